//! Reader and writer options. Each is taken by the code that honours it, and whatever is left over is named.

use std::collections::BTreeMap;
use std::str::FromStr;
use std::sync::Arc;

use stepwell_error::{Result, bail};
use stepwell_spark_core::OptionList;

/// The session's `sparkConf`.
pub type Settings = Arc<BTreeMap<String, String>>;

/// Removes an option that is not for the connector, and gives its last value.
pub fn take_option(options: &mut Vec<(String, String)>, name: &str) -> Option<String> {
    options.extract_if(.., |(given, _)| given.eq_ignore_ascii_case(name)).last().map(|(_, value)| value)
}

#[derive(Debug, Clone)]
pub struct Options {
    left: OptionList,
    /// The names that were asked for, to suggest one for a misspelling.
    known: Vec<&'static str>,
    settings: Settings,
    zone: Option<String>,
}

impl Options {
    pub fn new(given: &[(String, String)], settings: &Settings) -> Self {
        Self { left: OptionList(given.to_vec()), known: Vec::new(), settings: Arc::clone(settings), zone: None }
    }

    pub fn setting(&self, name: &str) -> Option<&str> {
        self.settings.get(name).map(String::as_str)
    }

    pub fn setting_is(&self, name: &str, value: &str) -> bool {
        self.setting(name).is_some_and(|set| set.eq_ignore_ascii_case(value))
    }

    pub fn text(&mut self, name: &'static str) -> Option<String> {
        let text = self.left.text(name).map(str::to_owned);
        self.accept(&[name]);
        text
    }

    pub fn text_or_setting(&mut self, name: &'static str, setting: &str) -> Option<String> {
        self.text(name).or_else(|| self.setting(setting).map(str::to_owned))
    }

    /// An option with two names, of which the first wins.
    pub fn either(&mut self, name: &'static str, alias: &'static str) -> Option<String> {
        let second = self.text(alias);
        self.text(name).or(second)
    }

    pub fn flag(&mut self, name: &'static str) -> Result<Option<bool>> {
        let flag = self.left.flag(name)?;
        self.accept(&[name]);
        Ok(flag)
    }

    pub fn number<T: FromStr>(&mut self, name: &'static str) -> Result<Option<T>> {
        let Some(value) = self.text(name) else { return Ok(None) };
        match value.trim().parse() {
            Ok(number) => Ok(Some(number)),
            Err(_) => bail!("the option {name} must be a number, not '{value}'"),
        }
    }

    pub fn line_separator(&mut self) -> Result<Option<String>> {
        match self.text("lineSep") {
            Some(separator) if separator.is_empty() => bail!("the option lineSep cannot be empty"),
            separator => Ok(separator),
        }
    }

    /// Several parts of a reader or writer ask for this.
    pub fn time_zone(&mut self) -> String {
        let zone = self.zone.take().or_else(|| self.text_or_setting("timeZone", "spark.sql.session.timeZone"));
        self.zone.insert(zone.unwrap_or_else(|| "UTC".to_owned())).clone()
    }

    /// Refuses any value but those listed, since ignoring it would change the result.
    pub fn only(&mut self, name: &'static str, supported: &[&str]) -> Result<()> {
        match self.text(name) {
            Some(value) if !supported.iter().any(|known| known.eq_ignore_ascii_case(&value)) => match supported {
                [] => bail!(Unsupported: "the option {name} is not supported"),
                _ => {
                    bail!(Unsupported: "the option {name}={value} is not supported; it can be {}", supported.join(" or "))
                }
            },
            _ => Ok(()),
        }
    }

    /// Takes options that cannot change the result here: buffer sizes, and the other direction's options.
    pub fn accept(&mut self, names: &[&'static str]) {
        for name in names {
            self.known.push(name);
            self.left.remove(name);
        }
    }

    /// Takes the Hadoop options that start with `prefix`: the session's first, then the given ones, marked `true`.
    pub fn hadoop(&mut self, prefix: &str) -> Vec<(String, String, bool)> {
        let name = |key: &str| Some(key.strip_prefix("spark.hadoop.").unwrap_or(key).strip_prefix(prefix)?.to_owned());
        let session = self.settings.iter().filter_map(|(key, value)| Some((name(key)?, value.clone(), false)));
        let given = self.left.0.extract_if(.., |(key, _)| name(key).is_some());
        session.chain(given.filter_map(|(key, value)| Some((name(&key)?, value, true)))).collect()
    }

    /// Refuses the first option that nothing took, where going on without it could change what is stored.
    pub fn refuse_the_rest(self, system: &str) -> Result<()> {
        match self.left.0.first() {
            Some((name, _)) => bail!(Unsupported: "the {system} option `{name}` is not supported{}", self.hint(name)),
            None => Ok(()),
        }
    }

    fn hint(&self, name: &str) -> String {
        let distance = |known: &str| strsim::osa_distance(&known.to_lowercase(), &name.to_lowercase());
        let near = self.known.iter().filter(|known| distance(known) <= 2).min_by_key(|known| distance(known));
        near.map(|known| format!(" (did you mean {known}?)")).unwrap_or_default()
    }

    /// Warns of the options that nothing took. Spark does not know them for this format either, and goes on.
    pub fn finish(self, user: &str) {
        for (name, _) in &self.left.0 {
            let hint = self.hint(name);
            tracing::warn!("the {user} does not support the option {name}, which has no effect{hint}");
        }
    }
}
