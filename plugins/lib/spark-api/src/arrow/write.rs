use std::sync::Arc;

use bigdecimal::{BigDecimal, RoundingMode, ToPrimitive};
use stepwell_sdk::RecordBatch;
use stepwell_sdk::arrow_array::{
    ArrayRef, BinaryArray, BooleanArray, Date32Array, Decimal128Array, Float32Array, Float64Array, Int8Array,
    Int16Array, Int32Array, Int64Array, ListArray, MapArray, NullArray, RecordBatchOptions, StringArray, StructArray,
    TimestampMicrosecondArray,
};
use stepwell_sdk::arrow_buffer::{NullBuffer, OffsetBuffer};
use stepwell_sdk::arrow_schema::{Field, Fields, Schema};

use crate::{DataType, Error, Result, Row, StructType, Value};

const RUNTIME: &str = "java.lang.RuntimeException";

/// Numbers may be of a narrower type than their column, and an `Option` stands for its content.
pub fn write_rows(rows: &[Row], schema: &StructType) -> Result<RecordBatch> {
    let rows: Vec<_> = rows.iter().map(|row| Some(Parts::Values(row.values()))).collect();
    let (fields, columns) = write_fields(&rows, schema)?;
    let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
    Ok(RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), columns, &options)?)
}

pub fn write_column(values: &[Value], data_type: &DataType) -> Result<ArrayRef> {
    write(&values.iter().collect::<Vec<_>>(), data_type)
}

/// The fields of a struct value.
#[derive(Clone, Copy)]
enum Parts<'a> {
    Values(&'a [Value]),
    Named(&'a [(String, Value)]),
}

impl<'a> Parts<'a> {
    fn of(value: &'a Value) -> Option<Self> {
        match value {
            Value::Row(row) => Some(Self::Values(row.values())),
            Value::Tuple(items) => Some(Self::Values(items)),
            Value::Record(record) => Some(Self::Named(&record.fields)),
            _ => None,
        }
    }

    fn get(self, index: usize) -> Option<&'a Value> {
        match self {
            Self::Values(values) => values.get(index),
            Self::Named(fields) => fields.get(index).map(|(_, value)| value),
        }
    }
}

fn write_fields(rows: &[Option<Parts>], schema: &StructType) -> Result<(Fields, Vec<ArrayRef>)> {
    let width = schema.fields().len();
    if rows.iter().flatten().any(|row| row.get(width).is_some()) {
        return Err(Error::thrown(RUNTIME, format!("a row has more values than the {width} of its schema")));
    }
    let columns = schema.fields().iter().enumerate().map(|(index, field)| {
        let name = &field.name;
        let values = rows.iter().map(|row| match row.map(|row| row.get(index).map(Value::unwrapped)) {
            None => Ok(&Value::Null),
            Some(None) => Err(Error::thrown(RUNTIME, format!("a row has no value for field `{name}`"))),
            Some(Some(Value::Null)) if !field.nullable => {
                Err(Error::thrown(RUNTIME, format!("field `{name}` cannot be null")))
            }
            Some(Some(value)) => Ok(value),
        });
        let array = write(&values.collect::<Result<Vec<_>>>()?, &field.data_type)
            .map_err(|error| Error { message: format!("field `{name}`: {error}"), ..error })?;
        Ok((Field::new(&**name, array.data_type().clone(), true), array))
    });
    let (fields, arrays): (Vec<_>, _) = columns.collect::<Result<_>>()?;
    Ok((fields.into(), arrays))
}

