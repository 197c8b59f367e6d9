//! What the JavaScript in `library/` gets from Rust, as the object `host`.

use std::any::Any;

use boa_engine::error::PanicError;
use boa_engine::native_function::NativeFunctionPointer;
use boa_engine::object::ObjectInitializer;
use boa_engine::{Context, JsArgs, JsError, JsObject, JsResult, JsString, JsValue, NativeFunction, Source, js_string};
use stepwell_spark_api::{self as api, Class, Row, Value};

use crate::convert::{self, Numbers, from_js, to_js};
use crate::{java, streaming, values};

const LIBRARY: [(&str, &str); 7] = [
    ("core", include_str!("../library/core.js")),
    ("dates", include_str!("../library/dates.js")),
    ("globals", include_str!("../library/globals.js")),
    ("lang", include_str!("../library/lang.js")),
    ("scala", include_str!("../library/scala.js")),
    ("util", include_str!("../library/util.js")),
    ("values", include_str!("../library/values.js")),
];

const FUNCTIONS: [(&str, NativeFunctionPointer); 21] = [
    ("load", |_, arguments, context| load(&text(arguments, 0, context)?, context)),
    ("refuse", |_, arguments, context| Err(refusal(text(arguments, 0, context)?))),
    ("double", |_, arguments, context| Ok(convert::double(arguments.get_or_undefined(0).to_number(context)?))),
    ("int", |_, arguments, context| Ok(arguments.get_or_undefined(0).to_i32(context)?.into())),
    ("long", |_, arguments, context| to_js(&arguments.get_or_undefined(0).to_big_int64(context)?.into(), context)),
    ("text", |_, arguments, context| Ok(string(&value(arguments, 0, context)?.to_string()))),
    ("classOf", |_, arguments, context| Ok(string(value(arguments, 0, context)?.class_name()))),
    ("isInstance", is_instance),
    ("has", has),
    ("call", call),
    ("isClass", |_, arguments, context| Ok(Class::named(&text(arguments, 0, context)?).is_some().into())),
    ("staticKind", static_kind),
    ("callStatic", call_static),
    ("foreachBatch", streaming::set_function),
    ("format", java::format),
    ("regex", java::regex),
    ("describeValue", values::describe),
    ("callValue", values::call),
    ("callValueStatic", values::call_static),
    ("encode", values::encode),
    ("decode", values::decode),
];

/// What `library/core.js` returned.
struct Core(JsObject);

pub fn install(context: &mut Context) -> JsResult<()> {
    let mut host = ObjectInitializer::new(context);
    for (name, function) in FUNCTIONS {
        host.function(NativeFunction::from_fn_ptr(function), JsString::from(name), 0);
    }
    let host = host.build();
    let core = load("core", context)?.to_object(context)?.call(&JsValue::undefined(), &[host.into()], context)?;
    let core = Core(core.to_object(context)?);
    context.insert_data(core);
    call_core(js_string!("module"), &[string("globals")], context).map(drop)
}

pub fn core(name: JsString, context: &mut Context) -> JsResult<JsValue> {
    let core = context.get_data::<Core>().ok_or_else(|| refusal("the library is not loaded"))?.0.clone();
    core.get(name, context)
}

pub fn call_core(name: JsString, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    core(name, context)?.to_object(context)?.call(&JsValue::undefined(), arguments, context)
}

/// An error that `catch` does not see: a script that went on would give another answer than on the JVM.
pub fn refusal(message: impl Into<Box<str>>) -> JsError {
    PanicError::new(message).into()
}

pub fn thrown(error: api::Error, context: &mut Context) -> JsError {
    let Some(class) = error.exception else { return refusal(error.message) };
    exception(class, string(&error.message), context)
}

/// The JVM's exception of that full name, for a script to catch.
pub fn exception(class: &str, message: JsValue, context: &mut Context) -> JsError {
    let exception = call_core(js_string!("exception"), &[string(class), message], context);
    exception.map_or_else(|failure| failure, JsError::from_opaque)
}

fn returned(result: api::Result<Value>, context: &mut Context) -> JsResult<JsValue> {
    to_js(&result.map_err(|error| thrown(error, context))?, context)
}

fn load(name: &str, context: &mut Context) -> JsResult<JsValue> {
    let found = LIBRARY.iter().find(|(file, _)| *file == name);
    let (_, source) = found.ok_or_else(|| refusal(format!("the library has no {name}")))?;
    context.eval(Source::from_bytes(source)).map_err(|error| refusal(format!("cannot load {name}.js: {error}")))
}

pub fn string(text: &str) -> JsValue {
    JsString::from(text).into()
}

pub fn text(arguments: &[JsValue], index: usize, context: &mut Context) -> JsResult<String> {
    Ok(arguments.get_or_undefined(index).to_string(context)?.to_std_string_lossy())
}

fn value(arguments: &[JsValue], index: usize, context: &mut Context) -> JsResult<Value> {
    from_js(arguments.get_or_undefined(index), Numbers::AsTheyAre, context)
}

pub fn values(arguments: &[JsValue], index: usize, context: &mut Context) -> JsResult<Vec<Value>> {
    Ok(value(arguments, index, context)?.items().unwrap_or_default().to_vec())
}

/// (value, class)
fn is_instance(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let class = text(arguments, 1, context)?;
    Ok(match value(arguments, 0, context)? {
        Value::Object(object) => object.is_instance(&class).into(),
        other => (other.class_name() == class).into(),
    })
}

/// (handle, member)
fn has(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let member = text(arguments, 1, context)?;
    Ok(match value(arguments, 0, context)? {
        Value::Object(object) => object.has(&member).into(),
        _ => Row::has(&member).into(),
    })
}

/// (handle, member, arguments)
fn call(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let (member, given) = (text(arguments, 1, context)?, values(arguments, 2, context)?);
    match value(arguments, 0, context)? {
        Value::Object(object) => {
            let mut run = |function: &dyn Any, rows, number| streaming::run_batch(function, rows, number, context);
            returned(object.call_with_batches(&member, &given, &mut run), context)
        }
        Value::Row(row) => returned(row.call(&member, &given), context),
        other => Err(refusal(format!("{} has no member `{member}`", other.class_name()))),
    }
}

fn class(arguments: &[JsValue], context: &mut Context) -> JsResult<Class> {
    let name = text(arguments, 0, context)?;
    Class::named(&name).ok_or_else(|| refusal(format!("the class {name} is not covered")))
}

/// (class, member)
fn static_kind(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let (class, member) = (class(arguments, context)?, text(arguments, 1, context)?);
    Ok(match member.as_str() {
        "MODULE$" if class.as_value().is_some() => string("field"),
        member if class.is_field(member) => string("field"),
        member if class.has(member) => string("method"),
        _ => JsValue::undefined(),
    })
}

/// (class, member or `new`, arguments)
fn call_static(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let (class, given) = (class(arguments, context)?, values(arguments, 2, context)?);
    let result = match text(arguments, 1, context)?.as_str() {
        "new" => class.construct(&given),
        "MODULE$" => Ok(class.as_value().unwrap_or_default()),
        member => class.call(member, &given),
    };
    returned(result, context)
}
