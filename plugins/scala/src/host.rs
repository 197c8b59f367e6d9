//! Spark's, Metalus's and CDAP's classes, as the interpreter asks about them.

use stepwell_scala_lang::{Call, Host, Name, Outcome, Signal, Type, Value, Vm};
use stepwell_sdk::context::{Level, log};
use stepwell_spark_api::{self as api, Class};

use crate::aggregator::{Aggregate, Folding};
use crate::bridge::{Lift, all_to_api, from_api, from_cell, simple_name, to_api};
use crate::rdd::partitioner;
use crate::spark::{Broadcast, Spark};
use crate::{accumulator, buffered, cdap, coverage, dataset, encoders, udf};

/// The classes that this crate adds to those of the Spark API, by path. CDAP has had two roots.
const OWN_CLASSES: &[(&str, &str)] = &[
    ("org.apache.spark.HashPartitioner", "HashPartitioner"),
    ("org.apache.spark.Partitioner", "Partitioner"),
    ("org.apache.spark.util.AccumulatorV2", "AccumulatorV2"),
    ("org.apache.spark.util.CollectionAccumulator", "CollectionAccumulator"),
    ("org.apache.spark.util.DoubleAccumulator", "DoubleAccumulator"),
    ("org.apache.spark.util.LongAccumulator", "LongAccumulator"),
    ("org.apache.spark.util.StatCounter", "StatCounter"),
    ("org.apache.spark.rdd.RDD", "RDD"),
    ("org.apache.spark.broadcast.Broadcast", "Broadcast"),
    ("org.apache.spark.sql.Encoder", "Encoder"),
    ("org.apache.spark.sql.Encoders", "Encoders"),
    ("org.apache.spark.sql.catalyst.encoders.ExpressionEncoder", "ExpressionEncoder"),
    ("org.apache.spark.sql.catalyst.encoders.RowEncoder", "RowEncoder"),
    ("org.apache.spark.sql.expressions.Aggregator", "Aggregator"),
    ("org.apache.spark.sql.expressions.MutableAggregationBuffer", "MutableAggregationBuffer"),
    ("org.apache.spark.sql.expressions.UserDefinedAggregateFunction", buffered::CLASS),
    ("org.apache.spark.sql.KeyValueGroupedDataset", "KeyValueGroupedDataset"),
    ("org.apache.spark.sql.TypedColumn", "TypedColumn"),
    ("org.apache.spark.internal.Logging", "Logging"),
    ("org.apache.spark.sql.ColumnName", "Column"),
    ("org.apache.spark.sql.expressions.UserDefinedFunction", "UserDefinedFunction"),
    ("co.cask.cdap.api.data.format.StructuredRecord", "StructuredRecord"),
    ("io.cdap.cdap.api.data.format.StructuredRecord", "StructuredRecord"),
    ("co.cask.cdap.api.data.schema.Schema", "Schema"),
    ("io.cdap.cdap.api.data.schema.Schema", "Schema"),
    ("co.cask.cdap.etl.api.batch.SparkExecutionPluginContext", "SparkExecutionPluginContext"),
    ("io.cdap.cdap.etl.api.batch.SparkExecutionPluginContext", "SparkExecutionPluginContext"),
    ("StructuredRecord.Builder", "RecordBuilder"),
    ("Schema.Field", "SchemaField"),
    ("Schema.Type", "SchemaType"),
    ("Schema.LogicalType", "LogicalType"),
];

pub fn class_named(simple_name: &str) -> Option<Class> {
    Class::all().find(|class| class.simple_name() == simple_name)
}

pub struct SparkHost;

impl Host for SparkHost {
    fn class(&self, path: &str) -> Option<Name> {
        let own = OWN_CLASSES.iter().find(|(own, _)| *own == path).map(|(_, name)| *name);
        own.or_else(|| Class::named(path).map(Class::simple_name)).map(Name::from)
    }

    fn alias(&self, class: &str) -> Option<Type> {
        match class {
            "DataFrame" => Some(Type::of("Dataset", [Type::named("Row")])),
            "StructType" => Some(Type::of(class, [Type::named("StructField")])),
            "ExpressionEncoder" => Some(Type::named("Encoder")),
            "DataStreamReader" => Some(Type::named("DataFrameReader")),
            "TypedColumn" => Some(Type::named("Column")),
            "SQLContext" => Some(Type::named("SparkSession")),
            _ => None,
        }
    }

    fn is_extensible(&self, class: &str) -> bool {
        matches!(class, "Partitioner" | "AccumulatorV2" | "Aggregator" | buffered::CLASS | "Logging")
    }

    fn is_package(&self, path: &str) -> bool {
        let mut paths = Class::all().map(Class::name).chain(OWN_CLASSES.iter().map(|(path, _)| *path));
        paths.any(|class| class.strip_prefix(path).is_some_and(|rest| rest.starts_with('.')))
    }

