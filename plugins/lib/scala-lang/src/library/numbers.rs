//! The JVM's primitive numbers and booleans.

use std::cmp::Ordering;
use std::rc::Rc;

use bigdecimal::BigDecimal;
use stepwell_java::number::{parse_double, parse_float};

use super::{decimals, math};
use crate::runtime::throw;
use crate::types::Numeric;
use crate::{Call, Outcome, Range, Signal, Type, Value};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    ShiftUnsigned,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    NotEqual,
}

impl Operator {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "+" => Self::Add,
            "-" => Self::Subtract,
            "*" => Self::Multiply,
            "/" => Self::Divide,
            "%" => Self::Remainder,
            "&" => Self::And,
            "|" => Self::Or,
            "^" => Self::Xor,
            "<<" => Self::ShiftLeft,
            ">>" => Self::ShiftRight,
            ">>>" => Self::ShiftUnsigned,
            "<" => Self::Less,
            "<=" => Self::AtMost,
            ">" => Self::Greater,
            ">=" => Self::AtLeast,
            "==" => Self::Equal,
            "!=" => Self::NotEqual,
            _ => return None,
        })
    }

    pub fn compares(self) -> bool {
        self >= Self::Less
    }

    pub fn shifts(self) -> bool {
        matches!(self, Self::ShiftLeft | Self::ShiftRight | Self::ShiftUnsigned)
    }

    /// Whether a comparison holds, where no order means NaN.
    pub fn holds(self, order: Option<Ordering>) -> bool {
        match self {
            Self::Less => order.is_some_and(Ordering::is_lt),
            Self::AtMost => order.is_some_and(Ordering::is_le),
            Self::Greater => order.is_some_and(Ordering::is_gt),
            Self::AtLeast => order.is_some_and(Ordering::is_ge),
            Self::Equal => order.is_some_and(Ordering::is_eq),
            _ => !order.is_some_and(Ordering::is_eq),
        }
    }
}

pub(crate) fn kind(value: &Value) -> Option<Numeric> {
    Some(match value {
        Value::Byte(_) => Numeric::Byte,
        Value::Short(_) => Numeric::Short,
        Value::Char(_) => Numeric::Char,
        Value::Int(_) => Numeric::Int,
        Value::Long(_) => Numeric::Long,
        Value::Float(_) => Numeric::Float,
        Value::Double(_) => Numeric::Double,
        Value::BigInt(_) => Numeric::BigInt,
        Value::Decimal(_) => Numeric::BigDecimal,
        _ => return None,
    })
}

/// What a field or an array of this type holds at first.
pub(crate) fn zero(ty: &Type) -> Value {
    match ty.numeric() {
        Some(numeric) if ty.is_primitive() => convert(&Value::Int(0), numeric).unwrap_or_default(),
        _ if ty.is("Boolean") => Value::Bool(false),
        _ => Value::Null,
    }
}

/// `toInt`, `toDouble` and the like, on a primitive.
pub(crate) fn convert(value: &Value, to: Numeric) -> Outcome {
    let is_fraction = matches!(value, Value::Float(_) | Value::Double(_));
    let int = || if is_fraction { value.double().map(|n| n as i32) } else { value.long().map(|n| n as i32) };
    Ok(match to {
        Numeric::Byte => Value::Byte(int()? as i8),
        Numeric::Short => Value::Short(int()? as i16),
        Numeric::Char => Value::Char(int()? as u16),
        Numeric::Int => Value::Int(int()?),
        Numeric::Long if is_fraction => Value::Long(value.double()? as i64),
        Numeric::Long => Value::Long(value.long()?),
        Numeric::Float if is_fraction => Value::Float(value.double()? as f32),
        Numeric::Float => Value::Float(value.long()? as f32),
        Numeric::Double => Value::Double(value.double()?),
        Numeric::BigInt => decimals::big_int(value)?.into(),
        Numeric::BigDecimal => decimals::decimal(value)?.into(),
    })
}

/// The implicit conversion to a wider type. Anything else stays as it is.
pub(crate) fn widen(value: Value, to: Numeric) -> Outcome {
    match (kind(&value), value) {
        (Some(from), value) if from < to => convert(&value, to),
        (_, Value::Null) if to <= Numeric::Double => convert(&Value::Int(0), to),
        (_, Value::JavaDecimal(number)) if to == Numeric::BigDecimal => Ok(Value::Decimal(number)),
        (_, value) => Ok(value),
    }
}

