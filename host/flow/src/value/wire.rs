//! Values as they cross to and from a step package: the `values` interface of `wit/plugin.wit`.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::{fmt, io};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde::ser::{self, Serialize, Serializer};

use super::{Frame, Map, Object, Value};

/// The most JSON text that one value may take.
pub const MAX_WIRE_BYTES: usize = 256 << 20;
/// How deeply the JSON text of one value may nest.
pub const MAX_WIRE_DEPTH: usize = 120;
/// Two bytes of text can stand for a value many times that size, so the count has a limit of its own.
const MAX_WIRE_ITEMS: usize = 10_000_000;

/// Tagged JSON text, and the frames that it refers to by index.
#[derive(Clone, Debug, Default)]
pub struct Wire {
    pub json: String,
    pub frames: Vec<Frame>,
}

impl Value {
    pub fn to_wire(&self) -> Result<Wire, String> {
        let frames = RefCell::default();
        let mut json = Bounded(Vec::with_capacity(128));
        serde_json::to_writer(&mut json, &Tagged { value: self, frames: &frames, depth: 0 })
            .map_err(|error| error.to_string())?;
        let json = String::from_utf8(json.0).map_err(|error| error.to_string())?;
        Ok(Wire { json, frames: frames.into_inner() })
    }

    /// Reads what a package sent, trusting none of it.
    pub fn from_wire(json: &str, frames: &[Frame]) -> Result<Value, String> {
        if json.len() > MAX_WIRE_BYTES {
            return Err(too_large());
        }
        let mut input = serde_json::Deserializer::from_str(json);
        let value = Reader { frames, items: &Cell::new(0), depth: 0 }.deserialize(&mut input);
        value.and_then(|value| input.end().map(|()| value)).map_err(|error| format!("invalid value: {error}"))
    }
}

fn too_large() -> String {
    format!("a value is larger than the limit of {} MiB", MAX_WIRE_BYTES >> 20)
}

fn too_deep() -> String {
    format!("a value nests deeper than the limit of {MAX_WIRE_DEPTH} levels")
}

struct Bounded(Vec<u8>);

impl io::Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() + bytes.len() > MAX_WIRE_BYTES {
            return Err(io::Error::other(too_large()));
        }
        self.0.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Tagged<'a, T: ?Sized> {
    value: &'a T,
    frames: &'a RefCell<Vec<Frame>>,
    depth: usize,
}

impl<'a, T: ?Sized> Tagged<'a, T> {
    fn with<U: ?Sized>(&self, value: &'a U, deeper: usize) -> Tagged<'a, U> {
        Tagged { value, frames: self.frames, depth: self.depth + deeper }
    }
}

fn tag<S: Serializer>(out: S, name: &str, body: impl Serialize) -> Result<S::Ok, S::Error> {
    out.collect_map([(name, body)])
}

impl Serialize for Tagged<'_, [Value]> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq(self.value.iter().map(|item| self.with(item, 1)))
    }
}

impl Serialize for Tagged<'_, Map> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self.value.first() {
            Some((key, value)) if self.value.len() == 1 && key.starts_with('$') => {
                tag(out, "$map", [(key, self.with(value, 3))])
            }
            _ => out.collect_map(self.value.iter().map(|(key, value)| (key, self.with(value, 1)))),
        }
    }
}

