//! Batches in either encoding. Whatever a guest returns enters the engine through [`decode`].

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field, SchemaRef};
use stepwell_frames::Encoding;
use stepwell_frames::convert::{self, Zone};

use crate::limits::{Limits, exceeded};
use crate::{Layout, ipc};

pub fn encode(batch: &RecordBatch, encoding: Encoding, layout: Layout, zone: &Zone) -> Result<Vec<u8>, String> {
    match encoding {
        Encoding::Arrow => ipc::encode(&convert::to_boundary(batch)?).map_err(|error| error.to_string()),
        Encoding::JsonRows => Ok(layout.encode(batch, zone)?),
    }
}

pub fn decode(
    bytes: Vec<u8>,
    encoding: Encoding,
    schema: &SchemaRef,
    zone: &Zone,
    limits: &Limits,
) -> Result<Vec<RecordBatch>, String> {
    match encoding {
        Encoding::Arrow => {
            ipc::decode(bytes, limits)?.iter().map(|batch| Ok(convert::from_boundary(batch, schema)?)).collect()
        }
        Encoding::JsonRows => Ok(vec![Layout::decode(&bytes, schema, zone)?]),
    }
}

/// As [`decode`], but Arrow's columns must also have the names of `schema`: a reader that gives other columns than it
/// was asked for may well give the same types.
pub(crate) fn decode_named(
    bytes: Vec<u8>,
    encoding: Encoding,
    schema: &SchemaRef,
    zone: &Zone,
    limits: &Limits,
) -> Result<Vec<RecordBatch>, String> {
    if encoding != Encoding::Arrow {
        return decode(bytes, encoding, schema, zone, limits);
    }
    let check = |batch: &RecordBatch| {
        let checked = convert::from_boundary(batch, schema)?;
        match batch.schema_ref().fields().iter().zip(schema.fields()).find(|(a, b)| a.name() != b.name()) {
            Some((found, wanted)) => {
                Err(format!("the batch has column `{}` where its schema has `{}`", found.name(), wanted.name()))
            }
            None => Ok(checked),
        }
    };
    ipc::decode(bytes, limits)?.iter().map(check).collect()
}

/// Reads a schema that a guest gave as DDL.
pub(crate) fn parse_schema(ddl: &str, limits: &Limits) -> Result<SchemaRef, String> {
    let schema = convert::parse_schema(ddl)?;
    let mut level: Vec<&Field> = schema.fields().iter().map(AsRef::as_ref).collect();
    let (mut depth, mut count) = (0, 0);
    while !level.is_empty() {
        (depth, count) = (depth + 1, count + level.len());
        level = level.into_iter().flat_map(children).map(AsRef::as_ref).collect();
    }
    if count > limits.schema_fields {
        return Err(exceeded(format!("the schema has more than {} fields", limits.schema_fields), "schema-fields"));
    }
    if depth > limits.value_depth {
        return Err(exceeded(format!("the schema nests more than {} deep", limits.value_depth), "value-depth"));
    }
    Ok(schema)
}

fn children(field: &Field) -> &[arrow::datatypes::FieldRef] {
    match field.data_type() {
        DataType::List(child) | DataType::Map(child, _) => std::slice::from_ref(child),
        DataType::Struct(fields) => fields,
        _ => &[],
    }
}
