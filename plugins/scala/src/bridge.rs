//! Between the interpreter's values and errors and those of the Spark API.

use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;

use stepwell_scala_lang::{
    Moment, Outcome, SeqKind, Signal, Table, TableKind, Temporal, Value, Vm, Wrapper, without_halves,
};
use stepwell_sdk::RecordBatch;
use stepwell_spark_api::{self as api, StructType, arrow};

use crate::cdap::Record;
use crate::dataset::{Dataset, TypedColumn};
use crate::spark::Spark;

pub const NANOS_PER_DAY: i128 = 86_400_000_000_000;

thread_local! {
    /// What stopped a closure that the API was calling, kept whole while the API's own error unwinds.
    static INTERRUPTED: RefCell<Option<Signal>> = const { RefCell::new(None) };
}

pub trait Lift<T> {
    /// The API's failure as an exception that a script can catch, or as a refusal that it cannot.
    fn lift(self) -> Outcome<T>;
}

impl<T, E: Into<api::Error>> Lift<T> for Result<T, E> {
    fn lift(self) -> Outcome<T> {
        self.map_err(|error| {
            let api::Error { exception, message } = error.into();
            INTERRUPTED.take().unwrap_or_else(|| match exception {
                // Its simple name is that of `java.text`'s.
                Some("org.apache.spark.sql.catalyst.parser.ParseException") => {
                    Signal::throw("AnalysisException", message)
                }
                Some(class) => Signal::throw(simple_name(class), message),
                None => Signal::refuse(message),
            })
        })
    }
}

pub fn simple_name(class: &str) -> &str {
    class.rsplit('.').next().unwrap_or(class)
}

pub fn moment(kind: Temporal, nanos: i128) -> Value {
    Moment::new(kind, nanos).value().unwrap_or(Value::Null)
}

/// The cells of each column of a kernel's batch.
pub fn read_columns(batch: &RecordBatch, columns: &StructType) -> Outcome<Vec<Vec<api::Value>>> {
    let arrays = batch.columns().iter().zip(columns.fields());
    arrays.map(|(array, field)| arrow::read_column(array, &field.data_type).lift()).collect()
}

pub fn from_api(value: api::Value) -> Value {
    convert(value, SeqKind::List)
}

/// A value out of a row, in which Spark's sequences are wrapped arrays.
pub fn from_cell(value: api::Value) -> Value {
    convert(value, SeqKind::WrappedArray)
}

fn convert(value: api::Value, sequences: SeqKind) -> Value {
    let one = |value: &api::Value| convert(value.clone(), sequences);
    let all = |values: &[api::Value]| values.iter().map(one).collect::<Vec<_>>();
    match value {
        api::Value::Null | api::Value::Function(_) | api::Value::Named(_) => Value::Null,
        api::Value::Unit => Value::Unit,
        api::Value::Bool(value) => Value::Bool(value),
        api::Value::Byte(value) => Value::Byte(value),
        api::Value::Short(value) => Value::Short(value),
        api::Value::Int(value) => Value::Int(value),
        api::Value::Long(value) => Value::Long(value),
        api::Value::Float(value) => Value::Float(value),
        api::Value::Double(value) => Value::Double(value),
        api::Value::Decimal(value) => Value::JavaDecimal(value),
        api::Value::Str(text) => Value::Str(text),
        api::Value::Binary(bytes) => {
            SeqKind::Array.of(bytes.iter().map(|byte| Value::Byte(*byte as i8)).collect::<Vec<_>>())
        }
        api::Value::Date(days) => moment(Temporal::SqlDate, i128::from(days) * NANOS_PER_DAY),
        api::Value::Timestamp(micros) => moment(Temporal::Timestamp, i128::from(micros) * 1000),
        api::Value::LocalTimestamp(micros) => moment(Temporal::LocalDateTime, i128::from(micros) * 1000),
        api::Value::Seq(items) => sequences.of(all(&items)),
        api::Value::Array(items) => SeqKind::Array.of(all(&items)),
        api::Value::JavaList(items) => SeqKind::JavaList.of(all(&items)),
        api::Value::Set(items) => Table::set(TableKind::Immutable, all(&items)).into(),
        api::Value::Tuple(items) => Value::Tuple(all(&items).into()),
        api::Value::Map(entries) => {
            Table::map(TableKind::Immutable, entries.iter().map(|(key, value)| (one(key), one(value)))).into()
        }
        api::Value::Option(value) => value.as_deref().map(one).into(),
        api::Value::Object(api::Object::Frame(frame)) => Dataset::of_rows(frame),
        object @ (api::Value::Row(_) | api::Value::Record(_) | api::Value::Object(_)) => Value::native(Spark(object)),
    }
}

pub fn all_to_api(vm: &mut Vm, values: &[Value]) -> Outcome<Rc<[api::Value]>> {
    vm.check_stack()?;
    values.iter().map(|value| to_api(vm, value)).collect()
}

