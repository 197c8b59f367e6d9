//! BSON values as the cells of typed columns.

use std::borrow::Cow;

use bson::RawBsonRef;
use stepwell_spark_core::text;

use super::MICROS_A_DAY;
use super::extended::append_json;
use crate::convert::Zone;
use crate::convert::build::{Entries, Loose};

fn unless_null(value: RawBsonRef<'_>) -> Option<RawBsonRef<'_>> {
    Some(value).filter(|value| !matches!(value, RawBsonRef::Null | RawBsonRef::Undefined))
}

impl<'a> Loose<'a> for RawBsonRef<'a> {
    fn boolean(self) -> Option<bool> {
        self.as_bool()
    }

    fn integer(self) -> Option<i64> {
        match self {
            Self::Int32(number) => Some(number.into()),
            Self::Int64(number) => Some(number),
            Self::Double(number) if number.fract() == 0.0 && number.abs() < i64::MAX as f64 => Some(number as i64),
            Self::Decimal128(number) => number.to_string().parse().ok(),
            _ => None,
        }
    }

    fn double(self) -> Option<f64> {
        match self {
            Self::Double(number) => Some(number),
            Self::Decimal128(number) => number.to_string().parse().ok(),
            other => other.integer().map(|number| number as f64),
        }
    }

    fn digits(self) -> Option<Cow<'a, str>> {
        self.text()
    }

    /// Any value has a text, so that a field with values of several types can be read.
    fn text(self) -> Option<Cow<'a, str>> {
        Some(match self {
            Self::String(text) | Self::Symbol(text) => Cow::Borrowed(text),
            Self::ObjectId(id) => id.to_hex().into(),
            Self::Decimal128(number) => number.to_string().into(),
            other => other.show().into(),
        })
    }

    fn binary(self) -> Option<Cow<'a, [u8]>> {
        self.as_binary().map(|binary| Cow::Borrowed(binary.bytes))
    }

    fn instant(self, zone: Zone) -> Option<i64> {
        match self {
            Self::DateTime(time) => time.timestamp_millis().checked_mul(1000),
            other => text::parse_timestamp(other.as_str()?, zone),
        }
    }

    fn days(self, zone: Zone) -> Option<i32> {
        zone.to_local(self.instant(zone)?).div_euclid(MICROS_A_DAY).try_into().ok()
    }

    fn items(self) -> Option<Vec<Option<Self>>> {
        match self {
            // With no name to go by, it fills a struct of one field: `struct<oid:string>`.
            Self::ObjectId(_) => Some(vec![Some(self)]),
            other => other.as_array()?.into_iter().map(|item| item.ok().map(unless_null)).collect(),
        }
    }

    fn entries(self) -> Option<Entries<'a, Self>> {
        let elements = self.as_document()?.into_iter();
        elements.map(|element| element.ok().map(|(name, value)| (name.as_str().into(), unless_null(value)))).collect()
    }

    fn show(self) -> String {
        let mut json = Vec::new();
        match append_json(self, &mut json) {
            Ok(()) => String::from_utf8_lossy(&json).into_owned(),
            Err(error) => error.to_string(),
        }
    }
}
