//! Arrow values to the JSON that Spark writes.

use std::fmt::Write;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, Fields, Float32Type, Float64Type, Int8Type, Int16Type,
    Int32Type, Int64Type, TimestampMicrosecondType,
};
use base64::Engine;
use stepwell_java::number;
use stepwell_spark_core::{text, types};

use crate::{JsonError, JsonOptions, Result};

/// Writes the value of a row, which is not null.
type WriteRow<'a> = Box<dyn Fn(usize, &mut String) + 'a>;

/// Writes the rows of one array or batch of canonical types.
pub struct Encoder<'a> {
    nulls: Option<NullBuffer>,
    write: WriteRow<'a>,
}

impl<'a> Encoder<'a> {
    pub fn new(array: &'a dyn Array, options: &'a JsonOptions) -> Result<Self> {
        Self::nested(array, Layout { options, depth: 0 })
    }

    /// Writes each row as an object.
    pub fn for_batch(batch: &'a RecordBatch, options: &'a JsonOptions) -> Result<Self> {
        let write = structs(batch.schema_ref().fields(), batch.columns(), Layout { options, depth: 0 })?;
        Ok(Self { nulls: None, write })
    }

    /// Appends one row's JSON, with no line break after it.
    pub fn write(&self, row: usize, out: &mut String) {
        if self.is_null(row) { out.push_str("null") } else { (self.write)(row, out) }
    }

    fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    fn nested(array: &'a dyn Array, layout: Layout<'a>) -> Result<Self> {
        let times = &layout.options.times;
        let write: WriteRow<'a> = match array.data_type() {
            DataType::Utf8View => {
                let strings = array.as_string_view();
                Box::new(|row, out| write_string(strings.value(row), out))
            }
            DataType::Float32 => each::<Float32Type>(array, |value, out| {
                if value.is_finite() { number::write_float(value, out) } else { write_double(value.into(), out) }
            }),
            DataType::Float64 => each::<Float64Type>(array, write_double),
            DataType::Binary => {
                let values = array.as_binary::<i32>();
                quoted(Box::new(|row, out| base64::prelude::BASE64_STANDARD.encode_string(values.value(row), out)))
            }
            DataType::Date32 => quoted(each::<Date32Type>(array, |days, out| times.write_date(days, out))),
            DataType::Timestamp(_, Some(_)) => {
                quoted(each::<TimestampMicrosecondType>(array, |micros, out| times.write_timestamp(micros, out)))
            }
            DataType::Timestamp(_, None) => {
                quoted(each::<TimestampMicrosecondType>(array, |micros, out| times.write_local(micros, out)))
            }
            DataType::Struct(fields) => structs(fields, array.as_struct().columns(), layout)?,
            DataType::List(_) => {
                let lists = array.as_list::<i32>();
                arrays(lists.offsets(), Self::nested(lists.values(), layout)?, layout)
            }
            DataType::Map(..) => maps(array, layout)?,
            _ => bare(array)?,
        };
        Ok(Self { nulls: array.logical_nulls(), write })
    }
}

/// Where spaces and line breaks go: nowhere, unless the `pretty` option is set.
#[derive(Clone, Copy)]
struct Layout<'a> {
    options: &'a JsonOptions,
    depth: usize,
}

impl Layout<'_> {
    fn inner(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }

    fn space(self, out: &mut String) {
        if self.options.pretty {
            out.push(' ');
        }
    }

    fn line(self, out: &mut String) {
        if self.options.pretty {
            out.push('\n');
            out.extend(std::iter::repeat_n("  ", self.depth));
        }
    }

    fn object<M>(self, members: impl Iterator<Item = M>, out: &mut String, write: impl Fn(M, &mut String)) {
        out.push('{');
        let start = out.len();
        for member in members {
            if out.len() > start {
                out.push(',');
            }
            self.inner().line(out);
            write(member, out);
        }
        if out.len() > start {
            self.line(out)
        } else {
            self.space(out)
        }
        out.push('}');
    }

    fn colon(self) -> &'static str {
        if self.options.pretty { " : " } else { ":" }
    }
}

fn structs<'a>(fields: &Fields, columns: &'a [arrow::array::ArrayRef], layout: Layout<'a>) -> Result<WriteRow<'a>> {
    let members = fields.iter().zip(columns).map(|(field, column)| {
        let mut label = String::new();
        write_string(field.name(), &mut label);
        Ok((label + layout.colon(), Encoder::nested(column, layout.inner())?))
    });
    let members = members.collect::<Result<Vec<_>>>()?;
    Ok(Box::new(move |row, out| {
        let shown = members.iter().filter(|(_, value)| !(layout.options.ignore_null_fields && value.is_null(row)));
        layout.object(shown, out, |(label, value), out| {
            out.push_str(label);
            value.write(row, out);
        });
    }))
}

fn arrays<'a>(offsets: &'a OffsetBuffer<i32>, items: Encoder<'a>, layout: Layout<'a>) -> WriteRow<'a> {
    Box::new(move |row, out| {
        out.push('[');
        for item in offsets[row]..offsets[row + 1] {
            if item > offsets[row] {
                out.push(',');
            }
            layout.space(out);
            items.write(item as usize, out);
        }
        layout.space(out);
        out.push(']');
    })
}

