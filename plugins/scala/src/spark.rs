//! The Spark API's objects as a script sees them, with the members that need the interpreter added.

use std::cell::RefCell;
use std::rc::Rc;

use stepwell_scala_lang::{Call, Native, Outcome, SeqKind, Signal, Type, Value, Vm};
use stepwell_spark_api::{self as api, DataType, Object, StructType};

use crate::bridge::{Lift, all_to_api, from_api, from_cell, simple_name, to_api};
use crate::dataset::{self, TypedColumn};
use crate::encoders::Encoder;
use crate::host::class_named;
use crate::rdd::{Rdd, sources};
use crate::udf::Registry;
use crate::{accumulator, streaming};

/// A row, a record from another step, or any object of the API but a DataFrame.
pub struct Spark(pub api::Value);

impl Spark {
    pub fn data_type(value: &Value) -> Option<&DataType> {
        if let Some(Self(api::Value::Object(Object::Type(data_type)))) = value.downcast() {
            Some(data_type)
        } else {
            None
        }
    }

    pub fn restore(vm: &mut Vm, class: &str, saved: &Value) -> Outcome {
        let damaged = |error: serde_json::Error| Signal::refuse(error.to_string());
        Ok(from_api(match (class, saved) {
            ("Logger", _) => Object::Logger.into(),
            ("StructField", Value::Str(json)) => {
                serde_json::from_str::<api::StructField>(json).map_err(damaged)?.into()
            }
            (_, Value::Str(json)) => serde_json::from_str::<DataType>(json).map_err(damaged)?.into(),
            ("Row", _) => {
                let (schema, values) = saved.as_pair()?;
                let values = vm.items(values)?;
                api::Row::new(schema.str().ok().map(parsed_schema).transpose()?, all_to_api(vm, &values)?).into()
            }
            _ => {
                let (class, fields) = saved.as_pair()?;
                let fields = vm.items(fields)?;
                let field = |field: &Value| {
                    field.as_pair().and_then(|(name, value)| Ok((name.str()?.to_owned(), to_api(vm, value)?)))
                };
                api::Value::record(class.str()?, fields.iter().map(field).collect::<Outcome<Vec<_>>>()?)
            }
        }))
    }
}

thread_local! {
    /// Rows that are shuffled together share a schema, which need be spelled and parsed only once.
    static LAST_SCHEMA: RefCell<(Rc<str>, StructType)> = RefCell::default();
}

fn parsed_schema(ddl: &str) -> Outcome<StructType> {
    LAST_SCHEMA.with_borrow_mut(|last| {
        if *last.0 != *ddl {
            *last = (ddl.into(), StructType::parse(ddl).lift()?);
        }
        Ok(last.1.clone())
    })
}

fn spelled_schema(schema: &StructType) -> Value {
    LAST_SCHEMA.with_borrow_mut(|last| {
        if last.1 != *schema {
            *last = (schema.ddl().into(), schema.clone());
        }
        last.0.clone().into()
    })
}

impl Native for Spark {
    fn class(&self) -> &str {
        simple_name(self.0.class_name())
    }

    fn is_instance(&self, class: &str) -> bool {
        self.class() == class
            || matches!(&self.0, api::Value::Object(object) if class_named(class).is_some_and(|class| object.is_instance(class.name())))
    }

    fn call(&self, vm: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        match &self.0 {
            api::Value::Row(row) if api::Row::has(call.name) => {
                row.call(call.name, &all_to_api(vm, call.arguments)?).lift().map(from_cell)
            }
            api::Value::Record(record) if call.arguments.is_empty() => {
                record.get(call.name).cloned().map(from_api).ok_or(Signal::Absent)
            }
            api::Value::Object(object) => match added(vm, object, call) {
                Err(Signal::Absent) if object.has(call.name) => accumulator::settled(vm, |vm| {
                    object.call(call.name, &all_to_api(vm, call.arguments)?).lift().map(from_api)
                }),
                outcome => outcome,
            },
            _ => Err(Signal::Absent),
        }
    }

    fn show(&self, _: &mut Vm) -> Outcome<String> {
        Ok(self.0.to_string())
    }

    fn elements(&self) -> Option<Vec<Value>> {
        let api::Value::Object(Object::Type(DataType::Struct(schema))) = &self.0 else { return None };
        Some(schema.fields().iter().map(|field| from_api(field.clone().into())).collect())
    }