pub(crate) fn decimal_to_double(number: &BigDecimal) -> f64 {
    let (digits, scale) = number.as_bigint_and_scale();
    format!("{digits}e{}", -scale).parse().unwrap_or(f64::NAN)
}

/// Compares two numbers of any types. NaN and other values have no order.
pub(crate) fn compare(a: &Value, b: &Value) -> Option<Ordering> {
    match kind(a)?.max(kind(b)?) {
        Numeric::BigInt | Numeric::BigDecimal => Some(decimals::decimal(a).ok()?.cmp(&decimals::decimal(b).ok()?)),
        Numeric::Double => a.double().ok()?.partial_cmp(&b.double().ok()?),
        Numeric::Float => (a.double().ok()? as f32).partial_cmp(&(b.double().ok()? as f32)),
        _ => Some(a.long().ok()?.cmp(&b.long().ok()?)),
    }
}

macro_rules! whole_arithmetic {
    ($name:ident, $signed:ty, $unsigned:ty) => {
        #[inline]
        fn $name(operator: Operator, a: $signed, b: $signed) -> Outcome {
            Ok(Value::from(match operator {
                Operator::Add => a.wrapping_add(b),
                Operator::Subtract => a.wrapping_sub(b),
                Operator::Multiply => a.wrapping_mul(b),
                Operator::Divide | Operator::Remainder if b == 0 => return throw("ArithmeticException", "/ by zero"),
                Operator::Divide => a.wrapping_div(b),
                Operator::Remainder => a.wrapping_rem(b),
                Operator::And => a & b,
                Operator::Or => a | b,
                Operator::Xor => a ^ b,
                Operator::ShiftLeft => a.wrapping_shl(b as u32),
                Operator::ShiftRight => a.wrapping_shr(b as u32),
                Operator::ShiftUnsigned => (a as $unsigned).wrapping_shr(b as u32) as $signed,
                _ => return Ok(operator.holds(Some(a.cmp(&b))).into()),
            }))
        }
    };
}
whole_arithmetic!(int_arithmetic, i32, u32);
whole_arithmetic!(long_arithmetic, i64, u64);

#[inline]
fn double_arithmetic(operator: Operator, a: f64, b: f64) -> Outcome {
    Ok(Value::Double(match operator {
        Operator::Add => a + b,
        Operator::Subtract => a - b,
        Operator::Multiply => a * b,
        Operator::Divide => a / b,
        Operator::Remainder => a % b,
        _ if operator.compares() => return Ok(operator.holds(a.partial_cmp(&b)).into()),
        _ => return Err(Signal::Absent),
    }))
}

#[inline]
pub(crate) fn operate(operator: Operator, a: &Value, b: &Value) -> Outcome {
    match (a, b) {
        (Value::Int(a), Value::Int(b)) => int_arithmetic(operator, *a, *b),
        (Value::Double(a), Value::Double(b)) => double_arithmetic(operator, *a, *b),
        _ => operate_mixed(operator, a, b),
    }
}

fn operate_mixed(operator: Operator, a: &Value, b: &Value) -> Outcome {
    let (left, right) = match (operator, kind(a), kind(b)) {
        (Operator::Equal | Operator::NotEqual, ..) => return Ok(((a == b) == (operator == Operator::Equal)).into()),
        (_, Some(left), Some(right)) => (left, right),
        (_, Some(Numeric::BigDecimal), _) if matches!(b, Value::JavaDecimal(_)) => {
            return decimals::operate(operator, a, b);
        }
        (_, Some(_), _) if b.is_null() => return Err(Signal::mismatch("a number", b)),
        _ => return Err(Signal::Absent),
    };
    match if operator.shifts() { left } else { left.max(right) } {
        Numeric::BigInt | Numeric::BigDecimal => decimals::operate(operator, a, b),
        Numeric::Double => double_arithmetic(operator, a.double()?, b.double()?),
        // A double is wide enough that rounding its result gives the float's.
        Numeric::Float => match double_arithmetic(
            operator,
            convert(a, Numeric::Float)?.double()?,
            convert(b, Numeric::Float)?.double()?,
        )? {
            Value::Double(result) => Ok(Value::Float(result as f32)),
            compared => Ok(compared),
        },
        Numeric::Long => long_arithmetic(operator, a.long()?, b.long()?),
        _ => int_arithmetic(operator, a.int()?, b.long()? as i32),
    }
}

