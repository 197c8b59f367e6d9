//! What `groupBy`, `rollup` and `cube` give.

use stepwell_sdk::{Grouping, Pivot, sql};

use super::DataFrame;
use crate::arguments::{Arguments, Entries, members};
use crate::column::{Reference, select_items};
use crate::{Column, Error, Object, Result, Value};

#[derive(Debug, Clone, PartialEq)]
pub struct Grouped {
    source: DataFrame,
    keys: Vec<String>,
    grouping: Grouping,
    /// The column, and its values as literals.
    pivot: Option<(String, Vec<String>)>,
}

impl Grouped {
    pub(super) fn new(source: DataFrame, keys: Vec<String>, grouping: Grouping) -> Self {
        Self { source, keys, grouping, pivot: None }
    }

    fn aggregate(&self, aggregates: &[String]) -> Result<Value> {
        let pivot = self.pivot.clone().map(|(column, values)| Pivot { column, values });
        Ok(self.source.0.aggregate(&self.keys, aggregates, self.grouping, pivot.as_ref())?.into())
    }

    /// Takes columns, or pairs of a column's name and a function's.
    pub(super) fn agg(&self, arguments: &mut Arguments) -> Result<Value> {
        let pairs = arguments.optional().map(|Entries(pairs)| pairs).or_else(|| arguments.rest().ok());
        let Some::<Vec<(String, String)>>(pairs) = pairs else {
            return self.aggregate(&select_items(&arguments.rest()?)?);
        };
        let calls = pairs.iter().map(|(name, function)| {
            let function = match function.to_lowercase().as_str() {
                "average" | "mean" => "avg".into(),
                "std" => "stddev".into(),
                "size" => "count".into(),
                word if word.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') => word.into(),
                other => sql::identifier(other),
            };
            let column = if name == "*" { Column::closed("1") } else { Column::named(name)? };
            Column::call(&function, &[column]).select_item()
        });
        self.aggregate(&calls.collect::<Result<Vec<_>>>()?)
    }

    /// Applies one function to the named columns, or to all numeric ones.
    fn numeric(&self, function: &str, names: Vec<String>) -> Result<Value> {
        let fields = self.source.fields_named(Some(names.clone()).filter(|names| !names.is_empty()))?;
        let (numeric, others): (Vec<_>, Vec<_>) = fields.into_iter().partition(|field| field.data_type.is_numeric());
        let columns = match others.first() {
            _ if names.is_empty() => numeric.iter().map(|field| Column::closed(field.identifier())).collect(),
            Some(other) => return Err(Error::analysis(format!("\"{}\" is not a numeric column", other.name))),
            None => names.iter().map(|name| Column::named(name)).collect::<Result<Vec<_>>>()?,
        };
        self.aggregate(&columns.iter().map(|column| format!("{function}({})", column.sql())).collect::<Vec<_>>())
    }
}

members!(pub GROUPED(this: &Grouped, arguments) {
    "agg" => this.agg(arguments)?,
    "count" => this.aggregate(&["count(1) AS `count`".into()])?,
    "sum" | "min" | "max" | "avg" => this.numeric(arguments.member, arguments.rest()?)?,
    "mean" => this.numeric("avg", arguments.rest()?)?,
    "pivot" => {
        if this.pivot.is_some() || this.grouping != Grouping::Plain {
            return Err(Error::thrown("java.lang.UnsupportedOperationException", "pivot must directly follow groupBy"));
        }
        let column = arguments.take::<Reference>()?.0?.sql().to_owned();
        let values = arguments.optional::<Vec<Value>>().unwrap_or_default();
        let values = values.iter().map(|value| Column::literal(value)?.select_item()).collect::<Result<_>>()?;
        Object::Grouped(Grouped { pivot: Some((column, values)), ..this.clone() }.into())
    },
});
