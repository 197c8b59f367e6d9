//! Spark's types, casts and coercions on Arrow, and the way to define a function.
//!
//! A function is an entry in a static table. Its *binder* gets [`Typed`] arguments, applies Spark's
//! implicit casts, and builds a DataFusion expression from native parts or from a *routine*: a plain
//! `fn` over columns that a cluster's executors find again by name.
//!
//! ```
//! use stepwell_spark_core::{Call, Context, Function, Library, Param, Result, Typed, types};
//!
//! static FUNCTIONS: &[Function] = &[
//!     // Fixed parameters and result: the binder comes free.
//!     Function::simple("shout", &[Param::String], types::STRING, |args| args.map(|s: &str| s.to_uppercase())),
//!     Function::scalar("twice", 1..=1, twice),
//!     Function::routine("times", |args| args.map(|(a, b): (i64, i64)| a.wrapping_mul(b))),
//! ];
//!
//! fn twice(call: &Call) -> Result<Typed> {
//!     call.routine("times", vec![call.arg_as(0, Param::Long)?, Typed::literal(2_i64)], types::LONG)
//! }
//!
//! let context = Context::new(Library::new([FUNCTIONS]).into(), Default::default());
//! let answer = context.call("twice", vec![Typed::string("21")])?;
//! assert_eq!((answer.name.as_str(), answer.constant()), ("twice(21)", Some(42_i64.into())));
//! # Ok::<(), stepwell_spark_core::Error>(())
//! ```

mod call;
pub mod cast;
pub mod coerce;
mod columns;
pub mod decimal;
mod error;
pub mod floats;
pub mod interval;
mod library;
mod options;
mod routine;
mod settings;
pub mod text;
mod time_policy;
mod typed;
pub mod types;
mod void_names;

pub use call::{Call, Context, Lambdas, Modifiers, Over};
pub use coerce::Param;
pub use columns::{Args, Input, Output, map_array};
pub use error::{Error, Result};
pub use library::{Binder, Function, Kind, Library, MANY, Run};
pub use options::OptionList;
pub use routine::{encode_routine, is_random, routine_name};
pub use settings::Settings;
pub use stepwell_java::time::Zone;
pub use text::{same_name, string_literal};
pub use time_policy::TimePolicy;
pub use typed::Typed;
