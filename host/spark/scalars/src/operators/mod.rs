//! The operators, and the functions that are other spellings of them.

mod arithmetic;
mod bits;
pub(crate) mod comparison;
mod decimals;
mod temporal;

use std::sync::Arc;

use arrow::array::{PrimitiveArray, new_null_array};
use arrow::compute::kernels::arity::binary;
use arrow::datatypes::ArrowPrimitiveType;
use stepwell_spark_core::Context;

use crate::prelude::*;

pub(crate) fn tables() -> [&'static [Function]; 5] {
    [arithmetic::FUNCTIONS, bits::FUNCTIONS, comparison::FUNCTIONS, decimals::FUNCTIONS, temporal::FUNCTIONS]
}

/// Gives an integer literal beside a decimal only the digits that it has.
fn narrow_literal(context: &Context, value: Typed, other: &DataType) -> Result<Typed> {
    let applies = value.is_literal && value.data_type != types::BYTE && matches!(other, DataType::Decimal128(..));
    match applies.then(|| value.constant_integer()).flatten() {
        Some(number) => {
            let digits = number.unsigned_abs().checked_ilog10().unwrap_or(0) + 1;
            context.cast(value, &types::decimal(digits as u8, 0))
        }
        None => Ok(value),
    }
}

fn narrow_literals(context: &Context, left: Typed, right: Typed) -> Result<(Typed, Typed)> {
    let left = narrow_literal(context, left, &right.data_type)?;
    let right = narrow_literal(context, right, &left.data_type)?;
    Ok((left, right))
}

fn primitive<'a, T: ArrowPrimitiveType>(args: &'a Args, index: usize) -> Result<&'a PrimitiveArray<T>> {
    args.raw(index)?.as_primitive_opt().ok_or_else(|| invalid!("an operator got an unexpected type"))
}

/// Applies an operation that cannot fail to every slot, null or not, so that the loop has no branch.
fn vectorised<T: ArrowPrimitiveType>(
    args: &Args,
    operate: impl Fn(T::Native, T::Native) -> T::Native,
) -> Result<ArrayRef> {
    let (left, right) = (primitive::<T>(args, 0)?, primitive::<T>(args, 1)?);
    let result: PrimitiveArray<T> = match (&left.values()[..], &right.values()[..]) {
        _ if left.len() == right.len() => binary(left, right, operate)?,
        (_, &[constant]) if right.null_count() == 0 => left.unary(|value| operate(value, constant)),
        (&[constant], _) if left.null_count() == 0 => right.unary(|value| operate(constant, value)),
        _ => return Ok(new_null_array(args.return_type, args.rows)),
    };
    Ok(Arc::new(result.with_data_type(args.return_type.clone())))
}
