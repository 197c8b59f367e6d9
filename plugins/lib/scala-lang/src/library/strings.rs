//! Strings. They are kept as UTF-8, and every index and length counts UTF-16 units as on the JVM.

use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;

use stepwell_java::format::Arg;

use super::{characters, encodings, java_error, numbers, regex, sequences};
use crate::runtime::halves::{character, from_units, units};
use crate::runtime::{OrElse, throw};
use crate::types::Numeric;
use crate::{Call, Iter, Outcome, SeqKind, Signal, Value, Vm};

pub(super) fn length(text: &str) -> usize {
    if text.is_ascii() { text.len() } else { units(text).count() }
}

/// The units from `start` to `end`, both clamped.
pub(super) fn slice(text: &str, start: usize, end: usize) -> Cow<'_, str> {
    if text.is_ascii() {
        let end = end.min(text.len());
        return text[start.min(end)..end].into();
    }
    from_units(units(text).take(end).skip(start)).into()
}

pub(super) fn capitalize(text: &str) -> String {
    let mut chars = text.chars();
    let first =
        chars.next().map(|c| if c.to_uppercase().len() == 1 { c.to_uppercase().next().unwrap_or(c) } else { c });
    first.into_iter().chain(chars).collect()
}

/// A `String` or a `Char` as text.
fn needle(value: &Value) -> Outcome<Cow<'_, str>> {
    Ok(match value {
        Value::Char(unit) => character(*unit).to_string().into(),
        Value::StringBuilder(text) => text.borrow().clone().into(),
        _ => value.str()?.into(),
    })
}

fn strings<'t>(parts: impl IntoIterator<Item = &'t str>) -> Vec<Value> {
    parts.into_iter().map(Value::from).collect()
}

fn substring(text: &str, start: i32, end: Option<i32>) -> Outcome {
    let length = length(text) as i32;
    let end = end.unwrap_or(length);
    if start < 0 || start > end || end > length {
        return throw("StringIndexOutOfBoundsException", format!("begin {start}, end {end}, length {length}"));
    }
    Ok((*slice(text, start as usize, end as usize)).into())
}

pub(super) fn char_at(text: &str, index: i32) -> Outcome {
    let unit = usize::try_from(index).ok().and_then(|index| match text.as_bytes().get(..=index) {
        Some(prefix) if prefix.is_ascii() => Some(prefix[index].into()),
        _ => units(text).nth(index),
    });
    unit.map(Value::Char)
        .ok_or_else(|| Signal::throw("StringIndexOutOfBoundsException", format!("String index out of range: {index}")))
}

fn index_of(text: &str, needle: &str, from: usize) -> Value {
    let rest = slice(text, from, usize::MAX);
    Value::index(rest.find(needle).map(|at| from.min(length(text)) + length(&rest[..at])))
}

/// `compareTo`: the difference of the first units that differ, or else of the lengths.
pub(super) fn difference(a: &str, b: &str) -> i32 {
    let differing = units(a).zip(units(b)).find(|(a, b)| a != b);
    differing.map_or_else(|| length(a) as i32 - length(b) as i32, |(a, b)| i32::from(a) - i32::from(b))
}

fn strip_margin(text: &str, margin: char) -> String {
    let strip = |line| str::trim_start_matches(line, |c| c <= ' ').strip_prefix(margin).unwrap_or(line);
    text.split_inclusive('\n').map(strip).collect()
}

pub(super) fn format(vm: &mut Vm, template: &str, values: &[Value]) -> Outcome {
    let mut arguments = Vec::new();
    for value in values {
        arguments.push(match *value {
            Value::Null => Arg::Null,
            Value::Bool(value) => Arg::Bool(value),
            Value::Char(unit) => Arg::Char(character(unit)),
            Value::Byte(value) => Arg::Byte(value),
            Value::Short(value) => Arg::Short(value),
            Value::Int(value) => Arg::Int(value),
            Value::Long(value) => Arg::Long(value),
            Value::Float(value) => Arg::Float(value),
            Value::Double(value) => Arg::Double(value),
            Value::BigInt(_) | Value::Decimal(_) | Value::JavaDecimal(_) => Arg::Decimal(vm.show(value)?),
            _ => Arg::Text(vm.show(value)?),
        });
    }
    stepwell_java::format::format(template, &arguments).map(Value::from).map_err(java_error("IllegalFormatException"))
}