/// Collects what `extract` finds in each value that is not null.
fn gather<'a, T, C: FromIterator<Option<T>>>(
    values: &[&'a Value],
    data_type: &DataType,
    extract: impl Fn(&'a Value) -> Option<T>,
) -> Result<C> {
    let items = values.iter().map(|value| match value.unwrapped() {
        Value::Null => Ok(None),
        value => extract(value).map(Some).ok_or_else(|| {
            let (class, wanted) = (value.class_name(), data_type.simple_string());
            Error::thrown(RUNTIME, format!("{class} is not a value of type {wanted}"))
        }),
    });
    items.collect::<Result<Vec<_>>>().map(C::from_iter)
}

fn integer<T: TryFrom<i64>>(value: &Value) -> Option<T> {
    value.as_integer()?.try_into().ok()
}

/// Rounds as Spark does, and like Spark gives null for a number with too many digits.
fn unscaled(number: &BigDecimal, precision: u8, scale: i8) -> Option<i128> {
    if number.order_of_magnitude() > 38 {
        return None;
    }
    let digits = number.with_scale_round(scale.into(), RoundingMode::HalfUp).into_bigint_and_scale().0.to_i128()?;
    (digits.unsigned_abs() < 10u128.checked_pow(precision.into())?).then_some(digits)
}

fn layout<T>(groups: &[Option<&[T]>]) -> (OffsetBuffer<i32>, Option<NullBuffer>) {
    (OffsetBuffer::from_lengths(groups.iter().map(|group| group.map_or(0, <[T]>::len))), validity(groups))
}

fn validity<T>(items: &[Option<T>]) -> Option<NullBuffer> {
    Some(items.iter().map(Option::is_some).collect())
}

fn write(values: &[&Value], data_type: &DataType) -> Result<ArrayRef> {
    macro_rules! gathered {
        ($array:ty: $pattern:pat => $item:expr) => {
            gather::<_, $array>(values, data_type, |value| if let $pattern = value { Some($item) } else { None })?
        };
        ($array:ty, $extract:expr) => {
            gather::<_, $array>(values, data_type, $extract)?
        };
    }
    let field = |name: &str, array: &ArrayRef, nullable| Field::new(name, array.data_type().clone(), nullable);
    Ok(match data_type {
        DataType::Null | DataType::Other(_) => Arc::new(NullArray::new(gathered!(Vec<_>, |_| None::<()>).len())),
        DataType::Boolean => Arc::new(gathered!(BooleanArray: Value::Bool(value) => *value)),
        DataType::Byte => Arc::new(gathered!(Int8Array, integer::<i8>)),
        DataType::Short => Arc::new(gathered!(Int16Array, integer::<i16>)),
        DataType::Integer => Arc::new(gathered!(Int32Array, integer::<i32>)),
        DataType::Long => Arc::new(gathered!(Int64Array, integer::<i64>)),
        DataType::Float => Arc::new(gathered!(Float32Array, |value| Some(value.as_double()? as f32))),
        DataType::Double => Arc::new(gathered!(Float64Array, Value::as_double)),
        DataType::String => Arc::new(gathered!(StringArray: Value::Str(text) => &**text)),
        DataType::Binary => Arc::new(gathered!(BinaryArray, |value| match value {
            Value::Binary(bytes) => Some(&**bytes),
            // An empty array does not tell that it is one of bytes.
            other => other.items().filter(|items| items.is_empty()).map(|_| &[][..]),
        })),
        DataType::Date => Arc::new(gathered!(Date32Array: Value::Date(days) => *days)),
        DataType::Timestamp => {
            Arc::new(gathered!(TimestampMicrosecondArray: Value::Timestamp(micros) => *micros).with_timezone("UTC"))
        }
        DataType::TimestampNtz => {
            Arc::new(gathered!(TimestampMicrosecondArray: Value::LocalTimestamp(micros) => *micros))
        }
        DataType::Decimal(precision, scale) => {
            let numbers = gathered!(Vec<_>, |value| match value {
                Value::Decimal(number) => Some(unscaled(number, *precision, *scale)),
                value => Some(unscaled(&value.as_integer()?.into(), *precision, *scale)),
            });
            let numbers: Decimal128Array = numbers.into_iter().map(Option::flatten).collect();
            Arc::new(numbers.with_precision_and_scale(*precision, *scale)?)
        }
        DataType::Array(element, _) => {
            let lists = gathered!(Vec<_>, Value::items);
            let items = write(&lists.iter().flatten().copied().flatten().collect::<Vec<_>>(), element)?;
            let (offsets, nulls) = layout(&lists);
            Arc::new(ListArray::try_new(field("item", &items, true).into(), offsets, items, nulls)?)
        }
        DataType::Map(key, value, _) => {
            let maps = gathered!(Vec<_>: Value::Map(entries) => &**entries);
            let entries = maps.iter().flatten().copied().flatten();
            let (keys, items): (Vec<_>, Vec<_>) = entries.map(|(key, value)| (key, value)).unzip();
            let (keys, items) = (write(&keys, key)?, write(&items, value)?);
            let fields = vec![field("key", &keys, false), field("value", &items, true)];
            let entries = StructArray::try_new(fields.into(), vec![keys, items], None)?;
            let entry = Field::new_struct("entries", entries.fields().clone(), false);
            let (offsets, nulls) = layout(&maps);
            Arc::new(MapArray::try_new(entry.into(), offsets, entries, nulls, false)?)
        }
        DataType::Struct(schema) => {
            let rows = gathered!(Vec<_>, Parts::of);
            let (fields, arrays) = write_fields(&rows, schema)?;
            Arc::new(StructArray::try_new_with_length(fields, arrays, validity(&rows), rows.len())?)
        }
    })
}
