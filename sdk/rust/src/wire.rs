//! [`Value`] to and from the tagged JSON of the contract's `values` interface.

use serde_json::{Value as Json, json};

use crate::bindings::stepwell::plugin::{frames, values};
use crate::value::non_finite_name;
use crate::{Error, Frame, Map, Result, Value};

pub(crate) fn encode(value: &Value) -> values::Value {
    let mut encoder = Encoder { frames: Vec::new() };
    let json = encoder.value(value).to_string();
    values::Value { json, frames: encoder.frames }
}

pub(crate) fn decode(value: values::Value) -> Result<Value> {
    let decoder = Decoder { frames: value.frames.into_iter().map(Frame::from).collect() };
    decoder.value(serde_json::from_str(&value.json)?)
}

fn is_tagged<'a>(mut keys: impl ExactSizeIterator<Item = &'a String>) -> bool {
    keys.len() == 1 && keys.any(|key| key.starts_with('$'))
}

struct Encoder {
    frames: Vec<frames::Frame>,
}

impl Encoder {
    fn value(&mut self, value: &Value) -> Json {
        match value {
            Value::Null => Json::Null,
            Value::Bool(value) => json!(value),
            Value::Int(value) => json!(value),
            Value::Long(value) if i32::try_from(*value).is_ok() => json!({ "$long": value }),
            Value::Long(value) => json!(value),
            Value::Double(value) if value.is_finite() => json!(value),
            Value::Double(value) => json!({ "$double": non_finite_name(*value) }),
            Value::Decimal(digits) => json!({ "$decimal": digits }),
            Value::Text(text) => json!(text),
            Value::Binary(bytes) => json!({ "$binary": hex::encode(bytes) }),
            Value::Date(text) => json!({ "$date": text }),
            Value::Timestamp(text) => json!({ "$timestamp": text }),
            Value::Schema(text) => json!({ "$schema": text }),
            Value::List(items) => self.items(items),
            Value::Tuple(items) => tagged("$tuple", self.items(items)),
            Value::Set(items) => tagged("$set", self.items(items)),
            Value::Option(value) => tagged("$option", self.items(value.as_deref())),
            Value::Map(fields) if is_tagged(fields.keys()) => {
                tagged("$map", fields.iter().map(|(key, value)| pair(json!(key), self.value(value))).collect())
            }
            Value::Map(fields) => self.fields(fields),
            Value::Entries(entries) => {
                tagged("$map", entries.iter().map(|(key, value)| self.items([key, value])).collect())
            }
            Value::Object { class, fields } => tagged("$object", pair(json!(class), self.fields(fields))),
            Value::Frame(frame) => {
                // The host takes the handles that it is given, and this frame may have other owners.
                self.frames.push(frame.handle().duplicate());
                json!({ "$frame": self.frames.len() - 1 })
            }
        }
    }

    fn items<'a>(&mut self, items: impl IntoIterator<Item = &'a Value>) -> Json {
        items.into_iter().map(|item| self.value(item)).collect()
    }

    fn fields(&mut self, fields: &Map) -> Json {
        fields.iter().map(|(key, value)| (key.clone(), self.value(value))).collect()
    }
}

fn tagged(tag: &str, content: Json) -> Json {
    Json::from_iter([(tag, content)])
}

fn pair(first: Json, second: Json) -> Json {
    Json::Array(vec![first, second])
}

struct Decoder {
    frames: Vec<Frame>,
}

impl Decoder {
    fn value(&self, json: Json) -> Result<Value> {
        match json {
            Json::Array(items) => self.items(items).map(Value::List),
            Json::Object(fields) if is_tagged(fields.keys()) => {
                fields.into_iter().next().map_or(Ok(Value::Null), |(tag, content)| self.tagged(&tag, content))
            }
            Json::Object(fields) => self.fields(fields).map(Value::Map),
            scalar => Ok(scalar.into()),
        }
    }

