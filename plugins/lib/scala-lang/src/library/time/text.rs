//! Dates as text. A formatter is the term `[pattern, cell with its zone, cell with its leniency]`.

use stepwell_java::time::{Pattern, Zone};

use super::constants::{moment, zone_of};
use super::moment::{Moment, SECOND, Temporal};
use crate::library::java_error;
use crate::runtime::throw;
use crate::{Call, Outcome, Signal, Term, Value};

/// The predefined formatters, as patterns for reading.
const ISO: [(&str, &str); 10] = [
    ("BASIC_ISO_DATE", "uuuuMMdd"),
    ("ISO_DATE", "uuuu-MM-dd"),
    ("ISO_LOCAL_DATE", "uuuu-MM-dd"),
    ("ISO_LOCAL_TIME", "HH:mm[:ss[.SSSSSSSSS]]"),
    ("ISO_TIME", "HH:mm[:ss[.SSSSSSSSS]]"),
    ("ISO_LOCAL_DATE_TIME", "uuuu-MM-dd'T'HH:mm[:ss[.SSSSSSSSS]]"),
    ("ISO_DATE_TIME", "uuuu-MM-dd'T'HH:mm[:ss[.SSSSSSSSS]][XXX['['VV']']]"),
    ("ISO_OFFSET_DATE_TIME", "uuuu-MM-dd'T'HH:mm[:ss[.SSSSSSSSS]]XXX"),
    ("ISO_ZONED_DATE_TIME", "uuuu-MM-dd'T'HH:mm[:ss[.SSSSSSSSS]]XXX['['VV']']"),
    ("ISO_INSTANT", "uuuu-MM-dd'T'HH:mm:ss[.SSSSSSSSS]XXX"),
];

fn compile(pattern: &str) -> Outcome<Pattern> {
    let pattern = ISO.iter().find(|(name, _)| *name == pattern).map_or(pattern, |(_, pattern)| pattern);
    Pattern::new(pattern).map_err(java_error("IllegalArgumentException"))
}

/// The pattern's letters, without quoted text.
fn letters(pattern: &str) -> String {
    pattern.split('\'').step_by(2).collect()
}

fn date_text(at: Moment) -> String {
    let date = at.date();
    let sign = if date.year < 0 {
        "-"
    } else if date.year > 9999 {
        "+"
    } else {
        ""
    };
    format!("{sign}{:04}-{:02}-{:02}", date.year.abs(), date.month, date.day)
}

/// `toString` leaves out zero seconds and writes the fraction in threes; the ISO formatters do neither.
fn time_text(at: Moment, always_seconds: bool, in_threes: bool) -> String {
    let seconds = at.time() / SECOND as i64;
    let digits = format!("{:09}", at.nano());
    let length = digits.trim_end_matches('0').len();
    let fraction = &digits[..if in_threes { length.next_multiple_of(3) } else { length }];
    let tail = match (seconds % 60, fraction) {
        (0, "") if !always_seconds => String::new(),
        (second, "") => format!(":{second:02}"),
        (second, _) => format!(":{second:02}.{fraction}"),
    };
    format!("{:02}:{:02}{tail}", seconds / 3600, seconds / 60 % 60)
}

fn zone_text(at: Moment, with_region: bool) -> String {
    let offset = Zone::Offset(at.offset()).id();
    if with_region && !matches!(at.zone, Zone::Offset(_)) { format!("{offset}[{}]", at.zone.id()) } else { offset }
}

pub(super) fn show(at: Moment) -> Option<String> {
    let (date, time) = (date_text(at), time_text(at, false, true));
    Some(match at.kind {
        Temporal::LocalDate | Temporal::SqlDate => date,
        Temporal::YearMonth => date.rsplit_once('-')?.0.into(),
        Temporal::LocalTime => time,
        Temporal::LocalDateTime => format!("{date}T{time}"),
        Temporal::ZonedDateTime | Temporal::OffsetDateTime => format!("{date}T{time}{}", zone_text(at, true)),
        Temporal::Instant => format!("{date}T{}Z", time_text(at, true, true)),
        Temporal::Timestamp => {
            format!("{date} {}{}", time_text(at, true, false), if at.nano() == 0 { ".0" } else { "" })
        }
        Temporal::UtilDate => write(at, "EEE MMM dd HH:mm:ss 'UTC' yyyy").ok()?,
    })
}

