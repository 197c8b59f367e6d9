//! Parts of text and bytes: substrings, trimming and padding.

use std::ops::Range;

use super::{checked_length, skip_chars, take_chars};
use crate::prelude::*;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("substring", 2..=3, substring).also(&["substr"]),
    Function::routine("substring", |args| match *args.return_type {
        BINARY => args.map(|(bytes, position, length): (&[u8], i32, i32)| slice_bytes(bytes, position, length)),
        _ => args.map(|(text, position, length): (&str, i32, i32)| slice(text, position, length)),
    }),
    Function::scalar("left", 2..=2, |call| call.call("substring", vec![call.arg(0)?, Typed::literal(1), call.arg(1)?])),
    Function::simple("right", &[Param::String, Param::Int], STRING, |args| {
        args.map(|(text, length): (&str, i32)| if length > 0 { slice(text, -length, i32::MAX) } else { "" })
    }),
    Function::scalar("overlay", 3..=4, overlay),
    Function::routine("overlay", overlaid),
    Function::simple("substring_index", &[Param::String, Param::String, Param::Int], STRING, |args| {
        args.map(substring_index)
    }),
    Function::simple("split_part", &[Param::String, Param::String, Param::Int], STRING, |args| args.map(split_part)),
    Function::scalar("trim", 1..=2, trim).also(&["ltrim", "rtrim", "btrim"]),
    Function::routine("trim", |args| args.map(|(text, set): (&str, &str)| text.trim_matches(|c| set.contains(c)))),
    Function::routine("ltrim", |args| {
        args.map(|(text, set): (&str, &str)| text.trim_start_matches(|c| set.contains(c)))
    }),
    Function::routine("rtrim", |args| args.map(|(text, set): (&str, &str)| text.trim_end_matches(|c| set.contains(c)))),
    Function::scalar("lpad", 2..=3, pad).also(&["rpad"]),
    Function::routine("lpad", |args| padded(args, true)),
    Function::routine("rpad", |args| padded(args, false)),
];

/// What SQL's position and length select, counted from 0. A negative position counts from the end.
#[inline]
fn span(position: i32, length: i32, count: impl FnOnce() -> usize) -> Range<usize> {
    let start = if position < 0 { count() as i64 + i64::from(position) } else { i64::from(position.max(1) - 1) };
    start.max(0) as usize..(start + i64::from(length)).max(0) as usize
}

#[inline]
fn slice(text: &str, position: i32, length: i32) -> &str {
    let span = span(position, length, || text.chars().count());
    take_chars(skip_chars(text, span.start), span.len())
}

fn slice_bytes(bytes: &[u8], position: i32, length: i32) -> &[u8] {
    let span = span(position, length, || bytes.len());
    bytes.get(span.start..span.end.min(bytes.len())).unwrap_or_default()
}

fn text_or_bytes(call: &Call) -> DataType {
    if call.is_binary(0) { BINARY } else { STRING }
}

fn substring(call: &Call) -> Result<Typed> {
    let args = call.args_or(&[Param::StringOrBinary, Param::Int, Param::Int], &[Typed::literal(i32::MAX)])?;
    call.routine("substring", args, text_or_bytes(call))
}

fn overlay(call: &Call) -> Result<Typed> {
    if call.is_binary(0) != call.is_binary(1) {
        return Err(call.mismatch());
    }
    let params = [Param::StringOrBinary, Param::StringOrBinary, Param::Int, Param::Int];
    call.routine("overlay", call.args_or(&params, &[Typed::literal(-1)])?, text_or_bytes(call))
}

