//! A batch's columns as Rust's own types, for kernels and formats that go by rows. Arrow's arrays are there for the rest.
//!
//! ```
//! use stepwell_sdk::Columns;
//! use stepwell_sdk::chrono::NaiveDate;
//! use stepwell_sdk::columns::{array, batch};
//!
//! let orders = batch([("day", array([NaiveDate::from_ymd_opt(2024, 2, 29), None]))])?;
//! let days = orders.values::<NaiveDate>("day")?;
//! let orders = orders.with_column("due", array(days.iter().map(|day| day.and_then(|day| day.succ_opt()))))?;
//! assert_eq!(orders.values("due")?, [NaiveDate::from_ymd_opt(2024, 3, 1), None]);
//! # Ok::<(), stepwell_sdk::Error>(())
//! ```

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, TimestampMicrosecondType,
};
use arrow_array::{Array, BinaryArray, BooleanArray, PrimitiveArray, StringArray};
use chrono::{DateTime, NaiveDate, NaiveDateTime, Utc};

use crate::{ArrayRef, Error, RecordBatch, Result};

/// A Rust type that stands for one of Spark's.
pub trait Cell: Sized {
    /// As DDL spells it.
    const SPARK_TYPE: &'static str;

    /// `None` if the array has another type, or a value that this one cannot hold.
    fn read(array: &dyn Array) -> Option<Vec<Option<Self>>>;

    fn build(values: impl Iterator<Item = Option<Self>>) -> ArrayRef;
}

/// A column of the values, in which `None` is null.
pub fn array<T: Cell>(values: impl IntoIterator<Item = Option<T>>) -> ArrayRef {
    T::build(values.into_iter())
}

/// The columns must have the same length.
#[track_caller]
pub fn batch<N: AsRef<str>>(columns: impl IntoIterator<Item = (N, ArrayRef)>) -> Result<RecordBatch> {
    Ok(RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(|(name, column)| (name, column, true)))?)
}

/// Names are compared as in SQL, without regard to case.
pub trait Columns {
    fn values<T: Cell>(&self, column: &str) -> Result<Vec<Option<T>>>;

    /// Replaces the column, or adds it at the end.
    fn with_column(&self, name: &str, values: ArrayRef) -> Result<RecordBatch>;
}

impl Columns for RecordBatch {
    #[track_caller]
    fn values<T: Cell>(&self, column: &str) -> Result<Vec<Option<T>>> {
        let array = column_named(self, column)?;
        let (found, rust_type) = (array.data_type(), std::any::type_name::<T>());
        match T::read(array) {
            Some(values) => Ok(values),
            None => Err(Error::new(format!(
                "the column `{column}` ({found}) cannot be read as {rust_type}, which takes {}",
                T::SPARK_TYPE
            ))),
        }
    }

    #[track_caller]
    fn with_column(&self, name: &str, values: ArrayRef) -> Result<RecordBatch> {
        let mut columns: Vec<_> = names(self).zip(self.columns().iter().cloned()).collect();
        match position(self, name) {
            Some(at) => columns[at] = (name, values),
            None => columns.push((name, values)),
        }
        batch(columns)
    }
}

fn names(batch: &RecordBatch) -> impl Iterator<Item = &str> {
    batch.schema_ref().fields().iter().map(|field| field.name().as_str())
}

fn position(batch: &RecordBatch, name: &str) -> Option<usize> {
    let in_any_case = || names(batch).position(|other| other.to_lowercase() == name.to_lowercase());
    names(batch).position(|other| other == name).or_else(in_any_case)
}

pub(crate) fn column_named<'a>(batch: &'a RecordBatch, name: &str) -> Result<&'a ArrayRef, String> {
    let missing = || format!("there is no column `{name}` among {}", names(batch).collect::<Vec<_>>().join(", "));
    Ok(batch.column(position(batch, name).ok_or_else(missing)?))
}

/// Converts each value that is not null, and gives `None` if any does not convert.
fn converted<A, T>(values: impl IntoIterator<Item = Option<A>>, convert: fn(A) -> Option<T>) -> Option<Vec<Option<T>>> {
    values.into_iter().map(|value| value.map_or(Some(None), |value| convert(value).map(Some))).collect()
}

/// A number is also read from the narrower types that follow its own.
macro_rules! number {
    ($rust:ty, $spark:literal, $arrow:ty $(, $narrower:ty)*) => {
        impl Cell for $rust {
            const SPARK_TYPE: &'static str = $spark;

            fn read(array: &dyn Array) -> Option<Vec<Option<Self>>> {
                $(if let Some(numbers) = array.as_primitive_opt::<$narrower>() {
                    return converted(numbers, |number| Some(number.into()));
                })*
                Some(array.as_primitive_opt::<$arrow>()?.iter().collect())
            }

            fn build(values: impl Iterator<Item = Option<Self>>) -> ArrayRef {
                Arc::new(PrimitiveArray::<$arrow>::from_iter(values))
            }
        }
    };
}

