//! Dispatch by name, and the matching of arguments to overloads.

use std::borrow::Cow;
use std::rc::Rc;

use crate::{Column, DataFrame, DataType, Error, Function, Object, Result, Row, StructField, StructType, Value};

/// The members of one class. `dispatch` gives `None` for a name that is not among them.
pub struct Members<T> {
    pub names: &'static [&'static str],
    pub dispatch: fn(&T, &mut Arguments) -> Result<Option<Value>>,
}

/// Declares [`Members`] as the arms of a `match`, so that the list of names cannot fall out of step.
macro_rules! members {
    ($visibility:vis $table:ident($this:tt: &$receiver:ty, $arguments:ident) {
        $($($name:literal)|+ => $body:expr,)*
    }) => {
        $visibility const $table: $crate::arguments::Members<$receiver> = $crate::arguments::Members {
            names: &[$($($name,)+)*],
            dispatch: |$this, $arguments| Ok(Some(match $arguments.member {
                $($($name)|+ => $crate::Value::from($body),)*
                _ => return Ok(None),
            })),
        };
    };
}
pub(crate) use members;

impl<T> Members<T> {
    pub fn call(&self, receiver: &T, class: &str, member: &str, values: &[Value]) -> Result<Value> {
        with_arguments(class, member, values, |arguments| (self.dispatch)(receiver, arguments))
    }
}

/// Runs a member, which must take every argument.
pub fn with_arguments(
    class: &str,
    member: &str,
    values: &[Value],
    run: impl FnOnce(&mut Arguments) -> Result<Option<Value>>,
) -> Result<Value> {
    let values = in_position(class, member, values)?;
    let mut arguments = Arguments { class, member, all: &values, left: &values };
    match run(&mut arguments)? {
        None => Err(Error::refused(format!("{class} has no member `{member}` that Stepwell covers"))),
        Some(result) => arguments.end().map(|()| result),
    }
}

/// The parameters that scripts pass by name. A skipped one is [`Value::Unit`].
fn parameter_names(class: &str, member: &str) -> &'static [&'static str] {
    match (class.rsplit('.').next().unwrap_or(class), member) {
        ("StructField", "apply" | "copy") | ("StructType", "add") => &["name", "dataType", "nullable", "metadata"],
        ("StructType", "apply") => &["fields"],
        ("ArrayType", "apply") => &["elementType", "containsNull"],
        ("MapType", "apply") => &["keyType", "valueType", "valueContainsNull"],
        ("DecimalType", "apply") => &["precision", "scale"],
        ("PipelineStepResponse", _) => &["primaryReturn", "namedReturns"],
        ("PipelineStepMessage", _) => &["message", "stepId", "pipelineId", "messageType"],
        ("DataFrameWriter", "jdbc") => &["url", "table", "connectionProperties"],
        (_, "jdbc") => &[
            "url",
            "table",
            "properties predicates columnName",
            "lowerBound",
            "upperBound",
            "numPartitions",
            "connectionProperties",
        ],
        (_, "config") => &["key", "value"],
        (_, "unionByName") => &["other", "allowMissingColumns"],
        (_, "join") => &["right", "joinExprs usingColumns usingColumn", "joinType"],
        (_, "show") => &["numRows", "truncate", "vertical"],
        (_, "unpersist") => &["blocking"],
        (_, "checkpoint" | "localCheckpoint") => &["eager"],
        (_, "sample") => &["withReplacement", "fraction", "seed"],
        (_, "randomSplit") => &["weights", "seed"],
        (_, "repartition" | "coalesce") => &["numPartitions"],
        (_, "first" | "last") => &["e columnName", "ignoreNulls"],
        (_, "sort_array") => &["e", "asc"],
        (_, "round" | "bround") => &["e", "scale"],
        (_, "lag" | "lead") => &["e columnName", "offset", "defaultValue", "ignoreNulls"],
        (_, "months_between") => &["end", "start", "roundOff"],
        (_, "split") => &["str", "pattern", "limit"],
        (_, "extractField") => &["entity", "fieldName", "extractFromOption", "applyMethod"],
        _ => &[],
    }
}

fn in_position<'a>(class: &str, member: &str, values: &'a [Value]) -> Result<Cow<'a, [Value]>> {
    if !values.iter().any(|value| matches!(value, Value::Named(_))) {
        return Ok(values.into());
    }
    let names = parameter_names(class, member);
    let mut placed = vec![Value::Unit; names.len().max(values.len())];
    for (written_at, value) in values.iter().enumerate() {
        let (position, value) = match value {
            Value::Named(named) => {
                let position = names.iter().position(|names| names.split(' ').any(|name| name == named.0));
                let unknown = || Error::refused(format!("pass `{}` to `{member}` by position, not by name", named.0));
                (position.ok_or_else(unknown)?, &named.1)
            }
            value => (written_at, value),
        };
        placed[position] = value.clone();
    }
    while placed.last() == Some(&Value::Unit) {
        placed.pop();
    }
    Ok(placed.into())
}

