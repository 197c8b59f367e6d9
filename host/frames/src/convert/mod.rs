//! Rows in the forms that leave the engine: JSON, the Arrow types that guests see, and text for a table.

mod boundary;
mod compact;
mod strings;

use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{DataType, Decimal128Type, Schema, SchemaRef};
use stepwell_spark_core::{cast::cast_array, text, types};

pub use boundary::{from_boundary, to_boundary};
pub use compact::compact;
pub(crate) use compact::compact_array;
pub(crate) use stepwell_connector::rows::batch_of;
pub use stepwell_connector::rows::json::{append_json_rows, from_json_rows, to_json_rows};
pub use stepwell_spark_core::Zone;

use crate::{Column, Result};

/// Reads a Spark DDL list as a schema of the host's types.
pub fn parse_schema(ddl: &str) -> Result<SchemaRef> {
    Ok(Arc::new(types::parse_schema(ddl)?))
}

pub fn schema_ddl(schema: &Schema) -> String {
    types::schema_ddl(schema.fields())
}

pub fn columns(schema: &Schema) -> Vec<Column> {
    schema.fields().iter().map(|field| Column::new(field.name(), field.data_type(), field.is_nullable())).collect()
}

/// Text for a table, one `Vec` a row.
pub fn cells(batch: &RecordBatch, zone: &Zone) -> Result<Vec<Vec<String>>> {
    let mut rows = vec![Vec::with_capacity(batch.num_columns()); batch.num_rows()];
    for column in batch.columns() {
        let texts: Vec<Option<String>> = match column.data_type() {
            DataType::Binary => column.as_binary::<i32>().iter().map(|bytes| bytes.map(hex::encode)).collect(),
            // A cast would give small ones an exponent.
            DataType::Decimal128(_, scale) => {
                let plain = |unscaled| {
                    let mut digits = String::new();
                    text::write_decimal(unscaled, *scale, &mut digits);
                    digits
                };
                column.as_primitive::<Decimal128Type>().iter().map(|value| value.map(plain)).collect()
            }
            _ => {
                let text = cast_array(column, &types::STRING, *zone)?;
                text.as_string_view().iter().map(|text| text.map(str::to_owned)).collect()
            }
        };
        for (row, text) in rows.iter_mut().zip(texts) {
            row.push(text.unwrap_or_else(|| "NULL".to_owned()));
        }
    }
    Ok(rows)
}

/// The batch in slices of at most `most_rows`.
pub(crate) fn slices(batch: RecordBatch, most_rows: usize) -> impl Iterator<Item = RecordBatch> {
    let rows = batch.num_rows();
    (0..rows).step_by(most_rows).map(move |start| batch.slice(start, most_rows.min(rows - start)))
}

/// The same columns under the names and exact types of `schema`.
pub(crate) fn relabel(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns = batch.columns().iter().zip(schema.fields());
    let columns = columns.map(|(column, field)| types::conform(column, field.data_type()));
    batch_of(schema, columns.collect::<Result<_, _>>()?, batch.num_rows())
}
