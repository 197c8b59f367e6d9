//! Dates and timestamps to and from text, by Java's patterns.

use stepwell_java::time::{Parsed, Pattern, SECOND};
use stepwell_spark_core::{Settings, TimePolicy};

use super::zone_for;
use crate::memo::Memo;
use crate::prelude::*;

const DEFAULT_PATTERN: &str = "yyyy-MM-dd HH:mm:ss";

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("date_format", 2..=2, |call| {
        print(call, call.arg_as(0, Param::Timestamp)?, call.arg_as(1, Param::String)?)
    }),
    Function::scalar("from_unixtime", 1..=2, from_unixtime),
    Function::routine("date_format", printed),
    Function::routine("seconds_to_timestamp", |args| args.map(|seconds: i64| seconds.wrapping_mul(SECOND))),
    Function::scalar("to_date", 1..=2, |call| convert(call, &DATE)),
    Function::scalar("to_timestamp", 1..=2, |call| convert(call, &types::timestamp()))
        .also(&["to_timestamp_ltz", "try_to_timestamp"]),
    Function::scalar("to_timestamp_ntz", 1..=2, |call| convert(call, &types::TIMESTAMP_NTZ)),
    Function::routine("parse_timestamp", parsed),
    Function::scalar("unix_timestamp", 0..=2, unix_timestamp),
    Function::scalar("to_unix_timestamp", 1..=2, unix_timestamp),
    Function::routine("whole_seconds", |args| args.map(|micros: i64| micros / SECOND)),
];

fn policy_of(settings: &Settings) -> Result<TimePolicy> {
    TimePolicy::named(settings.option(TimePolicy::OPTION))
}

fn parse(policy: TimePolicy, pattern: &Pattern, text: &str) -> Result<Option<Parsed>> {
    let parsed = policy.parse(pattern, text);
    if parsed.is_none()
        && let Some(name) = pattern.unknown_zone_name(text)
    {
        return Err(unsupported!("reading the time zone abbreviation {name}"));
    }
    if parsed.is_none() && policy == TimePolicy::Exception && pattern.parse_legacy(text).is_some() {
        return Err(invalid!(
            "'{text}' fits the date pattern '{}' only loosely: \
                 set {} to LEGACY to read it, or to CORRECTED for null",
            pattern.as_str(),
            TimePolicy::OPTION
        ));
    }
    Ok(parsed)
}

fn compile(pattern: &str, parsing: bool, policy: TimePolicy) -> Result<Pattern> {
    Ok(Pattern::for_spark(pattern, parsing && policy != TimePolicy::Legacy)?)
}

/// Reports a bad constant pattern now, while its place in the query is known.
fn check_pattern(call: &Call, pattern: &Typed, parsing: bool) -> Result<()> {
    let policy = policy_of(&call.settings)?;
    pattern.constant_string().map_or(Ok(()), |pattern| compile(&pattern, parsing, policy).map(drop))
}

fn print(call: &Call, timestamp: Typed, pattern: Typed) -> Result<Typed> {
    check_pattern(call, &pattern, false)?;
    call.routine("date_format", vec![timestamp, pattern], STRING)
}

fn printed(args: &Args) -> Result<ArrayRef> {
    let (zone, policy) = (args.settings.time_zone(), policy_of(args.settings)?);
    let mut patterns = Memo::new(|pattern| compile(pattern, false, policy));
    args.write(|(micros, pattern): (i64, &str), out| {
        Ok(patterns.get(pattern)?.format(micros, zone, out).map(|()| true)?)
    })
}

/// The second argument, or the default, which then shows in the call's name.
fn pattern_or_default(call: &Call) -> Result<Typed> {
    let args = call.args_or(&[Param::Any, Param::String], &[Typed::string(DEFAULT_PATTERN)])?;
    Ok(args.into_iter().last().unwrap_or_else(|| Typed::string(DEFAULT_PATTERN)))
}

fn from_unixtime(call: &Call) -> Result<Typed> {
    let timestamp = call.routine("seconds_to_timestamp", vec![call.arg_as(0, Param::Long)?], types::timestamp())?;
    print(call, timestamp, pattern_or_default(call)?)
}

/// Reads the first argument by `pattern`, which a date or a timestamp does not need.
fn read(call: &Call, pattern: Typed, returns: DataType) -> Result<Typed> {
    let value = call.arg(0)?;
    if types::is_datetime(&value.data_type) {
        return call.cast(value, &returns);
    }
    check_pattern(call, &pattern, true)?;
    call.routine("parse_timestamp", vec![call.arg_as(0, Param::String)?, pattern], returns)
}

fn convert(call: &Call, returns: &DataType) -> Result<Typed> {
    let value = call.arg(0)?;
    if call.args.len() == 2 {
        let parsed = if *returns == DATE { types::timestamp() } else { returns.clone() };
        return call.cast(read(call, call.arg_as(1, Param::String)?, parsed)?, returns);
    }
    let is_direct =
        types::is_datetime(&value.data_type) || (value.data_type.is_numeric() && *returns == types::timestamp());
    call.cast(if is_direct { value } else { call.arg_as(0, Param::String)? }, returns)
}

fn unix_timestamp(call: &Call) -> Result<Typed> {
    let timestamp = match call.args.first() {
        None => {
            call.spell_as(call.name, &["current_timestamp()", DEFAULT_PATTERN]);
            call.call("now", vec![])?
        }
        Some(Typed { data_type: types::TIMESTAMP_NTZ, .. }) => {
            read(call, pattern_or_default(call)?, types::TIMESTAMP_NTZ)?
        }
        Some(Typed { data_type: STRING | VOID | DATE | DataType::Timestamp(..), .. }) => {
            read(call, pattern_or_default(call)?, types::timestamp())?
        }
        Some(_) => return Err(call.wrong_type(0, "a string, a date or a timestamp")),
    };
    call.routine("whole_seconds", vec![timestamp], LONG)
}

fn parsed(args: &Args) -> Result<ArrayRef> {
    let (zone, is_local) = (zone_for(args, args.return_type), *args.return_type == types::TIMESTAMP_NTZ);
    let policy = match policy_of(args.settings)? {
        // Spark 2 had no timestamps without a zone, so its parser never reads one.
        TimePolicy::Legacy if is_local => TimePolicy::Corrected,
        policy => policy,
    };
    let mut patterns = Memo::new(|pattern| compile(pattern, true, policy));
    args.map(|(text, pattern): (&str, &str)| -> Result<Option<i64>> {
        let parsed = parse(policy, patterns.get(pattern)?, text)?;
        Ok(parsed.map(|parsed| if is_local { parsed.local_micros() } else { parsed.instant(zone) }))
    })
}
