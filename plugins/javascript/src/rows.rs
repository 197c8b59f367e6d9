//! The kernel of `mapRows`. Rows are plain JavaScript data here, with nothing of Java about them.

use std::collections::HashSet;
use std::rc::Rc;

use bigdecimal::{BigDecimal, RoundingMode, Zero};
use boa_engine::object::builtins::JsDate;
use boa_engine::property::PropertyKey;
use boa_engine::value::JsVariant;
use boa_engine::{Context, JsBigInt, JsObject, JsResult, JsString, JsValue, Source};
use stepwell_java::time::{DAY, days_of};
use stepwell_sdk::{Kernel, RecordBatch, Result, Setup, Value as Argument, bail, kernel};
use stepwell_spark_api::{DataType, Row, StructType, Value, arrow};

use crate::convert::{self, MAX_EXACT, Numbers};
use crate::engine::Engine;
use crate::host::refusal;

const BATCH_ROWS: usize = 8192;

pub fn output_schema(schema: Argument) -> Result<StructType> {
    match schema {
        Argument::Text(ddl) | Argument::Schema(ddl) => Ok(StructType::parse(&ddl)?),
        Argument::Option(Some(inner)) => output_schema(*inner),
        other => bail!("the schema is {}: write it as text, such as `id bigint, name string`", other.kind()),
    }
}

/// A name that two columns, or two fields of one struct, share. An object could hold only one of them.
pub fn repeated_name(data_type: &DataType) -> Option<&str> {
    match data_type {
        DataType::Array(inner, _) | DataType::Map(_, inner, _) => repeated_name(inner),
        DataType::Struct(schema) => {
            let mut seen = HashSet::new();
            let repeated = schema.names().find(|name| !seen.insert(*name));
            repeated.or_else(|| schema.fields().iter().find_map(|field| repeated_name(&field.data_type)))
        }
        _ => None,
    }
}

/// Runs the script and finds its `transform`.
pub fn load(script: &str) -> Result<(Engine, JsObject)> {
    let mut engine = Engine::new()?;
    engine.evaluate(script)?;
    let found =
        engine.attempt(|context| context.eval(Source::from_bytes("typeof transform == 'function' && transform")))?;
    let transform = found.as_callable().ok_or("the script must define `function transform(row)`")?;
    Ok((engine, transform))
}

#[kernel(open)]
pub fn transform_rows(setup: &Setup) -> Result<impl Kernel + use<>> {
    let (engine, transform) = load(&setup.config::<String>()?)?;
    let (input, output) = (StructType::of_columns(&setup.input)?, StructType::of_columns(&setup.output)?);
    let source = |field: &stepwell_spark_api::StructField| {
        input.fields().iter().rposition(|old| old.name == field.name && old.data_type == field.data_type)
    };
    let sources = output.fields().iter().map(source).collect();
    let layout = Layout { input_keys: keys(&input), output_keys: keys(&output), sources, input, output };
    Ok(Transformer { engine, transform, layout })
}

fn keys(schema: &StructType) -> Vec<PropertyKey> {
    schema.names().map(|name| JsString::from(name).into()).collect()
}

struct Transformer {
    engine: Engine,
    transform: JsObject,
    layout: Layout,
}

struct Layout {
    input: StructType,
    output: StructType,
    input_keys: Vec<PropertyKey>,
    output_keys: Vec<PropertyKey>,
    /// For each output column, the input column of the same name and type.
    sources: Vec<Option<usize>>,
}

impl Kernel for Transformer {
    fn process(&mut self, batch: RecordBatch) -> Result<Vec<RecordBatch>> {
        let Self { engine, transform, layout } = self;
        let mut output = Vec::with_capacity(batch.num_rows());
        for row in arrow::read_rows(&batch, &layout.input)? {
            engine.attempt(|context| {
                let given = object(layout.input_keys.iter().cloned().zip(row.values()), context)?;
                let result = transform.call(&JsValue::undefined(), &[given], context)?;
                layout.add_rows(&result, &row, &mut output, context)
            })?;
        }
        output.chunks(BATCH_ROWS).map(|rows| Ok(arrow::write_rows(rows, &layout.output)?)).collect()
    }
}

