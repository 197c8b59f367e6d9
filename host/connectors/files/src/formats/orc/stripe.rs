//! The streams of one stripe, a run of rows that is stored column by column.

use std::collections::HashMap;
use std::ops::{Range, RangeInclusive};

use bytes::Bytes;
use stepwell_error::{Result, bail};

use super::proto::{ColumnEncoding, EncodingKind, StreamKind, StripeFooter, StripeInformation};
use super::runs::{IntegerRuns, Sign};
use super::stream::{Compression, Stream};
use super::tail::read_range;
use crate::formats::decoding::damaged;
use crate::input::InputFile;

/// Streams that are closer than this are fetched together, with what lies between them.
const LOCAL_GAP: u64 = 16 << 10;
const REMOTE_GAP: u64 = 1 << 20;

pub(super) struct Stripe {
    footer: StripeFooter,
    compression: Compression,
    /// Still compressed, by the id of their column.
    streams: HashMap<(u32, StreamKind), Bytes>,
}

impl Stripe {
    /// Fetches the streams of the columns whose ids are `wanted`.
    pub fn read(
        file: &InputFile,
        place: &StripeInformation,
        compression: Compression,
        wanted: &[RangeInclusive<u32>],
    ) -> Result<Self> {
        let footer_start = place.offset().saturating_add(place.index_length()).saturating_add(place.data_length());
        let stored = read_range(file, footer_start, place.footer_length())?;
        let footer: StripeFooter = Stream::new(stored, compression).message()?;

        let mut ranges: Vec<((u32, StreamKind), Range<u64>)> = Vec::new();
        let mut end = place.offset();
        for stream in &footer.streams {
            let range = end..end.saturating_add(stream.length());
            end = range.end;
            if let Ok(kind) = StreamKind::try_from(stream.kind.unwrap_or_default())
                && !range.is_empty()
                && wanted.iter().any(|ids| ids.contains(&stream.column()))
            {
                ranges.push(((stream.column(), kind), range));
            }
        }
        if end > footer_start {
            return Err(damaged("the streams of a stripe are longer than the stripe"));
        }

        let gap = if file.location.is_local() { LOCAL_GAP } else { REMOTE_GAP };
        let mut streams = HashMap::new();
        for near in ranges.chunk_by(|(_, before), (_, after)| after.start - before.end <= gap) {
            let (start, end) = (near[0].1.start, near[near.len() - 1].1.end);
            let bytes = read_range(file, start, end - start)?;
            for (key, range) in near {
                streams.insert(*key, bytes.slice((range.start - start) as usize..(range.end - start) as usize));
            }
        }
        Ok(Self { footer, compression, streams })
    }

    pub fn has_stream(&self, column: u32, kind: StreamKind) -> bool {
        self.streams.contains_key(&(column, kind))
    }

    /// Writers may leave out a stream that has no values.
    pub fn stream(&self, column: u32, kind: StreamKind) -> Stream {
        Stream::new(self.streams.get(&(column, kind)).cloned().unwrap_or_default(), self.compression)
    }

    fn encoding(&self, column: u32) -> Result<(EncodingKind, &ColumnEncoding)> {
        let encoding = self.footer.columns.get(column as usize).ok_or_else(|| damaged("a stripe lacks a column"))?;
        match EncodingKind::try_from(encoding.kind.unwrap_or_default()) {
            Ok(kind) => Ok((kind, encoding)),
            Err(_) => bail!(Unsupported: "a column has an encoding that is not supported"),
        }
    }

    pub fn integers(&self, column: u32, kind: StreamKind, sign: Sign) -> Result<IntegerRuns> {
        let is_version_2 = matches!(self.encoding(column)?.0, EncodingKind::DirectV2 | EncodingKind::DictionaryV2);
        Ok(IntegerRuns::new(self.stream(column, kind), sign, is_version_2))
    }

    /// `None` if the column has no dictionary.
    pub fn dictionary_size(&self, column: u32) -> Result<Option<usize>> {
        let (kind, encoding) = self.encoding(column)?;
        let has_dictionary = matches!(kind, EncodingKind::Dictionary | EncodingKind::DictionaryV2);
        Ok(has_dictionary.then_some(encoding.dictionary_size() as usize))
    }

    pub fn writer_zone(&self) -> Option<&str> {
        self.footer.writer_timezone.as_deref().filter(|zone| !zone.is_empty())
    }
}
