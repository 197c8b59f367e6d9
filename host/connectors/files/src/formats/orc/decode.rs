//! From the streams of a stripe to columns of the wanted types.
//!
//! A null has no place in a column's streams, nor in those of the columns inside it. So each column decodes just the
//! values that are there, and then spreads them over its rows.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Float32Array, Float64Array, Int64Array, StringViewArray, StructArray,
    UInt32Array, new_null_array,
};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow::compute::take;
use arrow::datatypes::{DataType, Fields};
use stepwell_error::{Result, bail};
use stepwell_spark_core::{Zone, cast, types};

use super::proto::{StreamKind, TypeKind};
use super::runs::{BooleanRuns, ByteRuns, IntegerRuns, Sign};
use super::schema::StoredColumn;
use super::stream::Stream;
use super::stripe::Stripe;
use super::timestamps::TimestampDecoder;
use crate::formats::calendar::{Calendar, Calendars};
use crate::formats::decoding::{Ends, damaged, does_not_fit, from_bytes, from_decimals, from_integers, from_items};
use crate::formats::evolution::{find_field, is_readable};
use crate::formats::julian::HybridZone;
use crate::formats::values::as_in_spark;

/// What the columns of a stripe are read with.
#[derive(Clone, Copy)]
pub(super) struct Decoding<'a> {
    pub stripe: &'a Stripe,
    pub session_zone: Zone,
    pub is_hybrid: bool,
    /// Spark gives a `char` without its padding when a schema calls it a string.
    pub trims_chars: bool,
}

pub(super) struct ColumnDecoder {
    wanted: DataType,
    /// The type that `values` gives, which is then converted to the wanted one.
    decoded: DataType,
    present: Option<BooleanRuns>,
    values: Values,
    calendars: Calendars,
    zone: Zone,
    is_trimmed: bool,
}

enum Values {
    /// The file lacks the column.
    Missing,
    Booleans(BooleanRuns),
    Bytes(ByteRuns),
    Integers(IntegerRuns),
    Floats(Stream),
    Doubles(Stream),
    Decimals {
        digits: Stream,
        scales: IntegerRuns,
    },
    Timestamps {
        seconds: IntegerRuns,
        nanos: IntegerRuns,
        decoder: TimestampDecoder,
    },
    Strings {
        lengths: IntegerRuns,
        bytes: Stream,
    },
    Dictionary {
        entries: ArrayRef,
        positions: IntegerRuns,
    },
    Items {
        lengths: IntegerRuns,
        items: Box<ColumnDecoder>,
    },
    Struct(Fields, Vec<ColumnDecoder>),
    /// Each member with its tag, if the file has it.
    Union {
        fields: Fields,
        tags: ByteRuns,
        members: Vec<(Option<usize>, ColumnDecoder)>,
    },
}

/// Whether each value keeps its meaning as `wanted`. That it fits a narrower integer is checked as it is read.
fn is_convertible(stored: &DataType, wanted: &DataType) -> bool {
    match wanted {
        _ if is_readable(stored, wanted) => true,
        DataType::Float64 => stored.is_numeric(),
        DataType::Utf8View => stored.is_integer() || matches!(stored, DataType::Date32),
        DataType::Timestamp(..) => matches!(stored, DataType::Date32),
        _ => stored.is_integer() && (wanted.is_integer() || matches!(wanted, DataType::Decimal128(..))),
    }
}

