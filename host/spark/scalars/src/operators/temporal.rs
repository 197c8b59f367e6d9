//! Arithmetic on dates, timestamps and intervals. Intervals that overflow are errors, as in Spark.

use arrow::compute::kernels::numeric;
use arrow::datatypes::IntervalMonthDayNano;
use stepwell_java::time::{DAY, days_of};
use stepwell_spark_core::interval::Fields;
use stepwell_spark_core::types::{CALENDAR_INTERVAL, DAY_TIME, YEAR_MONTH};
use stepwell_spark_core::{Error, Zone, coerce, decimal, map_array};

use super::arithmetic::Op;
use crate::prelude::*;
use crate::time::{shift, zone_of};

pub(super) static FUNCTIONS: &[Function] = &[
    Function::routine("interval_add", |args| add(args, 1)),
    Function::routine("interval_subtract", |args| add(args, -1)),
    Function::routine("interval_negate", |args| numeric::neg(&args.array(0)?).map_err(|_| overflow())),
    Function::routine("calendar_multiply", |args| scale_calendar(args, false)),
    Function::routine("calendar_divide", |args| scale_calendar(args, true)),
    Function::routine("interval_abs", |args| {
        let amounts = amounts(args, 0)?;
        intervals(args, &map_array(&amounts, &LONG, |n: i64| n.checked_abs().ok_or_else(overflow))?)
    }),
    Function::routine("interval_multiply", |args| scale(args, false)),
    Function::routine("interval_divide", |args| scale(args, true)),
    Function::routine("interval_amount", |args| amounts(args, 0)),
    Function::routine("whole_days", |args| args.map(|micros: i64| (micros / DAY) as i32)),
    Function::routine("add_interval", add_interval),
    Function::routine("subtract_dates", |args| {
        args.map(|(end, start): (i32, i32)| (i64::from(end) - i64::from(start)).checked_mul(DAY).ok_or_else(overflow))
    }),
    Function::routine("subtract_timestamps", |args| {
        let zone = zone_of(args, 0)?;
        args.map(|(end, start): (i64, i64)| zone.to_local(end).checked_sub(zone.to_local(start)).ok_or_else(overflow))
    }),
];

pub(super) fn is_any_interval(data_type: &DataType) -> bool {
    types::is_interval(data_type) || *data_type == CALENDAR_INTERVAL
}

fn overflow() -> Error {
    invalid!("an interval overflows")
}

/// A routine's last argument, which says that a failure gives null.
fn is_try(call: &Call) -> Typed {
    Typed::literal(call.name.starts_with("try_"))
}

/// Turns a row's failure into null for a routine that got [`is_try`].
fn null_if_tried<T>(result: Result<T>, is_try: bool) -> Result<Option<T>> {
    if is_try { Ok(result.ok()) } else { result.map(Some) }
}

pub(super) fn operate(call: &Call, op: Op) -> Result<Typed> {
    let (mut left, mut right) = call.pair()?;
    let leads = |value: &Typed| match op {
        Op::Add => u8::from(types::is_datetime(&value.data_type)) * 2 + u8::from(!is_any_interval(&value.data_type)),
        Op::Multiply => is_any_interval(&value.data_type).into(),
        _ => 0,
    };
    if leads(&right) > leads(&left) {
        (left, right) = (right, left);
    }
    let (left_is_interval, right_is_interval) = (is_any_interval(&left.data_type), is_any_interval(&right.data_type));
    match op {
        Op::Add | Op::Subtract if left_is_interval || (right_is_interval && left.data_type == VOID) => {
            combine(call, op)
        }
        Op::Add | Op::Subtract if right_is_interval => move_by(call, left, op == Op::Subtract, right),
        Op::Subtract if types::is_timestamp(&left.data_type) || types::is_datetime(&right.data_type) => {
            difference(call)
        }
        Op::Add | Op::Subtract if left.data_type == DATE && right.data_type != STRING => {
            let result = call.call(if op == Op::Add { "date_add" } else { "date_sub" }, vec![left, right])?;
            call.spell(result.name.clone());
            Ok(result)
        }
        Op::Multiply | Op::Divide if left_is_interval => {
            call.spell(format!("({} {} {})", left.name, call.name, right.name));
            let factor = coerce::implicit(&right.data_type, Param::Numeric).ok_or_else(|| call.mismatch())?;
            let factor = if factor.is_integer() {
                types::decimal(20, 0)
            } else if factor.is_floating() {
                DOUBLE
            } else {
                factor
            };
            let data_type = left.data_type.clone();
            if data_type == CALENDAR_INTERVAL {
                let function = if op == Op::Multiply { "multiply_interval" } else { "divide_interval" };
                call.spell(format!("{function}({}, {})", left.name, right.name));
                let args = vec![left, call.cast(right, &DOUBLE)?, is_try(call)];
                return call.routine(&op.routine("calendar"), args, data_type);
            }
            let args = vec![left, call.cast(right, &factor)?, is_try(call)];
            let fields = Fields::widest(&data_type);
            Ok(call.routine(&op.routine("interval"), args, data_type)?.with_interval(Some(fields)))
        }
        Op::Quotient if types::is_interval(&left.data_type) && left.data_type == right.data_type => {
            let amount = |interval| call.routine("interval_amount", vec![interval], LONG);
            call.call("div", vec![amount(left)?, amount(right)?])
        }
        _ => Err(call.mismatch()),
    }
}