impl Layout {
    fn add_rows(&self, result: &JsValue, input: &Row, output: &mut Vec<Row>, context: &mut Context) -> JsResult<()> {
        let rows = match result.as_object() {
            Some(rows) if rows.is_array() => &convert::elements(&rows, context)?[..],
            _ => std::slice::from_ref(result),
        };
        for row in rows.iter().filter(|row| !row.is_null_or_undefined()) {
            let Some(row) = row.as_object().filter(JsObject::is_ordinary) else {
                let found = row.display();
                return Err(refusal(format!(
                    "transform must return an object, an array of objects or null, not {found}"
                )));
            };
            let original = |position: usize| input.values().get((*self.sources.get(position)?)?);
            output.push(read_struct(&row, &self.output, &self.output_keys, original, context)?);
        }
        Ok(())
    }
}

fn object<'a>(fields: impl Iterator<Item = (PropertyKey, &'a Value)>, context: &mut Context) -> JsResult<JsValue> {
    let object = JsObject::with_object_proto(context.intrinsics());
    for (key, value) in fields {
        object.create_data_property(key, plain(value, context)?, context)?;
    }
    Ok(object.into())
}

fn date(micros: i64, context: &mut Context) -> JsResult<JsValue> {
    let date = JsDate::new(context);
    date.set_time(micros.div_euclid(1000) as f64, context)?;
    Ok(date.into())
}

fn nearest_double(decimal: &BigDecimal) -> f64 {
    decimal.to_plain_string().parse().unwrap_or(f64::NAN)
}

fn plain(value: &Value, context: &mut Context) -> JsResult<JsValue> {
    match value {
        Value::Long(number) if (-MAX_EXACT..=MAX_EXACT).contains(number) => Ok((*number).into()),
        Value::Long(number) => Ok(JsBigInt::from(*number).into()),
        Value::Double(number) => Ok((*number).into()),
        Value::Decimal(number) => Ok(nearest_double(number).into()),
        Value::Date(days) => date(i64::from(*days).saturating_mul(DAY), context),
        Value::Timestamp(micros) | Value::LocalTimestamp(micros) => date(*micros, context),
        Value::Seq(items) => {
            let items = items.iter().map(|item| plain(item, context)).collect::<JsResult<Vec<_>>>()?;
            Ok(convert::array(items, context))
        }
        Value::Map(entries) => {
            object(entries.iter().map(|(key, value)| (JsString::from(key.to_string()).into(), value)), context)
        }
        Value::Row(row) => object(row.schema().map(keys).unwrap_or_default().into_iter().zip(row.values()), context),
        simple => convert::to_js(simple, context),
    }
}

/// `original` gives the value that a field had on its way in.
fn read_struct<'a>(
    object: &JsObject,
    schema: &StructType,
    keys: &[PropertyKey],
    original: impl Fn(usize) -> Option<&'a Value>,
    context: &mut Context,
) -> JsResult<Row> {
    let own = object.own_property_keys(context)?;
    if let Some(extra) = (own != keys).then(|| own.iter().find(|key| !keys.contains(key))).flatten() {
        return Err(refusal(format!("transform returned the field `{extra}`, which is not in `{}`", schema.ddl())));
    }
    let values = keys.iter().zip(schema.fields()).enumerate().map(|(position, (key, field))| {
        let value = object.get(key.clone(), context)?;
        typed(&value, &field.data_type, original(position), context)?.ok_or_else(|| {
            let (name, found, wanted) = (&field.name, value.display(), field.data_type.simple_string());
            refusal(format!("transform returned {found} for the field `{name}`, which is of type {wanted}"))
        })
    });
    Ok(Row::new(None, values.collect::<JsResult<Vec<_>>>()?))
}

