//! `json-rows` batches laid out by column, as `wit/columns.wit` describes them.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, Float64Array, Int32Array, Int64Array, ListArray, RecordBatch, StringViewArray, make_array,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Float64Type, Int64Type, SchemaRef};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use stepwell_connector::rows::batch_of;
use stepwell_connector::rows::build::Builder;
use stepwell_frames::convert::{self, Zone};
use stepwell_frames::{Error, Result};

/// A batch with no column has rows that no byte stands for.
const MOST_ROWS_WITHOUT_COLUMNS: usize = 1 << 20;

/// How a guest wants its `json-rows`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Layout {
    #[default]
    ByRow,
    ByColumn,
    ByColumnInUtc,
}

#[derive(Serialize, Deserialize)]
struct Header {
    rows: usize,
    columns: Vec<Part>,
}

#[derive(Serialize, Deserialize)]
struct Part {
    kind: Kind,
    size: usize,
    nulls: Vec<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Json,
    Text,
    Int32,
    Int64,
    Float64,
}

impl Layout {
    /// `zone` is the session's.
    pub fn encode(self, batch: &RecordBatch, zone: &Zone) -> Result<Vec<u8>> {
        match self {
            Self::ByRow => convert::to_json_rows(batch, zone),
            Self::ByColumn => encode_columns(batch, zone),
            Self::ByColumnInUtc => encode_columns(batch, &Zone::UTC),
        }
    }

    /// Reads a batch of any layout.
    pub fn decode(bytes: &[u8], schema: &SchemaRef, zone: &Zone) -> Result<RecordBatch> {
        match bytes.iter().position(|byte| *byte == b'\n').filter(|_| bytes.starts_with(b"{")) {
            Some(end) => decode_columns(&bytes[..end], &bytes[end + 1..], schema, zone),
            None => convert::from_json_rows(bytes, schema, zone),
        }
    }
}

fn encode_columns(batch: &RecordBatch, zone: &Zone) -> Result<Vec<u8>> {
    let (mut parts, mut body) = (Vec::new(), Vec::new());
    for column in batch.columns() {
        let (kind, bytes) = match packed(column)? {
            Some(packed) => packed,
            None => (Kind::Json, json_array(column, zone)?),
        };
        let has_fillers = kind != Kind::Json && column.null_count() > 0;
        let nulls =
            if has_fillers { (0..column.len()).filter(|row| column.is_null(*row)).collect() } else { Vec::new() };
        parts.push(Part { kind, size: bytes.len(), nulls });
        body.extend_from_slice(&bytes);
    }
    let header = serde_json::to_vec(&Header { rows: batch.num_rows(), columns: parts });
    Ok([&header.map_err(|error| Error::new(error.to_string()))?[..], b"\n", &body].concat())
}

/// A column in a form that is quicker to read than JSON, if it has one. What lies under a null is left behind.
fn packed(column: &ArrayRef) -> Result<Option<(Kind, Vec<u8>)>> {
    Ok(match column.data_type() {
        DataType::Utf8View if !column.is_empty() => {
            let texts: Vec<&str> = column.as_string_view().iter().map(Option::unwrap_or_default).collect();
            let joined = texts.join("\0");
            let separators = joined.bytes().filter(|byte| *byte == 0).count();
            (separators == texts.len() - 1).then(|| (Kind::Text, joined.into_bytes()))
        }
        DataType::Int8 | DataType::Int16 | DataType::Int32 | DataType::Int64 => {
            let longs = cast(column, &DataType::Int64)?;
            let longs = || longs.as_primitive::<Int64Type>().iter().map(Option::unwrap_or_default);
            // JavaScript makes a BigInt of each 64-bit value, which is slow.
            Some(match longs().map(i32::try_from).collect::<Result<Vec<_>, _>>() {
                Ok(ints) => (Kind::Int32, ints.into_iter().flat_map(i32::to_le_bytes).collect()),
                Err(_) => (Kind::Int64, longs().flat_map(i64::to_le_bytes).collect()),
            })
        }
        DataType::Float64 => {
            let doubles = column.as_primitive::<Float64Type>().iter().map(Option::unwrap_or_default);
            Some((Kind::Float64, doubles.flat_map(f64::to_le_bytes).collect()))
        }
        _ => None,
    })
}

/// The column is written as the one value of one row, which leaves two pairs of brackets to take off.
fn json_array(column: &ArrayRef, zone: &Zone) -> Result<Vec<u8>> {
    let item = Arc::new(Field::new_list_field(column.data_type().clone(), true));
    let list = ListArray::try_new(item, OffsetBuffer::from_lengths([column.len()]), column.clone(), None)?;
    let json = convert::to_json_rows(&RecordBatch::try_from_iter([("values", Arc::new(list) as ArrayRef)])?, zone)?;
    Ok(json[2..json.len() - 2].to_vec())
}

