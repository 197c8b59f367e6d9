//! From the bytes of records straight to columns, by the steps that `resolve` has worked out.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BooleanArray, BooleanBufferBuilder, Float32Array, Float64Array, NullArray, NullBufferBuilder, StructArray,
};
use arrow::datatypes::{DataType, Fields};
use stepwell_error::{Error, Kind, Result, bail};

use super::schema::Schema;
use crate::formats::calendar::Calendars;
use crate::formats::decoding::{
    Ends, damaged, does_not_fit, from_bytes, from_decimals, from_integers, from_items, read_varint, unzigzag,
};
use crate::formats::values::as_in_spark;

/// Only nulls and empty records take no bytes, so a count far above the bytes that are left is a sign of damage.
const MOST_EMPTY_VALUES: u64 = 1 << 20;

/// How one stored value goes into a [`Column`]. A `factor` converts it to the column's unit or scale.
pub(super) enum Step {
    Null,
    Boolean,
    Integer {
        factor: i64,
    },
    Float,
    Double,
    /// Of a fixed size, or else with their length before them.
    Bytes(Option<usize>),
    Decimal {
        size: Option<usize>,
        factor: i128,
    },
    LongDecimal {
        factor: i128,
    },
    /// A constant.
    Text(String),
    /// An array or a map.
    Items(Box<Step>),
    Record(RecordStep),
    /// A number tells which step to take.
    Union(Vec<Step>),
    Fail(String),
}

/// Positions are those of a struct's columns.
pub(super) struct RecordStep {
    /// One for each stored field.
    pub fields: Vec<FieldStep>,
    /// Each with its value, encoded.
    pub defaults: Vec<(usize, Vec<u8>, Step)>,
    pub nulls: Vec<usize>,
}

pub(super) enum FieldStep {
    Read(usize, Step),
    Skip(Schema),
}

/// The bytes of a block that are yet to be read.
pub(super) struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    #[inline]
    fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.0.split_off(..length).ok_or_else(overrun)
    }

    #[inline]
    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (first, rest) = self.0.split_first_chunk::<N>().ok_or_else(overrun)?;
        self.0 = rest;
        Ok(*first)
    }

    #[inline]
    fn long(&mut self) -> Result<i64> {
        read_varint(|| self.array().map(|[byte]| byte)).map(unzigzag)
    }

    #[inline]
    fn bytes(&mut self, size: Option<usize>) -> Result<&'a [u8]> {
        let length = match size {
            Some(size) => size,
            None => usize::try_from(self.long()?).map_err(|_| damaged("a length is negative"))?,
        };
        self.take(length)
    }

    #[inline]
    fn choose<'c, T>(&mut self, choices: &'c [T]) -> Result<&'c T> {
        let chosen = usize::try_from(self.long()?).ok().and_then(|index| choices.get(index));
        chosen.ok_or_else(|| damaged("a value is none of the choices of its union or enum"))
    }

    pub fn check_count(&self, count: u64) -> Result<()> {
        if count > self.0.len() as u64 + MOST_EMPTY_VALUES { Err(overrun()) } else { Ok(()) }
    }

    /// Calls `item` for each item of an array or a map, and gives their number.
    fn items(&mut self, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<u64> {
        let mut total = 0;
        loop {
            let count = self.long()?;
            if count == 0 {
                return Ok(total);
            }
            // A negative count is followed by the size of its items.
            if count < 0 {
                self.long()?;
            }
            self.check_count(count.unsigned_abs())?;
            total += count.unsigned_abs();
            (0..count.unsigned_abs()).try_for_each(|_| item(self))?;
        }
    }

    fn skip(&mut self, schema: &Schema) -> Result<()> {
        match schema {
            Schema::Null => Ok(()),
            Schema::Boolean => self.take(1).map(drop),
            Schema::Float => self.take(4).map(drop),
            Schema::Double => self.take(8).map(drop),
            Schema::Int(_) | Schema::Long(_) | Schema::Enum(..) => self.long().map(drop),
            Schema::String | Schema::Bytes(_) | Schema::Fixed(..) => self.bytes(schema.size()).map(drop),
            Schema::Array(item) => self.items(|cursor| cursor.skip(item)).map(drop),
            Schema::Map(value) => self.items(|cursor| cursor.bytes(None).and_then(|_| cursor.skip(value))).map(drop),
            Schema::Record(_, fields) => fields.iter().try_for_each(|field| self.skip(&field.schema)),
            Schema::Union(branches) => self.choose(branches).and_then(|branch| self.skip(branch)),
        }
    }
}