/// A call's arguments, taken from the front.
pub struct Arguments<'a> {
    class: &'a str,
    pub member: &'a str,
    all: &'a [Value],
    left: &'a [Value],
}

impl Arguments<'_> {
    pub fn mismatch(&self) -> Error {
        let simple = |name: &str| name.rsplit('.').next().unwrap_or_default().to_owned();
        let given: Vec<_> = self.all.iter().map(|value| simple(value.class_name())).collect();
        let (class, member) = (simple(self.class), self.member);
        Error::refused(format!("{class}.{member} cannot be called with ({})", given.join(", ")))
    }

    pub fn is_empty(&self) -> bool {
        self.left.is_empty()
    }

    /// Fails if an argument is left. A member with an effect calls this first.
    pub fn end(&self) -> Result<()> {
        if self.is_empty() { Ok(()) } else { Err(self.mismatch()) }
    }

    /// Takes the next argument if it is a `T`.
    pub fn optional<T: Parameter>(&mut self) -> Option<T> {
        let (first, others) = self.left.split_first()?;
        let taken = if matches!(first, Value::Unit) { None } else { Some(T::accept(first)?) };
        self.left = others;
        taken
    }

    pub fn take<T: Parameter>(&mut self) -> Result<T> {
        self.optional().ok_or_else(|| self.mismatch())
    }

    /// Takes the last argument.
    pub fn only<T: Parameter>(&mut self) -> Result<T> {
        let value = self.take()?;
        self.end().map(|()| value)
    }

    /// Takes variable arguments, of which any may be a sequence of them.
    pub fn rest<T: Parameter>(&mut self) -> Result<Vec<T>> {
        let spread = self.left.iter().flat_map(|value| value.items().unwrap_or(std::slice::from_ref(value)));
        let all = spread.map(T::accept).collect::<Option<_>>().ok_or_else(|| self.mismatch())?;
        self.left = &[];
        Ok(all)
    }

    /// Takes variable arguments as they are.
    pub fn values(&mut self) -> Vec<Value> {
        std::mem::take(&mut self.left).to_vec()
    }
}

/// A type that a member can take.
pub trait Parameter: Sized {
    fn accept(value: &Value) -> Option<Self>;
}

macro_rules! parameters {
    ($($type:ty: $pattern:pat => $result:expr,)*) => {$(
        impl Parameter for $type {
            #[allow(unreachable_patterns, reason = "some take any value")]
            fn accept(value: &Value) -> Option<Self> {
                match value {
                    $pattern => $result,
                    _ => None,
                }
            }
        }
    )*};
}

parameters! {
    Value: value => Some(value.clone()),
    bool: Value::Bool(value) => Some(*value),
    f64: value => value.as_double(),
    i64: value => value.as_integer().or_else(|| whole(value.as_double()?)),
    String: Value::Str(text) => Some(text.to_string()),
    Rc<str>: Value::Str(text) => Some(text.clone()),
    Row: Value::Row(row) => Some(row.clone()),
    Function: Value::Function(function) => Some(function.clone()),
    Object: Value::Object(object) => Some(object.clone()),
    Column: Value::Object(Object::Column(column)) => Some(column.clone()),
    DataFrame: Value::Object(Object::Frame(frame)) => Some(frame.clone()),
    DataType: Value::Object(Object::Type(data_type)) => Some(data_type.clone()),
    StructType: Value::Object(Object::Type(DataType::Struct(schema))) => Some(schema.clone()),
    StructField: Value::Object(Object::Field(field)) => Some(field.clone()),
}

/// JavaScript's arithmetic gives doubles where Java wants integers.
fn whole(number: f64) -> Option<i64> {
    (number.fract() == 0.0).then_some(number as i64)
}

impl<T: Parameter> Parameter for Vec<T> {
    fn accept(value: &Value) -> Option<Self> {
        value.items()?.iter().map(T::accept).collect()
    }
}

impl<K: Parameter, V: Parameter> Parameter for (K, V) {
    fn accept(value: &Value) -> Option<Self> {
        let Value::Tuple(items) = value else { return None };
        let [key, value] = &items[..] else { return None };
        Some((K::accept(key)?, V::accept(value)?))
    }
}

/// A map's entries.
pub struct Entries<K, V>(pub Vec<(K, V)>);

impl<K: Parameter, V: Parameter> Parameter for Entries<K, V> {
    fn accept(value: &Value) -> Option<Self> {
        let Value::Map(entries) = value else { return None };
        entries.iter().map(|(key, value)| Some((K::accept(key)?, V::accept(value)?))).collect::<Option<_>>().map(Self)
    }
}
