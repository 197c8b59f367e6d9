//! The cells that a database gives, as values of Spark's types, and as batches of them.
//!
//! A value that does not fit its column's type is an error, and never a null.

use std::str;
use std::sync::Arc;

use arrow::array::*;
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{DataType, FieldRef, SchemaRef};
use stepwell_connector::rows::batch_of;
use stepwell_connector::rows::cell::{Cell, Reader};
use stepwell_error::{Error, Kind, Result, bail};
use stepwell_java::time::{DAY, days_of};
use stepwell_spark_core::{Zone, decimal, text, types};

use crate::session::Wanted;

/// A batch ends here however few its rows, so that wide rows take no more memory than narrow ones.
const MOST_BYTES: usize = 4 << 20;

pub fn boolean(cell: &Cell) -> Option<bool> {
    match cell {
        Cell::Boolean(value) => Some(*value),
        Cell::Text(text) => text::parse_bool(text).or_else(|| Some(text.parse::<i64>().ok()? != 0)),
        _ => integer::<i64>(cell).map(|number| number != 0),
    }
}

/// A fraction is dropped, as JDBC drivers do.
#[inline]
pub fn integer<T: TryFrom<i64>>(cell: &Cell) -> Option<T> {
    let whole = |number: f64| (number.abs() < i64::MAX as f64).then_some(number as i64);
    let number = match cell {
        Cell::Int(number) => i64::from(*number),
        Cell::Long(number) => *number,
        Cell::Boolean(value) => i64::from(*value),
        Cell::Float(number) => whole(f64::from(*number))?,
        Cell::Double(number) => whole(*number)?,
        Cell::Text(text) => text::parse_long(text)?,
        _ => return None,
    };
    number.try_into().ok()
}

#[inline]
pub fn double(cell: &Cell) -> Option<f64> {
    match cell {
        Cell::Double(number) => Some(*number),
        // Through its digits, so that 1.1 does not become 1.100000023841858.
        Cell::Float(number) => number.to_string().parse().ok(),
        Cell::Text(text) => text::parse_double(text),
        _ => integer::<i64>(cell).map(|number| number as f64),
    }
}

#[inline]
fn float(cell: &Cell) -> Option<f32> {
    match cell {
        Cell::Float(number) => Some(*number),
        _ => {
            let number = double(cell)?;
            Some(number as f32).filter(|narrow| narrow.is_finite() == number.is_finite())
        }
    }
}

#[inline]
fn unscaled(cell: &Cell, precision: u8, scale: i8) -> Option<i128> {
    match cell {
        Cell::Decimal { unscaled, scale: own } if *own == scale => decimal::fit(*unscaled, precision),
        Cell::Decimal { unscaled, scale: own } => decimal::rescale(*unscaled, *own, precision, scale),
        Cell::Text(text) => text::parse_decimal(text, precision, scale),
        Cell::Float(_) | Cell::Double(_) => decimal::from_double(double(cell)?, precision, scale),
        _ => decimal::rescale(integer::<i64>(cell)?.into(), 0, precision, scale),
    }
}

#[inline]
pub fn days(cell: &Cell, zone: Zone) -> Option<i32> {
    match cell {
        Cell::Date(days) => Some(*days),
        Cell::Text(text) => text::parse_date(text),
        _ => wall_clock(cell, zone).map(days_of),
    }
}

#[inline]
pub fn instant(cell: &Cell, zone: Zone) -> Option<i64> {
    match cell {
        Cell::Timestamp(instant) => Some(*instant),
        Cell::Text(text) => text::parse_timestamp(text, zone),
        _ => wall_clock(cell, zone).map(|local| zone.to_utc(local)),
    }
}

/// The date and time that clocks show, in microseconds since 1970.
#[inline]
pub fn wall_clock(cell: &Cell, zone: Zone) -> Option<i64> {
    match cell {
        Cell::LocalTimestamp(local) => Some(*local),
        Cell::Timestamp(instant) => Some(zone.to_local(*instant)),
        Cell::Date(days) => i64::from(*days).checked_mul(DAY),
        Cell::Text(text) => text::parse_local(text).map(|(local, _)| local),
        _ => None,
    }
}

/// Any cell as text. Bytes are in hexadecimal.
pub fn printed(cell: &Cell, zone: Zone) -> String {
    let mut out = String::new();
    match cell {
        Cell::Boolean(value) => return value.to_string(),
        Cell::Int(number) => return number.to_string(),
        Cell::Long(number) => return number.to_string(),
        Cell::Float(number) => return format!("{number:?}"),
        Cell::Double(number) => return format!("{number:?}"),
        Cell::Binary(bytes) => return hex::encode(bytes),
        Cell::Text(text) => out.push_str(text),
        Cell::Decimal { unscaled, scale } => text::write_decimal(*unscaled, *scale, &mut out),
        Cell::Date(days) => text::write_date(*days, &mut out),
        Cell::Timestamp(instant) => text::write_timestamp(*instant, zone, &mut out),
        Cell::LocalTimestamp(local) => text::write_timestamp(*local, Zone::UTC, &mut out),
        Cell::Null | Cell::List(..) | Cell::Map { .. } | Cell::Struct(..) => {}
    }
    out
}

