//! Spark's DDL for types and schemas, such as `id bigint not null, tags array<string>`.
//!
//! The host and the bundled packages each have their own types, and both make them from a [`Type`]. So this crate
//! knows nothing of Arrow, and builds for WebAssembly too.
//!
//! ```
//! use stepwell_ddl::{Type, parse_schema};
//!
//! let columns = parse_schema("id LONG NOT NULL COMMENT 'the key', home STRUCT<`zip code`: VARCHAR(9)>")?;
//! assert_eq!((&columns[0].data_type, columns[0].nullable), (&Type::Long, false));
//! assert_eq!(columns[1].data_type.to_string(), "struct<`zip code`:string>");
//! # Ok::<(), String>(())
//! ```

mod parse;

use std::fmt;

pub use parse::{parse_schema, parse_type};

/// `Display` gives DDL that [`parse_type`] reads back.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Type {
    Void,
    Boolean,
    Byte,
    Short,
    Int,
    Long,
    Float,
    Double,
    Decimal {
        precision: u8,
        scale: i8,
    },
    String,
    Binary,
    Date,
    Timestamp,
    TimestampNtz,
    /// With its first and last unit, such as `day` and `second`.
    Interval(&'static str, &'static str),
    /// Plain `interval`, which mixes months with days and time.
    CalendarInterval,
    Array(Box<Type>),
    Map(Box<Type>, Box<Type>),
    Struct(Vec<Field>),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Field {
    pub name: String,
    pub data_type: Type,
    pub nullable: bool,
}

/// An identifier in backticks.
pub fn quote(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

pub fn quote_if_needed(name: &str) -> String {
    let is_word = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    let is_number = name.bytes().all(|byte| byte.is_ascii_digit());
    if is_word && !is_number { name.to_owned() } else { quote(name) }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Void => f.write_str("void"),
            Self::Boolean => f.write_str("boolean"),
            Self::Byte => f.write_str("tinyint"),
            Self::Short => f.write_str("smallint"),
            Self::Int => f.write_str("int"),
            Self::Long => f.write_str("bigint"),
            Self::Float => f.write_str("float"),
            Self::Double => f.write_str("double"),
            Self::Decimal { precision, scale } => write!(f, "decimal({precision},{scale})"),
            Self::String => f.write_str("string"),
            Self::Binary => f.write_str("binary"),
            Self::Date => f.write_str("date"),
            Self::Timestamp => f.write_str("timestamp"),
            Self::TimestampNtz => f.write_str("timestamp_ntz"),
            Self::Interval(first, last) if first == last => write!(f, "interval {first}"),
            Self::Interval(first, last) => write!(f, "interval {first} to {last}"),
            Self::CalendarInterval => f.write_str("interval"),
            Self::Array(element) => write!(f, "array<{element}>"),
            Self::Map(key, value) => write!(f, "map<{key},{value}>"),
            Self::Struct(fields) => {
                let field = |field: &Field| format!("{}:{}", quote_if_needed(&field.name), field.data_type);
                write!(f, "struct<{}>", fields.iter().map(field).collect::<Vec<_>>().join(","))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_type_reads_back_from_its_text() {
        let ddl = "struct<`a, ``b>`:decimal(9,2),`1`:map<int,array<interval day to second>>,c:struct<>,d:interval>";
        assert_eq!(parse_type(ddl).unwrap().to_string(), ddl);
    }

    #[test]
    fn a_comment_may_hold_anything() {
        let columns = parse_schema(r#"a int COMMENT 'it\'s, <b', b interval days NOT NULL COMMENT "x, y", c date"#);
        let columns = columns.unwrap().into_iter().map(|it| format!("{} {} {}", it.name, it.data_type, it.nullable));
        assert_eq!(columns.collect::<Vec<_>>(), ["a int true", "b interval day false", "c date true"]);
    }

    #[test]
    fn a_bad_type_is_named() {
        for (ddl, expected) in [
            ("", "expected a type at the end"),
            ("int) AS x", "expected nothing more at ') AS x'"),
            ("array<int", "expected '>'"),
            ("decimal(39,0)", "needs a precision of 1 to 38"),
            ("struct<`a:int>", "expected a closing `"),
            ("interval month to day", "expected a smaller unit of the same kind"),
            (&"array<".repeat(10_000), "nested more than 100 deep"),
        ] {
            let message = parse_type(ddl).unwrap_err();
            assert!(message.contains(expected), "{message}");
        }
    }
}
