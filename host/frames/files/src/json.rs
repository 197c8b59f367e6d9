//! JSON files: finds the records, which `stepwell-spark-json` parses.

use arrow::array::RecordBatch;
use arrow::datatypes::Fields;
use serde::{Deserialize, Serialize};
use stepwell_spark_json::{Decoder, Inference, JsonOptions, ParseMode};

use crate::error::{Result, fail};
use crate::options::Options;
use crate::read::{
    BATCH_BYTES, Encoding, Fault, InputFile, LineEnd, LineRows, Piece, Problem, Rows, Splitter, Tally, Window,
    corrupt_column, excerpt, parse_mode, repair,
};
use crate::times::TimeOptions;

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

/// An array longer than this is read an item at a time, and each item is a record for the parse mode.
const MAX_WHOLE_ARRAY: usize = 1 << 20;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct JsonFormat {
    pub encoding: Encoding,
    pub ending: LineEnd,
    multi_line: Option<bool>,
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
        let format = Self {
            encoding: Encoding::new(options)?,
            ending: LineEnd(options.line_separator()?),
            multi_line: options.flag("multiLine")?,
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
            let mut inference = Inference::new(&options);
            for piece in pieces {
                let mut records = self.records(piece)?;
                while records.visit(|record, position| {
                    let text = repair(record, &self.encoding, position, &mut Tally::default())?;
                    inference.add(text.as_bytes()).map_err(|error| Fault { position, reason: error.to_string() })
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
        let mut records = self.records(&Piece { file: file.clone(), start: 0, end: u64::MAX })?;
        let hint = if records.spans_lines { "" } else { " (for records that span lines, set multiLine=true)" };
        while records.visit(|record, position| {
            let reason = |error| format!("no record is a JSON object; {error}{hint}");
            decoder.push(record).map_err(|error| Fault { position, reason: reason(error) })
        })? {}
        Ok(())
    }

    /// Without the option, a first line such as `[` or `{` shows a file that was printed for people.
    fn spans_lines(&self, top: &Window) -> bool {
        self.multi_line.unwrap_or_else(|| {
            let text = top.bytes().trim_ascii_start();
            let Some((end, _)) = LineEnd::default().find(text, 0, true) else { return false };
            let line = text[..end].trim_ascii_end();
            let is_opening = matches!(line, [b'[' | b'{'] | [b'[' | b'{', .., b'[' | b'{' | b',']);
            // One line cut short, among whole ones, leaves its brackets open to the end.
            let is_long = line.starts_with(b"[") && end == text.len() && !top.is_last();
            self.ending.0.is_none()
                && (is_long || (is_opening && (line.len() == 1 || line[0] == b'[' || value_length(text).is_some())))
        })
    }

    pub fn cut(&self, file: &InputFile, offset: u64) -> Result<Option<u64>> {
        if self.spans_lines(&Window::open(file, 0, &self.encoding)?) {
            return Ok(None);
        }
        Window::next_line_start(file, offset, &self.ending, &self.encoding)
    }

    fn records(&self, piece: &Piece) -> Result<Records> {
        let window = Window::open(&piece.file, piece.start, &self.encoding)?;
        let has_comments =
            self.options.iter().any(|(name, value)| name == "allowComments" && value.eq_ignore_ascii_case("true"));
        let spans_lines = piece.start == 0 && self.spans_lines(&window);
        Ok(Records { window, end: piece.end, ending: self.ending.clone(), spans_lines, has_comments, in_array: false })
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
        Ok(JsonCollector {
            decoder: Decoder::new(&read, &options)?,
            projection,
            problem,
            encoding: self.encoding.clone(),
            position: 0,
        })
    }

    pub fn open(&self, piece: &Piece, fields: &Fields, wanted: &[usize]) -> Result<JsonRows> {
        Ok(JsonRows { records: self.records(piece)?, collector: self.collector(fields, wanted)? })
    }
}

struct Records {
    window: Window,
    end: u64,
    ending: LineEnd,
    spans_lines: bool,
    has_comments: bool,
    in_array: bool,
}

impl Records {
    /// Shows the next record and its position, and tells whether there was one.
    fn visit(&mut self, visitor: impl FnOnce(&[u8], u64) -> Result<(), Fault>) -> Result<bool> {
        let next = match self.spans_lines {
            true => self.next_value()?.map(|length| (length, length)),
            false if self.window.position() >= self.end => None,
            false => self.window.line(&self.ending)?,
        };
        let Some((length, full_length)) = next else { return Ok(false) };
        visitor(&self.window.bytes()[..length], self.window.position()).map_err(|fault| self.window.error(fault))?;
        self.window.consume(full_length);
        Ok(true)
    }

    /// Moves to the next top-level value, or item of a long array, and gives its length.
    fn next_value(&mut self) -> Result<Option<usize>> {
        let window = &mut self.window;
        if self.has_comments {
            window.fill_all()?;
            return Ok(Some(window.bytes().len()).filter(|length| *length > 0));
        }
        loop {
            let bytes = window.bytes();
            match bytes.first() {
                None if window.is_last() && self.in_array => fail!("{} ends inside a JSON array", window.file.location),
                None if window.is_last() => return Ok(None),
                None => window.fill()?,
                Some(..=b' ' | b',') => window.consume(1),
                Some(b']') if self.in_array => {
                    self.in_array = false;
                    window.consume(1);
                }
                Some(first) => match value_length(bytes) {
                    Some(length) => return Ok(Some(length)),
                    None if *first == b'[' && !self.in_array && bytes.len() >= MAX_WHOLE_ARRAY => {
                        self.in_array = true;
                        window.consume(1);
                    }
                    None if window.is_last() => return Ok(Some(bytes.len())),
                    None => window.fill()?,
                },
            }
        }
    }
}

/// The length of the value that `bytes` starts with, going by its brackets and quotes alone.
fn value_length(bytes: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (0_usize, 0);
    loop {
        match *bytes.get(at)? {
            b'{' | b'[' => depth += 1,
            b'}' | b']' if depth == 1 => return Some(at + 1),
            b'}' | b']' | b',' | b'\n' if depth == 0 => return Some(at.max(1)),
            b'}' | b']' => depth -= 1,
            quote @ (b'"' | b'\'') if depth > 0 || at == 0 => loop {
                at += 1 + memchr::memchr2(quote, b'\\', bytes.get(at + 1..)?)?;
                if bytes[at] == quote {
                    break;
                }
                at += 1;
            },
            _ => {}
        }
        at += 1;
    }
}

pub(crate) struct JsonCollector {
    decoder: Decoder,
    projection: Option<Vec<usize>>,
    problem: Problem,
    encoding: Encoding,
    position: u64,
}

impl LineRows for JsonCollector {
    fn push(&mut self, line: &[u8], position: u64, tally: &mut Tally) -> Result<(), Fault> {
        self.position = position;
        // Files that were joined keep their byte-order marks, and DOS ends one with Ctrl-Z.
        let text = repair(line, &self.encoding, position, tally)?;
        let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}');
        let pushed = self.decoder.push(text.as_bytes());
        pushed.map_err(|error| Fault { position, reason: format!("{error}, in {} ", excerpt(text)) })?;
        if let Some(fault) = self.decoder.take_fault() {
            tally.count(self.problem.clone(), position, || fault);
        }
        Ok(())
    }

    fn flush(&mut self, _: &mut Tally) -> Result<RecordBatch, Fault> {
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
    fn next(&mut self, size: usize, tally: &mut Tally) -> Result<Option<RecordBatch>> {
        let start = self.records.window.position();
        while self.collector.decoder.len() < size
            && self.records.window.position() < start + BATCH_BYTES
            && self.records.visit(|record, position| self.collector.push(record, position, tally))?
        {}
        if self.records.window.position() == start {
            return Ok(None);
        }
        self.collector.flush(tally).map(Some).map_err(|fault| self.records.window.error(fault))
    }
}
