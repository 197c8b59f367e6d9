//! What one guest may use.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Every guest, bundled or not, runs within these.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Limits {
    /// Bytes of memory an instance.
    pub guest_memory: usize,
    /// Processor time a call, not counting the host's work.
    pub cpu_time: Duration,
    /// Frames, cursors and writers held at once.
    pub handles: usize,
    /// Bytes logged or printed in one call.
    pub log_output: usize,
    /// Bytes in one value or batch that a guest hands over.
    pub value_size: usize,
    /// Nesting of a value or a schema that a guest hands over.
    pub value_depth: usize,
    /// Fields of such a schema, nested ones included.
    pub schema_fields: usize,
    /// Time spent waiting for one HTTP request: its connection, its response and its whole body.
    pub http_time: Duration,
    /// Bytes in the body of one HTTP response.
    pub http_body: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            guest_memory: 1 << 30,
            cpu_time: Duration::from_secs(60),
            handles: 10_000,
            log_output: 8 << 20,
            value_size: 256 << 20,
            value_depth: 100,
            schema_fields: 20_000,
            http_time: Duration::from_secs(300),
            http_body: 256 << 20,
        }
    }
}

impl Limits {
    const NAMES: &str =
        "guest-memory, cpu-time, handles, log-output, value-size, value-depth, schema-fields, http-time and http-body";

    /// Sets one limit as the operator writes it: `guest-memory` to `2GiB`, `cpu-time` to `5m`.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        let count = || value.trim().parse().map_err(|_| format!("the limit {name} is a whole number, not `{value}`"));
        match name {
            "guest-memory" => self.guest_memory = parse_size(value)?,
            "cpu-time" => self.cpu_time = parse_duration(value)?,
            "handles" => self.handles = count()?,
            "log-output" => self.log_output = parse_size(value)?,
            "value-size" => self.value_size = parse_size(value)?,
            "value-depth" => self.value_depth = count()?,
            "schema-fields" => self.schema_fields = count()?,
            "http-time" => self.http_time = parse_duration(value)?,
            "http-body" => self.http_body = parse_size(value)?,
            _ => return Err(format!("there is no limit `{name}`; the limits are {}", Self::NAMES)),
        }
        Ok(())
    }
}

/// The message for a guest that went over a limit, with the way to raise it.
pub(crate) fn exceeded(what: impl std::fmt::Display, limit: &str) -> String {
    format!("{what}; if it needs more, raise the limit with --guest-limit {limit}=...")
}

fn number_and_unit(text: &str) -> Option<(f64, String)> {
    let text = text.trim();
    let (number, unit) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let number: f64 = number.trim().parse().ok()?;
    (number > 0.0).then(|| (number, unit.to_ascii_lowercase()))
}

/// Reads `512MiB`, `2g` or `1000000`. As in Spark, every unit is a power of 1024.
pub fn parse_size(text: &str) -> Result<usize, String> {
    let bytes = number_and_unit(text).and_then(|(number, unit)| {
        let prefix = unit.strip_suffix("ib").or_else(|| unit.strip_suffix('b')).unwrap_or(&unit);
        let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix)?;
        Some((number * 1024_f64.powi(power as i32)) as usize)
    });
    bytes.ok_or_else(|| format!("`{text}` is not a size such as 512MiB or 2GiB"))
}

fn parse_duration(text: &str) -> Result<Duration, String> {
    let duration = number_and_unit(text).and_then(|(number, unit)| {
        let units = [("ms", 0.001), ("", 1.0), ("s", 1.0), ("m", 60.0), ("h", 3600.0)];
        Duration::try_from_secs_f64(number * units.iter().find(|(name, _)| *name == unit)?.1).ok()
    });
    duration.ok_or_else(|| format!("`{text}` is not a time such as 500ms, 90s or 5m"))
}

pub(crate) fn format_size(bytes: usize) -> String {
    let unit = [("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)]
        .into_iter()
        .find(|(_, size)| bytes.is_multiple_of(*size));
    unit.map_or_else(|| format!("{bytes} bytes"), |(name, size)| format!("{} {name}", bytes / size))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_and_times_are_read_as_people_write_them() {
        assert_eq!(["1GiB", "1g", "1024 MB", "1073741824"].map(parse_size), [const { Ok(1 << 30) }; 4]);
        assert_eq!(["90", "90s", "1.5m"].map(parse_duration), [const { Ok(Duration::from_secs(90)) }; 3]);
        for bad in ["", "0", "-1g", "ten", "5 parsecs", "nan"] {
            assert!(parse_size(bad).is_err() && parse_duration(bad).is_err(), "{bad}");
        }
    }
}
