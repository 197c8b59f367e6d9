//! Values as Scala 2.12 and json4s write them.

use stepwell_java::hash;
use stepwell_java::number::double_to_string;
use stepwell_sdk::{Map, Result, Value, bail};

/// The order in which Scala goes through a map: as written up to four entries, and by hash from five.
pub fn in_order<T>(map: &Map<T>) -> Vec<(&String, &T)> {
    let mut entries: Vec<_> = map.iter().collect();
    if entries.len() > 4 {
        entries.sort_by_cached_key(|(key, _)| hash::trie_rank(hash::of_string(key) as u32));
    }
    entries
}

/// `toString`.
pub fn text(value: &Value) -> String {
    let call = |name: &str, separator: &str, parts: Vec<String>| format!("{name}({})", parts.join(separator));
    let all = |items: &[Value]| items.iter().map(text).collect();
    match value {
        Value::Null => "null".into(),
        Value::Bool(flag) => flag.to_string(),
        Value::Int(number) => number.to_string(),
        Value::Long(number) => number.to_string(),
        Value::Double(number) => double_to_string(*number),
        Value::Timestamp(time) if !time.contains('.') => format!("{time}.0"),
        Value::Text(plain)
        | Value::Decimal(plain)
        | Value::Date(plain)
        | Value::Timestamp(plain)
        | Value::Schema(plain) => plain.clone(),
        Value::Binary(bytes) => hex::encode(bytes),
        Value::List(items) => call("List", ", ", all(items)),
        Value::Set(items) => call("Set", ", ", all(items)),
        Value::Tuple(items) => call("", ",", all(items)),
        Value::Option(inner) => inner.as_ref().map_or("None".into(), |inner| format!("Some({})", text(inner))),
        Value::Map(map) => {
            call("Map", ", ", in_order(map).iter().map(|(key, value)| format!("{key} -> {}", text(value))).collect())
        }
        Value::Entries(entries) => {
            call("Map", ", ", entries.iter().map(|(key, value)| format!("{} -> {}", text(key), text(value))).collect())
        }
        Value::Object { class, fields } => {
            call(class.rsplit('.').next().unwrap_or(class), ",", fields.values().map(text).collect())
        }
        Value::Frame(frame) => {
            let columns = frame.columns();
            let shown: Vec<_> =
                columns.iter().take(2).map(|column| format!("{}: {}", column.name, column.data_type)).collect();
            let more = match columns.len() - shown.len() {
                0 => String::new(),
                1 => " ... 1 more field".into(),
                count => format!(" ... {count} more fields"),
            };
            format!("[{}{more}]", shown.join(", "))
        }
    }
}

/// Compact JSON, in which `None` is left out of lists and objects.
pub fn json(value: &Value) -> Result<String> {
    Ok(match value {
        Value::Null | Value::Option(None) => "null".into(),
        Value::Option(Some(inner)) => json(inner)?,
        Value::Double(number) if !number.is_finite() => "null".into(),
        Value::Bool(_) | Value::Int(_) | Value::Long(_) | Value::Double(_) | Value::Decimal(_) => text(value),
        Value::Text(_) | Value::Date(_) | Value::Timestamp(_) | Value::Schema(_) | Value::Binary(_) => {
            quote(&text(value))
        }
        Value::List(items) | Value::Set(items) => {
            format!(
                "[{}]",
                items.iter().filter(|item| is_written(item)).map(json).collect::<Result<Vec<_>>>()?.join(",")
            )
        }
        Value::Tuple(items) => match &items[..] {
            [Value::Text(key), value] => json_object([(key, value)])?,
            _ => json_object(items.iter().enumerate().map(|(index, item)| (format!("_{}", index + 1), item)))?,
        },
        Value::Map(map) => json_object(in_order(map))?,
        Value::Entries(entries) => json_object(entries.iter().map(|(key, value)| (text(key), value)))?,
        Value::Object { fields, .. } => json_object(fields)?,
        Value::Frame(_) => bail!("a DataFrame has no JSON form; write it out with the format `json`"),
    })
}

fn is_written(value: &Value) -> bool {
    *value != Value::Option(None)
}

fn json_object<'a>(entries: impl IntoIterator<Item = (impl AsRef<str>, &'a Value)>) -> Result<String> {
    let written = entries.into_iter().filter(|(_, value)| is_written(value));
    let fields = written.map(|(key, value)| Ok(format!("{}:{}", quote(key.as_ref()), json(value)?)));
    Ok(format!("{{{}}}", fields.collect::<Result<Vec<_>>>()?.join(",")))
}

fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => quoted.extend(['\\', character]),
            '\u{8}' => quoted.push_str("\\b"),
            '\u{c}' => quoted.push_str("\\f"),
            '\n' => quoted.push_str("\\n"),
            '\r' => quoted.push_str("\\r"),
            '\t' => quoted.push_str("\\t"),
            '\0'..'\u{20}' | '\u{80}'..'\u{a0}' | '\u{2000}'..'\u{2100}' => {
                quoted += &format!("\\u{:04X}", u32::from(character))
            }
            _ => quoted.push(character),
        }
    }
    quoted + "\""
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_map_of_five_is_in_hash_order() {
        let order = |keys: &[&str]| -> Vec<String> {
            in_order(&keys.iter().map(|key| (key.to_string(), ())).collect())
                .iter()
                .map(|(key, ())| key.to_string())
                .collect()
        };
        assert_eq!(order(&["d", "c", "b", "a"]), ["d", "c", "b", "a"]);
        assert_eq!(order(&["a", "b", "c", "d", "e"]), ["e", "a", "b", "c", "d"]);
        assert_eq!(
            order(&["total", "unit price", "next", "label", "x", "größe", "id"]),
            ["x", "label", "größe", "total", "id", "unit price", "next"]
        );
    }

    #[test]
    fn none_is_left_out_of_json_but_not_out_of_text() {
        let some = Value::Option(Some(Box::new(1e10.into())));
        let value =
            Value::Map(Map::from([("a".into(), Value::Option(None)), ("b".into(), vec![some, Value::Null].into())]));
        assert_eq!(json(&value).unwrap(), r#"{"b":[1.0E10,null]}"#);
        assert_eq!(text(&value), "Map(a -> None, b -> List(Some(1.0E10), null))");
    }
}
