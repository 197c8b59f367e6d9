//! `scala.util.matching.Regex` and `java.util.regex`.
//!
//! A regex is the term `[pattern, is anchored, group names..]`, a match `[regex, text, start, end, ..]` with the
//! byte offsets of each group, and a matcher `[regex, text, cell with its last match]`.

use std::rc::Rc;

use stepwell_java::regex::{Captures, Regex, quote, quote_replacement};

use super::java_error;
use super::strings::length;
use crate::runtime::throw;
use crate::{Call, Iter, Outcome, SeqKind, Signal, Term, Value, Vm};

/// Java's flag constants with the letters that mean the same inside a pattern.
const FLAGS: [(&str, i32, char); 4] =
    [("CASE_INSENSITIVE", 2, 'i'), ("COMMENTS", 4, 'x'), ("MULTILINE", 8, 'm'), ("DOTALL", 32, 's')];

fn compiled(pattern: &str) -> Outcome<Rc<Regex>> {
    Regex::cached(pattern).map_err(java_error("PatternSyntaxException"))
}

fn checked<T>(result: stepwell_java::Result<T>) -> Outcome<T> {
    result.map_err(java_error("IllegalArgumentException"))
}

pub(super) fn create(class: &str, pattern: &str, names: &[Value]) -> Outcome {
    compiled(pattern)?;
    Ok(Value::term(class, [&[pattern.into(), true.into()], names].concat()))
}

pub(super) fn split<'t>(pattern: &str, text: &'t str, limit: i32) -> Outcome<Vec<&'t str>> {
    // Splitting into words is common enough, and simple enough, to do without the regex engine.
    // Java also counts a vertical tab as space.
    if pattern == "\\s+" && limit == 0 && !text.as_bytes().contains(&0x0b) {
        let mut words = Vec::with_capacity(text.len() / 4);
        let start = text.trim_ascii_start();
        words.extend((text.is_empty() || !start.is_empty() && start.len() < text.len()).then_some(""));
        words.extend(start.split_ascii_whitespace());
        return Ok(words);
    }
    checked(compiled(pattern)?.split(text, limit))
}

/// `matches`, `replaceAll` and `replaceFirst`.
pub(super) fn on_string(name: &str, pattern: &str, text: &str, arguments: &[Value]) -> Outcome {
    let regex = compiled(pattern)?;
    Ok(match (name, arguments) {
        ("matches", []) => checked(regex.matches(text))?.into(),
        ("replaceAll" | "replaceAllIn", [new]) => (*checked(regex.replace_all(text, new.str()?))?).into(),
        ("replaceFirst" | "replaceFirstIn", [new]) => (*checked(regex.replace_first(text, new.str()?))?).into(),
        _ => return Err(Signal::Absent),
    })
}

fn match_of(this: &Value, regex: &Regex, text: &Value, found: &Captures<'_>) -> Value {
    let offsets = (0..=regex.group_count()).flat_map(|group| {
        let range = found.range(group);
        [Value::index(range.as_ref().map(|range| range.start)), Value::index(range.map(|range| range.end))]
    });
    Value::term("Match", [this.clone(), text.clone()].into_iter().chain(offsets).collect::<Vec<_>>())
}

fn group_text(group: Option<&str>) -> Value {
    group.map_or(Value::Null, Value::from)
}

pub(super) fn call(vm: &mut Vm, this: &Value, term: &Term, call: Call<'_>) -> Outcome {
    let [pattern, is_anchored, names @ ..] = &*term.parts else { return Err(Signal::Absent) };
    let regex = compiled(pattern.str()?)?;
    let (source, rest) = match (call.name, call.arguments) {
        ("regex", []) => return Ok(pattern.clone()),
        ("pattern", []) => {
            return Ok(if &*term.class == "Regex" {
                Value::term("Pattern", term.parts.clone())
            } else {
                pattern.clone()
            });
        }
        ("anchored" | "unanchored", []) => {
            return Ok(Value::term("Regex", [&[pattern.clone(), (call.name == "anchored").into()], names].concat()));
        }
        ("unapplySeq", [found]) if found.parts("Match").is_some() => {
            return Ok(Some(vm.send(found, "subgroups", &[])?).into());
        }
        ("unapplySeq", [other]) if !matches!(other, Value::Str(_)) => return Ok(Value::None),
        (_, [source, rest @ ..]) => (source, rest),
        _ => return Err(Signal::Absent),
    };
    let text = source.str()?;
    let first = || checked(regex.captures_at(text, 0));
    let as_match = |found: &Captures<'_>| match_of(this, &regex, source, found);
    let matched = |found: &Captures<'_>| group_text(found.get(0));
    Ok(match (call.name, rest) {
        ("findFirstIn", []) => first()?.as_ref().map(matched).into(),
        ("findFirstMatchIn", []) => first()?.as_ref().map(as_match).into(),
        ("findPrefixOf", []) => first()?.as_ref().filter(|found| found.start() == 0).map(matched).into(),
        ("findAllIn", []) => {
            Value::Iterator(Iter::of_matches(checked(regex.captures_all(text))?.iter().map(as_match).collect()))
        }
        ("findAllMatchIn", []) => {
            Value::Iterator(Iter::over(checked(regex.captures_all(text))?.iter().map(as_match).collect()))
        }
        ("unapplySeq", []) => {
            let found = if is_anchored.bool()? { checked(regex.captures_whole(text))? } else { first()? };
            let groups = |found: Captures<'_>| {
                (1..=regex.group_count()).map(|group| group_text(found.get(group))).collect::<Vec<_>>()
            };
            found.map(|found| SeqKind::List.of(groups(found))).into()
        }
        ("replaceAllIn", [replacer @ (Value::Closure(_) | Value::Term(_))]) => {
            let (mut out, mut done) = (String::new(), 0);
            for found in checked(regex.captures_all(text))? {
                out.push_str(&text[done..found.start()]);
                checked(regex.expand(&found, vm.call1(replacer, &as_match(&found))?.str()?, &mut out))?;
                done = found.end();
            }
            (out + &text[done..]).into()
        }
        ("replaceAllIn" | "replaceFirstIn", [_]) => on_string(call.name, pattern.str()?, text, rest)?,
        ("split", [] | [_]) => vm.send(source, "split", &[std::slice::from_ref(pattern), rest].concat())?,
        ("matcher", []) => Value::term("Matcher", [this.clone(), source.clone(), Value::cell(Value::Null)]),
        _ => return Err(Signal::Absent),
    })
}