pub fn to_api(vm: &mut Vm, value: &Value) -> Outcome<api::Value> {
    Ok(match value {
        Value::Null => api::Value::Null,
        Value::Unit => api::Value::Unit,
        Value::Bool(value) => api::Value::Bool(*value),
        Value::Byte(value) => api::Value::Byte(*value),
        Value::Short(value) => api::Value::Short(*value),
        Value::Int(value) => api::Value::Int(*value),
        Value::Long(value) => api::Value::Long(*value),
        Value::Float(value) => api::Value::Float(*value),
        Value::Double(value) => api::Value::Double(*value),
        Value::Str(text) => match without_halves(text) {
            Cow::Borrowed(_) => api::Value::Str(text.clone()),
            Cow::Owned(changed) => changed.into(),
        },
        Value::Decimal(number) | Value::JavaDecimal(number) => api::Value::Decimal(number.clone()),
        Value::BigInt(number) => api::Value::Decimal(Rc::new((**number).clone().into())),
        Value::None => api::Value::Option(None),
        Value::Wrapped(Wrapper::Some, inner) => api::Value::some(to_api(vm, inner)?),
        Value::Wrapped(wrapper, inner) => api::Value::record(wrapper.name(), [("value", to_api(vm, inner)?)]),
        Value::Tuple(parts) => api::Value::Tuple(all_to_api(vm, parts)?),
        Value::Seq(seq) => match (seq.kind, &*seq.items()) {
            (SeqKind::Array, bytes @ [Value::Byte(_), ..]) => {
                api::Value::Binary(bytes.iter().map(|byte| Ok(byte.int()? as u8)).collect::<Outcome<_>>()?)
            }
            (SeqKind::Array, items) => api::Value::Array(all_to_api(vm, items)?),
            (_, items) => api::Value::Seq(all_to_api(vm, items)?),
        },
        _ if matches!(value, Value::Range(_) | Value::Iterator(_)) || value.parts("Stream").is_some() => {
            api::Value::Seq(vm.items(value).and_then(|items| all_to_api(vm, &items))?)
        }
        Value::Table(table) if table.is_set => api::Value::Set(all_to_api(vm, &table.items())?),
        Value::Table(table) => api::Value::Map(
            table
                .entries()
                .iter()
                .map(|(key, value)| Ok((to_api(vm, key)?, to_api(vm, value)?)))
                .collect::<Outcome<_>>()?,
        ),
        Value::Named(named) => api::Value::Named(Rc::new((named.0.to_string(), to_api(vm, &named.1)?))),
        Value::Object(object) if let Some(fields) = object.case_fields() => {
            vm.check_stack()?;
            let fields =
                fields.iter().map(|(name, value)| Ok((&**name, to_api(vm, value)?))).collect::<Outcome<Vec<_>>>()?;
            api::Value::record(object.class_name(), fields)
        }
        Value::Closure(closure) => function(vm, value, closure.arity()),
        _ if value.is_instance("Function") => function(vm, value, 1),
        _ if let Some(Spark(object)) = value.downcast() => object.clone(),
        _ if let Some(dataset) = value.downcast::<Dataset>() => dataset.frame.clone().into(),
        _ if let Some(TypedColumn(column, _)) = value.downcast() => column.clone().into(),
        _ if let Some(record) = value.downcast::<Record>() => record.to_row(vm)?.into(),
        _ if let Some([name]) = value.parts("Symbol") => api::Column::named(name.str()?).lift()?.into(),
        _ => match Moment::of(value).map(|moment| (moment.kind, moment)) {
            Some((Temporal::LocalDate | Temporal::SqlDate, moment)) => api::Value::Date(moment.days()),
            Some((Temporal::Instant | Temporal::Timestamp, moment)) => api::Value::Timestamp(moment.micros()),
            Some((Temporal::LocalDateTime, moment)) => api::Value::LocalTimestamp(moment.micros()),
            _ if matches!(value, Value::Char(_) | Value::StringBuilder(_) | Value::Term(_)) => {
                without_halves(&vm.show(value)?).as_ref().into()
            }
            _ => {
                return Err(Signal::refuse(format!(
                    "a {} cannot leave the script: use data, a case class or a DataFrame",
                    value.class_name()
                )));
            }
        },
    })
}

/// A closure for the API to call at once, as `transform` and the higher-order SQL functions do.
fn function(vm: &Vm, function: &Value, arity: usize) -> api::Value {
    let (vm, function) = (vm.fork(), function.clone());
    let body = move |arguments: &[api::Value]| {
        let (mut vm, arguments) = (vm.fork(), arguments.iter().cloned().map(from_api).collect::<Vec<_>>());
        vm.call(&function, &arguments).and_then(|result| to_api(&mut vm, &result)).map_err(|signal| {
            INTERRUPTED.set(Some(signal));
            api::Error::refused("the function failed")
        })
    };
    api::Value::Function(api::Function { arity, body: Rc::new(body) })
}
