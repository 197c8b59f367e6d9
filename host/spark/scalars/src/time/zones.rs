//! The current time, and conversions between time zones.

use datafusion::common::ScalarValue;
use stepwell_spark_core::Zone;

use crate::memo::Memo;
use crate::prelude::*;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("current_timestamp", 0..=0, |call| Ok(now(call))).also(&["now"]),
    Function::scalar("localtimestamp", 0..=0, |call| call.cast(now(call), &types::TIMESTAMP_NTZ)),
    Function::scalar("current_date", 0..=0, |call| {
        call.spell("current_date()");
        call.cast(now(call), &DATE)
    })
    .also(&["curdate"]),
    Function::scalar("current_timezone", 0..=0, |call| Ok(Typed::string(call.settings.time_zone_name()))),
    Function::scalar("from_utc_timestamp", 2..=2, |call| {
        call.apply(call.name, &[Param::Timestamp, Param::String], types::timestamp())
    })
    .also(&["to_utc_timestamp"]),
    Function::routine("from_utc_timestamp", |args| in_zones(args, Zone::to_local)),
    Function::routine("to_utc_timestamp", |args| in_zones(args, Zone::to_utc)),
    Function::scalar("convert_timezone", 2..=3, convert_timezone),
];

fn now(call: &Call) -> Typed {
    Typed::folded(ScalarValue::TimestampMicrosecond(Some(call.now), Some("UTC".into())))
}

fn in_zones(args: &Args, convert: fn(Zone, i64) -> i64) -> Result<ArrayRef> {
    let mut zones = Memo::new(|name| Ok(Zone::parse(name)?));
    args.map(|(micros, name): (i64, &str)| zones.get(name).map(|zone| convert(*zone, micros)))
}

fn convert_timezone(call: &Call) -> Result<Typed> {
    let last = call.args.len() - 1;
    let source = if last == 2 {
        call.arg_as(0, Param::String)?
    } else {
        call.spell(format!("convert_timezone(current_timezone(), {})", call.arg_names()));
        call.call("current_timezone", vec![])?
    };
    let instant =
        call.routine("to_utc_timestamp", vec![call.arg_as(last, Param::TimestampNtz)?, source], types::timestamp())?;
    call.routine("from_utc_timestamp", vec![instant, call.arg_as(last - 1, Param::String)?], types::TIMESTAMP_NTZ)
}
