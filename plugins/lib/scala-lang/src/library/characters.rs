//! `Char` and `java.lang.Character`.

use crate::runtime::halves::character;
use crate::{Call, Outcome, Signal, Value};

/// The character's other case, where that is one character.
fn recased(unit: u16, mut cased: impl ExactSizeIterator<Item = char>) -> Value {
    let is_single = cased.len() == 1 && char::from_u32(unit.into()).is_some();
    Value::Char(cased.next().filter(|_| is_single).and_then(|c| u16::try_from(c).ok()).unwrap_or(unit))
}

/// Decimal digits of any script, but not fractions, superscripts or Roman numerals.
fn is_digit(c: char) -> bool {
    c.is_numeric() && !matches!(c, '\u{80}'..='\u{5ff}' | '\u{2000}'..='\u{33ff}')
}

pub(super) fn is_whitespace(c: char) -> bool {
    matches!(c, '\u{1c}'..='\u{1f}') || c.is_whitespace() && !matches!(c, '\u{85}' | '\u{a0}' | '\u{2007}' | '\u{202f}')
}

pub(super) fn call(unit: u16, call: Call<'_>) -> Outcome {
    let c = character(unit);
    if !call.arguments.is_empty() {
        return Err(Signal::Absent);
    }
    Ok(match call.name {
        "isDigit" => is_digit(c).into(),
        "isLetter" | "isAlphabetic" => c.is_alphabetic().into(),
        "isLetterOrDigit" => (c.is_alphabetic() || is_digit(c)).into(),
        "isWhitespace" => is_whitespace(c).into(),
        "isSpaceChar" => (c.is_whitespace() && !c.is_control()).into(),
        "isControl" | "isISOControl" => c.is_control().into(),
        "isUpper" | "isUpperCase" => c.is_uppercase().into(),
        "isLower" | "isLowerCase" => c.is_lowercase().into(),
        "toUpper" | "toUpperCase" => recased(unit, c.to_uppercase()),
        "toLower" | "toLowerCase" => recased(unit, c.to_lowercase()),
        "asDigit" | "getNumericValue" => Value::index(c.to_digit(36).map(|digit| digit as usize)),
        _ => return Err(Signal::Absent),
    })
}

pub(super) fn call_static(call: Call<'_>) -> Outcome {
    match (call.name, call.arguments) {
        ("toString", [Value::Char(unit)]) => Ok(character(*unit).to_string().into()),
        ("digit", [Value::Char(unit), radix]) => {
            let (digit, radix) = (character(*unit).to_digit(36), radix.size()?);
            Ok(Value::index(digit.map(|digit| digit as usize).filter(|digit| *digit < radix)))
        }
        (_, [Value::Char(unit)]) => self::call(*unit, Call { arguments: &[], ..call }),
        _ => Err(Signal::Absent),
    }
}
