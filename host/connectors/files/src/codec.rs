//! This crate's plan nodes as bytes, for a cluster's executors.

use std::sync::Arc;

use datafusion::physical_plan::ExecutionPlan;
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::Plan;
use stepwell_error::{Context, Result, bail};

use crate::formats;
use crate::write::{WriteFilesExec, WriteTask};

#[derive(Serialize, Deserialize)]
enum Node {
    Write(Arc<WriteTask>),
    OfFormat { format: String, json: String },
}

/// `None` when the node is not this crate's.
pub(crate) fn encode_plan(plan: &dyn ExecutionPlan) -> Result<Option<Vec<u8>>> {
    let claimed = || formats::ALL.iter().find_map(|format| Some((format.names().name, format.encode_node(plan)?)));
    let node = if let Some(exec) = plan.downcast_ref::<WriteFilesExec>() {
        Node::Write(Arc::clone(&exec.task))
    } else if let Some((format, json)) = claimed() {
        Node::OfFormat { format: format.to_owned(), json: json.cannot("send", plan.name())? }
    } else {
        return Ok(None);
    };
    serde_json::to_vec(&node).map(Some).cannot("send", plan.name())
}

pub(crate) fn decode_plan(bytes: &[u8], inputs: &[Plan]) -> Result<Plan> {
    match (serde_json::from_slice(bytes).cannot("decode", "a file plan")?, inputs) {
        (Node::OfFormat { format, json }, _) => formats::named(&format)?.decode_node(&json, inputs),
        (Node::Write(task), [input]) => Ok(WriteFilesExec::plan(task, Arc::clone(input))),
        (Node::Write(_), _) => bail!(Bug: "a write of files has arrived with {} inputs", inputs.len()),
    }
}
