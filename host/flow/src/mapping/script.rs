//! `scalascript` parameters: `(name:mapping:Type, ...) code`.

use super::Mapping;
use super::syntax::trim;
use crate::{Map, Value};

/// The step that runs these scripts.
pub(crate) const SCALA_STEP: &str = "ScalaSteps.processScriptWithValues";
pub(crate) const SCALA_NAMESPACE: &str = "com.acxiom.pipeline.steps";

#[derive(Debug)]
pub(crate) struct Script {
    pub bindings: Vec<Binding>,
    pub code: String,
}

#[derive(Debug)]
pub(crate) struct Binding {
    pub name: String,
    pub mapping: Mapping,
    type_name: Option<String>,
}

impl Script {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let (list, code) = match trim(text).strip_prefix('(') {
            Some(rest) => split_outside_brackets(rest, ')').ok_or("the script's bindings have no closing `)`")?,
            None => ("", text),
        };
        if trim(code).is_empty() {
            return Err("the script has no code; parentheses at its start hold its bindings".into());
        }
        let (mut bindings, mut rest) = (Vec::new(), list);
        while !trim(rest).is_empty() {
            let (binding, after) = split_outside_brackets(rest, ',').unwrap_or((rest, ""));
            bindings.push(Binding::parse(binding)?);
            rest = after;
        }
        Ok(Self { bindings, code: trim(code).to_owned() })
    }

    /// The arguments of [`SCALA_STEP`], given the value of each binding.
    pub fn arguments(&self, values: Vec<Option<Value>>) -> Map {
        let values = self.bindings.iter().zip(values).map(|(binding, value)| (&*binding.name, binding.wrap(value)));
        let types =
            self.bindings.iter().filter_map(|binding| Some((&*binding.name, binding.type_name.as_deref()?.into())));
        scala_arguments(&self.code, Value::map(values), Value::map(types))
    }
}

pub(super) fn scala_arguments(code: &str, values: Value, types: Value) -> Map {
    let entries =
        [("script", code.into()), ("values", values), ("types", types), ("unwrapOptions", Value::Bool(false))];
    entries.into_iter().map(|(name, value)| (name.into(), value)).collect()
}

impl Binding {
    /// A backslash keeps a colon or another backslash in the mapping.
    fn parse(text: &str) -> Result<Self, String> {
        let mut parts = Vec::new();
        let mut part = String::new();
        let mut characters = text.chars().peekable();
        while let Some(character) = characters.next() {
            match character {
                '\\' => part.push(characters.next_if(|next| matches!(next, ':' | '\\')).unwrap_or('\\')),
                ':' => parts.push(std::mem::take(&mut part)),
                other => part.push(other),
            }
        }
        parts.push(part);
        let parts: Vec<_> = parts.iter().map(|part| trim(part)).collect();
        match parts[..] {
            [name, mapping, ref type_name @ ..] if !name.is_empty() && !mapping.is_empty() && type_name.len() < 2 => {
                Ok(Self {
                    name: name.to_owned(),
                    mapping: Mapping::parse(mapping),
                    type_name: type_name.first().filter(|name| !name.is_empty()).map(|name| name.to_string()),
                })
            }
            _ => Err(format!("the binding `{}` is not of the form name:value or name:value:Type", trim(text))),
        }
    }

    /// As in Metalus, the script sees an `Option` unless the binding names another type.
    fn wrap(&self, value: Option<Value>) -> Value {
        match (value, &self.type_name) {
            (Some(value), Some(type_name)) if !type_name.starts_with("Option[") => value,
            (value, _) => Value::option(value),
        }
    }
}

/// Splits at the first `separator` that is not part of a type such as `Map[String,(Int,Int)]`.
fn split_outside_brackets(text: &str, separator: char) -> Option<(&str, &str)> {
    let mut depth = 0_usize;
    text.split_once(|character| {
        depth = (depth + usize::from(character == '[')).saturating_sub(usize::from(character == ']'));
        depth == 0 && character == separator
    })
}
