//! Splits a read into queries, by the option `predicates` or by ranges of a column.

use arrow::datatypes::DataType;
use stepwell_connector::Options;
use stepwell_connector::rows::cell::Cell;
use stepwell_error::{Context, Result, bail};
use stepwell_spark_core::{Zone, text, types};
use tokio_postgres::types::Type;

use super::find_column;
use crate::database::Database;
use crate::names::take_name;
use crate::session::Column;
use crate::values::printed;

/// Each partition is a query, so more than this is a mistake.
const MOST_PARTITIONS: u32 = 100_000;

pub struct Partitioning {
    predicates: Option<Vec<String>>,
    column: Option<String>,
    lower_bound: Option<String>,
    upper_bound: Option<String>,
    count: Option<u32>,
}

impl Partitioning {
    pub fn take(options: &mut Options) -> Result<Self> {
        let predicates = options.text("predicates").map(|json| serde_json::from_str(&json)).transpose();
        let taken = Self {
            predicates: predicates.cannot("read", "the option predicates as a JSON array of strings")?,
            column: options.text("partitionColumn"),
            lower_bound: options.text("lowerBound"),
            upper_bound: options.text("upperBound"),
            count: options.number("numPartitions")?,
        };
        if taken.count.is_some_and(|count| count > MOST_PARTITIONS) {
            bail!("the option numPartitions can be at most {MOST_PARTITIONS}");
        }
        Ok(taken)
    }

    /// One for each partition. The bounds only set the width of the ranges: every row is in one of them.
    pub fn conditions(&self, columns: &[Column], database: &Database) -> Result<Vec<Option<String>>> {
        if let Some(predicates) = &self.predicates {
            return Ok(predicates.iter().map(|predicate| Some(format!("{predicate}\n"))).collect());
        }
        let (name, lower, upper, count) = match (&self.column, &self.lower_bound, &self.upper_bound, self.count) {
            (None, None, None, _) => return Ok(vec![None]),
            (Some(name), Some(lower), Some(upper), Some(count)) => (name, lower, upper, count),
            _ => bail!("the options partitionColumn, lowerBound, upperBound and numPartitions go together"),
        };
        let unquoted = take_name(name).filter(|(_, rest)| rest.is_empty()).map_or(name.clone(), |(name, _)| name);
        let column = &columns[find_column(columns, &unquoted).cannot("partition", "the table")?];
        let scale = Scale::of(column, database.zone)?;
        let (lower, upper) = (scale.parse("lowerBound", lower)?, scale.parse("upperBound", upper)?);
        if lower > upper {
            bail!("the option lowerBound is greater than upperBound");
        }

        let name = database.dialect().quote(&column.name);
        let cuts: Vec<_> = cuts(lower, upper, count).into_iter().map(|cut| scale.literal(cut)).collect();
        let (Some(first), Some(last)) = (cuts.first(), cuts.last()) else { return Ok(vec![None]) };
        let mut conditions = vec![format!("{name} < {first} OR {name} IS NULL")];
        conditions.extend(cuts.windows(2).map(|pair| format!("{name} >= {} AND {name} < {}", pair[0], pair[1])));
        conditions.push(format!("{name} >= {last}"));
        Ok(conditions.into_iter().map(Some).collect())
    }
}

/// Where Spark cuts the range: at equal strides, with what is left over shared between the two ends.
fn cuts(lower: i64, upper: i64, count: u32) -> Vec<i64> {
    let width = i128::from(upper) - i128::from(lower);
    let count = i128::from(count).min(width);
    if count <= 1 {
        return Vec::new();
    }
    let start = i128::from(lower) + (width % count + 1) / 2;
    (1..count).map(|number| (start + number * (width / count)) as i64).collect()
}

/// How the values of a column are counted.
#[derive(Clone, Copy)]
enum Scale {
    Number,
    Date,
    /// As clocks show it, which is how the database is given it.
    Timestamp,
    /// For a column that holds instants. Clock times in a skipped hour would put the cuts out of order.
    Instant(Zone),
}

impl Scale {
    fn of(column: &Column, zone: Zone) -> Result<Self> {
        Ok(match &column.data_type {
            DataType::Date32 => Self::Date,
            DataType::Timestamp(..) if column.origin.oid == Type::TIMESTAMPTZ.oid() => Self::Instant(zone),
            DataType::Timestamp(..) => Self::Timestamp,
            number if number.is_numeric() => Self::Number,
            other => bail!(
                "the partitionColumn must be a number, a date or a timestamp, and `{}` is {}",
                column.name,
                types::name(other)
            ),
        })
    }

    fn parse(self, option: &str, bound: &str) -> Result<i64> {
        let (parsed, expected) = match self {
            Self::Number => (bound.trim().parse().ok(), "a whole number"),
            Self::Date => (text::parse_date(bound).map(i64::from), "a date"),
            Self::Timestamp => (text::parse_timestamp(bound, Zone::UTC), "a timestamp"),
            Self::Instant(zone) => (text::parse_timestamp(bound, zone), "a timestamp"),
        };
        match parsed {
            Some(value) => Ok(value),
            None => bail!("the option {option} must be {expected}, not '{bound}'"),
        }
    }

    fn literal(self, value: i64) -> String {
        match self {
            Self::Number => value.to_string(),
            Self::Date => format!("'{}'", printed(&Cell::Date(value as i32), Zone::UTC)),
            Self::Timestamp => format!("'{}'", printed(&Cell::Timestamp(value), Zone::UTC)),
            Self::Instant(_) => format!("'{}+00'", printed(&Cell::Timestamp(value), Zone::UTC)),
        }
    }
}
