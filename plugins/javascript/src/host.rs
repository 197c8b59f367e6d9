//! What the JavaScript in `library/` gets from Rust, as the object `host`.

use std::cell::RefCell;
use std::rc::Rc;

use boa_engine::error::PanicError;
use boa_engine::native_function::NativeFunctionPointer;
use boa_engine::object::ObjectInitializer;
use boa_engine::{Context, JsArgs, JsError, JsObject, JsResult, JsString, JsValue, NativeFunction, Source, js_string};
use stepwell_java::format::Arg;
use stepwell_java::regex::Regex;
use stepwell_java::time::{Pattern, Zone};
use stepwell_spark_api::{self as api, Class, Row, Value};

use crate::convert::{self, Handle, Numbers, from_js, to_js};

const LIBRARY: [(&str, &str); 7] = [
    ("core", include_str!("../library/core.js")),
    ("globals", include_str!("../library/globals.js")),
    ("lang", include_str!("../library/lang.js")),
    ("math", include_str!("../library/math.js")),
    ("scala", include_str!("../library/scala.js")),
    ("time", include_str!("../library/time.js")),
    ("util", include_str!("../library/util.js")),
];

const FUNCTIONS: [(&str, NativeFunctionPointer); 19] = [
    ("load", |_, arguments, context| load(&text(arguments, 0, context)?, context)),
    ("refuse", |_, arguments, context| Err(refusal(text(arguments, 0, context)?))),
    ("double", |_, arguments, context| Ok(convert::double(arguments.get_or_undefined(0).to_number(context)?))),
    ("int", |_, arguments, context| Ok(arguments.get_or_undefined(0).to_i32(context)?.into())),
    ("long", |_, arguments, context| to_js(&arguments.get_or_undefined(0).to_big_int64(context)?.into(), context)),
    ("text", |_, arguments, context| Ok(string(&value(arguments, 0, context)?.to_string()))),
    ("classOf", |_, arguments, context| Ok(string(value(arguments, 0, context)?.class_name()))),
    ("isHandle", |_, arguments, _| Ok(arguments.get_or_undefined(0).as_object().is_some_and(is_handle).into())),
    ("isInstance", is_instance),
    ("has", has),
    ("call", call),
    ("isClass", |_, arguments, context| Ok(Class::named(&text(arguments, 0, context)?).is_some().into())),
    ("staticKind", static_kind),
    ("callStatic", call_static),
    ("format", format),
    ("regex", regex),
    ("formatTime", format_time),
    ("parseTime", parse_time),
    ("zoneOffset", zone_offset),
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

fn thrown(error: api::Error, context: &mut Context) -> JsError {
    let Some(class) = error.exception else { return refusal(error.message) };
    let exception = call_core(js_string!("exception"), &[string(class), string(&error.message)], context);
    exception.map_or_else(|failure| failure, JsError::from_opaque)
}

fn java<T>(result: stepwell_java::Result<T>, context: &mut Context) -> JsResult<T> {
    result.map_err(|error| match error {
        stepwell_java::Error::Invalid(message) => thrown(api::Error::illegal_argument(message), context),
        unsupported => refusal(unsupported.to_string()),
    })
}

fn returned(result: api::Result<Value>, context: &mut Context) -> JsResult<JsValue> {
    to_js(&result.map_err(|error| thrown(error, context))?, context)
}

fn load(name: &str, context: &mut Context) -> JsResult<JsValue> {
    let found = LIBRARY.iter().find(|(file, _)| *file == name);
    let (_, source) = found.ok_or_else(|| refusal(format!("the library has no {name}")))?;
    context.eval(Source::from_bytes(source)).map_err(|error| refusal(format!("cannot load {name}.js: {error}")))
}

fn string(text: &str) -> JsValue {
    JsString::from(text).into()
}

fn text(arguments: &[JsValue], index: usize, context: &mut Context) -> JsResult<String> {
    Ok(arguments.get_or_undefined(index).to_string(context)?.to_std_string_lossy())
}

fn value(arguments: &[JsValue], index: usize, context: &mut Context) -> JsResult<Value> {
    from_js(arguments.get_or_undefined(index), Numbers::AsTheyAre, context)
}

fn values(arguments: &[JsValue], index: usize, context: &mut Context) -> JsResult<Vec<Value>> {
    Ok(value(arguments, index, context)?.items().unwrap_or_default().to_vec())
}

fn is_handle(object: JsObject) -> bool {
    object.is::<Handle>()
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
        Value::Object(object) => returned(object.call(&member, &given), context),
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

/// (template, arguments)
fn format(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let given = values(arguments, 1, context)?.into_iter().map(|value| match value {
        Value::Null => Arg::Null,
        Value::Bool(value) => Arg::Bool(value),
        Value::Int(number) => Arg::Int(number),
        Value::Long(number) => Arg::Long(number),
        Value::Double(number) => Arg::Double(number),
        Value::Decimal(_) => Arg::Decimal(value.to_string()),
        other => Arg::Text(other.to_string()),
    });
    let formatted = stepwell_java::format::format(&text(arguments, 0, context)?, &given.collect::<Vec<_>>());
    Ok(string(&java(formatted, context)?))
}

/// Scripts use a few patterns many times.
fn compiled(pattern: &str) -> stepwell_java::Result<Rc<Regex>> {
    thread_local!(static RECENT: RefCell<Vec<Rc<Regex>>> = RefCell::default());
    RECENT.with_borrow_mut(|recent| {
        if let Some(regex) = recent.iter().find(|regex| regex.as_str() == pattern) {
            return Ok(regex.clone());
        }
        let regex = Rc::new(Regex::new(pattern)?);
        recent.truncate(31);
        recent.insert(0, regex.clone());
        Ok(regex)
    })
}

/// (operation, pattern, text, replacement or limit or group name). A match is an array of its groups.
fn regex(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let [operation, pattern, subject, extra] = [0, 1, 2, 3].map(|index| text(arguments, index, context));
    let (operation, pattern, subject, extra) = (operation?, pattern?, subject?, extra?);
    let result = compiled(&pattern).and_then(|regex| {
        let groups = |found: stepwell_java::regex::Captures| {
            Value::array((0..=regex.group_count()).map(|group| found.get(group).map_or(Value::Null, Value::from)))
        };
        Ok(match operation.as_str() {
            "whole" => regex.captures_whole(&subject)?.map_or(Value::Null, groups),
            "all" => Value::array(regex.captures_all(&subject)?.into_iter().map(groups)),
            "replaceAll" => regex.replace_all(&subject, &extra)?.as_ref().into(),
            "replaceFirst" => regex.replace_first(&subject, &extra)?.as_ref().into(),
            "split" => Value::array(regex.split(&subject, extra.parse().unwrap_or(0))?),
            "groupCount" => regex.group_count().into(),
            _ => regex.group_index(&extra).map_or(Value::Null, Value::from),
        })
    });
    to_js(&java(result, context)?, context)
}

fn pattern_and_zone(arguments: &[JsValue], context: &mut Context) -> JsResult<(Pattern, Zone)> {
    let (pattern, zone) = (Pattern::new(&text(arguments, 0, context)?), Zone::parse(&text(arguments, 1, context)?));
    Ok((java(pattern, context)?, java(zone, context)?))
}

/// (pattern, zone, microseconds)
fn format_time(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let ((pattern, zone), mut output) = (pattern_and_zone(arguments, context)?, String::new());
    java(pattern.format(arguments.get_or_undefined(2).to_big_int64(context)?, zone, &mut output), context)?;
    Ok(string(&output))
}

/// (pattern, zone, text, whether as `SimpleDateFormat`) to microseconds, or null.
fn parse_time(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let ((pattern, zone), text) = (pattern_and_zone(arguments, context)?, text(arguments, 2, context)?);
    let parsed =
        if arguments.get_or_undefined(3).to_boolean() { pattern.parse_legacy(&text) } else { pattern.parse(&text) };
    Ok(parsed.map_or(JsValue::null(), |parsed| boa_engine::JsBigInt::from(parsed.instant(zone)).into()))
}

/// (zone, microseconds) to seconds east of UTC.
fn zone_offset(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let zone = java(Zone::parse(&text(arguments, 0, context)?), context)?;
    Ok(zone.offset_at(arguments.get_or_undefined(1).to_big_int64(context)?).into())
}
