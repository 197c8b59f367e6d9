//! `String.format`.

use crate::digits::{Digits, Rounding};
use crate::{Error, Result, append, number};

/// Keeps a mistyped width from taking all memory.
const MAX_WIDTH: usize = 1 << 20;

#[derive(Clone, Debug, PartialEq)]
pub enum Arg {
    Null,
    Bool(bool),
    Char(char),
    Byte(i8),
    Short(i16),
    Int(i32),
    Long(i64),
    Float(f32),
    Double(f64),
    /// A `BigDecimal` or `BigInteger`, as its text.
    Decimal(String),
    /// A string, or the `toString` of any other object.
    Text(String),
}

impl Arg {
    fn to_text(&self) -> String {
        match self {
            Self::Null => "null".to_owned(),
            Self::Bool(value) => value.to_string(),
            Self::Char(value) => value.to_string(),
            Self::Byte(value) => value.to_string(),
            Self::Short(value) => value.to_string(),
            Self::Int(value) => value.to_string(),
            Self::Long(value) => value.to_string(),
            Self::Float(value) => number::float_to_string(*value),
            Self::Double(value) => number::double_to_string(*value),
            Self::Decimal(text) | Self::Text(text) => text.clone(),
        }
    }

    /// An integer's value and its width in bits.
    fn integer(&self) -> Option<(i128, u32)> {
        match self {
            Self::Byte(value) => Some(((*value).into(), 8)),
            Self::Short(value) => Some(((*value).into(), 16)),
            Self::Int(value) => Some(((*value).into(), 32)),
            Self::Long(value) => Some(((*value).into(), 64)),
            Self::Decimal(text) => Some((text.parse().ok()?, 128)),
            _ => None,
        }
    }
}

pub fn format(template: &str, args: &[Arg]) -> Result<String> {
    let mut out = String::new();
    let (mut rest, mut next, mut previous) = (template, 0, None);
    while let Some((literal, after)) = rest.split_once('%') {
        out.push_str(literal);
        let (spec, after) = Spec::parse(after)
            .ok_or_else(|| Error::Invalid(format!("the format '{template}' has a bad specifier at '%{after}'")))?;
        rest = after;
        let text = match spec.conversion {
            '%' => "%".to_owned(),
            'n' => "\n".to_owned(),
            _ => {
                if !spec.has('<') {
                    previous = Some(spec.index.unwrap_or(next));
                    next += usize::from(spec.index.is_none());
                }
                let missing = || Error::Invalid(format!("the format '{template}' has no argument for %{}", spec.text));
                spec.convert(previous.and_then(|index| args.get(index)).ok_or_else(missing)?)?
            }
        };
        let text = if spec.conversion.is_ascii_uppercase() { text.to_uppercase() } else { text };
        let padding = " ".repeat(spec.width.saturating_sub(text.encode_utf16().count()));
        out.extend(if spec.has('-') { [text, padding] } else { [padding, text] });
    }
    Ok(out + rest)
}

/// `%[index$][flags][width][.precision]conversion`
struct Spec<'a> {
    text: &'a str,
    index: Option<usize>,
    flags: &'a str,
    width: usize,
    precision: Option<usize>,
    conversion: char,
}

fn split_while(text: &str, test: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !test(c)).unwrap_or(text.len()))
}

fn leading_number(text: &str) -> Option<(usize, &str)> {
    let (digits, rest) = split_while(text, |c| c.is_ascii_digit());
    Some((digits.parse().ok().filter(|number| *number <= MAX_WIDTH)?, rest))
}

impl<'a> Spec<'a> {
    fn parse(text: &'a str) -> Option<(Self, &'a str)> {
        let (index, rest) = match leading_number(text).and_then(|(n, rest)| Some((n, rest.strip_prefix('$')?))) {
            Some((position, rest)) => (Some(position.checked_sub(1)?), rest),
            None => (None, text),
        };
        let (flags, rest) = split_while(rest, |c| "-#+ 0,(<".contains(c));
        let (width, rest) = leading_number(rest).unwrap_or((0, rest));
        let (precision, rest) = match rest.strip_prefix('.') {
            Some(rest) => leading_number(rest).map(|(precision, rest)| (Some(precision), rest))?,
            None => (None, rest),
        };
        let conversion = rest.chars().next().filter(|c| "bBhHsScCdoxXeEfgGaAtT%n".contains(*c))?;
        let rest = rest.get(1..)?;
        let spec = Self { text: text.strip_suffix(rest)?, index, flags, width, precision, conversion };
        spec.is_consistent().then_some((spec, rest))
    }