#[cold]
fn overrun() -> Error {
    damaged("a value runs past the end of the block")
}

/// The values of one column of a batch, so far.
pub(super) struct Column {
    data_type: DataType,
    nulls: NullBufferBuilder,
    values: Values,
}

enum Values {
    Void,
    Booleans(BooleanBufferBuilder),
    /// Also dates, timestamps and intervals.
    Integers(Vec<i64>),
    /// Also floats, which doubles hold exactly.
    Doubles(Vec<f64>),
    Decimals(Vec<i128>),
    Bytes(Ends, Vec<u8>),
    Items(Ends, Box<Column>),
    Struct(Fields, Vec<Column>),
}

impl Column {
    pub fn new(data_type: &DataType) -> Self {
        let values = match data_type {
            DataType::Boolean => Values::Booleans(BooleanBufferBuilder::new(0)),
            DataType::Float32 | DataType::Float64 => Values::Doubles(Vec::new()),
            DataType::Decimal128(..) => Values::Decimals(Vec::new()),
            DataType::Utf8View | DataType::Binary => Values::Bytes(Ends::new(), Vec::new()),
            DataType::List(item) | DataType::Map(item, _) => {
                Values::Items(Ends::new(), Box::new(Self::new(item.data_type())))
            }
            DataType::Struct(fields) => {
                Values::Struct(fields.clone(), fields.iter().map(|field| Self::new(field.data_type())).collect())
            }
            DataType::Null => Values::Void,
            _ => Values::Integers(Vec::new()),
        };
        Self { data_type: data_type.clone(), nulls: NullBufferBuilder::new(0), values }
    }

    pub fn read(&mut self, step: &Step, cursor: &mut Cursor) -> Result<()> {
        let step = if let Step::Union(branches) = step { cursor.choose(branches)? } else { step };
        let too_large = || does_not_fit(&self.data_type);
        match (step, &mut self.values) {
            (Step::Null, _) => return self.push_null(),
            (Step::Union(_), _) => return self.read(step, cursor),
            (Step::Fail(reason), _) => return Err(Error::of(Kind::BadData, reason.as_str())),
            (Step::Boolean, Values::Booleans(values)) => values.append(cursor.array::<1>()? != [0]),
            (Step::Integer { factor }, Values::Integers(values)) => {
                values.push(cursor.long()?.checked_mul(*factor).ok_or_else(too_large)?);
            }
            (Step::Integer { .. }, Values::Doubles(values)) => values.push(cursor.long()? as f64),
            (Step::Float, Values::Doubles(values)) => values.push(f32::from_le_bytes(cursor.array()?).into()),
            (Step::Double, Values::Doubles(values)) => values.push(f64::from_le_bytes(cursor.array()?)),
            (Step::Decimal { size, factor }, Values::Decimals(values)) => {
                let unscaled = big_endian(cursor.bytes(*size)?);
                values.push(unscaled.and_then(|unscaled| unscaled.checked_mul(*factor)).ok_or_else(too_large)?);
            }
            (Step::LongDecimal { factor }, Values::Decimals(values)) => {
                values.push(i128::from(cursor.long()?).checked_mul(*factor).ok_or_else(too_large)?);
            }
            (Step::Bytes(size), Values::Bytes(ends, bytes)) => push_bytes(cursor.bytes(*size)?, ends, bytes)?,
            (Step::Text(text), Values::Bytes(ends, bytes)) => push_bytes(text.as_bytes(), ends, bytes)?,
            (Step::Items(item), Values::Items(ends, items)) => {
                ends.push(cursor.items(|cursor| items.read(item, cursor))?)?;
            }
            (Step::Record(record), Values::Struct(_, columns)) => record.read(columns, cursor)?,
            _ => bail!(Bug: "an Avro value was resolved to the wrong kind of column"),
        }
        self.nulls.append_non_null();
        Ok(())
    }

