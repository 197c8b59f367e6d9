//! PostgreSQL's types as Spark's, and the rows of a binary `COPY` as batches.

use arrow::datatypes::DataType;
use stepwell_connector::rows::cell::Cell;
use stepwell_error::{Error, Kind, Result};
use stepwell_java::time::{DAY, SECOND};
use stepwell_spark_core::{Zone, decimal, types};
use tokio_postgres::types::{Kind as TypeKind, Type};

use super::DIALECT;
use super::encode::{EPOCH_DAYS, HEADER, NEGATIVE, TRAILER};
use crate::session::{Column, Comparison, Origin, Wanted};
use crate::values::{ANY_DECIMAL, BatchBuilder, ColumnBuilder, decimal_type, text_or_bytes, timestamp_type};

/// What `-infinity` and `infinity` are read as: the days 0001-01-01 and 9999-12-31.
const FIRST_DAY: i32 = -719_162;
const LAST_DAY: i32 = 2_932_896;

pub fn column(column: &tokio_postgres::Column, prefers_ntz: bool, is_utf8: bool) -> Column {
    let (own_type, modifier) = (column.type_(), column.type_modifier());
    let comparison = match *own_type {
        Type::BOOL => Comparison::Boolean,
        Type::INT2 | Type::INT4 | Type::INT8 => Comparison::Number,
        // Other numerics are rounded as they are read.
        Type::NUMERIC if numeric_digits(modifier).is_some_and(|(_, scale)| scale <= 38) => Comparison::Number,
        Type::TEXT | Type::VARCHAR if is_utf8 => Comparison::Text,
        Type::BPCHAR if is_utf8 && modifier > 0 => Comparison::PaddedText,
        Type::DATE => Comparison::Date,
        Type::TIMESTAMP => Comparison::WallClock,
        Type::TIMESTAMPTZ if !prefers_ntz => Comparison::Instant,
        _ => Comparison::None,
    };
    let origin = Origin { oid: own_type.oid(), ..Origin::default() };
    Column {
        name: column.name().to_owned(),
        data_type: spark_type(own_type, modifier, prefers_ntz),
        comparison,
        origin,
    }
}

pub fn spark_type(own_type: &Type, modifier: i32, prefers_ntz: bool) -> DataType {
    if let TypeKind::Array(element) = own_type.kind() {
        return types::array(spark_type(element, modifier, prefers_ntz));
    }
    match *own_type {
        Type::BOOL => types::BOOLEAN,
        Type::BIT if modifier == 1 => types::BOOLEAN,
        Type::INT2 => types::SHORT,
        Type::INT4 => types::INT,
        Type::INT8 => types::LONG,
        Type::OID => types::decimal(20, 0),
        Type::FLOAT4 => types::FLOAT,
        Type::FLOAT8 => types::DOUBLE,
        Type::NUMERIC => numeric_digits(modifier).map_or(ANY_DECIMAL, |(all, scale)| decimal_type(all, scale)),
        Type::BYTEA | Type::BIT => types::BINARY,
        Type::DATE => types::DATE,
        Type::TIMESTAMP | Type::TIMESTAMPTZ => timestamp_type(prefers_ntz),
        Type::TIME | Type::TIMETZ => types::timestamp(),
        _ => types::STRING,
    }
}

/// The precision, and the scale, which is a signed number of 11 bits.
fn numeric_digits(modifier: i32) -> Option<(i32, i32)> {
    let bits = Some(modifier - 4).filter(|bits| *bits >= 0)?;
    Some((bits >> 16, ((bits & 0x7ff) ^ 1024) - 1024))
}

/// The form in which a value, or each element of an array, is fetched.
#[derive(Clone, Copy, PartialEq)]
enum Format {
    Boolean,
    Int2,
    Int4,
    Int8,
    Float4,
    Float8,
    /// To be rounded to this scale.
    Numeric(i8),
    Text,
    Uuid,
    Bytes,
    Date,
    Time,
    TimeWithZone,
    Timestamp,
    TimestampWithZone,
    /// The server turns it to text.
    Printed,
}