fn regex_of(value: &Value) -> Outcome<(Rc<Regex>, Vec<Value>)> {
    match value.parts("Regex").or(value.parts("Pattern")) {
        Some([pattern, _, names @ ..]) => Ok((compiled(pattern.str()?)?, names.to_vec())),
        _ => Err(Signal::mismatch("a Regex", value)),
    }
}

pub(super) fn call_match(parts: &[Value], call: Call<'_>) -> Outcome {
    let [regex, source, offsets @ ..] = parts else { return Err(Signal::Absent) };
    let (text, offsets) = (source.str()?, offsets.as_chunks::<2>().0);
    let group = match call.arguments {
        [] => 0,
        [name @ Value::Str(spelled)] => {
            let (regex, names) = regex_of(regex)?;
            let index =
                names.iter().position(|other| other == name).map(|index| index + 1).or(regex.group_index(spelled));
            index.ok_or_else(|| Signal::throw("IllegalArgumentException", format!("No group with name <{spelled}>")))?
        }
        [index] => usize::try_from(index.int()?).unwrap_or(usize::MAX),
        _ => return Err(Signal::Absent),
    };
    let range = |[start, end]: &[Value; 2]| usize::try_from(start.int().ok()?).ok().zip(end.size().ok());
    let content = |offsets| group_text(range(offsets).and_then(|(start, end)| text.get(start..end)));
    let Some(chosen) = offsets.get(group) else {
        return throw("IndexOutOfBoundsException", format!("No group {group}"));
    };
    Ok(match call.name {
        "group" | "matched" => content(chosen),
        "start" => Value::index(range(chosen).map(|(start, _)| length(&text[..start]))),
        "end" => Value::index(range(chosen).map(|(_, end)| length(&text[..end]))),
        "before" => group_text(range(chosen).map(|(start, _)| &text[..start])),
        "after" => group_text(range(chosen).map(|(_, end)| &text[end..])),
        "groupCount" => Value::count(offsets.len() - 1),
        "subgroups" => SeqKind::List.of(offsets.iter().skip(1).map(content).collect::<Vec<_>>()),
        "source" => source.clone(),
        _ => return Err(Signal::Absent),
    })
}

pub(super) fn call_matcher(parts: &[Value], call: Call<'_>) -> Outcome {
    let [pattern, source, Value::Cell(last)] = parts else { return Err(Signal::Absent) };
    let ((regex, _), text, before) = (regex_of(pattern)?, source.str()?, last.borrow().clone());
    let found = match (call.name, call.arguments, before.parts("Match")) {
        ("matches", [], _) => checked(regex.captures_whole(text))?,
        ("lookingAt", [], _) => checked(regex.captures_at(text, 0))?.filter(|found| found.start() == 0),
        ("find", [], Some([_, _, start, end, ..])) => {
            let skipped = if start == end { text[end.size()?..].chars().next().map_or(1, char::len_utf8) } else { 0 };
            let from = end.size()? + skipped;
            if from > text.len() { None } else { checked(regex.captures_at(text, from))? }
        }
        ("find", [], None) if before.is_null() => checked(regex.captures_at(text, 0))?,
        ("find", [], None) => None,
        ("groupCount", [], _) => return Ok(Value::count(regex.group_count())),
        ("replaceAll" | "replaceFirst", _, _) => return on_string(call.name, regex.as_str(), text, call.arguments),
        (_, _, Some(found)) => return call_match(found, call),
        ("group" | "start" | "end", _, None) => return throw("IllegalStateException", "No match found"),
        _ => return Err(Signal::Absent),
    };
    last.replace(found.as_ref().map_or(Value::None, |found| match_of(pattern, &regex, source, found)));
    Ok(found.is_some().into())
}

pub(super) fn call_static(class: &str, call: Call<'_>) -> Outcome {
    match (call.name, call.arguments) {
        ("quote", [text]) => Ok(quote(text.str()?).into()),
        ("quoteReplacement", [text]) => Ok(quote_replacement(text.str()?).into()),
        ("compile", [pattern, flags]) => {
            let flags = flags.int()?;
            if FLAGS.iter().fold(flags, |rest, (_, bit, _)| rest & !bit) != 0 {
                return Err(Signal::refuse(format!("the Pattern flags {flags} are not supported")));
            }
            let letters: String =
                FLAGS.iter().filter(|(_, bit, _)| flags & bit != 0).map(|(.., letter)| letter).collect();
            let prefix = if letters.is_empty() { letters } else { format!("(?{letters})") };
            create(class, &(prefix + pattern.str()?), &[])
        }
        ("new" | "compile", [pattern, names @ ..]) => create(class, pattern.str()?, names),
        ("matches", [pattern, text]) => on_string("matches", pattern.str()?, text.str()?, &[]),
        (name, []) => {
            FLAGS.iter().find(|(flag, ..)| *flag == name).map(|(_, bit, _)| Value::Int(*bit)).ok_or(Signal::Absent)
        }
        _ => Err(Signal::Absent),
    }
}
