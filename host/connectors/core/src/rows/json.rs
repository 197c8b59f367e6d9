//! `json-rows`: a JSON array of rows, each an array of values in column order.

use std::borrow::Cow;
use std::fmt;

use arrow::array::{ArrayRef, RecordBatch, StringViewArray};
use arrow::datatypes::{DataType, SchemaRef};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use stepwell_spark_core::text;

use super::batch_of;
use super::build::{Builder, Entries, RowValue};
use super::cell::{Cell, Reader};
use stepwell_error::{Error, Result, bail};
use stepwell_spark_core::Zone;

pub fn to_json_rows(batch: &RecordBatch, zone: &Zone) -> Result<Vec<u8>> {
    let mut out = vec![b'['];
    append_json_rows(batch, zone, &mut out)?;
    out.push(b']');
    Ok(out)
}

/// Appends each row as a JSON array, with commas between the rows and no brackets round them all.
pub fn append_json_rows(batch: &RecordBatch, zone: &Zone, out: &mut Vec<u8>) -> Result<()> {
    let columns = batch.columns().iter().map(Reader::new).collect::<Result<Vec<_>>>()?;
    let mut writer = Writer { out, zone: *zone, scratch: String::new() };
    writer.sequence("", 0..batch.num_rows(), "", |writer, row| {
        writer.sequence("[", &columns, "]", |writer, column| writer.value(column.get(row)));
    });
    Ok(())
}

/// Appends a map's key as plain text: what JSON would quote, without the quotes, and anything else as JSON.
pub fn append_key(key: Cell<'_>, zone: Zone, out: &mut Vec<u8>) {
    if let Cell::Text(text) = key {
        return out.extend_from_slice(text.as_bytes());
    }
    let mut json = Vec::new();
    Writer { out: &mut json, zone, scratch: String::new() }.value(key);
    out.extend_from_slice(json.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(&json));
}

pub fn append_string(text: &str, out: &mut Vec<u8>) {
    // Writing text to memory cannot fail.
    let _ = serde_json::to_writer(out, text);
}

struct Writer<'a> {
    out: &'a mut Vec<u8>,
    zone: Zone,
    scratch: String,
}

impl Writer<'_> {
    fn value(&mut self, cell: Cell<'_>) {
        let zone = self.zone;
        match cell {
            Cell::Null => self.raw("null"),
            Cell::Boolean(value) => self.raw(if value { "true" } else { "false" }),
            Cell::Int(value) => self.raw(itoa::Buffer::new().format(value)),
            Cell::Long(value) => self.raw(itoa::Buffer::new().format(value)),
            Cell::Float(value) => self.float(value),
            Cell::Double(value) => self.float(value),
            Cell::Decimal { unscaled, scale } => self.formatted("", |out| text::write_decimal(unscaled, scale, out)),
            Cell::Text(value) => append_string(value, self.out),
            Cell::Binary(bytes) => append_string(&hex::encode(bytes), self.out),
            Cell::Date(days) => self.formatted("\"", |out| text::write_date(days, out)),
            Cell::Timestamp(micros) => self.formatted("\"", |out| text::write_timestamp(micros, zone, out)),
            Cell::LocalTimestamp(micros) => self.formatted("\"", |out| text::write_timestamp(micros, Zone::UTC, out)),
            Cell::List(items, range) => self.sequence("[", range, "]", |writer, at| writer.value(items.get(at))),
            Cell::Map { keys, values, range } => self.sequence("{", range, "}", |writer, at| {
                let mut key = Vec::new();
                append_key(keys.get(at), zone, &mut key);
                writer.member(&String::from_utf8_lossy(&key), values.get(at));
            }),
            Cell::Struct(fields, row) => {
                self.sequence("{", fields, "}", |writer, (name, field)| writer.member(name, field.get(row)));
            }
        }
    }

    fn float<F: Into<f64> + serde::Serialize + Copy>(&mut self, value: F) {
        match value.into() {
            f64::INFINITY => self.raw("\"Infinity\""),
            f64::NEG_INFINITY => self.raw("\"-Infinity\""),
            wide if wide.is_nan() => self.raw("\"NaN\""),
            // Writing a number to memory cannot fail.
            _ => drop(serde_json::to_writer(&mut *self.out, &value)),
        }
    }

    fn member(&mut self, name: &str, value: Cell<'_>) {
        append_string(name, self.out);
        self.raw(":");
        self.value(value);
    }

    fn formatted(&mut self, quote: &str, write: impl FnOnce(&mut String)) {
        self.scratch.clear();
        write(&mut self.scratch);
        for part in [quote, &self.scratch, quote] {
            self.out.extend_from_slice(part.as_bytes());
        }
    }

    fn sequence<I: IntoIterator>(&mut self, open: &str, items: I, close: &str, write: impl Fn(&mut Self, I::Item)) {
        self.raw(open);
        for (at, item) in items.into_iter().enumerate() {
            if at > 0 {
                self.raw(",");
            }
            write(self, item);
        }
        self.raw(close);
    }

    fn raw(&mut self, text: &str) {
        self.out.extend_from_slice(text.as_bytes());
    }
}

