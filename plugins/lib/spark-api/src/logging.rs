//! The loggers of SLF4J and Log4j, which all write to the run's log.

use stepwell_sdk::context::{self, Level};

use crate::arguments::members;
use crate::{Object, Value};

/// Fills each `{}` with an argument. Those that are left, such as an exception, follow the message.
fn message(arguments: &[Value]) -> String {
    let Some((template, values)) = arguments.split_first() else { return String::new() };
    let mut values = match values {
        [Value::Array(spread)] => spread.iter(),
        _ => values.iter(),
    };
    let template = template.to_string();
    let mut pieces = template.split("{}");
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        text += &values.next().map_or_else(|| "{}".into(), Value::to_string);
        text += piece;
    }
    values.fold(text, |text, value| format!("{text}: {value}"))
}

members!(pub LOGGER(_: &(), arguments) {
    "trace" | "debug" | "info" | "warn" | "error" | "fatal" => {
        let level = match arguments.member {
            "trace" => Level::Trace,
            "debug" => Level::Debug,
            "info" => Level::Info,
            "warn" => Level::Warn,
            _ => Level::Error,
        };
        context::log(level, &message(&arguments.values()))
    },
    // The host filters by level.
    "isTraceEnabled" | "isDebugEnabled" | "isInfoEnabled" | "isWarnEnabled" | "isErrorEnabled" => true,
    "setLevel" => arguments.take::<String>().map(drop)?,
});

members!(pub LOGGER_FACTORY(_: &(), arguments) {
    "getLogger" | "getRootLogger" => {
        arguments.values();
        Object::Logger
    },
});

members!(pub LEVEL_CLASS(_: &(), arguments) {
    "ALL" | "TRACE" | "DEBUG" | "INFO" | "WARN" | "ERROR" | "FATAL" | "OFF" => arguments.member,
});
