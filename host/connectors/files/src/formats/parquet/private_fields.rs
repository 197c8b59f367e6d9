//! Reads footers in which a writer, such as Dremio, has fields of its own under numbers that the format later took.
//!
//! Thrift's readers pass over a field of the wrong type. Arrow's does not look at the type, and loses its place.

use std::sync::Arc;

use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use parquet::file::FOOTER_SIZE;
use parquet::file::metadata::{FooterTail, ParquetMetaData, ParquetMetaDataReader};

// The types of Thrift's compact protocol. A field's header holds the value of a boolean.
const STOP: u8 = 0;
const TRUE: u8 = 1;
const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I16: u8 = 4;
const I32: u8 = 5;
const I64: u8 = 6;
const DOUBLE: u8 = 7;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const SET: u8 = 10;
const STRUCT: u8 = 12;

const MAX_DEPTH: usize = 32;

/// The type of a field that came late to the format, by the field numbers that lead to it from the footer.
fn official_type(path: &[u64]) -> Option<u8> {
    match path {
        // RowGroup
        [4, 5 | 6] => Some(I64),
        [4, 7] => Some(I16),
        // ColumnChunk
        [4, 1, 4 | 6] => Some(I64),
        [4, 1, 5 | 7] => Some(I32),
        // ColumnMetaData
        [4, 1, 3, 13] => Some(LIST),
        [4, 1, 3, 14] => Some(I64),
        [4, 1, 3, 15] => Some(I32),
        [4, 1, 3, 16 | 17] => Some(STRUCT),
        _ => None,
    }
}

/// The second try at a footer that could not be read. `None` if private fields were not the reason.
pub(super) async fn read_without(store: &dyn ObjectStore, object: &ObjectMeta) -> Option<Arc<ParquetMetaData>> {
    let end = object.size.checked_sub(FOOTER_SIZE as u64)?;
    let tail = store.get_range(&object.location, end..object.size).await.ok()?;
    let tail = FooterTail::try_new(tail.first_chunk()?).ok().filter(|tail| !tail.is_encrypted_footer())?;
    let start = end.checked_sub(tail.metadata_length() as u64)?;
    let footer = store.get_range(&object.location, start..end).await.ok()?;
    let mut copier = Copier { rest: &footer, copy: Vec::new(), path: Vec::new() };
    copier.value(STRUCT, 0)?;
    ParquetMetaDataReader::decode_metadata(&copier.copy).ok().map(Arc::new)
}

struct Copier<'a> {
    rest: &'a [u8],
    copy: Vec<u8>,
    path: Vec<u64>,
}

impl Copier<'_> {
    fn value(&mut self, kind: u8, depth: usize) -> Option<()> {
        match kind {
            _ if depth > MAX_DEPTH => None,
            TRUE | FALSE | BYTE => self.bytes(1),
            I16 | I32 | I64 => self.number().map(drop),
            DOUBLE => self.bytes(8),
            BINARY => self.number().and_then(|length| self.bytes(length)),
            LIST | SET => {
                let header = self.byte()?;
                let length = if header >> 4 == 15 { self.number()? } else { u64::from(header >> 4) };
                (0..length).try_for_each(|_| self.value(header & 15, depth + 1))
            }
            STRUCT => self.fields(depth),
            _ => None,
        }
    }

    fn fields(&mut self, depth: usize) -> Option<()> {
        let mut number = 0_u64;
        loop {
            let start = self.copy.len();
            let header = self.byte()?;
            if header == STOP {
                return Some(());
            }
            let (step, kind) = (header >> 4, header & 15);
            number = if step == 0 { self.number()? / 2 } else { number.checked_add(step.into())? };
            // A step from the field before would be wrong if that one is left out, so the number is written whole.
            self.copy.truncate(start);
            self.copy.push(kind);
            self.write_number(number.checked_mul(2)?);
            self.path.push(number);
            if !matches!(kind, TRUE | FALSE) {
                self.value(kind, depth + 1)?;
            }
            if official_type(&self.path).is_some_and(|official| official != kind) {
                self.copy.truncate(start);
            }
            self.path.pop();
        }
    }

    fn bytes(&mut self, length: u64) -> Option<()> {
        self.copy.extend_from_slice(self.rest.split_off(..usize::try_from(length).ok()?)?);
        Some(())
    }

    fn byte(&mut self) -> Option<u8> {
        self.bytes(1).and_then(|()| self.copy.last().copied())
    }

    /// Seven bits a byte, lowest first. The last byte has its high bit clear.
    fn number(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    fn write_number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.copy.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.copy.push(number as u8);
    }
}