impl Decoding<'_> {
    /// `path` names the column in messages.
    pub fn column(&self, stored: Option<&StoredColumn>, wanted: &DataType, path: &str) -> Result<ColumnDecoder> {
        let mut decoder = self.decoder(Values::Missing, wanted);
        let Some(stored) = stored else { return Ok(decoder) };
        let values = if wanted.is_nested() { self.nested(stored, wanted, path)? } else { self.leaf(stored, wanted)? };
        let Some(values) = values else {
            bail!(BadData: "its column {path} is {}, not {}", types::name(&stored.data_type), types::name(wanted));
        };
        if !wanted.is_nested() && !matches!(values, Values::Strings { .. } | Values::Dictionary { .. }) {
            decoder.decoded = stored.data_type.clone();
        }
        if self.stripe.has_stream(stored.id, StreamKind::Present) {
            decoder.present = Some(BooleanRuns::new(self.stripe.stream(stored.id, StreamKind::Present)));
        }
        let is_trimmed = self.trims_chars && stored.kind == TypeKind::Char && *wanted == types::STRING;
        Ok(ColumnDecoder { values, is_trimmed, ..decoder })
    }

    fn decoder(&self, values: Values, wanted: &DataType) -> ColumnDecoder {
        // A `TimestampDecoder` sees to the calendar of timestamps.
        let dates = if self.is_hybrid { Calendar::Hybrid(HybridZone::new(Zone::UTC)) } else { Calendar::Gregorian };
        ColumnDecoder {
            wanted: wanted.clone(),
            decoded: wanted.clone(),
            present: None,
            values,
            calendars: Calendars { dates, timestamps: Calendar::Gregorian },
            zone: self.session_zone,
            is_trimmed: false,
        }
    }

    /// `None` if the column is not of the wanted kind.
    fn nested(&self, stored: &StoredColumn, wanted: &DataType, path: &str) -> Result<Option<Values>> {
        let items = |items: ColumnDecoder| -> Result<Values> {
            let lengths = self.stripe.integers(stored.id, StreamKind::Length, Sign::Unsigned)?;
            Ok(Values::Items { lengths, items: Box::new(items) })
        };
        Ok(Some(match (stored.kind, wanted) {
            (TypeKind::List, DataType::List(item)) => {
                items(self.column(stored.children.first(), item.data_type(), path)?)?
            }
            (TypeKind::Map, DataType::Map(entries, _)) => {
                let DataType::Struct(fields) = entries.data_type() else { return Ok(None) };
                let parts = stored.children.iter().zip(fields);
                let parts = parts.map(|(part, field)| self.column(Some(part), field.data_type(), path));
                items(self.decoder(Values::Struct(fields.clone(), parts.collect::<Result<_>>()?), entries.data_type()))?
            }
            (TypeKind::Struct | TypeKind::Union, DataType::Struct(fields)) => {
                let (names, mut members) = (stored.fields(), Vec::new());
                for field in fields {
                    let position = find_field(&names, field.name()).map(|(position, _)| position);
                    let (child, path) = (position.map(|at| &stored.children[at]), format!("{path}.{}", field.name()));
                    members.push((position, self.column(child, field.data_type(), &path)?));
                }
                if stored.kind == TypeKind::Struct {
                    Values::Struct(fields.clone(), members.into_iter().map(|(_, member)| member).collect())
                } else {
                    let tags = ByteRuns::new(self.stripe.stream(stored.id, StreamKind::Data));
                    Values::Union { fields: fields.clone(), tags, members }
                }
            }
            _ => return Ok(None),
        }))
    }

    /// `None` if the column cannot be read as the wanted type.
    fn leaf(&self, stored: &StoredColumn, wanted: &DataType) -> Result<Option<Values>> {
        if !is_convertible(&stored.data_type, wanted) {
            return Ok(None);
        }
        let data = self.stripe.stream(stored.id, StreamKind::Data);
        let signed = |kind| self.stripe.integers(stored.id, kind, Sign::Signed);
        let unsigned = |kind| self.stripe.integers(stored.id, kind, Sign::Unsigned);
        Ok(Some(match stored.kind {
            TypeKind::Boolean => Values::Booleans(BooleanRuns::new(data)),
            TypeKind::Byte => Values::Bytes(ByteRuns::new(data)),
            TypeKind::Short | TypeKind::Int | TypeKind::Long | TypeKind::Date => {
                Values::Integers(signed(StreamKind::Data)?)
            }
            TypeKind::Float => Values::Floats(data),
            TypeKind::Double => Values::Doubles(data),
            TypeKind::Decimal => Values::Decimals { digits: data, scales: signed(StreamKind::Secondary)? },
            TypeKind::Timestamp | TypeKind::Instant => {
                let writer = self.stripe.writer_zone().filter(|_| stored.kind == TypeKind::Timestamp);
                let session = (*wanted != types::TIMESTAMP_NTZ).then_some(self.session_zone);
                let decoder = TimestampDecoder::new(writer, session, self.is_hybrid)?;
                Values::Timestamps {
                    seconds: signed(StreamKind::Data)?,
                    nanos: unsigned(StreamKind::Secondary)?,
                    decoder,
                }
            }
            TypeKind::String | TypeKind::Varchar | TypeKind::Char | TypeKind::Binary => {
                let mut lengths = unsigned(StreamKind::Length)?;
                match self.stripe.dictionary_size(stored.id)? {
                    None => Values::Strings { lengths, bytes: data },
                    Some(size) => {
                        let mut bytes = self.stripe.stream(stored.id, StreamKind::DictionaryData);
                        let entries = strings(&mut lengths, &mut bytes, size, wanted)?;
                        Values::Dictionary { entries, positions: unsigned(StreamKind::Data)? }
                    }
                }
            }
            TypeKind::List | TypeKind::Map | TypeKind::Struct | TypeKind::Union => return Ok(None),
        }))
    }
}