    fn has_static(&self, class: &str, member: &str) -> bool {
        class_named(class).is_some_and(|class| class.has(if member == "new" { "apply" } else { member }))
    }

    fn has_member(&self, member: &str) -> bool {
        api::is_member(member)
    }

    fn has_class(&self, name: &str) -> bool {
        class_named(name).is_some() || OWN_CLASSES.iter().any(|(path, _)| simple_name(path) == name)
    }

    fn real_names(&self) -> (&'static str, &'static str) {
        ("Spark", coverage::SPARK_NAMES)
    }

    fn is_global(&self, name: &str) -> bool {
        coverage::members_of("functions").any(|function| function == name)
    }

    /// All loggers are one, so the class that names one need not be known.
    fn ignores_arguments(&self, _: &str, member: &str) -> bool {
        member == "getLogger"
    }

    fn signatures(&self) -> &'static str {
        include_str!("signatures.txt")
    }

    fn singleton(&self, class: &str) -> Option<Value> {
        class_named(class)?.as_value().map(from_api)
    }

    fn call_static(&self, vm: &mut Vm, class: &str, call: Call<'_>) -> Outcome {
        match (class, call.name, call.arguments) {
            ("StringContext", "$", [name]) => return Ok(from_api(api::Column::named(name.str()?).lift()?.into())),
            ("functions", "udf", [function]) => return udf::create(vm, function, call),
            ("SQLContext" | "SparkSession", "new", [_]) => return Ok(from_api(api::Object::Session.into())),
            ("HashPartitioner", "new", [count]) => return partitioner::count_of(count).map(partitioner::by_hash),
            ("functions", "udaf", [aggregator, ..]) => {
                let declared = call.site.arguments.first().cloned().unwrap_or_default();
                return Aggregate::new(vm, aggregator, &declared).map(Value::native);
            }
            ("Encoders" | "ExpressionEncoder" | "RowEncoder", ..) => return encoders::call_static(call),
            ("StructuredRecord" | "Schema" | "SchemaField" | "SchemaType" | "LogicalType", ..) => {
                return cdap::call_static(vm, class, call);
            }
            _ => {}
        }
        let class = class_named(class).ok_or(Signal::Absent)?;
        match (call.name, call.arguments) {
            ("unapplySeq", [value @ Value::Native(_)]) => {
                Ok(class.unapply(&to_api(vm, value)?).map(|parts| from_cell(api::Value::seq(parts))).into())
            }
            ("unapplySeq", _) => Ok(Value::None),
            ("new", arguments) => class.construct(&all_to_api(vm, arguments)?).lift().map(from_api),
            (name, arguments) if class.has(name) => class.call(name, &all_to_api(vm, arguments)?).lift().map(from_api),
            _ => Err(Signal::Absent),
        }
    }

    fn extend(&self, vm: &mut Vm, receiver: &Value, call: Call<'_>) -> Outcome {
        match receiver {
            Value::Seq(_) | Value::Range(_) if matches!(call.name, "toDF" | "toDS") => {
                dataset::convert(vm, receiver, call)
            }
            _ if let Some([count]) = receiver.parts("HashPartitioner") => partitioner::call(vm, count, call),
            _ if let (Some([index]), "index") = (receiver.parts("Partition"), call.name) => Ok(index.clone()),
            _ if call.name == "toColumn" && receiver.is_instance("Aggregator") => {
                Aggregate::new(vm, receiver, &call.site.receiver).map(Aggregate::of_elements)
            }
            _ if call.name == "apply" && receiver.is_instance(buffered::CLASS) => {
                let aggregate = Value::native(Aggregate::buffered(vm, receiver)?);
                vm.invoke(&aggregate, call)
            }
            _ if receiver.is_instance("Logging") => {
                let logger = from_api(api::Object::Logger.into());
                match call.name.strip_prefix("log").ok_or(Signal::Absent)? {
                    "" => Ok(logger),
                    level => vm.send(&logger, level.to_lowercase().trim_end_matches("ing"), call.arguments),
                }
            }
            _ if receiver.parts("Symbol").is_some() => {
                let column = from_api(to_api(vm, receiver)?);
                vm.invoke(&column, call)
            }
            _ => Err(Signal::Absent),
        }
    }

    fn restore(&self, vm: &mut Vm, class: &str, saved: &Value) -> Outcome {
        match class {
            "LongAccumulator" | "DoubleAccumulator" | "CollectionAccumulator" => accumulator::restore(class, saved),
            "Folding" => Folding::restore(saved),
            "Broadcast" => Ok(Value::native(Broadcast(saved.clone()))),
            _ => match cdap::restore(class, saved) {
                Err(Signal::Absent) => Spark::restore(vm, class, saved),
                restored => restored,
            },
        }
    }

    fn print(&self, text: &str) {
        log(Level::Info, text);
    }
}
