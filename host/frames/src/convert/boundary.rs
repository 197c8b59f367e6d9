//! The Arrow types that guests see. They get plain `Utf8`, which every Arrow library reads, in place of views.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, FieldRef, Fields, Schema, SchemaRef};
use stepwell_error::bail;
use stepwell_spark_core::types;

use super::batch_of;
use super::compact::compact_array;
use super::strings::to_plain;
use crate::{Error, Result};

fn boundary_schema(schema: &Schema) -> SchemaRef {
    Arc::new(Schema::new(schema.fields().iter().map(boundary_field).collect::<Fields>()))
}

fn boundary_field(field: &FieldRef) -> FieldRef {
    let data_type = match field.data_type() {
        DataType::Utf8View => DataType::Utf8,
        DataType::List(item) => DataType::List(boundary_field(item)),
        DataType::Map(entries, sorted) => DataType::Map(boundary_field(entries), *sorted),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(boundary_field).collect()),
        _ => return field.clone(),
    };
    Arc::new(field.as_ref().clone().with_data_type(data_type))
}

pub fn to_boundary(batch: &RecordBatch) -> Result<RecordBatch> {
    let schema = boundary_schema(batch.schema_ref());
    let columns = batch.columns().iter().zip(schema.fields()).map(|(column, field)| {
        if let Some(strings) = column.as_string_view_opt() {
            return Ok(Arc::new(to_plain(strings)?) as ArrayRef);
        }
        // Casting a slice of a list would cast the items of the whole list.
        let column = if column.data_type().is_nested() { compact_array(column)? } else { column.clone() };
        Ok(cast(&column, field.data_type())?)
    });
    batch_of(&schema, columns.collect::<Result<_>>()?, batch.num_rows())
}

/// A guest's batch as `schema`. Columns match by position, in any Arrow form of the declared Spark type.
pub fn from_boundary(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let (found, wanted) = (batch.schema_ref().fields(), schema.fields());
    if found.len() != wanted.len() {
        let names = found.iter().map(|field| types::quote_if_needed(field.name())).collect::<Vec<_>>().join(", ");
        bail!("the batch has {} columns ({names}), but its schema is ({})", found.len(), types::schema_ddl(wanted));
    }
    let mut columns = Vec::with_capacity(wanted.len());
    for ((column, found), field) in batch.columns().iter().zip(found).zip(wanted) {
        let name = field.name();
        if is_misplaced(found, field, wanted) {
            bail!("the batch has column `{}` where its schema has `{name}`", found.name());
        }
        let canonical = types::canonical(found.data_type());
        if !canonical.as_ref().is_ok_and(|canonical| holds(canonical, field.data_type())) {
            let found = canonical.map_or_else(|_| found.data_type().to_string(), |found| types::name(&found));
            bail!("column `{name}` is {found}, but its schema says {}", types::name(field.data_type()));
        }
        if !field.is_nullable() && column.logical_null_count() > 0 {
            bail!("column `{name}` has a null, but its schema says not null");
        }
        let conformed = types::conform(column, field.data_type());
        columns.push(conformed.map_err(|error| Error::new(format!("column `{name}`: {error}")))?);
    }
    batch_of(schema, columns, batch.num_rows())
}

/// Names are free, but one that belongs elsewhere shows that fields were swapped.
fn is_misplaced(found: &FieldRef, wanted: &FieldRef, all: &Fields) -> bool {
    found.name() != wanted.name() && all.find(found.name()).is_some()
}

fn holds(found: &DataType, wanted: &DataType) -> bool {
    match (found, wanted) {
        (DataType::Null, _) => true,
        (DataType::List(found), DataType::List(wanted)) | (DataType::Map(found, _), DataType::Map(wanted, _)) => {
            holds(found.data_type(), wanted.data_type())
        }
        (DataType::Struct(found), DataType::Struct(wanted)) => {
            let matches =
                |(a, b): (&FieldRef, &FieldRef)| !is_misplaced(a, b, wanted) && holds(a.data_type(), b.data_type());
            found.len() == wanted.len() && found.iter().zip(wanted).all(matches)
        }
        _ => found == wanted,
    }
}
