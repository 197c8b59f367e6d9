//! Operators and functions on the bits of integers.

use stepwell_spark_core::coerce;

use crate::prelude::*;

/// The positions in one of Spark's bitmaps.
const BITMAP_BITS: i64 = 32_768;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("&", 2..=2, |call| bitwise(call, "bits_and")),
    Function::scalar("|", 2..=2, |call| bitwise(call, "bits_or")),
    Function::scalar("^", 2..=2, |call| bitwise(call, "bits_xor")),
    Function::scalar("~", 1..=1, complement),
    // DataFusion's own operators are simplified by rules that forget nulls, such as `a ^ a = 0`.
    Function::routine("bits_and", |args| args.map(|(a, b): (i64, i64)| a & b)),
    Function::routine("bits_or", |args| args.map(|(a, b): (i64, i64)| a | b)),
    Function::routine("bits_xor", |args| args.map(|(a, b): (i64, i64)| a ^ b)),
    Function::scalar("shiftleft", 2..=2, shift).also(&["shiftright", "shiftrightunsigned"]),
    Function::routine("shiftleft", |args| shifted(args, i32::wrapping_shl, i64::wrapping_shl)),
    Function::routine("shiftright", |args| shifted(args, i32::wrapping_shr, i64::wrapping_shr)),
    Function::routine("shiftrightunsigned", |args| {
        shifted(args, |n, by| (n as u32).wrapping_shr(by) as i32, |n, by| (n as u64).wrapping_shr(by) as i64)
    }),
    Function::scalar("bit_count", 1..=1, bit_count),
    Function::routine("bit_count", |args| args.map(|n: i64| n.count_ones() as i32)),
    Function::scalar("bit_get", 2..=2, bit_get).also(&["getbit"]),
    Function::routine("bit_get", |args| {
        args.map(|(n, position, width): (i64, i32, i32)| match (0..width).contains(&position) {
            true => Ok((n >> position & 1) as i8),
            false => Err(invalid!("bit {position} is outside a number of {width} bits")),
        })
    }),
    Function::simple("bitmap_bit_position", &[Param::Long], LONG, |args| {
        args.map(|n: i64| if n > 0 { n - 1 } else { n.wrapping_neg() } % BITMAP_BITS)
    }),
    Function::simple("bitmap_bucket_number", &[Param::Long], LONG, |args| {
        args.map(|n: i64| if n > 0 { 1 + (n - 1) / BITMAP_BITS } else { n / BITMAP_BITS })
    }),
    Function::simple("bitmap_count", &[Param::Binary], LONG, |args| {
        args.map(|bytes: &[u8]| bytes.iter().map(|byte| i64::from(byte.count_ones())).sum::<i64>())
    }),
];

fn bitwise(call: &Call, routine: &str) -> Result<Typed> {
    call.spell_infix(call.name);
    let (left, right) = call.pair()?;
    let common = coerce::tightest(&left.data_type, &right.data_type);
    let common = common.and_then(|common| coerce::implicit(&common, Param::Integral)).ok_or_else(|| call.mismatch())?;
    call.cast(call.apply(routine, &[Param::Long], LONG)?, &common)
}

fn complement(call: &Call) -> Result<Typed> {
    let value = call.arg_as(0, Param::Integral)?;
    call.spell(format!("~{}", value.name));
    let all_ones = call.cast(Typed::literal(-1), &value.data_type)?;
    call.call("^", vec![value, all_ones])
}

fn shift(call: &Call) -> Result<Typed> {
    let (param, returns) = if call.arg(0)?.data_type == LONG { (Param::Long, LONG) } else { (Param::Int, INT) };
    call.apply(call.name, &[param, Param::Int], returns)
}

fn shifted(args: &Args, int: fn(i32, u32) -> i32, long: fn(i64, u32) -> i64) -> Result<ArrayRef> {
    match *args.return_type {
        INT => args.map(|(n, by): (i32, i32)| int(n, by as u32)),
        _ => args.map(|(n, by): (i64, i32)| long(n, by as u32)),
    }
}

fn bit_count(call: &Call) -> Result<Typed> {
    let value = call.arg_as(0, Param::Integral).or_else(|error| call.arg_as(0, Param::Boolean).map_err(|_| error))?;
    call.routine("bit_count", vec![call.cast(value, &LONG)?], INT)
}

fn bit_get(call: &Call) -> Result<Typed> {
    let value = call.arg_as(0, Param::Integral)?;
    let width = Typed::literal(8 * value.data_type.primitive_width().unwrap_or(8) as i32);
    call.routine("bit_get", vec![call.cast(value, &LONG)?, call.arg_as(1, Param::Int)?, width], types::BYTE)
}