    fn tagged(&self, tag: &str, content: Json) -> Result<Value> {
        let malformed = || Error::new(format!("the host sent a {tag} value that this SDK cannot read"));
        Ok(match (tag, content) {
            ("$frame", index) => {
                let frame = index.as_u64().and_then(|index| self.frames.get(usize::try_from(index).ok()?));
                Value::Frame(frame.ok_or_else(malformed)?.clone())
            }
            ("$long", number) => Value::Long(number.as_i64().ok_or_else(malformed)?),
            ("$double", Json::String(text)) => Value::Double(text.parse()?),
            ("$decimal", Json::String(text)) => Value::Decimal(text),
            ("$binary", Json::String(text)) => Value::Binary(hex::decode(text).map_err(Error::new)?),
            ("$date", Json::String(text)) => Value::Date(text),
            ("$timestamp", Json::String(text)) => Value::Timestamp(text),
            ("$schema", Json::String(text)) => Value::Schema(text),
            ("$tuple", Json::Array(items)) => Value::Tuple(self.items(items)?),
            ("$set", Json::Array(items)) => Value::Set(self.items(items)?),
            ("$option", Json::Array(items)) => Value::Option(self.items(items)?.pop().map(Box::new)),
            ("$map", Json::Array(entries)) => {
                let entries = entries.into_iter().map(|entry| {
                    let [key, value] = unpair(entry).ok_or_else(malformed)?;
                    Ok((self.value(key)?, self.value(value)?))
                });
                map_of(entries.collect::<Result<_>>()?)
            }
            ("$object", content) => match unpair(content) {
                Some([Json::String(class), Json::Object(fields)]) => {
                    Value::Object { class, fields: self.fields(fields)? }
                }
                _ => return Err(malformed()),
            },
            _ => return Err(malformed()),
        })
    }

    fn items(&self, items: Vec<Json>) -> Result<Vec<Value>> {
        items.into_iter().map(|item| self.value(item)).collect()
    }

    fn fields(&self, fields: serde_json::Map<String, Json>) -> Result<Map> {
        fields.into_iter().map(|(key, value)| Ok((key, self.value(value)?))).collect()
    }
}

fn unpair(json: Json) -> Option<[Json; 2]> {
    match json {
        Json::Array(items) => items.try_into().ok(),
        _ => None,
    }
}

fn map_of(entries: Vec<(Value, Value)>) -> Value {
    if !entries.iter().all(|(key, _)| key.as_str().is_some()) {
        return Value::Entries(entries);
    }
    Value::Map(entries.into_iter().filter_map(|(key, value)| Some((key.as_str()?.to_owned(), value))).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_value_survives_the_wire() {
        let looks_tagged = Value::Map(Map::from([("$frame".into(), Value::Int(0))]));
        let value = Value::List(vec![
            Value::Int(5),
            Value::Long(5),
            Value::Long(5_000_000_000),
            Value::Double(5.0),
            Value::Double(f64::NEG_INFINITY),
            Value::Decimal("1.50".into()),
            Value::Binary(vec![0, 255]),
            Value::Date("2024-05-06".into()),
            Value::Timestamp("2024-05-06 07:08:09.5".into()),
            Value::Schema("id bigint".into()),
            Value::Tuple(vec![Value::Null, Value::Set(vec!["a".into()])]),
            Value::Option(None),
            Value::Option(Some(Box::new(true.into()))),
            Value::Entries(vec![(Value::Int(1), "one".into())]),
            Value::object("com.acme.Point", [("$x", looks_tagged)]),
        ]);
        assert_eq!(decode(encode(&value)), Ok(value));
    }

    #[test]
    fn a_frame_index_out_of_range_is_an_error() {
        let error = decode(values::Value { json: r#"{"$frame": 3}"#.into(), frames: vec![] }).unwrap_err();
        assert!(error.message().contains("$frame"));
    }
}