fn decode_columns(header: &[u8], mut body: &[u8], schema: &SchemaRef, zone: &Zone) -> Result<RecordBatch> {
    let Header { rows, columns: parts } = serde_json::from_slice(header).map_err(malformed)?;
    if parts.len() != schema.fields().len() {
        return Err(malformed(format!("it has {} columns for a schema of {}", parts.len(), schema.fields().len())));
    }
    if parts.is_empty() && rows > MOST_ROWS_WITHOUT_COLUMNS {
        return Err(malformed(format!("it claims {rows} rows without a column")));
    }
    let mut columns = Vec::with_capacity(parts.len());
    for (part, field) in parts.iter().zip(schema.fields()) {
        let (bytes, rest) = body.split_at_checked(part.size).ok_or_else(|| malformed("a column runs past its end"))?;
        body = rest;
        let values = decode_values(part.kind, bytes, field, zone)?;
        if values.len() != rows {
            return Err(malformed(format!("column `{}` has {} values for {rows} rows", field.name(), values.len())));
        }
        let column = with_nulls(values, part)?;
        if !field.is_nullable() && column.logical_null_count() > 0 {
            return Err(Error::new(format!("column `{}` has a null, but its schema says not null", field.name())));
        }
        columns.push(column);
    }
    if !body.is_empty() {
        return Err(malformed("it has bytes after its last column"));
    }
    batch_of(schema, columns, rows)
}

fn decode_values(kind: Kind, bytes: &[u8], field: &Field, zone: &Zone) -> Result<ArrayRef> {
    let array: ArrayRef = match (kind, field.data_type()) {
        (Kind::Json, data_type) => {
            let values: Vec<Option<&RawValue>> = serde_json::from_slice(bytes).map_err(malformed)?;
            Builder { values: &values, path: field.name(), data_type, zone: *zone }.build()?
        }
        (Kind::Text, DataType::Utf8View) => {
            Arc::new(StringViewArray::from_iter_values(str::from_utf8(bytes).map_err(malformed)?.split('\0')))
        }
        (Kind::Int32, DataType::Int32) => Arc::new(Int32Array::from(numbers(bytes, i32::from_le_bytes)?)),
        (Kind::Int64, DataType::Int64) => Arc::new(Int64Array::from(numbers(bytes, i64::from_le_bytes)?)),
        (Kind::Float64, DataType::Float64) => Arc::new(Float64Array::from(numbers(bytes, f64::from_le_bytes)?)),
        _ => return Err(malformed(format!("column `{}` is not of the kind {kind:?}", field.name()))),
    };
    Ok(array)
}

fn numbers<T, const WIDTH: usize>(bytes: &[u8], read: impl Fn([u8; WIDTH]) -> T) -> Result<Vec<T>> {
    match bytes.as_chunks::<WIDTH>() {
        (whole, []) => Ok(whole.iter().copied().map(read).collect()),
        _ => Err(malformed("a column ends within a number")),
    }
}

fn with_nulls(values: ArrayRef, part: &Part) -> Result<ArrayRef> {
    if part.nulls.is_empty() {
        return Ok(values);
    }
    if part.kind == Kind::Json {
        return Err(malformed("a column of JSON lists nulls"));
    }
    let mut is_valid = vec![true; values.len()];
    for row in &part.nulls {
        *is_valid.get_mut(*row).ok_or_else(|| malformed("a null lies past the last row"))? = false;
    }
    Ok(make_array(values.to_data().into_builder().nulls(Some(NullBuffer::from(is_valid))).build()?))
}

fn malformed(why: impl std::fmt::Display) -> Error {
    Error::new(format!("the batch of columns is not valid: {why}"))
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::Index;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn sample() -> RecordBatch {
        let schema = convert::parse_schema("a string, b string, c int, d bigint, e double, f array<date>").unwrap();
        let rows = r#"[["é", "\u0000", 1, 9007199254740993, "NaN", ["2024-02-29"]], [null, null, null, null, null, null],
                       ["", "x", -1, 0, 0.1, []]]"#;
        convert::from_json_rows(rows.as_bytes(), &schema, &Zone::UTC).unwrap()
    }

    #[test]
    fn a_batch_comes_back_as_it_went() {
        let bytes = Layout::ByColumn.encode(&sample(), &Zone::UTC).unwrap();
        assert_eq!(Layout::decode(&bytes, &sample().schema(), &Zone::UTC).unwrap(), sample());
    }

    #[test]
    fn a_column_must_fit_its_schema_and_the_others() {
        let schema = convert::parse_schema("n int not null").unwrap();
        let refusal = |rows: usize, kind: &str, nulls: &str| {
            let batch = format!(r#"{{"rows":{rows},"columns":[{{"kind":"{kind}","size":4,"nulls":[{nulls}]}}]}}"#);
            Layout::decode(format!("{batch}\nabcd").as_bytes(), &schema, &Zone::UTC).unwrap_err().to_string()
        };
        assert!(refusal(2, "int32", "").contains("1 values for 2 rows"));
        assert!(refusal(1, "text", "").contains("not of the kind Text"));
        assert!(refusal(1, "int32", "0").contains("says not null"));
        assert!(refusal(1, "int32", "1").contains("past the last row"));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 1000, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn a_mutated_batch_is_refused_or_valid(edits in vec((any::<Index>(), 0..b':'), 1..3)) {
            let mut bytes = Layout::ByColumn.encode(&sample(), &Zone::UTC).unwrap();
            for (place, byte) in edits {
                *place.get_mut(&mut bytes) = byte;
            }
            if let Ok(batch) = Layout::decode(&bytes, &sample().schema(), &Zone::UTC) {
                prop_assert!(batch.columns().iter().all(|column| column.to_data().validate_full().is_ok()));
            }
        }
    }
}
