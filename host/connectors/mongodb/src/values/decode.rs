//! BSON values as the cells of typed columns.

use std::borrow::Cow;

use arrow::datatypes::Fields;
use bson::oid::ObjectId;
use bson::{Bson, RawBsonRef};
use stepwell_connector::rows::build::{Entries, RowValue};
use stepwell_spark_core::{Zone, text};

use super::MICROS_A_DAY;
use super::extended::append_json;

/// How a value that is no string reads in a column of strings.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TextForm {
    /// Digits, an ObjectId's hex, or relaxed Extended JSON.
    Plain,
    /// Canonical Extended JSON, which tells the type too.
    Canonical,
    /// The namespace of a DBPointer, which the `bson` crate does not lend out.
    Namespace,
}

#[derive(Clone, Copy)]
pub struct Value<'a> {
    pub bson: RawBsonRef<'a>,
    pub form: TextForm,
}

impl<'a> Value<'a> {
    fn child(self, bson: RawBsonRef<'a>) -> Option<Self> {
        (!matches!(bson, RawBsonRef::Null | RawBsonRef::Undefined)).then_some(Self { bson, ..self })
    }

    fn canonical(self) -> Option<serde_json::Value> {
        Some(Bson::try_from(self.bson).ok()?.into_canonical_extjson())
    }

    /// A field of the struct that a [special](super::special) type is read as.
    fn part(self, name: &str) -> Option<Self> {
        use RawBsonRef as Raw;
        let mut form = TextForm::Plain;
        let bson = match (self.bson, name) {
            (Raw::Binary(binary), "subType") => Raw::Int32(u8::from(binary.subtype).cast_signed().into()),
            (Raw::Binary(_), "data") => self.bson,
            (Raw::Timestamp(stamp), "time") => Raw::Int32(stamp.time.cast_signed()),
            (Raw::Timestamp(stamp), "inc") => Raw::Int32(stamp.increment.cast_signed()),
            (Raw::RegularExpression(regex), "regex") => Raw::String(regex.pattern.as_str()),
            (Raw::RegularExpression(regex), "options") => Raw::String(regex.options.as_str()),
            (Raw::MinKey, "minKey") | (Raw::MaxKey, "maxKey") => Raw::Int32(1),
            (Raw::Symbol(text), "symbol") | (Raw::JavaScriptCode(text), "code") => Raw::String(text),
            (Raw::JavaScriptCodeWithScope(script), "code") => Raw::String(script.code),
            (Raw::JavaScriptCodeWithScope(script), "scope") => {
                form = TextForm::Canonical;
                Raw::Document(script.scope)
            }
            (Raw::DbPointer(_), "ref") => {
                form = TextForm::Namespace;
                self.bson
            }
            (Raw::DbPointer(_), "oid") => {
                Raw::ObjectId(ObjectId::parse_str(self.canonical()?["$dbPointer"]["$id"]["$oid"].as_str()?).ok()?)
            }
            _ => return None,
        };
        Some(Self { bson, form })
    }
}

impl<'a> RowValue<'a> for Value<'a> {
    fn boolean(self) -> Option<bool> {
        self.bson.as_bool()
    }

    fn integer(self) -> Option<i64> {
        match self.bson {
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
        match self.bson {
            RawBsonRef::Double(number) => Some(number),
            RawBsonRef::Decimal128(number) => number.to_string().parse().ok(),
            _ => self.integer().map(|number| number as f64),
        }
    }

    fn digits(self) -> Option<Cow<'a, str>> {
        Self { form: TextForm::Plain, ..self }.text()
    }

    /// Any value has a text, so that a field with values of several types can be read.
    fn text(self) -> Option<Cow<'a, str>> {
        Some(match (self.bson, self.form) {
            (RawBsonRef::String(text), _) => Cow::Borrowed(text),
            (_, TextForm::Canonical) => self.canonical()?.to_string().into(),
            (_, TextForm::Namespace) => self.canonical()?["$dbPointer"]["$ref"].as_str()?.to_owned().into(),
            (RawBsonRef::Symbol(text), _) => Cow::Borrowed(text),
            (RawBsonRef::ObjectId(id), _) => id.to_hex().into(),
            (RawBsonRef::Decimal128(number), _) => number.to_string().into(),
            _ => self.show().into(),
        })
    }

    fn binary(self) -> Option<Cow<'a, [u8]>> {
        self.bson.as_binary().map(|binary| Cow::Borrowed(binary.bytes))
    }

    fn instant(self, zone: Zone) -> Option<i64> {
        match self.bson {
            RawBsonRef::DateTime(time) => time.timestamp_millis().checked_mul(1000),
            other => text::parse_timestamp(other.as_str()?, zone),
        }
    }

    fn days(self, zone: Zone) -> Option<i32> {
        zone.to_local(self.instant(zone)?).div_euclid(MICROS_A_DAY).try_into().ok()
    }

    fn items(self) -> Option<Vec<Option<Self>>> {
        self.bson.as_array()?.into_iter().map(|item| item.ok().map(|item| self.child(item))).collect()
    }

    fn entries(self) -> Option<Entries<'a, Self>> {
        let elements = self.bson.as_document()?.into_iter();
        elements.map(|element| element.ok().map(|(name, value)| (name.as_str().into(), self.child(value)))).collect()
    }

    fn parts(self, fields: &Fields) -> Option<Vec<Option<Self>>> {
        match self.bson {
            RawBsonRef::Array(_) => self.items(),
            // It fills a struct of one field, whatever that is called.
            RawBsonRef::ObjectId(_) => Some(vec![Some(Self { form: TextForm::Plain, ..self })]),
            _ => fields.iter().map(|field| self.part(field.name()).map(Some)).collect(),
        }
    }

    fn show(self) -> String {
        let mut json = Vec::new();
        match append_json(self.bson, &mut json) {
            Ok(()) => String::from_utf8_lossy(&json).into_owned(),
            Err(error) => error.to_string(),
        }
    }
}