fn write(at: Moment, pattern: &str) -> Outcome<String> {
    // A pattern formats microseconds, so a longer fraction goes in as its digits.
    let (mut text, digits) = (String::new(), format!("{:09}", at.nano()));
    let spell = |pattern: String, count: usize| pattern.replace(&"S".repeat(count), &digits[..count]);
    let pattern = if at.nano() % 1000 == 0 { pattern.into() } else { (7..=9).rev().fold(pattern.into(), spell) };
    compile(&pattern)?.format(at.micros(), at.zone, &mut text).map_err(java_error("DateTimeException"))?;
    Ok(text)
}

/// To `SimpleDateFormat`, `S` and `SS` are the number of milliseconds, and not the first digits of the fraction.
fn with_milliseconds(pattern: &str, at: Moment) -> String {
    let millis = at.nano() / 1_000_000;
    let mut parts: Vec<String> = pattern.split('\'').map(str::to_owned).collect();
    for unquoted in parts.iter_mut().step_by(2).filter(|part| !part.contains("SSS")) {
        *unquoted = unquoted.replace("SS", &format!("{millis:02}")).replace('S', &millis.to_string());
    }
    parts.join("'")
}

fn settings(formatter: &Value) -> Outcome<(&str, Option<Zone>)> {
    match formatter.parts("DateTimeFormatter").or(formatter.parts("SimpleDateFormat")) {
        Some([pattern, Value::Cell(zone), _]) => Ok((pattern.str()?, zone_of(&zone.borrow()).ok())),
        _ => Err(Signal::mismatch("a DateTimeFormatter", formatter)),
    }
}

pub(super) fn format(mut at: Moment, formatter: &Value) -> Outcome {
    let (pattern, zone) = settings(formatter)?;
    let is_instant = at.kind == Temporal::Instant || at.kind.has_zone();
    if let Some(zone) = zone.filter(|_| is_instant || at.kind.is_legacy()) {
        at = at.instant_as(Temporal::ZonedDateTime, zone);
    }
    let date_time = || format!("{}T{}", date_text(at), time_text(at, true, false));
    let used = letters(compile(pattern)?.as_str());
    let lacks_date = !at.kind.has_date() && used.contains(['u', 'y', 'M', 'd', 'E', 'D']);
    let lacks_time = !at.kind.has_time() && used.contains(['H', 'h', 'm', 's', 'S', 'a']);
    Ok(Value::from(match pattern {
        "ISO_INSTANT" if is_instant => show(at.instant_as(Temporal::Instant, Zone::UTC)).unwrap_or_default(),
        _ if lacks_date || lacks_time || at.kind == Temporal::YearMonth && used.contains('d') => {
            return Err(super::invalid(format!("Unsupported field for {:?} in the pattern {pattern}", at.kind)));
        }
        "ISO_DATE" if at.kind.has_zone() => date_text(at) + &zone_text(at, false),
        "ISO_LOCAL_TIME" | "ISO_TIME" => time_text(at, true, false),
        "ISO_DATE_TIME" | "ISO_ZONED_DATE_TIME" | "ISO_OFFSET_DATE_TIME" if at.kind.has_zone() => {
            date_time() + &zone_text(at, pattern != "ISO_OFFSET_DATE_TIME")
        }
        "ISO_LOCAL_DATE_TIME" | "ISO_DATE_TIME" => date_time(),
        _ if formatter.parts("SimpleDateFormat").is_some() => write(at, &with_milliseconds(pattern, at))?,
        _ => write(at, pattern)?,
    }))
}

