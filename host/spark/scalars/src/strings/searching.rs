//! Functions that measure text or look for something in it.

use arrow::compute::kernels::comparison::{contains, ends_with, starts_with};
use memchr::memmem;
use stepwell_java::number::with_ascii_digits;

use super::skip_chars;
use crate::prelude::*;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::simple("length", &[Param::StringOrBinary], INT, |args| measured(args, |text| text.chars().count(), 1))
        .also(&["len", "char_length", "character_length"]),
    Function::simple("octet_length", &[Param::StringOrBinary], INT, |args| measured(args, str::len, 1)),
    Function::simple("bit_length", &[Param::StringOrBinary], INT, |args| measured(args, str::len, 8)),
    Function::simple("ascii", &[Param::String], INT, |args| {
        args.map(|text: &str| text.chars().next().map_or(0, |c| c as i32))
    }),
    Function::scalar("contains", 2..=2, affix).also(&["startswith", "endswith"]),
    Function::routine("contains", |args| shared(contains(&*args.datum(0)?, &*args.datum(1)?)?)),
    Function::routine("startswith", |args| shared(starts_with(&*args.datum(0)?, &*args.datum(1)?)?)),
    Function::routine("endswith", |args| shared(ends_with(&*args.datum(0)?, &*args.datum(1)?)?)),
    Function::simple("instr", &[Param::String; 2], INT, |args| {
        args.map(|(text, part): (&str, &str)| locate(part, text, 1))
    }),
    Function::scalar("locate", 2..=3, |call| {
        call.routine("locate", call.args_or(&[Param::String, Param::String, Param::Int], &[Typed::literal(1)])?, INT)
    })
    .also(&["position"]),
    Function::routine("locate", |args| {
        args.map(|(part, text, start): (Option<&str>, Option<&str>, Option<i32>)| {
            start.map_or(Some(0), |start| Some(locate(part?, text?, start)))
        })
    }),
    Function::simple("find_in_set", &[Param::String; 2], INT, |args| {
        args.map(|(item, set): (&str, &str)| {
            set.split(',').position(|known| known == item).map_or(0, |at| at as i32 + 1)
        })
    }),
    Function::scalar("levenshtein", 2..=3, levenshtein),
    Function::routine("levenshtein", |args| {
        args.map(|(a, b, limit): (&str, &str, i32)| {
            Some(strsim::levenshtein(a, b) as i32).filter(|n| *n <= limit).unwrap_or(-1)
        })
    }),
    Function::simple("luhn_check", &[Param::String], BOOLEAN, |args| args.map(passes_luhn)),
];

fn shared(array: impl Array + 'static) -> Result<ArrayRef> {
    Ok(std::sync::Arc::new(array))
}

fn measured(args: &Args, measure: fn(&str) -> usize, unit: usize) -> Result<ArrayRef> {
    match *args.data_type(0)? {
        BINARY => args.map(|bytes: &[u8]| (bytes.len() * unit) as i32),
        _ => args.map(|text: &str| (measure(text) * unit) as i32),
    }
}

fn affix(call: &Call) -> Result<Typed> {
    call.apply(
        call.name,
        &[if call.is_binary(0) && call.is_binary(1) { Param::Binary } else { Param::String }],
        BOOLEAN,
    )
}

fn locate(part: &str, text: &str, start: i32) -> i32 {
    if start < 1 || part.is_empty() {
        return i32::from(start >= 1);
    }
    let rest = skip_chars(text, start as usize - 1);
    let before = memmem::find(rest.as_bytes(), part.as_bytes()).and_then(|at| rest.get(..at));
    before.map_or(0, |before| start + before.chars().count() as i32)
}

fn levenshtein(call: &Call) -> Result<Typed> {
    let args = call.args_or(&[Param::String, Param::String, Param::Int], &[Typed::literal(i32::MAX)])?;
    call.spell_as(call.name, &[]);
    call.routine("levenshtein", args, INT)
}

fn passes_luhn(text: &str) -> bool {
    let sum = with_ascii_digits(text).chars().rev().enumerate().try_fold(0, |sum, (index, c)| {
        let weighted = c.to_digit(10)? << (index % 2);
        Some((sum + weighted / 10 + weighted % 10) % 10)
    });
    !text.is_empty() && sum == Some(0)
}
