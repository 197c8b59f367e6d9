//! JSON files: their options and schema. `stepwell-spark-json` parses the records.

mod records;

use arrow::array::RecordBatch;
use arrow::datatypes::Fields;
use serde::{Deserialize, Serialize};
use stepwell_spark_csv::LineEnd;
use stepwell_spark_json::{Decoder, Inference, JsonOptions, ParseMode};

use self::records::Records;
use crate::formats::lines::times::TimeOptions;
use crate::input::{
    BATCH_BYTES, Encoding, Fault, InputFile, LineRows, Piece, Problem, ProblemCounts, Rows, Splitter, Window,
    corrupt_column, excerpt, may_guess, parse_mode,
};
use stepwell_connector::Options;
use stepwell_error::Result;

/// The options that `JsonOptions` reads.
const RECORD_OPTIONS: &[&str] = &[
    "allowBackslashEscapingAnyCharacter",
    "allowComments",
    "allowNonNumericNumbers",
    "allowNumericLeadingZeros",
    "allowSingleQuotes",
    "allowUnquotedControlChars",
    "allowUnquotedFieldNames",
    "dropFieldIfAllNull",
    "inferTimestamp",
    "prefersDecimal",
    "pretty",
    "primitivesAsString",
];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct JsonFormat {
    pub encoding: Encoding,
    pub ending: LineEnd,
    multi_line: Option<bool>,
    guesses: bool,
    options: Vec<(String, String)>,
    times: TimeOptions,
}

impl JsonFormat {
    pub fn new(options: &mut Options) -> Result<Self> {
        // Inference reads every record, which gives all that a sample would.
        options.accept(&["samplingRatio"]);
        let mut chosen: Vec<_> = RECORD_OPTIONS.iter().map(|name| (*name, options.text(name))).collect();
        let nulls = options.text_or_setting("ignoreNullFields", "spark.sql.jsonGenerator.ignoreNullFields");
        chosen.push(("ignoreNullFields", nulls));
        chosen.push(("mode", Some(parse_mode(options)?)));
        chosen.push(("columnNameOfCorruptRecord", Some(corrupt_column(options))));
        let (guesses, multi_line) = (may_guess(options)?, options.flag("multiLine")?);
        let format = Self {
            // Spark too detects UTF-16 and UTF-32 in a file that it reads whole.
            encoding: Encoding::new(options)?.or_utf8_unless(guesses || multi_line == Some(true)),
            ending: LineEnd(options.line_separator()?),
            multi_line: multi_line.or((!guesses).then_some(false)),
            guesses,
            options: chosen.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect(),
            times: TimeOptions::new(options),
        };
        format.record_options()?;
        Ok(format)
    }

    pub fn record_options(&self) -> Result<JsonOptions> {
        Ok(JsonOptions::new(self.options.iter().chain(&self.times.given).cloned(), &self.times.zone)?)
    }

    pub fn prepare(&self, files: &[InputFile], given: Option<Fields>, splitter: Splitter) -> Result<Fields> {
        if let Some(fields) = given {
            self.collector(&fields, &(0..fields.len()).collect::<Vec<_>>())?;
            return Ok(fields);
        }
        let options = self.record_options()?;
        let infer = |pieces: &[Piece]| {
            let (mut inference, mut problems) = (Inference::new(&options), ProblemCounts::default());
            for piece in pieces {
                let mut records = Records::open(self, piece)?;
                while records.visit(&mut problems, |record, position, _| {
                    inference.add(record).map_err(|error| Fault { position, reason: error.to_string() })?;
                    Ok(inference.unread())
                })? {}
            }
            Ok(inference)
        };
        let mut all = Inference::new(&options);
        splitter
            .survey(files, |file, offset| self.cut(file, offset), infer)?
            .into_iter()
            .for_each(|part| all.merge(part));
        let fields = all.finish();
        if let ([field], [file, ..]) = (&*fields, files)
            && *field.name() == options.corrupt_column
        {
            self.explain_first_record(file, &options)?;
        }
        Ok(fields)
    }

