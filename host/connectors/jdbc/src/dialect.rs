//! Where the databases' SQL differs.

use arrow::datatypes::DataType;
use stepwell_spark_core::types;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Postgres,
    /// MariaDB too.
    MySql,
    Sqlite,
}

impl Dialect {
    pub fn name(self) -> &'static str {
        match self {
            Self::Postgres => "PostgreSQL",
            Self::MySql => "MySQL",
            Self::Sqlite => "SQLite",
        }
    }

    pub fn quote(self, name: &str) -> String {
        match self {
            Self::Postgres => format!("\"{}\"", name.replace('"', "\"\"")),
            // SQLite takes an unknown name in double quotes for a string.
            Self::MySql | Self::Sqlite => format!("`{}`", name.replace('`', "``")),
        }
    }

    /// `"a", "b"`.
    pub fn quote_all<'a>(self, names: impl IntoIterator<Item = &'a String>) -> String {
        names.into_iter().map(|name| self.quote(name)).collect::<Vec<_>>().join(", ")
    }

    /// A string literal. A MySQL server in the mode `NO_BACKSLASH_ESCAPES` reads each backslash in it as two.
    pub fn string(self, text: &str) -> String {
        let text = text.replace('\'', "''");
        match self {
            Self::Postgres if text.contains('\\') => format!("E'{}'", text.replace('\\', "\\\\")),
            Self::MySql => format!("'{}'", text.replace('\\', "\\\\")),
            Self::Postgres | Self::Sqlite => format!("'{text}'"),
        }
    }

    /// The type of a new column. It is Spark's choice, but for MySQL's `TIMESTAMP`, which drops fractions of a second.
    pub fn column_type(self, data_type: &DataType) -> Option<String> {
        let [postgres, mysql, sqlite] = match data_type {
            DataType::Boolean => ["BOOLEAN", "BIT(1)", "BIT(1)"],
            DataType::Int8 => ["SMALLINT", "TINYINT", "BYTE"],
            DataType::Int16 => ["SMALLINT", "INTEGER", "INTEGER"],
            DataType::Int32 => ["INTEGER"; 3],
            DataType::Int64 => ["BIGINT"; 3],
            DataType::Float32 => ["FLOAT4", "FLOAT", "REAL"],
            DataType::Float64 => ["DOUBLE PRECISION"; 3],
            DataType::Utf8View => ["TEXT", "LONGTEXT", "TEXT"],
            DataType::Binary => ["BYTEA", "BLOB", "BLOB"],
            DataType::Date32 => ["DATE"; 3],
            DataType::Timestamp(..) => ["TIMESTAMP", "DATETIME(6)", "TIMESTAMP"],
            DataType::Decimal128(precision, scale) => return Some(format!("DECIMAL({precision},{scale})")),
            DataType::List(item) if self == Self::Postgres && !item.data_type().is_nested() => {
                return Some(format!("{}[]", self.column_type(item.data_type())?));
            }
            _ => return None,
        };
        Some(String::from(match self {
            Self::Postgres => postgres,
            Self::MySql => mysql,
            Self::Sqlite => sqlite,
        }))
    }

    /// A type that holds every value as it is, for rows on their way to a column of some other type.
    pub fn spool_type(self, data_type: &DataType) -> Option<String> {
        let is_instant = |data_type: &DataType| *data_type == types::timestamp();
        Some(String::from(match (self, data_type) {
            (Self::Postgres, _) if is_instant(data_type) => "TIMESTAMPTZ",
            (Self::Postgres, DataType::List(item)) if is_instant(item.data_type()) => "TIMESTAMPTZ[]",
            (Self::MySql, DataType::Boolean) => "TINYINT",
            (Self::MySql, DataType::Float32) => "DOUBLE",
            (Self::MySql, DataType::Utf8View) => "LONGTEXT CHARACTER SET utf8mb4",
            (Self::MySql, DataType::Binary) => "LONGBLOB",
            _ => return self.column_type(data_type),
        }))
    }
}
