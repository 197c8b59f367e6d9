//! BSON values as the cells of typed columns.

use std::borrow::Cow;

use bson::RawBsonRef;
use stepwell_spark_core::text;

use crate::MICROS_A_DAY;
use crate::extended::append_json;
use stepwell_connector::rows::build::{Entries, RowValue};
use stepwell_spark_core::Zone;

#[derive(Clone, Copy)]
pub(crate) struct BsonValue<'a>(pub RawBsonRef<'a>);

fn unless_null(value: RawBsonRef<'_>) -> Option<BsonValue<'_>> {
    Some(value).filter(|value| !matches!(value, RawBsonRef::Null | RawBsonRef::Undefined)).map(BsonValue)
}

impl<'a> RowValue<'a> for BsonValue<'a> {
    fn boolean(self) -> Option<bool> {
        self.0.as_bool()
    }

    fn integer(self) -> Option<i64> {
        match self.0 {
            RawBsonRef::Int32(number) => Some(number.into()),
            RawBsonRef::Int64(number) => Some(number),
            RawBsonRef::Double(number) if number.fract() == 0.0 && number.abs() < i64::MAX as f64 => {
                Some(number as i64)
            }
            RawBsonRef::Decimal128(number) => number.to_string().parse().ok(),
            _ => None,
        }
    }

    fn double(self) -> Option<f64> {
        match self.0 {
            RawBsonRef::Double(number) => Some(number),
            RawBsonRef::Decimal128(number) => number.to_string().parse().ok(),
            _ => self.integer().map(|number| number as f64),
        }
    }

    fn digits(self) -> Option<Cow<'a, str>> {
        self.text()
    }

    /// Any value has a text, so that a field with values of several types can be read.
    fn text(self) -> Option<Cow<'a, str>> {
        Some(match self.0 {
            RawBsonRef::String(text) | RawBsonRef::Symbol(text) => Cow::Borrowed(text),
            RawBsonRef::ObjectId(id) => id.to_hex().into(),
            RawBsonRef::Decimal128(number) => number.to_string().into(),
            _ => self.show().into(),
        })
    }

    fn binary(self) -> Option<Cow<'a, [u8]>> {
        self.0.as_binary().map(|binary| Cow::Borrowed(binary.bytes))
    }

    fn instant(self, zone: Zone) -> Option<i64> {
        match self.0 {
            RawBsonRef::DateTime(time) => time.timestamp_millis().checked_mul(1000),
            other => text::parse_timestamp(other.as_str()?, zone),
        }
    }

    fn days(self, zone: Zone) -> Option<i32> {
        zone.to_local(self.instant(zone)?).div_euclid(MICROS_A_DAY).try_into().ok()
    }

    fn items(self) -> Option<Vec<Option<Self>>> {
        match self.0 {
            // With no name to go by, it fills a struct of one field: `struct<oid:string>`.
            RawBsonRef::ObjectId(_) => Some(vec![Some(self)]),
            other => other.as_array()?.into_iter().map(|item| item.ok().map(unless_null)).collect(),
        }
    }

    fn entries(self) -> Option<Entries<'a, Self>> {
        let elements = self.0.as_document()?.into_iter();
        elements.map(|element| element.ok().map(|(name, value)| (name.as_str().into(), unless_null(value)))).collect()
    }

    fn show(self) -> String {
        let mut json = Vec::new();
        match append_json(self.0, &mut json) {
            Ok(()) => String::from_utf8_lossy(&json).into_owned(),
            Err(error) => error.to_string(),
        }
    }
}
