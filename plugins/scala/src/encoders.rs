//! The encoders that scripts name, such as `Encoders.STRING` and `RowEncoder(schema)`.

use stepwell_scala_lang::{Call, Native, Outcome, Signal, Type, Value, Vm};
use stepwell_spark_api::{DataType, StructType};

use crate::bridge::from_api;
use crate::encoder;
use crate::spark::Spark;

pub enum Encoder {
    Of(Type),
    Rows(StructType),
}

pub fn call_static(call: Call<'_>) -> Outcome {
    Ok(Value::native(match call.arguments.first().and_then(Spark::data_type) {
        Some(DataType::Struct(schema)) => Encoder::Rows(schema.clone()),
        _ => Encoder::Of(call.site.result.argument(0)),
    }))
}

impl Native for Encoder {
    fn class(&self) -> &str {
        "Encoder"
    }

    fn call(&self, vm: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        let schema = match (call.name, self) {
            ("schema", Self::Of(element)) => encoder::schema(vm, element)?.0,
            ("schema", Self::Rows(schema)) => schema.clone(),
            _ => return Err(Signal::Absent),
        };
        Ok(from_api(schema.into()))
    }
}