    /// Fails with the reason why a file's first record is malformed.
    fn explain_first_record(&self, file: &InputFile, options: &JsonOptions) -> Result<()> {
        let mut strict = options.clone();
        strict.mode = ParseMode::FailFast;
        let mut decoder = Decoder::new(&Fields::empty(), &strict)?;
        let mut records = Records::open(self, &Piece { file: file.clone(), start: 0, end: u64::MAX })?;
        let hint = if records.spans_lines { "" } else { " (for records that span lines, set multiLine=true)" };
        while records.visit(&mut ProblemCounts::default(), |record, position, _| {
            let reason = |error| format!("no record is a JSON object; {error}{hint}");
            decoder.push(record).map_err(|error| Fault { position, reason: reason(error) })?;
            Ok(decoder.unread())
        })? {}
        Ok(())
    }

    pub fn cut(&self, file: &InputFile, offset: u64) -> Result<Option<u64>> {
        if self.spans_lines(&Window::open(file, 0, &self.encoding)?) {
            return Ok(None);
        }
        Window::next_line_start(file, offset, &self.ending, &self.encoding)
    }

    pub fn collector(&self, fields: &Fields, wanted: &[usize]) -> Result<JsonCollector> {
        let options = self.record_options()?;
        let mut read: Fields = wanted.iter().filter_map(|index| fields.get(*index).cloned()).collect();
        let mut projection = None;
        // A record is corrupt with respect to some columns, so that one alone takes them all.
        if matches!(&*read, [field] if *field.name() == options.corrupt_column) {
            (read, projection) = (fields.clone(), Some(wanted.to_vec()));
        }
        let problem = if options.mode == ParseMode::DropMalformed { Problem::Dropped } else { Problem::Malformed };
        Ok(JsonCollector { decoder: Decoder::new(&read, &options)?, projection, problem, position: 0 })
    }

    pub fn open(&self, piece: &Piece, fields: &Fields, wanted: &[usize]) -> Result<JsonRows> {
        Ok(JsonRows { records: Records::open(self, piece)?, collector: self.collector(fields, wanted)? })
    }
}

pub(crate) struct JsonCollector {
    decoder: Decoder,
    projection: Option<Vec<usize>>,
    problem: Problem,
    position: u64,
}

impl LineRows for JsonCollector {
    fn push(&mut self, line: &[u8], position: u64, problems: &mut ProblemCounts) -> Result<(), Fault> {
        self.position = position;
        self.decoder.push(line).map_err(|error| Fault {
            position,
            reason: format!("{error}, in {} ", excerpt(&String::from_utf8_lossy(line))),
        })?;
        for (column, text) in self.decoder.take_dropped_commas() {
            problems.check_commas(&column, &text, position, true);
        }
        if let Some(fault) = self.decoder.take_fault() {
            problems.count(self.problem.clone(), position, || fault);
        }
        Ok(())
    }

    fn flush(&mut self, _: &mut ProblemCounts) -> Result<RecordBatch, Fault> {
        let fault = |reason: String| Fault { position: self.position, reason };
        let batch = self.decoder.flush().map_err(|error| fault(error.to_string()))?;
        match &self.projection {
            Some(columns) => batch.project(columns).map_err(|error| fault(error.to_string())),
            None => Ok(batch),
        }
    }
}

pub(crate) struct JsonRows {
    records: Records,
    collector: JsonCollector,
}

impl Rows for JsonRows {
    fn next(&mut self, size: usize, problems: &mut ProblemCounts) -> Result<Option<RecordBatch>> {
        let start = self.records.window.position();
        while self.collector.decoder.len() < size
            && self.records.window.position() < start + BATCH_BYTES
            && self.records.visit(problems, |record, position, problems| {
                self.collector.push(record, position, problems)?;
                Ok(self.collector.decoder.unread())
            })?
        {}
        if self.records.window.position() == start {
            return Ok(None);
        }
        self.collector.flush(problems).map(Some).map_err(|fault| self.records.window.error(fault))
    }
}
