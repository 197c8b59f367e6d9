//! `DataFrameReaderOptions` and `DataFrameWriterOptions`, and reading and writing with them.

use std::cell::Cell;
use std::rc::Rc;

use stepwell_sdk::context::{Level, log};
use stepwell_sdk::streams::{self, Query, Sink, Trigger};
use stepwell_sdk::{Destination, Frame, FromValue, Result, Value, bail, catalog, session, sql};

use crate::fields::Fields;
use crate::schema::Schema;
use crate::streaming::{output_mode, trigger_of, without_query_options};

/// Spark's reader or writer options. A later one wins over an earlier one of the same name.
pub type Pairs = Vec<(String, String)>;

#[derive(Default)]
pub struct ReaderOptions {
    pub format: Option<String>,
    pub options: Pairs,
    pub schema: Option<String>,
    pub streaming: bool,
    unused: Vec<String>,
}

impl FromValue for ReaderOptions {
    fn type_name() -> String {
        "DataFrameReaderOptions".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let mut fields = Fields::of(value)?;
        Ok(Self {
            format: fields.text("format")?,
            options: fields.texts("options")?,
            schema: fields.take::<Option<Schema>>("schema")?.map(|schema| schema.ddl()),
            streaming: fields.flag("streaming")?,
            unused: fields.unused(),
        })
    }
}

impl ReaderOptions {
    /// With no `paths`, the option `path` says where to read.
    pub fn read(mut self, mut paths: Vec<String>) -> Result<Frame> {
        warn_of_unused(&self.unused, "DataFrameReaderOptions");
        paths.extend(take_path(&mut self.options, !paths.is_empty())?);
        if self.streaming {
            return streams::read(&format_name(self.format), &paths, self.schema.as_deref(), &self.options);
        }
        session::read(&format_name(self.format), &paths, self.schema.as_deref(), &self.options)
    }

    /// Reads a frame's one column as lines of `format`.
    pub fn parse(self, lines: &Frame, format: &str) -> Result<Frame> {
        warn_of_unused(&self.unused, "DataFrameReaderOptions");
        lines.parse(format, self.schema.as_deref(), &self.options)
    }
}

#[derive(Default)]
pub struct WriterOptions {
    pub format: Option<String>,
    pub save_mode: Option<String>,
    pub options: Pairs,
    pub partition_by: Vec<String>,
    /// The columns of `bucketingOptions` and `sortBy`, which Spark takes only for tables.
    bucket_by: Vec<String>,
    sort_by: Vec<String>,
    /// It has no effect on a batch.
    trigger: Option<Trigger>,
    /// Where `write` leaves the query of a stream. Only a step that returns the query has one.
    started: Option<Rc<Cell<Option<Query>>>>,
    unused: Vec<String>,
}

impl FromValue for WriterOptions {
    fn type_name() -> String {
        "DataFrameWriterOptions".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let mut fields = Fields::of(value)?;
        let trigger = fields.take::<Option<Value>>("triggerOptions")?.map(trigger_of).transpose()?;
        let buckets = fields
            .take::<Option<Value>>("bucketingOptions")?
            .map(|buckets| Fields::of(buckets)?.list::<String>("columns"));
        let (save_mode, mut options) = (fields.text("saveMode")?, fields.texts("options")?);
        // To ignore one of these could overwrite data. Among the options, it is checked against the save mode.
        for name in fields.names() {
            if ["mode", "savemode", "writemode"].contains(&name.to_lowercase().replace(['_', '-'], "").as_str()) {
                options.extend(fields.text(&name)?.map(|mode| ("mode".into(), mode)));
            }
        }
        Ok(Self {
            format: fields.text("format")?,
            save_mode,
            options,
            partition_by: fields.list("partitionBy")?,
            bucket_by: buckets.transpose()?.unwrap_or_default(),
            sort_by: fields.list("sortBy")?,
            trigger,
            started: None,
            unused: fields.unused(),
        })
    }
}

impl WriterOptions {
    /// Gives the query that `work` starts, if it calls [`Self::write`] with a stream.
    pub fn allowing_streams(mut self, work: impl FnOnce(Self) -> Result<()>) -> Result<Option<Query>> {
        let started = self.started.insert(Rc::default()).clone();
        work(self)?;
        Ok(started.take())
    }

    /// Starts a query whose batches the step itself must take.
    pub fn start_taking_batches(self, stream: &Frame) -> Result<Query> {
        streams::start(stream, &Sink::EachBatch(self.options), self.trigger.unwrap_or(Trigger::Interval(0)))
    }

    /// With no `path`, the option `path` says where to write.
    pub fn write(self, frame: &Frame, path: Option<String>) -> Result<()> {
        if !self.bucket_by.is_empty() || !self.sort_by.is_empty() {
            bail!("`bucketingOptions` and `sortBy` apply only to tables, which CatalogSteps.writeDataFrame writes");
        }
        let (started, trigger, save_mode) = (self.started.clone(), self.trigger, self.save_mode.clone());
        let destination = self.destination(path)?;
        let Some(started) = started.filter(|_| streams::is_streaming(frame)) else {
            return frame.write(&Destination { options: without_query_options(destination.options), ..destination });
        };
        let sink = Sink::Write(Destination { mode: output_mode(save_mode), ..destination });
        started.set(Some(streams::start(frame, &sink, trigger.unwrap_or(Trigger::Interval(0)))?));
        Ok(())
    }

    /// Buckets would change only how rows are spread over files, so their columns are checked and no more.
    pub fn save_as_table(self, frame: &Frame, name: &str) -> Result<()> {
        for column in &self.bucket_by {
            frame.column_reference(&sql::identifier(column))?;
        }
        let orders = Vec::from_iter(self.sort_by.iter().map(|column| sql::identifier(column)));
        let sorted = if orders.is_empty() { frame.clone() } else { frame.sort_within_partitions(&orders)? };
        catalog::save_as_table(&sorted, name, &self.destination(None)?)
    }

    fn destination(mut self, path: Option<String>) -> Result<Destination> {
        warn_of_unused(&self.unused, "DataFrameWriterOptions");
        Ok(Destination {
            format: format_name(self.format),
            path: take_path(&mut self.options, path.is_some())?.or(path),
            mode: self.save_mode.as_ref().map_or_else(|| "overwrite".into(), |mode| mode.to_lowercase()),
            partition_by: self.partition_by,
            options: self.options,
        })
    }
}

fn warn_of_unused(names: &[String], class: &str) {
    for name in names {
        log(
            Level::Warn,
            &format!("{class} has no field `{name}`, so it is ignored; Spark's options go inside `options`"),
        );
    }
}

fn take_path(options: &mut Pairs, is_given: bool) -> Result<Option<String>> {
    let path = options.extract_if(.., |(name, _)| name.eq_ignore_ascii_case("path")).last();
    if is_given && path.is_some() {
        bail!("the path is given twice: to the step, and as the option `path`");
    }
    Ok(path.map(|(_, path)| path))
}

pub fn format_name(format: Option<String>) -> String {
    match format.map_or_else(|| "parquet".into(), |format| format.to_lowercase()) {
        format if format == "mongo" || format.starts_with("com.mongodb.spark.sql") => "mongodb".into(),
        format => format,
    }
}
