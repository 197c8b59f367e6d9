//! Column names, and values as SQL literals.

use stepwell_java::regex::Regex;
use stepwell_sdk::{Error, Frame, Result, Value, bail, sql};

pub fn names(frame: &Frame) -> Vec<String> {
    frame.columns().into_iter().map(|column| column.name).collect()
}

/// Selects each (name, expression).
pub fn select_as(frame: &Frame, columns: impl Iterator<Item = (String, String)>) -> Result<Frame> {
    let (names, expressions): (Vec<_>, Vec<_>) = columns.unzip();
    frame.select(&expressions)?.with_names(&names)
}

/// Upper-case letters and digits, with one `_` for each run of anything else. A leading digit gets `C_`.
pub fn standardize(name: &str) -> Result<String> {
    // One character at a time, as Java's `Character.toUpperCase` does, which leaves `ß` alone.
    let upper = |letter: char| {
        if letter.to_uppercase().len() == 1 { letter.to_uppercase().next().unwrap_or(letter) } else { letter }
    };
    let words = words(name)?.into_iter().filter(|word| !word.is_empty());
    let clean = words.map(|word| word.chars().map(upper).collect()).collect::<Vec<String>>().join("_");
    match clean.chars().next() {
        None => bail!("the column name `{name}` has no letter or digit to make a standard name from"),
        Some(first) if first.is_numeric() => Ok(format!("C_{clean}")),
        Some(_) => Ok(clean),
    }
}

/// The runs of what Java's `isLetterOrDigit` takes, one UTF-16 unit at a time. Rust's test takes more, such as `²`.
fn words(name: &str) -> Result<Vec<&str>> {
    if name.is_ascii() {
        return Ok(name.split(|letter: char| !letter.is_ascii_alphanumeric()).collect());
    }
    let others = Regex::new("[^\\p{L}\\p{Nd}]|[\u{10000}-\u{10ffff}]");
    others.and_then(|others| others.split(name, 0)).map_err(Error::new)
}

pub fn standardize_if(is_wanted: bool, name: &str) -> Result<String> {
    if is_wanted { standardize(name) } else { Ok(name.to_owned()) }
}

pub fn literal(value: &Value) -> Result<String> {
    let cast = |text: &str, data_type: &str| format!("cast({} as {data_type})", sql::string(text));
    Ok(match value {
        Value::Option(Some(inner)) => literal(inner)?,
        Value::Text(text) => sql::string(text),
        Value::Bool(flag) => flag.to_string(),
        Value::Int(number) => number.to_string(),
        Value::Long(number) => format!("{number}L"),
        Value::Double(number) => cast(&stepwell_java::number::double_to_string(*number), "double"),
        Value::Decimal(digits) => format!("{digits}BD"),
        Value::Date(text) => cast(text, "date"),
        Value::Timestamp(text) => cast(text, "timestamp"),
        Value::Binary(bytes) => format!("X'{}'", hex::encode(bytes)),
        Value::Null | Value::Option(None) => bail!("the column's value is missing"),
        other => bail!("{} cannot be the value of a column", other.kind()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_standardized() {
        let names = ["unit price", "_x__y_", "2nd try", "größe (cm)"].map(|name| standardize(name).unwrap());
        assert_eq!(names, ["UNIT_PRICE", "X_Y", "C_2ND_TRY", "GRÖßE_CM"]);
        let names = ["area m²", "½ cup", "नाम", "a𝐀b", "٣x"].map(|name| standardize(name).unwrap());
        assert_eq!(names, ["AREA_M", "CUP", "न_म", "A_B", "C_٣X"]);
        assert!(standardize("%").unwrap_err().message().contains("`%`"));
    }
}
