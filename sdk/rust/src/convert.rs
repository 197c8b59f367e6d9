//! Arguments to Rust types.

use serde::de::DeserializeOwned;

use crate::{Error, Frame, Map, Result, Value};

/// A type that a step can take as a parameter.
pub trait FromValue: Sized {
    /// Whether the application must give a value.
    const REQUIRED: bool = true;

    /// The type's name in step metadata, such as `List[String]`.
    fn type_name() -> String;

    fn from_value(value: Value) -> Result<Self>;
}

fn mismatch<T>(expected: &str, value: &Value) -> Result<T> {
    Err(Error::new(format!("expected {expected}, but got {}", value.kind())))
}

macro_rules! scalar {
    ($type:ty, $name:literal, $expected:literal, { $($pattern:pat => $result:expr),* $(,)? }) => {
        impl FromValue for $type {
            fn type_name() -> String {
                $name.into()
            }

            fn from_value(value: Value) -> Result<Self> {
                match value {
                    $($pattern => Ok($result),)*
                    Value::Option(Some(inner)) => Self::from_value(*inner),
                    other => mismatch($expected, &other),
                }
            }
        }
    };
}

scalar!(String, "String", "a string", { Value::Text(text) => text });
scalar!(bool, "Boolean", "a boolean", { Value::Bool(value) => value });
scalar!(Frame, "DataFrame", "a DataFrame", { Value::Frame(frame) => frame });
scalar!(i64, "Long", "an integer", { Value::Int(value) => value.into(), Value::Long(value) => value });
scalar!(i32, "Int", "an integer", {
    Value::Int(value) => value,
    Value::Long(value) => value.try_into().map_err(|_| format!("{value} does not fit in 32 bits"))?,
});
scalar!(f64, "Double", "a number", {
    Value::Double(value) => value,
    Value::Int(value) => value.into(),
    Value::Long(value) => value as f64,
    Value::Decimal(digits) => digits.parse()?,
});

impl FromValue for Value {
    fn type_name() -> String {
        "Any".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        Ok(value)
    }
}

impl<T: FromValue> FromValue for Option<T> {
    const REQUIRED: bool = false;

    fn type_name() -> String {
        T::type_name()
    }

    fn from_value(value: Value) -> Result<Self> {
        match value {
            Value::Null | Value::Option(None) => Ok(None),
            value => T::from_value(value).map(Some),
        }
    }
}

impl<T: FromValue> FromValue for Vec<T> {
    fn type_name() -> String {
        format!("List[{}]", T::type_name())
    }

    fn from_value(value: Value) -> Result<Self> {
        match value {
            Value::List(items) | Value::Set(items) => (items.into_iter().enumerate())
                .map(|(index, item)| T::from_value(item).map_err(|error| format!("item {index}: {error}").into()))
                .collect(),
            Value::Option(Some(inner)) => Self::from_value(*inner),
            other => mismatch("a list", &other),
        }
    }
}

impl<T: FromValue> FromValue for Map<T> {
    fn type_name() -> String {
        format!("Map[String,{}]", T::type_name())
    }

    fn from_value(value: Value) -> Result<Self> {
        match value {
            Value::Map(fields) | Value::Object { fields, .. } => (fields.into_iter())
                .map(|(key, value)| match T::from_value(value) {
                    Ok(value) => Ok((key, value)),
                    Err(error) => Err(format!("`{key}`: {error}").into()),
                })
                .collect(),
            Value::Option(Some(inner)) => Self::from_value(*inner),
            other => mismatch("a map", &other),
        }
    }
}

/// A parameter that is read with serde from a map or a `className` object.
#[derive(Clone, Debug, Default)]
pub struct Json<T>(pub T);

impl<T: DeserializeOwned> FromValue for Json<T> {
    fn type_name() -> String {
        std::any::type_name::<T>().rsplit("::").next().unwrap_or("Any").into()
    }

    fn from_value(value: Value) -> Result<Self> {
        Ok(Self(serde_json::from_value(value.to_json()?)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mismatch_names_its_place() {
        let value = Value::from(serde_json::json!({ "names": ["a", 2] }));
        let error = Map::<Vec<String>>::from_value(value).unwrap_err();
        assert_eq!(error.message(), "`names`: item 1: expected a string, but got an integer");
    }

    #[test]
    fn a_long_is_never_truncated() {
        assert_eq!(i32::from_value(Value::Long(7)), Ok(7));
        assert!(i32::from_value(Value::Long(5_000_000_000)).is_err());
    }
}