/// The methods of `java.lang.String`, then those that Scala adds, then those of a sequence of characters.
pub(super) fn call(vm: &mut Vm, this: &Value, text: &str, call: Call<'_>) -> Outcome {
    let kept = |part: &str| if part.len() == text.len() { this.clone() } else { part.into() };
    Ok(match (call.name, call.arguments) {
        ("length" | "size", []) => Value::count(length(text)),
        ("isEmpty", []) => text.is_empty().into(),
        ("nonEmpty", []) => (!text.is_empty()).into(),
        ("isBlank", []) => text.chars().all(characters::is_whitespace).into(),
        ("+" | "concat", [other]) => (text.to_owned() + &vm.show(other)?).into(),
        ("trim", []) => kept(text.trim_matches(|c| c <= ' ')),
        ("strip", []) => kept(text.trim_matches(characters::is_whitespace)),
        ("stripLeading", []) => kept(text.trim_start_matches(characters::is_whitespace)),
        ("stripTrailing", []) => kept(text.trim_end_matches(characters::is_whitespace)),
        ("toLowerCase", [] | [Value::Term(_)]) => text.to_lowercase().into(),
        ("toUpperCase", [] | [Value::Term(_)]) => text.to_uppercase().into(),
        ("charAt" | "apply", [index]) => char_at(text, index.int()?)?,
        ("substring", [start]) => substring(text, start.int()?, None)?,
        ("substring" | "subSequence", [start, end]) => substring(text, start.int()?, Some(end.int()?))?,
        ("contains", [part]) => text.contains(&*needle(part)?).into(),
        ("startsWith", [prefix]) => text.starts_with(prefix.str()?).into(),
        ("startsWith", [prefix, from]) => {
            (from.int()? >= 0 && slice(text, from.size()?, usize::MAX).starts_with(prefix.str()?)).into()
        }
        ("endsWith", [suffix]) => text.ends_with(suffix.str()?).into(),
        ("indexOf", [part]) => index_of(text, &needle(part)?, 0),
        ("indexOf", [part, from]) => index_of(text, &needle(part)?, from.size()?),
        ("lastIndexOf", [part]) => Value::index(text.rfind(&*needle(part)?).map(|at| length(&text[..at]))),
        ("lastIndexOf", [part, from]) => {
            let (part, is_valid) = (needle(part)?, from.int()? >= 0);
            let front = slice(text, 0, from.size()? + length(&part));
            Value::index(front.rfind(&*part).filter(|_| is_valid).map(|at| length(&front[..at])))
        }
        ("equalsIgnoreCase", [other]) => {
            (!other.is_null() && text.to_lowercase() == other.str()?.to_lowercase()).into()
        }
        ("compareTo" | "compare", [other]) => difference(text, other.str()?).into(),
        ("contentEquals", [other]) => (text == needle(other)?).into(),
        ("codePointAt", [index]) => {
            char_at(text, index.int()?)?;
            Value::Int(slice(text, index.size()?, index.size()? + 2).chars().next().map_or(0, |c| c as i32))
        }
        ("compareToIgnoreCase", [other]) => difference(&text.to_lowercase(), &other.str()?.to_lowercase()).into(),
        ("replace" | "replaceAllLiterally", [old, new]) => text.replace(&*needle(old)?, &needle(new)?).into(),
        ("split", [Value::Str(pattern)]) => SeqKind::Array.of(strings(regex::split(pattern, text, 0)?)),
        ("split", [pattern, limit]) => SeqKind::Array.of(strings(regex::split(pattern.str()?, text, limit.int()?)?)),
        ("split", [separators]) => {
            let separators =
                if let Value::Char(_) = separators { vec![separators.clone()].into() } else { vm.items(separators)? };
            let separators =
                separators.iter().map(|unit| Ok(character(unit.int()? as u16))).collect::<Outcome<Vec<_>>>()?;
            let parts = text.trim_end_matches(&*separators);
            SeqKind::Array.of(if parts.is_empty() && !text.is_empty() {
                Vec::new()
            } else {
                strings(parts.split(&*separators))
            })
        }
        ("matches" | "replaceAll" | "replaceFirst", [pattern, rest @ ..]) => {
            regex::on_string(call.name, pattern.str()?, text, rest)?
        }
        ("toString" | "intern" | "mkString", []) => this.clone(),
        _ => return scala_call(vm, text, call).or_try(|| sequences::call(vm, this, call)),
    })
}

