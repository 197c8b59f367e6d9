//! `SparkExecutionPluginContext`.

use std::rc::Rc;

use stepwell_scala_lang::{Call, Native, Outcome, Signal, Table, TableKind, Value, Vm};
use stepwell_sdk::{Value as Global, context, session};
use stepwell_spark_api::{DataType, Object, StructType};

use super::Schema;
use crate::bridge::{Lift, from_api};
use crate::rdd::Rdd;

pub struct Context;

impl Context {
    pub fn input_schema() -> Outcome<Rc<Schema>> {
        Schema::restore(&0.into())
    }

    pub fn output_schema() -> Outcome<Rc<Schema>> {
        Schema::restore(&1.into())
    }
}

/// The globals that are plain values, as text.
fn arguments() -> Outcome {
    let mut entries = Vec::new();
    for name in context::global_names() {
        let text = match context::global(&name).lift()? {
            Some(Global::Text(text) | Global::Decimal(text) | Global::Date(text) | Global::Timestamp(text)) => text,
            Some(plain @ (Global::Bool(_) | Global::Int(_) | Global::Long(_) | Global::Double(_))) => {
                plain.to_json().lift()?.to_string()
            }
            _ => continue,
        };
        entries.push((name.into(), text.into()));
    }
    Ok(Value::native(Arguments(Table::map(TableKind::JavaLinked, entries).into())))
}

impl Native for Context {
    fn class(&self) -> &str {
        "SparkExecutionPluginContext"
    }

    fn call(&self, _: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        Ok(match (call.name, call.arguments) {
            ("getInputSchema", []) => Self::input_schema()?.value(),
            ("getOutputSchema", []) => Self::output_schema()?.value(),
            ("getArguments", []) => arguments()?,
            ("getRuntimeArguments", []) => {
                arguments()?.downcast().map(|Arguments(map)| map.clone()).unwrap_or_default()
            }
            ("getSparkContext", []) => from_api(Object::SparkContext.into()),
            ("getSparkSession", []) => from_api(Object::Session.into()),
            ("fromDataset", [name]) => {
                let frame = session::view(name.str()?).lift()?;
                let json = Schema::describing(&DataType::Struct(StructType::of_columns(&frame.columns()).lift()?))
                    .map_err(Signal::refuse)?;
                Rdd::of_records(frame, Schema::restore(&json.to_string().into())?.value())
            }
            _ => return Err(Signal::Absent),
        })
    }

    fn save(&self) -> Option<Value> {
        Some(Value::Unit)
    }
}

pub struct Arguments(pub Value);

impl Native for Arguments {
    fn class(&self) -> &str {
        "Arguments"
    }

    fn call(&self, vm: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        match call.name {
            "get" => vm.invoke(&self.0, call),
            "has" => vm.send(&self.0, "containsKey", call.arguments),
            "asMap" => Ok(self.0.clone()),
            _ => Err(Signal::Absent),
        }
    }

    fn save(&self) -> Option<Value> {
        Some(self.0.clone())
    }
}
