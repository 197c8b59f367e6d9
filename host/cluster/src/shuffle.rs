//! Ballista's shuffle nodes as bytes.
//!
//! Ballista would write the keys of a shuffle with a codec that knows none of our functions, and a window may be
//! partitioned by any expression. So it gets each node without its keys, and they are written beside it.

use std::sync::Arc;

use ballista_core::execution_plans::{ShuffleReaderExec, SortShuffleWriterExec};
use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::{Partitioning, PhysicalExpr};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::PhysicalExprNode;
use prost::Message;
use stepwell_frames::plan::Plan;

use crate::codec::{Codec, decode_message};
use crate::nesting::Shallow;

#[derive(Message)]
struct Encoded {
    #[prost(bytes = "vec", tag = 1)]
    node: Vec<u8>,
    #[prost(message, repeated, tag = 2)]
    keys: Vec<PhysicalExprNode>,
}

/// Fails for a node that is not Ballista's.
pub(crate) fn encode(node: &Plan, codec: &Codec) -> Result<Vec<u8>> {
    let converter = Shallow::default();
    let keys = keys_of(node).iter().map(|key| converter.physical_expr_to_proto(key, codec));
    let mut encoded = Encoded { node: Vec::new(), keys: keys.collect::<Result<_>>()? };
    let bare = with_keys(node, Vec::new())?;
    BallistaPhysicalExtensionCodec::default().try_encode(bare, &mut encoded.node, &converter)?;
    Ok(encoded.encode_to_vec())
}

pub(crate) fn decode(bytes: &[u8], inputs: &[Plan], context: &TaskContext, codec: &Codec) -> Result<Plan> {
    let (encoded, converter): (Encoded, _) = (decode_message(bytes)?, Shallow::default());
    let bare = BallistaPhysicalExtensionCodec::default().try_decode(&encoded.node, inputs, context, &converter)?;
    let rows = inputs.first().unwrap_or(&bare).schema();
    let context = PhysicalPlanDecodeContext::new(context, codec);
    let keys = encoded.keys.iter().map(|key| converter.proto_to_physical_expr(key, &rows, &context));
    with_keys(&bare, keys.collect::<Result<_>>()?)
}

fn keys_of(node: &Plan) -> &[Arc<dyn PhysicalExpr>] {
    match node.output_partitioning() {
        Partitioning::Hash(keys, _) if node.is::<ShuffleReaderExec>() || node.is::<SortShuffleWriterExec>() => keys,
        _ => &[],
    }
}

/// Any node but the writer or the reader of a shuffle by hash stays as it is.
fn with_keys(node: &Plan, keys: Vec<Arc<dyn PhysicalExpr>>) -> Result<Plan> {
    let Partitioning::Hash(_, count) = node.output_partitioning() else { return Ok(node.clone()) };
    let partitioning = Partitioning::Hash(keys, *count);
    if let Some(reader) = node.downcast_ref::<ShuffleReaderExec>() {
        let locations = reader.partition.clone();
        return Ok(Arc::new(ShuffleReaderExec::try_new(reader.stage_id, locations, reader.schema(), partitioning)?));
    }
    if let (Some(writer), [input]) = (node.downcast_ref::<SortShuffleWriterExec>(), node.children().as_slice()) {
        let (job, stage, config) = (writer.job_id().clone(), writer.stage_id(), writer.config().clone());
        let (input, directory) = (Arc::clone(input), String::new());
        return Ok(Arc::new(SortShuffleWriterExec::try_new(job, stage, input, directory, partitioning, config)?));
    }
    Ok(node.clone())
}
