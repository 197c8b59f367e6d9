//! Spark's DataFrame API over frame handles, written once for both script languages.
//!
//! A binding turns its own values into [`Value`]s and calls members by name:
//!
//! ```
//! use stepwell_spark_api::{Class, Object, Value};
//!
//! let functions = Class::named("org.apache.spark.sql.functions").unwrap();
//! let Value::Object(units) = functions.call("col", &["units".into()])? else { unreachable!() };
//! let Value::Object(Object::Column(test)) = units.call(">", &[Value::Int(2)])? else { unreachable!() };
//! assert_eq!(test.sql(), "`units` > 2");
//! # Ok::<(), stepwell_spark_api::Error>(())
//! ```
//!
//! - A field, a getter and a method without arguments are all a call with no arguments.
//! - Scala's `x(..)` is the member `apply`, and operators go by their Scala names (`===`, `unary_!`).
//! - Variable arguments may come spread out or as one sequence.
//! - An argument that no overload takes is an error, and is never ignored.
//!
//! Anything that runs a script's closure on the data (`udf`, RDDs, typed datasets) belongs to the
//! binding, which finds what it needs in [`arrow`], [`DataFrame`] and [`Column::call`].

mod arguments;
pub mod arrow;
mod catalog;
mod class;
mod column;
mod context;
mod delta;
mod error;
mod frame;
mod functions;
mod io;
mod jdbc;
mod logging;
mod macros;
mod object;
mod row;
mod session;
mod streaming;
mod types;
mod value;
mod window;

pub use class::Class;
pub use column::Column;
pub use context::begin_step;
pub use error::{Error, Result};
pub use frame::DataFrame;
pub use frame::ranges::concatenate;
pub use frame::sampling::split_bounds;
pub use macros::define_macro;
pub use object::{Object, is_member, members_of};
pub use row::Row;
pub use streaming::{BatchFunction, RunBatch, StreamWriter, finish_script};
pub use types::{DataType, StructField, StructType};
pub use value::{Function, Record, Value};
