//! The casts themselves, on whole arrays. Integers pass through `i64` and floats through `f64`.

use arrow::array::{Array, ArrayRef, new_null_array};
use arrow::datatypes::DataType;
use stepwell_java::digits::Digits;
use stepwell_java::time::{DAY, SECOND, days_of};

use super::strings;
use crate::interval::{self, Fields, Unit};
use crate::types::{self, BINARY, BOOLEAN, BYTE, CALENDAR_INTERVAL, DATE, DOUBLE, FLOAT, INT, LONG, SHORT, STRING};
use crate::{Error, Result, Zone, decimal, invalid, map_array, text};

#[derive(Clone, Copy)]
pub(super) struct Caster {
    pub zone: Zone,
    /// `TRY_CAST`: what does not fit becomes null.
    pub strict: bool,
    /// Those of the interval that is cast to, or else from.
    pub fields: Option<Fields>,
}

fn refusal(from: &DataType, to: &DataType) -> Error {
    invalid!("cannot cast {} to {}", types::name(from), types::name(to))
}

impl Caster {
    pub fn cast(self, array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        let from = array.data_type();
        match (from, to) {
            _ if types::is_interval(from) && *to != STRING => self.cast_interval(array, to),
            _ if from == to && !(self.fields.is_some() && types::has_interval(to)) => Ok(array.clone()),
            (DataType::Null, _) => Ok(new_null_array(to, array.len())),
            (_, &STRING) => strings::to_strings(array, self.zone, self.fields),
            _ if !super::can_cast(from, to) => Err(refusal(from, to)),
            _ if from.is_nested() => {
                types::convert_children(array, to, &|child, to| self.cast(child, to))?.ok_or_else(|| refusal(from, to))
            }
            (&STRING, _) => self.cast_string(array, to),
            (DataType::Decimal128(_, scale), _) => self.cast_decimal(array, *scale, to),
            (&FLOAT | &DOUBLE, _) => self.cast_double(&types::conform(array, &DOUBLE)?, to),
            (&DATE | DataType::Timestamp(..), _) => self.cast_datetime(array, to),
            (&BOOLEAN, DataType::Timestamp(..)) => map_array(array, to, |value: bool| i64::from(value)),
            _ => self.cast_long(&types::conform(array, &LONG)?, from, to),
        }
    }

    fn fields_of(self, interval: &DataType) -> Fields {
        self.fields.unwrap_or(Fields::widest(interval))
    }

    /// Null for `TRY_CAST`, and otherwise an error: casts of intervals fail even with ANSI mode off.
    fn require<T>(self, value: Option<T>, error: impl FnOnce() -> Error) -> Result<Option<T>> {
        if value.is_some() || self.strict { Ok(value) } else { Err(error()) }
    }

    /// Narrows longs to an integer type, keeping the low bits.
    fn narrow(self, longs: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        let keeps = |narrow: i64, wide: i64| narrow == wide || !self.strict;
        match *to {
            BYTE => map_array(longs, to, |n: i64| keeps((n as i8).into(), n).then_some(n as i8)),
            SHORT => map_array(longs, to, |n: i64| keeps((n as i16).into(), n).then_some(n as i16)),
            INT => map_array(longs, to, |n: i64| keeps((n as i32).into(), n).then_some(n as i32)),
            _ => Ok(longs.clone()),
        }
    }

    /// Makes intervals, or integers, from longs that have to fit.
    fn exactly(self, longs: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        let narrowed = match *to {
            types::DAY_TIME => map_array(longs, to, |micros: i64| micros)?,
            types::YEAR_MONTH => map_array(longs, to, |months: i64| i32::try_from(months).ok())?,
            _ => Self { strict: true, ..self }.narrow(longs, to)?,
        };
        let fits = narrowed.null_count() == longs.null_count();
        self.require(fits.then_some(()), || overflow(to)).map(|_| narrowed)
    }

    fn cast_long(self, longs: &ArrayRef, from: &DataType, to: &DataType) -> Result<ArrayRef> {
        match to {
            &BOOLEAN => map_array(longs, to, |n: i64| n != 0),
            &FLOAT | &DOUBLE => types::conform(longs, to),
            &BINARY => {
                let skipped = 8 - from.primitive_width().unwrap_or(8);
                map_array(longs, to, |n: i64| n.to_be_bytes().into_iter().skip(skipped).collect::<Vec<u8>>())
            }
            DataType::Decimal128(p, s) => map_array(longs, to, |n: i64| decimal::rescale(n.into(), 0, *p, *s)),
            DataType::Timestamp(..) => map_array(longs, to, |seconds: i64| seconds.saturating_mul(SECOND)),
            _ if types::is_interval(to) => {
                let size = self.fields_of(to).end.size();
                self.exactly(&map_array(longs, &LONG, |n: i64| self.require(n.checked_mul(size), || overflow(to)))?, to)
            }
            _ => self.narrow(longs, to),
        }
    }

    fn cast_double(self, doubles: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        let to_long = |x: f64| (!self.strict || (i64::MIN as f64..=i64::MAX as f64).contains(&x)).then_some(x as i64);
        match to {
            &DOUBLE => Ok(doubles.clone()),
            &FLOAT => map_array(doubles, to, |x: f64| x as f32),
            &BOOLEAN => map_array(doubles, to, |x: f64| x != 0.0),
            DataType::Decimal128(p, s) => map_array(doubles, to, |x: f64| decimal::from_double(x, *p, *s)),
            DataType::Timestamp(..) => map_array(doubles, to, |x: f64| to_long(x * 1e6).filter(|_| x.is_finite())),
            _ if self.strict || *to == LONG => self.narrow(&map_array(doubles, &LONG, to_long)?, to),
            _ => self.narrow(&map_array(doubles, &LONG, |x: f64| i64::from(x as i32))?, to),
        }
    }

