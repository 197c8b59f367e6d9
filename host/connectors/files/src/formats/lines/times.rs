//! The options for dates and timestamps as text, which CSV and JSON share.

use serde::{Deserialize, Serialize};
use stepwell_spark_core::TimePolicy;

use stepwell_connector::Options;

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
}
