//! StringSteps. Regular expressions are Java's.

use stepwell_java::regex::{Regex, quote};
use stepwell_sdk::{Error, Result, Value, step};

use crate::scala;

/// Gives any value as text, as Scala's `toString` does.
#[step("StringSteps.toString")]
pub fn to_string(
    /// The value.
    value: Value,
    /// Whether `Some(x)` is written as `x`.
    #[default(false)]
    unwrap_option: bool,
) -> Result<String> {
    Ok(match value {
        Value::Option(Some(inner)) if unwrap_option => scala::text(&inner),
        other => scala::text(&other),
    })
}

/// Joins a list's items into one text.
#[step("StringSteps.listToString")]
pub fn list_to_string(
    /// The items.
    list: Vec<Value>,
    /// What goes between them.
    separator: Option<String>,
    /// Whether `Some(x)`, as in a fork's results, is written as `x`.
    #[default(false)]
    unwrap_options: bool,
) -> Result<String> {
    let texts: Vec<_> = list.into_iter().map(|item| to_string(item, unwrap_options)).collect::<Result<_>>()?;
    Ok(texts.join(&separator.unwrap_or_default()))
}

/// Gives the text in lower case.
#[step("StringSteps.toLowerCase")]
pub fn to_lower_case(
    /// The text.
    value: String,
) -> Result<String> {
    Ok(value.to_lowercase())
}

/// Gives the text in upper case.
#[step("StringSteps.toUpperCase")]
pub fn to_upper_case(
    /// The text.
    value: String,
) -> Result<String> {
    Ok(value.to_uppercase())
}

/// Splits text at each match of a regular expression.
#[step("StringSteps.stringSplit")]
pub fn split(
    /// The text.
    string: String,
    /// What stands between the parts.
    regex: String,
    /// The most parts to make. At 0, empty parts at the end are dropped; below 0 they stay.
    #[default(0)]
    limit: i32,
) -> Result<Vec<String>> {
    Ok(compile(&regex)?.split(&string, limit).map_err(Error::new)?.into_iter().map(String::from).collect())
}

/// Gives a part of the text. Positions count UTF-16 units from 0.
#[step("StringSteps.substring")]
pub fn substring(
    /// The text.
    string: String,
    /// The first position to keep.
    begin: i32,
    /// The position to stop before. Without it, the rest is kept.
    end: Option<i32>,
) -> Result<String> {
    let units: Vec<_> = string.encode_utf16().collect();
    let end = end.unwrap_or(units.len().try_into()?);
    let part =
        usize::try_from(begin).ok().zip(usize::try_from(end).ok()).and_then(|(begin, end)| units.get(begin..end));
    let outside = || format!("positions {begin} to {end} are not within a text of length {}", units.len());
    Ok(String::from_utf16_lossy(part.ok_or_else(outside)?))
}

/// Tells whether two texts are the same.
#[step("StringSteps.stringEquals", branch)]
pub fn equals(
    /// One text.
    string: String,
    /// The other.
    another_string: String,
    /// Whether letter case is ignored.
    #[default(false)]
    case_insensitive: bool,
) -> Result<bool> {
    let same = |(a, b): (char, char)| a.to_uppercase().eq(b.to_uppercase()) || a.to_lowercase().eq(b.to_lowercase());
    let is_alike = || {
        string.chars().count() == another_string.chars().count() && string.chars().zip(another_string.chars()).all(same)
    };
    Ok(string == another_string || case_insensitive && is_alike())
}

/// Tells whether a regular expression matches the whole text.
#[step("StringSteps.stringMatches", branch)]
pub fn matches(
    /// The text.
    string: String,
    /// The regular expression.
    regex: String,
) -> Result<bool> {
    compile(&regex)?.matches(&string).map_err(Error::new)
}

/// Replaces every match.
#[step("StringSteps.stringReplaceAll")]
pub fn replace_all(
    /// The text.
    string: String,
    /// A regular expression.
    match_string: String,
    /// What replaces a match, with `$1` for a group. Without it, matches are removed.
    replacement: Option<String>,
    /// Whether `matchString` and `replacement` are plain text.
    #[default(false)]
    literal: bool,
) -> Result<String> {
    let replacement = replacement.unwrap_or_default();
    if literal {
        return Ok(string.replace(&match_string, &replacement));
    }
    Ok(compile(&match_string)?.replace_all(&string, &replacement).map_err(Error::new)?.into_owned())
}

/// Replaces the first match.
#[step("StringSteps.stringReplaceFirst")]
pub fn replace_first(
    /// The text.
    string: String,
    /// A regular expression.
    match_string: String,
    /// What replaces the match, with `$1` for a group. Without it, the match is removed.
    replacement: Option<String>,
    /// Whether `matchString` is plain text.
    #[default(false)]
    literal: bool,
) -> Result<String> {
    let regex = compile(&if literal { quote(&match_string) } else { match_string })?;
    Ok(regex.replace_first(&string, &replacement.unwrap_or_default()).map_err(Error::new)?.into_owned())
}

pub fn compile(pattern: &str) -> Result<Regex> {
    Regex::new(pattern).map_err(Error::new)
}
