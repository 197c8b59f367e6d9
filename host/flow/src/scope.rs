//! What mappings and steps can see: globals, and each pipeline's parameters and step responses.

use std::sync::Arc;

use crate::mapping::Mapper;
use crate::model::Library;
use crate::{Credentials, Map, Place, Value};

pub(crate) const LINKS: &str = "GlobalLinks";
pub(crate) const APPLICATION_FOLDER: &str = "stepwellAppDir";
const RESPONSE_CLASS: &str = "com.acxiom.pipeline.DefaultPipelineStepResponse";

/// A clone shares its maps with the original until either changes them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scope {
    pub globals: Arc<Map>,
    /// Pipeline id to a map of its parameters and its steps' responses.
    pub parameters: Arc<Map>,
    pub library: Arc<Library>,
    pub credentials: Arc<Credentials>,
    /// Globals that win over the application's own.
    pub overrides: Arc<Map>,
    /// What `!stepwellAppDir` gives. It is not among `globals`, which steps can list.
    pub application_folder: Option<Value>,
}

impl Scope {
    pub fn flag(&self, name: &str) -> Option<bool> {
        match self.globals.get(name)?.present()? {
            Value::Bool(flag) => Some(*flag),
            _ => None,
        }
    }

    pub fn global(&self, name: &str) -> Option<&Value> {
        self.globals.get(name).or(self.application_folder.as_ref().filter(|_| name == APPLICATION_FOLDER))
    }

    pub fn set_global(&mut self, name: &str, value: Value) {
        let globals = Arc::make_mut(&mut self.globals);
        match globals.get_mut(name) {
            Some(old) => *old = value,
            None => drop(globals.insert(name.into(), value)),
        }
    }

    pub fn remove_global(&mut self, name: &str) {
        Arc::make_mut(&mut self.globals).shift_remove(name);
    }

    pub fn links(&self) -> Option<&Map> {
        self.globals.get(LINKS)?.as_map()
    }

    pub fn link(&self, name: &str) -> Option<&Value> {
        self.links()?.get(name)
    }

    pub fn add_links(&mut self, added: Map) {
        if !added.is_empty() {
            let links = self.links().cloned().unwrap_or_default();
            self.set_global(LINKS, Value::map(links.into_iter().chain(added)));
        }
    }

    pub fn parameter(&self, pipeline: &str, name: &str) -> Option<&Value> {
        self.parameters.get(pipeline)?.as_map()?.get(name)
    }

    pub fn set_parameter(&mut self, pipeline: &Arc<str>, name: &Arc<str>, value: Value) {
        if let Value::Map(own) =
            Arc::make_mut(&mut self.parameters).entry(pipeline.clone()).or_insert_with(|| Map::new().into())
        {
            Arc::make_mut(own).insert(name.clone(), value);
        }
    }

    /// The response that a step has given since this scope was cloned from `earlier`.
    pub fn response_since(&self, earlier: &Scope, pipeline: &str, step: &str) -> Option<&Value> {
        match (self.parameter(pipeline, step)?, earlier.parameter(pipeline, step)) {
            (Value::Object(now), Some(Value::Object(before))) if Arc::ptr_eq(now, before) => None,
            (now, _) => Some(now).filter(|now| matches!(now, Value::Object(_))),
        }
    }

    /// Applies a response's `$globals.` and `$globalLink.` returns.
    pub fn publish(&mut self, response: &Value) {
        for (key, value) in named_of(response).and_then(Value::as_map).into_iter().flatten() {
            if let Some(name) = key.strip_prefix("$globals.") {
                self.set_global(name, value.clone());
            } else if let Some(name) = key.strip_prefix("$globalLink.") {
                self.add_links(Map::from([(name.into(), value.present().unwrap_or(value).to_string().into())]));
            }
        }
    }

    /// What an execution's children see under its id.
    pub fn export(&self) -> Value {
        Value::map([
            ("pipelineParameters", Value::Map(self.parameters.clone())),
            ("globals", Value::Map(self.globals.clone())),
        ])
    }

    pub fn context(&self, place: &Place) -> Context {
        Context { scope: self.clone(), place: place.clone() }
    }
}

pub(crate) fn response(primary: Option<Value>, named: Option<Value>) -> Value {
    let primary = match primary {
        Some(option @ Value::Option(_)) => option,
        other => Value::option(other),
    };
    Value::object(RESPONSE_CLASS, [("primaryReturn", primary), ("namedReturns", Value::option(named))])
}

pub(crate) fn is_response(value: &Value) -> bool {
    matches!(value, Value::Object(object) if &*object.class == RESPONSE_CLASS)
}

pub(crate) fn primary_of(response: &Value) -> Option<&Value> {
    part_of(response, "primaryReturn")
}

pub(crate) fn named_of(response: &Value) -> Option<&Value> {
    part_of(response, "namedReturns")
}

fn part_of<'a>(response: &'a Value, part: &str) -> Option<&'a Value> {
    match response.as_map()?.get(part)? {
        Value::Option(inner) => inner.as_deref(),
        other => Some(other),
    }
}

/// The running pipeline, as it was when a step started.
#[derive(Clone, Debug, Default)]
pub struct Context {
    scope: Scope,
    place: Place,
}

impl Context {
    pub fn place(&self) -> &Place {
        &self.place
    }

    /// A global, or the value that a global link leads to.
    pub fn global(&self, name: &str) -> Result<Option<Value>, String> {
        Ok(Mapper::new(&self.scope, &self.place, None).global(name)?.and_then(|value| value.present().cloned()))
    }

    /// The names of the globals and of the global links.
    pub fn global_names(&self) -> Vec<String> {
        let links =
            self.scope.links().into_iter().flat_map(Map::keys).filter(|name| !self.scope.globals.contains_key(*name));
        self.scope.globals.keys().chain(links).map(|name| name.to_string()).collect()
    }

    /// Pipeline id to a map of its parameters and its steps' responses.
    pub fn pipeline_parameters(&self) -> Value {
        Value::Map(self.scope.parameters.clone())
    }

    pub fn credential(&self, name: &str) -> Option<Value> {
        self.scope.credentials.get(name)
    }
}
