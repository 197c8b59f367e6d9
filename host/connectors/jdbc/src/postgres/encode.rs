//! Batches in the binary format of `COPY`, in which each value must have its column's own type.

use arrow::array::RecordBatch;
use arrow::datatypes::DataType;
use bytes::{BufMut, Bytes};
use stepwell_connector::rows::cell::{Cell, Reader};
use stepwell_error::{Result, bail};
use stepwell_java::time::DAY;
use stepwell_spark_core::{Zone, decimal};
use tokio_postgres::types::{Kind, Type};

use crate::session::StoredColumn;
use crate::values::{instant, integer, printed, readers, wall_clock};

/// A signature, flags, and the length of an extension.
pub const HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
pub const TRAILER: &[u8] = &[0xff, 0xff];
/// PostgreSQL counts from the year 2000.
pub const EPOCH_DAYS: i32 = 10_957;
/// The sign of a numeric.
pub const NEGATIVE: u16 = 0x4000;
/// The server works on one piece while the next is made.
const PIECE_BYTES: usize = 256 << 10;

enum Encoding {
    /// The value has the column's type.
    Plain,
    Int2,
    Int4,
    Int8,
    Float8,
    Timestamp,
    TimestampWithZone,
    Array {
        element: Box<Encoding>,
        oid: u32,
    },
}

impl Encoding {
    fn of(data_type: &DataType, stored: &Type) -> Option<Self> {
        if let (DataType::List(item), Kind::Array(element)) = (data_type, stored.kind()) {
            return Some(Self::Array { element: Box::new(Self::of(item.data_type(), element)?), oid: element.oid() });
        }
        let is_timestamp = matches!(data_type, DataType::Timestamp(..));
        Some(match *stored {
            Type::INT2 if data_type.is_integer() => Self::Int2,
            Type::INT4 if data_type.is_integer() => Self::Int4,
            Type::INT8 if data_type.is_integer() => Self::Int8,
            Type::FLOAT8 if data_type.is_floating() => Self::Float8,
            Type::TIMESTAMP if is_timestamp => Self::Timestamp,
            Type::TIMESTAMPTZ if is_timestamp => Self::TimestampWithZone,
            Type::BOOL if *data_type == DataType::Boolean => Self::Plain,
            Type::FLOAT4 if *data_type == DataType::Float32 => Self::Plain,
            Type::NUMERIC if matches!(data_type, DataType::Decimal128(..)) => Self::Plain,
            Type::TEXT | Type::VARCHAR | Type::BPCHAR | Type::JSON if *data_type == DataType::Utf8View => Self::Plain,
            Type::BYTEA if *data_type == DataType::Binary => Self::Plain,
            Type::DATE if *data_type == DataType::Date32 => Self::Plain,
            _ => return None,
        })
    }

    fn for_column(data_type: &DataType, column: &StoredColumn) -> Option<Self> {
        Self::of(data_type, &Type::from_oid(column.oid)?)
    }

    /// Puts a value after its length. `None` if it is out of the type's range.
    #[inline]
    fn put(&self, cell: &Cell, zone: Zone, out: &mut Vec<u8>) -> Option<()> {
        out.put_i32(-1);
        let start = out.len();
        let since_2000 = |micros: i64| micros.checked_sub(i64::from(EPOCH_DAYS) * DAY);
        match (self, cell) {
            (_, Cell::Null) => return Some(()),
            (Self::Int2, _) => out.put_i16(integer(cell)?),
            (Self::Int4, _) => out.put_i32(integer(cell)?),
            (Self::Int8, _) => out.put_i64(integer(cell)?),
            (Self::Float8, Cell::Float(number)) => out.put_f64(f64::from(*number)),
            (Self::Timestamp, _) => out.put_i64(since_2000(wall_clock(cell, zone)?)?),
            (Self::TimestampWithZone, _) => out.put_i64(since_2000(instant(cell, zone)?)?),
            (Self::Array { element, oid }, Cell::List(items, range)) => {
                let (dimensions, flags, first_index) = (1, 0, 1);
                for word in [dimensions, flags, *oid, u32::try_from(range.len()).ok()?, first_index] {
                    out.put_u32(word);
                }
                range.clone().try_for_each(|item| element.put(&items.get(item), zone, out))?;
            }
            (_, Cell::Boolean(value)) => out.put_u8(u8::from(*value)),
            (_, Cell::Float(number)) => out.put_f32(*number),
            (_, Cell::Double(number)) => out.put_f64(*number),
            (_, Cell::Decimal { unscaled, scale }) => put_numeric(*unscaled, *scale, out)?,
            (_, Cell::Text(text)) => out.extend_from_slice(text.as_bytes()),
            (_, Cell::Binary(bytes)) => out.extend_from_slice(bytes),
            (_, Cell::Date(days)) => out.put_i32(days.checked_sub(EPOCH_DAYS)?),
            _ => return None,
        }
        let length = i32::try_from(out.len() - start).ok()?;
        out[start - 4..start].copy_from_slice(&length.to_be_bytes());
        Some(())
    }
}

