//! Values as Scala's `toString` writes them, which is what embedded mappings and branches see.

use std::fmt::{self, Display, Formatter};

use super::Value;

impl Display for Value {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(flag) => flag.fmt(f),
            Self::Int(number) => number.fmt(f),
            Self::Long(number) => number.fmt(f),
            Self::Double(number) => f.write_str(&stepwell_java::number::double_to_string(*number)),
            Self::Decimal(text) | Self::Text(text) | Self::Date(text) | Self::Schema(text) => f.write_str(text),
            Self::Timestamp(text) if text.contains('.') => f.write_str(text),
            Self::Timestamp(text) => write!(f, "{text}.0"),
            Self::Binary(bytes) => f.write_str(&hex::encode(bytes)),
            Self::List(items) => call(f, "List", ", ", items.iter()),
            Self::Set(items) => call(f, "Set", ", ", items.iter()),
            Self::Tuple(items) => call(f, "", ",", items.iter()),
            Self::Option(None) => f.write_str("None"),
            Self::Option(Some(inner)) => write!(f, "Some({inner})"),
            Self::Map(map) => call(f, "Map", ", ", map.iter().map(|(key, value)| format!("{key} -> {value}"))),
            Self::Pairs(pairs) => call(f, "Map", ", ", pairs.iter().map(|(key, value)| format!("{key} -> {value}"))),
            Self::Object(object) => {
                call(f, object.class.rsplit('.').next().unwrap_or_default(), ",", object.fields.values())
            }
            Self::Frame(_) => f.write_str("DataFrame"),
        }
    }
}

fn call(f: &mut Formatter<'_>, name: &str, separator: &str, items: impl Iterator<Item: Display>) -> fmt::Result {
    write!(f, "{name}(")?;
    for (index, item) in items.enumerate() {
        write!(f, "{}{item}", if index == 0 { "" } else { separator })?;
    }
    f.write_str(")")
}
