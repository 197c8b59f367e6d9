//! `foreachBatch`, and what Spark refuses to do with a stream's elements.

use std::any::Any;
use std::rc::Rc;

use stepwell_scala_lang::{Call, Outcome, Signal, Type, Value, Vm};
use stepwell_spark_api::{self as api, DataFrame, Object, StreamWriter};

use crate::bridge::{Lift, all_to_api, from_api};
use crate::code::Code;
use crate::dataset::Dataset;

struct BatchFunction {
    function: Value,
    /// The type of the stream's elements.
    element: Type,
}

pub fn set_function(writer: &StreamWriter, function: &Value, call: Call<'_>) -> Value {
    let element = Some(call.site.receiver.element()).filter(Type::is_known).unwrap_or_else(|| Type::named("Row"));
    writer.set_function(Rc::new(BatchFunction { function: function.clone(), element }));
    from_api(Object::StreamWriter(writer.clone()).into())
}

/// Calls a member of a query, or of `spark.streams`.
pub fn call(vm: &mut Vm, object: &Object, call: Call<'_>) -> Outcome {
    let arguments = all_to_api(vm, call.arguments)?;
    let mut run = |function: &dyn Any, rows, number| run_batch(vm, function, rows, number);
    object.call_with_batches(call.name, &arguments, &mut run).lift().map(from_api)
}

pub fn finish_script(vm: &Vm) -> Outcome<()> {
    api::finish_script(&mut |function, rows, number| run_batch(vm, function, rows, number)).lift()
}

fn run_batch(vm: &Vm, function: &dyn Any, rows: DataFrame, number: i64) -> api::Result<()> {
    let Some(BatchFunction { function, element }) = function.downcast_ref() else { return Ok(()) };
    let mut vm = vm.fork();
    let Err(signal) = vm.call(function, &[Dataset::of(rows, element.clone()), Value::Long(number)]) else {
        return Ok(());
    };
    let exception = matches!(signal, Signal::Thrown(_)).then_some("java.lang.RuntimeException");
    Err(api::Error { exception, message: Code::current().describe(&vm.explain(signal)) })
}

/// These would shuffle one batch at a time, and so give an answer for each batch.
pub fn refuse_on_stream(frame: &DataFrame, member: &str) -> Outcome<()> {
    if matches!(member, "rdd" | "groupByKey") && stepwell_sdk::streams::is_streaming(frame.frame()) {
        let advice = "do it on each batch with foreachBatch, and keep the result up to date with Delta's upsert";
        return Err(Signal::refuse(format!("{member} is not supported on a stream, which keeps no state; {advice}")));
    }
    Ok(())
}
