//! Types as Spark's `sql`, `toDDL`, `treeString` and `toString` show them.

use std::fmt;

use stepwell_ddl::quote_if_needed;

use super::{DataType, StructField, StructType};
use crate::Object;
use crate::value::text::joined;

impl DataType {
    /// As in `STRUCT<id: BIGINT>`.
    pub(crate) fn sql(&self) -> String {
        match self {
            Self::Array(element, _) => format!("ARRAY<{}>", element.sql()),
            Self::Map(key, value, _) => format!("MAP<{}, {}>", key.sql(), value.sql()),
            Self::Struct(schema) => {
                let field =
                    |field: &StructField| format!("{}: {}", quote_if_needed(&field.name), field.data_type.sql());
                format!("STRUCT<{}>", joined(schema.fields().iter().map(field), ", "))
            }
            other => other.ddl().to_uppercase(),
        }
    }

    fn write_tree(&self, indent: &str, tree: &mut String) {
        let mut branch = |name: &str, data_type: &Self, note: String| {
            tree.push_str(&format!("{indent}-- {name}: {}{note}\n", data_type.type_name()));
            data_type.write_tree(&format!("{indent}    |"), tree);
        };
        match self {
            Self::Array(element, nullable) => branch("element", element, format!(" (containsNull = {nullable})")),
            Self::Map(key, value, nullable) => {
                branch("key", key, String::new());
                branch("value", value, format!(" (valueContainsNull = {nullable})"));
            }
            Self::Struct(schema) => {
                for field in schema.fields() {
                    branch(&field.name, &field.data_type, format!(" (nullable = {})", field.nullable));
                }
            }
            _ => {}
        }
    }
}

impl StructField {
    pub(crate) fn to_ddl(&self) -> String {
        let constraint = if self.nullable { "" } else { " NOT NULL" };
        format!("{} {}{constraint}", quote_if_needed(&self.name), self.data_type.sql())
    }
}

impl StructType {
    pub(crate) fn tree_string(&self) -> String {
        let mut tree = String::from("root\n");
        DataType::Struct(self.clone()).write_tree(" |", &mut tree);
        tree
    }
}

impl fmt::Display for DataType {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Decimal(precision, scale) => write!(out, "DecimalType({precision},{scale})"),
            Self::Array(element, nullable) => write!(out, "ArrayType({element},{nullable})"),
            Self::Map(key, value, nullable) => write!(out, "MapType({key},{value},{nullable})"),
            Self::Struct(schema) => {
                write!(out, "StructType({})", joined(schema.fields().iter().cloned().map(Object::Field), ","))
            }
            Self::Other(ddl) => out.write_str(ddl),
            plain => out.write_str(plain.class_name().rsplit('.').next().unwrap_or_default()),
        }
    }
}