/// Text if it is UTF-8, and else bytes.
#[inline]
pub fn text_or_bytes(bytes: &[u8]) -> Cell<'_> {
    str::from_utf8(bytes).map_or(Cell::Binary(bytes), Cell::Text)
}

/// The type of a `NUMERIC(precision, scale)`, of which Spark keeps at most 38 digits.
pub fn decimal_type(precision: i32, scale: i32) -> DataType {
    match scale {
        ..0 => decimal::bounded(precision - scale, 0),
        _ => decimal::bounded(precision.max(scale), scale),
    }
}

/// The type of a `NUMERIC` that has no precision.
pub const ANY_DECIMAL: DataType = types::decimal(38, 18);

pub fn timestamp_type(prefers_ntz: bool) -> DataType {
    if prefers_ntz { types::TIMESTAMP_NTZ } else { types::timestamp() }
}

pub fn readers(batch: &RecordBatch) -> Result<Vec<Reader>> {
    batch.columns().iter().map(Reader::new).collect()
}

/// Gathers rows: push a cell to each of `columns`, and then call `end_row`.
pub struct BatchBuilder {
    pub columns: Vec<ColumnBuilder>,
    schema: SchemaRef,
    batch_size: usize,
    rows: usize,
    bytes: usize,
}

impl BatchBuilder {
    pub fn new(wanted: &Wanted, zone: Zone) -> Result<Self> {
        let mut columns = Vec::new();
        for (field, origin) in wanted.schema.fields().iter().zip(&wanted.origins) {
            columns.push(ColumnBuilder::new(field.name(), field.data_type(), origin.pad_to, zone)?);
        }
        Ok(Self { columns, schema: wanted.schema.clone(), batch_size: wanted.batch_size, rows: 0, bytes: 0 })
    }

    /// `bytes` is about the size of the row.
    pub fn end_row(&mut self, bytes: usize) {
        self.rows += 1;
        self.bytes += bytes;
    }

    pub fn is_full(&self) -> bool {
        self.rows >= self.batch_size || self.bytes >= MOST_BYTES
    }

    /// Gives the rows so far, if there are any, and starts again.
    pub fn take(&mut self) -> Result<Option<RecordBatch>> {
        let rows = std::mem::take(&mut self.rows);
        self.bytes = 0;
        if rows == 0 {
            return Ok(None);
        }
        let columns = self.columns.iter_mut().map(ColumnBuilder::finish).collect::<Result<_>>()?;
        batch_of(&self.schema, columns, rows).map(Some)
    }
}

pub struct ColumnBuilder {
    name: String,
    data_type: DataType,
    zone: Zone,
    values: Values,
}

enum Values {
    Boolean(BooleanBuilder),
    Byte(Int8Builder),
    Short(Int16Builder),
    Int(Int32Builder),
    Long(Int64Builder),
    Float(Float32Builder),
    Double(Float64Builder),
    Decimal { values: Decimal128Builder, precision: u8, scale: i8 },
    Text { values: StringViewBuilder, pad_to: Option<usize> },
    Binary(BinaryBuilder),
    Date(Date32Builder),
    Instant(TimestampMicrosecondBuilder),
    WallClock(TimestampMicrosecondBuilder),
    List { field: FieldRef, items: Box<ColumnBuilder>, lengths: Vec<usize>, nulls: NullBufferBuilder },
}

impl ColumnBuilder {
    pub fn new(name: &str, data_type: &DataType, pad_to: Option<usize>, zone: Zone) -> Result<Self> {
        let values = match data_type {
            DataType::Boolean => Values::Boolean(BooleanBuilder::new()),
            DataType::Int8 => Values::Byte(Int8Builder::new()),
            DataType::Int16 => Values::Short(Int16Builder::new()),
            DataType::Int32 => Values::Int(Int32Builder::new()),
            DataType::Int64 => Values::Long(Int64Builder::new()),
            DataType::Float32 => Values::Float(Float32Builder::new()),
            DataType::Float64 => Values::Double(Float64Builder::new()),
            DataType::Decimal128(precision, scale) => {
                let values = Decimal128Builder::new().with_data_type(data_type.clone());
                Values::Decimal { values, precision: *precision, scale: *scale }
            }
            DataType::Utf8View => Values::Text { values: StringViewBuilder::new(), pad_to },
            DataType::Binary => Values::Binary(BinaryBuilder::new()),
            DataType::Date32 => Values::Date(Date32Builder::new()),
            DataType::Timestamp(_, None) => Values::WallClock(TimestampMicrosecondBuilder::new()),
            DataType::Timestamp(..) => {
                Values::Instant(TimestampMicrosecondBuilder::new().with_data_type(data_type.clone()))
            }
            DataType::List(field) if !field.data_type().is_nested() => Values::List {
                field: field.clone(),
                items: Box::new(Self::new(name, field.data_type(), None, zone)?),
                lengths: Vec::new(),
                nulls: NullBufferBuilder::new(0),
            },
            _ => bail!(Unsupported: "the column `{name}` cannot be read as {}", types::name(data_type)),
        };
        Ok(Self { name: name.to_owned(), data_type: data_type.clone(), zone, values })
    }

