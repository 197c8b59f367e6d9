//! Reads a piece of a file, and finds where a file can be cut into pieces.

use std::collections::BTreeSet;

use arrow::array::RecordBatch;
use arrow::datatypes::Fields;
use stepwell_spark_csv::{MAX_SPAN, NeedMore, Record, Spanning};

use super::CsvFormat;
use super::collect::Collector;
use super::tokenize::Tokenizer;
use crate::input::{BATCH_BYTES, Fault, InputFile, LineRows, Piece, ProblemCounts, Rows, Window};
use stepwell_error::Result;

pub(crate) struct CsvRows {
    window: Window,
    end: u64,
    pub(super) tokenizer: Option<Tokenizer>,
    pub(super) collector: Collector,
    /// Text up to here has bytes that need decoding, and is left to the slow path.
    slow_until: u64,
}

impl CsvFormat {
    pub fn open(
        &self,
        piece: &Piece,
        fields: &Fields,
        wanted: &[usize],
        problems: &mut ProblemCounts,
    ) -> Result<CsvRows> {
        let mut window = Window::of_piece(piece, &self.encoding)?;
        if piece.start == 0 {
            self.skip_top(&mut window, problems)?;
        }
        let of_file = Self { encoding: window.encoding.clone(), ..self.clone() };
        let (tokenizer, collector) = (Tokenizer::new(&self.dialect), of_file.collector(fields, wanted)?);
        Ok(CsvRows { window, end: piece.end, tokenizer, collector, slow_until: 0 })
    }

    pub fn cut(&self, file: &InputFile, offset: u64) -> Result<Option<u64>> {
        let mut top = Window::open(file, 0, &self.encoding)?;
        if !top.is_plain() || !self.dialect.ending.can_be_sought() || self.is_multi_line() {
            return Ok(None);
        }
        let offset = offset.max(self.find_top(&mut top)?.length as u64 + top.position());
        let mut window = Window::open(file, offset, &self.encoding)?;
        loop {
            match self.certain_start(window.bytes(), window.is_last()) {
                Ok(start) => return Ok(Some(window.position() + start as u64)),
                Err(NeedMore) if window.bytes().len() > 2 * MAX_SPAN => return Ok(None),
                Err(NeedMore) => window.fill()?,
            }
        }
    }

    /// A position in text from the middle of a file at which a record starts, whatever came before.
    ///
    /// The first whole line starts either a record or the rest of a quoted value. Reading on under each assumption,
    /// the first record that they all agree on starts for certain.
    fn certain_start(&self, bytes: &[u8], is_last: bool) -> Result<usize, NeedMore> {
        let dialect = &self.dialect;
        let (_, line) = dialect.ending.find(bytes, 0, is_last).ok_or(NeedMore)?;
        let (line_end, _) = dialect.ending.find(bytes, line, is_last).ok_or(NeedMore)?;
        let mut record = Record::default();
        let mut starts = BTreeSet::from([line]);
        for &escape in dialect.escape.readings().iter().filter(|_| dialect.spanning == Spanning::Bounded) {
            if let Some(field_end) = dialect.close(bytes, line, line_end, is_last, escape, &mut Vec::new())? {
                starts.insert(field_end + dialect.parse(&bytes[field_end..], is_last, &mut record)?.length);
            }
        }
        while let Some(start) = starts.pop_first() {
            if starts.is_empty() {
                return Ok(start);
            }
            starts.insert(start + self.parse(&bytes[start..], is_last, &mut record)?.0.length);
        }
        Ok(line)
    }
}

impl CsvRows {
    /// Takes some records, and tells whether any text is left.
    fn advance(&mut self, size: usize, problems: &mut ProblemCounts) -> Result<bool> {
        let (bytes, position) = (self.window.bytes(), self.window.position());
        if position > self.end {
            let reason = "the file's quotes do not allow reading it in parts; set the option multiLine=true".to_owned();
            return Err(self.window.error(Fault { position: self.end, reason }));
        }
        if position == self.end || (bytes.is_empty() && self.window.is_last()) {
            return Ok(false);
        }
        if let Some(tokenizer) = self.tokenizer.as_mut().filter(|_| position >= self.slow_until) {
            let own = &bytes[..(self.end - position).min(bytes.len() as u64) as usize];
            let length = tokenizer.tokenize(own, size - self.collector.len());
            let length = self.collector.stop_at_stray_quote(own, tokenizer).unwrap_or(length);
            match simdutf8::basic::from_utf8(&own[..length]) {
                Ok("") => {}
                Ok(text) if self.window.encoding.trusts(text) => {
                    self.collector.push_tokens(text, tokenizer, position);
                    self.window.consume(length);
                    return Ok(true);
                }
                _ => self.slow_until = position + length as u64,
            }
        }
        match self.collector.push_record(bytes, self.window.is_last(), position, problems) {
            Ok(Some(length)) => self.window.consume(length),
            Ok(None) => self.window.fill()?,
            Err(fault) => return Err(self.window.error(fault)),
        }
        Ok(true)
    }
}

impl Rows for CsvRows {
    fn next(&mut self, size: usize, problems: &mut ProblemCounts) -> Result<Option<RecordBatch>> {
        let start = self.window.position();
        while self.collector.len() < size
            && self.window.position() < start + BATCH_BYTES
            && self.advance(size, problems)?
        {}
        if self.window.position() == start {
            return Ok(None);
        }
        self.collector.flush(problems).map(Some).map_err(|fault| self.window.error(fault))
    }
}
