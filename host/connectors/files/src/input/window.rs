//! A sliding view of a file's text.

use std::io::{ErrorKind, Read};

use stepwell_spark_csv::LineEnd;

use super::{Encoding, Fault, InputFile, Piece};
use stepwell_error::{Context, Error, Result, bail};

/// Small enough to stay in a core's cache between the read and the parse.
const INITIAL_SIZE: usize = 256 << 10;
const MAX_SIZE: usize = 1 << 30;

pub(crate) struct Window {
    reader: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    position: u64,
    is_last: bool,
    is_plain: bool,
    pub file: InputFile,
    pub encoding: Encoding,
}

impl Window {
    /// `offset` is zero, unless the file is plain.
    pub fn open(file: &InputFile, offset: u64, encoding: &Encoding) -> Result<Self> {
        let (reader, position, is_plain) = match offset {
            0 => encoding.open(file)?,
            _ => (file.location.open(offset, &file.meta)?, offset, true),
        };
        let size = if is_plain { INITIAL_SIZE.min((file.meta.size as usize).saturating_add(1)) } else { INITIAL_SIZE };
        let (file, encoding) = (file.clone(), encoding.clone());
        let mut window = Self {
            reader,
            buffer: vec![0; size],
            start: 0,
            end: 0,
            position,
            is_last: false,
            is_plain,
            file,
            encoding,
        };
        window.fill()?;
        if offset == 0 && position == 0 {
            window.encoding.learn_from(&window.buffer[..window.end]);
        }
        Ok(window)
    }

    /// Decodes as the top of the file shows, so that a value reads the same wherever the file is cut.
    pub fn of_piece(piece: &Piece, encoding: &Encoding) -> Result<Self> {
        let top = Self::open(&piece.file, 0, encoding)?;
        if piece.start == 0 { Ok(top) } else { Self::open(&piece.file, piece.start, &top.encoding) }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Where `bytes` starts in the text.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Whether `bytes` runs to the end of the text.
    pub fn is_last(&self) -> bool {
        self.is_last
    }

    /// Whether the file is uncompressed UTF-8, which can be opened at any position.
    pub fn is_plain(&self) -> bool {
        self.is_plain
    }

    pub fn consume(&mut self, length: usize) {
        self.start += length;
        self.position += length as u64;
    }

    /// Makes `bytes` longer, or finds the end of the text.
    pub fn fill(&mut self) -> Result<()> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        if self.end * 2 > self.buffer.len() {
            if self.end >= MAX_SIZE {
                bail!("cannot read {}: a record is longer than 1 GiB", self.file.location);
            }
            self.buffer.resize((self.buffer.len() * 2).min(MAX_SIZE), 0);
        }
        while self.end < self.buffer.len() && !self.is_last {
            match self.reader.read(&mut self.buffer[self.end..]) {
                Ok(0) => self.is_last = true,
                Ok(length) => self.end += length,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error).cannot("read", &self.file.location),
            }
        }
        Ok(())
    }

    pub fn fill_all(&mut self) -> Result<()> {
        while !self.is_last {
            self.fill()?;
        }
        Ok(())
    }

    /// The length of the next line without its ending and with it. `None` at the end of the text.
    pub fn line(&mut self, ending: &LineEnd) -> Result<Option<(usize, usize)>> {
        loop {
            match ending.find(self.bytes(), 0, self.is_last) {
                Some((_, 0)) => return Ok(None),
                Some(line) => return Ok(Some(line)),
                None => self.fill()?,
            }
        }
    }

    /// The first position after `offset` at which a line starts, if the file can be cut there.
    pub fn next_line_start(
        file: &InputFile,
        offset: u64,
        ending: &LineEnd,
        encoding: &Encoding,
    ) -> Result<Option<u64>> {
        if !ending.can_be_sought() || !Self::open(file, 0, encoding)?.is_plain() {
            return Ok(None);
        }
        let mut window = Self::open(file, offset, encoding)?;
        Ok(window.line(ending)?.map(|(_, length)| window.position() + length as u64))
    }

    pub fn error(&self, fault: Fault) -> Error {
        let line = line_number(&self.file, &self.encoding, fault.position);
        Error::new(format!("cannot read {}, line {line}: {}", self.file.location, fault.reason))
    }
}

/// Reads the file again, so that scans need not count lines for the rare message that names one.
pub(super) fn line_number(file: &InputFile, encoding: &Encoding, position: u64) -> String {
    let count = || {
        let (mut window, mut number) = (Window::open(file, 0, encoding)?, 1_u64);
        while let Some((_, length)) = window.line(&LineEnd::default())? {
            window.consume(length);
            if window.position() > position {
                break;
            }
            number += 1;
        }
        Ok::<_, Error>(number)
    };
    count().map_or_else(|_| format!("unknown (byte {position})"), |number| number.to_string())
}
