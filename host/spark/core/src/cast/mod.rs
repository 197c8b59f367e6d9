//! Spark's `CAST` with ANSI mode off, and `TRY_CAST`: which are allowed, and their expressions.

mod kernels;
mod strings;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Cast, Expr};
use stepwell_java::time::{DAY, days_of};

use crate::interval::Fields;
use crate::types::{self, BINARY, BOOLEAN, CALENDAR_INTERVAL, DATE, DOUBLE, FLOAT, STRING, TIMESTAMP_NTZ, VOID};
use crate::{Args, Context, Function, Result, Typed, Zone, decimal, invalid, text, unsupported};
use kernels::Caster;
pub(crate) use strings::literal_name;

pub(crate) static ROUTINES: &[Function] =
    &[Function::routine("cast", |args| run(args, false)), Function::routine("try_cast", |args| run(args, true))];

/// A second argument gives the fields of the interval that is read or written.
fn run(args: &Args, strict: bool) -> Result<ArrayRef> {
    let fields = if args.len() > 1 { args.first(1)?.and_then(Fields::parse) } else { None };
    Caster { zone: args.settings.time_zone(), strict, fields }.cast(&args.array(0)?, args.return_type)
}

/// Casts an array of a canonical type. An interval is taken to have all its fields.
pub fn cast_array(array: &ArrayRef, to: &DataType, zone: Zone) -> Result<ArrayRef> {
    Caster { zone, strict: false, fields: None }.cast(array, to)
}

/// Whether `CAST` accepts the pair of types.
fn can_cast(from: &DataType, to: &DataType) -> bool {
    is_allowed(from, to, false)
}

fn is_allowed(from: &DataType, to: &DataType, strict: bool) -> bool {
    let is_exact = |number: &DataType| number.is_numeric() && !number.is_floating();
    let is_instant = |time: &DataType| matches!(time, DataType::Timestamp(_, Some(_)));
    match (from, to) {
        _ if from == to => true,
        (&VOID, _) | (_, &STRING) => true,
        (&STRING, _) => types::is_atomic(to) || *to == CALENDAR_INTERVAL,
        (DataType::List(from), DataType::List(to)) => is_allowed(from.data_type(), to.data_type(), strict),
        (DataType::Struct(from), DataType::Struct(to)) => {
            from.len() == to.len() && from.iter().zip(to).all(|(a, b)| is_allowed(a.data_type(), b.data_type(), strict))
        }
        (DataType::Map(..), DataType::Map(..)) => types::entry(from).zip(types::entry(to)).is_some_and(|(from, to)| {
            is_allowed(from.0, to.0, strict) && !may_give_null(from.0, to.0) && is_allowed(from.1, to.1, strict)
        }),
        (_, &BINARY) => from.is_integer() && !strict,
        _ if types::is_interval(from) => is_exact(to),
        _ if types::is_interval(to) => is_exact(from),
        _ if types::is_datetime(from) && types::is_datetime(to) => true,
        (&BOOLEAN, _) => to.is_numeric() || (is_instant(to) && !strict),
        (_, &BOOLEAN) => from.is_numeric() || ((is_instant(from) || *from == DATE) && !strict),
        (&DATE, _) => to.is_numeric() && !strict,
        _ => (from.is_numeric() || is_instant(from)) && (to.is_numeric() || is_instant(to)),
    }
}

/// Whether `CAST` can turn a value into null.
fn may_give_null(from: &DataType, to: &DataType) -> bool {
    match (from, to) {
        _ if from == to => false,
        (&VOID, _) | (_, &STRING | &BINARY) => false,
        (&STRING, _) => true,
        (&DATE, _) => !types::is_timestamp(to),
        (&BOOLEAN, DataType::Decimal128(precision, scale)) => *precision as i8 == *scale,
        (_, DataType::Decimal128(..)) => !is_lossless_decimal(from, to),
        (&FLOAT | &DOUBLE, DataType::Timestamp(..)) => true,
        _ => false,
    }
}

fn is_lossless_decimal(from: &DataType, to: &DataType) -> bool {
    match (decimal::of_type(from), to) {
        (Some((p1, s1)), DataType::Decimal128(p2, s2)) => {
            !from.is_floating() && *s2 >= s1 && *p2 as i8 - s2 >= p1 as i8 - s1
        }
        _ => false,
    }
}

