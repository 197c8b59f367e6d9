//! One segment of a path: a key, a field, `_1`, an index or a method.

use crate::Value;

pub(super) const NONE: Value = Value::Option(None);

/// Methods of Scala's strings, lists and exceptions that a path may name. Any other unknown name gives nothing.
const METHODS: &[&str] = &[
    "distinct",
    "flatten",
    "getMessage",
    "init",
    "isEmpty",
    "last",
    "length",
    "max",
    "min",
    "mkString",
    "nonEmpty",
    "reverse",
    "size",
    "sorted",
    "sum",
    "tail",
    "toBoolean",
    "toDouble",
    "toInt",
    "toList",
    "toLong",
    "toLowerCase",
    "toString",
    "toUpperCase",
    "trim",
];

/// Looks `segment` up as a whole, or else as a name followed by indexes, as in `rows[2][0]`.
pub(super) fn indexed(
    segment: &str,
    find: impl Fn(&str) -> Result<Option<Value>, String>,
) -> Result<Option<Value>, String> {
    let Some((name, indexes)) = segment.strip_suffix(']').and_then(|segment| segment.split_once('[')) else {
        return find(segment);
    };
    if let Some(whole) = find(segment)? {
        return Ok(Some(whole));
    }
    Ok(find(name)?.and_then(|list| indexes.split("][").try_fold(list, |list, index| item(&list, index.parse().ok()?))))
}

fn item(list: &Value, index: usize) -> Option<Value> {
    match list.present()? {
        Value::List(items) => items.get(index).cloned(),
        Value::Text(text) => text.chars().nth(index).map(|character| character.to_string().into()),
        _ => None,
    }
}

pub(super) fn field(value: &Value, name: &str) -> Option<Value> {
    match value {
        Value::Tuple(items) => items.get(name.strip_prefix('_')?.parse::<usize>().ok()?.checked_sub(1)?).cloned(),
        Value::List(items) if name == "head" => items.first().cloned(),
        Value::Pairs(pairs) => {
            pairs.iter().find(|(key, _)| key.as_text() == Some(name)).map(|(_, value)| value.clone())
        }
        _ => value.as_map()?.get(name).cloned(),
    }
}

/// A map has only keys, and a frame only methods.
pub(super) fn is_method(value: &Value, name: &str) -> bool {
    match value {
        Value::Map(_) | Value::Pairs(_) => false,
        Value::Frame(_) | Value::Schema(_) => !name.contains('['),
        Value::Object(_) | Value::Tuple(_) => matches!(name, "toString" | "getMessage"),
        _ => METHODS.contains(&name),
    }
}

/// The commonest methods, which are not worth starting a script engine for.
pub(super) fn call_simple(value: &Value, name: &str) -> Option<Value> {
    Some(match (value, name) {
        (Value::List(items) | Value::Set(items), "size" | "length") => Value::integer(items.len().try_into().ok()?),
        (Value::Text(text), "length") => Value::integer(text.encode_utf16().count().try_into().ok()?),
        (Value::Object(object), "getMessage") => object.fields.get("message")?.clone(),
        _ => return None,
    })
}
