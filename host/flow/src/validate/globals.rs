//! The globals that no step can change, so that a connector or its options in one can be checked before the run.

use std::collections::HashSet;
use std::sync::Arc;

use super::mappings::RESERVED_GLOBALS;
use crate::model::Step;
use crate::scope::{LINKS, Scope};
use crate::{Application, Map, Settings, Steps, Value};

/// How the named returns start by which a script sets a global.
const SETTERS: [&str; 2] = ["$globals.", "$globalLink."];

/// The globals that may get another value during the run.
pub(super) struct Changeable<'a> {
    steps: &'a dyn Steps,
    /// How their names start. A script that computes a name leaves a part of it here, or the empty text.
    starts: HashSet<String>,
    names: HashSet<Arc<str>>,
}

impl<'a> Changeable<'a> {
    pub fn new(application: &Application, settings: &Settings, base: &Scope, steps: &'a dyn Steps) -> Self {
        let sources = application.sources();
        let arguments = settings.arguments.values().filter_map(Value::as_text);
        let mut starts = HashSet::new();
        for text in sources.iter().map(|source| source.text.as_str()).chain(arguments) {
            for rest in SETTERS.iter().flat_map(|setter| text.split(setter).skip(1)) {
                starts.insert(rest.chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect());
            }
        }
        let mut names: HashSet<Arc<str>> = RESERVED_GLOBALS.iter().chain(&[LINKS]).map(|name| (*name).into()).collect();
        for execution in &application.executions {
            // A child finds its parents' results under their ids, and inherits their links.
            names.insert(execution.id.text.clone());
            let scope = application.initial_scope(base, Some(execution)).unwrap_or_default();
            names.extend(scope.links().into_iter().flat_map(Map::keys).cloned());
        }
        Self { steps, starts, names }
    }

    fn contains(&self, name: &str) -> bool {
        self.names.contains(name)
            || self.starts.iter().any(|start| name.starts_with(start))
            || self.steps.lets_a_plugin_set(name)
    }

    /// A scope that has only those of `globals` that stay as they are.
    pub fn fixed_among(&self, mut globals: Map) -> Scope {
        let links = globals.get(LINKS).and_then(Value::as_map).cloned().unwrap_or_default();
        globals.retain(|name, _| !self.contains(name) && !links.contains_key(name));
        Scope { globals: Arc::new(globals), ..Scope::default() }
    }

    /// The fixed globals inside a step group, from those around it.
    pub fn fixed_in_group(&self, step: &Step, around: &Scope) -> Scope {
        let known = |name: &str| step.parameter(name).map(|parameter| parameter.template.known_part(around));
        let inherits = known("useParentGlobals").is_some_and(|flag| flag.to_string().eq_ignore_ascii_case("true"));
        let mut globals = if inherits { Map::clone(&around.globals) } else { Map::new() };
        match known("pipelineMappings").as_ref().map(Value::as_map) {
            None => {}
            Some(Some(mappings)) => globals.extend(mappings.clone()),
            Some(None) => globals.clear(),
        }
        self.fixed_among(globals)
    }
}
