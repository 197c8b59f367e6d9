//! Rows and their getters.

use std::fmt;
use std::rc::Rc;

use crate::arguments::{Arguments, members};
use crate::value::text::joined;
use crate::{Error, Result, StructType, Value};

pub(crate) const CLASS: &str = "org.apache.spark.sql.Row";

#[derive(Debug, Clone)]
pub struct Row {
    schema: Option<StructType>,
    values: Rc<[Value]>,
}

impl Row {
    pub fn new(schema: Option<StructType>, values: impl Into<Rc<[Value]>>) -> Self {
        Self { schema, values: values.into() }
    }

    pub fn schema(&self) -> Option<&StructType> {
        self.schema.as_ref()
    }

    pub fn values(&self) -> &[Value] {
        &self.values
    }

    pub fn has(member: &str) -> bool {
        ROW.names.contains(&member)
    }

    pub fn call(&self, member: &str, arguments: &[Value]) -> Result<Value> {
        ROW.call(self, CLASS, member, arguments)
    }

    fn index_of(&self, name: &str) -> Result<usize> {
        let missing = || Error::thrown("java.lang.UnsupportedOperationException", "this Row has no schema");
        self.schema.as_ref().ok_or_else(missing)?.index_of(name)
    }

    fn at(&self, index: i64) -> Result<&Value> {
        let value = usize::try_from(index).ok().and_then(|index| self.values.get(index));
        value.ok_or_else(|| Error::out_of_bounds(index, self.values.len()))
    }

    fn named(&self, name: &str) -> Result<Value> {
        self.at(self.index_of(name)? as i64).cloned()
    }

    /// A getter that casts, as the JVM does: an `Integer` is not a `Long`.
    fn typed(&self, arguments: &mut Arguments, class: &str) -> Result<Value> {
        let index = arguments.take()?;
        match self.at(index)? {
            Value::Null if class.starts_with("java.lang.") && class != "java.lang.String" => {
                Err(Error::thrown("org.apache.spark.SparkException", format!("Value at index {index} is null")))
            }
            value if matches!(value, Value::Null) || value.class_name() == class => Ok(value.clone()),
            value => Err(Error::class_cast(format!("class {} cannot be cast to class {class}", value.class_name()))),
        }
    }

    fn make_string(&self, start: &str, separator: &str, end: &str) -> String {
        fn shown(value: &Value) -> String {
            match value {
                Value::Seq(items) => format!("WrappedArray({})", joined(items.iter().map(shown), ", ")),
                value => value.to_string(),
            }
        }
        format!("{start}{}{end}", joined(self.values.iter().map(shown), separator))
    }
}

impl PartialEq for Row {
    fn eq(&self, other: &Self) -> bool {
        self.values == other.values
    }
}

impl fmt::Display for Row {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.make_string("[", ",", "]"))
    }
}

members!(pub ROW(row: &Row, arguments) {
    "get" | "apply" => row.at(arguments.take()?)?.clone(),
    "getAs" => match arguments.optional::<Rc<str>>() {
        Some(name) => row.named(&name)?,
        None => row.at(arguments.take()?)?.clone(),
    },
    "getString" => row.typed(arguments, "java.lang.String")?,
    "getInt" => row.typed(arguments, "java.lang.Integer")?,
    "getLong" => row.typed(arguments, "java.lang.Long")?,
    "getDouble" => row.typed(arguments, "java.lang.Double")?,
    "getBoolean" => row.typed(arguments, "java.lang.Boolean")?,
    "getFloat" => row.typed(arguments, "java.lang.Float")?,
    "getShort" => row.typed(arguments, "java.lang.Short")?,
    "getByte" => row.typed(arguments, "java.lang.Byte")?,
    "getDecimal" => row.typed(arguments, "java.math.BigDecimal")?,
    "getDate" => row.typed(arguments, "java.sql.Date")?,
    "getTimestamp" => row.typed(arguments, "java.sql.Timestamp")?,
    "getSeq" => row.typed(arguments, "scala.collection.Seq")?,
    "getList" => match row.typed(arguments, "scala.collection.Seq")? {
        Value::Seq(items) => Value::JavaList(items),
        null => null,
    },
    "getMap" | "getJavaMap" => row.typed(arguments, "scala.collection.Map")?,
    "getStruct" => row.typed(arguments, CLASS)?,
    "getValuesMap" => {
        let entries = arguments.rest::<Rc<str>>()?.into_iter().map(|name| Ok((name.clone().into(), row.named(&name)?)));
        Value::Map(entries.collect::<Result<_>>()?)
    },
    "isNullAt" => matches!(row.at(arguments.take()?)?, Value::Null),
    "anyNull" => row.values.contains(&Value::Null),
    "length" | "size" => row.values.len(),
    "fieldIndex" => row.index_of(&arguments.take::<Rc<str>>()?)?,
    "schema" => row.schema.clone().map_or(Value::Null, Value::from),
    "toSeq" => Value::Seq(row.values.clone()),
    "copy" => row.clone(),
    "mkString" => match &arguments.rest::<String>()?[..] {
        [] => row.make_string("", "", ""),
        [separator] => row.make_string("", separator, ""),
        [start, separator, end] => row.make_string(start, separator, end),
        _ => return Err(arguments.mismatch()),
    },
    "toString" => row.to_string(),
    "equals" => matches!(arguments.take()?, Value::Row(other) if other == *row),
});

members!(pub ROW_CLASS(_: &(), arguments) {
    "apply" => Row::new(None, arguments.values()),
    "fromSeq" => Row::new(None, arguments.take::<Vec<Value>>()?),
    "fromTuple" => match arguments.take()? {
        Value::Tuple(items) => Row::new(None, items),
        _ => return Err(arguments.mismatch()),
    },
    "merge" => Row::new(None, arguments.rest::<Row>()?.iter().flat_map(Row::values).cloned().collect::<Vec<_>>()),
    "empty" => Row::new(None, []),
});

members!(pub ROW_FACTORY_CLASS(_: &(), arguments) {
    "create" => match &arguments.values()[..] {
        [Value::Array(spread)] => Row::new(None, spread.clone()),
        values => Row::new(None, values),
    },
});
