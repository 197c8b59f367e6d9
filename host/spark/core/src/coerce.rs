//! Spark's rules for which type two values meet in, and for which casts it inserts unasked.

use arrow::datatypes::DataType;

use crate::decimal;
use crate::types::{self, BINARY, BOOLEAN, DATE, DOUBLE, FLOAT, INT, LONG, STRING};

/// What a function accepts in one position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Param {
    Any,
    Boolean,
    Int,
    Long,
    Double,
    /// Any of the four integer types, as it is.
    Integral,
    /// Any number as it is; a string becomes a double.
    Numeric,
    /// Any decimal as it is; another number becomes the decimal that holds it.
    Decimal,
    String,
    Binary,
    StringOrBinary,
    Date,
    Timestamp,
    TimestampNtz,
    /// A timestamp with or without a zone, as it is.
    AnyTimestamp,
}

impl Param {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Any => "a value",
            Self::Boolean => "a boolean",
            Self::Int | Self::Long | Self::Integral => "an integer",
            Self::Double | Self::Numeric | Self::Decimal => "a number",
            Self::String => "a string",
            Self::Binary => "binary",
            Self::StringOrBinary => "a string or binary",
            Self::Date => "a date",
            Self::Timestamp | Self::TimestampNtz | Self::AnyTimestamp => "a timestamp",
        }
    }
}

/// The type that a value of type `from` gets when it is passed for `param`.
pub fn implicit(from: &DataType, param: Param) -> Option<DataType> {
    let target = match param {
        Param::Any => return Some(from.clone()),
        Param::Integral if from.is_integer() => from.clone(),
        Param::Integral => return from.is_null().then_some(INT),
        Param::Numeric if from.is_numeric() => from.clone(),
        Param::Decimal => decimal::of_type(from).map_or(types::decimal(38, 18), |(p, s)| types::decimal(p, s)),
        Param::StringOrBinary if *from == BINARY => BINARY,
        Param::AnyTimestamp if types::is_timestamp(from) => from.clone(),
        Param::Boolean => BOOLEAN,
        Param::Int => INT,
        Param::Long => LONG,
        Param::Double | Param::Numeric => DOUBLE,
        Param::String | Param::StringOrBinary => STRING,
        Param::Binary => BINARY,
        Param::Date => DATE,
        Param::Timestamp | Param::AnyTimestamp => types::timestamp(),
        Param::TimestampNtz => types::TIMESTAMP_NTZ,
    };
    is_implicit(from, &target).then_some(target)
}

/// Whether Spark casts `from` to `to` unasked, for a function's argument.
pub fn is_implicit(from: &DataType, to: &DataType) -> bool {
    if let (Some(from), Some(to)) = (types::element(from), types::element(to)) {
        return is_implicit(from, to);
    }
    if let (Some(from), Some(to)) = (types::entry(from), types::entry(to)) {
        return is_implicit(from.0, to.0) && is_implicit(from.1, to.1);
    }
    from == to
        || from.is_null()
        || (from.is_numeric() && to.is_numeric())
        || (types::is_datetime(from) && types::is_datetime(to))
        || (*from == STRING && (to.is_numeric() || types::is_datetime(to) || *to == BINARY))
        || (types::is_atomic(from) && *to == STRING)
}

/// The type that holds both with no loss and no string.
pub fn tightest(a: &DataType, b: &DataType) -> Option<DataType> {
    let holds = |wide: &DataType, narrow: &DataType| match (wide, decimal::of_type(narrow)) {
        (DataType::Decimal128(p, s), Some((digits, _))) => narrow.is_integer() && *p as i8 - s >= digits as i8,
        _ => narrow.is_null() || matches!((rank(wide), rank(narrow)), (Some(w), Some(n)) if w.0 == n.0 && w.1 > n.1),
    };
    if a == b || holds(a, b) {
        Some(a.clone())
    } else if holds(b, a) {
        Some(b.clone())
    } else {
        nested(a, b, tightest)
    }
}

