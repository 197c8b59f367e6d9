//! Columns read a value at a time, for the formats that go by rows.

use std::ops::Range;

use arrow::array::*;
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{DataType, Fields, TimeUnit};
use stepwell_spark_core::{cast::cast_array, types};

use stepwell_error::Result;
use stepwell_spark_core::Zone;

pub enum Cell<'a> {
    Null,
    Boolean(bool),
    Int(i32),
    Long(i64),
    Float(f32),
    Double(f64),
    Decimal { unscaled: i128, scale: i8 },
    Text(&'a str),
    Binary(&'a [u8]),
    Date(i32),
    Timestamp(i64),
    LocalTimestamp(i64),
    List(&'a Reader, Range<usize>),
    Map { keys: &'a Reader, values: &'a Reader, range: Range<usize> },
    Struct(&'a [(String, Reader)], usize),
}

/// A column whose type was looked at once.
pub struct Reader {
    nulls: Option<NullBuffer>,
    values: Values,
}

enum Values {
    Void,
    Boolean(BooleanArray),
    Int(Int32Array),
    Long(Int64Array),
    Float(Float32Array),
    Double(Float64Array),
    Decimal(Decimal128Array, i8),
    Text(StringViewArray),
    Binary(BinaryArray),
    Date(Date32Array),
    Timestamp(TimestampMicrosecondArray),
    LocalTimestamp(TimestampMicrosecondArray),
    List(OffsetBuffer<i32>, Box<Reader>),
    Map(OffsetBuffer<i32>, Box<Reader>, Box<Reader>),
    Struct(Vec<(String, Reader)>),
}

impl Reader {
    pub fn named(fields: &Fields, columns: &[ArrayRef]) -> Result<Vec<(String, Self)>> {
        fields.iter().zip(columns).map(|(field, column)| Ok((field.name().clone(), Self::new(column)?))).collect()
    }

    pub fn new(array: &ArrayRef) -> Result<Self> {
        let child = |array: &ArrayRef| Self::new(array).map(Box::new);
        let values = match array.data_type() {
            DataType::Null => Values::Void,
            DataType::Boolean => Values::Boolean(array.as_boolean().clone()),
            DataType::Int8 | DataType::Int16 => return Self::new(&arrow::compute::cast(array, &DataType::Int32)?),
            DataType::Int32 => Values::Int(array.as_primitive().clone()),
            DataType::Int64 => Values::Long(array.as_primitive().clone()),
            DataType::Float32 => Values::Float(array.as_primitive().clone()),
            DataType::Float64 => Values::Double(array.as_primitive().clone()),
            DataType::Decimal128(_, scale) => Values::Decimal(array.as_primitive().clone(), *scale),
            DataType::Utf8View => Values::Text(array.as_string_view().clone()),
            DataType::Binary => Values::Binary(array.as_binary().clone()),
            DataType::Date32 => Values::Date(array.as_primitive().clone()),
            DataType::Timestamp(TimeUnit::Microsecond, Some(_)) => Values::Timestamp(array.as_primitive().clone()),
            DataType::Timestamp(TimeUnit::Microsecond, None) => Values::LocalTimestamp(array.as_primitive().clone()),
            DataType::List(_) => {
                let list = array.as_list::<i32>();
                Values::List(list.offsets().clone(), child(list.values())?)
            }
            DataType::Map(..) => {
                let map = array.as_map();
                Values::Map(map.offsets().clone(), child(map.keys())?, child(map.values())?)
            }
            DataType::Struct(fields) => Values::Struct(Self::named(fields, array.as_struct().columns())?),
            // Intervals go as their text.
            _ => Values::Text(cast_array(array, &types::STRING, Zone::UTC)?.as_string_view().clone()),
        };
        Ok(Self { nulls: array.nulls().cloned(), values })
    }

    /// Whether the column's type is `void`.
    pub fn is_void(&self) -> bool {
        matches!(self.values, Values::Void)
    }

    pub fn get(&self, row: usize) -> Cell<'_> {
        if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return Cell::Null;
        }
        let range = |offsets: &OffsetBuffer<i32>| offsets[row] as usize..offsets[row + 1] as usize;
        match &self.values {
            Values::Void => Cell::Null,
            Values::Boolean(values) => Cell::Boolean(values.value(row)),
            Values::Int(values) => Cell::Int(values.value(row)),
            Values::Long(values) => Cell::Long(values.value(row)),
            Values::Float(values) => Cell::Float(values.value(row)),
            Values::Double(values) => Cell::Double(values.value(row)),
            Values::Decimal(values, scale) => Cell::Decimal { unscaled: values.value(row), scale: *scale },
            Values::Text(values) => Cell::Text(values.value(row)),
            Values::Binary(values) => Cell::Binary(values.value(row)),
            Values::Date(values) => Cell::Date(values.value(row)),
            Values::Timestamp(values) => Cell::Timestamp(values.value(row)),
            Values::LocalTimestamp(values) => Cell::LocalTimestamp(values.value(row)),
            Values::List(offsets, items) => Cell::List(items, range(offsets)),
            Values::Map(offsets, keys, values) => Cell::Map { keys, values, range: range(offsets) },
            Values::Struct(fields) => Cell::Struct(fields, row),
        }
    }
}
