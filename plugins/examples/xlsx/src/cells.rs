//! Excel's cells as Spark's types.

use std::sync::Arc;

use calamine::Data;
use stepwell_sdk::arrow_array::Decimal128Array;
use stepwell_sdk::chrono::{NaiveDate, NaiveDateTime, NaiveTime};
use stepwell_sdk::{ArrayRef, Result, bail, columns};

/// Past this, a double skips whole numbers.
const LARGEST_EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

pub struct Cell {
    /// Both count from 0.
    pub row: u32,
    pub column: u32,
    pub value: Data,
}

impl Cell {
    /// As Excel shows it: `AB12`.
    fn address(&self) -> String {
        let (mut letters, mut rest) = (String::new(), self.column + 1);
        while rest > 0 {
            letters.insert(0, char::from(b'A' + ((rest - 1) % 26) as u8));
            rest = (rest - 1) / 26;
        }
        format!("{letters}{}", self.row + 1)
    }
}

/// What a cell holds, or all the cells of a column.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Blank,
    Flag,
    Whole,
    Number,
    Date,
    DateAndTime,
    Text,
}

impl Kind {
    pub fn of(value: &Data) -> Self {
        match value {
            Data::Empty | Data::Error(_) => Self::Blank,
            Data::Bool(_) => Self::Flag,
            Data::Int(_) | Data::Float(_) if whole_of(value).is_some() => Self::Whole,
            Data::Int(_) | Data::Float(_) => Self::Number,
            Data::String(_) => Self::Text,
            _ if date_of(value).is_some() => Self::Date,
            _ if time_of(value).is_some() => Self::DateAndTime,
            _ => Self::Text,
        }
    }

    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Blank, kind) | (kind, Self::Blank) => kind,
            (Self::Whole, Self::Number) | (Self::Number, Self::Whole) => Self::Number,
            (Self::Date, Self::DateAndTime) | (Self::DateAndTime, Self::Date) => Self::DateAndTime,
            _ if self == other => self,
            _ => Self::Text,
        }
    }

    /// A workbook's times have no zone.
    pub fn spark_type(self) -> &'static str {
        match self {
            Self::Flag => "boolean",
            Self::Whole => "bigint",
            Self::Number => "double",
            Self::Date => "date",
            Self::DateAndTime => "timestamp_ntz",
            Self::Blank | Self::Text => "string",
        }
    }
}

/// A cell with an error, such as `#N/A`, is null. One that does not fit the type fails the read.
pub fn to_array<'a>(cells: impl Iterator<Item = Option<&'a Cell>>, spark_type: &str) -> Result<ArrayRef> {
    let column = Column { cells: cells.collect(), spark_type };
    Ok(match spark_type {
        "string" => columns::array(column.read(|value| Some(text_of(value)))?),
        "boolean" => columns::array(column.read(|value| text_of(value).trim().to_lowercase().parse::<bool>().ok())?),
        "int" => columns::array(column.read(|value| i32::try_from(whole_of(value)?).ok())?),
        "bigint" => columns::array(column.read(whole_of)?),
        "double" => columns::array(column.read(number_of)?),
        "date" => columns::array(column.read(date_of)?),
        "timestamp_ntz" => columns::array(column.read(time_of)?),
        _ => {
            let Some((precision, scale)) = decimal_type(spark_type) else {
                bail!(
                    "xlsx has no {spark_type}; it has string, boolean, int, bigint, double, decimal, date and timestamp_ntz"
                );
            };
            let units = Decimal128Array::from(column.read(|value| decimal_of(value, precision, scale))?);
            Arc::new(units.with_precision_and_scale(precision, scale.try_into()?)?)
        }
    })
}

struct Column<'a> {
    cells: Vec<Option<&'a Cell>>,
    spark_type: &'a str,
}

