//! The formats of files, by name.

use stepwell_connector::FormatNames;
pub(crate) use stepwell_connector::{Options, Settings};

use crate::error::{Result, fail};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FormatName {
    Csv,
    Json,
    Text,
    Parquet,
}

impl FormatName {
    pub const ALL: [Self; 4] = [Self::Csv, Self::Json, Self::Text, Self::Parquet];

    /// `name` is a format's usual name, as the registry gives it.
    pub fn parse(name: &str) -> Result<Self> {
        match Self::ALL.into_iter().find(|format| format.as_str() == name) {
            Some(format) => Ok(format),
            None => fail!(Unsupported: "'{name}' is not a file format"),
        }
    }

    pub fn names(self) -> FormatNames {
        match self {
            Self::Csv => {
                FormatNames { name: "csv", aliases: &["com.databricks.spark.csv", "org.apache.spark.sql.csv"] }
            }
            Self::Json => FormatNames { name: "json", aliases: &["org.apache.spark.sql.json"] },
            Self::Text => FormatNames { name: "text", aliases: &[] },
            Self::Parquet => FormatNames { name: "parquet", aliases: &["org.apache.spark.sql.parquet"] },
        }
    }

    pub fn as_str(self) -> &'static str {
        self.names().name
    }
}
