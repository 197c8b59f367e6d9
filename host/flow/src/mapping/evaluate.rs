//! Gives mappings their values.

use std::fmt::Write;
use std::sync::Arc;

use super::members::{self, NONE, indexed};
use super::script::scala_arguments;
use super::{Alternative, Mapping, Parameter, Reference, SCALA_NAMESPACE, SCALA_STEP, Script, Template};
use crate::credentials::single_value;
use crate::scope::{self, Scope};
use crate::value::entries_without_options;
use crate::{Map, Object, Place, Steps, Stop, Value, aws};

/// How many times `?name` may lead to another `?name`.
const MAX_EXPANSIONS: usize = 32;

/// `Ok(None)` is a mapping with no value.
type Found = Result<Option<Value>, String>;

#[derive(Clone, Copy)]
pub(crate) struct Mapper<'a> {
    scope: &'a Scope,
    place: &'a Place,
    /// Runs scripts and methods, which are errors without it.
    steps: Option<&'a dyn Steps>,
    /// A link does not lead on to another link.
    follows_links: bool,
    expansions: usize,
}

impl<'a> Mapper<'a> {
    pub fn new(scope: &'a Scope, place: &'a Place, steps: Option<&'a dyn Steps>) -> Self {
        Self { scope, place, steps, follows_links: true, expansions: 0 }
    }

    pub fn parameter(&self, parameter: &Parameter) -> Found {
        let value = self.template(&parameter.template).and_then(|value| match value.present() {
            Some(value) => parameter.kind.cast(value.clone()).map(Some),
            None => Ok(parameter.fallback.clone().map(|value| parameter.kind.cast(value.clone()).unwrap_or(value))),
        });
        value.map_err(|message| format!("parameter `{}`: {message}", parameter.name))
    }

    /// As in Metalus, a mapping gives an `Option`, which a map keeps and a list or an object takes off.
    pub fn template(&self, template: &Template) -> Result<Value, String> {
        let entries = |entries: &[(Arc<str>, Template)]| -> Result<Map, String> {
            entries.iter().map(|(key, entry)| Ok((key.clone(), self.template(entry)?))).collect()
        };
        Ok(match template {
            Template::Constant(value) => value.clone(),
            Template::Mapped(mapping, _) => Value::option(self.mapping(mapping)?),
            Template::Script(script, _) => Value::option(self.script(script.as_ref()?)?),
            Template::Map(map) => entries(map)?.into(),
            Template::Object(class, fields) => {
                let mut fields = entries_without_options(&entries(fields)?);
                aws::complete_object(class, &mut fields);
                Value::Object(Arc::new(Object { class: class.clone(), fields }))
            }
            Template::List(items) => {
                let keeps_gaps = self.scope.flag("dropNoneFromLists") == Some(false);
                let item = |item: &Template| match item {
                    Template::Mapped(mapping, _) => Ok(self.mapping(mapping)?.or(keeps_gaps.then_some(Value::Null))),
                    other => self.template(other).map(Some),
                };
                items.iter().filter_map(|template| item(template).transpose()).collect::<Result<_, String>>()?
            }
        })
    }

    pub fn mapping(&self, mapping: &Mapping) -> Found {
        for alternative in &mapping.alternatives {
            let value = match alternative {
                Alternative::Text(text) => Some(Value::Text(text.clone())),
                Alternative::Reference(reference) => self.reference(reference)?,
                Alternative::Embedded(pieces, tail) => Some(self.embedded(pieces, tail)?),
            };
            if let Some(value) = value.as_ref().and_then(Value::present) {
                return Ok(Some(value.clone()));
            }
        }
        Ok(None)
    }

    /// Anything but a scalar replaces the whole text.
    fn embedded(&self, pieces: &[(String, Reference)], tail: &str) -> Result<Value, String> {
        let mut text = String::new();
        for (before, reference) in pieces {
            let found = self.reference(reference)?.unwrap_or_else(|| "None".into());
            match found.present().map(|value| single_value(value).unwrap_or(value)) {
                Some(value) if value.is_scalar() => {
                    write!(text, "{before}{value}").map_err(|error| error.to_string())?
                }
                _ => return Ok(found),
            }
        }
        Ok((text + tail).into())
    }