pub(super) fn parse(kind: Temporal, text: &str, formatter: Option<&Value>) -> Outcome<Moment> {
    let standard = match kind {
        Temporal::LocalDate => "ISO_LOCAL_DATE",
        Temporal::LocalTime => "ISO_LOCAL_TIME",
        Temporal::LocalDateTime => "ISO_LOCAL_DATE_TIME",
        Temporal::YearMonth => "uuuu-MM",
        Temporal::ZonedDateTime => "ISO_ZONED_DATE_TIME",
        Temporal::OffsetDateTime => "ISO_OFFSET_DATE_TIME",
        Temporal::Instant => "ISO_INSTANT",
        Temporal::SqlDate => "uuuu-M-d",
        Temporal::Timestamp | Temporal::UtilDate => "uuuu-M-d H:m:s[.SSSSSSSSS]",
    };
    let (pattern, zone) = formatter.map_or(Ok((standard, None)), settings)?;
    let compiled = compile(pattern)?;
    let used = letters(compiled.as_str());
    let has_day = kind == Temporal::YearMonth || used.contains(['d', 'D']);
    let has_date = !kind.has_date() || has_day && used.contains(['u', 'y']);
    let has_time = !kind.has_time() || kind == Temporal::SqlDate || used.contains(['H', 'k']) || used.contains('a');
    let parsed = compiled.parse(text).filter(|_| has_date && has_time);
    let zoned =
        parsed.and_then(|parsed| Some((parsed, parsed.zone.or(zone).or((!kind.has_zone()).then_some(Zone::UTC))?)));
    let Some((parsed, zone)) = zoned else {
        let overflows = |day| text.contains(day) && compiled.parse(&text.replace(day, "28")).is_some();
        return match kind {
            _ if formatter.is_some()
                && !pattern.contains("ISO")
                && has_date
                && has_time
                && ["29", "30", "31"].into_iter().any(overflows) =>
            {
                clamp_day(kind, text, formatter)
            }
            _ if kind.is_legacy() => {
                throw("IllegalArgumentException", format!("not a valid date or timestamp: {text}"))
            }
            _ => throw(
                "DateTimeParseException",
                format!("Text '{text}' could not be parsed{}", mismatch(compiled.as_str(), text).unwrap_or_default()),
            ),
        };
    };
    let zone = if text.ends_with('Z') { Zone::Offset(0) } else { zone };
    let beyond = if used.contains("SSSSSSS") { last_nanos(text, parsed.time) } else { 0 };
    let local = Moment::new(Temporal::LocalDateTime, i128::from(parsed.local_micros()) * 1000 + beyond);
    Ok(match kind {
        // The offset decides the instant, where the region's clocks show this time twice.
        Temporal::ZonedDateTime if let Some((front, _)) = text.split_once('[').filter(|_| pattern.contains("ISO")) => {
            parse(Temporal::OffsetDateTime, front, None)?.instant_as(kind, zone)
        }
        Temporal::Instant => local.local_as(Temporal::ZonedDateTime, zone).instant_as(kind, Zone::UTC),
        _ => local.local_as(kind, if kind.has_zone() { zone } else { Zone::UTC }),
    })
}

/// The digits of a fraction after the microseconds that a pattern read from it.
fn last_nanos(text: &str, micros: i64) -> i128 {
    let rest = text.rsplit_once(&format!(".{:06}", micros % 1_000_000)).map_or("", |(_, rest)| rest);
    let digits = rest.chars().map_while(|c| c.to_digit(10)).chain([0; 3]).take(3);
    digits.fold(0, |nanos, digit| nanos * 10 + i128::from(digit))
}

/// Where the text leaves a pattern of fixed-width numbers, in the words of the JVM's message.
fn mismatch(pattern: &str, text: &str) -> Option<String> {
    let (pattern, mut at) = (pattern.replace("'T'", "T"), 0);
    for run in pattern.as_bytes().chunk_by(|a, b| a == b && a.is_ascii_alphabetic()) {
        let found = text.as_bytes().get(at..at + run.len());
        let fits = match run {
            b"yyyy" | b"uuuu" | b"MM" | b"dd" | b"HH" | b"mm" | b"ss" => {
                found.is_some_and(|found| found.iter().all(u8::is_ascii_digit))
            }
            b"-" | b"/" | b":" | b" " | b"." | b"T" => found == Some(run),
            _ => return None,
        };
        if !fits {
            return Some(format!(" at index {at}"));
        }
        at += run.len();
    }
    (at < text.len()).then(|| format!(", unparsed text found at index {at}"))
}

