//! Reading the `className` objects that steps take.

use stepwell_sdk::{FromValue, Map, Result, Value, bail};

use crate::scala;

/// The fields of a `className` object, taken one by one.
pub struct Fields {
    /// Without its package; empty for a plain map.
    pub class: String,
    fields: Map,
}

impl Fields {
    pub fn of(value: Value) -> Result<Self> {
        match value {
            Value::Object { class, fields } => {
                Ok(Self { class: class.rsplit('.').next().unwrap_or_default().into(), fields })
            }
            Value::Map(fields) => Ok(Self { class: String::new(), fields }),
            Value::Option(Some(inner)) => Self::of(*inner),
            other => bail!("expected an object, but got {}", other.kind()),
        }
    }

    pub fn take<T: FromValue>(&mut self, name: &str) -> Result<T> {
        T::from_value(self.fields.shift_remove(name).unwrap_or_default())
            .map_err(|error| format!("`{name}`: {error}").into())
    }

    /// A string, a number or a boolean, as text.
    pub fn text(&mut self, name: &str) -> Result<Option<String>> {
        Ok(self.take::<Option<Scalar>>(name)?.map(|Scalar(text)| text))
    }

    pub fn flag(&mut self, name: &str) -> Result<bool> {
        let text = self.text(name)?.unwrap_or_else(|| "false".into());
        text.to_lowercase().parse().map_err(|_| format!("`{name}` must be true or false, not `{text}`").into())
    }

    pub fn list<T: FromValue>(&mut self, name: &str) -> Result<Vec<T>> {
        Ok(self.take::<Option<_>>(name)?.unwrap_or_default())
    }

    /// A map of what [`Self::text`] reads, without the entries that have no value.
    pub fn texts(&mut self, name: &str) -> Result<Vec<(String, String)>> {
        Ok(self.take::<Option<Texts>>(name)?.unwrap_or_default().0)
    }

    /// The fields that are yet to be taken.
    pub fn names(&self) -> Vec<String> {
        self.fields.keys().cloned().collect()
    }

    /// Metalus ignores a field that a class lacks. It is most often an option in the wrong place.
    pub fn unused(self) -> Vec<String> {
        self.fields.into_keys().collect()
    }
}

/// A map of strings, numbers and booleans, as text, without the entries that have no value.
#[derive(Default)]
pub struct Texts(pub Vec<(String, String)>);

impl FromValue for Texts {
    fn type_name() -> String {
        Map::<String>::type_name()
    }

    fn from_value(value: Value) -> Result<Self> {
        let given = Map::<Option<Scalar>>::from_value(value)?;
        Ok(Self(given.into_iter().filter_map(|(name, value)| Some((name, value?.0))).collect()))
    }
}

struct Scalar(String);

impl FromValue for Scalar {
    fn type_name() -> String {
        "String".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        match value {
            Value::Option(Some(inner)) => Self::from_value(*inner),
            Value::Bool(_) | Value::Int(_) | Value::Long(_) | Value::Double(_) | Value::Decimal(_) => {
                Ok(Self(scala::text(&value)))
            }
            other => String::from_value(other).map(Self),
        }
    }
}