    fn cast_decimal(self, array: &ArrayRef, scale: i8, to: &DataType) -> Result<ArrayRef> {
        let one = decimal::power_of_ten(scale.into()).ok_or_else(|| refusal(array.data_type(), to))?;
        match to {
            &BOOLEAN => map_array(array, to, |n: i128| n != 0),
            &DOUBLE => map_array(array, to, |n: i128| decimal::to_double(n, scale)),
            &FLOAT => map_array(array, to, |n: i128| Digits::of_decimal(n, scale.into()).to_binary::<f32>()),
            DataType::Decimal128(p, s) => map_array(array, to, |n: i128| decimal::rescale(n, scale, *p, *s)),
            DataType::Timestamp(..) => {
                map_array(array, to, |n: i128| match decimal::power_of_ten((scale - 6).into()) {
                    Some(microsecond) => (n / microsecond) as i64,
                    None => n.wrapping_mul(i128::from(SECOND) / one) as i64,
                })
            }
            _ if types::is_interval(to) => {
                let size = i128::from(self.fields_of(to).end.size());
                let amount = |n: i128| {
                    (n / one).checked_mul(size)?.checked_add(decimal::divide((n % one).checked_mul(size)?, one)?)
                };
                let long = |n: i128| self.require(amount(n).and_then(|n| i64::try_from(n).ok()), || overflow(to));
                self.exactly(&map_array(array, &LONG, long)?, to)
            }
            _ => {
                let whole = |n: i128| if self.strict { i64::try_from(n / one).ok() } else { Some((n / one) as i64) };
                self.narrow(&map_array(array, &LONG, whole)?, to)
            }
        }
    }

    fn cast_string(self, array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        match to {
            &BINARY => types::conform(array, to),
            &BOOLEAN => map_array(array, to, text::parse_bool),
            &FLOAT => map_array(array, to, text::parse_float),
            &DOUBLE => map_array(array, to, text::parse_double),
            &DATE => map_array(array, to, text::parse_date),
            &CALENDAR_INTERVAL => map_array(array, to, interval::parse_calendar),
            DataType::Decimal128(p, s) => map_array(array, to, |value: &str| {
                text::parse_decimal(value, *p, *s).filter(|n| *n != 0 || !text::is_oversized_zero(value))
            }),
            DataType::Timestamp(_, None) => map_array(array, to, text::parse_timestamp_ntz),
            DataType::Timestamp(..) => map_array(array, to, |value: &str| text::parse_timestamp(value, self.zone)),
            _ if types::is_interval(to) => {
                let fields = self.fields_of(to);
                let parse = |value: &str| {
                    self.require(fields.parse_cast(value), || invalid!("'{value}' is not a valid interval {fields}"))
                };
                self.exactly(&map_array(array, &LONG, parse)?, to)
            }
            _ => {
                let parse = |value: &str| text::parse_long(value).filter(|_| !self.strict || !value.contains('.'));
                Self { strict: true, ..self }.narrow(&map_array(array, &LONG, parse)?, to)
            }
        }
    }

    fn cast_datetime(self, array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        let zone_of = |time: &DataType| if *time == types::TIMESTAMP_NTZ { Zone::UTC } else { self.zone };
        let (from_zone, to_zone) = (zone_of(array.data_type()), zone_of(to));
        match (array.data_type(), to) {
            (&DATE, DataType::Timestamp(..)) => map_array(array, to, |days: i32| {
                let midnight = i64::from(days).checked_mul(DAY).map(|local| to_zone.to_utc(local));
                self.require(midnight, || overflow(to))
            }),
            (&DATE, _) => Ok(new_null_array(to, array.len())),
            (_, &DATE) => map_array(array, to, |micros: i64| days_of(from_zone.to_local(micros))),
            (_, DataType::Timestamp(..)) => {
                map_array(array, to, |micros: i64| to_zone.to_utc(from_zone.to_local(micros)))
            }
            (_, &BOOLEAN) => map_array(array, to, |micros: i64| micros != 0),
            _ if to.is_integer() => self.narrow(&map_array(array, &LONG, |micros: i64| micros.div_euclid(SECOND))?, to),
            _ => self.cast_double(&map_array(array, &DOUBLE, |micros: i64| micros as f64 / 1e6)?, to),
        }
    }

    fn cast_interval(self, array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
        let (from, fields) = (array.data_type(), self.fields_of(array.data_type()));
        let longs =
            if *from == types::YEAR_MONTH { map_array(array, &LONG, |n: i32| i64::from(n))? } else { array.clone() };
        let size = fields.end.size();
        match to {
            _ if from == to => self.exactly(&map_array(&longs, &LONG, |n: i64| fields.truncate(n))?, to),
            _ if to.is_integer() => self.exactly(&map_array(&longs, &LONG, |n: i64| n / size)?, to),
            DataType::Decimal128(p, s) => map_array(&longs, to, |n: i64| {
                let (amount, scale) = if fields.end == Unit::Second { (n, 6) } else { (n / size, 0) };
                self.require(decimal::rescale(amount.into(), scale, *p, *s), || overflow(to))
            }),
            _ => Err(refusal(from, to)),
        }
    }
}

fn overflow(to: &DataType) -> Error {
    invalid!("a value overflows in a cast to {}", types::name(to))
}