/// The sum or difference of two intervals.
fn combine(call: &Call, op: Op) -> Result<Typed> {
    let (left, right) = call.pair()?;
    let common = coerce::tightest(&left.data_type, &right.data_type).ok_or_else(|| call.mismatch())?;
    let args = vec![call.cast(left, &common)?, call.cast(right, &common)?, is_try(call)];
    Ok(call.routine(&op.routine("interval"), args, common)?.with_interval(Fields::covering(&call.args)))
}

/// Adds the second interval `sign` times to the first.
fn add(args: &Args, sign: i8) -> Result<ArrayRef> {
    fn sum<T: Into<i128> + TryFrom<i128>>(a: T, b: T, sign: i8) -> Result<T> {
        T::try_from(a.into() + b.into() * i128::from(sign)).map_err(|_| overflow())
    }
    let calendar = |a: IntervalMonthDayNano, b: IntervalMonthDayNano| -> Result<IntervalMonthDayNano> {
        let nanoseconds = sum(a.nanoseconds, b.nanoseconds, sign)?;
        Ok(IntervalMonthDayNano::new(sum(a.months, b.months, sign)?, sum(a.days, b.days, sign)?, nanoseconds))
    };
    match *args.return_type {
        YEAR_MONTH => args.map(|(a, b, is_try): (i32, i32, bool)| null_if_tried(sum(a, b, sign), is_try)),
        DAY_TIME => args.map(|(a, b, is_try): (i64, i64, bool)| null_if_tried(sum(a, b, sign), is_try)),
        _ => args.map(|(a, b, is_try): (IntervalMonthDayNano, IntervalMonthDayNano, bool)| {
            null_if_tried(calendar(a, b), is_try)
        }),
    }
}

fn difference(call: &Call) -> Result<Typed> {
    let (left, right) = call.pair()?;
    let as_time = |value: &Typed| if types::is_datetime(&value.data_type) { value.data_type.clone() } else { DATE };
    let common = coerce::tightest(&as_time(&left), &as_time(&right)).unwrap_or(DATE);
    let fits =
        |arg: &Typed| coerce::is_implicit(&arg.data_type, &common) && (common == DATE || arg.data_type != STRING);
    if !call.args.iter().all(fits) {
        return Err(call.mismatch());
    }
    let (routine, fields) =
        if common == DATE { ("subtract_dates", Fields::DAY) } else { ("subtract_timestamps", Fields::DAY_TO_SECOND) };
    let args = vec![call.cast(left, &common)?, call.cast(right, &common)?];
    Ok(call.routine(routine, args, DAY_TIME)?.with_interval(Some(fields)))
}

/// A date, a timestamp or the text of one, plus or minus an interval.
fn move_by(call: &Call, time: Typed, back: bool, interval: Typed) -> Result<Typed> {
    call.spell(format!("{} {} {}", time.name, if back { '-' } else { '+' }, interval.name));
    let signed = |value: Typed| if back { call.call("-", vec![value]) } else { Ok(value) };
    let (working, returns) = match (&time.data_type, &interval.data_type) {
        (&DATE, &DAY_TIME) if interval.interval == Some(Fields::DAY) => {
            let name = format!("extractansiintervaldays({})", interval.name);
            let days = signed(call.routine("whole_days", vec![interval], INT)?.named(name))?;
            let result = call.call("date_add", vec![time, days])?;
            call.spell(result.name.clone());
            return Ok(result);
        }
        (&DATE, &DAY_TIME) if interval.interval.is_none() => {
            return Err(unsupported!(
                "moving a date by {}, an interval whose fields are not known here,",
                interval.name
            ));
        }
        (&DATE, &DAY_TIME) => (types::timestamp(), types::timestamp()),
        (&STRING, &DAY_TIME | &CALENDAR_INTERVAL) => (types::timestamp(), STRING),
        (&DATE | DataType::Timestamp(..), _) => (time.data_type.clone(), time.data_type.clone()),
        _ => return Err(call.mismatch()),
    };
    let args = vec![call.cast(time, &working)?, signed(interval)?, is_try(call)];
    call.cast(call.routine("add_interval", args, working)?, &returns)
}