    pub fn data_type(&self) -> &DataType {
        &self.data_type
    }

    #[inline]
    pub fn push(&mut self, cell: &Cell) -> Result<()> {
        if matches!(cell, Cell::Null) {
            self.push_null();
            return Ok(());
        }
        self.push_value(cell).ok_or_else(|| self.misfit(&describe(cell, self.zone)))
    }

    /// `None` if the cell does not fit.
    #[inline]
    fn push_value(&mut self, cell: &Cell) -> Option<()> {
        match &mut self.values {
            Values::Boolean(values) => values.append_value(boolean(cell)?),
            Values::Byte(values) => values.append_value(integer(cell)?),
            Values::Short(values) => values.append_value(integer(cell)?),
            Values::Int(values) => values.append_value(integer(cell)?),
            Values::Long(values) => values.append_value(integer(cell)?),
            Values::Float(values) => values.append_value(float(cell)?),
            Values::Double(values) => values.append_value(double(cell)?),
            Values::Decimal { values, precision, scale } => values.append_value(unscaled(cell, *precision, *scale)?),
            Values::Text { values, pad_to } => match (cell, *pad_to) {
                (Cell::Text(text), None) => values.append_value(text),
                (Cell::Text(text), Some(length)) => values.append_value(format!("{text:length$}")),
                (Cell::Binary(bytes), _) => values.append_value(str::from_utf8(bytes).ok()?),
                _ => values.append_value(printed(cell, self.zone)),
            },
            Values::Binary(values) => match cell {
                Cell::Binary(bytes) => values.append_value(bytes),
                _ => values.append_value(printed(cell, self.zone)),
            },
            Values::Date(values) => values.append_value(days(cell, self.zone)?),
            Values::Instant(values) => values.append_value(instant(cell, self.zone)?),
            Values::WallClock(values) => values.append_value(wall_clock(cell, self.zone)?),
            Values::List { .. } => return None,
        }
        Some(())
    }

    fn push_null(&mut self) {
        match &mut self.values {
            Values::Boolean(values) => values.append_null(),
            Values::Byte(values) => values.append_null(),
            Values::Short(values) => values.append_null(),
            Values::Int(values) => values.append_null(),
            Values::Long(values) => values.append_null(),
            Values::Float(values) => values.append_null(),
            Values::Double(values) => values.append_null(),
            Values::Decimal { values, .. } => values.append_null(),
            Values::Text { values, .. } => values.append_null(),
            Values::Binary(values) => values.append_null(),
            Values::Date(values) => values.append_null(),
            Values::Instant(values) | Values::WallClock(values) => values.append_null(),
            Values::List { lengths, nulls, .. } => {
                lengths.push(0);
                nulls.append_null();
            }
        }
    }

    /// Begins an array. The caller must push `length` cells to the builder that this gives.
    pub fn push_list(&mut self, length: usize) -> Result<&mut Self> {
        let Values::List { items, lengths, nulls, .. } = &mut self.values else {
            bail!(Bug: "the column `{}` holds no arrays", self.name);
        };
        lengths.push(length);
        nulls.append_non_null();
        Ok(items)
    }

    #[cold]
    pub fn misfit(&self, value: &str) -> Error {
        let (name, data_type) = (&self.name, types::name(&self.data_type));
        let advice = "the option customSchema can give it another type";
        Error::of(Kind::BadData, format!("the column `{name}` holds {value}, which does not fit {data_type}; {advice}"))
    }

    fn finish(&mut self) -> Result<ArrayRef> {
        Ok(match &mut self.values {
            Values::Boolean(values) => Arc::new(values.finish()),
            Values::Byte(values) => Arc::new(values.finish()),
            Values::Short(values) => Arc::new(values.finish()),
            Values::Int(values) => Arc::new(values.finish()),
            Values::Long(values) => Arc::new(values.finish()),
            Values::Float(values) => Arc::new(values.finish()),
            Values::Double(values) => Arc::new(values.finish()),
            Values::Decimal { values, .. } => Arc::new(values.finish()),
            Values::Text { values, .. } => Arc::new(std::mem::take(values).finish()),
            Values::Binary(values) => Arc::new(values.finish()),
            Values::Date(values) => Arc::new(values.finish()),
            Values::Instant(values) | Values::WallClock(values) => Arc::new(values.finish()),
            Values::List { field, items, lengths, nulls } => {
                let offsets = OffsetBuffer::from_lengths(lengths.drain(..));
                Arc::new(ListArray::try_new(field.clone(), offsets, items.finish()?, nulls.finish())?)
            }
        })
    }
}

fn describe(cell: &Cell, zone: Zone) -> String {
    match cell {
        Cell::Binary(_) => "bytes".into(),
        _ => format!("'{:.60}'", printed(cell, zone)),
    }
}
