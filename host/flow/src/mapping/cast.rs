//! The `type` of a parameter, and the conversion that it asks for.

use crate::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ParameterType {
    /// Also `list`, `object` and any type that Metalus does not know: none converts.
    Text,
    String,
    Script,
    ScalaScript,
    Result,
    Boolean,
    Byte,
    Short,
    Integer,
    Long,
    Float,
    Double,
    BigInt,
    BigDecimal,
}

impl ParameterType {
    pub fn named(name: &str) -> Self {
        match name.to_lowercase().as_str() {
            "string" => Self::String,
            "script" => Self::Script,
            "scalascript" => Self::ScalaScript,
            "result" => Self::Result,
            "boolean" => Self::Boolean,
            "byte" => Self::Byte,
            "short" => Self::Short,
            "integer" | "int" => Self::Integer,
            "long" => Self::Long,
            "float" => Self::Float,
            "double" => Self::Double,
            "bigint" => Self::BigInt,
            "bigdecimal" => Self::BigDecimal,
            _ => Self::Text,
        }
    }

    /// Converts scalars only, so a frame passes through a parameter typed `string`.
    pub(super) fn cast(self, value: Value) -> Result<Value, String> {
        Ok(match &value {
            Value::Text(text) => return self.parse(text).unwrap_or(Ok(value.clone())),
            _ if self == Self::String && value.is_scalar() => value.to_string().into(),
            Value::Int(number) => self.convert((*number).into(), (*number).into()).unwrap_or(value),
            Value::Long(number) => self.convert(*number, *number as f64).unwrap_or(value),
            Value::Double(number) => self.convert(*number as i64, *number).unwrap_or(value),
            Value::Decimal(_) if matches!(self, Self::BigInt | Self::BigDecimal) => value,
            Value::Decimal(digits) => {
                digits.parse().ok().and_then(|number: f64| self.convert(number as i64, number)).unwrap_or(value)
            }
            _ => value,
        })
    }

    fn convert(self, whole: i64, real: f64) -> Option<Value> {
        Some(match self {
            Self::Boolean => Value::Bool(whole != 0),
            Self::Byte => Value::Int((whole as i8).into()),
            Self::Short => Value::Int((whole as i16).into()),
            // A number that is too large for an `Int` stays a `Long`, where Metalus wraps it round.
            Self::Integer | Self::BigInt => Value::integer(whole),
            Self::Long => Value::Long(whole),
            Self::Float => Value::Double((real as f32).to_string().parse().ok()?),
            Self::Double => Value::Double(real),
            Self::BigDecimal if real.is_finite() => Value::Decimal(Value::Double(real).to_string().into()),
            _ => return None,
        })
    }

    fn parse(self, text: &str) -> Option<Result<Value, String>> {
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let (value, wanted) = match self {
            Self::Boolean => (text.to_lowercase().parse().ok().map(Value::Bool), "true or false"),
            Self::Byte => (text.parse::<i8>().ok().map(|number| Value::Int(number.into())), "a byte"),
            Self::Short => (text.parse::<i16>().ok().map(|number| Value::Int(number.into())), "a short integer"),
            Self::Integer => (text.parse().ok().map(Value::Int), "an integer"),
            Self::Long => (text.parse().ok().map(Value::Long), "a long integer"),
            Self::Float | Self::Double => {
                (stepwell_java::number::parse_double(text).and_then(|real| self.convert(0, real)), "a number")
            }
            Self::BigInt if !is_digits(text.strip_prefix(['-', '+']).unwrap_or(text)) => (None, "an integer"),
            Self::BigInt => (text.parse().ok().map(Value::integer).or_else(|| decimal(text)), "an integer"),
            Self::BigDecimal => (decimal(text), "a decimal number"),
            Self::Text | Self::String | Self::Script | Self::ScalaScript | Self::Result => return None,
        };
        Some(value.ok_or_else(|| format!("`{text}` is not {wanted}")))
    }
}

/// Rewrites what Java takes and JSON does not, such as `+007` and `.5`.
fn decimal(text: &str) -> Option<Value> {
    text.parse::<f64>().ok().filter(|_| text.contains(|c: char| c.is_ascii_digit()))?;
    let sign = if text.starts_with('-') { "-" } else { "" };
    let digits = text.trim_start_matches(['-', '+', '0']).to_uppercase().replace(".E", "E");
    let zero = if digits.starts_with(|c: char| c.is_ascii_digit()) { "" } else { "0" };
    Some(Value::Decimal(format!("{sign}{zero}{}", digits.trim_end_matches('.')).into()))
}
