//! Rows as runs of bytes that are equal exactly when the rows are.
//!
//! A key is a cell for each string column, and then one cell for all the others in Arrow's row format. (That format
//! pads strings to keep their order, which about doubles the short ones.) A cell is its length plus one, or zero for a
//! null, and then its bytes. So no key is the start of another.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BinaryViewBuilder, BooleanArray, MAX_INLINE_VIEW_LEN, RecordBatch, StringViewArray,
};
use arrow::datatypes::{DataType, SchemaRef};
use arrow::row::{RowConverter, SortField};
use datafusion::common::{Result, exec_datafusion_err, internal_datafusion_err};
use twox_hash::XxHash3_64;

const FRAME: usize = size_of::<u32>();
/// In place of a cell's one-byte length: eight bytes of it follow.
const LONG: u8 = u8::MAX;

/// Keys one after another, each framed by its length.
#[derive(Default)]
pub(super) struct Keys {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Keys {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The size of the whole keys, with their frames.
    pub fn size(&self) -> usize {
        self.ends.last().copied().unwrap_or(0)
    }

    pub fn framed(&self, row: usize) -> &[u8] {
        &self.bytes[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }

    pub fn get(&self, row: usize) -> &[u8] {
        &self.framed(row)[FRAME..]
    }

    pub fn hashes(&self, seed: u64) -> Vec<u64> {
        (0..self.len()).map(|row| XxHash3_64::oneshot_with_seed(seed, self.get(row))).collect()
    }

    /// Drops the whole keys. The start of one that is still arriving stays.
    pub fn clear(&mut self) {
        self.bytes.drain(..self.size());
        self.ends.clear();
    }

    /// Takes framed keys in pieces that may end anywhere.
    pub fn extend(&mut self, piece: &[u8]) {
        self.bytes.extend_from_slice(piece);
        while let Some((frame, rest)) = self.bytes[self.size()..].split_first_chunk()
            && let length = u32::from_le_bytes(*frame) as usize
            && length <= rest.len()
        {
            self.ends.push(self.size() + FRAME + length);
        }
    }

    pub fn has_partial_key(&self) -> bool {
        self.bytes.len() > self.size()
    }

    fn push(&mut self, write_cells: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(&[0; FRAME]);
        write_cells(&mut self.bytes);
        let length = u32::try_from(self.bytes.len() - start - FRAME)
            .map_err(|_| exec_datafusion_err!("cannot compare a row of more than 4 GiB with others"))?;
        self.bytes[start..start + FRAME].copy_from_slice(&length.to_le_bytes());
        self.ends.push(self.bytes.len());
        Ok(())
    }
}

pub(super) struct Codec {
    schema: SchemaRef,
    /// For the columns that are not strings, if there are any.
    others: Option<RowConverter>,
}

impl Codec {
    /// `None` if a column would not come back from the row format as the type that it was.
    pub fn new(schema: SchemaRef) -> Option<Self> {
        let types = || schema.fields().iter().map(|field| field.data_type()).filter(|it| **it != DataType::Utf8View);
        if types().any(|it| it.is_nested() || matches!(it, DataType::Dictionary(..) | DataType::RunEndEncoded(..))) {
            return None;
        }
        let fields: Vec<_> = types().cloned().map(SortField::new).collect();
        let others = if fields.is_empty() { None } else { Some(RowConverter::new(fields).ok()?) };
        Some(Self { schema, others })
    }

    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    /// Replaces `keys` with those of `batch`.
    pub fn encode(&self, batch: &RecordBatch, keys: &mut Keys) -> Result<()> {
        let strings: Vec<_> = batch.columns().iter().filter_map(AsArray::as_string_view_opt).collect();
        let others = batch.columns().iter().filter(|column| column.as_string_view_opt().is_none());
        let others: Vec<_> = others.cloned().collect();
        let others = self.others.as_ref().map(|converter| converter.convert_columns(&others)).transpose()?;
        keys.clear();
        (0..batch.num_rows()).try_for_each(|row| {
            keys.push(|key| {
                strings.iter().for_each(|column| write_string(column, row, key));
                if let Some(others) = &others {
                    write_cell(others.row(row).data(), key);
                }
            })
        })
    }

    /// The rows behind the `wanted` keys, which this codec has made.
    pub fn decode(&self, keys: &Keys, wanted: &BooleanArray) -> Result<RecordBatch> {
        let damaged = || internal_datafusion_err!("a spill file is damaged");
        let mut rests: Vec<_> = wanted.values().set_indices().map(|row| keys.get(row)).collect();
        let mut columns = Vec::<Option<ArrayRef>>::new();
        for field in self.schema.fields() {
            if *field.data_type() != DataType::Utf8View {
                columns.push(None);
                continue;
            }
            let mut strings = BinaryViewBuilder::with_capacity(rests.len());
            for rest in &mut rests {
                strings.append_option(read_cell(rest).ok_or_else(damaged)?);
            }
            // SAFETY: `encode` took each of these cells from a string, and no other process can name its spill file.
            columns.push(Some(Arc::new(unsafe { strings.finish().to_string_view_unchecked() })));
        }
        if let Some(converter) = &self.others {
            let parser = converter.parser();
            let rows = rests.iter_mut().map(|rest| Some(parser.parse(read_cell(rest)??)));
            let others = converter.convert_rows(rows.collect::<Option<Vec<_>>>().ok_or_else(damaged)?)?;
            for (column, other) in columns.iter_mut().filter(|column| column.is_none()).zip(others) {
                *column = Some(other);
            }
        }
        Ok(RecordBatch::try_new(self.schema.clone(), columns.into_iter().flatten().collect())?)
    }
}

fn write_string(column: &StringViewArray, row: usize, key: &mut Vec<u8>) {
    let view = column.views()[row];
    let length = view as u32 as usize;
    if column.is_null(row) {
        key.push(0);
    } else if length <= MAX_INLINE_VIEW_LEN as usize {
        // A copy of fixed size needs no call. The last byte of the view's length gives way to the cell's.
        let end = key.len() + 1 + length;
        key.extend_from_slice(&(view >> 32 << 8 | (length + 1) as u128).to_le_bytes());
        key.truncate(end);
    } else {
        write_cell(column.value(row).as_bytes(), key);
    }
}

fn write_cell(value: &[u8], key: &mut Vec<u8>) {
    match u8::try_from(value.len() + 1) {
        Ok(short) if short != LONG => key.push(short),
        _ => {
            key.push(LONG);
            key.extend_from_slice(&(value.len() as u64).to_le_bytes());
        }
    }
    key.extend_from_slice(value);
}

/// Takes a cell from the start of `key`. `Some(None)` is a null.
fn read_cell<'a>(key: &mut &'a [u8]) -> Option<Option<&'a [u8]>> {
    let length = match *key.split_off_first()? {
        0 => return Some(None),
        LONG => u64::from_le_bytes(key.split_off(..size_of::<u64>())?.try_into().ok()?) as usize,
        short => usize::from(short) - 1,
    };
    key.split_off(..length).map(Some)
}
