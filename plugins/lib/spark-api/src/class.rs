//! Classes and companion objects, by name.

use crate::arguments::{Members, with_arguments};
use crate::types::{PLAIN_TYPES, members as types};
use crate::{Error, Object, Result, Value, column, context, functions, io, logging, row, session, window};

const FUNCTIONS: &str = "org.apache.spark.sql.functions";
const NOTHING: Members<()> = Members { names: &[], dispatch: |(), _| Ok(None) };

const WITH_STATICS: &[(&str, Members<()>)] = &[
    (FUNCTIONS, functions::FUNCTIONS_CLASS),
    ("org.apache.spark.sql.Column", column::members::COLUMN_CLASS),
    (row::CLASS, row::ROW_CLASS),
    ("org.apache.spark.sql.RowFactory", row::ROW_FACTORY_CLASS),
    ("org.apache.spark.sql.SaveMode", io::SAVE_MODE_CLASS),
    ("org.apache.spark.sql.SparkSession", session::SESSION_CLASS),
    ("org.apache.spark.sql.expressions.Window", window::WINDOW_CLASS),
    ("org.apache.spark.sql.streaming.OutputMode", crate::streaming::OUTPUT_MODE_CLASS),
    ("org.apache.spark.sql.streaming.Trigger", crate::streaming::TRIGGER_CLASS),
    ("org.apache.spark.sql.types.ArrayType", types::ARRAY_TYPE_CLASS),
    ("org.apache.spark.sql.types.DataType", types::DATA_TYPE_CLASS),
    ("org.apache.spark.sql.types.DataTypes", types::DATA_TYPES_CLASS),
    ("org.apache.spark.sql.types.DecimalType", types::DECIMAL_TYPE_CLASS),
    ("org.apache.spark.sql.types.MapType", types::MAP_TYPE_CLASS),
    ("org.apache.spark.sql.types.Metadata", types::METADATA_CLASS),
    ("org.apache.spark.sql.types.StructField", types::STRUCT_FIELD_CLASS),
    ("org.apache.spark.sql.types.StructType", types::STRUCT_TYPE_CLASS),
    ("org.apache.spark.storage.StorageLevel", io::STORAGE_LEVEL_CLASS),
    ("org.apache.spark.SparkConf", session::SPARK_CONF_CLASS),
    ("org.apache.spark.SparkContext", session::SPARK_CONTEXT_CLASS),
    ("io.delta.tables.DeltaTable", crate::delta::DELTA_TABLE_CLASS),
    ("java.util.Properties", crate::jdbc::PROPERTIES_CLASS),
    (crate::jdbc::OPTIONS_CLASS, crate::jdbc::JDBC_OPTIONS_CLASS),
    (crate::jdbc::WRITE_OPTIONS_CLASS, crate::jdbc::JDBC_OPTIONS_CLASS),
    ("org.apache.log4j.Level", logging::LEVEL_CLASS),
    ("org.apache.log4j.Logger", logging::LOGGER_FACTORY),
    ("org.apache.log4j.LogManager", logging::LOGGER_FACTORY),
    ("org.apache.logging.log4j.Level", logging::LEVEL_CLASS),
    ("org.apache.logging.log4j.LogManager", logging::LOGGER_FACTORY),
    ("org.slf4j.LoggerFactory", logging::LOGGER_FACTORY),
    (context::RESPONSE_CLASS, context::RESPONSE),
    (context::DEFAULT_RESPONSE_CLASS, context::RESPONSE),
    (context::MESSAGE_CLASS, context::MESSAGE),
    ("com.acxiom.pipeline.PipelineStepMessageType", context::MESSAGE_TYPE),
    ("com.acxiom.pipeline.utils.ReflectionUtils", context::REFLECTION_CLASS),
];