impl Format {
    fn of(own_type: Option<&Type>, wanted: &DataType) -> Self {
        let Some(own_type) = own_type else { return Self::Printed };
        match *own_type {
            Type::TEXT | Type::VARCHAR | Type::BPCHAR | Type::NAME | Type::JSON => Self::Text,
            Type::UUID if *wanted == types::STRING => Self::Uuid,
            _ if *wanted == types::STRING => Self::Printed,
            Type::BOOL => Self::Boolean,
            Type::INT2 => Self::Int2,
            Type::INT4 => Self::Int4,
            Type::INT8 => Self::Int8,
            Type::FLOAT4 => Self::Float4,
            Type::FLOAT8 => Self::Float8,
            Type::NUMERIC => match wanted {
                DataType::Decimal128(_, scale) => Self::Numeric(*scale),
                _ => Self::Printed,
            },
            Type::BYTEA => Self::Bytes,
            Type::DATE => Self::Date,
            Type::TIME => Self::Time,
            Type::TIMETZ => Self::TimeWithZone,
            Type::TIMESTAMP => Self::Timestamp,
            Type::TIMESTAMPTZ => Self::TimestampWithZone,
            _ => Self::Printed,
        }
    }

    #[inline]
    fn push(self, mut bytes: &[u8], column: &mut ColumnBuilder) -> Result<()> {
        let mut uuid_text;
        let cell = match self {
            Self::Boolean => Cell::Boolean(take::<1>(&mut bytes)? != [0]),
            Self::Int2 => Cell::Int(take_i16(&mut bytes)?.into()),
            Self::Int4 => Cell::Int(take_i32(&mut bytes)?),
            Self::Int8 => Cell::Long(take_i64(&mut bytes)?),
            Self::Float4 => Cell::Float(f32::from_be_bytes(take(&mut bytes)?)),
            Self::Float8 => Cell::Double(f64::from_be_bytes(take(&mut bytes)?)),
            Self::Numeric(scale) => match numeric(bytes, scale) {
                Some(unscaled) => Cell::Decimal { unscaled, scale },
                None => return Err(column.misfit("NaN, an infinity or a very large number")),
            },
            Self::Text | Self::Printed => text_or_bytes(bytes),
            Self::Uuid => {
                uuid_text = uuid::Uuid::encode_buffer();
                Cell::Text(uuid::Uuid::from_bytes(take(&mut bytes)?).hyphenated().encode_lower(&mut uuid_text))
            }
            Self::Bytes => Cell::Binary(bytes),
            Self::Date => Cell::Date(match take_i32(&mut bytes)? {
                i32::MIN => FIRST_DAY,
                i32::MAX => LAST_DAY,
                days => days.saturating_add(EPOCH_DAYS),
            }),
            Self::Time => Cell::LocalTimestamp(take_i64(&mut bytes)?),
            Self::TimeWithZone => {
                let (time, seconds_west) = (take_i64(&mut bytes)?, take_i32(&mut bytes)?);
                Cell::Timestamp(time.saturating_add(i64::from(seconds_west) * SECOND))
            }
            Self::Timestamp => Cell::LocalTimestamp(timestamp(take_i64(&mut bytes)?)),
            Self::TimestampWithZone => Cell::Timestamp(timestamp(take_i64(&mut bytes)?)),
        };
        column.push(&cell)
    }

    fn push_array(self, mut bytes: &[u8], column: &mut ColumnBuilder) -> Result<()> {
        let dimensions = take_i32(&mut bytes)?;
        let _flags_and_type = take::<8>(&mut bytes)?;
        let length = match dimensions {
            0 => 0,
            1 => {
                let (length, _first_index) = (take_i32(&mut bytes)?, take_i32(&mut bytes)?);
                usize::try_from(length).map_err(|_| malformed())?
            }
            _ => return Err(column.misfit("an array of several dimensions")),
        };
        let items = column.push_list(length)?;
        for _ in 0..length {
            match take_value(&mut bytes)? {
                Some(value) => self.push(value, items)?,
                None => items.push(&Cell::Null)?,
            }
        }
        Ok(())
    }
}

fn timestamp(since_2000: i64) -> i64 {
    match since_2000 {
        i64::MIN => i64::from(FIRST_DAY) * DAY,
        i64::MAX => (i64::from(LAST_DAY) + 1) * DAY - 1000,
        _ => since_2000.saturating_add(i64::from(EPOCH_DAYS) * DAY),
    }
}