    fn is_consistent(&self) -> bool {
        let (allowed, takes_precision) = match self.conversion.to_ascii_lowercase() {
            'd' => ("<-+ 0,(", false),
            'o' | 'x' => ("<-#0", false),
            'e' | 'a' => ("<-#+ 0(", true),
            'f' | 'g' => ("<-#+ 0,(", true),
            'b' | 'h' | 's' => ("<-", true),
            _ => ("<-", false),
        };
        self.flags.chars().all(|flag| allowed.contains(flag))
            && (takes_precision || self.precision.is_none())
            && (self.width > 0 || !self.flags.contains(['-', '0']))
            && !(self.has('-') && self.has('0') || self.has('+') && self.has(' '))
    }

    fn has(&self, flag: char) -> bool {
        self.flags.contains(flag)
    }

    fn convert(&self, arg: &Arg) -> Result<String> {
        let truncated = |text: String| Some(text.chars().take(self.precision.unwrap_or(usize::MAX)).collect());
        let text = match (self.conversion.to_ascii_lowercase(), arg) {
            ('b', _) => truncated((!matches!(arg, Arg::Null | Arg::Bool(false))).to_string()),
            ('s', _) | (_, Arg::Null) => truncated(arg.to_text()),
            ('c', Arg::Char(c)) => Some(c.to_string()),
            ('c', Arg::Byte(_) | Arg::Short(_) | Arg::Int(_)) => {
                arg.integer().and_then(|(code, _)| char::from_u32(code.try_into().ok()?)).map(String::from)
            }
            ('d' | 'o' | 'x', _) => arg.integer().map(|(value, bits)| self.integer(value, bits)),
            ('e' | 'f' | 'g', Arg::Float(value)) => Some(self.double((*value).into())),
            ('e' | 'f' | 'g', Arg::Double(value)) => Some(self.double(*value)),
            ('e' | 'f' | 'g', Arg::Decimal(text)) => Digits::parse(text).map(|digits| self.fraction(digits)),
            ('a' | 'h' | 't', _) => return Err(Error::Unsupported(format!("the format specifier %{}", self.text))),
            _ => None,
        };
        text.ok_or_else(|| Error::Invalid(format!("%{} cannot format the value {}", self.text, arg.to_text())))
    }

    fn integer(&self, value: i128, bits: u32) -> String {
        let twos_complement = value < 0 && bits < 128 && self.conversion != 'd';
        let value = if twos_complement { value + (1 << bits) } else { value };
        let mut digits = String::new();
        let prefix = match self.conversion {
            'd' => {
                Digits::of_decimal(value, 0).write_plain(0, self.has(','), &mut digits);
                ""
            }
            'o' => {
                append!(&mut digits, "{:o}", value.unsigned_abs());
                "0"
            }
            _ => {
                append!(&mut digits, "{:x}", value.unsigned_abs());
                "0x"
            }
        };
        self.signed(value < 0, if self.has('#') { prefix } else { "" }, &digits, self.has('0'))
    }

    fn double(&self, value: f64) -> String {
        if value.is_nan() {
            "NaN".to_owned()
        } else if value.is_infinite() {
            self.signed(value < 0.0, "", "Infinity", false)
        } else {
            self.fraction(Digits::of_double(value))
        }
    }

    fn fraction(&self, digits: Digits) -> String {
        let precision = self.precision.unwrap_or(6) as i32;
        let significant = |count: i32| digits.round(count - digits.point, Rounding::HalfUp);
        let (rounded, scale, scientific) = match self.conversion.to_ascii_lowercase() {
            'e' => (significant(precision + 1), precision, true),
            'g' => {
                let (rounded, count) = (significant(precision.max(1)), precision.max(1));
                let point = if rounded.is_zero() { 1 } else { rounded.point };
                if (-3..=count).contains(&point) { (rounded, count - point, false) } else { (rounded, count - 1, true) }
            }
            _ => (digits.round(precision, Rounding::HalfUp), precision, false),
        };
        let mut text = String::new();
        let exponent = scientific.then(|| rounded.write_mantissa(scale, &mut text));
        if !scientific {
            rounded.write_plain(scale, self.has(','), &mut text);
        }
        if self.has('#') && scale == 0 {
            text.push('.');
        }
        if let Some(exponent) = exponent {
            append!(&mut text, "e{exponent:+03}");
        }
        self.signed(digits.negative, "", &text, self.has('0'))
    }

    fn signed(&self, negative: bool, prefix: &str, digits: &str, zero_padded: bool) -> String {
        let (before, after) = match negative {
            true if self.has('(') => ("(", ")"),
            true => ("-", ""),
            false if self.has('+') => ("+", ""),
            false if self.has(' ') => (" ", ""),
            false => ("", ""),
        };
        let width = if zero_padded { self.width.saturating_sub(before.len() + prefix.len() + after.len()) } else { 0 };
        [before, prefix, &"0".repeat(width.saturating_sub(digits.len())), digits, after].concat()
    }
}
