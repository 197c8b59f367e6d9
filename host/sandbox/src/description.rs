//! What a package says of itself, in the form that the cache keeps.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use stepwell_flow::{ParameterInfo, StepInfo};
use stepwell_frames::Encoding;

use crate::bindings::{formats, steps};

/// Part of each cache entry's name. Raise it when these types, `StepInfo` or `ParameterInfo` change.
pub(crate) const FORMAT: u32 = 3;

#[derive(Debug, Serialize, Deserialize)]
pub struct Description {
    /// The name in grants and messages: the file's, not the one that the package claims.
    pub package: String,
    pub steps: Vec<Arc<StepInfo>>,
    pub functions: Vec<FunctionInfo>,
    pub formats: Vec<FormatInfo>,
    pub wants: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct FunctionInfo {
    pub name: String,
    pub doc: String,
    pub parameters: Option<Vec<String>>,
    pub returns: String,
    pub(crate) kernel: String,
    pub(crate) config: Vec<u8>,
    pub(crate) encoding: Encoding,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FormatInfo {
    pub name: String,
    pub doc: String,
    pub can_read: bool,
    pub can_write: bool,
    pub(crate) encoding: Encoding,
}

impl Description {
    pub(crate) fn new(description: steps::Description, formats: Vec<formats::Format>) -> Self {
        let format = |formats::Format { name, doc, encoding, can_read, can_write }| FormatInfo {
            name,
            doc,
            can_read,
            can_write,
            encoding: encoding.into(),
        };
        let parameter = |steps::Parameter { name, type_name, required, default_json, doc }| ParameterInfo {
            name,
            type_name,
            required,
            default_json,
            doc,
        };
        let step = |steps::Step { name, namespace, doc, parameters, returns, is_branch }| {
            let parameters = parameters.into_iter().map(parameter).collect();
            Arc::new(StepInfo { package: String::new(), name, namespace, doc, parameters, returns, is_branch })
        };
        let function = |steps::SqlFunction { name, doc, function }| FunctionInfo {
            name,
            doc,
            parameters: function.parameters,
            returns: function.returns,
            kernel: function.kernel.name,
            config: function.kernel.config,
            encoding: function.kernel.encoding.into(),
        };
        Self {
            package: String::new(),
            steps: description.steps.into_iter().map(step).collect(),
            functions: description.functions.into_iter().map(function).collect(),
            formats: formats.into_iter().map(format).collect(),
            wants: description.wants,
        }
    }

    /// The cache knows a component by its hash, so the same entry may serve files of several names.
    pub(crate) fn named(mut self, package: &str) -> Self {
        self.package = package.into();
        for step in &mut self.steps {
            Arc::make_mut(step).package = package.into();
        }
        self
    }
}