/// Classes that scripts name only as types.
const WITHOUT_STATICS: &[&str] = &[
    "com.acxiom.pipeline.PipelineContext",
    "io.delta.tables.DeltaMergeBuilder",
    "org.apache.logging.log4j.Logger",
    "org.slf4j.Logger",
    "org.apache.spark.sql.DataFrame",
    "org.apache.spark.sql.DataFrameReader",
    "org.apache.spark.sql.DataFrameWriter",
    "org.apache.spark.sql.Dataset",
    "org.apache.spark.sql.RelationalGroupedDataset",
    "org.apache.spark.sql.SQLContext",
    "org.apache.spark.sql.expressions.WindowSpec",
    "org.apache.spark.sql.streaming.DataStreamReader",
    "org.apache.spark.sql.streaming.DataStreamWriter",
    "org.apache.spark.sql.streaming.StreamingQuery",
    "org.apache.spark.sql.streaming.StreamingQueryManager",
    "org.apache.spark.sql.streaming.StreamingQueryProgress",
    "org.apache.spark.sql.types.NumericType",
];

#[derive(Clone, Copy)]
pub struct Class {
    name: &'static str,
    statics: &'static Members<()>,
}

impl Class {
    pub fn all() -> impl Iterator<Item = Self> {
        let bare = WITHOUT_STATICS.iter().copied().chain(PLAIN_TYPES.map(|(_, class, ..)| class));
        let with_statics = WITH_STATICS.iter().map(|(name, statics)| Self { name, statics });
        with_statics.chain(bare.map(|name| Self { name, statics: &NOTHING }))
    }

    /// Takes a full name. Nothing here calls the host.
    pub fn named(name: &str) -> Option<Self> {
        Self::all().find(|class| class.name == name)
    }

    pub fn name(self) -> &'static str {
        self.name
    }

    pub fn simple_name(self) -> &'static str {
        self.name.rsplit('.').next().unwrap_or(self.name)
    }

    /// The static members.
    pub fn members(self) -> Vec<&'static str> {
        let plain = (self.name == FUNCTIONS).then(functions::plain_names);
        self.statics.names.iter().copied().chain(plain.into_iter().flatten()).collect()
    }

    pub fn has(self, member: &str) -> bool {
        self.statics.names.contains(&member)
            || (self.name == FUNCTIONS && functions::plain_names().any(|name| name == member))
    }

    /// Whether Java sees the member as a field, and not as a method.
    pub fn is_field(self, member: &str) -> bool {
        matches!(self.simple_name(), "DataTypes" | "SaveMode" | "Level")
            && member.starts_with(char::is_uppercase)
            && self.has(member)
    }

    pub fn call(self, member: &str, arguments: &[Value]) -> Result<Value> {
        self.statics.call(&(), self.name, member, arguments)
    }

    /// `new`.
    pub fn construct(self, arguments: &[Value]) -> Result<Value> {
        if !self.has("apply") || self.name == row::CLASS {
            return Err(Error::refused(format!("{} has no constructor that Stepwell covers", self.name)));
        }
        with_arguments(self.name, "apply", arguments, |arguments| (self.statics.dispatch)(&(), arguments))
    }

    /// The instance, if the class is a Scala `case object` such as `StringType`.
    pub fn as_value(self) -> Option<Value> {
        PLAIN_TYPES.into_iter().find(|(_, class, ..)| *class == self.name).map(|(plain, ..)| plain.into())
    }

    /// What the pattern `Class(..)` binds, if the value matches.
    pub fn unapply(self, value: &Value) -> Option<Vec<Value>> {
        match value {
            _ if value.class_name() != self.name => None,
            Value::Row(row) => Some(row.values().to_vec()),
            Value::Record(record) => Some(record.fields.iter().map(|(_, value)| value.clone()).collect()),
            Value::Object(Object::Type(data_type)) => Some(types::parts(data_type)),
            Value::Object(Object::Field(field)) => Some(vec![
                field.name.clone().into(),
                field.data_type.clone().into(),
                field.nullable.into(),
                Object::Metadata.into(),
            ]),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_every_member() {
        let manual = include_str!("../../../../docs/spark-api.md").replace("\\|", "|");
        let instances = crate::object::INSTANCE_MEMBERS.map(|(class, names)| (class, names.to_vec()));
        for (class, names) in Class::all().map(|class| (class.simple_name(), class.members())).chain(instances) {
            let is_its_row =
                |line: &&str| class == "functions" || line.split('|').nth(1).is_some_and(|cell| cell.contains(class));
            let listed: String = manual.lines().filter(is_its_row).collect();
            for name in names {
                assert!(listed.contains(&format!("`{name}`")), "docs/spark-api.md lacks {class}.{name}");
            }
        }
    }
}
