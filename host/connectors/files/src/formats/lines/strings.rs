//! Reads a column of strings as lines of CSV or JSON.

use std::fmt;
use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch, StringViewArray};
use arrow::datatypes::{DataType, Fields, Schema, SchemaRef};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::StreamExt;
use serde::{Deserialize, Serialize};
use stepwell_connector::LineSurvey;
use stepwell_connector::nodes::{Batches, Transform};
use stepwell_spark_core::types;
use stepwell_spark_json::Inference;

use super::csv::CsvSurvey;
use super::json::JsonFormat;
use super::reader::Reader;
use crate::formats::scan::PieceReader;
use crate::input::{Fault, LineRows, ProblemCounts, Report, Warned};
use stepwell_error::{Error, Result, bail};

pub(super) fn survey(reader: Reader, given: Option<Fields>) -> Result<Box<dyn LineSurvey>> {
    Ok(Box::new(match reader {
        Reader::Csv(csv) => Survey::Csv(Box::new(CsvSurvey::new(*csv, given)?)),
        Reader::Json(json) => Survey::Json(Box::new(Inference::new(&json.record_options()?)), json, given),
        Reader::Text(_) => bail!("strings can be parsed as csv or json, not as text"),
    }))
}

enum Survey {
    Csv(Box<CsvSurvey>),
    Json(Box<Inference>, JsonFormat, Option<Fields>),
}

impl LineSurvey for Survey {
    fn wants_more(&self) -> bool {
        match self {
            Survey::Csv(csv) => csv.wants_more(),
            Survey::Json(_, _, given) => given.is_none(),
        }
    }

    fn observe(&mut self, lines: &dyn Array) -> Result<()> {
        let lines = strings(lines)?;
        match self {
            Survey::Csv(csv) => csv.observe(&lines),
            Survey::Json(inference, ..) => {
                lines.iter().flatten().try_for_each(|line| Ok(inference.add(line.as_bytes())?))
            }
        }
    }

    fn finish(self: Box<Self>) -> Result<Arc<dyn Transform>> {
        let (format, fields, header) = match *self {
            Survey::Csv(csv) => {
                let (format, fields, header) = csv.finish();
                (Reader::Csv(Box::new(format)), fields, header)
            }
            Survey::Json(inference, json, given) => {
                (Reader::Json(json), given.unwrap_or_else(|| inference.finish()), None)
            }
        };
        let parser = LineParser { format, schema: Arc::new(Schema::new(fields)), header, warned: Warned::default() };
        // Fails now for a schema that the format cannot fill.
        parser.rows()?;
        Ok(Arc::new(parser))
    }
}

fn strings(lines: &dyn Array) -> Result<StringViewArray> {
    if !matches!(lines.data_type(), DataType::Utf8View | DataType::Utf8 | DataType::LargeUtf8 | DataType::Null) {
        bail!("only a column of strings can be parsed, not one of {}", types::name(lines.data_type()));
    }
    Ok(arrow::compute::cast(lines, &types::STRING)?.as_string_view().clone())
}

#[derive(Serialize, Deserialize)]
pub(crate) struct LineParser {
    pub format: Reader,
    #[serde(with = "stepwell_connector::wire::schema")]
    pub schema: SchemaRef,
    /// As in Spark, every line that equals the header is left out.
    header: Option<String>,
    #[serde(skip)]
    warned: Warned,
}

impl LineParser {
    fn rows(&self) -> Result<Box<dyn LineRows>> {
        let fields = self.schema.fields();
        let all: Vec<_> = (0..fields.len()).collect();
        Ok(match &self.format {
            Reader::Csv(csv) => Box::new(csv.collector(fields, &all)?),
            Reader::Json(json) => Box::new(json.collector(fields, &all)?),
            Reader::Text(_) => bail!("text needs no parsing"),
        })
    }

    fn run(self: Arc<Self>, input: SendableRecordBatchStream) -> Result<Batches> {
        let source = format!("the {} strings", self.format.name());
        let report = Report::new(&source, &self.format.encoding(), Arc::clone(&self.warned), 1);
        let run = Run { rows: self.rows()?, parser: self, report, number: 0 };
        let batches = futures::stream::try_unfold((input, run), async |(mut input, mut run)| {
            let Some(batch) = input.next().await else {
                run.report.finish(0);
                return Ok(None);
            };
            Ok(Some((run.parse(&batch?)?, (input, run))))
        });
        Ok(batches.boxed())
    }
}

impl fmt::Debug for LineParser {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ParseLinesExec: {}", self.format.name())
    }
}

impl Transform for LineParser {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        self.run(input).unwrap_or_else(|error| futures::stream::iter([Err(error.into())]).boxed())
    }
}

struct Run {
    parser: Arc<LineParser>,
    rows: Box<dyn LineRows>,
    report: Report,
    /// The lines that this partition has seen.
    number: u64,
}

impl Run {
    fn parse(&mut self, batch: &RecordBatch) -> Result<RecordBatch> {
        let [lines] = batch.columns() else { bail!("only a frame of one column can be parsed") };
        let name = self.parser.format.name();
        let error =
            |fault: Fault| Error::new(format!("cannot parse {name} string {}: {}", fault.position, fault.reason));
        let mut problems = ProblemCounts::default();
        for line in &strings(lines)? {
            self.number += 1;
            if let Some(line) = line.filter(|line| self.parser.header.as_deref() != Some(*line)) {
                self.rows.push(line.as_bytes(), self.number, &mut problems).map_err(error)?;
            }
        }
        let batch = self.rows.flush(&mut problems).map_err(error)?;
        self.report.add(problems, (0, 0), None);
        Ok(batch)
    }
}