fn add_interval(args: &Args) -> Result<ArrayRef> {
    let zone = zone_of(args, 0)?;
    let calendar = |micros, by: IntervalMonthDayNano, zone| {
        shift(micros, by.months.into(), by.days.into(), by.nanoseconds / 1000, zone)
    };
    let midnight = |days: i32| i64::from(days).saturating_mul(DAY);
    let is_try = args.first(2)? == Some(true);
    let time = |moved: Result<i64>| null_if_tried(moved, is_try);
    let date = |moved: Result<i64>, zone: Zone| null_if_tried(moved.map(|moved| days_of(zone.to_local(moved))), is_try);
    match (args.return_type, args.data_type(1)?) {
        (&DATE, &YEAR_MONTH) => args
            .map(|(days, months): (i32, i32)| date(shift(midnight(days), months.into(), 0, 0, Zone::UTC), Zone::UTC)),
        (&DATE, _) => args
            .map(|(days, by): (i32, IntervalMonthDayNano)| date(calendar(zone.to_utc(midnight(days)), by, zone), zone)),
        (_, &YEAR_MONTH) => args.map(|(micros, months): (i64, i32)| time(shift(micros, months.into(), 0, 0, zone))),
        (_, &DAY_TIME) => args.map(|(micros, by): (i64, i64)| time(shift(micros, 0, by / DAY, by % DAY, zone))),
        _ => args.map(|(micros, by): (i64, IntervalMonthDayNano)| time(calendar(micros, by, zone))),
    }
}

/// An argument's intervals as longs: months or microseconds.
fn amounts(args: &Args, index: usize) -> Result<ArrayRef> {
    let array = args.array(index)?;
    match *array.data_type() {
        YEAR_MONTH => map_array(&array, &LONG, |months: i32| i64::from(months)),
        DAY_TIME => map_array(&array, &LONG, |micros: i64| micros),
        _ => Err(invalid!("a calendar interval has no single length")),
    }
}

fn intervals(args: &Args, amounts: &ArrayRef) -> Result<ArrayRef> {
    match *args.return_type {
        YEAR_MONTH => map_array(amounts, &YEAR_MONTH, |months: i64| i32::try_from(months).map_err(|_| overflow())),
        _ => map_array(amounts, &DAY_TIME, |micros: i64| micros),
    }
}

/// Multiplies or divides by a double or a decimal, rounding half up. A third argument turns failures into nulls.
fn scale(args: &Args, divides: bool) -> Result<ArrayRef> {
    let factor: Box<dyn Fn(usize, i64) -> Option<Option<i128>>> = match *args.data_type(1)? {
        DataType::Decimal128(_, scale) => {
            let (read, one) = (args.reader::<i128>(1)?, decimal::power_of_ten(scale.into()).unwrap_or(1));
            Box::new(move |row, amount| {
                let (times, over) = if divides { (one, read(row)?) } else { (read(row)?, one) };
                Some(times.checked_mul(amount.into()).and_then(|product| decimal::divide(product, over)))
            })
        }
        _ => {
            let read = args.reader::<f64>(1)?;
            Box::new(move |row, amount| {
                let result = if divides { amount as f64 / read(row)? } else { amount as f64 * read(row)? };
                Some(result.is_finite().then(|| result.round() as i128))
            })
        }
    };
    let limit = if *args.return_type == YEAR_MONTH { i128::from(i32::MAX) } else { i64::MAX.into() };
    let (lenient, mut row) = (args.first(2)? == Some(true), 0);
    let scaled = map_array(&amounts(args, 0)?, &LONG, |amount: Option<i64>| {
        row += 1;
        let result = factor(row - 1, amount?)?.filter(|result| (-limit - 1..=limit).contains(result));
        let failure = || (!lenient).then(|| Err(invalid!("an interval overflows or is divided by zero")));
        result.map(|result| Ok(result as i64)).or_else(failure)
    })?;
    intervals(args, &scaled)
}

/// Scales each part of a calendar interval. A fraction of a month is dropped, and one of a day becomes time.
fn scale_calendar(args: &Args, divides: bool) -> Result<ArrayRef> {
    let scale = |interval: IntervalMonthDayNano, factor: f64| -> Result<IntervalMonthDayNano> {
        let scaled = |amount: f64| if divides { amount / factor } else { amount * factor };
        // With ANSI mode off, Spark clamps the months and the days as the JVM's cast does.
        let (months, days) = (scaled(interval.months.into()), scaled(interval.days.into()));
        let micros = scaled((interval.nanoseconds / 1000) as f64) + DAY as f64 * (days - f64::from(days as i32));
        let nanoseconds = ((micros + 0.5).floor() as i64).checked_mul(1000).ok_or_else(overflow)?;
        Ok(IntervalMonthDayNano::new(months as i32, days as i32, nanoseconds))
    };
    args.map(
        |(interval, factor, is_try): (IntervalMonthDayNano, f64, bool)| {
            if divides && factor == 0.0 { Ok(None) } else { null_if_tried(scale(interval, factor), is_try) }
        },
    )
}