pub fn from_json_rows(json: &[u8], schema: &SchemaRef, zone: &Zone) -> Result<RecordBatch> {
    let rows: Vec<Option<&RawValue>> = serde_json::from_slice(json)
        .map_err(|error| Error::new(format!("the batch is not a JSON array of rows: {error}")))?;
    if let Some(at) = rows.iter().position(|row| !row.is_some_and(|row| row.get().starts_with('['))) {
        bail!("row {} of the batch is not a JSON array of values", at + 1);
    }
    let data_type = &DataType::Struct(schema.fields().clone());
    let columns = Builder { values: &rows, path: "", data_type, zone: *zone }.fields(schema.fields())?;
    batch_of(schema, columns, rows.len())
}

/// The reverse of [`append_key`].
pub fn parse_keys(keys: &[Cow<'_, str>], path: &str, data_type: &DataType, zone: Zone) -> Result<ArrayRef> {
    if *data_type == DataType::Utf8View {
        return Ok(std::sync::Arc::new(StringViewArray::from_iter_values(keys)));
    }
    let is_bare = data_type.is_numeric() || data_type.is_nested() || *data_type == DataType::Boolean;
    let keys = keys.iter().map(|key| match RawValue::from_string(key.to_string()) {
        Ok(json) if is_bare => Ok(json),
        _ => serde_json::value::to_raw_value(key).map_err(|error| Error::new(error.to_string())),
    });
    let keys = keys.collect::<Result<Vec<_>>>()?;
    let values: Vec<_> = keys.iter().map(|key| Some(&**key)).collect();
    Builder { values: &values, path, data_type, zone }.build()
}

/// Values stay text until their type is known, so that no digit of a long or a decimal is lost.
impl<'a> RowValue<'a> for &'a RawValue {
    fn boolean(self) -> Option<bool> {
        self.get().parse().ok()
    }

    fn integer(self) -> Option<i64> {
        const EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
        let whole = || self.get().parse::<f64>().ok().filter(|value| value.fract() == 0.0 && value.abs() <= EXACT);
        self.get().parse().ok().or_else(|| whole().map(|value| value as i64))
    }

    fn double(self) -> Option<f64> {
        match self.get() {
            "\"NaN\"" => Some(f64::NAN),
            "\"Infinity\"" => Some(f64::INFINITY),
            "\"-Infinity\"" => Some(f64::NEG_INFINITY),
            number => number.parse().ok(),
        }
    }

    fn digits(self) -> Option<Cow<'a, str>> {
        self.text().or(Some(Cow::Borrowed(self.get())))
    }

    fn text(self) -> Option<Cow<'a, str>> {
        match self.get().strip_prefix('"')?.strip_suffix('"')? {
            plain if !plain.contains('\\') => Some(Cow::Borrowed(plain)),
            _ => serde_json::from_str(self.get()).ok().map(Cow::Owned),
        }
    }

    fn binary(self) -> Option<Cow<'a, [u8]>> {
        hex::decode(self.text()?.as_ref()).ok().map(Cow::Owned)
    }

    fn instant(self, zone: Zone) -> Option<i64> {
        text::parse_timestamp(&self.text()?, zone)
    }

    fn days(self, _: Zone) -> Option<i32> {
        text::parse_date(&self.text()?)
    }

    fn items(self) -> Option<Vec<Option<Self>>> {
        self.get().starts_with('[').then(|| serde_json::from_str(self.get()).ok())?
    }

    fn entries(self) -> Option<Entries<'a, Self>> {
        self.get().starts_with('{').then(|| serde_json::from_str::<Members<'_>>(self.get()).ok())?.map(|all| all.0)
    }

    fn show(self) -> String {
        self.get().to_owned()
    }
}

/// An object's members, in order.
struct Members<'a>(Entries<'a, &'a RawValue>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