/// Numbers and dates hold fewer digits than decimals and timestamps. One that comes back as it went
/// in keeps the digits of its `original`.
fn typed(
    value: &JsValue,
    wanted: &DataType,
    original: Option<&Value>,
    context: &mut Context,
) -> JsResult<Option<Value>> {
    Ok(match (wanted, value.variant()) {
        (_, JsVariant::Null | JsVariant::Undefined) => Some(Value::Null),
        (DataType::Boolean, JsVariant::Boolean(value)) => Some(value.into()),
        (DataType::String, JsVariant::String(text)) => Some(text.to_std_string_lossy().into()),
        (DataType::Float | DataType::Double, _) => value.as_number().map(Value::Double),
        (_, JsVariant::Integer32(number)) if wanted.is_integral() => Some(Value::Int(number)),
        (_, JsVariant::Float64(number)) if wanted.is_integral() => {
            (number.fract() == 0.0 && number.abs() <= MAX_EXACT as f64).then_some(Value::Long(number as i64))
        }
        (_, JsVariant::BigInt(number)) if wanted.is_integral() => number.to_string().parse().ok().map(Value::Long),
        (DataType::Decimal(precision, scale), _) => match original {
            Some(Value::Decimal(old)) if value.as_number() == Some(nearest_double(old)) => original.cloned(),
            _ => convert::decimal(&value.to_string(context)?.to_std_string_lossy())
                .ok()
                .filter(|number| matches!(number, Value::Decimal(number) if fits(number, *precision, *scale))),
        },
        (DataType::Date, JsVariant::String(text)) => Value::from_sdk(Argument::Date(text.to_std_string_lossy())).ok(),
        (DataType::Timestamp, JsVariant::String(text)) => {
            Value::from_sdk(Argument::Timestamp(text.to_std_string_lossy())).ok()
        }
        (_, JsVariant::Object(object)) => typed_object(&object, wanted, original, context)?,
        _ => None,
    })
}

/// Rounding can add a digit, as from 9.999 to 10.00.
fn fits(number: &BigDecimal, precision: u8, scale: i8) -> bool {
    let whole_digits = i64::from(precision) - i64::from(scale);
    let is_small = |number: &BigDecimal| number.is_zero() || number.order_of_magnitude() < whole_digits;
    is_small(number) && is_small(&number.with_scale_round(scale.into(), RoundingMode::HalfUp))
}

fn typed_object(
    object: &JsObject,
    wanted: &DataType,
    original: Option<&Value>,
    context: &mut Context,
) -> JsResult<Option<Value>> {
    if let Some(micros) = convert::date_micros(object, context)? {
        return Ok(match (wanted, original) {
            (_, Some(Value::Timestamp(old) | Value::LocalTimestamp(old))) if (micros..micros + 1000).contains(old) => {
                original.cloned()
            }
            (DataType::Date, _) => Some(Value::Date(days_of(micros))),
            (DataType::Timestamp, _) => Some(Value::Timestamp(micros)),
            (DataType::TimestampNtz, _) => Some(Value::LocalTimestamp(micros)),
            _ => None,
        });
    }
    Ok(match wanted {
        DataType::Binary if object.is_array() => {
            let bytes = convert::from_js(&object.clone().into(), Numbers::Narrowest, context)?;
            let byte =
                |item: &Value| item.as_integer().filter(|byte| (-128..256).contains(byte)).map(|byte| byte as u8);
            bytes.items().unwrap_or_default().iter().map(byte).collect::<Option<_>>().map(Value::Binary)
        }
        DataType::Array(element, _) if object.is_array() => {
            let old = original.and_then(Value::items).unwrap_or_default();
            let items = convert::elements(object, context)?.into_iter().enumerate();
            let items = items.map(|(index, item)| typed(&item, element, old.get(index), context));
            items.collect::<JsResult<Option<Rc<[_]>>>>()?.map(Value::Seq)
        }
        DataType::Map(key_type, value_type, _) if object.is_ordinary() => {
            let old = if let Some(Value::Map(entries)) = original { &entries[..] } else { &[] };
            let entries = object.own_property_keys(context)?.into_iter().map(|property| {
                let name = property.to_string();
                let old = old.iter().find(|(key, _)| key.to_string() == name);
                let key = match old {
                    Some((key, _)) => Some(key.clone()),
                    None if key_type.is_integral() => name.parse().ok().map(Value::Long),
                    None => typed(&JsString::from(name).into(), key_type, None, context)?,
                };
                Ok(key.zip(typed(&object.get(property, context)?, value_type, old.map(|(_, value)| value), context)?))
            });
            entries.collect::<JsResult<Option<Rc<[_]>>>>()?.map(Value::Map)
        }
        DataType::Struct(schema) if object.is_ordinary() => {
            let old = if let Some(Value::Row(row)) = original { row.values() } else { &[] };
            Some(read_struct(object, schema, &keys(schema), |position| old.get(position), context)?.into())
        }
        _ => None,
    })
}
