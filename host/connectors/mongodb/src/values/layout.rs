//! Which structs of a frame are documents, and which stand for a [`Special`] type.

use std::collections::HashMap;

use arrow::datatypes::{DataType, Fields};
use serde::{Deserialize, Serialize};
use stepwell_error::{Result, bail};
use stepwell_spark_core::types;

use super::special::Special;

/// For each field name that was read as a special type's struct: whether it held that type, or documents that only
/// look like it.
pub type SpecialsRead = HashMap<(Special, String), bool>;

/// Mirrors a column's type.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Layout {
    Plain,
    Special(Special),
    /// A struct's fields, or the one kind of value in an array or a map.
    Nested(Vec<Layout>),
}

impl Layout {
    /// `is_special` is asked about each struct that could be a special type, with its field's name.
    pub fn of_fields(fields: &Fields, is_special: &dyn Fn(Special, &str) -> bool) -> Result<Self> {
        let mut layouts = Vec::new();
        for (at, field) in fields.iter().enumerate() {
            let name = field.name();
            if fields[..at].iter().any(|earlier| earlier.name() == name) {
                bail!("a document cannot have two fields named `{name}`; rename one of the columns");
            }
            layouts.push(Self::of(name, field.data_type(), is_special)?);
        }
        Ok(Self::Nested(layouts))
    }

    fn of(name: &str, data_type: &DataType, is_special: &dyn Fn(Special, &str) -> bool) -> Result<Self> {
        let inner = match data_type {
            DataType::Struct(fields) => {
                return match Special::of_struct(fields) {
                    Some(special) if is_special(special, name) => Ok(Self::Special(special)),
                    _ => Self::of_fields(fields, is_special),
                };
            }
            DataType::List(item) => Some(item.data_type()),
            other => types::entry(other).map(|(_, value)| value),
        };
        match inner {
            Some(inner) => Ok(Self::Nested(vec![Self::of(name, inner, is_special)?])),
            None => Ok(Self::Plain),
        }
    }

    pub fn child(&self, at: usize) -> &Self {
        static PLAIN: Layout = Layout::Plain;
        match self {
            Self::Nested(children) => children.get(at).unwrap_or(&PLAIN),
            _ => &PLAIN,
        }
    }
}
