//! This crate's plan nodes as bytes, for a cluster's executors.

use std::sync::Arc;

use datafusion::physical_plan::ExecutionPlan;
use serde::{Deserialize, Serialize};

use crate::error::{Context, Result, fail};
use crate::read::{Scan, ScanExec};
use crate::stage::{Stage, StageExec, Work};

#[derive(Serialize, Deserialize)]
enum Node {
    Scan(Arc<Scan>),
    Stage(Arc<Work>),
}

/// `None` when the node is not this crate's.
pub fn encode_plan(plan: &dyn ExecutionPlan) -> Result<Option<Vec<u8>>> {
    let scan = plan.downcast_ref::<ScanExec>().map(|exec| Node::Scan(Arc::clone(&exec.scan)));
    let node = scan.or_else(|| plan.downcast_ref::<StageExec>().map(|exec| Node::Stage(Arc::clone(&exec.stage.0))));
    node.map(|node| serde_json::to_vec(&node).cannot("send", plan.name())).transpose()
}

pub fn decode_plan(bytes: &[u8], inputs: &[Arc<dyn ExecutionPlan>]) -> Result<Arc<dyn ExecutionPlan>> {
    match (serde_json::from_slice(bytes).cannot("decode", "a file plan")?, inputs) {
        (Node::Scan(scan), []) => Ok(Arc::new(ScanExec::new(scan, Arc::default()))),
        (Node::Stage(work), [input]) => Stage(work).plan(Arc::clone(input)),
        _ => fail!("cannot decode a file plan: it has {} inputs", inputs.len()),
    }
}

/// Serde for a schema, through Arrow's own stream format.
pub(crate) mod schema {
    use arrow::datatypes::SchemaRef;
    use arrow::ipc::reader::StreamReader;
    use arrow::ipc::writer::StreamWriter;
    use serde::{Deserialize, Deserializer, Serializer, de, ser};

    pub fn serialize<S: Serializer>(schema: &SchemaRef, serializer: S) -> Result<S::Ok, S::Error> {
        let bytes = StreamWriter::try_new(Vec::new(), schema).and_then(StreamWriter::into_inner);
        serializer.serialize_str(&hex::encode(bytes.map_err(ser::Error::custom)?))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SchemaRef, D::Error> {
        let bytes = hex::decode(String::deserialize(deserializer)?).map_err(de::Error::custom)?;
        Ok(StreamReader::try_new(bytes.as_slice(), None).map_err(de::Error::custom)?.schema())
    }
}
