//! The end of a file, which says what it holds and where.

use bytes::Bytes;
use prost::Message;
use stepwell_error::{Result, bail};

use super::proto::{CalendarKind, Footer, PostScript};
use super::schema::StoredColumn;
use super::stream::{CODECS, Compression, LARGEST_CHUNK_SIZE, Stream, USUAL_CHUNK_SIZE};
use crate::formats::decoding::{damaged, read_exactly};
use crate::input::InputFile;

pub(super) const MAGIC: &str = "ORC";
/// Enough for most footers, which are then read in one request.
const USUAL_SIZE: u64 = 64 << 10;
const JAVA_WRITER: u32 = 0;

pub(super) struct Tail {
    pub compression: Compression,
    pub footer: Footer,
    pub root: StoredColumn,
}

pub(super) fn read_range(file: &InputFile, start: u64, length: u64) -> Result<Bytes> {
    if start.saturating_add(length) > file.meta.size {
        return Err(damaged("a part of it lies past its end"));
    }
    Ok(read_exactly(&mut file.location.open(start, &file.meta)?, length)?.into())
}

impl Tail {
    pub fn read(file: &InputFile) -> Result<Self> {
        let size = file.meta.size;
        let mut end = read_range(file, size.saturating_sub(USUAL_SIZE), size.min(USUAL_SIZE))?;
        let Some((script, script_size)) = post_script(&end) else {
            if read_range(file, 0, size.min(MAGIC.len() as u64))? == MAGIC.as_bytes() {
                bail!(BadData: "it is cut short, or its end is damaged");
            }
            bail!(BadData: "it is not an ORC file");
        };
        if script.version.first().is_some_and(|major| *major > 0) {
            bail!(Unsupported: "it is in a version of ORC after 0.12, which is not supported");
        }
        let Some((_, codec)) = CODECS.get(script.compression() as usize) else {
            bail!(Unsupported: "its compression, number {}, is not supported", script.compression());
        };
        let chunk_size = script.compression_block_size.map_or(USUAL_CHUNK_SIZE, |size| size as usize);
        let compression = Compression { codec: *codec, chunk_size: chunk_size.min(LARGEST_CHUNK_SIZE) };

        let length = script.footer_length().saturating_add(script_size as u64);
        if length > end.len() as u64 {
            end = read_range(file, size.saturating_sub(length), length)?;
        }
        let stored = end.slice(end.len() - length as usize..end.len() - script_size);
        let footer: Footer = Stream::new(stored, compression).message()?;
        if footer.encryption.is_some() {
            bail!(Unsupported: "it has encrypted columns, which are not supported");
        }
        let rows = footer.stripes.iter().try_fold(0_u64, |rows, stripe| rows.checked_add(stripe.number_of_rows()));
        if footer.number_of_rows.is_some() && rows != footer.number_of_rows {
            return Err(damaged("its stripes do not add up to its number of rows"));
        }
        Ok(Self { compression, root: StoredColumn::root(&footer.types)?, footer })
    }

    /// Java's writer used the hybrid calendar before it said so. The others never did.
    pub fn has_hybrid_calendar(&self) -> bool {
        match self.footer.calendar() {
            CalendarKind::Unknown => self.footer.writer() == JAVA_WRITER,
            calendar => calendar == CalendarKind::Hybrid,
        }
    }
}

/// Also gives how many bytes it takes, with the last one, which holds its length.
fn post_script(end: &[u8]) -> Option<(PostScript, usize)> {
    let (length, before) = end.split_last()?;
    let script = PostScript::decode(&before[before.len().checked_sub(usize::from(*length))?..]).ok()?;
    // The first Hive with ORC wrote the magic only at the start.
    let is_marked = script.magic.as_ref().map_or(script.compression.is_some(), |magic| magic == MAGIC);
    (is_marked && script.footer_length.is_some()).then_some((script, usize::from(*length) + 1))
}
