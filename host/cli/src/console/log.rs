//! Log lines: terse on a terminal, stamped in a pipe, or JSON.

use std::fmt::{self, Write as _};

use chrono::{SecondsFormat, Utc};
use serde_json::{Map, Value, json};
use tracing::field::{Field, Visit};
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use super::{FORMAT, has_colour, is_interactive, is_json, printable, redact, write_line};
use crate::arguments::{LogFormat, LogLevel};

pub fn start(level: LogLevel, format: LogFormat) {
    FORMAT.get_or_init(|| format);
    let level = match level {
        LogLevel::Trace => LevelFilter::TRACE,
        LogLevel::Debug => LevelFilter::DEBUG,
        LogLevel::Info => LevelFilter::INFO,
        LogLevel::Warn => LevelFilter::WARN,
        LogLevel::Error => LevelFilter::ERROR,
        LogLevel::Off => LevelFilter::OFF,
    };
    // Dependencies' events are about their insides, and can hold what we would hide.
    let subscriber = tracing_subscriber::registry().with(Lines).with(Targets::new().with_target("stepwell", level));
    // This fails only when there already is a subscriber.
    let _ = tracing::subscriber::set_global_default(subscriber);
}

/// The reason for a bad exit, which is shown at every log level.
pub fn error(message: &str) {
    if is_json() {
        return write_json(Level::ERROR, message, Map::new());
    }
    write_line(&format!("{}{}", label(Level::ERROR), printable(&redact(message))));
}

pub(super) fn write_json(level: Level, message: &str, fields: Map<String, Value>) {
    let mut line = json!({ "time": now(), "level": level.as_str().to_lowercase(), "message": redact(message) });
    if let Value::Object(line) = &mut line {
        line.extend(fields);
    }
    write_line(&line.to_string());
}

fn now() -> String {
    Utc::now().to_rfc3339_opts(SecondsFormat::Millis, true)
}

fn label(level: Level) -> String {
    let (word, colour) = match level {
        Level::INFO => return String::new(),
        Level::ERROR => ("error", "1;31"),
        Level::WARN => ("warning", "1;33"),
        Level::DEBUG => ("debug", "2"),
        _ => ("trace", "2"),
    };
    if has_colour() { format!("\x1b[{colour}m{word}\x1b[0m: ") } else { format!("{word}: ") }
}

struct Lines;

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let (level, mut fields) = (*event.metadata().level(), Fields::default());
        event.record(&mut fields);
        if is_json() {
            return write_json(level, &fields.message, fields.others);
        }
        let message = redact(&fields.message);
        if is_interactive() {
            write_line(&format!("{}{}", label(level), printable(&message)));
        } else {
            write_line(&format!("{} {level:5} {}", now(), printable(&message)));
        }
    }
}

/// The message says everything for people. The other fields repeat parts of it for programs.
#[derive(Default)]
struct Fields {
    message: String,
    others: Map<String, Value>,
}

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        if field.name() == "message" {
            let _ = write!(self.message, "{value:?}");
        } else {
            self.record_str(field, &format!("{value:?}"));
        }
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.others.insert(field.name().into(), redact(value).into());
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.others.insert(field.name().into(), value.into());
    }
}
