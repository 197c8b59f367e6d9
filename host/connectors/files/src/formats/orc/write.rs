//! From columns to the streams of a stripe.

use std::mem;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, BooleanBufferBuilder};
use arrow::buffer::OffsetBuffer;
use arrow::compute::filter;
use arrow::datatypes::{Decimal128Type, Float32Type, Float64Type};
use stepwell_error::{Result, bail};

use super::proto::{ColumnStatistics, EncodingKind, StreamKind, Type, TypeKind};
use super::runs::{Sign, write_booleans, write_bytes, write_integers};
use super::timestamps;
use crate::formats::decoding::{to_integers, write_varint};

/// The streams of one column, not yet compressed. Those inside it have their own.
pub(super) struct ColumnWriter {
    kind: TypeKind,
    present: BooleanBufferBuilder,
    /// The values of a column of booleans, which can be encoded only once they are all there.
    booleans: BooleanBufferBuilder,
    data: Vec<u8>,
    /// The lengths of strings, arrays and maps, the scales of decimals, or the nanoseconds of timestamps.
    second: Vec<u8>,
    /// These two count for the whole file.
    values: u64,
    has_null: bool,
}

/// Adds `array` to the first of `writers`, and the columns inside it to those that follow, which it also takes.
pub(super) fn write_column<'a>(
    array: &ArrayRef,
    writers: &mut impl Iterator<Item = &'a mut ColumnWriter>,
) -> Result<()> {
    let Some(writer) = writers.next() else { bail!(Bug: "a batch has more columns than its ORC file") };
    let values = writer.without_nulls(array)?;
    writer.write_values(&values)?.iter().try_for_each(|inner| write_column(inner, writers))
}

impl ColumnWriter {
    pub fn new(stored: &Type) -> Self {
        let (present, booleans) = (BooleanBufferBuilder::new(0), BooleanBufferBuilder::new(0));
        Self {
            kind: stored.kind(),
            present,
            booleans,
            data: Vec::new(),
            second: Vec::new(),
            values: 0,
            has_null: false,
        }
    }

    fn without_nulls(&mut self, array: &ArrayRef) -> Result<ArrayRef> {
        self.values += (array.len() - array.null_count()) as u64;
        let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) else {
            self.present.append_n(array.len(), true);
            return Ok(Arc::clone(array));
        };
        self.has_null = true;
        self.present.append_buffer(nulls.inner());
        Ok(filter(array, &BooleanArray::new(nulls.inner().clone(), None))?)
    }

    /// `array` has no nulls. Gives the values of the columns inside it.
    fn write_values(&mut self, array: &ArrayRef) -> Result<Vec<ArrayRef>> {
        match self.kind {
            TypeKind::Boolean => self.booleans.append_buffer(array.as_boolean().values()),
            TypeKind::Byte => {
                let bytes: Vec<u8> = to_integers(array)?.values().iter().map(|value| *value as u8).collect();
                write_bytes(&bytes, &mut self.data);
            }
            TypeKind::Short | TypeKind::Int | TypeKind::Long | TypeKind::Date => {
                write_integers(to_integers(array)?.values(), Sign::Signed, &mut self.data);
            }
            TypeKind::Float => {
                self.data.extend(array.as_primitive::<Float32Type>().values().iter().flat_map(|it| it.to_le_bytes()));
            }
            TypeKind::Double => {
                self.data.extend(array.as_primitive::<Float64Type>().values().iter().flat_map(|it| it.to_le_bytes()));
            }
            TypeKind::Decimal => {
                let decimals = array.as_primitive::<Decimal128Type>();
                for value in decimals.values() {
                    write_varint(((value << 1) ^ (value >> 127)) as u128, &mut self.data);
                }
                write_integers(&vec![i64::from(decimals.scale()); array.len()], Sign::Signed, &mut self.second);
            }
            TypeKind::Timestamp => {
                let instants = to_integers(array)?;
                let (seconds, nanos): (Vec<_>, Vec<_>) =
                    instants.values().iter().map(|it| timestamps::encode(*it)).unzip();
                write_integers(&seconds, Sign::Signed, &mut self.data);
                write_integers(&nanos, Sign::Unsigned, &mut self.second);
            }
            TypeKind::String => self.write_strings(array.as_string_view().bytes_iter()),
            TypeKind::Binary => self.write_strings(array.as_binary::<i32>().iter().flatten()),
            TypeKind::List => {
                let list = array.as_list::<i32>();
                return Ok(self.write_lengths(list.offsets(), &[list.values()]));
            }
            TypeKind::Map => {
                let map = array.as_map();
                return Ok(self.write_lengths(map.offsets(), &[map.keys(), map.values()]));
            }
            TypeKind::Struct => return Ok(array.as_struct().columns().to_vec()),
            kind => bail!(Bug: "no column is written as ORC's {kind:?}"),
        }
        Ok(Vec::new())
    }

    fn write_strings<'a>(&mut self, strings: impl Iterator<Item = &'a [u8]>) {
        let mut lengths = Vec::new();
        for string in strings {
            lengths.push(string.len() as i64);
            self.data.extend_from_slice(string);
        }
        write_integers(&lengths, Sign::Unsigned, &mut self.second);
    }

    /// Gives the items that `offsets` span, of each of `parts`.
    fn write_lengths(&mut self, offsets: &OffsetBuffer<i32>, parts: &[&ArrayRef]) -> Vec<ArrayRef> {
        let lengths: Vec<i64> = offsets.lengths().map(|length| length as i64).collect();
        write_integers(&lengths, Sign::Unsigned, &mut self.second);
        let (start, end) = (offsets[0] as usize, offsets[offsets.len() - 1] as usize);
        parts.iter().map(|part| part.slice(start, end - start)).collect()
    }

    /// The bytes that it holds.
    pub fn size(&self) -> usize {
        self.data.len() + self.second.len() + (self.present.len() + self.booleans.len()) / 8
    }

    pub fn encoding(&self) -> EncodingKind {
        match self.kind {
            TypeKind::Boolean | TypeKind::Byte | TypeKind::Float | TypeKind::Double | TypeKind::Struct => {
                EncodingKind::Direct
            }
            _ => EncodingKind::DirectV2,
        }
    }

    /// Ends the stripe.
    pub fn take_streams(&mut self) -> Vec<(StreamKind, Vec<u8>)> {
        let (mut streams, present) = (Vec::new(), self.present.finish());
        if present.count_set_bits() < present.len() {
            let mut bytes = Vec::new();
            write_booleans(&present, &mut bytes);
            streams.push((StreamKind::Present, bytes));
        }
        write_booleans(&self.booleans.finish(), &mut self.data);
        let (data, second) = (mem::take(&mut self.data), mem::take(&mut self.second));
        streams.extend(match self.kind {
            TypeKind::Struct => Vec::new(),
            TypeKind::List | TypeKind::Map => vec![(StreamKind::Length, second)],
            TypeKind::String | TypeKind::Binary => vec![(StreamKind::Data, data), (StreamKind::Length, second)],
            TypeKind::Decimal | TypeKind::Timestamp => vec![(StreamKind::Data, data), (StreamKind::Secondary, second)],
            _ => vec![(StreamKind::Data, data)],
        });
        streams
    }

    pub fn statistics(&self) -> ColumnStatistics {
        ColumnStatistics { number_of_values: Some(self.values), has_null: Some(self.has_null) }
    }
}