/// Whether Arrow's cast gives Spark's answer for every value. The optimiser sees through those.
fn is_native(from: &DataType, to: &DataType) -> bool {
    match (from, to) {
        (&VOID, _) => !to.is_nested(),
        (&FLOAT, &DOUBLE) => true,
        (DataType::Decimal128(precision, _), &DOUBLE) => *precision <= 15,
        (_, DataType::Decimal128(..)) => is_lossless_decimal(from, to),
        _ if from.is_integer() => {
            to.is_floating() || (to.is_integer() && to.primitive_width() > from.primitive_width())
        }
        _ => false,
    }
}

impl Context {
    /// Keeps the value's name, as Spark does for the casts that it inserts.
    pub fn cast(&self, value: Typed, to: &DataType) -> Result<Typed> {
        self.convert(value, to, None, false)
    }

    /// Gives null where `CAST` would wrap, or would drop the fraction of a string.
    pub fn try_cast(&self, value: Typed, to: &DataType) -> Result<Typed> {
        self.convert(value, to, None, true)
    }

    /// A written `CAST(value AS ddl)` or `TRY_CAST`, named as such unless the type is nested.
    pub fn cast_as(&self, value: Typed, ddl: &str, is_try: bool) -> Result<Typed> {
        let (to, fields) = (types::parse_type(ddl)?, types::interval_fields(ddl));
        if fields.is_none() && types::has_interval(&to) && !value.data_type.is_null() {
            // The fields decide what a number counts and what is cut off.
            return Err(unsupported!("a cast to a type that holds intervals with different fields"));
        }
        let spelled = fields.map_or_else(|| types::sql(&to), |fields| format!("interval {fields}").to_uppercase());
        let function = if is_try { "TRY_CAST" } else { "CAST" };
        let name = if to.is_nested() { value.name.clone() } else { format!("{function}({} AS {spelled})", value.name) };
        Ok(Typed { name, is_literal: false, ..self.convert(value, &to, fields, is_try)? })
    }

    /// A cast that gives the intervals in `to` these fields. With `strict` it is a `TRY_CAST`.
    pub fn convert(&self, value: Typed, to: &DataType, to_fields: Option<Fields>, strict: bool) -> Result<Typed> {
        let from = value.data_type.clone();
        if from == *to && (to_fields.is_none() || to_fields == value.interval) {
            return Ok(value);
        }
        if !is_allowed(&from, to, strict) {
            return Err(invalid!("cannot cast {} from {} to {}", value.name, value.type_name(), types::name(to)));
        }
        let to_fields = to_fields.or_else(|| types::is_interval(to).then(|| Fields::widest(to)));
        let fields = to_fields.or(value.interval);
        if fields.is_none() && types::has_interval(&from) && !types::has_interval(to) {
            return Err(unsupported!("casting {}, an interval whose fields are not known here,", value.name));
        }
        let name = value.name.clone();
        let nullable = value.nullable || may_give_null(&from, to) || (strict && !is_native(&from, to));
        let result = if let Some(time) = self.special_time(&value, to) {
            time
        } else if is_native(&from, to) && value.expr.as_literal().is_none() {
            Typed::new(Expr::Cast(Cast::new(Box::new(value.expr), to.clone())), to.clone(), nullable)
        } else {
            let args = [value].into_iter().chain(fields.map(|fields| Typed::string(fields.to_string()))).collect();
            self.routine(if strict { "try_cast" } else { "cast" }, args, to.clone())?
        };
        Ok(Typed { name, nullable: nullable && result.nullable, ..result }.inheriting(fields))
    }

    /// A literal such as `'today'` is a date or a time too.
    fn special_time(&self, value: &Typed, to: &DataType) -> Option<Typed> {
        let word = text::trim(value.expr.as_literal().filter(|_| types::is_datetime(to))?.try_as_str()??);
        let zone = self.settings.time_zone();
        let now = zone.to_local(self.now);
        let day = |offset: i32| i64::from(days_of(now) + offset) * DAY;
        let (local, instant) = match word.to_ascii_lowercase().as_str() {
            "epoch" => (0, Some(0)),
            "now" => (now, Some(self.now)),
            "today" => (day(0), None),
            "yesterday" => (day(-1), None),
            "tomorrow" => (day(1), None),
            _ => return None,
        };
        Some(Typed::folded(match *to {
            DATE => ScalarValue::Date32(Some(days_of(local))),
            TIMESTAMP_NTZ => ScalarValue::TimestampMicrosecond(Some(local), None),
            _ => ScalarValue::TimestampMicrosecond(instant.or(Some(zone.to_utc(local))), Some("UTC".into())),
        }))
    }
}
