//! Aggregates whose state is one number.

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int64Array, PrimitiveArray};
use arrow::datatypes::{ArrowPrimitiveType, DataType, Decimal128Type, Float32Type, Float64Type, Int64Type};
use serde::{Deserialize, Serialize};
use stepwell_spark_core::{Result, invalid, types};

use super::reducer::{Groups, Reducer, Targets, column, groups};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Operator {
    /// Doubles are added in the order of the rows, as Spark adds them. A decimal sum that passes
    /// 128 bits stays at `i128::MIN`, which no decimal type holds.
    Sum,
    Min,
    Max,
    And,
    Or,
    Xor,
}

impl Operator {
    pub fn groups(self, input: &DataType) -> Result<Box<dyn Groups>> {
        fn with<T: ArrowPrimitiveType>(
            input: &DataType,
            combine: impl Fn(T::Native, T::Native) -> T::Native + Send + Sync + 'static,
        ) -> Box<dyn Groups> {
            groups(Running::<T, _> { data_type: input.clone(), start: None, combine })
        }
        Ok(match (self, input) {
            (Self::Sum, DataType::Float64) => {
                groups(Running::<Float64Type, _> { data_type: input.clone(), start: Some(0.0), combine: |a, b| a + b })
            }
            (Self::Sum, DataType::Decimal128(..)) => with::<Decimal128Type>(input, |a, b| match a.checked_add(b) {
                Some(sum) if a != i128::MIN && b != i128::MIN => sum,
                _ => i128::MIN,
            }),
            (Self::Sum, DataType::Int64) => with::<Int64Type>(input, i64::wrapping_add),
            // NaN is the greatest value.
            (Self::Min, DataType::Float32) => {
                with::<Float32Type>(input, |a, b| if b < a || a.is_nan() { b } else { a })
            }
            (Self::Min, DataType::Float64) => {
                with::<Float64Type>(input, |a, b| if b < a || a.is_nan() { b } else { a })
            }
            (Self::Max, DataType::Float32) => {
                with::<Float32Type>(input, |a, b| if b > a || b.is_nan() { b } else { a })
            }
            (Self::Max, DataType::Float64) => {
                with::<Float64Type>(input, |a, b| if b > a || b.is_nan() { b } else { a })
            }
            (Self::And, DataType::Int64) => with::<Int64Type>(input, |a, b| a & b),
            (Self::Or, DataType::Int64) => with::<Int64Type>(input, |a, b| a | b),
            (Self::Xor, DataType::Int64) => with::<Int64Type>(input, |a, b| a ^ b),
            _ => return Err(invalid!("the aggregate {self:?} cannot take {}", types::name(input))),
        })
    }
}

struct Running<T: ArrowPrimitiveType, F> {
    data_type: DataType,
    /// What the first value is combined with, where that matters: a sum of -0.0 is 0.0.
    start: Option<T::Native>,
    combine: F,
}

impl<T: ArrowPrimitiveType, F> Debug for Running<T, F> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Running({})", self.data_type)
    }
}

impl<T, F> Reducer for Running<T, F>
where
    T: ArrowPrimitiveType,
    F: Fn(T::Native, T::Native) -> T::Native + Send + Sync + 'static,
{
    type State = Option<T::Native>;

    fn update(&self, targets: Targets<Self>, values: &[ArrayRef]) -> Result<()> {
        self.merge(targets, column(values, 0)?)
    }

    fn merge(&self, targets: Targets<Self>, saved: &ArrayRef) -> Result<()> {
        let values: &[T::Native] = saved.as_primitive::<T>().values();
        targets.skipping_nulls(saved).each(|state, row| {
            *state = Some(state.or(self.start).map_or(values[row], |so_far| (self.combine)(so_far, values[row])));
        });
        Ok(())
    }

    fn save(&self, states: &[Self::State]) -> Result<ArrayRef> {
        let values = states.iter().map(|state| state.unwrap_or_default()).collect();
        let nulls = states.iter().any(Option::is_none).then(|| states.iter().map(Option::is_some).collect());
        Ok(Arc::new(PrimitiveArray::<T>::try_new(values, nulls)?.with_data_type(self.data_type.clone())))
    }

    fn finish(&self, states: &[Self::State]) -> Result<ArrayRef> {
        self.save(states)
    }
}

/// Counts the rows that have no null in any argument.
#[derive(Debug)]
pub struct Counter;

impl Reducer for Counter {
    type State = i64;

    fn update(&self, targets: Targets<Self>, values: &[ArrayRef]) -> Result<()> {
        values.iter().fold(targets, |targets, column| targets.skipping_nulls(column)).each(|count, _| *count += 1);
        Ok(())
    }

    fn merge(&self, targets: Targets<Self>, saved: &ArrayRef) -> Result<()> {
        let counts = saved.as_primitive::<Int64Type>().values();
        targets.skipping_nulls(saved).each(|count, row| *count += counts[row]);
        Ok(())
    }

    fn save(&self, counts: &[i64]) -> Result<ArrayRef> {
        Ok(Arc::new(Int64Array::from(counts.to_vec())))
    }

    fn finish(&self, counts: &[i64]) -> Result<ArrayRef> {
        self.save(counts)
    }
}
