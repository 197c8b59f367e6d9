//! The session options that change what an expression means.

use std::collections::BTreeMap;

use crate::{Result, Zone, unsupported};

const TIME_ZONE: &str = "spark.sql.session.timeZone";

/// Options that would change answers, with the only value (Spark's default) that is implemented.
const FIXED: &[(&str, &str)] = &[
    ("spark.sql.ansi.enabled", "false"),
    ("spark.sql.caseSensitive", "false"),
    ("spark.sql.decimalOperations.allowPrecisionLoss", "true"),
    ("spark.sql.function.concatBinaryAsString", "false"),
    ("spark.sql.function.eltOutputAsString", "false"),
    ("spark.sql.legacy.allowNegativeScaleOfDecimal", "false"),
    ("spark.sql.legacy.castComplexTypesToString.enabled", "false"),
    ("spark.sql.legacy.interval.enabled", "false"),
    ("spark.sql.legacy.typeCoercion.datetimeToString.enabled", "false"),
    ("spark.sql.parser.escapedStringLiterals", "false"),
    ("spark.sql.timestampType", "TIMESTAMP_LTZ"),
];

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Settings {
    time_zone: Zone,
    options: BTreeMap<String, String>,
}

impl Settings {
    /// Takes the `spark.sql.*` options among `options`.
    pub fn from_options<K: AsRef<str>, V: AsRef<str>>(options: impl IntoIterator<Item = (K, V)>) -> Result<Self> {
        let mut settings = Self::default();
        for (name, value) in options {
            settings.set(name.as_ref(), value.as_ref())?;
        }
        Ok(settings)
    }

    /// Refuses a value that would change answers in a way that is not implemented.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let value = value.trim();
        if FIXED.iter().any(|(option, only)| *option == name && !only.eq_ignore_ascii_case(value)) {
            return Err(unsupported!("{name}={value}"));
        }
        if name == TIME_ZONE {
            self.time_zone = Zone::parse(value)?;
        }
        if name.starts_with("spark.sql.") {
            self.options.insert(name.to_owned(), value.to_owned());
        }
        Ok(())
    }

    /// UTC unless `spark.sql.session.timeZone` is set.
    pub fn time_zone(&self) -> Zone {
        self.time_zone
    }

    pub fn time_zone_name(&self) -> &str {
        self.option(TIME_ZONE).unwrap_or("UTC")
    }

    pub fn option(&self, name: &str) -> Option<&str> {
        self.options.get(name).map(String::as_str)
    }

    /// All that [`Settings::from_options`] needs to rebuild these settings elsewhere.
    pub fn options(&self) -> impl Iterator<Item = (&str, &str)> {
        self.options.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }
}
