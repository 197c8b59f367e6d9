//! The seam between the flow and whatever runs steps. The types mirror the `steps` interface of the WIT.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Context, Value};

/// The step packages.
pub trait Steps: Send + Sync {
    /// Finds a step such as `CardSteps.mask` in the first of `namespaces` that has it, or in any package if
    /// `namespaces` is empty. An error means that a package that should hold the step cannot be used.
    fn resolve(&self, name: &str, namespaces: &[String]) -> Result<Option<Arc<StepInfo>>, String>;

    /// The names of all steps. This may load every package, so it is only called after a miss.
    fn names(&self) -> Vec<String>;

    /// Looks at a step's constant arguments, a map, before the run.
    fn check(&self, step: &StepInfo, arguments: &Value) -> Vec<Problem>;

    /// Whether a plugin has the grant to set this global, whose value is then not known before the run.
    fn lets_a_plugin_set(&self, _global: &str) -> bool {
        false
    }

    /// Runs a step on a map of arguments that is already bound to its parameters.
    ///
    /// Drop `context` before returning: while it lives, each change to the pipeline's state copies that state.
    fn run(&self, step: &StepInfo, arguments: Value, context: Context) -> Result<Response, Stop>;
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct StepInfo {
    /// The package that holds the step, by whatever name [`Steps`] knows it.
    pub package: String,
    pub name: String,
    pub namespace: String,
    pub doc: String,
    pub parameters: Vec<ParameterInfo>,
    pub returns: String,
    pub is_branch: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ParameterInfo {
    pub name: String,
    pub type_name: String,
    pub required: bool,
    pub default_json: Option<String>,
    pub doc: String,
}

#[derive(Clone, Debug, Default)]
pub struct Response {
    pub primary: Option<Value>,
    /// A map. Keys that start with `$globals.`, `$globalLink.` or `$metrics.` set those, and `$messages` is a
    /// list of `{messageType, message}` maps, which take effect when the pipeline ends.
    pub named: Option<Value>,
}

/// Why a step gave no response.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    Error(String),
    Pause(String),
    Skip(String),
}

/// Something that [`Steps::check`] found.
#[derive(Clone, Debug)]
pub struct Problem {
    pub parameter: Option<String>,
    pub message: String,
    /// The step would fail for certain.
    pub is_error: bool,
}
