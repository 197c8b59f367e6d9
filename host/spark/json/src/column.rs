//! Builds one Arrow array from JSON values. Unlike Arrow's builders it can take values back,
//! which Spark's rule needs: one bad item makes its whole array null.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{
    ArrayData, ArrayRef, BinaryArray, BooleanArray, LargeStringArray, ListArray, MapArray, NullArray, StringViewArray,
    StructArray, make_array,
};
use arrow::buffer::{Buffer, NullBuffer, OffsetBuffer};
use arrow::datatypes::{DataType, Fields};
use base64::Engine;
use stepwell_spark_core::{text, types};

use crate::document::{Kind, Node, is_same_name};
use crate::parse::is_non_numeric;
use crate::{JsonError, JsonOptions, Result};

/// What all columns of a record share while it is read.
#[derive(Debug)]
pub(crate) struct Reading {
    pub options: JsonOptions,
    /// The first thing that was wrong with the record.
    pub fault: Option<String>,
    /// What stops the reading in any parse mode.
    pub error: Option<JsonError>,
    /// The place and the text of each decimal that was read without its commas.
    pub dropped_commas: Vec<(String, String)>,
}

impl Reading {
    pub fn new(options: JsonOptions) -> Self {
        Self { options, fault: None, error: None, dropped_commas: Vec::new() }
    }
}

#[derive(Debug)]
pub(crate) struct Column {
    data_type: DataType,
    /// Where the column is in the schema, for messages.
    path: String,
    valid: Vec<bool>,
    /// For values of varying length: 0, then where each ends.
    offsets: Vec<usize>,
    values: Values,
}

#[derive(Debug)]
enum Values {
    /// Native-endian values of `width` bytes. A boolean takes one byte.
    Fixed {
        width: usize,
        bytes: Vec<u8>,
    },
    Text(String),
    Binary(Vec<u8>),
    List(Box<Column>),
    Map(Box<Column>, Box<Column>),
    Struct(Members),
}

#[derive(Debug)]
struct Members {
    names: Vec<String>,
    columns: Vec<Column>,
    by_name: HashMap<String, usize>,
    /// The column that no JSON field fills.
    reserved: Option<usize>,
}

impl Members {
    fn new(fields: &Fields, path: &str) -> Result<Self> {
        let names: Vec<String> = fields.iter().map(|field| field.name().clone()).collect();
        let dot = if path.is_empty() { "" } else { "." };
        let columns =
            fields.iter().map(|field| Column::new(field.data_type(), &format!("{path}{dot}{}", field.name())));
        let by_name = names.iter().cloned().zip(0..).collect();
        Ok(Self { names, columns: columns.collect::<Result<_>>()?, by_name, reserved: None })
    }

    /// Of a name that the schema has twice, the last.
    fn position(&self, name: &str) -> Option<usize> {
        const QUICKER_THAN_HASHING: usize = 16;
        if self.names.len() <= QUICKER_THAN_HASHING {
            return self.names.iter().rposition(|known| is_same_name(known, name));
        }
        self.by_name.get(name).copied()
    }

    fn push(&mut self, object: Node<'_>, row: usize, reading: &mut Reading) {
        let mut next = 0;
        for (name, value) in object.entries() {
            // Records tend to list their fields in the schema's order, which saves hashing the name.
            let in_order = self.names.get(next).is_some_and(|expected| is_same_name(expected, name));
            let index = if in_order { Some(next) } else { self.position(name) };
            if let Some(index) = index.filter(|&index| Some(index) != self.reserved) {
                next = index + 1;
                let column = &mut self.columns[index];
                // Of a repeated name, the last value that fits counts.
                if column.len() == row || column.push(value, reading) {
                    column.truncate(row);
                    column.push_or_null(value, reading);
                }
            }
        }
        self.columns.iter_mut().filter(|column| column.len() == row).for_each(Column::push_null);
    }
}

