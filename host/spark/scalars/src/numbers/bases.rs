//! Numbers in other bases.

use crate::prelude::*;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::simple("bin", &[Param::Long], STRING, |args| args.map(|n: i64| format!("{n:b}"))),
    Function::simple("conv", &[Param::String, Param::Int, Param::Int], STRING, |args| args.map(convert_base)),
];

/// Works on 64 bits, unsigned unless `to` is negative, and stops at the first character that is no digit.
fn convert_base((text, from, to): (&str, i32, i32)) -> Option<String> {
    let (text, base) = (text.trim_matches(' '), to.unsigned_abs());
    if text.is_empty() || !(2..=36).contains(&from) || !(2..=36).contains(&base) {
        return None;
    }
    let digits = text.strip_prefix('-').unwrap_or(text).chars().map_while(|c| c.to_digit(from as u32));
    let value = digits.fold(0_u64, |sum, digit| sum.saturating_mul(from as u64).saturating_add(digit.into())) as i64;
    let (negative, mut rest) = match (text.starts_with('-'), to < 0) {
        (true, false) => (false, if value < 0 { u64::MAX } else { value.wrapping_neg() as u64 }),
        (negative, true) => (negative || value < 0, value.unsigned_abs()),
        (false, false) => (false, value as u64),
    };
    let mut reversed = vec![];
    while rest > 0 || reversed.is_empty() {
        reversed.push(char::from_digit((rest % u64::from(base)) as u32, base)?.to_ascii_uppercase());
        rest /= u64::from(base);
    }
    Some(negative.then_some('-').into_iter().chain(reversed.into_iter().rev()).collect())
}