    fn push_null(&mut self) -> Result<()> {
        self.nulls.append_null();
        match &mut self.values {
            Values::Void => {}
            Values::Booleans(values) => values.append(false),
            Values::Integers(values) => values.push(0),
            Values::Doubles(values) => values.push(0.0),
            Values::Decimals(values) => values.push(0),
            Values::Bytes(ends, _) | Values::Items(ends, _) => ends.push(0)?,
            Values::Struct(_, columns) => columns.iter_mut().try_for_each(Self::push_null)?,
        }
        Ok(())
    }

    pub fn finish(mut self, calendars: Calendars) -> Result<ArrayRef> {
        let (length, to) = (self.nulls.len(), &self.data_type);
        let nulls = self.nulls.finish();
        let array: ArrayRef = match self.values {
            Values::Void => Arc::new(NullArray::new(length)),
            Values::Booleans(mut values) => Arc::new(BooleanArray::new(values.finish(), nulls)),
            Values::Integers(values) => from_integers(values, nulls, to)?,
            Values::Doubles(values) if *to == DataType::Float32 => {
                Arc::new(Float32Array::try_new(values.iter().map(|value| *value as f32).collect(), nulls)?)
            }
            Values::Doubles(values) => Arc::new(Float64Array::try_new(values.into(), nulls)?),
            Values::Decimals(values) => from_decimals(values, nulls, to)?,
            Values::Bytes(ends, bytes) => from_bytes(ends, bytes, nulls, to)?,
            Values::Items(ends, items) => from_items(ends, items.finish(calendars)?, nulls, to)?,
            Values::Struct(fields, columns) => {
                let mut arrays = Vec::new();
                for (column, field) in columns.into_iter().zip(&fields) {
                    let named = |cause: &str| format!("column {}: {cause}", field.name());
                    arrays.push(column.finish(calendars).map_err(|error| error.reworded(named))?);
                }
                Arc::new(StructArray::try_new_with_length(fields, arrays, nulls, length)?)
            }
        };
        Ok(as_in_spark(array, calendars)?)
    }
}

impl RecordStep {
    fn read(&self, columns: &mut [Column], cursor: &mut Cursor) -> Result<()> {
        for field in &self.fields {
            match field {
                FieldStep::Read(position, step) => columns[*position].read(step, cursor)?,
                FieldStep::Skip(schema) => cursor.skip(schema)?,
            }
        }
        for (position, bytes, step) in &self.defaults {
            columns[*position].read(step, &mut Cursor(bytes))?;
        }
        self.nulls.iter().try_for_each(|position| columns[*position].push_null())
    }
}

#[inline]
fn push_bytes(value: &[u8], ends: &mut Ends, bytes: &mut Vec<u8>) -> Result<()> {
    ends.push(value.len() as u64)?;
    bytes.extend_from_slice(value);
    Ok(())
}

/// In two's complement. `None` if it takes more than 128 bits.
fn big_endian(bytes: &[u8]) -> Option<i128> {
    let sign = bytes.first().map_or(0, |first| i128::from(*first as i8 >> 7));
    bytes.iter().try_fold(sign, |value, byte| Some(value.checked_mul(256)? | i128::from(*byte)))
}