    fn save(&self) -> Option<Value> {
        Some(match &self.0 {
            api::Value::Row(row) => Value::pair(
                row.schema().map_or(Value::Null, spelled_schema),
                from_api(api::Value::seq(row.values().to_vec())),
            ),
            api::Value::Record(record) => {
                let fields = record
                    .fields
                    .iter()
                    .map(|(name, value)| api::Value::Tuple([name.as_str().into(), value.clone()].into()));
                Value::pair(record.class.as_str().into(), from_api(api::Value::seq(fields)))
            }
            api::Value::Object(Object::Type(data_type)) => serde_json::to_string(data_type).ok()?.into(),
            api::Value::Object(Object::Field(field)) => serde_json::to_string(field).ok()?.into(),
            api::Value::Object(Object::Logger) => Value::Unit,
            _ => return None,
        })
    }

    /// Rows are equal whatever their schemas.
    fn key(&self) -> Option<Value> {
        match &self.0 {
            api::Value::Row(row) => Some(from_api(api::Value::seq(row.values().to_vec()))),
            _ => self.save(),
        }
    }

    fn equals(&self, other: &dyn Native) -> bool {
        (other as &dyn std::any::Any).downcast_ref::<Self>().is_some_and(|other| self.0 == other.0)
    }

    fn hash_code(&self) -> i32 {
        self.key().map_or(0, |key| key.hash_code())
    }
}

/// The members that take closures, RDDs or static types.
fn added(vm: &mut Vm, object: &Object, call: Call<'_>) -> Outcome {
    match (object, call.name, call.arguments) {
        (Object::Session, "udf", []) => Ok(Value::native(Registry)),
        (Object::Session, "time", [body]) => Ok(body.clone()),
        (Object::Logger, "trace" | "debug" | "info" | "warn" | "error" | "fatal", arguments) => {
            let texts = arguments.iter().map(|argument| match argument {
                Value::Seq(seq) if seq.kind == SeqKind::Array => to_api(vm, argument),
                _ => vm.show(argument).map(api::Value::from),
            });
            object.call(call.name, &texts.collect::<Outcome<Vec<_>>>()?).lift().map(from_api)
        }
        (Object::StreamWriter(writer), "foreachBatch", [function]) => {
            Ok(streaming::set_function(writer, function, call))
        }
        (Object::Query(_) | Object::Queries, name, _) if object.has(name) => {
            accumulator::settled(vm, |vm| streaming::call(vm, object, call))
        }
        (Object::Session, "implicits", []) => Ok(Value::Unit),
        (Object::Session, "createDataFrame" | "createDataset", [data] | [data, _]) => {
            let element = call.site.arguments.first().map(|data| data.element()).unwrap_or_default();
            match (call.arguments.get(1).and_then(Spark::data_type), Rdd::of(data)) {
                (Some(DataType::Struct(schema)), Some(rdd)) => Ok(from_api(rdd.to_frame(vm, schema)?.into())),
                (None, _) if call.arguments.len() == 1 => {
                    dataset::create(vm, data, &element, call.name == "createDataset")
                }
                (None, _) if let Some(Encoder::Of(element)) = call.arguments[1].downcast() => {
                    dataset::create(vm, data, element, true)
                }
                _ => Err(Signal::Absent),
            }
        }
        (Object::Session, "emptyDataset", []) => {
            dataset::create(vm, &from_api(api::Value::Seq([].into())), &call.site.result.element(), true)
        }
        (Object::Session, "range", _) => dataset::typed_result(vm, object, call, Type::named("Long")),
        (Object::Reader(_), "textFile", _) => dataset::typed_result(vm, object, call, Type::named("String")),
        (Object::Reader(_), "json", [lines]) if Rdd::of(lines).is_some() => {
            let lines = dataset::create(vm, lines, &Type::named("String"), true)?;
            object.call(call.name, &[to_api(vm, &lines)?]).lift().map(from_api)
        }
        (Object::SparkContext, "sc", []) => Ok(from_api(object.clone().into())),
        (Object::SparkContext, "broadcast", [value]) => Ok(Value::native(Broadcast(value.clone()))),
        (Object::SparkContext, ..) => match sources::call(vm, call) {
            Err(Signal::Absent) => accumulator::call(call),
            made => made,
        },
        (Object::Column(column), "as", []) => Ok(Value::native(TypedColumn(
            column.clone(),
            call.site.type_arguments.first().cloned().unwrap_or_default(),
        ))),
        _ => Err(Signal::Absent),
    }
}

/// Closures carry what they capture, so a broadcast need only hold its value.
pub struct Broadcast(pub Value);

impl Native for Broadcast {
    fn class(&self) -> &str {
        "Broadcast"
    }

    fn call(&self, _: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        match (call.name, call.arguments) {
            ("value", []) => Ok(self.0.clone()),
            ("unpersist" | "destroy", _) => Ok(Value::Unit),
            _ => Err(Signal::Absent),
        }
    }

    fn save(&self) -> Option<Value> {
        Some(self.0.clone())
    }
}
