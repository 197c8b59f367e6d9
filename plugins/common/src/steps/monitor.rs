//! `FlowUtilsSteps.monitorStreamingQuery` and its three monitors.

use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use stepwell_java::regex::Regex;
use stepwell_java::time::{Pattern, Zone};
use stepwell_sdk::streams::{Event, Query};
use stepwell_sdk::{Error, Map, Problem, Response, Result, Value, bail, context, step};

use crate::scala;

const LOOK_EVERY: Duration = Duration::from_millis(100);
const COUNTER: &str = "STREAMING_BATCH_OUTPUT_COUNTER";
const ORIGINAL_PATH: &str = "STREAMING_BATCH_OUTPUT_GLOBAL_ORIGINAL_PATH";

/// Waits for a streaming query. Gives `continue` when a batch monitor has stopped it at its threshold, and otherwise
/// `stop`.
#[step("FlowUtilsSteps.monitorStreamingQuery", branch, check = check_class, returns = "String")]
pub fn monitor_streaming_query(
    /// The result of `writeDataFrame`. That of a batch write has no value, and gives `stop` at once.
    query: Option<Query>,
    /// `BaseStreamingQueryMonitor` (if none), `BatchPartitionedStreamingQueryMonitor` or
    /// `BatchFileStreamingQueryMonitor`, in `com.acxiom.pipeline.streaming`.
    streaming_monitor_class_name: Option<String>,
) -> Result<Response> {
    let stop = Response::new("stop");
    let Some(query) = query else { return Ok(stop) };
    let timeout = text("STREAMING_QUERY_TIMEOUT_MS")?.and_then(|text| text.parse().ok()).map(Duration::from_millis);
    let rotation = match Monitor::named(streaming_monitor_class_name.as_deref())? {
        Monitor::Base => return query.wait(timeout).map(|_| stop),
        Monitor::Partitioned => Rotation::of_partitions()?,
        Monitor::File => Rotation::of_paths()?,
    };
    if !Threshold::from_globals()?.is_reached_by(&query, timeout)? {
        return Ok(stop);
    }
    query.stop()?;
    rotation.next()
}

/// A batch job never makes its monitor, so an unknown class is no certain failure.
fn check_class(arguments: &Map) -> Vec<Problem> {
    const PARAMETER: &str = "streamingMonitorClassName";
    let unknown = Monitor::named(arguments.get(PARAMETER).and_then(Value::as_str)).err();
    unknown.map(|error| Problem::warning(PARAMETER, error)).into_iter().collect()
}

enum Monitor {
    Base,
    Partitioned,
    File,
}

impl Monitor {
    fn named(class: Option<&str>) -> Result<Self> {
        Ok(match class.map(|class| class.trim_start_matches("com.acxiom.pipeline.streaming.")) {
            None | Some("BaseStreamingQueryMonitor") => Self::Base,
            Some("BatchPartitionedStreamingQueryMonitor") => Self::Partitioned,
            Some("BatchFileStreamingQueryMonitor") => Self::File,
            Some(other) => bail!(
                "the monitor {other} is not supported; these are: BaseStreamingQueryMonitor, \
                 BatchPartitionedStreamingQueryMonitor, BatchFileStreamingQueryMonitor"
            ),
        })
    }
}

fn text(global: &str) -> Result<Option<String>> {
    let mut value = context::global(global)?.unwrap_or_default();
    while let Value::Option(inner) = value {
        value = inner.map_or(Value::Null, |inner| *inner);
    }
    Ok((value != Value::Null).then(|| scala::text(&value)))
}

fn word(global: &str, default: &str) -> Result<String> {
    Ok(text(global)?.map_or_else(|| default.to_owned(), |word| word.to_lowercase()))
}

fn number(global: &str) -> Result<Option<u64>> {
    let parse = |text: String| {
        let number = text.trim_end_matches(".0").parse();
        number.map_err(|_| Error::new(format!("the global {global} must be a whole number, not `{text}`")))
    };
    text(global)?.map(parse).transpose()
}

/// When a batch monitor stops its query: at whichever of the two comes first.
struct Threshold {
    duration: Option<Duration>,
    rows: Option<u64>,
}