impl Column {
    pub fn new(data_type: &DataType, path: &str) -> Result<Self> {
        let unsupported =
            || JsonError::Invalid(format!("reading {} from JSON is not supported", types::name(data_type)));
        let values = match data_type {
            DataType::Utf8View => Values::Text(String::new()),
            DataType::Binary => Values::Binary(Vec::new()),
            DataType::Boolean | DataType::Null => Values::Fixed { width: 1, bytes: Vec::new() },
            DataType::List(item) => Values::List(Box::new(Self::new(item.data_type(), path)?)),
            DataType::Struct(fields) => Values::Struct(Members::new(fields, path)?),
            DataType::Map(..) => match types::entry(data_type) {
                Some((key @ DataType::Utf8View, value)) => {
                    Values::Map(Box::new(Self::new(key, path)?), Box::new(Self::new(value, path)?))
                }
                _ => return Err(JsonError::Invalid("a map that is read from JSON must have string keys".into())),
            },
            _ if data_type.is_numeric() || types::is_datetime(data_type) => {
                Values::Fixed { width: data_type.primitive_width().ok_or_else(unsupported)?, bytes: Vec::new() }
            }
            _ => return Err(unsupported()),
        };
        Ok(Self { data_type: data_type.clone(), path: path.into(), valid: Vec::new(), offsets: vec![0], values })
    }

    /// Keeps a struct's field for [`Self::fill_text_field`], and returns its index if there is one of that name.
    pub fn reserve_text_field(&mut self, name: &str) -> Result<Option<usize>> {
        let Values::Struct(members) = &mut self.values else { return Ok(None) };
        members.reserved = members.by_name.get(name).copied();
        match members.reserved {
            Some(index) if members.columns[index].data_type != DataType::Utf8View => {
                Err(JsonError::Invalid(format!("the column for corrupt records, {name}, must be a string")))
            }
            reserved => Ok(reserved),
        }
    }

    /// Sets a struct's field in the rows from `start` on.
    pub fn fill_text_field(&mut self, field: usize, start: usize, text: &str) {
        let Values::Struct(members) = &mut self.values else { return };
        let column = &mut members.columns[field];
        column.truncate(start);
        (start..self.valid.len()).for_each(|_| column.push_text(text));
    }

    pub fn len(&self) -> usize {
        self.valid.len()
    }

    /// Also drops what an unfinished value left behind.
    fn rewind(&mut self, len: usize) {
        self.valid.truncate(len);
        self.offsets.truncate(len + 1);
        let end = self.offsets.last().copied().unwrap_or(0);
        match &mut self.values {
            Values::Fixed { width, bytes } => bytes.truncate(len * *width),
            Values::Text(text) => text.truncate(end),
            Values::Binary(bytes) => bytes.truncate(end),
            Values::List(items) => items.truncate(end),
            Values::Map(keys, values) => [keys, values].into_iter().for_each(|column| column.truncate(end)),
            Values::Struct(members) => members.columns.iter_mut().for_each(|column| column.truncate(len)),
        }
    }

    #[inline]
    pub fn truncate(&mut self, len: usize) {
        if len < self.len() {
            self.rewind(len);
        }
    }

    /// Ends a value whose contents are in place.
    #[inline(always)]
    fn close(&mut self, valid: bool) {
        self.valid.push(valid);
        match &self.values {
            Values::Fixed { .. } | Values::Struct(_) => {}
            Values::Text(text) => self.offsets.push(text.len()),
            Values::Binary(bytes) => self.offsets.push(bytes.len()),
            Values::List(items) | Values::Map(items, _) => self.offsets.push(items.len()),
        }
    }

    fn push_empty(&mut self, valid: bool) {
        match &mut self.values {
            Values::Fixed { width, bytes } => bytes.resize(bytes.len() + *width, 0),
            Values::Struct(members) => members.columns.iter_mut().for_each(Self::push_null),
            _ => {}
        }
        self.close(valid);
    }

    pub fn push_null(&mut self) {
        self.push_empty(false);
    }

    /// What is left of an unreadable record: a struct of nulls, or a null of any other type.
    pub fn push_blank(&mut self) {
        self.push_empty(matches!(self.values, Values::Struct(_)));
    }

    fn push_text(&mut self, value: &str) {
        if let Values::Text(text) = &mut self.values {
            text.push_str(value);
        }
        self.close(true);
    }

