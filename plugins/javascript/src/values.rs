//! The JVM's times, decimals and encodings. They are those of the Scala steps, behind handles.

use std::rc::Rc;

use bigdecimal::{BigDecimal, ToPrimitive};
use boa_engine::value::JsVariant;
use boa_engine::{Context, JsArgs, JsData, JsError, JsObject, JsResult, JsValue, js_string};
use boa_gc::{Finalize, Trace};
use stepwell_scala_lang::{Moment, Outcome, SeqKind, Signal, Temporal, Value, java};
use stepwell_spark_api as api;

use crate::convert::{self, Numbers};
use crate::host::{self, refusal, string, text};

/// A long that a JavaScript number cannot hold is a decimal under this name.
const LARGE_LONG: &str = "java.lang.Long";
/// Scripts compare their constants with `===`, so there is one object for each.
const ENUMERATIONS: [&str; 4] = ["ChronoUnit", "DayOfWeek", "Month", "RoundingMode"];

#[derive(Trace, Finalize, JsData)]
// SAFETY: a `Value` never holds a garbage-collected pointer.
#[boa_gc(unsafe_empty_trace)]
struct Handle {
    value: Value,
    is_long: bool,
}

fn handle(value: Value, is_long: bool, context: &mut Context) -> JsResult<JsValue> {
    let class = if is_long { LARGE_LONG.to_owned() } else { java::path_of(value.class_name()) };
    let prototype = host::call_core(js_string!("prototypeOf"), &[string(&class)], context)?.as_object();
    Ok(JsObject::from_proto_and_data(prototype, Handle { value, is_long }).into())
}

pub fn decimal(number: Rc<BigDecimal>, context: &mut Context) -> JsResult<JsValue> {
    handle(Value::JavaDecimal(number), false, context)
}

pub fn large_long(number: i64, context: &mut Context) -> JsResult<JsValue> {
    handle(Value::JavaDecimal(Rc::new(number.into())), true, context)
}

pub fn moment(kind: Temporal, micros: i128, context: &mut Context) -> JsResult<JsValue> {
    returned(Moment::new(kind, micros * 1000).value(), context)
}

/// What a handle is outside the script. `None` for any other object.
pub fn exported(object: &JsObject) -> Option<JsResult<api::Value>> {
    let handle = object.downcast_ref::<Handle>()?;
    let value = match (&handle.value, Moment::of(&handle.value).map(|moment| (moment.kind, moment))) {
        (Value::JavaDecimal(number), _) if handle.is_long => number.to_i64().map(api::Value::Long),
        (Value::JavaDecimal(number), _) => {
            Some(api::Value::Decimal(Rc::new(number.with_scale(number.fractional_digit_count().max(0)))))
        }
        (_, Some((Temporal::LocalDate | Temporal::SqlDate, moment))) => Some(api::Value::Date(moment.days())),
        (_, Some((Temporal::LocalDateTime, moment))) => Some(api::Value::LocalTimestamp(moment.micros())),
        (_, Some((Temporal::Instant | Temporal::Timestamp | Temporal::UtilDate, moment))) => {
            Some(api::Value::Timestamp(moment.micros()))
        }
        (other, _) => java::show(other).map(Into::into),
    };
    Some(value.ok_or_else(|| refusal(format!("{} cannot leave the script", java::path_of(handle.value.class_name())))))
}

fn to_js(value: Value, context: &mut Context) -> JsResult<JsValue> {
    let plain = match value {
        Value::Bool(flag) => flag.into(),
        Value::Byte(number) => api::Value::Byte(number),
        Value::Int(number) => number.into(),
        Value::Long(number) => number.into(),
        Value::Float(number) => api::Value::Float(number),
        Value::Double(number) => number.into(),
        Value::Str(text) => api::Value::Str(text),
        Value::Unit | Value::Null => api::Value::Null,
        Value::Seq(items) => {
            let items = items.items().iter().map(|item| to_js(item.clone(), context)).collect::<JsResult<Vec<_>>>()?;
            return Ok(convert::array(items, context));
        }
        Value::BigInt(number) => return decimal(Rc::new((*number).clone().into()), context),
        _ if ENUMERATIONS.contains(&value.class_name()) => {
            let name = format!("{}.{}", value.class_name(), java::show(&value).unwrap_or_default());
            return convert::singleton(&name, |context| handle(value, false, context), context);
        }
        _ => return handle(value, false, context),
    };
    convert::to_js(&plain, context)
}