number!(i32, "int", Int32Type, Int16Type, Int8Type);
number!(i64, "bigint", Int64Type, Int32Type, Int16Type, Int8Type);
number!(f64, "double", Float64Type, Float32Type, Int32Type, Int16Type, Int8Type);

impl Cell for bool {
    const SPARK_TYPE: &'static str = "boolean";

    fn read(array: &dyn Array) -> Option<Vec<Option<Self>>> {
        Some(array.as_boolean_opt()?.iter().collect())
    }

    fn build(values: impl Iterator<Item = Option<Self>>) -> ArrayRef {
        Arc::new(BooleanArray::from(values.collect::<Vec<_>>()))
    }
}

impl Cell for String {
    const SPARK_TYPE: &'static str = "string";

    fn read(array: &dyn Array) -> Option<Vec<Option<Self>>> {
        converted(array.as_string_opt::<i32>()?, |text| Some(text.to_owned()))
    }

    fn build(values: impl Iterator<Item = Option<Self>>) -> ArrayRef {
        Arc::new(StringArray::from_iter(values))
    }
}

impl Cell for Vec<u8> {
    const SPARK_TYPE: &'static str = "binary";

    fn read(array: &dyn Array) -> Option<Vec<Option<Self>>> {
        converted(array.as_binary_opt::<i32>()?, |bytes| Some(bytes.to_vec()))
    }

    fn build(values: impl Iterator<Item = Option<Self>>) -> ArrayRef {
        Arc::new(BinaryArray::from_iter(values))
    }
}

impl Cell for NaiveDate {
    const SPARK_TYPE: &'static str = "date";

    fn read(array: &dyn Array) -> Option<Vec<Option<Self>>> {
        converted(array.as_primitive_opt::<Date32Type>()?, Date32Type::to_naive_date_opt)
    }

    fn build(values: impl Iterator<Item = Option<Self>>) -> ArrayRef {
        Arc::new(PrimitiveArray::<Date32Type>::from_iter(values.map(|date| date.map(Date32Type::from_naive_date))))
    }
}

impl Cell for DateTime<Utc> {
    const SPARK_TYPE: &'static str = "timestamp";

    fn read(array: &dyn Array) -> Option<Vec<Option<Self>>> {
        let times = array.as_primitive_opt::<TimestampMicrosecondType>().filter(|times| times.timezone().is_some())?;
        converted(times, Self::from_timestamp_micros)
    }

    fn build(values: impl Iterator<Item = Option<Self>>) -> ArrayRef {
        let micros = values.map(|time| Some(time?.timestamp_micros()));
        Arc::new(PrimitiveArray::<TimestampMicrosecondType>::from_iter(micros).with_timezone_utc())
    }
}

impl Cell for NaiveDateTime {
    const SPARK_TYPE: &'static str = "timestamp_ntz";

    fn read(array: &dyn Array) -> Option<Vec<Option<Self>>> {
        let times = array.as_primitive_opt::<TimestampMicrosecondType>().filter(|times| times.timezone().is_none())?;
        converted(times, |micros| Some(DateTime::from_timestamp_micros(micros)?.naive_utc()))
    }

    fn build(values: impl Iterator<Item = Option<Self>>) -> ArrayRef {
        let micros = values.map(|time| Some(time?.and_utc().timestamp_micros()));
        Arc::new(PrimitiveArray::<TimestampMicrosecondType>::from_iter(micros))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_is_read_only_as_a_type_that_loses_nothing() {
        let instant = DateTime::from_timestamp_micros(-1);
        let rows =
            batch([("small", array([Some(7)])), ("big", array([Some(7_i64)])), ("at", array([instant]))]).unwrap();
        assert_eq!(rows.values::<i64>("SMALL"), Ok(vec![Some(7)]));
        assert_eq!(rows.values("at"), Ok(vec![instant]));
        assert!(rows.values::<i32>("big").is_err() && rows.values::<f64>("big").is_err());
        assert!(rows.values::<NaiveDateTime>("at").unwrap_err().message().contains("timestamp_ntz"));
        assert_eq!(rows.values::<i64>("x").unwrap_err().message(), "there is no column `x` among small, big, at");
    }

    #[test]
    fn a_column_is_replaced_in_its_place() {
        let rows = batch([("a", array([Some(1)])), ("b", array([Some(2)]))]).unwrap();
        let rows = rows.with_column("A", array([Some(true)])).unwrap().with_column("c", array([Some(3)])).unwrap();
        assert_eq!(names(&rows).collect::<Vec<_>>(), ["A", "b", "c"]);
        assert!(rows.with_column("d", array([Some(1), Some(2)])).is_err());
    }
}