pub(super) fn range(start: &Value, end: &Value, step: i64, inclusive: bool) -> Outcome {
    if step == 0 {
        return throw("IllegalArgumentException", "step cannot be 0.");
    }
    let start = match (start, end) {
        (Value::Float(_) | Value::Double(_), _) => return Err(Signal::refuse("a range of fractions is not supported")),
        (_, Value::Long(_)) => Value::Long(start.long()?),
        _ => start.clone(),
    };
    Ok(Value::Range(Rc::new(Range { start, end: end.long()?, step, inclusive })))
}

fn conversion(name: &str) -> Option<Numeric> {
    let java = name.strip_suffix("Value").map(super::strings::capitalize);
    Numeric::named(java.as_deref().or(name.strip_prefix("to"))?).filter(|numeric| *numeric <= Numeric::Double)
}

pub(super) fn call(this: &Value, call: Call<'_>) -> Outcome {
    if let Value::Bool(this) = *this {
        return Ok(Value::Bool(match (call.name, call.arguments) {
            ("unary_!", []) => !this,
            ("booleanValue", []) => this,
            ("&" | "&&", [other]) => this & other.bool()?,
            ("|" | "||", [other]) => this | other.bool()?,
            ("^", [other]) => this ^ other.bool()?,
            _ => return Err(Signal::Absent),
        }));
    }
    let numeric = kind(this).ok_or(Signal::Absent)?;
    let bits = || {
        if numeric == Numeric::Long { this.long().map(|n| n as u64) } else { this.int().map(|n| u64::from(n as u32)) }
    };
    Ok(match (call.name, call.arguments) {
        (name, []) if let Some(to) = conversion(name) => convert(this, to)?,
        (name, [other]) if let Some(operator) = Operator::named(name) => operate(operator, this, other)?,
        ("unary_-", []) => operate(Operator::Multiply, this, &Value::Int(-1))?,
        ("unary_+", []) => operate(Operator::Multiply, this, &Value::Int(1))?,
        ("unary_~", []) => operate(Operator::Xor, this, &Value::Int(-1))?,
        ("to" | "until", [end]) => range(this, end, 1, call.name == "to")?,
        ("to" | "until", [end, step]) => range(this, end, step.long()?, call.name == "to")?,
        ("signum", []) => Value::Int(compare(this, &Value::Int(0)).map_or(0, |order| order as i32)),
        ("ceil" | "floor", []) if numeric <= Numeric::Float => {
            convert(&math::call(Call { arguments: std::slice::from_ref(this), ..call })?, Numeric::Float)?
        }
        ("round", []) if numeric <= Numeric::Long => this.clone(),
        ("abs" | "ceil" | "floor" | "round" | "toRadians" | "toDegrees", []) | ("max" | "min", [_]) => {
            let result =
                math::call(Call { arguments: &[std::slice::from_ref(this), call.arguments].concat(), ..call })?;
            // `math` has nothing narrower than an `Int`.
            let stays = numeric < Numeric::Int && matches!(result, Value::Int(_));
            if stays && call.arguments.iter().all(|other| kind(other) == Some(numeric)) {
                convert(&result, numeric)?
            } else {
                result
            }
        }
        ("isNaN", []) => this.double()?.is_nan().into(),
        ("isInfinite" | "isInfinity", []) => this.double()?.is_infinite().into(),
        ("isPosInfinity", []) => (this.double()? == f64::INFINITY).into(),
        ("isNegInfinity", []) => (this.double()? == f64::NEG_INFINITY).into(),
        ("isWhole", []) => (this.double()?.fract() == 0.0).into(),
        ("isValidInt", []) => (convert(this, Numeric::Int)? == *this).into(),
        ("toHexString", []) => format!("{:x}", bits()?).into(),
        ("toOctalString", []) => format!("{:o}", bits()?).into(),
        ("toBinaryString", []) => format!("{:b}", bits()?).into(),
        _ => return Err(Signal::Absent),
    })
}

