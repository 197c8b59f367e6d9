//! The classes of CDAP that a compute script uses: `Schema`, `StructuredRecord` and the stage's context.

mod context;
mod members;
mod record;
mod schema;

pub use context::Context;
pub use record::Record;
pub use schema::Schema;
use stepwell_scala_lang::{Call, Outcome, Signal, Value, Vm};

pub fn call_static(vm: &mut Vm, class: &str, call: Call<'_>) -> Outcome {
    match (class, call.name, call.arguments) {
        ("StructuredRecord", "builder", [schema]) => Ok(Value::native(record::Builder::new(Schema::of(schema)?))),
        _ => members::call_static(vm, class, call),
    }
}

pub fn restore(class: &str, saved: &Value) -> Outcome {
    match class {
        "StructuredRecord" => Record::restore(saved),
        "SparkExecutionPluginContext" => Ok(Value::native(Context)),
        "Arguments" => Ok(Value::native(context::Arguments(saved.clone()))),
        "Schema" | "SchemaField" | "SchemaType" => members::restore(class, saved),
        _ => Err(Signal::Absent),
    }
}