fn overlaid(args: &Args) -> Result<ArrayRef> {
    let resume =
        |position: i32, length: i32, own: usize| position.wrapping_add(if length < 0 { own as i32 } else { length });
    if *args.return_type == BINARY {
        return args.map(|(bytes, patch, at, length): (&[u8], &[u8], i32, i32)| {
            let tail = slice_bytes(bytes, resume(at, length, patch.len()), i32::MAX);
            [slice_bytes(bytes, 1, at.wrapping_sub(1)), patch, tail].concat()
        });
    }
    args.map(|(text, patch, at, length): (&str, &str, i32, i32)| {
        [slice(text, 1, at.wrapping_sub(1)), patch, slice(text, resume(at, length, patch.chars().count()), i32::MAX)]
            .concat()
    })
}

/// Occurrences of the delimiter may overlap.
fn substring_index<'a>((text, delimiter, count): (&'a str, &str, i32)) -> &'a str {
    if delimiter.is_empty() || count == 0 {
        return "";
    }
    let windows = text.as_bytes().windows(delimiter.len()).enumerate();
    let mut starts = windows.filter(|(_, window)| *window == delimiter.as_bytes()).map(|(start, _)| start);
    let skipped = count.unsigned_abs() as usize - 1;
    let part = match count > 0 {
        true => starts.nth(skipped).and_then(|start| text.get(..start)),
        false => starts.nth_back(skipped).and_then(|start| text.get(start + delimiter.len()..)),
    };
    part.unwrap_or(text)
}

fn split_part<'a>((text, delimiter, number): (&'a str, &str, i32)) -> Result<&'a str> {
    let parts = || text.splitn(if delimiter.is_empty() { 1 } else { usize::MAX }, delimiter);
    let index = match number {
        0 => return Err(invalid!("split_part counts parts from 1, or from -1 backwards; 0 is neither")),
        1.. => Some(number as usize - 1),
        _ => parts().count().checked_sub(number.unsigned_abs() as usize),
    };
    Ok(index.and_then(|index| parts().nth(index)).unwrap_or_default())
}

/// The characters to drop come first, except for `btrim`.
fn trim(call: &Call) -> Result<Typed> {
    let mut args = call.args_as(&[Param::String])?;
    match (call.name, args.as_slice()) {
        (_, [_]) => args.push(Typed::string(" ")),
        ("trim" | "ltrim" | "rtrim", [set, text]) => {
            let side = match call.name {
                "ltrim" => "LEADING",
                "rtrim" => "TRAILING",
                _ => "BOTH",
            };
            call.spell(format!("TRIM({side} {} FROM {})", set.name, text.name));
            args.reverse();
        }
        _ => {}
    }
    call.routine(call.name.trim_start_matches('b'), args, STRING)
}

fn pad(call: &Call) -> Result<Typed> {
    let (param, default, returns) = match call.is_binary(0) && (call.args.len() == 2 || call.is_binary(2)) {
        true => (Param::Binary, Typed::literal(datafusion::common::ScalarValue::Binary(Some(vec![0]))), BINARY),
        false => (Param::String, Typed::string(" "), STRING),
    };
    call.routine(call.name, call.args_or(&[param, Param::Int, param], &[default])?, returns)
}

fn padded(args: &Args, on_left: bool) -> Result<ArrayRef> {
    if *args.return_type == BINARY {
        return args.map(|(bytes, length, pad): (&[u8], i32, &[u8])| -> Result<Vec<u8>> {
            let kept = slice_bytes(bytes, 1, length);
            let length =
                checked_length(1, length.try_into().map_err(|_| invalid!("cannot pad binary to {length} bytes"))?)?;
            let filler: Vec<u8> = pad.iter().copied().cycle().take(length - kept.len()).collect();
            Ok(if on_left { [&filler, kept] } else { [kept, &filler] }.concat())
        });
    }
    args.write(|(text, length, pad): (&str, i32, &str), out| {
        let length = checked_length(1, length.max(0) as usize)?;
        let kept = take_chars(text, length);
        out.push_str(if on_left { "" } else { kept });
        out.extend(pad.chars().cycle().take(length - kept.chars().count()));
        out.push_str(if on_left { kept } else { "" });
        Ok(true)
    })
}