    pub fn push_or_null(&mut self, node: Node<'_>, reading: &mut Reading) {
        if !self.push(node, reading) {
            self.push_null();
        }
    }

    /// As [`Self::push`] for a whole record, which may not be `null`, and may be one object for an array of them.
    pub fn push_root(&mut self, node: Node<'_>, reading: &mut Reading) -> bool {
        match (&mut self.values, node.kind()) {
            (_, Kind::Null) => false,
            (Values::List(items), Kind::Object) if matches!(items.values, Values::Struct(_)) => {
                items.push_or_null(node, reading);
                self.close(true);
                true
            }
            _ => self.push(node, reading),
        }
    }

    /// Adds the value, or notes a fault and returns false if it does not fit. A struct keeps the fields that fit.
    fn push(&mut self, node: Node<'_>, reading: &mut Reading) -> bool {
        let row = self.len();
        if node.kind() == Kind::Null || self.data_type.is_null() {
            self.push_null();
            return true;
        }
        let fits = match (&mut self.values, node.kind()) {
            (Values::Fixed { bytes, .. }, _) => push_fixed(&self.data_type, node, &reading.options, bytes).is_some(),
            (Values::Text(text), _) => {
                node.write_text(text);
                true
            }
            (Values::Binary(bytes), Kind::String) => {
                base64::prelude::BASE64_STANDARD.decode_vec(node.text().replace(char::is_whitespace, ""), bytes).is_ok()
            }
            (Values::List(items), Kind::Array) => node.items().all(|item| items.push(item, reading)),
            (Values::Map(keys, values), Kind::Object) => node.entries().all(|(key, value)| {
                keys.push_text(key);
                values.push(value, reading)
            }),
            (Values::Struct(members), Kind::Object) => {
                members.push(node, row, reading);
                true
            }
            _ => false,
        };
        if fits {
            self.close(true);
            if matches!(self.data_type, DataType::Decimal128(..))
                && node.kind() == Kind::String
                && node.text().contains(',')
            {
                reading.dropped_commas.push((self.path.clone(), node.text().to_owned()));
            }
        } else {
            self.rewind(row);
            reading.fault.get_or_insert_with(|| self.misfit(node));
            if node.kind() == Kind::String
                && let Err(error) = reading.options.times.check_rejected(&self.data_type, node.text())
            {
                reading.error = Some(error);
            }
        }
        fits
    }

    fn misfit(&self, node: Node<'_>) -> String {
        let mut value = String::new();
        node.write_json(&mut value);
        value.truncate(value.floor_char_boundary(60));
        let place = if self.path.is_empty() { String::new() } else { format!(" in the field {}", self.path) };
        format!("{value}{place} cannot be read as {}", types::name(&self.data_type))
    }

