//! `sequence`, of integers, dates and timestamps.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, IntervalMonthDayNano};
use stepwell_java::time::{DAY, Date, days_of, time_of};
use stepwell_spark_core::{Args, Call, Function, Result, Typed, Zone, coerce, invalid, types};

use crate::lists::{Shape, check_room, returned_element};

pub static FUNCTIONS: &[Function] = &[
    Function::scalar("sequence", 2..=3, bind),
    Function::routine("integer_sequence", integers),
    Function::routine("time_sequence", times),
];

fn bind(call: &Call) -> Result<Typed> {
    let is_interval = |arg: &Typed| types::is_interval(&arg.data_type) || arg.data_type == types::CALENDAR_INTERVAL;
    let (steps, bounds): (Vec<Typed>, Vec<Typed>) = call.args.iter().cloned().partition(is_interval);
    let element = coerce::common(bounds.iter().map(|arg| &arg.data_type)).unwrap_or(types::VOID);
    let cast_all = |to: &DataType| bounds.iter().map(|arg| call.cast(arg.clone(), to)).collect::<Result<Vec<_>>>();
    if element.is_integer() && steps.is_empty() {
        call.routine("integer_sequence", cast_all(&types::LONG)?, types::array(element))
    } else if types::is_datetime(&element) && bounds.len() == 2 && !call.args[..2].iter().any(is_interval) {
        // A date counts from its midnight in the session's zone.
        let instants = cast_all(&if element == types::DATE { types::timestamp() } else { element.clone() })?;
        call.routine("time_sequence", [instants, steps].concat(), types::array(element))
    } else {
        Err(invalid!("sequence takes integers, or two dates or timestamps and an interval"))
    }
}

/// How many values there are from `start` to `stop`.
fn length(start: i64, stop: i64, step: i128) -> Result<usize> {
    let span = i128::from(stop) - i128::from(start);
    match span {
        0 => Ok(1),
        _ if span.signum() == step.signum() => Ok(usize::try_from(span / step + 1).unwrap_or(usize::MAX)),
        _ => Err(invalid!("the step of sequence does not lead from its start to its stop")),
    }
}

fn integers(args: &Args) -> Result<ArrayRef> {
    let bounds = args.reader::<(i64, i64)>(0)?;
    let steps = (args.len() > 2).then(|| args.reader::<i64>(2)).transpose()?;
    let mut values = Vec::new();
    let shape = Shape::build(args.rows, &mut values, |row, values| {
        let Some((start, stop)) = bounds(row) else { return Ok(None) };
        let default = if start <= stop { 1 } else { -1 };
        let Some(step) = steps.as_ref().map_or(Some(default), |step| step(row)) else { return Ok(None) };
        let count = check_room(values, length(start, stop, step.into())?)?;
        values.extend((0..count as i64).map(|index| start.wrapping_add(index.wrapping_mul(step))));
        Ok(Some(()))
    })?;
    shape.lists(cast(&Int64Array::from(values), returned_element(args)?)?)
}

#[derive(Clone, Copy, Default)]
struct Step {
    months: i64,
    days: i64,
    micros: i64,
}

impl Step {
    fn of(args: &Args, row: usize) -> Result<Option<Self>> {
        Ok(match *args.data_type(2)? {
            types::YEAR_MONTH => {
                args.reader::<i32>(2)?(row).map(|months| Self { months: months.into(), ..Self::default() })
            }
            types::DAY_TIME => {
                args.reader::<i64>(2)?(row).map(|us| Self { months: 0, days: us / DAY, micros: us % DAY })
            }
            _ => args.reader::<IntervalMonthDayNano>(2)?(row).map(|step| Self {
                months: step.months.into(),
                days: step.days.into(),
                micros: step.nanoseconds / 1000,
            }),
        })
    }

    /// No longer than the step ever is, but for a change of the clocks.
    fn rough_micros(self) -> i128 {
        i128::from(self.months * 28 + self.days) * i128::from(DAY) + i128::from(self.micros)
    }

    /// Months and days go by the calendar of `zone`. Counting from `start` keeps the 31st from drifting to the 28th.
    fn apply(self, times: i64, start: i64, zone: Zone) -> Option<i64> {
        let mut instant = start;
        if times != 0 && (self.months != 0 || self.days != 0) {
            let local = zone.to_local(start);
            let date = Date::from_days(days_of(local)).plus_months(self.months * times)?;
            let days = i64::from(date.to_days()) + self.days * times;
            instant = zone.to_utc(days.checked_mul(DAY)?.checked_add(time_of(local))?);
        }
        instant.checked_add(self.micros.checked_mul(times)?)
    }
}

fn times(args: &Args) -> Result<ArrayRef> {
    let element = returned_element(args)?;
    let zone = if *element == types::TIMESTAMP_NTZ { Zone::UTC } else { args.settings.time_zone() };
    let bounds = args.reader::<(i64, i64)>(0)?;
    let mut instants = Vec::new();
    let shape = Shape::build(args.rows, &mut instants, |row, instants| {
        let Some((start, stop)) = bounds(row) else { return Ok(None) };
        let default = Step { days: if start <= stop { 1 } else { -1 }, ..Step::default() };
        let Some(step) = (if args.len() > 2 { Step::of(args, row)? } else { Some(default) }) else { return Ok(None) };
        if *element == types::DATE && step.months == 0 && step.days == 0 {
            return Err(invalid!("the step of a sequence of dates must be at least a day"));
        }
        let (most, direction) = (check_room(instants, length(start, stop, step.rough_micros())?)?, step.rough_micros());
        let all = (0..=most as i64 - i64::from(direction == 0)).map_while(|times| step.apply(times, start, zone));
        instants.extend(all.take_while(|&instant| if direction > 0 { instant <= stop } else { instant >= stop }));
        Ok(Some(()))
    })?;
    if *element == types::DATE {
        let days = instants.iter().map(|&instant| days_of(zone.to_local(instant)));
        return shape.lists(Arc::new(arrow::array::Date32Array::from_iter_values(days)));
    }
    shape.lists(Arc::new(arrow::array::TimestampMicrosecondArray::from(instants).with_data_type(element.clone())))
}