/// `numbers` says whether a double that is whole stays a double.
fn from_js(given: &JsValue, numbers: Numbers, context: &mut Context) -> JsResult<Value> {
    if let JsVariant::Object(object) = given.variant() {
        if let Some(handle) = object.downcast_ref::<Handle>() {
            return Ok(if handle.is_long {
                java::call(&handle.value, "longValue", &[]).unwrap_or_default()
            } else {
                handle.value.clone()
            });
        }
        if object.is_array() {
            let items = convert::elements(&object, context)?;
            let items = items.iter().map(|item| from_js(item, numbers, context)).collect::<JsResult<Vec<_>>>()?;
            return Ok(SeqKind::Array.of(items));
        }
    }
    Ok(match convert::from_js(given, numbers, context)? {
        api::Value::Null => Value::Null,
        api::Value::Bool(flag) => flag.into(),
        api::Value::Int(number) => number.into(),
        api::Value::Long(number) => number.into(),
        api::Value::Double(number) => number.into(),
        api::Value::Str(text) => Value::Str(text),
        api::Value::Decimal(number) => Value::JavaDecimal(number),
        api::Value::Timestamp(micros) => Moment::new(Temporal::UtilDate, i128::from(micros) * 1000)
            .value()
            .map_err(|signal| failure(signal, context))?,
        other => return Err(refusal(format!("a {} cannot be passed to this method", other.class_name()))),
    })
}

fn failure(signal: Signal, context: &mut Context) -> JsError {
    match signal {
        Signal::Refused(error) => refusal(error.message),
        Signal::Thrown(thrown) => {
            let (class, parts) = (thrown.0.class_name(), thrown.0.parts(thrown.0.class_name()).unwrap_or_default());
            let message = parts.first().and_then(|message| message.str().ok()).map_or(JsValue::null(), string);
            host::exception(&java::path_of(class), message, context)
        }
        _ => refusal("this call is not covered"),
    }
}

fn returned(outcome: Outcome, context: &mut Context) -> JsResult<JsValue> {
    to_js(outcome.map_err(|signal| failure(signal, context))?, context)
}

/// Nashorn also takes digits or a fraction where a method wants a whole number.
fn as_whole_number(value: &Value) -> Value {
    let whole = match value {
        Value::Str(text) => text.trim().parse().ok(),
        Value::Double(number) => Some(*number as i64),
        _ => None,
    };
    whole.map_or_else(|| value.clone(), |whole: i64| i32::try_from(whole).map_or(whole.into(), Value::from))
}

/// The third of `arguments` is an array of those for `method`.
fn invoke(
    method: impl Fn(&[Value]) -> Outcome,
    numbers: Numbers,
    arguments: &[JsValue],
    context: &mut Context,
) -> JsResult<JsValue> {
    let given = convert::elements(&arguments.get_or_undefined(2).to_object(context)?, context)?;
    let given = given.iter().map(|value| from_js(value, numbers, context)).collect::<JsResult<Vec<_>>>()?;
    let outcome = match method(&given) {
        Err(refused @ Signal::Refused(_)) => {
            method(&Vec::from_iter(given.iter().map(as_whole_number))).or(Err(refused))
        }
        outcome => outcome,
    };
    returned(outcome, context)
}

/// (handle, method, arguments)
pub fn call(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let (receiver, name) = (arguments.get_or_undefined(0).to_object(context)?, text(arguments, 1, context)?);
    let this = receiver.downcast_ref::<Handle>().map(|handle| handle.value.clone());
    let this = this.ok_or_else(|| refusal(format!("{name} was called without its object")))?;
    if name == "toString" {
        return Ok(string(&java::show(&this).unwrap_or_else(|| java::path_of(this.class_name()))));
    }
    invoke(|given| java::call(&this, &name, given), Numbers::Narrowest, arguments, context)
}

/// (class, method or constant or `new`, arguments)
pub fn call_static(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let (path, name) = (text(arguments, 0, context)?, text(arguments, 1, context)?);
    let class = java::class_at(&path).ok_or_else(|| refusal(format!("the class {path} is not covered")))?;
    // `BigDecimal.valueOf(2.0)` has a digit after the point.
    let numbers = if name == "valueOf" { Numbers::AsTheyAre } else { Numbers::Narrowest };
    invoke(|given| java::call_static(class, &name, given), numbers, arguments, context)
}

/// (class) to `[parent, static members, members]`, or null if it is no value class.
pub fn describe(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let Some(class) = java::class_at(&text(arguments, 0, context)?) else { return Ok(JsValue::null()) };
    let parent = java::parent_of(class).map_or(api::Value::Null, |parent| java::path_of(parent).into());
    let names = |are_static| api::Value::array(java::member_names(class, are_static));
    convert::to_js(&api::Value::array([parent, names(true), names(false)]), context)
}

/// (text, charset) to signed bytes.
pub fn encode(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let charset = from_js(arguments.get_or_undefined(1), Numbers::Narrowest, context)?;
    returned(java::encode(&text(arguments, 0, context)?, Some(&charset).filter(|it| !it.is_null())), context)
}

/// (bytes, charset) to text.
pub fn decode(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let charset = from_js(arguments.get_or_undefined(1), Numbers::Narrowest, context)?;
    let Value::Seq(bytes) = from_js(arguments.get_or_undefined(0), Numbers::Narrowest, context)? else {
        return Err(refusal("only an array of bytes can be decoded"));
    };
    returned(java::decode(&bytes.items(), Some(&charset).filter(|it| !it.is_null())).map(Value::from), context)
}
