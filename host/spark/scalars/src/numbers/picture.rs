//! `to_number` and `to_char`, which take a picture of the number such as `$999,990.00MI`.

use stepwell_java::number::with_ascii_digits;
use stepwell_spark_core::{decimal, text};

use crate::prelude::*;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::scalar("to_number", 2..=2, to_number).also(&["try_to_number"]),
    Function::routine("to_number", |args| parsed(args, true)),
    Function::routine("try_to_number", |args| parsed(args, false)),
    Function::scalar("to_char", 2..=2, to_char).also(&["to_varchar"]),
    Function::routine("to_char", printed),
];

#[derive(Clone, Copy, PartialEq)]
enum Sign {
    /// `S`
    PlusOrMinus,
    /// `MI`
    Minus,
    /// `PR`
    Brackets,
}

#[derive(Default)]
struct Picture {
    leading: Option<Sign>,
    trailing: Option<Sign>,
    dollar: bool,
    /// Zeros, nines and commas.
    whole: String,
    /// How many digits follow the point, if there is one.
    fraction: Option<usize>,
}

impl Picture {
    fn new(written: &str) -> Result<Self> {
        let text = written.to_uppercase().replace('G', ",").replace('D', ".");
        let signs = [("S", Sign::PlusOrMinus), ("MI", Sign::Minus), ("PR", Sign::Brackets)];
        let (mut picture, mut rest) = (Self::default(), text.as_str());
        for (mark, sign) in signs {
            if let Some(after) = rest.strip_prefix(mark).filter(|_| sign != Sign::Brackets && picture.leading.is_none())
            {
                (picture.leading, rest) = (Some(sign), after);
            } else if let Some(before) = rest.strip_suffix(mark).filter(|_| picture.trailing.is_none()) {
                (picture.trailing, rest) = (Some(sign), before);
            }
        }
        picture.dollar = rest.strip_prefix('$').map(|after| rest = after).is_some();
        let (whole, fraction) = rest.split_once('.').map_or((rest, None), |(whole, fraction)| (whole, Some(fraction)));
        let is_digits = |part: &str| part.bytes().all(|b| b == b'0' || b == b'9');
        let is_grouped = whole.is_empty() || whole.split(',').all(|group| !group.is_empty() && is_digits(group));
        (picture.whole, picture.fraction) = (whole.to_owned(), fraction.map(str::len));
        if !is_grouped || !fraction.is_none_or(is_digits) || !(1..=38).contains(&picture.precision()) {
            return Err(invalid!("'{written}' is not a valid number format"));
        }
        Ok(picture)
    }

    fn whole_digits(&self) -> usize {
        self.whole.bytes().filter(|b| *b != b',').count()
    }

    fn precision(&self) -> usize {
        self.whole_digits() + self.scale()
    }

    fn scale(&self) -> usize {
        self.fraction.unwrap_or(0)
    }

    /// The sign and the plain digits of a text that matches. Blanks may stand among the digits, but nowhere else.
    fn read(&self, mut text: &str) -> Option<(bool, String)> {
        let (rest, mut digits) = (&mut text, String::new());
        let bracketed = self.trailing == Some(Sign::Brackets) && eat(rest, '<');
        let leading_minus = eat_sign(rest, self.leading);
        if self.dollar && !eat(rest, '$') && !rest.is_empty() {
            return None;
        }
        eat_digits(rest, &self.whole, &mut digits)?;
        if self.fraction.is_some() && eat(rest, '.') {
            digits.push('.');
        }
        eat_digits(rest, &"9".repeat(self.scale()), &mut digits)?;
        let negative = bracketed ^ leading_minus ^ eat_sign(rest, self.trailing);
        (*rest == if bracketed { ">" } else { "" }).then_some((negative, digits))
    }

    /// `None` if the text does not match. As in Spark, one that matches but is no number fails even `try_to_number`.
    fn parse(&self, text: &str) -> Result<Option<i128>> {
        let Some((negative, digits)) = self.read(&with_ascii_digits(text)) else { return Ok(None) };
        if self.scale() == 0 && matches!(digits.as_str(), "" | ".") {
            return Err(invalid!("'{text}' matches the number format but has no digit"));
        }
        let value = text::parse_decimal(&format!("0{digits}"), self.precision() as u8, self.scale() as i8);
        let value = value.ok_or_else(|| invalid!("'{text}' is too large for the number format"))?;
        Ok(Some(if negative { -value } else { value }))
    }

    fn print(&self, value: i128, scale: i8, out: &mut String) {
        let (whole, fraction) = self.digits(value, scale);
        out.extend((self.trailing == Some(Sign::Brackets) && value < 0).then_some('<'));
        push_sign(self.leading, value < 0, out);
        out.extend(self.dollar.then_some('$'));
        let mut digits = whole.chars();
        for (index, group) in self.whole.split(',').enumerate() {
            match index {
                0 => {}
                _ if out.ends_with(|c: char| c.is_ascii_digit()) => out.push(','),
                _ => push_padding(out),
            }
            for digit in digits.by_ref().take(group.len()) {
                match digit {
                    ' ' if group.starts_with('0') => out.push('0'),
                    ' ' => push_padding(out),
                    _ => out.push(digit),
                }
            }
        }
        if self.fraction.is_some() {
            if out.ends_with(' ') {
                out.pop();
                out.push('0');
            }
            out.extend([if fraction.is_empty() { " " } else { "." }, &fraction]);
        }
        push_sign(self.trailing, value < 0, out);
    }