/// A numeric is groups of four digits, with the point between two of them.
fn put_numeric(unscaled: i128, scale: i8, out: &mut Vec<u8>) -> Option<()> {
    // From the last group to the first. 38 digits touch at most 11.
    let (mut groups, mut count) = ([0_u16; 11], 0);
    let mut rest = unscaled.unsigned_abs();
    let mut width = if scale % 4 == 0 { 4 } else { i32::from(scale % 4) };
    while rest > 0 {
        let unit = decimal::power_of_ten(width)? as u64;
        // Dividing 128 bits is slow, and most values have no need of it.
        let (quotient, digits) = match u64::try_from(rest) {
            Ok(small) => (u128::from(small / unit), small % unit),
            Err(_) => (rest / u128::from(unit), (rest % u128::from(unit)) as u64),
        };
        *groups.get_mut(count)? = (digits * decimal::power_of_ten(4 - width)? as u64) as u16;
        (rest, count, width) = (quotient, count + 1, 4);
    }
    let groups_after_point = (i16::from(scale) + 3) / 4;
    out.put_u16(count as u16);
    out.put_i16(count as i16 - 1 - groups_after_point);
    out.put_u16(if unscaled < 0 { NEGATIVE } else { 0 });
    out.put_i16(scale.into());
    groups[..count].iter().rev().for_each(|group| out.put_u16(*group));
    Some(())
}

/// Whether values of a type can be sent straight to a column. Otherwise the server must convert them.
pub fn can_encode(data_type: &DataType, column: &StoredColumn) -> bool {
    Encoding::for_column(data_type, column).is_some()
}

pub struct RowEncoder<'a> {
    columns: Vec<(Reader, Encoding, &'a StoredColumn)>,
    rows: std::ops::Range<usize>,
    zone: Zone,
}

impl<'a> RowEncoder<'a> {
    pub fn new(batch: &RecordBatch, stored: &'a [StoredColumn], zone: Zone) -> Result<Self> {
        let mut columns = Vec::new();
        for ((reader, array), column) in readers(batch)?.into_iter().zip(batch.columns()).zip(stored) {
            let Some(encoding) = Encoding::for_column(array.data_type(), column) else {
                bail!(Bug: "{} cannot be copied to the column `{}`", array.data_type(), column.name);
            };
            columns.push((reader, encoding, column));
        }
        Ok(Self { columns, rows: 0..batch.num_rows(), zone })
    }

    pub fn next_piece(&mut self) -> Result<Option<Bytes>> {
        if self.rows.is_empty() {
            return Ok(None);
        }
        let mut out = Vec::with_capacity(PIECE_BYTES + PIECE_BYTES / 8);
        while out.len() < PIECE_BYTES
            && let Some(row) = self.rows.next()
        {
            out.put_u16(self.columns.len() as u16);
            for (reader, encoding, column) in &self.columns {
                let cell = reader.get(row);
                if encoding.put(&cell, self.zone, &mut out).is_none() {
                    let (value, StoredColumn { name, type_name, .. }) = (printed(&cell, self.zone), column);
                    bail!(BadData: "the value {value:.60} is out of range for the column `{name}`, of type {type_name}");
                }
            }
        }
        Ok(Some(out.into()))
    }
}
