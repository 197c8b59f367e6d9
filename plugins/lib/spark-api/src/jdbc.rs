//! What scripts describe a database with: `java.util.Properties`, `JDBCOptions`, and the arguments of `jdbc(...)`.

use std::cell::RefCell;
use std::rc::Rc;

use crate::arguments::{Arguments, Entries, Parameter, members};
use crate::{Error, Object, Result, Value};

pub const OPTIONS_CLASS: &str = "org.apache.spark.sql.execution.datasources.jdbc.JDBCOptions";
pub const WRITE_OPTIONS_CLASS: &str = "org.apache.spark.sql.execution.datasources.jdbc.JdbcOptionsInWrite";

type Pairs = Vec<(String, String)>;

/// Its values are kept as text.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Properties(Rc<RefCell<Pairs>>);

impl Properties {
    pub fn pairs(&self) -> Pairs {
        self.0.borrow().clone()
    }

    fn get(&self, name: &str) -> Option<Value> {
        self.0.borrow().iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str().into())
    }

    /// Gives the old value, or null.
    fn remove(&self, name: &str) -> Value {
        let old = self.get(name).unwrap_or_default();
        self.0.borrow_mut().retain(|(key, _)| key != name);
        old
    }

    fn put(&self, name: String, value: &Value) -> Result<Value> {
        if *value == Value::Null {
            return Err(Error::illegal_argument(format!("the property `{name}` cannot be null")));
        }
        let old = self.remove(&name);
        self.0.borrow_mut().push((name, value.to_string()));
        Ok(old)
    }
}

/// `Properties`, or a map.
struct Options(Pairs);

impl Parameter for Options {
    fn accept(value: &Value) -> Option<Self> {
        if let Value::Object(Object::Properties(properties)) = value {
            return Some(Self(properties.pairs()));
        }
        let entries = Entries::<String, Value>::accept(value)?.0.into_iter();
        let present = entries.filter(|(_, value)| *value != Value::Null);
        Some(Self(present.map(|(name, value)| (name, value.to_string())).collect()))
    }
}

members!(pub PROPERTIES(this: &Properties, arguments) {
    "setProperty" | "put" => this.put(arguments.take()?, &arguments.only()?)?,
    "getProperty" | "get" | "getOrDefault" => {
        let (name, default) = (arguments.take::<String>()?, arguments.optional());
        this.get(&name).or(default).unwrap_or_default()
    },
    "putAll" => {
        let Options(pairs) = arguments.only()?;
        pairs.into_iter().try_for_each(|(name, value)| this.put(name, &value.into()).map(drop))?
    },
    "remove" => this.remove(&arguments.only::<String>()?),
    "containsKey" => this.get(&arguments.take::<String>()?).is_some(),
    "stringPropertyNames" => Value::JavaList(this.pairs().into_iter().map(|(name, _)| name.into()).collect()),
    "size" => this.0.borrow().len(),
    "isEmpty" => this.0.borrow().is_empty(),
});

members!(pub PROPERTIES_CLASS(_: &(), arguments) {
    "apply" => {
        let Options(defaults) = arguments.optional().unwrap_or(Options(Pairs::new()));
        Object::Properties(Properties(Rc::new(defaults.into())))
    },
});

// `new JDBCOptions(parameters)` or `new JDBCOptions(url, table, parameters)`, for a script to give to a step.
members!(pub JDBC_OPTIONS_CLASS(_: &(), arguments) {
    "apply" => {
        let address = match arguments.optional::<String>() {
            Some(url) => address(url, arguments.take()?),
            None => Pairs::new(),
        };
        let Options(given) = arguments.take()?;
        let entries = given.into_iter().chain(address).map(|(name, value)| (name.into(), value.into()));
        Value::record(OPTIONS_CLASS, [("parameters", Value::Map(entries.collect()))])
    },
});

fn address(url: String, table: String) -> Pairs {
    vec![("url".into(), url), ("dbtable".into(), table)]
}

/// The options that the arguments of a reader's `jdbc` stand for, in any of its three forms.
pub fn read_options(arguments: &mut Arguments) -> Result<Pairs> {
    let mut own = address(arguments.take()?, arguments.take()?);
    if let Some(predicates) = arguments.optional::<Vec<String>>() {
        own.push(("predicates".into(), serde_json::Value::from(predicates).to_string()));
    } else if let Some(column) = arguments.optional::<String>() {
        own.push(("partitionColumn".into(), column));
        for name in ["lowerBound", "upperBound", "numPartitions"] {
            own.push((name.into(), arguments.take::<i64>()?.to_string()));
        }
    }
    Ok([arguments.only::<Options>()?.0, own].concat())
}

pub fn write_options(arguments: &mut Arguments) -> Result<Pairs> {
    let own = address(arguments.take()?, arguments.take()?);
    Ok([arguments.only::<Options>()?.0, own].concat())
}
