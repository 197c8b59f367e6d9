//! `foreachBatch`.

use std::any::Any;
use std::rc::Rc;

use boa_engine::{Context, JsArgs, JsObject, JsResult, JsValue};
use stepwell_spark_api::{self as api, DataFrame, Object, Value};

use crate::convert::{Numbers, from_js, to_js};
use crate::engine::describe;
use crate::host::{refusal, thrown};

/// Only the collector lets go of a batch's frames, and a step may hold no more than some thousands.
const BATCHES_BETWEEN_COLLECTIONS: i64 = 16;

/// (writer, function)
pub fn set_function(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let (writer, function) = (arguments.get_or_undefined(0), arguments.get_or_undefined(1).as_callable());
    match (from_js(writer, Numbers::AsTheyAre, context)?, function) {
        (Value::Object(Object::StreamWriter(writer)), Some(function)) => writer.set_function(Rc::new(function)),
        _ => return Err(refusal("foreachBatch takes a function of a DataFrame and its batch's number")),
    }
    Ok(writer.clone())
}

pub fn finish_script(context: &mut Context) -> JsResult<()> {
    let outcome = api::finish_script(&mut |function, rows, number| run_batch(function, rows, number, context));
    outcome.map_err(|error| thrown(error, context))
}

pub fn run_batch(function: &dyn Any, rows: DataFrame, number: i64, context: &mut Context) -> api::Result<()> {
    let Some(function) = function.downcast_ref::<JsObject>() else { return Ok(()) };
    if number % BATCHES_BETWEEN_COLLECTIONS == 0 {
        boa_gc::force_collect();
    }
    let mut call = || {
        let arguments = [to_js(&rows.clone().into(), context)?, to_js(&Value::Long(number), context)?];
        function.call(&JsValue::undefined(), &arguments, context)
    };
    let Err(error) = call() else { return Ok(()) };
    let exception = error.as_engine().is_none().then_some("java.lang.RuntimeException");
    Err(api::Error { exception, message: describe(&error, context).message().to_owned() })
}