impl Threshold {
    fn from_globals() -> Result<Self> {
        // Metalus takes no count for a count of 0, and so stops every query at once.
        let rows = number("STREAMING_BATCH_MONITOR_COUNT")?.filter(|rows| *rows > 0);
        if word("STREAMING_BATCH_MONITOR_TYPE", "duration")? != "duration" {
            let rows = rows.ok_or("a monitor that counts rows needs a STREAMING_BATCH_MONITOR_COUNT above 0")?;
            return Ok(Self { duration: None, rows: Some(rows) });
        }
        let unit = match word("STREAMING_BATCH_MONITOR_DURATION_TYPE", "milliseconds")?.as_str() {
            "milliseconds" => 1,
            "seconds" => 1000,
            "minutes" => 60_000,
            other => {
                bail!("STREAMING_BATCH_MONITOR_DURATION_TYPE must be milliseconds, seconds or minutes, not `{other}`")
            }
        };
        let length = number("STREAMING_BATCH_MONITOR_DURATION")?.unwrap_or(60_000);
        Ok(Self { duration: Some(Duration::from_millis(length.saturating_mul(unit))), rows })
    }

    /// Gives `false` if the query ends first, or the timeout passes.
    fn is_reached_by(&self, query: &Query, timeout: Option<Duration>) -> Result<bool> {
        let began = Instant::now();
        loop {
            if matches!(query.wait(Some(LOOK_EVERY))?, Event::Ended) {
                return Ok(false);
            }
            let (waited, rows_read) = (began.elapsed(), query.status()?.input_rows);
            if self.duration.is_some_and(|most| waited >= most) || self.rows.is_some_and(|most| rows_read >= most) {
                return Ok(true);
            }
            if timeout.is_some_and(|timeout| waited >= timeout) {
                return Ok(false);
            }
        }
    }
}

/// The global that a batch monitor changes for the next query.
struct Rotation {
    global: String,
    /// That of the last query.
    counter: u64,
    /// The pattern of the time that is the stamp. With none, the counter is.
    time_pattern: Option<&'static str>,
    /// A path, and what in it the stamp follows. With none, the stamp is the global's value.
    path: Option<(String, Regex)>,
}

impl Rotation {
    fn of_partitions() -> Result<Self> {
        // Metalus reads only the second and writes only the first, so its counter stands still.
        let counter = number(COUNTER)?.or(number("STREAMING_BATCH_PARTITION_COUNTER")?).unwrap_or(0);
        let is_dated = word("STREAMING_BATCH_PARTITION_TEMPLATE", "counter")? == "date";
        Ok(Self {
            global: text("STREAMING_BATCH_PARTITION_GLOBAL")?.unwrap_or_else(|| "PARTITION_VALUE".into()),
            counter,
            time_pattern: is_dated.then_some("yyyy-dd-MM HH:mm:ssZ"),
            path: None,
        })
    }

    fn of_paths() -> Result<Self> {
        let required = |global: &str| {
            text(global)?.ok_or_else(|| Error::new(format!("BatchFileStreamingQueryMonitor needs the global {global}")))
        };
        let (global, key) = (required("STREAMING_BATCH_OUTPUT_GLOBAL")?, required("STREAMING_BATCH_OUTPUT_PATH_KEY")?);
        let path = text(ORIGINAL_PATH)?.map_or_else(|| required(&global), Ok)?;
        let key = Regex::new(&key).map_err(|error| format!("STREAMING_BATCH_OUTPUT_PATH_KEY: {error}"))?;
        if !key.is_match(&path).map_err(Error::new)? {
            bail!("the path {path} does not hold the STREAMING_BATCH_OUTPUT_PATH_KEY, `{}`", key.as_str());
        }
        let is_dated = word("STREAMING_BATCH_OUTPUT_TEMPLATE", "date")? == "date";
        Ok(Self {
            global,
            counter: number(COUNTER)?.unwrap_or(0),
            time_pattern: is_dated.then_some("yyyy_dd_MM_HH_mm_ss_SSS"),
            path: Some((path, key)),
        })
    }

    fn next(self) -> Result<Response> {
        let counter = i32::try_from(self.counter.saturating_add(1))?;
        let stamp = self.time_pattern.map_or_else(|| Ok(counter.to_string()), current_time)?;
        let response = Response::new("continue").with_global(COUNTER, counter);
        let Some((path, key)) = self.path else { return Ok(response.with_global(&self.global, stamp)) };
        let stamped = key.replace_all(&path, &format!("$0_{stamp}")).map_err(Error::new)?.into_owned();
        Ok(response.with_global(&self.global, stamped).with_global(ORIGINAL_PATH, path))
    }
}

fn current_time(pattern: &str) -> Result<String> {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_micros() as i64);
    let zone = context::setting("spark.sql.session.timeZone").and_then(|zone| Zone::find(&zone)).unwrap_or_default();
    let mut text = String::new();
    Pattern::new(pattern).and_then(|pattern| pattern.format(now, zone, &mut text)).map_err(Error::new)?;
    Ok(text)
}
