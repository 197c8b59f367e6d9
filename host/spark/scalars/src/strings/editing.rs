//! Functions that build text from text.

use arrow::array::ListArray;
use stepwell_java::number::with_ascii_digits;

use super::checked_length;
use crate::prelude::*;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("concat", 0..=MANY, concat).also(&["||"]),
    Function::routine("concat", concatenated),
    Function::scalar("concat_ws", 1..=MANY, concat_ws),
    Function::routine("concat_ws", joined),
    Function::scalar("elt", 2..=MANY, elt),
    Function::simple("upper", &[Param::String], STRING, |args| {
        recased(args, str::make_ascii_uppercase, str::to_uppercase)
    })
    .also(&["ucase"]),
    Function::simple("lower", &[Param::String], STRING, |args| {
        recased(args, str::make_ascii_lowercase, str::to_lowercase)
    })
    .also(&["lcase"]),
    Function::simple("initcap", &[Param::String], STRING, |args| args.write(initcap)),
    Function::scalar("reverse", 1..=1, reverse),
    Function::routine("reverse", |args| args.map(|text: &str| text.chars().rev().collect::<String>())),
    Function::simple("repeat", &[Param::String, Param::Int], STRING, |args| args.map(repeat)),
    Function::simple("space", &[Param::Int], STRING, |args| args.map(|count: i32| repeat((" ", count)))),
    Function::scalar("replace", 2..=3, |call| {
        call.routine("replace", call.args_or(&[Param::String; 3], &[Typed::string("")])?, STRING)
    }),
    Function::routine("replace", |args| args.write(replace)),
    Function::simple("translate", &[Param::String; 3], STRING, |args| args.write(translate)),
    Function::scalar("mask", 1..=5, mask),
    Function::routine("mask", |args| args.write(masked)),
    Function::simple("chr", &[Param::Long], STRING, |args| {
        args.map(|code: i64| (code >= 0).then_some(char::from(code as u8)).into_iter().collect::<String>())
    })
    .also(&["char"]),
    Function::simple("soundex", &[Param::String], STRING, |args| args.map(soundex)),
];

fn concat(call: &Call) -> Result<Typed> {
    call.spell_as("concat", &[]);
    if call.args.iter().any(|arg| types::element(&arg.data_type).is_some()) {
        return call.call("array_concat", call.args.clone());
    }
    match !call.args.is_empty() && call.args.iter().all(|arg| arg.data_type == BINARY) {
        true => call.apply("concat", &[Param::Binary], BINARY),
        false => call.apply("concat", &[Param::String], STRING),
    }
}

fn concatenated(args: &Args) -> Result<ArrayRef> {
    if *args.return_type == BINARY {
        let parts: Vec<_> = (0..args.len()).map(|index| args.reader::<&[u8]>(index)).collect::<Result<_>>()?;
        return args.each_row(|row| Some(parts.iter().map(|part| part(row)).collect::<Option<Vec<_>>>()?.concat()));
    }
    let parts: Vec<_> = (0..args.len()).map(|index| args.reader::<&str>(index)).collect::<Result<_>>()?;
    args.write_rows(&mut |row, out| Ok(parts.iter().all(|part| part(row).map(|text| out.push_str(text)).is_some())))
}

fn concat_ws(call: &Call) -> Result<Typed> {
    let arg = |(index, arg): (usize, &Typed)| match types::element(&arg.data_type) {
        Some(element) if index > 0 && !element.is_nested() => call.cast(arg.clone(), &types::array(STRING)),
        _ => call.arg_as(index, Param::String),
    };
    call.routine("concat_ws", call.args.iter().enumerate().map(arg).collect::<Result<_>>()?, STRING)
}

fn joined(args: &Args) -> Result<ArrayRef> {
    let separator = args.reader::<&str>(0)?;
    let parts = (1..args.len()).map(|index| {
        let array = args.raw(index)?;
        let list: Option<&ListArray> = array.as_list_opt();
        let texts = list.map_or(array, ListArray::values).as_string_view_opt();
        Ok((array, list, texts.ok_or_else(|| invalid!("concat_ws got something other than strings"))?))
    });
    let parts: Vec<_> = parts.collect::<Result<_>>()?;
    args.write_rows(&mut |row, out| {
        let Some(separator) = separator(row) else { return Ok(false) };
        let mut before = "";
        for (array, list, texts) in &parts {
            let row = if array.len() == 1 { 0 } else { row };
            let items = match list.and_then(|list| list.value_offsets().get(row..row + 2)) {
                _ if array.is_null(row) => continue,
                Some(&[start, end]) => start as usize..end as usize,
                _ => row..row + 1,
            };
            for item in items.filter(|item| texts.is_valid(*item)) {
                out.extend([before, texts.value(item)]);
                before = separator;
            }
        }
        Ok(true)
    })
}

