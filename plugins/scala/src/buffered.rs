//! `UserDefinedAggregateFunction`, which folds rows into a mutable row.

use std::cell::RefCell;

use stepwell_scala_lang::{Call, Native, Outcome, Signal, Value, Vm};
use stepwell_spark_api::{self as api, DataType, StructType};

use crate::bridge::{from_api, to_api};
use crate::spark::Spark;

pub const CLASS: &str = "UserDefinedAggregateFunction";

/// One of the function's `inputSchema`, `bufferSchema` and `dataType`.
pub fn declared(vm: &mut Vm, function: &Value, member: &str) -> Outcome<DataType> {
    let value = vm.send(function, member, &[])?;
    Spark::data_type(&value).cloned().ok_or_else(|| Signal::mismatch("a DataType", &value))
}

/// The function's result for one group.
pub fn fold(vm: &mut Vm, function: &Value, rows: &Value) -> Outcome {
    let DataType::Struct(schema) = declared(vm, function, "bufferSchema")? else {
        return Err(Signal::refuse("bufferSchema must be a StructType"));
    };
    let (partial, merged) = (Buffer::initial(vm, function, &schema)?, Buffer::initial(vm, function, &schema)?);
    for row in vm.items(rows)?.iter() {
        vm.send(function, "update", &[partial.clone(), row.clone()])?;
    }
    vm.send(function, "merge", &[merged.clone(), Buffer::frozen(&partial)])?;
    vm.send(function, "evaluate", &[Buffer::frozen(&merged)])
}

struct Buffer(RefCell<api::Row>);

impl Buffer {
    fn initial(vm: &mut Vm, function: &Value, schema: &StructType) -> Outcome {
        let nulls: Vec<_> = schema.names().map(|_| api::Value::Null).collect();
        let buffer = Value::native(Self(api::Row::new(None, nulls).into()));
        vm.send(function, "initialize", std::slice::from_ref(&buffer))?;
        Ok(buffer)
    }

    /// The row that a buffer holds now.
    fn frozen(buffer: &Value) -> Value {
        buffer.downcast::<Self>().map_or(Value::Unit, |buffer| from_api(buffer.0.borrow().clone().into()))
    }
}

impl Native for Buffer {
    fn class(&self) -> &str {
        "MutableAggregationBuffer"
    }

    fn is_instance(&self, class: &str) -> bool {
        class == self.class() || class == "Row"
    }

    fn call(&self, vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
        let ("update", [index, value]) = (call.name, call.arguments) else {
            return vm.invoke(&Self::frozen(this), call);
        };
        let (index, mut cells) = (index.long()?, self.0.borrow().values().to_vec());
        let cell = usize::try_from(index).ok().and_then(|index| cells.get_mut(index));
        let outside = || Signal::throw("IllegalArgumentException", format!("the buffer has no value at {index}"));
        *cell.ok_or_else(outside)? = to_api(vm, value)?;
        self.0.replace(api::Row::new(None, cells));
        Ok(Value::Unit)
    }
}
