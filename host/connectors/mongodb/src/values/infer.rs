//! The schema that holds a collection's documents.

use arrow::datatypes::{DataType, Field, Fields};
use bson::spec::BinarySubtype;
use bson::{RawBsonRef, RawDocument};
use indexmap::IndexMap;
use stepwell_error::Result;
use stepwell_spark_core::types;

use super::layout::SpecialsRead;
use super::special::Special;
use crate::bad_bson;

const MOST_DIGITS: i32 = 38;

/// What has been seen in one place.
#[derive(Clone, Debug, Default, PartialEq)]
enum Shape {
    #[default]
    Nothing,
    Boolean,
    Int,
    Long,
    Double,
    Decimal {
        whole: i32,
        fraction: i32,
    },
    Binary,
    Timestamp,
    Special(Special),
    Array(Box<Shape>),
    Document(Survey),
    Text,
    /// Values that no one type holds. They are read as their text.
    Mixed,
}

/// What a schema does not tell about the documents, and a later write needs to know.
#[derive(Default)]
pub struct Findings {
    pub specials: SpecialsRead,
    /// The columns in which values other than strings were read as strings.
    pub turned_to_text: Vec<String>,
}

/// The fields of the documents seen so far, in the order in which they came.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Survey(IndexMap<String, Shape>);

impl Survey {
    pub fn observe(&mut self, document: &RawDocument) -> Result<()> {
        for element in document {
            let (name, value) = element.map_err(bad_bson)?;
            match self.0.get_mut(name.as_str()) {
                Some(shape) => shape.observe(value)?,
                None => self.0.entry(name.as_str().to_owned()).or_default().observe(value)?,
            }
        }
        Ok(())
    }

    /// In the order of their names, as with Spark's connector.
    pub fn columns(&self) -> Fields {
        let columns = self.0.iter().map(|(name, shape)| Field::new(name, shape.data_type(name == "_id"), true));
        sorted(columns.collect())
    }

    pub fn findings(&self) -> Findings {
        let mut findings = Findings::default();
        for (name, shape) in &self.0 {
            shape.report(name, name, &mut findings);
        }
        findings
    }

    /// The order of the fields is a part of the value in an `_id`, and in a DBRef.
    fn fields(&self, is_in_id: bool) -> Fields {
        let fields = self.0.iter().map(|(name, shape)| Field::new(name, shape.data_type(is_in_id), true));
        if is_in_id || self.0.contains_key("$ref") { fields.collect() } else { sorted(fields.collect()) }
    }
}

fn sorted(mut fields: Vec<Field>) -> Fields {
    fields.sort_by(|a, b| a.name().cmp(b.name()));
    fields.into()
}

impl Shape {
    fn observe(&mut self, value: RawBsonRef<'_>) -> Result<()> {
        let seen = match value {
            RawBsonRef::Null | RawBsonRef::Undefined => return Ok(()),
            RawBsonRef::Document(document) => {
                if *self == Self::Nothing {
                    *self = Self::Document(Survey::default());
                }
                match self {
                    Self::Document(survey) => return survey.observe(document),
                    _ => Self::Mixed,
                }
            }
            RawBsonRef::Array(items) => {
                if *self == Self::Nothing {
                    *self = Self::Array(Box::default());
                }
                match self {
                    Self::Array(shape) => {
                        return items.into_iter().try_for_each(|item| shape.observe(item.map_err(bad_bson)?));
                    }
                    _ => Self::Mixed,
                }
            }
            RawBsonRef::Boolean(_) => Self::Boolean,
            RawBsonRef::Int32(_) => Self::Int,
            RawBsonRef::Int64(_) => Self::Long,
            RawBsonRef::Double(_) => Self::Double,
            RawBsonRef::Decimal128(decimal) => Self::of_decimal(&decimal.to_string()).unwrap_or(Self::Mixed),
            RawBsonRef::String(_) => Self::Text,
            RawBsonRef::Binary(binary) if binary.subtype == BinarySubtype::Generic => Self::Binary,
            RawBsonRef::DateTime(_) => Self::Timestamp,
            other => Special::of_value(other).map_or(Self::Mixed, Self::Special),
        };
        if *self != seen {
            *self = self.widened(seen);
        }
        Ok(())
    }

    /// `None` for NaN and the infinities.
    fn of_decimal(text: &str) -> Option<Self> {
        let (number, exponent) = text.split_once('E').unwrap_or((text, "0"));
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let digits = format!("{whole}{fraction}").parse::<i128>().ok()?.unsigned_abs().checked_ilog10();
        let scale = fraction.len() as i32 - exponent.parse::<i32>().ok()?;
        let whole = digits.map_or(0, |digits| (digits as i32 + 1 - scale).max(0));
        Some(Self::Decimal { whole, fraction: scale.max(0) })
    }

    /// The digits before and after the point that an exact number may have.
    fn digits(&self) -> Option<(i32, i32)> {
        match self {
            Self::Int => Some((10, 0)),
            Self::Long => Some((20, 0)),
            Self::Decimal { whole, fraction } => Some((*whole, *fraction)),
            _ => None,
        }
    }

    fn widened(&self, seen: Self) -> Self {
        match (self, &seen, self.digits(), seen.digits()) {
            (Self::Nothing, ..) => seen,
            (Self::Int | Self::Long, Self::Int | Self::Long, ..) => Self::Long,
            (Self::Double, _, _, Some(_)) | (_, Self::Double, Some(_), _) => Self::Double,
            (_, _, Some(a), Some(b)) => Self::Decimal { whole: a.0.max(b.0), fraction: a.1.max(b.1) },
            (Self::Binary, Self::Special(Special::Binary), ..) | (Self::Special(Special::Binary), Self::Binary, ..) => {
                Self::Special(Special::Binary)
            }
            _ => Self::Mixed,
        }
    }

    /// This shape is that of the field `name`, somewhere in `column`.
    fn report(&self, column: &str, name: &str, findings: &mut Findings) {
        match self {
            Self::Special(special) => {
                findings.specials.entry((*special, name.to_owned())).or_insert(true);
            }
            Self::Array(items) => items.report(column, name, findings),
            Self::Document(survey) => {
                if let Some(lookalike) = Special::of_struct(&survey.fields(false)) {
                    findings.specials.insert((lookalike, name.to_owned()), false);
                }
                survey.0.iter().for_each(|(name, shape)| shape.report(column, name, findings));
            }
            Self::Nothing | Self::Text => {}
            other if other.data_type(false) == types::STRING => findings.turned_to_text.push(column.to_owned()),
            _ => {}
        }
    }

    fn data_type(&self, is_in_id: bool) -> DataType {
        match self {
            Self::Boolean => types::BOOLEAN,
            Self::Int => types::INT,
            Self::Long => types::LONG,
            Self::Double => types::DOUBLE,
            Self::Decimal { whole, fraction } if whole + fraction <= MOST_DIGITS => {
                types::decimal((whole + fraction).max(1) as u8, *fraction as i8)
            }
            Self::Binary => types::BINARY,
            Self::Timestamp => types::timestamp(),
            Self::Special(special) => special.data_type(),
            Self::Array(items) => types::array(items.data_type(is_in_id)),
            // Few formats take a struct with no fields, and an empty map is written as the same document.
            Self::Document(survey) if survey.0.is_empty() => types::map(types::STRING, types::STRING),
            Self::Document(survey) => DataType::Struct(survey.fields(is_in_id)),
            _ => types::STRING,
        }
    }
}
