//! The names and types of a file's columns.

use std::collections::HashSet;

use arrow::datatypes::{Field, Fields, Schema};
use stepwell_error::{Result, bail};
use stepwell_spark_core::types;

/// As in Spark, any column of a file may hold nulls, whatever the schema says.
pub(crate) fn given_fields(schema: &Schema) -> Result<Fields> {
    check_distinct(schema.fields())?;
    schema
        .fields()
        .iter()
        .map(|field| Ok(Field::new(field.name(), types::canonical(field.data_type())?, true)))
        .collect()
}

pub(crate) fn check_distinct(fields: &Fields) -> Result<()> {
    let mut seen = HashSet::new();
    match fields.iter().find(|field| !seen.insert(field.name().to_lowercase())) {
        Some(field) => bail!("the column {} appears twice, which a file does not allow; rename one", field.name()),
        None => Ok(()),
    }
}