/// A numeric is groups of four digits, of which the first is worth 10,000 to the power `weight`. Rounds half up.
#[inline]
fn numeric(bytes: &[u8], scale: i8) -> Option<i128> {
    let ([_count, weight, sign, _shown_scale, groups @ ..], []) = bytes.as_chunks::<2>() else { return None };
    let sign = match u16::from_be_bytes(*sign) {
        0 => 1,
        NEGATIVE => -1,
        _ => return None,
    };
    let mut unscaled: i128 = 0;
    // What a group's last digit is worth in the result, as a power of ten.
    let mut exponent = i32::from(i16::from_be_bytes(*weight)) * 4 + i32::from(scale);
    for group in groups {
        let group = i128::from(u16::from_be_bytes(*group));
        if exponent >= 0 {
            unscaled = unscaled.checked_add(group.checked_mul(decimal::power_of_ten(exponent)?)?)?;
        } else if exponent >= -4 {
            unscaled = unscaled.checked_add(decimal::divide(group, decimal::power_of_ten(-exponent)?)?)?;
        }
        exponent -= 4;
    }
    Some(sign * unscaled)
}

#[cold]
fn malformed() -> Error {
    Error::of(Kind::BadData, "the server sent a malformed row")
}

#[inline]
fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk().ok_or_else(malformed)?;
    *bytes = rest;
    Ok(*first)
}

fn take_i16(bytes: &mut &[u8]) -> Result<i16> {
    take(bytes).map(i16::from_be_bytes)
}

fn take_i32(bytes: &mut &[u8]) -> Result<i32> {
    take(bytes).map(i32::from_be_bytes)
}

fn take_i64(bytes: &mut &[u8]) -> Result<i64> {
    take(bytes).map(i64::from_be_bytes)
}

/// A value follows its length, which is negative for a null.
#[inline]
fn take_value<'a>(bytes: &mut &'a [u8]) -> Result<Option<&'a [u8]>> {
    let Ok(length) = usize::try_from(take_i32(bytes)?) else { return Ok(None) };
    bytes.split_off(..length).map(Some).ok_or_else(malformed)
}

pub struct RowDecoder {
    pub batch: BatchBuilder,
    expressions: Vec<String>,
    /// For each column, its format and whether it is an array.
    formats: Vec<(Format, bool)>,
    has_seen_header: bool,
}

impl RowDecoder {
    pub fn new(wanted: &Wanted, zone: Zone) -> Result<Self> {
        let (mut expressions, mut formats) = (Vec::new(), Vec::new());
        for (field, origin) in wanted.schema.fields().iter().zip(&wanted.origins) {
            let (own_type, item) = (Type::from_oid(origin.oid), types::element(field.data_type()));
            let format = match (item, own_type.as_ref().map(Type::kind)) {
                (None, _) => Format::of(own_type.as_ref(), field.data_type()),
                (Some(item), Some(TypeKind::Array(element))) => Format::of(Some(element), item),
                (Some(_), _) => Format::Printed,
            };
            let name = DIALECT.quote(field.name());
            expressions.push(match (format, item) {
                // A cast to text differs from the usual form for some types, and `IS NULL` holds for a row of nulls.
                (Format::Printed, None) => format!("CASE WHEN num_nulls({name}) = 0 THEN concat({name}) END"),
                (Format::Printed, Some(_)) => format!("{name}::text[]"),
                _ => name,
            });
            formats.push((format, item.is_some()));
        }
        Ok(Self { batch: BatchBuilder::new(wanted, zone)?, expressions, formats, has_seen_header: false })
    }

    /// What to select.
    pub fn expressions(&self) -> &[String] {
        &self.expressions
    }

    /// The server sends a message for each row. The header comes with the first.
    pub fn decode(&mut self, mut message: &[u8]) -> Result<()> {
        if !self.has_seen_header {
            message = message.strip_prefix(HEADER).ok_or_else(malformed)?;
            self.has_seen_header = true;
        }
        if message.is_empty() || message == TRAILER {
            return Ok(());
        }
        let size = message.len();
        let _column_count = take_i16(&mut message)?;
        for (column, (format, is_array)) in self.batch.columns.iter_mut().zip(&self.formats) {
            match take_value(&mut message)? {
                None => column.push(&Cell::Null)?,
                Some(value) if *is_array => format.push_array(value, column)?,
                Some(value) => format.push(value, column)?,
            }
        }
        if !message.is_empty() && !self.formats.is_empty() {
            return Err(malformed());
        }
        self.batch.end_row(size);
        Ok(())
    }
}
