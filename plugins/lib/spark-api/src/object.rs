//! Instances of Spark's and Metalus's classes.

use std::fmt;
use std::rc::Rc;

use crate::arguments::{Arguments, with_arguments};
use crate::column::members::COLUMN;
use crate::delta::{self, DeltaTable, MergeBuilder, OpenClause};
use crate::frame::grouped::{GROUPED, Grouped};
use crate::frame::missing::MISSING;
use crate::frame::statistics::STATISTICS;
use crate::io::{READER, Reader, WRITER, Writer};
use crate::streaming::{QUERIES, QUERY, STREAM_WRITER, StreamWriter, Trigger};
use crate::types::members::{DATA_TYPE, STRUCT_FIELD, STRUCT_TYPE};
use crate::value::text::joined;
use crate::window::{WINDOW_SPEC, WindowSpec};
use crate::{Class, Column, DataFrame, DataType, Result, StructField, Value, context, frame, logging, session};

#[derive(Debug, Clone, PartialEq)]
pub enum Object {
    Frame(DataFrame),
    Column(Column),
    Type(DataType),
    Field(StructField),
    /// Always empty.
    Metadata,
    Grouped(Rc<Grouped>),
    Missing(DataFrame),
    Statistics(DataFrame),
    Window(Rc<WindowSpec>),
    Reader(Reader),
    Writer(Writer),
    StreamWriter(StreamWriter),
    Trigger(Trigger),
    Query(Rc<stepwell_sdk::streams::Query>),
    /// `spark.streams`.
    Queries,
    SaveMode(Rc<str>),
    StorageLevel(Rc<str>),
    Session,
    SessionBuilder,
    SparkContext,
    Conf,
    SparkConf,
    Catalog,
    /// `pipelineContext`.
    Context(context::Globals),
    Parameters,
    Credentials,
    Logger,
    Properties(crate::jdbc::Properties),
    DeltaTable(Rc<DeltaTable>),
    Merge(Rc<MergeBuilder>),
    WhenMatched(Rc<OpenClause>),
    WhenNotMatched(Rc<OpenClause>),
}

/// Evaluates `$body` for each table of the object's members, until it gives `Some`.
macro_rules! find_in_tables {
    ($object:expr, |$table:ident, $receiver:pat_param| $body:expr) => {{
        macro_rules! visit {
            ($members:expr, $this:expr) => {{
                let ($table, $receiver) = (&$members, $this);
                $body
            }};
        }
        match $object {
            Object::Frame(this) => frame::TABLES.iter().find_map(|members| visit!(*members, this)),
            Object::Column(this) => visit!(COLUMN, this),
            Object::Type(whole @ DataType::Struct(this)) => {
                visit!(STRUCT_TYPE, this).or_else(|| visit!(DATA_TYPE, whole))
            }
            Object::Type(this) => visit!(DATA_TYPE, this),
            Object::Field(this) => visit!(STRUCT_FIELD, this),
            Object::Grouped(this) => visit!(GROUPED, &**this),
            Object::Missing(this) => visit!(MISSING, this),
            Object::Statistics(this) => visit!(STATISTICS, this),
            Object::Window(this) => visit!(WINDOW_SPEC, &**this),
            Object::Reader(this) => visit!(READER, this),
            Object::Writer(this) => visit!(WRITER, this),
            Object::StreamWriter(this) => visit!(STREAM_WRITER, this),
            Object::Query(this) => visit!(QUERY, &**this),
            Object::Queries => visit!(QUERIES, &()),
            Object::Session => visit!(session::SESSION, &()),
            Object::SessionBuilder => visit!(session::SESSION_BUILDER, &()),
            Object::SparkContext => visit!(session::SPARK_CONTEXT, &()),
            Object::Conf => visit!(session::CONF, &()),
            Object::SparkConf => visit!(session::SPARK_CONF, &()),
            Object::Catalog => visit!(crate::catalog::CATALOG, &()),
            Object::Context(this) => visit!(context::CONTEXT, this),
            Object::Parameters => visit!(context::PARAMETERS, &()),
            Object::Properties(this) => visit!(crate::jdbc::PROPERTIES, this),
            Object::Credentials => visit!(context::CREDENTIALS, &()),
            Object::Logger => visit!(logging::LOGGER, &()),
            Object::DeltaTable(this) => visit!(delta::DELTA_TABLE, &**this),
            Object::Merge(this) => visit!(delta::MERGE, &**this),
            Object::WhenMatched(this) => visit!(delta::WHEN_MATCHED, &**this),
            Object::WhenNotMatched(this) => visit!(delta::WHEN_NOT_MATCHED, &**this),
            Object::Metadata | Object::SaveMode(_) | Object::StorageLevel(_) | Object::Trigger(_) => None,
        }
    }};
}

