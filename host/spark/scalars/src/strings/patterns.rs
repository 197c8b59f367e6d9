//! Functions that take a Java regular expression.

use std::rc::Rc;
use std::sync::Arc;

use arrow::array::{ListBuilder, StringViewBuilder};
use stepwell_java::regex::{Captures, Regex};

use super::{skip_chars, take_chars};
use crate::memo::Memo;
use crate::prelude::*;

const TEXT_PATTERN_NUMBER: &[Param] = &[Param::String, Param::String, Param::Int];

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("rlike", 2..=2, rlike).also(&["regexp", "regexp_like"]),
    Function::routine("rlike", |args| searched(args, |regex, text| Ok(regex.is_match(text)?))),
    Function::scalar("regexp_count", 2..=2, |call| bind(call, &[Param::String; 2], &[], INT)),
    Function::routine("regexp_count", |args| {
        searched(args, |regex, text| {
            regex.find_iter(text, false).try_fold(0, |count: i32, found| Ok(found.map(|_| count + 1)?))
        })
    }),
    Function::scalar("regexp_substr", 2..=2, |call| bind(call, &[Param::String; 2], &[], STRING)),
    Function::routine("regexp_substr", |args| {
        searched(args, |regex, text| {
            Ok(first(regex, text)?.and_then(|found| found.get(0)).filter(|part| !part.is_empty()))
        })
    }),
    Function::scalar("regexp_instr", 2..=3, |call| bind(call, TEXT_PATTERN_NUMBER, &[Typed::literal(0)], INT)),
    Function::routine("regexp_instr", |args| {
        searched(args, |regex, text| {
            let before = first(regex, text)?.and_then(|found| text.get(..found.start()));
            Ok(before.map_or(0, |before| before.encode_utf16().count() as i32 + 1))
        })
    }),
    Function::scalar("regexp_extract", 2..=3, |call| bind(call, TEXT_PATTERN_NUMBER, &[Typed::literal(1)], STRING)),
    Function::routine("regexp_extract", extract),
    Function::scalar("regexp_extract_all", 2..=3, |call| {
        bind(call, TEXT_PATTERN_NUMBER, &[Typed::literal(1)], types::array(STRING))
    }),
    Function::routine("regexp_extract_all", |args| lists(args, extract_all)),
    Function::scalar("regexp_replace", 3..=4, |call| {
        bind(call, &[Param::String, Param::String, Param::String, Param::Int], &[Typed::literal(1)], STRING)
    }),
    Function::routine("regexp_replace", replace),
    Function::scalar("split", 2..=3, |call| {
        bind(call, TEXT_PATTERN_NUMBER, &[Typed::literal(-1)], types::array(STRING))
    }),
    Function::routine("split", |args| lists(args, split)),
];

fn compile(pattern: &str) -> Result<Rc<Regex>> {
    Ok(Regex::cached(pattern)?)
}

/// Reports a bad constant pattern now, while its place in the query is known.
fn check_pattern(call: &Call) -> Result<()> {
    call.arg(1)?.constant_string().map_or(Ok(()), |pattern| compile(&pattern).map(drop))
}

fn bind(call: &Call, params: &[Param], defaults: &[Typed], returns: DataType) -> Result<Typed> {
    check_pattern(call)?;
    if call.name == "regexp_replace"
        && call.args.len() == 4
        && Typed::folded(call.constant(3, Param::Int)?).constant_integer().is_some_and(|at| at < 1)
    {
        return Err(invalid!("the position of regexp_replace must be 1 or more"));
    }
    call.routine(call.name, call.args_or(params, defaults)?, returns)
}

fn rlike(call: &Call) -> Result<Typed> {
    call.spell_in_capitals();
    check_pattern(call)?;
    call.apply("rlike", &[Param::String], BOOLEAN)
}

fn searched<'a, O: stepwell_spark_core::Output>(
    args: &'a Args,
    search: fn(&Regex, &'a str) -> Result<O>,
) -> Result<ArrayRef> {
    let mut regexes = Memo::new(compile);
    args.map(|(text, pattern): (&str, &str)| search(regexes.get(pattern)?, text))
}

fn first<'t>(regex: &Regex, text: &'t str) -> Result<Option<Captures<'t>>> {
    Ok(regex.find_iter(text, false).next().transpose()?)
}

fn group<'t>(regex: &Regex, found: &Captures<'t>, index: i32) -> Result<&'t str> {
    match usize::try_from(index) {
        Ok(index) if index <= regex.group_count() => Ok(found.get(index).unwrap_or_default()),
        _ => Err(invalid!("the regular expression '{}' has no group {index}", regex.as_str())),
    }
}

fn extract(args: &Args) -> Result<ArrayRef> {
    let mut regexes = Memo::new(compile);
    args.map(|(text, pattern, index): (&str, &str, i32)| {
        let regex = regexes.get(pattern)?;
        regex.find_iter(text, index != 0).next().map_or(Ok(""), |found| group(regex, &found?, index))
    })
}

fn replace(args: &Args) -> Result<ArrayRef> {
    let mut regexes = Memo::new(compile);
    args.write(|(text, pattern, replacement, position): (&str, &str, &str, i32), out| {
        let skipped = position.max(1) as usize - 1;
        let rest = skip_chars(text, skipped);
        out.push_str(take_chars(text, skipped));
        if skipped == 0 || !rest.is_empty() {
            regexes.get(pattern)?.write_replaced(rest, replacement, usize::MAX, out)?;
        }
        Ok(true)
    })
}

/// Builds an array of strings from each row's text, pattern and number.
fn lists(args: &Args, fill: fn(&Regex, &str, i32, &mut StringViewBuilder) -> Result<()>) -> Result<ArrayRef> {
    let (read, mut regexes) = (args.reader::<(&str, &str, i32)>(0)?, Memo::new(compile));
    let mut builder = ListBuilder::with_capacity(StringViewBuilder::with_capacity(args.rows), args.rows);
    for row in (0..args.rows).map(read) {
        if let Some((text, pattern, number)) = row {
            fill(regexes.get(pattern)?, text, number, builder.values())?;
        }
        builder.append(row.is_some());
    }
    Ok(Arc::new(builder.finish()))
}

fn extract_all(regex: &Regex, text: &str, index: i32, items: &mut StringViewBuilder) -> Result<()> {
    for found in regex.find_iter(text, index != 0) {
        items.append_value(group(regex, &found?, index)?);
    }
    Ok(())
}

fn split(regex: &Regex, text: &str, limit: i32, items: &mut StringViewBuilder) -> Result<()> {
    let most = if limit > 0 { limit as usize } else { usize::MAX };
    let mut append = |part: &str| items.append_value(part);
    match *regex.as_str().as_bytes() {
        [] if !text.is_empty() => text.split_inclusive(|_| true).take(most).for_each(append),
        [plain] if !br".$|()[{^?*+\".contains(&plain) => text.splitn(most, char::from(plain)).for_each(append),
        [b'\\', quoted] if quoted.is_ascii_punctuation() => text.splitn(most, char::from(quoted)).for_each(append),
        _ => regex.split(text, if limit > 0 { limit } else { -1 })?.into_iter().for_each(&mut append),
    }
    Ok(())
}
