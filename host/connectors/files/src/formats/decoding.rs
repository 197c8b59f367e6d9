//! What the readers of Avro and ORC have in common: their integers, and the way from decoded values to arrays.

use std::io::{self, Read};
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, Decimal128Array, Int64Array, ListArray, MapArray, StringArray, make_array,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{DataType, Fields};
use stepwell_error::{Context, Error, Kind, Result, bail};
use stepwell_spark_core::types;

use super::evolution::merge_fields;
use crate::input::{InputFile, check_distinct};

/// The first file's columns, or with `merges` those of all files. Files without columns are passed over.
pub(super) fn infer_columns(
    files: &[InputFile],
    merges: bool,
    columns_of: impl Fn(&InputFile) -> Result<Fields>,
) -> Result<Fields> {
    if let Some(file) = files.first().filter(|_| files.iter().all(|file| file.meta.size == 0)) {
        bail!("cannot read {}: it is empty", file.location);
    }
    let mut all = Fields::empty();
    for file in files.iter().filter(|file| file.meta.size > 0) {
        let columns = columns_of(file)?;
        all = check_distinct(&columns).and_then(|()| merge_fields(&all, &columns)).cannot("read", &file.location)?;
        if !merges && !all.is_empty() {
            break;
        }
    }
    Ok(all)
}

#[cold]
pub(super) fn damaged(sign: &str) -> Error {
    Error::of(Kind::BadData, format!("it is damaged: {sign}"))
}

/// A store's failure keeps its kind, so that one that may pass is tried again.
pub(super) fn store_error(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::of(Kind::BadData, "it is cut short"),
        _ => error.downcast::<Error>().unwrap_or_else(|other| Error::new(other.to_string())),
    }
}

/// `length` must be known to be no more than the file's.
pub(super) fn read_exactly(reader: &mut impl Read, length: u64) -> Result<Vec<u8>> {
    let mut bytes = vec![0; length as usize];
    reader.read_exact(&mut bytes).map_err(store_error)?;
    Ok(bytes)
}

/// Seven bits in each byte, the lowest first.
#[inline]
pub(super) fn read_varint(mut next_byte: impl FnMut() -> Result<u8>) -> Result<u64> {
    let mut value = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = next_byte()?;
        value |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Ok(value);
        }
    }
    Err(damaged("a number has too many bytes"))
}

pub(super) fn write_varint(value: impl Into<u128>, out: &mut Vec<u8>) {
    let mut value = value.into();
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Moves the sign to the lowest bit, so that numbers near zero are short.
pub(super) fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

pub(super) fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

/// The counts of days, months or microseconds if `to` is such a type, and otherwise numbers to convert to it.
pub(super) fn from_integers(values: Vec<i64>, nulls: Option<NullBuffer>, to: &DataType) -> Result<ArrayRef> {
    let longs: ArrayRef = Arc::new(Int64Array::try_new(values.into(), nulls)?);
    let converted = |to: &DataType| types::conform(&longs, to).map_err(|_| does_not_fit(to));
    let counts = match to {
        &types::DATE | &types::YEAR_MONTH => converted(&types::INT)?,
        DataType::Timestamp(..) | &types::DAY_TIME => Arc::clone(&longs),
        _ => return converted(to),
    };
    Ok(make_array(counts.to_data().into_builder().data_type(to.clone()).build()?))
}

/// The reverse of [`from_integers`], for a writer.
pub(super) fn to_integers(array: &ArrayRef) -> Result<Int64Array> {
    let counts = |to: DataType| array.to_data().into_builder().data_type(to).build().map(make_array);
    let numbers = match array.data_type() {
        &types::DATE | &types::YEAR_MONTH => counts(types::INT)?,
        DataType::Timestamp(..) | &types::DAY_TIME => counts(types::LONG)?,
        _ => Arc::clone(array),
    };
    Ok(types::conform(&numbers, &types::LONG)?.as_primitive().clone())
}

#[cold]
pub(super) fn does_not_fit(data_type: &DataType) -> Error {
    Error::of(Kind::BadData, format!("a value does not fit the type {}", types::name(data_type)))
}

/// `values` are unscaled, at the scale of `to`.
pub(super) fn from_decimals(values: Vec<i128>, nulls: Option<NullBuffer>, to: &DataType) -> Result<ArrayRef> {
    let &DataType::Decimal128(precision, _) = to else { bail!(Bug: "decimals were decoded for {to}") };
    let decimals = Decimal128Array::try_new(values.into(), nulls)?.with_data_type(to.clone());
    decimals.validate_decimal_precision(precision).map_err(|_| does_not_fit(to))?;
    Ok(Arc::new(decimals))
}

/// `to` is `string` or `binary`.
pub(super) fn from_bytes(ends: Ends, bytes: Vec<u8>, nulls: Option<NullBuffer>, to: &DataType) -> Result<ArrayRef> {
    let binary = BinaryArray::try_new(ends.finish(), bytes.into(), nulls)?;
    if *to == types::BINARY {
        return Ok(Arc::new(binary));
    }
    let Ok(strings) = StringArray::try_from_binary(binary) else {
        bail!(BadData: "a string is not valid UTF-8; a schema with the type binary reads its bytes");
    };
    Ok(types::conform(&(Arc::new(strings) as ArrayRef), to)?)
}

/// An array or a map. A map's `items` are structs of a key and a value.
pub(super) fn from_items(ends: Ends, items: ArrayRef, nulls: Option<NullBuffer>, to: &DataType) -> Result<ArrayRef> {
    Ok(match (to, items.as_struct_opt()) {
        (DataType::Map(field, _), Some(entries)) => {
            Arc::new(MapArray::try_new(Arc::clone(field), ends.finish(), entries.clone(), nulls, false)?)
        }
        (DataType::List(field), _) => Arc::new(ListArray::try_new(Arc::clone(field), ends.finish(), items, nulls)?),
        _ => bail!(Bug: "items were decoded for {to}"),
    })
}

/// Where each string, array or map of a column ends among the bytes or the items of them all.
pub(super) struct Ends(Vec<i32>);

impl Ends {
    pub fn new() -> Self {
        Self(vec![0])
    }

    #[inline]
    pub fn push(&mut self, length: u64) -> Result<()> {
        match i32::try_from(length.saturating_add(self.total() as u64)) {
            Ok(end) => self.0.push(end),
            Err(_) => bail!(BadData: "it is damaged, or a column has more than 2 GiB of values in one batch"),
        }
        Ok(())
    }

    pub fn total(&self) -> usize {
        self.0.last().map_or(0, |end| *end as usize)
    }

    fn finish(self) -> OffsetBuffer<i32> {
        OffsetBuffer::new(self.0.into())
    }
}