/// A family of types, and the place in it of a type that holds all those before it.
fn rank(data_type: &DataType) -> Option<(u8, u8)> {
    Some(match data_type {
        DataType::Int8 => (0, 0),
        DataType::Int16 => (0, 1),
        DataType::Int32 => (0, 2),
        DataType::Int64 => (0, 3),
        DataType::Float32 => (0, 4),
        DataType::Float64 => (0, 5),
        DataType::Date32 => (1, 0),
        DataType::Timestamp(_, None) => (1, 1),
        DataType::Timestamp(_, Some(_)) => (1, 2),
        _ => return None,
    })
}

/// As [`tightest`], but decimals widen, and meet floating point in a double.
pub fn wider_without_strings(a: &DataType, b: &DataType) -> Option<DataType> {
    tightest(a, b).or_else(|| wider_decimal(a, b)).or_else(|| nested(a, b, wider_without_strings))
}

/// As [`wider_without_strings`], but a string also takes in numbers, dates and times.
pub fn wider(a: &DataType, b: &DataType) -> Option<DataType> {
    let promotes = |a: &DataType, b: &DataType| *a == STRING && types::is_atomic(b) && *b != BINARY && *b != BOOLEAN;
    (tightest(a, b).or_else(|| wider_decimal(a, b)))
        .or_else(|| (promotes(a, b) || promotes(b, a)).then_some(STRING))
        .or_else(|| nested(a, b, wider))
}

/// The [`wider`] type of all, as in `CASE`, `coalesce`, `IN`, `array` and `UNION`. Of none it is `void`.
pub fn common<'a>(all: impl IntoIterator<Item = &'a DataType>) -> Option<DataType> {
    fn has_string(data_type: &DataType) -> bool {
        *data_type == STRING || types::element(data_type).is_some_and(has_string)
    }
    // Strings go first because `wider` is not associative: an int and a date meet only in a string.
    let (strings, others): (Vec<_>, Vec<_>) = all.into_iter().partition(|data_type| has_string(data_type));
    strings.into_iter().chain(others).try_fold(DataType::Null, |so_far, next| wider(&so_far, next))
}

/// The type in which `=` and `<` compare the two.
pub fn comparison(a: &DataType, b: &DataType) -> Option<DataType> {
    match (a, b) {
        (&STRING, DataType::Decimal128(..)) | (DataType::Decimal128(..), &STRING) => Some(DOUBLE),
        (&STRING, other) | (other, &STRING) if types::is_atomic(other) && !types::is_interval(other) => {
            Some(other.clone())
        }
        _ => tightest(a, b).or_else(|| wider_decimal(a, b)),
    }
}

fn wider_decimal(a: &DataType, b: &DataType) -> Option<DataType> {
    match (a, b) {
        (DataType::Decimal128(..), &FLOAT | &DOUBLE) | (&FLOAT | &DOUBLE, DataType::Decimal128(..)) => Some(DOUBLE),
        (DataType::Decimal128(..), _) | (_, DataType::Decimal128(..)) => {
            let ((p1, s1), (p2, s2)) = (decimal::of_type(a)?, decimal::of_type(b)?);
            let (scale, whole) = (i32::from(s1.max(s2)), (p1 as i8 - s1).max(p2 as i8 - s2));
            Some(decimal::bounded(i32::from(whole) + scale, scale))
        }
        _ => None,
    }
}

fn nested(a: &DataType, b: &DataType, meet: fn(&DataType, &DataType) -> Option<DataType>) -> Option<DataType> {
    match (a, b) {
        (DataType::List(a), DataType::List(b)) => Some(types::array(meet(a.data_type(), b.data_type())?)),
        (DataType::Map(..), DataType::Map(..)) => {
            let (a, b) = (types::entry(a)?, types::entry(b)?);
            Some(types::map(meet(a.0, b.0)?, meet(a.1, b.1)?))
        }
        (DataType::Struct(a), DataType::Struct(b)) if a.len() == b.len() => {
            let fields = a.iter().zip(b).map(|(a, b)| {
                let same_name = a.name().to_lowercase() == b.name().to_lowercase();
                Some((a.name().clone(), meet(a.data_type(), b.data_type()).filter(|_| same_name)?))
            });
            Some(types::structure(fields.collect::<Option<Vec<_>>>()?))
        }
        _ => None,
    }
}
