//! Dates and timestamps as text, by the options that JSON and CSV share.

use arrow::datatypes::DataType;
use stepwell_java::time::{DAY, Parsed, Pattern, Zone};
use stepwell_spark_core::{OptionList, TimePolicy, text};

use crate::{JsonError, Result};

/// A pattern for writing, which reading also follows if it was given as an option.
#[derive(Debug)]
struct Format {
    pattern: Pattern,
    given: bool,
}

#[derive(Debug)]
pub struct TimeFormats {
    zone: Zone,
    date: Format,
    timestamp: Format,
    local: Format,
    policy: TimePolicy,
    /// Reads what a given pattern rejects as a cast would.
    fallback: bool,
}

impl TimeFormats {
    /// `option` looks up the three formats, `timeZone`, `locale`, `enableDateTimeParsingFallback` and the session's
    /// [`TimePolicy::OPTION`].
    pub fn new(options: &OptionList, session_zone: &str) -> Result<Self> {
        let option = |name: &str| options.text(name);
        let bad = |name: &str, error: stepwell_java::Error| JsonError::Invalid(format!("the option {name}: {error}"));
        let zone = Zone::parse(option("timeZone").unwrap_or(session_zone)).map_err(|error| bad("timeZone", error))?;
        let format = |name: &str, default: &str| {
            let pattern =
                Pattern::for_spark(option(name).unwrap_or(default), false).map_err(|error| bad(name, error))?;
            // Formatting only fails for want of the zone's name, so one trial stands for all values.
            pattern.format(0, zone, &mut String::new()).map_err(|error| bad(name, error))?;
            Ok::<_, JsonError>(Format { pattern, given: option(name).is_some() })
        };
        if let Some(locale) = option("locale").filter(|locale| !["en", "en-us"].contains(&&*locale.to_lowercase())) {
            return Err(JsonError::Invalid(format!("the locale '{locale}' is not supported, only en-US")));
        }
        let policy =
            TimePolicy::named(option(TimePolicy::OPTION)).map_err(|error| JsonError::Invalid(error.to_string()))?;
        let fallback = option("enableDateTimeParsingFallback").map(|flag| flag.eq_ignore_ascii_case("true"));
        Ok(Self {
            zone,
            date: format("dateFormat", "yyyy-MM-dd")?,
            timestamp: format("timestampFormat", "yyyy-MM-dd'T'HH:mm:ss.SSSXXX")?,
            local: format("timestampNTZFormat", "yyyy-MM-dd'T'HH:mm:ss.SSS")?,
            policy,
            fallback: fallback.unwrap_or(policy == TimePolicy::Legacy),
        })
    }

    fn read<T>(
        &self,
        format: &Format,
        text: &str,
        take: impl Fn(Parsed) -> T,
        cast: impl Fn() -> Option<T>,
    ) -> Option<T> {
        if !format.given {
            return cast();
        }
        let parsed = self.policy.parse(&format.pattern, text);
        parsed.map(take).or_else(|| self.fallback.then(cast)?)
    }

    /// Whether the text is a date in the date pattern, given or default.
    pub fn is_date(&self, text: &str) -> bool {
        self.date.pattern.parse(text).is_some()
    }

    pub fn parse_date(&self, text: &str) -> Option<i32> {
        self.read(&self.date, text, |parsed| parsed.days(), || text::parse_date(text))
    }

    pub fn parse_timestamp(&self, text: &str) -> Option<i64> {
        self.read(&self.timestamp, text, |parsed| parsed.instant(self.zone), || text::parse_timestamp(text, self.zone))
    }

    /// Unlike a cast, rejects a text that names a zone.
    pub fn parse_local(&self, text: &str) -> Option<i64> {
        let cast = || text::parse_local(text).and_then(|(micros, zone)| zone.is_none().then_some(micros));
        self.read(&self.local, text, |parsed| parsed.local_micros(), cast)
    }

    /// For a text that could not be read as `data_type`. Fails, as Spark does in every parse mode, if
    /// Spark 2 would have read it: the pattern is then most likely wrong, and the data is not.
    pub fn check_rejected(&self, data_type: &DataType, text: &str) -> Result<()> {
        match self.format_of(data_type) {
            Some(Format { pattern, given: true }) => self.refuse_if_lenient_fit(pattern, text),
            _ => Ok(()),
        }
    }

    /// As [`Self::check_rejected`], and also where no pattern is given, for a caller that has no way to warn.
    pub fn check_rejected_by_any_pattern(&self, data_type: &DataType, text: &str) -> Result<()> {
        match self.format_of(data_type) {
            Some(Format { given: false, .. }) if matches!(data_type, DataType::Timestamp(_, None)) => Ok(()),
            Some(Format { given: false, .. }) if *data_type != DataType::Date32 => {
                let usual = Pattern::for_spark("yyyy-MM-dd HH:mm:ss", false);
                usual.map_or(Ok(()), |pattern| self.refuse_if_lenient_fit(&pattern, text))
            }
            Some(Format { pattern, .. }) => self.refuse_if_lenient_fit(pattern, text),
            None => Ok(()),
        }
    }

    fn format_of(&self, data_type: &DataType) -> Option<&Format> {
        match data_type {
            DataType::Date32 => Some(&self.date),
            DataType::Timestamp(_, Some(_)) => Some(&self.timestamp),
            DataType::Timestamp(_, None) => Some(&self.local),
            _ => None,
        }
    }

    fn refuse_if_lenient_fit(&self, pattern: &Pattern, text: &str) -> Result<()> {
        // Spark 2 takes 30 February for a day in March, so only the form counts. Ones are in range in every field.
        let fits = |text: &str| pattern.parse_legacy(text).is_some();
        let has_the_form = || fits(text) || fits(&text.replace(|c: char| c.is_ascii_digit(), "1"));
        if self.policy == TimePolicy::Exception && has_the_form() {
            let (pattern, policy) = (pattern.as_str(), TimePolicy::OPTION);
            return Err(JsonError::Invalid(format!(
                "'{text}' only loosely fits the pattern '{pattern}'; \
                 correct the pattern, or set {policy} to CORRECTED to read such values as null"
            )));
        }
        Ok(())
    }

    pub fn write_date(&self, days: i32, out: &mut String) {
        self.date.write(i64::from(days).saturating_mul(DAY), Zone::UTC, out);
    }

    pub fn write_timestamp(&self, micros: i64, out: &mut String) {
        self.timestamp.write(micros, self.zone, out);
    }

    pub fn write_local(&self, micros: i64, out: &mut String) {
        self.local.write(micros, Zone::UTC, out);
    }
}

impl Format {
    fn write(&self, micros: i64, zone: Zone, out: &mut String) {
        // `TimeFormats::new` has seen it succeed.
        let _ = self.pattern.format(micros, zone, out);
    }
}
