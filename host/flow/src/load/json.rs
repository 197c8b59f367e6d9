//! JSON that remembers where each value stands.
//!
//! serde_json keeps no positions, but a `RawValue` borrows from the text, and so its address gives one.

use std::fmt;
use std::sync::Arc;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::model::Name;
use crate::{Diagnostic, Location, Source, Value};

/// How deeply the arrays and objects of a document may nest.
const MAX_DOCUMENT_DEPTH: usize = 100;

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub at: Location,
    pub json: Json,
}

#[derive(Clone, Debug)]
pub(crate) enum Json {
    Scalar(Value),
    Array(Vec<Node>),
    Object(Vec<(Name, Node)>),
}

impl Node {
    /// A value made at run time, with all its parts placed `at`.
    pub fn from_value(value: &Value, at: &Location) -> Node {
        let json = match (value, value.as_map()) {
            (_, Some(map)) => Json::Object(
                map.iter()
                    .map(|(key, value)| (Name { text: key.clone(), at: at.clone() }, Self::from_value(value, at)))
                    .collect(),
            ),
            (Value::List(items), _) => Json::Array(items.iter().map(|item| Self::from_value(item, at)).collect()),
            (Value::Option(_), _) => return Self::from_value(value.present().unwrap_or(&Value::Null), at),
            _ => Json::Scalar(value.clone()),
        };
        Node { at: at.clone(), json }
    }

    pub fn to_value(&self) -> Value {
        match &self.json {
            Json::Scalar(value) => value.clone(),
            Json::Array(items) => items.iter().map(Self::to_value).collect(),
            Json::Object(entries) => Value::map(entries.iter().map(|(key, node)| (key.text.clone(), node.to_value()))),
        }
    }

    pub fn entries(&self) -> &[(Name, Node)] {
        match &self.json {
            Json::Object(entries) => entries,
            _ => &[],
        }
    }

    /// The last field of this name, unless it is null.
    pub fn get(&self, name: &str) -> Option<&Node> {
        let (_, node) = self.entries().iter().rfind(|(key, _)| &*key.text == name)?;
        (!matches!(node.json, Json::Scalar(Value::Null))).then_some(node)
    }

    pub fn as_text(&self) -> Option<&str> {
        match &self.json {
            Json::Scalar(value) => value.as_text(),
            _ => None,
        }
    }

    pub fn is_object(&self) -> bool {
        matches!(self.json, Json::Object(_))
    }

    /// The first character, which is all that a message should underline of a long object.
    pub fn opening(&self) -> Location {
        match self.json {
            Json::Scalar(_) => self.at.clone(),
            _ => Location { span: self.at.span.start..self.at.span.start + 1, ..self.at.clone() },
        }
    }
}

pub(crate) fn parse_json(source: &Arc<Source>) -> Result<Node, Diagnostic> {
    let raw = serde_json::from_str(&source.text).map_err(|error| syntax_error(source, 0, &error))?;
    read_node(source, raw, 0)
}

fn read_node(source: &Arc<Source>, raw: &RawValue, depth: usize) -> Result<Node, Diagnostic> {
    let text = raw.get();
    let start = text.as_ptr().addr() - source.text.as_ptr().addr();
    let at = Location { source: source.clone(), span: start..start + text.len() };
    if depth > MAX_DOCUMENT_DEPTH {
        let message = format!("the JSON nests deeper than the limit of {MAX_DOCUMENT_DEPTH} levels");
        return Err(Diagnostic::error(message).at(&Location { span: start..start + 1, ..at }));
    }
    let invalid = |error| syntax_error(source, start, &error);
    let child = |raw| read_node(source, raw, depth + 1);
    let json = match text.as_bytes().first() {
        Some(b'[') => {
            let items: Vec<&RawValue> = serde_json::from_str(text).map_err(invalid)?;
            Json::Array(items.into_iter().map(child).collect::<Result<_, _>>()?)
        }
        Some(b'{') => {
            let entry = |(key, value)| {
                let key = child(key)?;
                Ok((Name { text: key.as_text().unwrap_or_default().into(), at: key.at }, child(value)?))
            };
            let entries = serde_json::Deserializer::from_str(text).deserialize_map(Entries).map_err(invalid)?;
            Json::Object(entries.into_iter().map(entry).collect::<Result<_, _>>()?)
        }
        Some(b'"') => Json::Scalar(Value::Text(serde_json::from_str(text).map_err(invalid)?)),
        Some(b'n') => Json::Scalar(Value::Null),
        Some(first @ (b't' | b'f')) => Json::Scalar(Value::Bool(*first == b't')),
        _ if text.contains(['.', 'e', 'E']) => {
            Json::Scalar(Value::Double(serde_json::from_str(text).map_err(invalid)?))
        }
        _ => Json::Scalar(text.parse().map_or_else(|_| Value::Decimal(text.into()), Value::integer)),
    };
    Ok(Node { at, json })
}

struct Entries;

impl<'de> Visitor<'de> for Entries {
    type Value = Vec<(&'de RawValue, &'de RawValue)>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose()).collect()
    }
}

/// `offset` is where the text that serde_json read starts in the source.
fn syntax_error(source: &Arc<Source>, offset: usize, error: &serde_json::Error) -> Diagnostic {
    let text = &source.text;
    let lines = text.get(offset..).unwrap_or_default().split_inclusive('\n');
    let line_start = offset + lines.take(error.line().saturating_sub(1)).map(str::len).sum::<usize>();
    let position = if error.is_eof() { text.trim_end().len() } else { line_start + error.column() };
    let start = text.floor_char_boundary(position.saturating_sub(1));
    let (before, rest) = text.split_at(start);
    let description = error.to_string();
    let cause = description.split(" at line ").next().unwrap_or_default();
    let (cause, help) = if text.trim().is_empty() {
        ("the document is empty", None)
    } else if error.is_eof() {
        ("the document ends too early", Some("a closing bracket or quote is missing"))
    } else if rest.starts_with([']', '}']) && before.trim_end().ends_with(',') {
        ("trailing comma", Some("remove the comma after the last item"))
    } else if rest.starts_with("//") || rest.starts_with("/*") {
        (cause, Some("JSON has no comments"))
    } else if cause.starts_with("control character") {
        (cause, Some("inside a string, write a line break as \\n and a tab as \\t"))
    } else {
        (cause, None)
    };
    let span = start..start + rest.chars().next().map_or(0, char::len_utf8);
    let problem = Diagnostic::error(format!("invalid JSON: {cause}")).at(&Location { source: source.clone(), span });
    Diagnostic { help: help.map(String::from), ..problem }
}
