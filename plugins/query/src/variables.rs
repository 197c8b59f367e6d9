//! `${name}` in a query.

use stepwell_sdk::{FromValue, Map, Result, Value, bail};

/// A variable's value, which goes into the query as it is written.
pub struct Replacement(String);

impl FromValue for Replacement {
    fn type_name() -> String {
        "String".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        Ok(Self(match value {
            Value::Text(text) | Value::Decimal(text) | Value::Date(text) | Value::Timestamp(text) => text,
            Value::Bool(_) | Value::Int(_) | Value::Long(_) | Value::Double(_) => value.to_json()?.to_string(),
            other => bail!("expected text or a number, but got {}", other.kind()),
        }))
    }
}

/// Replaces in one pass, so that a value is never searched for further variables.
pub fn substitute(query: &str, variables: &Map<Replacement>) -> Result<String> {
    let (mut finished, mut rest) = (String::new(), query);
    while let Some((before, (name, after))) =
        rest.split_once("${").and_then(|(before, inside)| Some((before, inside.split_once('}')?)))
    {
        let Some(Replacement(value)) = variables.get(name) else {
            let given: Vec<_> = variables.keys().map(String::as_str).collect();
            let given = if given.is_empty() { "nothing".into() } else { given.join(", ") };
            bail!("the query uses ${{{name}}}, but `variableMap` has no value for `{name}` (it has {given})");
        };
        finished.extend([before, value]);
        rest = after;
    }
    finished.push_str(rest);
    Ok(finished.trim_end_matches(|c: char| c == ';' || c.is_whitespace()).to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn variables() -> Map<Replacement> {
        Map::from([("test".into(), Replacement("a != '$1 ${x};'".into()))])
    }

    #[test]
    fn values_and_literals_stay_as_they_are() {
        let query = substitute("select ';' where ${test} and ${test} ;\n", &variables()).unwrap();
        assert_eq!(query, "select ';' where a != '$1 ${x};' and a != '$1 ${x};'");
    }

    #[test]
    fn a_variable_that_is_left_over_is_named() {
        let error = substitute("select ${tset}", &variables()).unwrap_err();
        assert_eq!(error.message(), "the query uses ${tset}, but `variableMap` has no value for `tset` (it has test)");
    }
}
