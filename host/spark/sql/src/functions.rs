//! Which of Spark's functions there are.

use std::sync::{Arc, LazyLock};

use itertools::Itertools;
use stepwell_spark_core::{Context, Library};

use crate::{Catalog, Error, Syntax, syntax};

/// The names of Spark 3.5's built-in functions, in order.
const SPARK_FUNCTIONS: &str = include_str!("spark_functions.txt");

/// Functions that need more than their arguments' values, and so have no binder.
pub(crate) const IN_RESOLVER: [&str; 11] = [
    "grouping",
    "grouping_id",
    "input_file_block_length",
    "input_file_block_start",
    "input_file_name",
    "monotonically_increasing_id",
    "session_window",
    "spark_partition_id",
    "struct",
    "window",
    "window_time",
];

/// Spark lists these with its functions, but they are syntax or a table.
const SYNTAX: [&str; 6] = ["between", "case", "cast", "range", "try_cast", "when"];

pub(crate) fn library() -> Arc<Library> {
    static LIBRARY: LazyLock<Arc<Library>> = LazyLock::new(|| {
        Arc::new(Library::new([stepwell_spark_scalars::tables(), stepwell_spark_composites::tables()].concat()))
    });
    Arc::clone(&LIBRARY)
}

/// For routines that no setting affects.
pub(crate) fn plain_context() -> Context {
    Context::new(library(), Arc::default())
}

/// Whether `name`, in lower case, is a function that a query can call without a plugin.
pub fn is_builtin(name: &str) -> bool {
    library().function(name).is_some() || IN_RESOLVER.contains(&name)
}

pub fn supported() -> impl Iterator<Item = &'static str> {
    SPARK_FUNCTIONS.split_whitespace().filter(|name| is_builtin(name))
}

pub(crate) fn unknown(name: &str, catalog: &dyn Catalog) -> Error {
    if unsupported_functions().contains(&name) {
        return Error::new(format!("Spark's function {name} is not supported"));
    }
    Error::unknown("function", name, supported().map(str::to_owned).chain(catalog.function_names()))
}

/// Each function that `text` calls and that does not exist now, with the error that resolving it would give.
pub fn unknown_functions(text: &str, syntax: Syntax, catalog: &dyn Catalog) -> Vec<(String, Error)> {
    let is_unknown = |name: &String| !is_builtin(name) && matches!(catalog.function(name), Ok(None));
    let called = syntax::called_functions(text, syntax).unwrap_or_default();
    called.into_iter().unique().filter(is_unknown).map(|name| (name.clone(), unknown(&name, catalog))).collect()
}

/// Spark 3.5's functions that are refused, in order.
pub fn unsupported_functions() -> Vec<&'static str> {
    SPARK_FUNCTIONS.split_whitespace().filter(|name| !is_builtin(name) && !SYNTAX.contains(name)).collect()
}
