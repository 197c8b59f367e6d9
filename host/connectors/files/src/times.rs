//! The options for dates and timestamps as text, which CSV and JSON share.

use serde::{Deserialize, Serialize};
use stepwell_spark_core::TimePolicy;
use stepwell_spark_json::TimeFormats;

use crate::error::Result;
use crate::options::Options;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct TimeOptions {
    pub given: Vec<(String, String)>,
    pub zone: String,
}

impl TimeOptions {
    pub fn new(options: &mut Options) -> Self {
        let names = ["dateFormat", "timestampFormat", "timestampNTZFormat", "enableDateTimeParsingFallback", "locale"];
        let mut given: Vec<_> =
            names.iter().filter_map(|name| Some(((*name).to_owned(), options.text(name)?))).collect();
        given.extend(
            options.setting(TimePolicy::OPTION).map(|policy| (TimePolicy::OPTION.to_owned(), policy.to_owned())),
        );
        Self { given, zone: options.time_zone() }
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.given.iter().find(|(given, _)| given == name).map(|(_, value)| value.as_str())
    }

    pub fn formats(&self) -> Result<TimeFormats> {
        Ok(TimeFormats::new(&|name| self.get(name), &self.zone)?)
    }
}