/// `"12".toInt`, `Integer.parseInt` and the like.
pub(super) fn parse(text: &str, to: Numeric, radix: i32) -> Outcome {
    let invalid = |message: String| Signal::throw("NumberFormatException", message);
    let radix = u32::try_from(radix)
        .ok()
        .filter(|radix| (2..=36).contains(radix))
        .ok_or_else(|| invalid(format!("radix {radix} is out of range")))?;
    let whole = || i64::from_str_radix(text, radix).ok().filter(|n| to == Numeric::Long || i32::try_from(*n).is_ok());
    let parsed = match to {
        Numeric::Double | Numeric::Float if text.trim().is_empty() => return Err(invalid("empty String".into())),
        Numeric::Double => parse_double(text).map(Value::Double),
        Numeric::Float => parse_float(text).map(Value::Float),
        _ => whole().map(Value::Long),
    };
    let shown = if to >= Numeric::Float { text.trim() } else { text };
    let under = if radix == 10 { String::new() } else { format!(" under radix {radix}") };
    let parsed = parsed.ok_or_else(|| invalid(format!("For input string: \"{shown}\"{under}")))?;
    let narrowed = convert(&parsed, to)?;
    if to < Numeric::Int && narrowed != parsed {
        return Err(invalid(format!("Value out of range. Value:\"{text}\" Radix:{radix}")));
    }
    Ok(narrowed)
}

fn limits(numeric: Numeric) -> (Value, Value) {
    match numeric {
        Numeric::Byte => (Value::Byte(i8::MIN), Value::Byte(i8::MAX)),
        Numeric::Short => (Value::Short(i16::MIN), Value::Short(i16::MAX)),
        Numeric::Char => (Value::Char(0), Value::Char(u16::MAX)),
        Numeric::Int => (i32::MIN.into(), i32::MAX.into()),
        Numeric::Long => (i64::MIN.into(), i64::MAX.into()),
        Numeric::Float => (Value::Float(f32::MIN), Value::Float(f32::MAX)),
        _ => (f64::MIN.into(), f64::MAX.into()),
    }
}

/// The members of `Int` and `java.lang.Integer`, and likewise for each primitive.
pub(super) fn call_static(class: &str, call: Call<'_>) -> Outcome {
    if class == "Boolean" {
        return match (call.name, call.arguments) {
            ("TRUE" | "FALSE", []) => Ok((call.name == "TRUE").into()),
            (_, [Value::Bool(value)]) => Ok((*value).into()),
            (_, [text]) => Ok((!text.is_null() && text.str()?.eq_ignore_ascii_case("true")).into()),
            _ => Err(Signal::Absent),
        };
    }
    let numeric = Numeric::named(class).ok_or(Signal::Absent)?;
    let parses = call.name.starts_with("parse") || matches!(call.name, "valueOf" | "new");
    Ok(match (call.name, call.arguments) {
        ("MinPositiveValue" | "MIN_VALUE", []) if numeric == Numeric::Double => f64::from_bits(1).into(),
        ("MinPositiveValue" | "MIN_VALUE", []) if numeric == Numeric::Float => Value::Float(f32::from_bits(1)),
        ("MinValue" | "MIN_VALUE", []) => limits(numeric).0,
        ("MaxValue" | "MAX_VALUE", []) => limits(numeric).1,
        ("NaN", []) => convert(&f64::NAN.into(), numeric)?,
        ("PositiveInfinity" | "POSITIVE_INFINITY", []) => convert(&f64::INFINITY.into(), numeric)?,
        ("NegativeInfinity" | "NEGATIVE_INFINITY", []) => convert(&f64::NEG_INFINITY.into(), numeric)?,
        (_, [Value::Null]) if parses && numeric <= Numeric::Long => {
            return throw("NumberFormatException", "Cannot parse null string");
        }
        (_, [Value::Str(text)]) if parses => parse(text, numeric, 10)?,
        (_, [Value::Str(text), radix]) if parses => parse(text, numeric, radix.int()?)?,
        ("valueOf" | "new" | "box" | "unbox", [value]) => convert(value, numeric)?,
        ("bitCount", [value]) if numeric == Numeric::Int => Value::count(value.int()?.count_ones() as usize),
        ("bitCount", [value]) => Value::count(value.long()?.count_ones() as usize),
        ("compare", [a, b]) => Value::Int(super::ordering::natural(a, b).ok_or(Signal::Absent)? as i32),
        ("toString", [value, radix]) => decimals::in_radix(&value.long()?.into(), radix.int()?).into(),
        ("toString", [value]) if numeric <= Numeric::Long && numeric != Numeric::Char => {
            value.long()?.to_string().into()
        }
        (_, [this, arguments @ ..]) => self::call(&widen(this.clone(), numeric)?, Call { arguments, ..call })?,
        _ => return Err(Signal::Absent),
    })
}