impl Column<'_> {
    fn read<T>(&self, convert: impl Fn(&Data) -> Option<T>) -> Result<Vec<Option<T>>, String> {
        let misfit = |cell: &Cell| {
            format!("{} holds `{}`, which is not of type {}", cell.address(), text_of(&cell.value), self.spark_type)
        };
        let cells = self.cells.iter().map(|cell| cell.filter(|cell| !matches!(cell.value, Data::Error(_))));
        cells.map(|cell| cell.map(|cell| convert(&cell.value).ok_or_else(|| misfit(cell))).transpose()).collect()
    }
}

pub fn text_of(value: &Data) -> String {
    match (value, date_of(value), time_of(value)) {
        (Data::String(text), _, _) => text.clone(),
        (_, Some(date), _) => date.to_string(),
        (_, _, Some(time)) => time.to_string(),
        // A time of day, or a length of time.
        (Data::DateTime(days), _, _) => {
            let seconds = (days.as_f64() * 86_400.0).round().abs() as u64;
            let sign = if days.as_f64() < 0.0 { "-" } else { "" };
            format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
        }
        _ => value.to_string(),
    }
}

fn number_of(value: &Data) -> Option<f64> {
    match value {
        Data::Int(number) => Some(*number as f64),
        Data::Float(number) => Some(*number),
        Data::String(text) => text.trim().parse().ok(),
        _ => None,
    }
}

fn whole_of(value: &Data) -> Option<i64> {
    match value {
        Data::Int(number) => Some(*number),
        Data::Float(number) if number.fract() == 0.0 && number.abs() <= LARGEST_EXACT => Some(*number as i64),
        Data::String(text) => text.trim().parse().ok(),
        _ => None,
    }
}

fn time_of(value: &Data) -> Option<NaiveDateTime> {
    match value {
        // Excel counts days, so one below 1 has a time but no date.
        Data::DateTime(days) if days.is_datetime() && days.as_f64() >= 1.0 => days.as_datetime(),
        Data::DateTimeIso(text) | Data::String(text) => {
            let text = text.trim().replacen(' ', "T", 1);
            text.parse().ok().or_else(|| Some(text.parse::<NaiveDate>().ok()?.and_time(NaiveTime::MIN)))
        }
        _ => None,
    }
}

fn date_of(value: &Data) -> Option<NaiveDate> {
    time_of(value).filter(|time| time.time() == NaiveTime::MIN).map(|time| time.date())
}

fn decimal_type(spark_type: &str) -> Option<(u8, u8)> {
    let (precision, scale) = spark_type.strip_prefix("decimal(")?.strip_suffix(')')?.split_once(',')?;
    Some((precision.parse().ok()?, scale.parse().ok()?))
}

/// In units of the last place. The digits that Excel shows are rounded half up, as a cast does.
fn decimal_of(value: &Data, precision: u8, scale: u8) -> Option<i128> {
    let digits = match value {
        Data::String(text) => text.trim().to_owned(),
        _ => number_of(value)?.to_string(),
    };
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let (scale, has_digits) = (usize::from(scale), digits.contains(|c: char| c.is_ascii_digit()));
    if !has_digits || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let truncated: i128 = format!("{whole}{fraction:0<scale$.scale$}").parse().ok()?;
    let away = i128::from(fraction.as_bytes().get(scale).is_some_and(|digit| *digit >= b'5'));
    let units = if digits.starts_with('-') { truncated.checked_sub(away)? } else { truncated.checked_add(away)? };
    (units.unsigned_abs() < 10_u128.checked_pow(precision.into())?).then_some(units)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_round_the_digits_that_excel_shows() {
        let units = |number| decimal_of(&Data::Float(number), 5, 2);
        assert_eq!(
            [1.005, -0.005, 12.0, 0.1 + 0.2, 999.995].map(units),
            [Some(101), Some(-1), Some(1200), Some(30), None]
        );
        assert_eq!(decimal_of(&Data::String("-".into()), 5, 2), None);
    }

    #[test]
    fn cells_have_excels_addresses() {
        let address = |column| Cell { row: 11, column, value: Data::Empty }.address();
        assert_eq!([0, 25, 26, 702].map(address), ["A12", "Z12", "AA12", "AAA12"]);
    }
}
