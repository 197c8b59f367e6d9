//! Metalus's `Schema`, and the DDL that stands for it.

use serde::Deserialize;
use stepwell_ddl::{Field, Type};
use stepwell_sdk::context::{Level, log};
use stepwell_sdk::{Frame, FromValue, Result, Value, bail, sql};

pub const SCHEMA_CLASS: &str = "com.acxiom.pipeline.steps.Schema";

/// Each column's name and DDL type.
pub struct Schema(pub Vec<(String, String)>);

#[derive(Deserialize)]
struct Attributes {
    attributes: Vec<Attribute>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Attribute {
    name: String,
    data_type: AttributeType,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct AttributeType {
    base_type: String,
    value_type: Option<Box<AttributeType>>,
    name_type: Option<Box<AttributeType>>,
    schema: Option<Attributes>,
}

impl Schema {
    pub fn of(frame: &Frame) -> Self {
        Self(frame.columns().into_iter().map(|column| (column.name, column.data_type)).collect())
    }

    pub fn ddl(&self) -> String {
        self.join(" ")
    }

    fn join(&self, between: &str) -> String {
        let fields = self.0.iter().map(|(name, data_type)| format!("{}{between}{data_type}", sql::identifier(name)));
        fields.collect::<Vec<_>>().join(", ")
    }

    /// The fields of a DDL type, if it is a struct.
    pub fn of_struct(data_type: &str) -> Option<Self> {
        match stepwell_ddl::parse_type(data_type) {
            Ok(Type::Struct(fields)) => Some(Self::of_fields(fields)),
            _ => None,
        }
    }

    fn of_fields(fields: Vec<Field>) -> Self {
        Self(fields.into_iter().map(|field| (field.name, field.data_type.to_string())).collect())
    }
}

impl FromValue for Schema {
    fn type_name() -> String {
        "Schema".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        match value {
            Value::Schema(list) | Value::Text(list) => Ok(Self::of_fields(stepwell_ddl::parse_schema(&list)?)),
            Value::Map(_) | Value::Object { .. } => {
                Ok(serde_json::from_value::<Attributes>(value.to_json()?)?.to_schema())
            }
            other => bail!("expected a schema, but got {}", other.kind()),
        }
    }
}

impl Attributes {
    fn to_schema(&self) -> Schema {
        Schema(self.attributes.iter().map(|attribute| (attribute.name.clone(), attribute.data_type.ddl())).collect())
    }
}

impl AttributeType {
    fn ddl(&self) -> String {
        let inner = |inner: &Option<Box<Self>>| inner.as_ref().map_or_else(|| "string".into(), |inner| inner.ddl());
        let name = self.base_type.to_lowercase();
        let precision = name.strip_prefix("decimal(").and_then(|rest| rest.strip_suffix(')'));
        match name.as_str() {
            "struct" => format!(
                "struct<{}>",
                self.schema.as_ref().map(|fields| fields.to_schema().join(":")).unwrap_or_default()
            ),
            "array" => format!("array<{}>", inner(&self.value_type)),
            "map" => format!("map<{},{}>", inner(&self.name_type), inner(&self.value_type)),
            "string" | "boolean" | "byte" | "short" | "integer" | "long" | "float" | "double" | "decimal"
            | "binary" | "date" | "timestamp" | "timestamp_ntz" => name,
            _ if precision.is_some_and(|digits| digits.chars().all(|c| c.is_ascii_digit() || ", ".contains(c))) => name,
            _ => {
                log(
                    Level::Warn,
                    &format!("the schema type `{}` is unknown, so it is a string, as in Metalus", self.base_type),
                );
                "string".into()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_struct_splits_at_its_own_commas_only() {
        let Schema(fields) =
            Schema::of_struct("struct<`a, ``b>`:decimal(9,2),c: map<int,struct<d:int,e:int>>>").unwrap();
        let expected = [("a, `b>", "decimal(9,2)"), ("c", "map<int,struct<d:int,e:int>>")];
        assert_eq!(fields, expected.map(|(name, data_type)| (name.to_owned(), data_type.to_owned())));
        assert!(Schema::of_struct("array<struct<a:int>>").is_none());
    }
}
