//! What formats read with: the listed files, their text in any encoding, and the problems found in it.

mod code_pages;
mod columns;
mod decode;
mod listing;
pub(crate) mod metadata;
pub(crate) mod partitions;
mod problems;
mod repair;
mod rows;
mod split;
mod window;

pub(crate) use self::columns::{check_distinct, given_fields};
pub(crate) use self::decode::{Charset, Encoding};
pub(crate) use self::listing::{InputFile, Listing, has_wildcards, literal_part};
pub(crate) use self::partitions::{Columns, NULL_PARTITION};
pub(crate) use self::problems::{Fault, Problem, ProblemCounts, Report, Warned, excerpt};
pub(crate) use self::repair::repair;
pub(crate) use self::rows::{BATCH_BYTES, LineRows, Rows, corrupt_column, may_guess, parse_mode};
pub(crate) use self::split::{Piece, Splitter};
pub(crate) use self::window::Window;