    /// The digits before and after the point, at the picture's widths, or `#` for each if they do not fit.
    fn digits(&self, value: i128, scale: i8) -> (String, String) {
        let mut plain = String::new();
        text::write_decimal(value.abs(), scale, &mut plain);
        let (whole, fraction) = plain.split_once('.').unwrap_or((&plain, ""));
        let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
        let (width, scale) = (self.whole_digits(), self.scale());
        match whole.len() > width || fraction.len() > scale {
            true => ("#".repeat(width), "#".repeat(scale)),
            false => (format!("{whole:>width$}"), format!("{fraction:0<scale$}")),
        }
    }
}

fn eat(rest: &mut &str, mark: char) -> bool {
    rest.strip_prefix(mark).map(|after| *rest = after).is_some()
}

/// Passes a sign if `sign` allows it, and tells whether it was a minus.
fn eat_sign(rest: &mut &str, sign: Option<Sign>) -> bool {
    match sign {
        Some(Sign::PlusOrMinus) => !eat(rest, '+') && eat(rest, '-'),
        Some(Sign::Minus) => eat(rest, '-'),
        _ => false,
    }
}

/// Moves a run of digits to `out`, if its groups fit those of `model` from the right.
fn eat_digits(rest: &mut &str, model: &str, out: &mut String) -> Option<()> {
    if model.is_empty() {
        return Some(());
    }
    let after = rest.trim_start_matches(|c: char| c == ',' || is_whitespace(c) || c.is_ascii_digit());
    let run = rest.strip_suffix(after)?;
    let mut sizes = run.rsplit(',').map(|group| group.chars().filter(char::is_ascii_digit).count());
    let fits = model.rsplit(',').all(|group| {
        let size = sizes.next().unwrap_or(0);
        size == group.len() || (size < group.len() && !group.starts_with('0'))
    });
    out.extend(run.chars().filter(char::is_ascii_digit));
    *rest = after;
    (fits && sizes.next().is_none()).then_some(())
}

/// Unlike Unicode, Java counts the four separators and leaves out the spaces that do not break.
fn is_whitespace(c: char) -> bool {
    match c {
        '\u{1C}'..='\u{1F}' => true,
        '\u{85}' | '\u{A0}' | '\u{2007}' | '\u{202F}' => false,
        _ => c.is_whitespace(),
    }
}

/// Puts a blank before any leading signs, which stay beside the digits.
fn push_padding(out: &mut String) {
    out.insert(out.trim_end_matches(['+', '-', '<']).len(), ' ');
}

fn push_sign(sign: Option<Sign>, negative: bool, out: &mut String) {
    let end = out.trim_end().len();
    match (sign, negative) {
        (None, _) => {}
        (Some(Sign::Brackets), true) => out.insert(end, '>'),
        (Some(Sign::Brackets), false) => out.push_str("  "),
        (_, true) => out.insert(end, '-'),
        (Some(Sign::PlusOrMinus), false) => out.insert(end, '+'),
        (Some(Sign::Minus), false) => out.push(' '),
    }
}

/// The constant picture, unless it is null.
fn picture_of(call: &Call) -> Result<Option<Picture>> {
    call.constant(1, Param::String)?.try_as_str().flatten().map(Picture::new).transpose()
}

fn to_number(call: &Call) -> Result<Typed> {
    let Some(picture) = picture_of(call)? else { return Typed::null(&types::decimal(10, 0)) };
    let returns = decimal::bounded(picture.precision() as i32, picture.scale() as i32);
    call.apply(call.name, &[Param::String], returns)
}

fn to_char(call: &Call) -> Result<Typed> {
    call.spell_as("to_char", &[]);
    picture_of(call)?.map_or(Typed::null(&STRING), |_| call.apply("to_char", &[Param::Decimal, Param::String], STRING))
}

fn parsed(args: &Args, required: bool) -> Result<ArrayRef> {
    let written = args.first(1)?.unwrap_or("9");
    let picture = Picture::new(written)?;
    args.map(|text: &str| match picture.parse(text)? {
        None if required => Err(invalid!("'{text}' does not match the number format '{written}'")),
        value => Ok(value),
    })
}

fn printed(args: &Args) -> Result<ArrayRef> {
    let picture = Picture::new(args.first(1)?.unwrap_or("9"))?;
    let scale = decimal::of_type(args.data_type(0)?).map_or(0, |(_, scale)| scale);
    args.write(|value: i128, out| {
        picture.print(value, scale, out);
        Ok(true)
    })
}
