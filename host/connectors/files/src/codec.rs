//! This crate's plan nodes as bytes, for a cluster's executors.

use std::sync::Arc;

use datafusion::physical_plan::ExecutionPlan;
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::{Plan, SourceExec, TransformExec};
use stepwell_error::{Context, Result, bail};

use crate::formats::parquet::{ScanSettings, ShippedScan, SparkParquetSource};
use crate::formats::{FileScan, LineParser, Scan};
use crate::write::{WriteFilesExec, WriteTask};

#[derive(Serialize, Deserialize)]
enum Node {
    Scan(Arc<Scan>),
    ScanParquet(ScanSettings),
    ParseLines(Arc<LineParser>),
    Write(Arc<WriteTask>),
}

/// `None` when the node is not this crate's.
pub(crate) fn encode_plan(plan: &dyn ExecutionPlan) -> Result<Option<Vec<u8>>> {
    let node = if let Some(files) = SourceExec::find::<FileScan>(plan) {
        Node::Scan(Arc::clone(&files.scan))
    } else if let Some(parquet) = TransformExec::find::<ShippedScan>(plan) {
        Node::ScanParquet(parquet.settings.clone())
    } else if let Some(parser) = TransformExec::find_shared(plan) {
        Node::ParseLines(parser)
    } else if let Some(exec) = plan.downcast_ref::<WriteFilesExec>() {
        Node::Write(Arc::clone(&exec.task))
    } else {
        return Ok(None);
    };
    serde_json::to_vec(&node).map(Some).cannot("send", plan.name())
}

pub(crate) fn decode_plan(bytes: &[u8], inputs: &[Plan]) -> Result<Plan> {
    match (serde_json::from_slice(bytes).cannot("decode", "a file plan")?, inputs) {
        (Node::Scan(scan), []) => Ok(FileScan::plan(scan, Arc::default())),
        (Node::ScanParquet(settings), [plain]) => {
            settings.store.register();
            Ok(SparkParquetSource::take_over(plain.as_ref(), settings)?)
        }
        (Node::ParseLines(parser), [input]) => Ok(TransformExec::plan(parser, Arc::clone(input))),
        (Node::Write(task), [input]) => Ok(WriteFilesExec::plan(task, Arc::clone(input))),
        _ => bail!(Bug: "a file plan has arrived with {} inputs", inputs.len()),
    }
}