/// With a pattern of its own, `java.time` reads a day that the month lacks as the month's last.
fn clamp_day(kind: Temporal, text: &str, formatter: Option<&Value>) -> Outcome<Moment> {
    let pattern = compile(settings(formatter.unwrap_or(&Value::Null))?.0)?;
    let places = ["29", "30", "31"].into_iter().flat_map(|day| text.match_indices(day));
    let mut shortened = places.map(|(at, _)| format!("{}28{}", &text[..at], &text[at + 2..]));
    let Some(shortened) =
        shortened.find(|shortened| pattern.parse(shortened).is_some_and(|parsed| parsed.date.day == 28))
    else {
        return throw("DateTimeParseException", format!("Text '{text}' could not be parsed"));
    };
    let parsed = parse(kind, &shortened, formatter)?;
    Ok(parsed.on_day(parsed.days() - 28 + stepwell_java::time::days_in_month(parsed.date().year, parsed.date().month)))
}

pub(super) fn call(term: &Term, call: Call<'_>) -> Outcome {
    let [pattern, Value::Cell(zone), Value::Cell(is_lenient)] = &*term.parts else { return Err(Signal::Absent) };
    let this = Value::term(&term.class, term.parts.clone());
    Ok(match (call.name, call.arguments) {
        ("format", [millis @ (Value::Int(_) | Value::Long(_))]) => {
            format(Moment::new(Temporal::UtilDate, i128::from(millis.long()?) * 1_000_000), &this)?
        }
        ("format", [at]) => format(moment(at)?, &this)?,
        ("withLocale", [_]) => this,
        ("toPattern", []) => pattern.clone(),
        ("parse", [Value::Str(text)]) if &*term.class == "DateTimeFormatter" => {
            let kinds = [Temporal::ZonedDateTime, Temporal::LocalDateTime, Temporal::LocalTime];
            let fullest = kinds.into_iter().find_map(|kind| parse(kind, text, Some(&this)).ok());
            fullest.map_or_else(|| parse(Temporal::LocalDate, text, Some(&this)), Ok)?.value()?
        }
        ("withZone", [zone]) => formatter(&term.class, pattern, zone),
        ("setTimeZone" | "setLenient", [new]) => {
            if call.name == "setLenient" { is_lenient } else { zone }.replace(new.clone());
            Value::Unit
        }
        ("parse", [Value::Str(text)]) if &*term.class == "SimpleDateFormat" => {
            let compiled = compile(pattern.str()?)?;
            let Some(parsed) = compiled.parse_legacy(text) else {
                let with_ones: String = text.chars().map(|c| if c.is_ascii_digit() { '1' } else { c }).collect();
                if is_lenient.borrow().bool()? && compiled.parse_legacy(&with_ones).is_some() {
                    return Err(Signal::refuse(format!(
                        "rolling \"{text}\" over to a valid date is not supported; call setLenient(false)"
                    )));
                }
                return throw("ParseException", format!("Unparseable date: \"{text}\""));
            };
            let instant = parsed.instant(settings(&this)?.1.unwrap_or(Zone::UTC));
            Moment::new(Temporal::UtilDate, i128::from(instant) * 1000).value()?
        }
        _ => return Err(Signal::Absent),
    })
}

fn formatter(class: &str, pattern: &Value, zone: &Value) -> Value {
    Value::term(class, [pattern.clone(), Value::cell(zone.clone()), Value::cell(true.into())])
}

pub(super) fn call_static(class: &str, call: Call<'_>) -> Outcome {
    match (call.name, call.arguments) {
        ("new", [Value::Str(pattern), ..])
            if letters(pattern).contains(['u', 'Y', 'w', 'W', 'F', '[']) || letters(pattern).contains("SSSS") =>
        {
            Err(Signal::refuse(format!("the SimpleDateFormat pattern {pattern} is not supported")))
        }
        ("ofPattern" | "new", [pattern, ..]) => {
            compile(pattern.str()?).map(|_| formatter(class, pattern, &Value::Null))
        }
        (name, []) if ISO.iter().any(|(known, _)| *known == name) => Ok(formatter(class, &name.into(), &Value::Null)),
        _ => Err(Signal::Absent),
    }
}
