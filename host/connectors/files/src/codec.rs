//! This crate's plan nodes as bytes, for a cluster's executors.

use std::sync::Arc;

use datafusion::physical_plan::ExecutionPlan;
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::{Plan, TransformExec};

use crate::error::{Context, Result, fail};
use crate::parquet::{ScanSettings, ShippedScan, SparkParquetSource};
use crate::read::{LineParser, Scan, ScanExec};
use crate::write::{WriteFilesExec, WriteTask};

#[derive(Serialize, Deserialize)]
enum Node {
    Scan(Arc<Scan>),
    Parse(Arc<LineParser>),
    Write(Arc<WriteTask>),
    Parquet(ScanSettings),
}

/// `None` when the node is not this crate's.
pub(crate) fn encode_plan(plan: &dyn ExecutionPlan) -> Result<Option<Vec<u8>>> {
    let node = if let Some(exec) = plan.downcast_ref::<ScanExec>() {
        Node::Scan(Arc::clone(&exec.scan))
    } else if let Some(parser) = TransformExec::find_shared::<LineParser>(plan) {
        Node::Parse(parser)
    } else if let Some(exec) = plan.downcast_ref::<WriteFilesExec>() {
        Node::Write(Arc::clone(&exec.task))
    } else if let Some(scan) = TransformExec::find::<ShippedScan>(plan) {
        Node::Parquet(scan.settings.clone())
    } else {
        return Ok(None);
    };
    serde_json::to_vec(&node).map(Some).cannot("send", plan.name())
}

pub(crate) fn decode_plan(bytes: &[u8], inputs: &[Plan]) -> Result<Plan> {
    match (serde_json::from_slice(bytes).cannot("decode", "a file plan")?, inputs) {
        (Node::Scan(scan), []) => Ok(Arc::new(ScanExec::new(scan, Arc::default()))),
        (Node::Parse(parser), [input]) => Ok(TransformExec::plan(parser, Arc::clone(input))),
        (Node::Write(task), [input]) => Ok(WriteFilesExec::plan(task, Arc::clone(input))),
        (Node::Parquet(settings), [plain]) => {
            settings.store.register();
            Ok(SparkParquetSource::take_over(&**plain, settings)?)
        }
        _ => fail!(Bug: "cannot decode a file plan: it has {} inputs", inputs.len()),
    }
}
