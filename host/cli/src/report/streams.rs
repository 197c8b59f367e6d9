//! The streaming queries of a run, and their batches.

use std::time::Duration;

use chrono::{DateTime, SecondsFormat};
use serde::Serialize;
use stepwell_frames::stream::{Progress, Summary};

use super::recorder::milliseconds;
use super::{Report, escape};
use crate::console::{counted, redact, timed};

/// How many of a stream's batches the page shows.
const BATCHES_ON_PAGE: usize = 20;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Stream {
    id: String,
    name: Option<String>,
    source: String,
    sink: String,
    batch_count: u64,
    input_rows: u64,
    output_rows: u64,
    /// The latest ones.
    batches: Vec<Batch>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Batch {
    batch: u64,
    started_at: String,
    duration_ms: f64,
    input_rows: u64,
    output_rows: Option<u64>,
    lag: u64,
}

impl Report {
    pub fn with_streams(self, summaries: &[Summary]) -> Self {
        let batch = |progress: &Progress| Batch {
            batch: progress.batch,
            started_at: DateTime::from_timestamp_micros(progress.started)
                .unwrap_or_default()
                .to_rfc3339_opts(SecondsFormat::Millis, true),
            duration_ms: milliseconds(progress.duration),
            input_rows: progress.input_rows,
            output_rows: progress.output_rows,
            lag: progress.lag,
        };
        let stream = |summary: &Summary| Stream {
            id: summary.id.clone(),
            name: summary.name.as_deref().map(redact),
            source: redact(&summary.source),
            sink: redact(&summary.sink),
            batch_count: summary.batches,
            input_rows: summary.input_rows,
            output_rows: summary.output_rows,
            batches: summary.recent.iter().map(batch).collect(),
        };
        Self { streams: summaries.iter().map(stream).collect(), ..self }
    }
}

impl Stream {
    pub fn to_html(&self) -> String {
        let row = |Batch { batch, started_at, duration_ms, input_rows, lag, .. }: &Batch| {
            let time = timed(Duration::from_secs_f64(duration_ms / 1000.0));
            format!(
                "<tr><td>{batch}<td>{started_at}<td class=\"number\">{time}<td class=\"number\">{input_rows}\
                 <td class=\"number\">{lag}</tr>\n"
            )
        };
        let rows: String = self.batches[self.batches.len().saturating_sub(BATCHES_ON_PAGE)..].iter().map(row).collect();
        let (source, sink, read) = (escape(&self.source), escape(&self.sink), counted(self.input_rows, "row"));
        format!(
            "<h2>Stream from {source} to {sink}</h2><p>{read} read; batches: {}</p><table><tr><th>Batch<th>Started\
             <th class=\"number\">Time<th class=\"number\">Rows<th class=\"number\">Lag</tr>\n{rows}</table>",
            self.batch_count
        )
    }
}