impl Serialize for Tagged<'_, Value> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        if self.depth > MAX_WIRE_DEPTH {
            return Err(ser::Error::custom(too_deep()));
        }
        match self.value {
            Value::Null => out.serialize_unit(),
            Value::Bool(flag) => out.serialize_bool(*flag),
            Value::Int(number) => out.serialize_i32(*number),
            Value::Long(number) if i32::try_from(*number).is_ok() => tag(out, "$long", number),
            Value::Long(number) => out.serialize_i64(*number),
            Value::Double(number) if number.is_finite() => out.serialize_f64(*number),
            Value::Double(_) => tag(out, "$double", self.value.to_string()),
            Value::Decimal(digits) => tag(out, "$decimal", digits),
            Value::Text(text) => out.serialize_str(text),
            Value::Binary(bytes) => tag(out, "$binary", hex::encode(bytes)),
            Value::Date(text) => tag(out, "$date", text),
            Value::Timestamp(text) => tag(out, "$timestamp", text),
            Value::Schema(text) => tag(out, "$schema", text),
            Value::List(items) => self.with(&**items, 0).serialize(out),
            Value::Tuple(items) => tag(out, "$tuple", self.with(&**items, 1)),
            Value::Set(items) => tag(out, "$set", self.with(&**items, 1)),
            Value::Option(inner) => {
                tag(out, "$option", self.with(inner.as_deref().map_or(&[][..], std::slice::from_ref), 1))
            }
            Value::Map(map) => self.with(&**map, 0).serialize(out),
            Value::Pairs(pairs) => {
                tag(out, "$map", pairs.iter().map(|(k, v)| (self.with(k, 3), self.with(v, 3))).collect::<Vec<_>>())
            }
            Value::Object(object) => tag(out, "$object", (&object.class, self.with(&object.fields, 2))),
            Value::Frame(frame) => {
                let mut frames = self.frames.borrow_mut();
                frames.push(frame.clone());
                tag(out, "$frame", frames.len() - 1)
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    frames: &'a [Frame],
    items: &'a Cell<usize>,
    depth: usize,
}

impl<'de> DeserializeSeed<'de> for Reader<'_> {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, input: D) -> Result<Value, D::Error> {
        self.items.set(self.items.get() + 1);
        if self.items.get() > MAX_WIRE_ITEMS {
            return Err(de::Error::custom(format!("a value has more than the limit of {MAX_WIRE_ITEMS} items")));
        }
        if self.depth > MAX_WIRE_DEPTH {
            return Err(de::Error::custom(too_deep()));
        }
        input.deserialize_any(Reader { depth: self.depth + 1, ..self })
    }
}

impl<'de> Visitor<'de> for Reader<'_> {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Value, E> {
        Ok(Value::Bool(flag))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok(Value::integer(number))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
        Ok(i64::try_from(number).map_or_else(|_| Value::Decimal(number.to_string().into()), Value::integer))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        Ok(Value::Double(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| items.next_element_seed(self).transpose()).collect()
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let mut map = Map::new();
        while let Some(key) = entries.next_key::<Arc<str>>()? {
            map.insert(key, entries.next_value_seed(self)?);
        }
        match map.first() {
            // A key with a dot is a named return such as `$globals.x`, and never a tag.
            Some((key, body)) if map.len() == 1 && key.starts_with('$') && !key.contains('.') => {
                self.untag(key, body).ok_or_else(|| de::Error::custom(format!("`{key}` is not a valid tagged value")))
            }
            _ => Ok(map.into()),
        }
    }
}

impl Reader<'_> {
    fn untag(&self, tag: &str, body: &Value) -> Option<Value> {
        Some(match (tag, body) {
            ("$frame", Value::Int(index)) => Value::Frame(self.frames.get(usize::try_from(*index).ok()?)?.clone()),
            ("$long", Value::Int(number)) => Value::Long((*number).into()),
            ("$long", Value::Long(_)) => body.clone(),
            ("$double", Value::Text(text)) => Value::Double(text.parse().ok()?),
            ("$decimal", Value::Text(digits)) if is_json_number(digits) => Value::Decimal(digits.clone()),
            ("$binary", Value::Text(digits)) => Value::Binary(hex::decode(digits.as_bytes()).ok()?.into()),
            ("$date", Value::Text(text)) => Value::Date(text.clone()),
            ("$timestamp", Value::Text(text)) => Value::Timestamp(text.clone()),
            ("$schema", Value::Text(text)) => Value::Schema(text.clone()),
            ("$tuple", Value::List(items)) => Value::Tuple(items.clone()),
            ("$set", Value::List(items)) => Value::Set(items.clone()),
            ("$option", Value::List(items)) if items.len() <= 1 => Value::option(items.first().cloned()),
            ("$map", Value::List(entries)) => map_of(entries)?,
            ("$object", Value::List(parts)) => match &**parts {
                [Value::Text(class), Value::Map(fields)] => {
                    Value::Object(Arc::new(Object { class: class.clone(), fields: (**fields).clone() }))
                }
                _ => return None,
            },
            _ => return None,
        })
    }
}

fn is_json_number(text: &str) -> bool {
    text.starts_with(|c: char| c == '-' || c.is_ascii_digit()) && serde_json::from_str::<de::IgnoredAny>(text).is_ok()
}

fn map_of(entries: &[Value]) -> Option<Value> {
    let pair = |entry: &Value| match entry {
        Value::List(pair) => <&[Value; 2]>::try_from(&**pair).ok().map(|[key, value]| (key.clone(), value.clone())),
        _ => None,
    };
    let pairs: Vec<_> = entries.iter().map(pair).collect::<Option<_>>()?;
    let by_text: Option<Map> = pairs.iter().map(|(key, value)| Some((key.as_text()?.into(), value.clone()))).collect();
    Some(by_text.map_or_else(|| Value::Pairs(pairs.into()), Value::from))
}
