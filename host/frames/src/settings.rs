//! What a session starts from, and which of Spark's options it must refuse.

use crate::Result;
use stepwell_error::bail;

#[derive(Debug, Clone, Default)]
pub struct Settings {
    /// How many partitions a job works on at once. By default, one for each core.
    pub threads: Option<usize>,
    /// In bytes. By default, seven tenths of what the machine or its control group has.
    pub memory_limit: Option<usize>,
    pub spark_conf: Vec<(String, String)>,
}

/// Options that would change results, beyond those that the Spark layer checks, with the values that are implemented.
const FIXED: &[(&str, &[&str])] = &[
    ("spark.sql.ansi.doubleQuotedIdentifiers", &["false"]),
    ("spark.sql.groupByAliases", &["true"]),
    ("spark.sql.groupByOrdinal", &["true"]),
    ("spark.sql.orderByOrdinal", &["true"]),
    ("spark.sql.parser.quotedRegexColumnNames", &["false"]),
    ("spark.sql.retainGroupColumns", &["true"]),
    ("spark.sql.legacy.ctePrecedencePolicy", &["corrected", "exception"]),
    ("spark.sql.legacy.exponentLiteralAsDecimal.enabled", &["false"]),
    ("spark.sql.legacy.followThreeValuedLogicInArrayExists", &["true"]),
    ("spark.sql.legacy.groupingIdWithAppendedUserGroupBy", &["false"]),
    ("spark.sql.legacy.integerGroupingId", &["false"]),
    ("spark.sql.legacy.literal.pickMinimumPrecision", &["true"]),
    ("spark.sql.legacy.negativeIndexInArrayInsert", &["false"]),
    ("spark.sql.legacy.parser.havingWithoutGroupByAsWhere", &["false"]),
    ("spark.sql.legacy.setopsPrecedence.enabled", &["false"]),
    ("spark.sql.legacy.statisticalAggregate", &["false"]),
    ("spark.sql.legacy.createEmptyCollectionUsingStringType", &["false"]),
    ("spark.sql.extensions", &[""]),
];

impl Settings {
    /// Whether any package may read this option. Others may hold credentials.
    pub fn is_public(name: &str) -> bool {
        name.starts_with("spark.sql.") || name.starts_with("spark.app.")
    }

    pub(crate) fn check(&self) -> Result<()> {
        for (name, value) in &self.spark_conf {
            let values = FIXED.iter().find(|(fixed, _)| fixed == name).map(|(_, values)| values);
            if values.is_some_and(|values| !values.iter().any(|only| only.eq_ignore_ascii_case(value.trim()))) {
                bail!("the sparkConf option {name}={value} is not supported, and ignoring it could change results");
            }
        }
        Ok(())
    }

    /// The last value given for a `sparkConf` option.
    pub(crate) fn option(&self, name: &str) -> Option<&str> {
        self.spark_conf.iter().rev().find(|(option, _)| option == name).map(|(_, value)| value.as_str())
    }
}