fn elt(call: &Call) -> Result<Typed> {
    let param = if (1..call.args.len()).all(|index| call.is_binary(index)) { Param::Binary } else { Param::String };
    let mut branches = vec![];
    for index in 1..call.args.len() {
        branches.push(call.call("=", vec![call.arg_as(0, Param::Int)?, Typed::literal(index as i32)])?);
        branches.push(call.arg_as(index, param)?);
    }
    call.call("case", branches)
}

fn recased(args: &Args, ascii: fn(&mut str), unicode: fn(&str) -> String) -> Result<ArrayRef> {
    args.write(|text: &str, out| {
        if text.is_ascii() {
            out.push_str(text);
            ascii(out);
        } else {
            out.push_str(&unicode(text));
        }
        Ok(true)
    })
}

/// Only a space starts a word.
fn initcap(text: &str, out: &mut String) -> Result<bool> {
    let mut starts_word = true;
    for c in text.to_lowercase().chars() {
        out.push(if starts_word { title_case(c) } else { c });
        starts_word = c == ' ';
    }
    Ok(true)
}

/// Differs from upper case for the Croatian digraphs and for Georgian, and never gives two letters.
fn title_case(c: char) -> char {
    match (c, c.to_uppercase()) {
        ('ǆ', _) => 'ǅ',
        ('ǉ', _) => 'ǈ',
        ('ǌ', _) => 'ǋ',
        ('ǳ', _) => 'ǲ',
        ('\u{10D0}'..='\u{10FF}', _) => c,
        (_, mut upper) if upper.len() == 1 => upper.next().unwrap_or(c),
        _ => c,
    }
}

fn reverse(call: &Call) -> Result<Typed> {
    match call.arg(0)? {
        array if types::element(&array.data_type).is_some() => call.call("array_reverse", vec![array]),
        _ => call.apply("reverse", &[Param::String], STRING),
    }
}

fn repeat((text, count): (&str, i32)) -> Result<String> {
    let count = count.max(0) as usize;
    checked_length(text.len(), count).map(|_| text.repeat(count))
}

fn replace((text, from, to): (&str, &str, &str), out: &mut String) -> Result<bool> {
    for (index, part) in text.splitn(if from.is_empty() { 1 } else { usize::MAX }, from).enumerate() {
        out.extend([if index > 0 { to } else { "" }, part]);
    }
    Ok(true)
}

fn translate((text, from, to): (&str, &str, &str), out: &mut String) -> Result<bool> {
    out.extend(text.chars().filter_map(|c| match from.chars().position(|known| known == c) {
        Some(index) => to.chars().nth(index).filter(|c| *c != '\0'),
        None => Some(c),
    }));
    Ok(true)
}

fn mask(call: &Call) -> Result<Typed> {
    for index in 1..call.args.len() {
        if call.constant(index, Param::String)?.try_as_str().flatten().is_some_and(|text| text.chars().count() != 1) {
            return Err(invalid!("argument {} of mask must be one character", index + 1));
        }
    }
    let defaults = [Typed::string("X"), Typed::string("x"), Typed::string("n"), Typed::null(&STRING)?];
    call.routine("mask", call.args_or(&[Param::String; 5], &defaults)?, STRING)
}

type Mask<'a> = Option<&'a str>;

fn masked((text, upper, lower, digit, other): (&str, Mask, Mask, Mask, Mask), out: &mut String) -> Result<bool> {
    for (c, plain) in text.chars().zip(with_ascii_digits(text).chars()) {
        // Spark looks at UTF-16 units, to which a character that takes two is neither letter nor digit.
        let mask = match c {
            _ if c.len_utf16() > 1 => other,
            _ if c.is_uppercase() => upper,
            _ if c.is_lowercase() => lower,
            _ if plain.is_ascii_digit() => digit,
            _ => other,
        };
        match mask {
            Some(mask) => out.extend(std::iter::repeat_n(mask, c.len_utf16())),
            None => out.push(c),
        }
    }
    Ok(true)
}

fn soundex(text: &str) -> String {
    /// For A to Z. A vowel (0) parts two equal codes, whereas H and W (7) do not.
    const CODES: &[u8; 26] = b"01230127022455012623017202";
    let code = |byte: u8| CODES.get(usize::from(byte.to_ascii_uppercase().wrapping_sub(b'A'))).copied();
    let Some((first, mut last)) = text.bytes().next().and_then(|first| Some((first, code(first)?))) else {
        return text.to_owned();
    };
    let mut out = String::from(char::from(first.to_ascii_uppercase()));
    for next in text.bytes().skip(1).map(|byte| code(byte).unwrap_or(b'0')).filter(|next| *next != b'7') {
        out.extend((next != b'0' && next != last).then_some(char::from(next)));
        last = next;
    }
    format!("{out:0<4.4}")
}
