//! Runs the scripts under `recorded/` and compares each with what the real compiler made of it (see `record.scala`).

use crate::{Ending, run};

/// Stands before a script that Scala runs and Stepwell must refuse.
const REFUSED: &str = "// Refused.";

fn compare(file: &str) {
    let (shared, mut rest) = file.split_once("\n\n").unwrap();
    let mut failures = Vec::new();
    while let Some((script, after)) = rest.split_once("//> ") {
        let (expected, after) = after.split_once('\n').unwrap();
        let ending = run(&format!("{shared}\n{script}"));
        let agrees = match &ending {
            Ending::Refused(_) => expected == "does not compile" || script.contains(REFUSED),
            _ if script.contains(REFUSED) => false,
            Ending::Value(text) => text.replace('\n', "\\n") == expected,
            Ending::Thrown(class) => {
                expected.strip_prefix("throws ").is_some_and(|own| own == class || is_kind_of(own, class))
            }
        };
        if !agrees {
            failures.push(format!("{}\n  expected {expected}\n     found {ending:?}", script.trim()));
        }
        rest = after;
    }
    assert!(rest.is_empty(), "a script has no recorded answer: {rest}");
    assert!(failures.is_empty(), "{} scripts differ:\n\n{}", failures.len(), failures.join("\n\n"));
}

/// The JVM has subclasses for these that no script tells apart.
fn is_kind_of(subclass: &str, class: &str) -> bool {
    matches!(
        (subclass, class),
        ("IllegalFormatConversionException", "IllegalFormatException")
            | ("UnsupportedTemporalTypeException", "DateTimeException")
    )
}

#[test]
fn collections() {
    compare(include_str!("../recorded/collections.scala"));
}

#[test]
fn language() {
    compare(include_str!("../recorded/language.scala"));
}

#[test]
fn numbers() {
    compare(include_str!("../recorded/numbers.scala"));
}

#[test]
fn pipelines() {
    compare(include_str!("../recorded/pipelines.scala"));
}

#[test]
fn strings() {
    compare(include_str!("../recorded/strings.scala"));
}

#[test]
fn time() {
    compare(include_str!("../recorded/time.scala"));
}
