//! The schema that holds a collection's documents.

use std::collections::BTreeMap;

use arrow::datatypes::{DataType, Field, Fields};
use bson::{RawBsonRef, RawDocument};
use stepwell_spark_core::types;

use crate::bad_bson;
use stepwell_error::Result;

const MOST_DIGITS: i32 = 38;

/// What has been seen in one place. `Text` holds anything.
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
    ObjectId,
    Array(Box<Shape>),
    Document(Survey),
    Text,
}

/// Fields come out in the order of their names, as with Spark's connector.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Survey(BTreeMap<String, Shape>);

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

    pub fn fields(&self) -> Fields {
        self.0.iter().map(|(name, shape)| Field::new(name, shape.data_type(), true)).collect()
    }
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
                    _ => Self::Text,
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
                    _ => Self::Text,
                }
            }
            RawBsonRef::Boolean(_) => Self::Boolean,
            RawBsonRef::Int32(_) => Self::Int,
            RawBsonRef::Int64(_) => Self::Long,
            RawBsonRef::Double(_) => Self::Double,
            RawBsonRef::Decimal128(decimal) => Self::of_decimal(&decimal.to_string()).unwrap_or(Self::Text),
            RawBsonRef::Binary(_) => Self::Binary,
            RawBsonRef::DateTime(_) => Self::Timestamp,
            RawBsonRef::ObjectId(_) => Self::ObjectId,
            _ => Self::Text,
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
            _ => Self::Text,
        }
    }

    fn data_type(&self) -> DataType {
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
            Self::ObjectId => types::structure([("oid", types::STRING)]),
            Self::Array(items) => types::array(items.data_type()),
            Self::Document(survey) if !survey.0.is_empty() => DataType::Struct(survey.fields()),
            _ => types::STRING,
        }
    }
}
