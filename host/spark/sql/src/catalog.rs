//! What a query may name, as its caller sees it.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::logical_expr::{LogicalPlan, ScalarUDF};

use crate::{Relation, Settings};

/// The views, functions and files that one call may use. A lookup refuses with the message to show.
pub trait Catalog {
    fn settings(&self) -> Settings;

    /// `name` is spelled as in the query, with its parts joined by dots. Match it without regard to case.
    fn view(&self, name: &str) -> Result<Option<Relation>, String>;

    /// Only used to suggest a name.
    fn view_names(&self) -> Vec<String>;

    /// A function from a plugin or a script, which hides a built-in one. `name` is in lower case.
    fn function(&self, _name: &str) -> Result<Option<ExtraFunction>, String> {
        Ok(None)
    }

    /// Only used to suggest a name.
    fn function_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// The table ``format.`path` ``, or `None` when `format` (in lower case) is not a format.
    fn file(&self, _format: &str, _path: &str) -> Result<Option<Relation>, String> {
        Ok(None)
    }

    /// The table of `CREATE TEMP VIEW name (schema) USING format OPTIONS (options)`.
    fn source(&self, format: &str, _schema: Option<&str>, _options: &[(String, String)]) -> Result<Relation, String> {
        Err(format!("{format} cannot be read here"))
    }

    /// Whether `current_timestamp()` is [`running_clock`](crate::running_clock), and not the time of this call.
    fn has_running_clock(&self) -> bool {
        false
    }

    /// A plan that gives the rows of one run of `plan`, however often it is read.
    fn computed_once(&self, plan: LogicalPlan) -> datafusion::common::Result<LogicalPlan> {
        Ok(plan)
    }
}

/// A scalar function that is not one of Spark's.
#[derive(Clone, Debug)]
pub struct ExtraFunction {
    pub udf: Arc<ScalarUDF>,
    /// The types that the arguments are cast to. With `None`, they are passed as they are.
    pub parameters: Option<Vec<DataType>>,
}
