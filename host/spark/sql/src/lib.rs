//! Spark SQL on DataFusion: one parser and one resolver for every query and every expression.
//!
//! ```text
//! text -> syntax -> tree -> resolve -> Relation (a DataFusion plan + Spark's names for its columns)
//!                              |
//!                              +-> the binders of `scalars` and `composites`, which type each call
//! ```
//!
//! The resolver applies Spark's name resolution and typing as it builds a plan, so DataFusion has nothing
//! left to coerce. Each column has a unique name in the plan; the user's names, which ignore case and may
//! repeat, live in [`Relation`]. Correlated subqueries become joins here, not in DataFusion's optimiser.
//!
//! The parser is our own. sqlparser's dialect hooks do not reach the tokenizer, the table aliases or the
//! clauses, where much of Spark's grammar differs: `'a' 'b'`, its string escapes, `1.5BD`,
//! `INTERVAL 1 DAY 2 HOURS`, `AS (k, v)`, keywords as names, the forms of `PIVOT`. Its tree also lacks the
//! exact places that errors show.
//!
//! ```
//! use stepwell_spark::{Catalog, Relation, Settings, Statement, sql};
//!
//! struct NoViews;
//!
//! impl Catalog for NoViews {
//!     fn settings(&self) -> Settings {
//!         Settings::default()
//!     }
//!     fn view(&self, _: &str) -> Result<Option<Relation>, String> {
//!         Ok(None)
//!     }
//!     fn view_names(&self) -> Vec<String> {
//!         Vec::new()
//!     }
//! }
//!
//! if let Statement::Query(numbers) = sql("SELECT id, id / 2 FROM range(9)", &NoViews)? {
//!     assert_eq!(numbers.filter("ID > 3", &NoViews)?.columns()[1].name, "(id / 2)");
//! }
//! # Ok::<(), stepwell_spark::Error>(())
//! ```

mod catalog;
mod chain;
pub mod codec;
mod column;
mod error;
mod frame;
mod functions;
mod guards;
mod json_paths;
mod origin;
mod plan;
mod random;
mod relation;
mod resolve;
mod short_circuit;
mod statement;
mod syntax;
mod table_statement;

pub use catalog::{Catalog, ExtraFunction};
pub use column::Column;
pub use error::{Error, Result};
pub use frame::{Aggregation, Grouping, JoinCondition, Pivot, PivotValues, SetOperation};
pub use functions::{is_builtin, supported as supported_functions, unknown_functions, unsupported_functions};
pub use guards::configure;
pub use origin::shown_columns;
pub use relation::Relation;
pub use resolve::running_clock;
pub use short_circuit::{only_where, short_circuit};
pub use statement::{Statement, Syntax, check_syntax, sql};
pub use stepwell_spark_composites::{has_growing_state, is_ordered_sum, lambda_body, spill_group};
pub use stepwell_spark_core::Settings;
pub use table_statement::{IfExists, InsertedColumns, Insertion, TableSource, TableStatement};

/// Runs one level of a recursion, on a new stack if the caller's thread has little left.
fn with_stack<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(512 << 10, 8 << 20, level)
}
