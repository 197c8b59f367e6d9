use std::rc::Rc;

use bigdecimal::BigDecimal;
use stepwell_sdk::RecordBatch;
use stepwell_sdk::arrow_array::cast::AsArray;
use stepwell_sdk::arrow_array::{Array, ArrayRef, ArrowPrimitiveType, types};

use crate::{DataType, Error, Result, Row, StructType, Value};

pub fn read_rows(batch: &RecordBatch, schema: &StructType) -> Result<Vec<Row>> {
    transpose(batch.columns(), schema, batch.num_rows())
}

fn transpose(columns: &[ArrayRef], schema: &StructType, length: usize) -> Result<Vec<Row>> {
    let columns = columns.iter().zip(schema.fields()).map(|(array, field)| read_column(array, &field.data_type));
    let mut columns = columns.map(|values| Ok(values?.into_iter())).collect::<Result<Vec<_>>>()?;
    let rows = (0..length).map(|_| {
        let values: Rc<[Value]> = columns.iter_mut().map(|column| column.next().unwrap_or_default()).collect();
        Row::new(Some(schema.clone()), values)
    });
    Ok(rows.collect())
}

fn values<T>(items: impl IntoIterator<Item = Option<T>>, wrap: impl Fn(T) -> Value) -> Vec<Value> {
    items.into_iter().map(|item| item.map_or(Value::Null, &wrap)).collect()
}

fn primitives<T: ArrowPrimitiveType>(array: &dyn Array, wrap: impl Fn(T::Native) -> Value) -> Option<Vec<Value>> {
    Some(values(array.as_primitive_opt::<T>()?, wrap))
}

/// Cuts a child array's items into one group a row.
fn groups<T: Clone>(array: &dyn Array, offsets: &[i32], items: &[T], wrap: fn(Rc<[T]>) -> Value) -> Vec<Value> {
    let groups = offsets.windows(2).map(|ends| items.get(ends[0] as usize..ends[1] as usize));
    values(groups.enumerate().map(|(row, group)| group.filter(|_| array.is_valid(row))), |group| wrap(group.into()))
}

pub fn read_column(array: &dyn Array, data_type: &DataType) -> Result<Vec<Value>> {
    let read = match data_type {
        DataType::Null => Some(vec![Value::Null; array.len()]),
        DataType::Boolean => array.as_boolean_opt().map(|array| values(array, Value::Bool)),
        DataType::Byte => primitives::<types::Int8Type>(array, Value::Byte),
        DataType::Short => primitives::<types::Int16Type>(array, Value::Short),
        DataType::Integer => primitives::<types::Int32Type>(array, Value::Int),
        DataType::Long => primitives::<types::Int64Type>(array, Value::Long),
        DataType::Float => primitives::<types::Float32Type>(array, Value::Float),
        DataType::Double => primitives::<types::Float64Type>(array, Value::Double),
        DataType::Decimal(_, scale) => primitives::<types::Decimal128Type>(array, |unscaled| {
            Value::Decimal(BigDecimal::new(unscaled.into(), (*scale).into()).into())
        }),
        DataType::Date => primitives::<types::Date32Type>(array, Value::Date),
        DataType::Timestamp => primitives::<types::TimestampMicrosecondType>(array, Value::Timestamp),
        DataType::TimestampNtz => primitives::<types::TimestampMicrosecondType>(array, Value::LocalTimestamp),
        DataType::String => array.as_string_opt::<i32>().map(|array| values(array, Value::from)),
        DataType::Binary => {
            array.as_binary_opt::<i32>().map(|array| values(array, |bytes| Value::Binary(bytes.into())))
        }
        DataType::Array(element, _) if let Some(list) = array.as_list_opt::<i32>() => {
            Some(groups(list, list.value_offsets(), &read_column(list.values(), element)?, Value::Seq))
        }
        DataType::Map(key, value, _) if let Some(map) = array.as_map_opt() => {
            let entries = read_column(map.keys(), key)?.into_iter().zip(read_column(map.values(), value)?);
            Some(groups(map, map.value_offsets(), &entries.collect::<Vec<_>>(), Value::Map))
        }
        DataType::Struct(schema) if let Some(structs) = array.as_struct_opt() => {
            let rows = transpose(structs.columns(), schema, structs.len())?.into_iter().enumerate();
            Some(values(rows.map(|(index, row)| structs.is_valid(index).then_some(row)), Value::Row))
        }
        _ => None,
    };
    read.ok_or_else(|| {
        Error::refused(format!("a script cannot hold values of type {}: cast them first", data_type.simple_string()))
    })
}
