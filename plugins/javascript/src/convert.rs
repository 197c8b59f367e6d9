//! Between JavaScript's values and the JVM's, as Nashorn passes them.

use std::cell::RefCell;
use std::collections::HashSet;
use std::rc::Rc;

use bigdecimal::BigDecimal;
use boa_engine::object::builtins::{JsArray, JsDate};
use boa_engine::value::JsVariant;
use boa_engine::{Context, JsData, JsObject, JsResult, JsString, JsValue, js_string};
use boa_gc::{Finalize, Trace};
use stepwell_scala_lang::Temporal;
use stepwell_spark_api::{Column, Object, Value};

use crate::host::{self, refusal};
use crate::values;

/// The largest integer up to which a double holds them all.
pub const MAX_EXACT: i64 = 1 << 53;
const MAX_DEPTH: usize = 100;
const DAY_MICROS: i128 = 86_400_000_000;

/// A Spark object or a row, in JavaScript's heap.
#[derive(Debug, Trace, Finalize, JsData)]
// SAFETY: a `Value` never holds a garbage-collected pointer.
#[boa_gc(unsafe_empty_trace)]
struct Handle(Value);

thread_local! {
    /// The longs that the script was given. Each is a plain number there, and this is how
    /// `lit(df.count())` is a `bigint` again.
    static LONGS: RefCell<HashSet<i64>> = RefCell::default();
}

/// What becomes of a whole number that Boa holds as a double.
#[derive(Clone, Copy, PartialEq)]
pub enum Numbers {
    /// It stays one, as an argument to Java does.
    AsTheyAre,
    /// It becomes an integer, which the next step takes wherever it takes a number.
    Narrowest,
}

/// An instance serves one step after another, and a script must not inherit another's longs.
pub fn forget_longs() {
    LONGS.take();
}

pub fn double(number: f64) -> JsValue {
    if number.fract() == 0.0 {
        LONGS.with_borrow_mut(|longs| longs.remove(&(number as i64)));
    }
    JsValue::rational(number)
}

pub fn array(items: impl IntoIterator<Item = JsValue>, context: &mut Context) -> JsValue {
    JsArray::from_iter(items, context).into()
}

fn all_to_js<'a>(items: impl IntoIterator<Item = &'a Value>, context: &mut Context) -> JsResult<JsValue> {
    let items = items.into_iter().map(|item| to_js(item, context)).collect::<JsResult<Vec<_>>>()?;
    Ok(array(items, context))
}

fn handle(value: &Value, context: &mut Context) -> JsResult<JsValue> {
    let prototype = host::core(js_string!("handlePrototype"), context)?.as_object();
    Ok(JsObject::from_proto_and_data(prototype, Handle(value.clone())).into())
}

/// The one object of that name, which `make` gives at its first use.
pub fn singleton(
    name: &str,
    make: impl FnOnce(&mut Context) -> JsResult<JsValue>,
    context: &mut Context,
) -> JsResult<JsValue> {
    let (name, known) = (JsString::from(name), host::core(js_string!("singletons"), context)?.to_object(context)?);
    if !known.has_own_property(name.clone(), context)? {
        known.create_data_property(name.clone(), make(context)?, context)?;
    }
    known.get(name, context)
}

pub fn to_js(value: &Value, context: &mut Context) -> JsResult<JsValue> {
    let (kind, content) = match value {
        Value::Null | Value::Unit => return Ok(JsValue::null()),
        Value::Bool(value) => return Ok((*value).into()),
        Value::Byte(number) => return Ok(i32::from(*number).into()),
        Value::Short(number) => return Ok(i32::from(*number).into()),
        Value::Int(number) => return Ok((*number).into()),
        Value::Long(number) if (-MAX_EXACT..=MAX_EXACT).contains(number) => {
            LONGS.with_borrow_mut(|longs| longs.insert(*number));
            return Ok(JsValue::rational(*number as f64));
        }
        Value::Float(number) => return Ok(double((*number).into())),
        Value::Double(number) => return Ok(double(*number)),
        Value::Str(text) => return Ok(JsString::from(&**text).into()),
        Value::Array(items) => return all_to_js(items.iter(), context),
        Value::Binary(bytes) => return Ok(array(bytes.iter().map(|byte| byte.cast_signed().into()), context)),
        // Scripts compare types with `==`, which on the JVM holds for those without parameters.
        Value::Object(Object::Type(_) | Object::SaveMode(_)) if !value.to_string().contains('(') => {
            return singleton(&value.to_string(), |context| handle(value, context), context);
        }
        Value::Row(_) | Value::Object(_) | Value::Function(_) | Value::Named(_) => return handle(value, context),
        Value::Long(number) => return values::large_long(*number, context),
        Value::Decimal(number) => return values::decimal(number.clone(), context),
        Value::Date(days) => return values::moment(Temporal::SqlDate, i128::from(*days) * DAY_MICROS, context),
        Value::Timestamp(micros) => return values::moment(Temporal::Timestamp, (*micros).into(), context),
        Value::LocalTimestamp(micros) => return values::moment(Temporal::LocalDateTime, (*micros).into(), context),
        Value::Seq(items) => ("seq", all_to_js(items.iter(), context)?),
        Value::JavaList(items) => ("list", all_to_js(items.iter(), context)?),
        Value::Set(items) => ("set", all_to_js(items.iter(), context)?),
        Value::Tuple(items) => ("tuple", all_to_js(items.iter(), context)?),
        Value::Option(content) => ("option", all_to_js(content.as_deref(), context)?),
        Value::Map(entries) => ("map", all_to_js(entries.iter().flat_map(|(key, value)| [key, value]), context)?),
        Value::Record(record) => {
            let fields = record.fields.iter().flat_map(|(name, value)| [name.as_str().into(), value.clone()]);
            let parts: Vec<_> = [record.class.as_str().into()].into_iter().chain(fields).collect();
            ("record", all_to_js(&parts, context)?)
        }
    };
    host::call_core(js_string!("imported"), &[JsString::from(kind).into(), content], context)
}

