//! A parameter or a result of one statement, in the form in which it passes to and from a step.

use arrow::datatypes::DataType;
use serde::{Deserialize, Serialize};
use stepwell_connector::rows::cell::Cell;
use stepwell_error::{Context, Result, bail};
use stepwell_spark_core::{Zone, text};

use crate::values;

/// A value that is not null, such as `{"type": "decimal", "value": "1.50"}`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", content = "value", rename_all = "lowercase")]
pub enum Datum {
    Boolean(bool),
    Int(i32),
    Long(i64),
    /// As text, because JSON has no NaN.
    Double(String),
    Decimal(String),
    String(String),
    /// In hexadecimal.
    Binary(String),
    Date(String),
    Timestamp(String),
}

impl Datum {
    /// A value that does not fit `data_type`, such as an infinite date, is given as text.
    pub fn of(cell: &Cell, data_type: &DataType, zone: Zone) -> Option<Self> {
        let printed = || values::printed(cell, zone);
        let typed = match (data_type, cell) {
            (_, Cell::Null) => return None,
            (DataType::Boolean, _) => values::boolean(cell).map(Self::Boolean),
            (DataType::Int8 | DataType::Int16 | DataType::Int32, _) => values::integer(cell).map(Self::Int),
            (DataType::Int64, _) => values::integer(cell).map(Self::Long),
            (DataType::Float32 | DataType::Float64, _) => {
                values::double(cell).map(|number| Self::Double(number.to_string()))
            }
            (DataType::Decimal128(..), _) => Some(printed()).filter(|text| is_decimal(text)).map(Self::Decimal),
            (DataType::Binary, Cell::Binary(bytes)) => Some(Self::Binary(hex::encode(bytes))),
            (DataType::Date32, _) => {
                values::days(cell, zone).map(|days| Self::Date(values::printed(&Cell::Date(days), zone)))
            }
            (DataType::Timestamp(..), _) => values::instant(cell, zone)
                .map(|instant| Self::Timestamp(values::printed(&Cell::Timestamp(instant), zone))),
            _ => None,
        };
        Some(typed.unwrap_or_else(|| Self::String(printed())))
    }

    /// Gives the value to `consume` as a cell. A decimal is given as its digits.
    pub fn with_cell<T>(datum: Option<&Self>, consume: impl FnOnce(Cell) -> Result<T>) -> Result<T> {
        let bytes;
        let cell = match datum {
            None => Some(Cell::Null),
            Some(Self::Boolean(value)) => Some(Cell::Boolean(*value)),
            Some(Self::Int(value)) => Some(Cell::Int(*value)),
            Some(Self::Long(value)) => Some(Cell::Long(*value)),
            Some(Self::Double(digits)) => text::parse_double(digits).map(Cell::Double),
            Some(Self::Decimal(digits)) => is_decimal(digits).then_some(Cell::Text(digits)),
            Some(Self::String(text)) => Some(Cell::Text(text)),
            Some(Self::Binary(digits)) => {
                bytes = hex::decode(digits).cannot("use", "a binary parameter")?;
                Some(Cell::Binary(&bytes))
            }
            Some(Self::Date(date)) => text::parse_date(date).map(Cell::Date),
            Some(Self::Timestamp(time)) => text::parse_timestamp(time, Zone::UTC).map(Cell::LocalTimestamp),
        };
        match cell {
            Some(cell) => consume(cell),
            None => bail!("a parameter is not a value of its type"),
        }
    }
}

fn is_decimal(text: &str) -> bool {
    text.parse::<f64>().is_ok_and(f64::is_finite)
}

pub fn check_parameter_count(marks: usize, parameters: usize) -> Result<()> {
    if marks != parameters {
        bail!("the statement has {marks} `?`, and the number of parameters is {parameters}");
    }
    Ok(())
}
