//! The session and its configuration.

use std::cell::RefCell;
use std::collections::BTreeMap;

use stepwell_sdk::{context, session};

use crate::arguments::{Arguments, members};
use crate::frame::ranges::{MOST_RANGES, concatenate};
use crate::io::Reader;
use crate::{DataFrame, Error, Object, Result, StructType, Value, macros};

/// The release of Spark whose answers these are.
const VERSION: &str = "3.5.10";

/// Settings that change how fast Spark is, and never its answer.
const TUNING: [&str; 8] = [
    "spark.sql.adaptive.",
    "spark.sql.autoBroadcastJoinThreshold",
    "spark.sql.broadcastTimeout",
    "spark.sql.codegen.",
    "spark.sql.files.maxPartitionBytes",
    "spark.sql.inMemoryColumnarStorage.",
    "spark.sql.join.preferSortMergeJoin",
    "spark.sql.shuffle.partitions",
];

const DEFAULTS: [(&str, &str); 5] = [
    ("spark.sql.ansi.enabled", "false"),
    ("spark.sql.caseSensitive", "false"),
    ("spark.sql.crossJoin.enabled", "true"),
    ("spark.sql.session.timeZone", "UTC"),
    ("spark.sql.shuffle.partitions", "200"),
];

thread_local! {
    /// What the script has set.
    static SETTINGS: RefCell<BTreeMap<String, String>> = RefCell::default();
}

pub fn forget_settings() {
    SETTINGS.take();
}

fn setting(name: &str) -> Option<String> {
    let default = || DEFAULTS.iter().find(|(key, _)| *key == name).map(|(_, value)| (*value).to_owned());
    SETTINGS.with_borrow(|settings| settings.get(name).cloned()).or_else(|| context::setting(name)).or_else(default)
}

fn set(name: String, value: String) -> Result<()> {
    let is_harmless = !name.starts_with("spark.sql.") || TUNING.iter().any(|prefix| name.starts_with(prefix));
    if !is_harmless && setting(&name).as_ref() != Some(&value) {
        return Err(Error::refused(format!("a script cannot change {name}: set it in the application's sparkConf")));
    }
    SETTINGS.with_borrow_mut(|settings| settings.insert(name, value));
    Ok(())
}

fn range(arguments: &mut Arguments) -> Result<Value> {
    let (start, end, step) = match arguments.rest::<i64>()?[..] {
        [end] => (0, end, 1),
        [start, end] => (start, end, 1),
        [start, end, step, count @ 1..=MOST_RANGES] if step != 0 => return sliced_range(start, end, step, count),
        [start, end, step] | [start, end, step, _] => (start, end, step),
        _ => return Err(arguments.mismatch()),
    };
    Ok(session::sql(&format!("SELECT id FROM range({start}, {end}, {step})"), &[])?.into())
}

/// A partition for each of `count` runs of the numbers.
fn sliced_range(start: i64, end: i64, step: i64, count: i64) -> Result<Value> {
    let [start, end, step, count] = [start, end, step, count].map(i128::from);
    let length = ((end - start + step - step.signum()) / step).max(0);
    let bound = |slice: i128| if slice == count { end } else { start + slice * length / count * step };
    let slices = (0..count).map(|slice| {
        let query = format!("SELECT id FROM range({}, {}, {step})", bound(slice), bound(slice + 1));
        Ok(session::sql(&query, &[])?.repartition(Some(1), &[])?)
    });
    Ok(concatenate(&slices.collect::<Result<Vec<_>>>()?)?.into())
}

fn create_frame(arguments: &mut Arguments) -> Result<DataFrame> {
    let items: Vec<Value> = arguments.take()?;
    let Some(schema) = arguments.optional::<StructType>() else { return DataFrame::from_items(&items, &[""; 0]) };
    let rows = items.into_iter().map(|item| if let Value::Row(row) = item { Some(row) } else { None });
    DataFrame::from_rows(&schema, &rows.collect::<Option<Vec<_>>>().ok_or_else(|| arguments.mismatch())?)
}

members!(pub SESSION(_: &(), arguments) {
    "sql" => session::sql(&macros::expand(&arguments.only::<String>()?), &[])?,
    "table" => session::view(&arguments.take::<String>()?)?,
    "read" => Object::Reader(Reader::default()),
    "readStream" => Object::Reader(Reader::of_stream()),
    "streams" => Object::Queries,
    "range" => range(arguments)?,
    "createDataFrame" | "createDataset" => create_frame(arguments)?,
    "emptyDataFrame" => DataFrame::from_rows(&StructType::default(), &[])?,
    "conf" => Object::Conf,
    "catalog" => Object::Catalog,
    "sparkContext" => Object::SparkContext,
    "sqlContext" | "sparkSession" => Object::Session,
    "version" => VERSION,
    // The session belongs to the application, whose later steps need it.
    "stop" | "close" => (),
});

members!(pub SESSION_CLASS(_: &(), arguments) {
    "active" => Object::Session,
    "getActiveSession" | "getDefaultSession" => Value::some(Object::Session),
    "builder" => Object::SessionBuilder,
});

members!(pub SESSION_BUILDER(_: &(), arguments) {
    "appName" | "master" => arguments.take::<String>().map(|_| Object::SessionBuilder)?,
    "enableHiveSupport" => Object::SessionBuilder,
    "config" => match arguments.optional() {
        Some(Object::SparkConf) => Object::SessionBuilder,
        Some(_) => return Err(arguments.mismatch()),
        None => set(arguments.take()?, arguments.only::<Value>()?.to_string()).map(|()| Object::SessionBuilder)?,
    },
    "getOrCreate" => Object::Session,
});

members!(pub SPARK_CONTEXT(_: &(), arguments) {
    "appName" => setting("spark.app.name").unwrap_or_else(|| "stepwell".into()),
    "getConf" => Object::Conf,
    "version" => VERSION,
    "setLogLevel" | "setJobDescription" | "setCheckpointDir" => arguments.take::<String>().map(drop)?,
    "setJobGroup" | "clearJobGroup" | "setLocalProperty" | "stop" => drop(arguments.values()),
});

members!(pub SPARK_CONTEXT_CLASS(_: &(), arguments) {
    "apply" | "getOrCreate" => {
        arguments.values();
        Object::SparkContext
    },
});

members!(pub SPARK_CONF(_: &(), arguments) {
    "setAppName" | "setMaster" => arguments.take::<String>().map(|_| Object::SparkConf)?,
    "set" => set(arguments.take()?, arguments.only()?).map(|()| Object::SparkConf)?,
    "get" | "getOption" | "contains" => (CONF.dispatch)(&(), arguments)?.unwrap_or_default(),
});

members!(pub SPARK_CONF_CLASS(_: &(), arguments) {
    "apply" => {
        arguments.optional::<bool>();
        Object::SparkConf
    },
});

members!(pub CONF(_: &(), arguments) {
    "get" => {
        let (name, default) = (arguments.take::<String>()?, arguments.optional::<Value>());
        setting(&name).map(Value::from).or(default).ok_or_else(|| Error::no_such_element(name))?
    },
    "getOption" => Value::option(setting(&arguments.take::<String>()?)),
    "contains" => setting(&arguments.take::<String>()?).is_some(),
    "set" => set(arguments.take()?, arguments.only::<Value>()?.to_string())?,
    "unset" => {
        let name: String = arguments.only()?;
        SETTINGS.with_borrow_mut(|settings| drop(settings.remove(&name)))
    },
});