fn maps<'a>(array: &'a dyn Array, layout: Layout<'a>) -> Result<WriteRow<'a>> {
    let maps = array.as_map();
    let keys = match maps.key_type() {
        DataType::Utf8View => Encoder::nested(maps.keys(), layout)?.write,
        _ => quoted(key_text(maps.keys())?),
    };
    let (offsets, values) = (maps.offsets(), Encoder::nested(maps.values(), layout.inner())?);
    Ok(Box::new(move |row, out| {
        layout.object(offsets[row] as usize..offsets[row + 1] as usize, out, |entry, out| {
            keys(entry, out);
            out.push_str(layout.colon());
            values.write(entry, out);
        });
    }))
}

/// A map's key as the JVM prints it: a struct or an array is its values in square brackets.
fn key_text<'a>(array: &'a dyn Array) -> Result<WriteRow<'a>> {
    fn bracketed<T>(values: impl Iterator<Item = T>, out: &mut String, write: impl Fn(T, &mut String)) {
        out.push('[');
        for (index, value) in values.enumerate() {
            out.push_str(if index > 0 { "," } else { "" });
            write(value, out);
        }
        out.push(']');
    }
    let part = |part: &'a arrow::array::ArrayRef| -> Result<Encoder<'a>> {
        Ok(Encoder { nulls: part.logical_nulls(), write: key_text(part.as_ref())? })
    };
    Ok(match array.data_type() {
        DataType::Utf8View => {
            let strings = array.as_string_view();
            Box::new(move |row, out| out.push_str(strings.value(row)))
        }
        DataType::Struct(_) => {
            let fields = array.as_struct().columns().iter().map(part).collect::<Result<Vec<_>>>()?;
            Box::new(move |row, out| bracketed(fields.iter(), out, |field, out| field.write(row, out)))
        }
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            let (offsets, items) = (lists.offsets(), part(lists.values())?);
            Box::new(move |row, out| {
                bracketed(offsets[row]..offsets[row + 1], out, |item, out| items.write(item as usize, out))
            })
        }
        _ => bare(array)?,
    })
}

/// The JVM's text of a stored value, which for a date or a timestamp (as a map's key) is its number.
fn bare<'a>(array: &'a dyn Array) -> Result<WriteRow<'a>> {
    fn integer(value: impl itoa::Integer, out: &mut String) {
        out.push_str(itoa::Buffer::new().format(value));
    }
    Ok(match array.data_type() {
        DataType::Null => Box::new(|_, out| out.push_str("null")),
        DataType::Boolean => {
            let flags = array.as_boolean();
            Box::new(|row, out| out.push_str(if flags.value(row) { "true" } else { "false" }))
        }
        DataType::Int8 => each::<Int8Type>(array, integer),
        DataType::Int16 => each::<Int16Type>(array, integer),
        DataType::Int32 => each::<Int32Type>(array, integer),
        DataType::Int64 => each::<Int64Type>(array, integer),
        DataType::Date32 => each::<Date32Type>(array, integer),
        DataType::Timestamp(..) => each::<TimestampMicrosecondType>(array, integer),
        DataType::Float32 => each::<Float32Type>(array, number::write_float),
        DataType::Float64 => each::<Float64Type>(array, number::write_double),
        &DataType::Decimal128(_, scale) => {
            each::<Decimal128Type>(array, move |value, out| text::write_java_decimal(value, scale, out))
        }
        other => {
            let construct = if types::is_interval(other) { "" } else { "a map key or a value of type " };
            return Err(JsonError::Invalid(format!(
                "writing {construct}{} as JSON is not supported",
                types::name(other)
            )));
        }
    })
}

fn each<'a, T: ArrowPrimitiveType>(array: &'a dyn Array, write: impl Fn(T::Native, &mut String) + 'a) -> WriteRow<'a> {
    let values = array.as_primitive::<T>();
    Box::new(move |row, out| write(values.value(row), out))
}

fn quoted(write: WriteRow<'_>) -> WriteRow<'_> {
    Box::new(move |row, out| {
        out.push('"');
        let start = out.len();
        write(row, out);
        // Only a date pattern can bring in a character to escape.
        if out.as_bytes()[start..].iter().copied().any(needs_escape) {
            let text = out.split_off(start);
            out.pop();
            return write_string(&text, out);
        }
        out.push('"');
    })
}

fn needs_escape(byte: u8) -> bool {
    matches!(byte, 0..0x20 | b'"' | b'\\')
}

pub(crate) fn write_string(mut text: &str, out: &mut String) {
    out.push('"');
    while let Some(at) = text.bytes().position(needs_escape) {
        out.push_str(&text[..at]);
        match text.as_bytes()[at] {
            b'"' => out.push_str("\\\""),
            b'\\' => out.push_str("\\\\"),
            b'\n' => out.push_str("\\n"),
            b'\r' => out.push_str("\\r"),
            b'\t' => out.push_str("\\t"),
            0x08 => out.push_str("\\b"),
            0x0c => out.push_str("\\f"),
            control => drop(write!(out, "\\u{control:04X}")),
        }
        text = &text[at + 1..];
    }
    out.push_str(text);
    out.push('"');
}

/// JSON has no NaN or infinity, so those are strings.
pub(crate) fn write_double(value: f64, out: &mut String) {
    let quote = if value.is_finite() { "" } else { "\"" };
    out.push_str(quote);
    number::write_double(value, out);
    out.push_str(quote);
}