/// The members of instances, by the simple name of their class.
pub(crate) const INSTANCE_MEMBERS: [(&str, &[&str]); 31] = [
    ("Dataset", frame::TABLES[0].names),
    ("Dataset", frame::TABLES[1].names),
    ("Column", COLUMN.names),
    ("Row", crate::row::ROW.names),
    ("DataType", DATA_TYPE.names),
    ("StructType", STRUCT_TYPE.names),
    ("StructField", STRUCT_FIELD.names),
    ("RelationalGroupedDataset", GROUPED.names),
    ("DataFrameNaFunctions", MISSING.names),
    ("DataFrameStatFunctions", STATISTICS.names),
    ("WindowSpec", WINDOW_SPEC.names),
    ("DataFrameReader", READER.names),
    ("DataFrameWriter", WRITER.names),
    ("DataStreamWriter", STREAM_WRITER.names),
    ("StreamingQuery", QUERY.names),
    ("StreamingQueryManager", QUERIES.names),
    ("SparkSession", session::SESSION.names),
    ("Builder", session::SESSION_BUILDER.names),
    ("SparkContext", session::SPARK_CONTEXT.names),
    ("RuntimeConfig", session::CONF.names),
    ("SparkConf", session::SPARK_CONF.names),
    ("Catalog", crate::catalog::CATALOG.names),
    ("PipelineContext", context::CONTEXT.names),
    ("PipelineParameters", context::PARAMETERS.names),
    ("CredentialProvider", context::CREDENTIALS.names),
    ("Properties", crate::jdbc::PROPERTIES.names),
    ("Logger", logging::LOGGER.names),
    ("DeltaTable", delta::DELTA_TABLE.names),
    ("DeltaMergeBuilder", delta::MERGE.names),
    ("DeltaMergeMatchedActionBuilder", delta::WHEN_MATCHED.names),
    ("DeltaMergeNotMatchedActionBuilder", delta::WHEN_NOT_MATCHED.names),
];

/// The members of the class of this simple name, and of its instances.
pub fn members_of(class: &str) -> Vec<&'static str> {
    let of_instances = INSTANCE_MEMBERS.iter().filter(|(name, _)| *name == class).flat_map(|(_, names)| names.to_vec());
    of_instances.chain(Class::all().filter(|it| it.simple_name() == class).flat_map(Class::members)).collect()
}

/// Whether any class or instance has a member of this name.
pub fn is_member(name: &str) -> bool {
    INSTANCE_MEMBERS.iter().any(|(_, names)| names.contains(&name)) || Class::all().any(|class| class.has(name))
}

impl Object {
    pub fn call(&self, member: &str, arguments: &[Value]) -> Result<Value> {
        with_arguments(self.class_name(), member, arguments, |arguments| self.dispatch(arguments))
    }

    fn dispatch(&self, arguments: &mut Arguments) -> Result<Option<Value>> {
        match arguments.member {
            "toString" => Ok(Some(self.to_string().into())),
            "equals" => Ok(Some(matches!(arguments.take()?, Value::Object(other) if other == *self).into())),
            _ => find_in_tables!(self, |table, this| (table.dispatch)(this, arguments).transpose()).transpose(),
        }
    }