pub fn from_js(value: &JsValue, numbers: Numbers, context: &mut Context) -> JsResult<Value> {
    Reader { numbers, depth: 0, context }.value(value)
}

/// An array's elements.
pub fn elements(array: &JsObject, context: &mut Context) -> JsResult<Vec<JsValue>> {
    (0..array.get(js_string!("length"), context)?.to_u32(context)?).map(|index| array.get(index, context)).collect()
}

pub fn date_micros(object: &JsObject, context: &mut Context) -> JsResult<Option<i64>> {
    if !object.is::<boa_engine::builtins::date::Date>() {
        return Ok(None);
    }
    let millis = JsDate::from_object(object.clone())?.get_time(context)?.to_number(context)?;
    if millis.is_nan() { Err(refusal("a Date is invalid")) } else { Ok(Some(millis as i64 * 1000)) }
}

struct Reader<'a> {
    numbers: Numbers,
    depth: usize,
    context: &'a mut Context,
}

impl Reader<'_> {
    fn value(&mut self, value: &JsValue) -> JsResult<Value> {
        Ok(match value.variant() {
            JsVariant::Null | JsVariant::Undefined => Value::Null,
            JsVariant::Boolean(value) => value.into(),
            JsVariant::String(text) => text.to_std_string_lossy().into(),
            JsVariant::Integer32(number) => number.into(),
            JsVariant::Float64(number) if number.fract() == 0.0 && number.abs() <= MAX_EXACT as f64 => {
                let whole = number as i64;
                match self.numbers {
                    _ if LONGS.with_borrow(|longs| longs.contains(&whole)) => Value::Long(whole),
                    Numbers::AsTheyAre => number.into(),
                    Numbers::Narrowest => i32::try_from(whole).map_or(Value::Long(whole), Value::Int),
                }
            }
            JsVariant::Float64(number) => number.into(),
            JsVariant::BigInt(number) => match number.to_string().parse() {
                Ok(long) => Value::Long(long),
                Err(_) => decimal(&number.to_string())?,
            },
            JsVariant::Symbol(_) => return Err(refusal("a Symbol cannot leave the script")),
            JsVariant::Object(_) if self.depth == MAX_DEPTH => {
                return Err(refusal(format!("a value contains itself, or is nested more than {MAX_DEPTH} deep")));
            }
            JsVariant::Object(object) => {
                self.depth += 1;
                let converted = self.object(&object)?;
                self.depth -= 1;
                converted
            }
        })
    }

    fn all(&mut self, array: &JsObject) -> JsResult<Rc<[Value]>> {
        elements(array, self.context)?.iter().map(|item| self.value(item)).collect()
    }

    fn object(&mut self, object: &JsObject) -> JsResult<Value> {
        if let Some(handle) = object.downcast_ref::<Handle>() {
            return Ok(handle.0.clone());
        }
        if let Some(value) = values::exported(object) {
            return value;
        }
        if object.is_array() {
            return self.all(object).map(Value::Array);
        }
        if let Some(micros) = date_micros(object, self.context)? {
            return Ok(Value::Timestamp(micros));
        }
        if object.is_callable() {
            return self.lambda(object);
        }
        let exported = host::call_core(js_string!("exported"), &[object.clone().into()], self.context)?;
        let exported = exported.to_object(self.context)?;
        let parts = self.all(&exported)?;
        let pairs = |flat: &[Value]| flat.as_chunks().0.iter().cloned().map(<(Value, Value)>::from).collect::<Vec<_>>();
        let Some((Value::Str(kind), content)) = parts.split_first() else { return Err(refusal("a value has no kind")) };
        Ok(match (&**kind, content) {
            ("plain", [value]) => value.clone(),
            ("option", ..) => Value::option(content.first().cloned()),
            ("seq", ..) => Value::Seq(content.into()),
            ("list", ..) => Value::JavaList(content.into()),
            ("set", ..) => Value::Set(content.into()),
            ("tuple", ..) => Value::Tuple(content.into()),
            ("map", ..) => Value::Map(pairs(content).into()),
            ("record", [class, fields @ ..]) => Value::record(
                &class.to_string(),
                pairs(fields).into_iter().map(|(name, value)| (name.to_string(), value)),
            ),
            _ => return Err(refusal(format!("{kind} cannot leave the script"))),
        })
    }

    /// The only functions that Spark's API takes are from columns to a column.
    fn lambda(&mut self, function: &JsObject) -> JsResult<Value> {
        if self.numbers == Numbers::Narrowest {
            return Err(refusal("the result holds a function: is the `()` of a call missing?"));
        }
        let arity = function.get(js_string!("length"), self.context)?.to_u32(self.context)?.clamp(1, 3);
        let lambda = Column::lambda(arity as usize, |parameters| {
            let parameters =
                parameters.iter().map(|column| to_js(column, self.context)).collect::<JsResult<Vec<_>>>()?;
            let body = function.call(&JsValue::undefined(), &parameters, self.context)?;
            match self.value(&body)? {
                Value::Object(Object::Column(column)) => Ok(column),
                _ => Err(refusal("a function given to Spark must return a Column; for code on rows, use mapRows")),
            }
        });
        lambda.map(Value::from)
    }
}

pub fn decimal(digits: &str) -> JsResult<Value> {
    let number: BigDecimal = digits.parse().map_err(|_| refusal(format!("`{digits}` is not a decimal")))?;
    Ok(Value::Decimal(number.into()))
}
