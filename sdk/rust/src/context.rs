//! The running pipeline, as far as the operator granted it. In a kernel only [`log`] works.

use crate::bindings::stepwell::plugin::context;
pub use crate::bindings::stepwell::plugin::context::{Level, global_names, log, setting};
use crate::{Result, Value, wire};

pub fn global(name: &str) -> Result<Option<Value>> {
    context::global(name)?.map(wire::decode).transpose()
}

/// Pipeline id to its parameters and its steps' responses.
pub fn pipeline_parameters() -> Result<Value> {
    wire::decode(context::pipeline_parameters()?)
}

pub fn credential(name: &str) -> Result<Option<Value>> {
    context::credential(name)?.map(wire::decode).transpose()
}
