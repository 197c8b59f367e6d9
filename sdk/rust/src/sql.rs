//! Puts users' text into Spark SQL so that it stays text.

use crate::Column;

/// A column, view or alias name.
pub fn identifier(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// A table's name, perhaps after its database's and a dot.
pub fn table_name(name: &str) -> String {
    let parts = name.trim().split('.').map(|part| identifier(part.trim_matches('`')));
    parts.collect::<Vec<_>>().join(".")
}

/// A string literal.
pub fn string(text: &str) -> String {
    format!("'{}'", text.replace('\\', r"\\").replace('\'', r"\'"))
}

/// A DDL list of the columns.
pub fn schema(columns: &[Column]) -> String {
    let fields = columns.iter().map(|column| format!("{} {}", identifier(&column.name), column.data_type));
    fields.collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_close_its_quotes() {
        assert_eq!(identifier("a`, b"), "`a``, b`");
        assert_eq!(string(r"it's \' or 1"), r"'it\'s \\\' or 1'");
    }
}
