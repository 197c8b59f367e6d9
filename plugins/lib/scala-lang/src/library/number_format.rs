//! `java.text.DecimalFormat`.

use bigdecimal::{RoundingMode, Signed};
use stepwell_java::decimal_format::DecimalFormat;

use super::{decimals, java_error};
use crate::{Call, Outcome, Signal, Value};

/// `parts` is the pattern, or nothing for the class itself.
pub(super) fn call(parts: &[Value], call: Call<'_>) -> Outcome {
    let parse = |pattern: &Value| DecimalFormat::parse(pattern.str()?).map_err(java_error("IllegalArgumentException"));
    match (parts, call.name, call.arguments) {
        ([], "new", [pattern]) => parse(pattern).map(|_| Value::term("DecimalFormat", call.arguments)),
        ([pattern], "format", [number]) => write(&parse(pattern)?, number).map(Value::from),
        _ => Err(Signal::Absent),
    }
}

fn write(format: &DecimalFormat, value: &Value) -> Outcome<String> {
    let mut text = String::new();
    if let Value::Double(_) | Value::Float(_) = value {
        format.write_double(value.double()?, &mut text);
    } else {
        let number = decimals::decimal(value)? * 10_i32.pow(format.shift() as u32);
        let rounded = number.abs().with_scale_round(format.most_fraction_digits().into(), RoundingMode::HalfEven);
        format.write_rounded(number.is_negative(), &rounded.to_plain_string(), &mut text);
    }
    Ok(text)
}