    pub fn has(&self, member: &str) -> bool {
        matches!(member, "toString" | "equals")
            || find_in_tables!(self, |table, _| table.names.contains(&member).then_some(())).is_some()
    }

    pub fn class_name(&self) -> &'static str {
        match self {
            Self::Frame(_) => "org.apache.spark.sql.Dataset",
            Self::Column(_) => "org.apache.spark.sql.Column",
            Self::Type(data_type) => data_type.class_name(),
            Self::Field(_) => "org.apache.spark.sql.types.StructField",
            Self::Metadata => "org.apache.spark.sql.types.Metadata",
            Self::Grouped(_) => "org.apache.spark.sql.RelationalGroupedDataset",
            Self::Missing(_) => "org.apache.spark.sql.DataFrameNaFunctions",
            Self::Statistics(_) => "org.apache.spark.sql.DataFrameStatFunctions",
            Self::Window(_) => "org.apache.spark.sql.expressions.WindowSpec",
            Self::Reader(_) => "org.apache.spark.sql.DataFrameReader",
            Self::Writer(_) => "org.apache.spark.sql.DataFrameWriter",
            Self::StreamWriter(_) => "org.apache.spark.sql.streaming.DataStreamWriter",
            Self::Trigger(_) => "org.apache.spark.sql.streaming.Trigger",
            Self::Query(_) => stepwell_sdk::streams::Query::CLASS,
            Self::Queries => "org.apache.spark.sql.streaming.StreamingQueryManager",
            Self::SaveMode(_) => "org.apache.spark.sql.SaveMode",
            Self::StorageLevel(_) => "org.apache.spark.storage.StorageLevel",
            Self::Session => "org.apache.spark.sql.SparkSession",
            Self::SessionBuilder => "org.apache.spark.sql.SparkSession.Builder",
            Self::SparkContext => "org.apache.spark.SparkContext",
            Self::Conf => "org.apache.spark.sql.RuntimeConfig",
            Self::SparkConf => "org.apache.spark.SparkConf",
            Self::Catalog => "org.apache.spark.sql.catalog.Catalog",
            Self::Context(_) => "com.acxiom.pipeline.PipelineContext",
            Self::Parameters => "com.acxiom.pipeline.PipelineParameters",
            Self::Credentials => "com.acxiom.pipeline.CredentialProvider",
            Self::Properties(_) => "java.util.Properties",
            Self::Logger => "org.apache.log4j.Logger",
            Self::DeltaTable(_) => "io.delta.tables.DeltaTable",
            Self::Merge(_) => "io.delta.tables.DeltaMergeBuilder",
            Self::WhenMatched(_) => "io.delta.tables.DeltaMergeMatchedActionBuilder",
            Self::WhenNotMatched(_) => "io.delta.tables.DeltaMergeNotMatchedActionBuilder",
        }
    }

    pub fn is_instance(&self, class: &str) -> bool {
        class == self.class_name()
            || match (self, class.strip_prefix("org.apache.spark.sql.")) {
                (Self::Frame(_), Some("DataFrame")) | (Self::Type(_), Some("types.DataType")) => true,
                (Self::Type(data_type), Some("types.NumericType")) => data_type.is_numeric(),
                _ => false,
            }
    }
}

impl fmt::Display for Object {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frame(frame) => {
                let columns = frame.frame().columns();
                let shown = columns.iter().take(2).map(|column| format!("{}: {}", column.name, column.data_type));
                let more = match columns.len().saturating_sub(2) {
                    0 => String::new(),
                    1 => " ... 1 more field".into(),
                    count => format!(" ... {count} more fields"),
                };
                write!(out, "[{}{more}]", joined(shown, ", "))
            }
            Self::Column(column) => out.write_str(&column.sort_item().replace('`', "")),
            Self::Type(data_type) => data_type.fmt(out),
            Self::Field(field) => write!(out, "StructField({},{},{})", field.name, field.data_type, field.nullable),
            Self::Metadata => out.write_str("{}"),
            Self::SaveMode(name) | Self::StorageLevel(name) => out.write_str(name),
            other => out.write_str(other.class_name()),
        }
    }
}