    /// Takes the values so far.
    pub fn finish(&mut self) -> Result<ArrayRef> {
        let len = self.len();
        let nulls = Some(NullBuffer::from(std::mem::take(&mut self.valid))).filter(|nulls| nulls.null_count() > 0);
        let ends = std::mem::replace(&mut self.offsets, vec![0]);
        let offsets = || {
            let narrow: Result<Vec<i32>, _> = ends.iter().map(|&end| i32::try_from(end)).collect();
            let narrow = narrow.map_err(|_| JsonError::Invalid("a batch of JSON records is too large".into()))?;
            Ok::<_, JsonError>(OffsetBuffer::new(narrow.into()))
        };
        Ok(match (&mut self.values, &self.data_type) {
            (Values::Fixed { bytes, .. }, DataType::Null) => Arc::new(NullArray::new(std::mem::take(bytes).len())),
            (Values::Fixed { bytes, .. }, DataType::Boolean) => {
                Arc::new(BooleanArray::new(bytes.drain(..).map(|byte| byte != 0).collect(), nulls))
            }
            (Values::Fixed { bytes, .. }, data_type) => {
                // The copy is aligned for any type, which a vector of bytes is not.
                let values = Buffer::from_slice_ref(&*bytes);
                bytes.clear();
                make_array(ArrayData::builder(data_type.clone()).len(len).add_buffer(values).nulls(nulls).build()?)
            }
            (Values::Text(text), _) => {
                let offsets = OffsetBuffer::new(ends.iter().map(|&end| end as i64).collect());
                let text = Buffer::from_vec(std::mem::take(text).into_bytes());
                Arc::new(StringViewArray::from(&LargeStringArray::try_new(offsets, text, nulls)?))
            }
            (Values::Binary(bytes), _) => {
                Arc::new(BinaryArray::try_new(offsets()?, Buffer::from_vec(std::mem::take(bytes)), nulls)?)
            }
            (Values::List(items), DataType::List(field)) => {
                Arc::new(ListArray::try_new(field.clone(), offsets()?, items.finish()?, nulls)?)
            }
            (Values::Map(keys, values), DataType::Map(field, _))
                if let DataType::Struct(fields) = field.data_type() =>
            {
                let entries = StructArray::try_new(fields.clone(), vec![keys.finish()?, values.finish()?], None)?;
                Arc::new(MapArray::try_new(field.clone(), offsets()?, entries, nulls, false)?)
            }
            (Values::Struct(members), DataType::Struct(fields)) => {
                let columns = members.columns.iter_mut().map(Self::finish).collect::<Result<_>>()?;
                Arc::new(StructArray::try_new_with_length(fields.clone(), columns, nulls, len)?)
            }
            (_, other) => return Err(JsonError::Invalid(format!("reading {other} from JSON is not supported"))),
        })
    }
}

/// Appends a boolean, a number, a date or a timestamp. `None` if the value does not fit the type.
#[inline]
fn push_fixed(data_type: &DataType, node: Node<'_>, options: &JsonOptions, out: &mut Vec<u8>) -> Option<()> {
    use Kind::{False, Float, Integer, String, True};
    let (kind, text, times) = (node.kind(), node.text(), &options.times);
    let is_number = || match kind {
        String => options.syntax.non_numeric_numbers && is_non_numeric(text),
        _ => matches!(kind, Integer | Float),
    };
    match (data_type, kind) {
        (DataType::Int64, Integer) => out.extend(text.parse::<i64>().ok()?.to_ne_bytes()),
        (DataType::Int32, Integer) => out.extend(text.parse::<i32>().ok()?.to_ne_bytes()),
        (DataType::Int16, Integer) => out.extend(text.parse::<i16>().ok()?.to_ne_bytes()),
        // Spark also takes an unsigned byte, and wraps it.
        (DataType::Int8, Integer) => {
            out.push(text.parse::<i16>().ok().filter(|byte| (-128..256).contains(byte))? as u8)
        }
        // As an integer, `-0` has no sign.
        (DataType::Float64, Integer) if text == "-0" => out.extend(0_f64.to_ne_bytes()),
        (DataType::Float32, Integer) if text == "-0" => out.extend(0_f32.to_ne_bytes()),
        (DataType::Float64, _) if is_number() => out.extend(node.double().to_ne_bytes()),
        (DataType::Float32, _) if is_number() => out.extend(text.parse::<f32>().ok()?.to_ne_bytes()),
        (DataType::Boolean, True | False) => out.push(u8::from(kind == True)),
        (DataType::Decimal128(precision, scale), Integer | Float) => {
            out.extend(text::parse_decimal(text, *precision, *scale)?.to_ne_bytes());
        }
        (DataType::Decimal128(precision, scale), String) if text.trim() == text => {
            out.extend(text::parse_decimal(&text.replace(',', ""), *precision, *scale)?.to_ne_bytes());
        }
        (DataType::Date32, String) => out.extend(times.parse_date(text)?.to_ne_bytes()),
        (DataType::Timestamp(_, Some(_)), String) => out.extend(times.parse_timestamp(text)?.to_ne_bytes()),
        (DataType::Timestamp(_, Some(_)), Integer) => {
            out.extend(text.parse::<i64>().ok()?.wrapping_mul(1_000_000).to_ne_bytes());
        }
        (DataType::Timestamp(_, None), String) => out.extend(times.parse_local(text)?.to_ne_bytes()),
        _ => return None,
    }
    Some(())
}
