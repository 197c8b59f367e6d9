//! Spark's operators and its functions on numbers, text and time.
//!
//! Operators are bound by name like functions: `+`, `<=>`, `and`, `like`, `in`, `between`, and `case` with
//! each condition before its value. Comparisons and integer arithmetic stay DataFusion's own operators, so
//! that joins and scans can use them.
//!
//! ```
//! use stepwell_spark_core::{Context, Library, Typed};
//!
//! let context = Context::new(Library::new(stepwell_spark_scalars::tables()).into(), Default::default());
//! let half = context.call("/", vec![Typed::string("7"), Typed::literal(2)])?;
//! assert_eq!((half.name.as_str(), half.constant()), ("(7 / 2)", Some(3.5.into())));
//! # Ok::<(), stepwell_spark_core::Error>(())
//! ```

mod binding;
mod conditionals;
mod memo;
mod misc;
mod numbers;
mod operators;
mod strings;
mod time;

use stepwell_spark_core::Function;

pub fn tables() -> Vec<&'static [Function]> {
    let others = [conditionals::FUNCTIONS, misc::FUNCTIONS];
    [&operators::tables()[..], &numbers::tables(), &strings::tables(), &time::tables(), &others].concat()
}

/// What nearly every module of functions uses.
mod prelude {
    pub(crate) use arrow::array::{Array, ArrayRef, AsArray};
    pub(crate) use arrow::datatypes::DataType;
    pub(crate) use stepwell_spark_core::types::{self, BINARY, BOOLEAN, DATE, DOUBLE, INT, LONG, STRING, VOID};
    pub(crate) use stepwell_spark_core::{Args, Call, Function, MANY, Param, Result, Typed, invalid, unsupported};

    pub(crate) use crate::binding::Binding;
}
