//! Values as the untagged JSON that `--print --json` and reports show.

use serde::ser::{Error, Serialize, Serializer};
use serde_json::value::RawValue;

use super::{Frame, Value};

type FrameWriter<'a> = &'a dyn Fn(&Frame) -> Result<String, String>;

impl Value {
    /// Reads JSON as it stands: no text in it is a mapping, and no key is a tag.
    pub fn from_plain_json(json: &serde_json::Value) -> Self {
        use serde_json::Value as Json;
        match json {
            Json::Null => Self::Null,
            Json::Bool(flag) => Self::Bool(*flag),
            Json::Number(number) => match number.as_i64() {
                Some(whole) => Self::integer(whole),
                None => Self::Double(number.as_f64().unwrap_or(f64::NAN)),
            },
            Json::String(text) => text.as_str().into(),
            Json::Array(items) => items.iter().map(Self::from_plain_json).collect(),
            Json::Object(fields) => Self::map(fields.iter().map(|(key, it)| (key.as_str(), Self::from_plain_json(it)))),
        }
    }

    /// Plain JSON text: options are their contents or null, tuples and sets arrays, objects their fields.
    /// `frame` gives the JSON text of each frame.
    pub fn to_plain_json(&self, frame: FrameWriter<'_>) -> Result<String, String> {
        serde_json::to_string(&Plain(self, frame)).map_err(|error| error.to_string())
    }
}

struct Plain<'a>(&'a Value, FrameWriter<'a>);

impl Serialize for Plain<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let plain = |value| Plain(value, self.1);
        let verbatim = |json: String| RawValue::from_string(json).map_err(S::Error::custom);
        match self.0 {
            Value::Null | Value::Option(None) => out.serialize_unit(),
            Value::Option(Some(inner)) => plain(inner).serialize(out),
            Value::Bool(flag) => out.serialize_bool(*flag),
            Value::Int(number) => out.serialize_i32(*number),
            Value::Long(number) => out.serialize_i64(*number),
            Value::Double(number) if number.is_finite() => out.serialize_f64(*number),
            Value::Double(_) | Value::Binary(_) => out.collect_str(self.0),
            Value::Decimal(digits) => verbatim(digits.to_string())?.serialize(out),
            Value::Text(text) | Value::Date(text) | Value::Timestamp(text) | Value::Schema(text) => {
                out.serialize_str(text)
            }
            Value::List(items) | Value::Tuple(items) | Value::Set(items) => out.collect_seq(items.iter().map(plain)),
            Value::Map(map) => out.collect_map(map.iter().map(|(key, value)| (key, plain(value)))),
            Value::Object(object) => out.collect_map(object.fields.iter().map(|(key, value)| (key, plain(value)))),
            Value::Pairs(pairs) => out.collect_map(pairs.iter().map(|(key, value)| (key.to_string(), plain(value)))),
            Value::Frame(frame) => verbatim(self.1(frame).map_err(S::Error::custom)?)?.serialize(out),
        }
    }
}