impl ColumnDecoder {
    /// The next `rows` values, with their nulls.
    pub fn take(&mut self, rows: usize) -> Result<ArrayRef> {
        let Some(present) = &mut self.present else { return self.take_present(rows) };
        let present = present.take(rows)?;
        spread(self.take_present(present.count_set_bits())?, present)
    }

    /// The size of the dictionaries that its arrays point into.
    pub fn dictionary_bytes(&self) -> usize {
        match &self.values {
            Values::Dictionary { entries, .. } => match entries.as_string_view_opt() {
                Some(strings) => strings.data_buffers().iter().map(Buffer::capacity).sum(),
                None => 0,
            },
            Values::Items { items, .. } => items.dictionary_bytes(),
            Values::Struct(_, columns) => columns.iter().map(Self::dictionary_bytes).sum(),
            Values::Union { members, .. } => members.iter().map(|(_, member)| member.dictionary_bytes()).sum(),
            _ => 0,
        }
    }

    fn take_present(&mut self, count: usize) -> Result<ArrayRef> {
        let mut array = as_in_spark(self.values.take(count, &self.decoded)?, self.calendars)?;
        if self.is_trimmed {
            let trimmed = array.as_string_view().iter().map(|text| text.map(|text| text.trim_end_matches(' ')));
            array = Arc::new(trimmed.collect::<StringViewArray>());
        }
        match &self.decoded {
            decoded if *decoded == self.wanted => Ok(array),
            DataType::Date32 => Ok(cast::cast_array(&array, &self.wanted, self.zone)?),
            DataType::Decimal128(..) if self.wanted == types::DOUBLE => {
                Ok(cast::cast_array(&array, &self.wanted, self.zone)?)
            }
            _ => types::conform(&array, &self.wanted).map_err(|_| does_not_fit(&self.wanted)),
        }
    }
}

