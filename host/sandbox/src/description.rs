//! What a package says of itself, in the form that the cache keeps.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use stepwell_flow::{ParameterInfo, StepInfo};
use stepwell_frames::Encoding;

use crate::bindings::{formats, steps};

/// Part of each cache entry's name. Raise it when the types below change.
pub(crate) const FORMAT: u32 = 2;

#[derive(Debug)]
pub struct Description {
    /// The name in grants and messages: the file's, not the one that the package claims.
    pub package: String,
    pub version: String,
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

#[derive(Serialize, Deserialize)]
pub(crate) struct Stored {
    version: String,
    steps: Vec<StoredStep>,
    functions: Vec<FunctionInfo>,
    formats: Vec<FormatInfo>,
    wants: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct StoredStep {
    name: String,
    namespace: String,
    doc: String,
    /// Name, type, whether it is required, default and doc.
    parameters: Vec<(String, String, bool, Option<String>, String)>,
    returns: String,
    is_branch: bool,
}

impl Stored {
    pub fn new(description: steps::Description, formats: Vec<formats::Format>) -> Self {
        let format = |formats::Format { name, doc, encoding, can_read, can_write }| FormatInfo {
            name,
            doc,
            can_read,
            can_write,
            encoding: encoding.into(),
        };
        let step = |steps::Step { name, namespace, doc, parameters, returns, is_branch }| {
            let parameters = parameters.into_iter().map(|p| (p.name, p.type_name, p.required, p.default_json, p.doc));
            StoredStep { name, namespace, doc, parameters: parameters.collect(), returns, is_branch }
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
            version: description.version,
            steps: description.steps.into_iter().map(step).collect(),
            functions: description.functions.into_iter().map(function).collect(),
            formats: formats.into_iter().map(format).collect(),
            wants: description.wants,
        }
    }

    pub fn into_description(self, package: &str) -> Description {
        let parameter = |(name, type_name, required, default_json, doc)| ParameterInfo {
            name,
            type_name,
            required,
            default_json,
            doc,
        };
        let step = |StoredStep { name, namespace, doc, parameters, returns, is_branch }| {
            let parameters = parameters.into_iter().map(parameter).collect();
            Arc::new(StepInfo { package: package.into(), name, namespace, doc, parameters, returns, is_branch })
        };
        let steps = self.steps.into_iter().map(step).collect();
        Description {
            package: package.into(),
            version: self.version,
            steps,
            functions: self.functions,
            formats: self.formats,
            wants: self.wants,
        }
    }
}
