//! Standard error: logs, diagnostics and progress. All of it passes through [`redact`].

mod diagnostics;
mod log;
pub mod progress;
mod secrets;

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};
use std::sync::{LazyLock, OnceLock};
use std::time::Duration;

pub use diagnostics::diagnostic;
use indicatif::MultiProgress;
pub use log::{error, start};
pub use secrets::{hide, redact};

use crate::arguments::LogFormat;

static FORMAT: OnceLock<LogFormat> = OnceLock::new();
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

fn is_json() -> bool {
    FORMAT.get() == Some(&LogFormat::Json)
}

fn is_interactive() -> bool {
    static IS_TERMINAL: LazyLock<bool> =
        LazyLock::new(|| io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb"));
    *IS_TERMINAL && !is_json()
}

fn has_colour() -> bool {
    is_interactive() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

fn write_line(line: &str) {
    // With standard error gone there is nowhere left to say so.
    let write = || drop(io::stderr().write_all(format!("{line}\n").as_bytes()));
    if is_interactive() { BARS.suspend(write) } else { write() }
}

/// Data and plugins can hold escape sequences, which must not drive the terminal.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_control = |c: char| c.is_control() && c != '\n' && c != '\t';
    if !text.contains(is_control) {
        return text.into();
    }
    text.chars().map(|c| if is_control(c) { c.escape_default().to_string() } else { c.into() }).collect()
}

/// `1 row`, `2,000 rows`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", indicatif::HumanCount(count), if count == 1 { "" } else { "s" })
}

pub fn timed(duration: Duration) -> String {
    match duration.as_secs() {
        0 => format!("{} ms", duration.as_millis()),
        1..120 => format!("{:.1} s", duration.as_secs_f64()),
        seconds => format!("{} min {} s", seconds / 60, seconds % 60),
    }
}