impl Values {
    fn take(&mut self, count: usize, to: &DataType) -> Result<ArrayRef> {
        Ok(match self {
            Self::Missing => new_null_array(to, count),
            Self::Booleans(runs) => Arc::new(BooleanArray::new(runs.take(count)?, None)),
            Self::Bytes(runs) => {
                from_integers(runs.take(count)?.into_iter().map(|byte| i64::from(byte as i8)).collect(), None, to)?
            }
            Self::Integers(runs) => from_integers(runs.take(count)?, None, to)?,
            Self::Floats(stream) => {
                let bytes = stream.bytes(count * size_of::<f32>())?;
                Arc::new(Float32Array::from_iter_values(bytes.as_chunks().0.iter().map(|it| f32::from_le_bytes(*it))))
            }
            Self::Doubles(stream) => {
                let bytes = stream.bytes(count * size_of::<f64>())?;
                Arc::new(Float64Array::from_iter_values(bytes.as_chunks().0.iter().map(|it| f64::from_le_bytes(*it))))
            }
            Self::Decimals { digits, scales } => {
                let decimal = |scale| rescale(wide_varint(digits)?, scale, to).ok_or_else(|| does_not_fit(to));
                from_decimals(scales.take(count)?.into_iter().map(decimal).collect::<Result<_>>()?, None, to)?
            }
            Self::Timestamps { seconds, nanos, decoder } => {
                let pairs = seconds.take(count)?.into_iter().zip(nanos.take(count)?);
                let instants = pairs.map(|(seconds, nanos)| decoder.decode(seconds, nanos)).collect::<Option<_>>();
                from_integers(instants.ok_or_else(|| does_not_fit(to))?, None, to)?
            }
            Self::Strings { lengths, bytes } => strings(lengths, bytes, count, to)?,
            Self::Dictionary { entries, positions } => {
                let positions = positions.take(count)?;
                if positions.iter().any(|position| *position as u64 >= entries.len() as u64) {
                    return Err(damaged("a string is not in its dictionary"));
                }
                take(entries, &Int64Array::from(positions), None)?
            }
            Self::Items { lengths, items } => {
                let ends = ends(lengths, count)?;
                let items = items.take(ends.total())?;
                from_items(ends, items, None, to)?
            }
            Self::Struct(fields, columns) => {
                let arrays = columns.iter_mut().map(|column| column.take(count)).collect::<Result<_>>()?;
                Arc::new(StructArray::try_new_with_length(fields.clone(), arrays, None, count)?)
            }
            Self::Union { fields, tags, members } => {
                let (tags, mut arrays) = (tags.take(count)?, Vec::new());
                for (tag, member) in members {
                    let is_chosen: BooleanBuffer =
                        tags.iter().map(|chosen| Some(usize::from(*chosen)) == *tag).collect();
                    arrays.push(spread(member.take(is_chosen.count_set_bits())?, is_chosen)?);
                }
                Arc::new(StructArray::try_new_with_length(fields.clone(), arrays, None, count)?)
            }
        })
    }
}

/// Puts `values` in the rows that are `present`, and nulls in the others.
fn spread(values: ArrayRef, present: BooleanBuffer) -> Result<ArrayRef> {
    if values.len() == present.len() {
        return Ok(values);
    }
    if values.is_empty() {
        return Ok(new_null_array(values.data_type(), present.len()));
    }
    let mut positions = vec![0; present.len()];
    for (position, row) in present.set_indices().enumerate() {
        positions[row] = position as u32;
    }
    Ok(take(&values, &UInt32Array::new(positions.into(), Some(NullBuffer::new(present))), None)?)
}

fn ends(lengths: &mut IntegerRuns, count: usize) -> Result<Ends> {
    let mut ends = Ends::new();
    lengths.take(count)?.into_iter().try_for_each(|length| ends.push(length as u64))?;
    Ok(ends)
}

fn strings(lengths: &mut IntegerRuns, bytes: &mut Stream, count: usize, to: &DataType) -> Result<ArrayRef> {
    let ends = ends(lengths, count)?;
    let bytes = bytes.bytes(ends.total())?;
    from_bytes(ends, bytes, None, to)
}

/// The digits of a decimal, which are stored as other signed numbers are, but in up to 128 bits.
fn wide_varint(stream: &mut Stream) -> Result<i128> {
    let mut value = 0_u128;
    for shift in (0..u128::BITS).step_by(7) {
        let byte = stream.byte()?;
        value |= u128::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Ok((value >> 1) as i128 ^ -((value & 1) as i128));
        }
    }
    Err(damaged("a decimal has too many digits"))
}

/// Each decimal has a scale of its own. A greater one than its column's is rounded, half away from zero.
fn rescale(unscaled: i128, scale: i64, to: &DataType) -> Option<i128> {
    let &DataType::Decimal128(_, wanted) = to else { return None };
    let change = i64::from(wanted).checked_sub(scale)?;
    if change == 0 {
        return Some(unscaled);
    }
    let factor = 10_i128.checked_pow(u32::try_from(change.unsigned_abs()).ok()?)?;
    if change > 0 { unscaled.checked_mul(factor) } else { Some(unscaled / factor + unscaled % factor / (factor / 2)) }
}