    /// Gives `Some(NONE)` where the root exists but the path leads nowhere, which embedded text tells apart.
    fn reference(&self, reference: &Reference) -> Found {
        if reference.sigil == '&' {
            return Ok(self.scope.library.get(&reference.path).map(|pipeline| pipeline.value.clone()));
        }
        let mut segments = reference.path.split('.');
        let mut name = segments.next().unwrap_or_default();
        let mut pipeline = self.place.pipeline.as_deref().unwrap_or_default();
        let is_global =
            || reference.sigil == '!' && (self.scope.globals.contains_key(name) || self.scope.link(name).is_some());
        if reference.path.contains('.')
            && reference.sigil != '%'
            && self.scope.parameters.contains_key(name)
            && !is_global()
        {
            pipeline = std::mem::replace(&mut name, segments.next().unwrap_or_default());
        }
        let root = indexed(name, |name| match reference.sigil {
            '!' => self.global(name),
            '%' => Ok(self.scope.credentials.get(name)),
            '@' => Ok(self.response(pipeline, name).and_then(scope::primary_of).cloned()),
            '#' => Ok(self.response(pipeline, name).and_then(scope::named_of).cloned()),
            _ => Ok(self.scope.parameter(pipeline, name).cloned()),
        })?;
        let Some(root) = root else { return Ok(None) };
        let value = segments.try_fold(root, |value, segment| self.member(&value, segment))?;
        match (reference.sigil, value.present()) {
            ('!', _) if matches!(value, Value::Option(None)) => Ok(None),
            ('?', Some(Value::Text(text))) => self.expand(reference, text).map(|value| Some(Value::option(value))),
            _ => Ok(Some(value)),
        }
    }

    pub fn global(&self, name: &str) -> Found {
        match self.scope.link(name).filter(|_| self.follows_links) {
            Some(Value::Text(link)) => Self { follows_links: false, ..*self }.mapping(&Mapping::parse(link)),
            linked => Ok(linked.or_else(|| self.scope.global(name)).cloned()),
        }
    }

    fn response(&self, pipeline: &str, step: &str) -> Option<&Value> {
        let is_last = step.eq_ignore_ascii_case("lastStepId");
        self.scope.parameter(pipeline, if is_last { self.scope.globals.get("lastStepId")?.as_text()? } else { step })
    }

    fn expand(&self, reference: &Reference, text: &str) -> Found {
        if self.expansions == MAX_EXPANSIONS {
            return Err(format!("`{reference}` still expands after {MAX_EXPANSIONS} rounds; does it refer to itself?"));
        }
        Self { expansions: self.expansions + 1, ..*self }.mapping(&Mapping::parse(text))
    }

    fn member(&self, value: &Value, segment: &str) -> Result<Value, String> {
        let Some(value) = value.present() else { return Ok(NONE) };
        let found = indexed(segment, |name| match members::field(value, name) {
            None if members::is_method(value, name) => self.method(value, name),
            found => Ok(found),
        });
        Ok(found?.unwrap_or(NONE))
    }

    fn method(&self, value: &Value, name: &str) -> Found {
        if self.scope.flag("extractMethodsEnabled") != Some(true) {
            return Err(format!(
                "`{name}` is a method of {}; set the global extractMethodsEnabled to true to call it",
                value.kind()
            ));
        }
        if let Some(result) = members::call_simple(value, name) {
            return Ok(Some(result));
        }
        if !name.chars().all(char::is_alphanumeric) {
            return Ok(None);
        }
        self.run_scala(scala_arguments(
            &format!("receiver.{name}"),
            Value::map([("receiver", value.clone())]),
            Map::new().into(),
        ))
    }

    fn script(&self, script: &Script) -> Found {
        let values = script.bindings.iter().map(|binding| self.mapping(&binding.mapping)).collect::<Result<_, _>>()?;
        self.run_scala(script.arguments(values))
    }

    fn run_scala(&self, arguments: Map) -> Found {
        let steps = self.steps.ok_or("a script cannot run here")?;
        let step = steps.resolve(SCALA_STEP, &[SCALA_NAMESPACE.to_owned()])?;
        let step = step.ok_or_else(|| format!("no package has the step {SCALA_STEP}, which runs Scala"))?;
        match steps.run(&step, arguments.into(), self.scope.context(self.place)) {
            Ok(response) => Ok(response.primary),
            Err(Stop::Error(message) | Stop::Pause(message) | Stop::Skip(message)) => Err(message),
        }
    }
}