fn scala_call(vm: &mut Vm, text: &str, call: Call<'_>) -> Outcome {
    let part = |start, end| Value::from(&*slice(text, start, end));
    Ok(match (call.name, call.arguments) {
        ("toInt", []) => numbers::parse(text, Numeric::Int, 10)?,
        ("toLong", []) => numbers::parse(text, Numeric::Long, 10)?,
        ("toShort", []) => numbers::parse(text, Numeric::Short, 10)?,
        ("toByte", []) => numbers::parse(text, Numeric::Byte, 10)?,
        ("toDouble", []) => numbers::parse(text, Numeric::Double, 10)?,
        ("toFloat", []) => numbers::parse(text, Numeric::Float, 10)?,
        ("toBoolean", []) => match text.to_ascii_lowercase().parse::<bool>() {
            Ok(value) => value.into(),
            Err(_) => return throw("IllegalArgumentException", format!("For input string: \"{text}\"")),
        },
        ("take", [count]) => part(0, count.size()?),
        ("drop", [count]) => part(count.size()?, usize::MAX),
        ("takeRight", [count]) => part(length(text).saturating_sub(count.size()?), usize::MAX),
        ("dropRight", [count]) => part(0, length(text).saturating_sub(count.size()?)),
        ("reverse", []) => text.chars().rev().collect::<String>().into(),
        ("capitalize", []) => capitalize(text).into(),
        ("stripPrefix", [prefix]) => text.strip_prefix(prefix.str()?).unwrap_or(text).into(),
        ("stripSuffix", [suffix]) => text.strip_suffix(suffix.str()?).unwrap_or(text).into(),
        ("stripLineEnd", []) => {
            text.strip_suffix('\n').map_or(text, |line| line.strip_suffix('\r').unwrap_or(line)).into()
        }
        ("stripMargin", []) => strip_margin(text, '|').into(),
        ("stripMargin", [Value::Char(margin)]) => strip_margin(text, character(*margin)).into(),
        ("*" | "repeat", [count]) => {
            Vm::room_for(text.len() as u64 * count.size()? as u64)?;
            text.repeat(count.size()?).into()
        }
        ("format", values) => format(vm, text, values)?,
        ("formatLocal", [_, values @ ..]) => format(vm, text, values)?,
        ("r", names) => regex::create("Regex", text, names)?,
        ("lines" | "linesIterator", []) => Value::Iterator(Iter::over(strings(text.lines()).into())),
        ("toCharArray", []) => SeqKind::Array.of(units(text).map(Value::Char).collect::<Vec<_>>()),
        ("getBytes", charset @ ([] | [_])) => encodings::encode(text, charset.first())?,
        _ => return Err(Signal::Absent),
    })
}

pub(super) fn call_static(vm: &mut Vm, class: &str, call: Call<'_>) -> Outcome {
    let mut text = String::new();
    match (call.name, call.arguments) {
        ("new" | "newBuilder", [] | [Value::Int(_)]) => {}
        ("new" | "valueOf", [Value::Seq(seq), Value::Int(start), Value::Int(count), charset @ ..]) => {
            let (items, end) = (seq.items(), i64::from(*start) + i64::from(*count));
            if *start < 0 || *count < 0 || end > items.len() as i64 {
                let message = format!("offset {start}, count {count}, length {}", items.len());
                return throw("StringIndexOutOfBoundsException", message);
            }
            let part = seq.kind.of(items.slice(*start as usize, end as usize));
            return call_static(vm, class, Call { arguments: &[&[part], charset].concat(), ..call });
        }
        ("new" | "valueOf", [Value::Seq(seq), charset @ ..]) if seq.kind == SeqKind::Array => match &*seq.items() {
            bytes @ [Value::Byte(_), ..] => text = encodings::decode(bytes, charset.first())?,
            characters => vm.join(&mut text, characters, [""; 3])?,
        },
        ("new" | "valueOf", [value]) => text = vm.show(value)?,
        ("format", [Value::Term(_), template, values @ ..] | [template, values @ ..]) => {
            return format(vm, template.str()?, values);
        }
        ("join", [separator, parts @ ..]) => {
            let parts =
                if let [all @ (Value::Seq(_) | Value::Table(_))] = parts { vm.items(all)? } else { parts.into() };
            vm.join(&mut text, &parts, ["", separator.str()?, ""])?;
        }
        _ => return Err(Signal::Absent),
    }
    Ok(if class == "String" { text.into() } else { Value::StringBuilder(Rc::new(RefCell::new(text))) })
}
