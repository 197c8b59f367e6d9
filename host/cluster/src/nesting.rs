//! Plans and expressions of any depth.
//!
//! Protobuf readers refuse messages nested a hundred deep, which forty steps or forty nested calls are. So every few
//! levels, what lies below is written as the plain bytes of an extension, and is read as a message of its own.

use std::cell::Cell;
use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::common::Result;
use datafusion::physical_expr::PhysicalExpr;
use datafusion_proto::physical_plan::to_proto::serialize_physical_expr_with_converter;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalPlanNodeExt, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::physical_expr_node::ExprType;
use datafusion_proto::protobuf::physical_plan_node::PhysicalPlanType;
use datafusion_proto::protobuf::{
    PhysicalExprNode, PhysicalExtensionExprNode, PhysicalExtensionNode, PhysicalPlanNode,
};
use prost::Message;
use stepwell_frames::plan::Plan;

use crate::codec::{NESTED, decode_message};
use crate::windows::keep_flags;

const LEVELS_IN_A_MESSAGE: usize = 8;

/// Converts between plans and messages that are never deep.
#[derive(Default)]
pub(crate) struct Shallow {
    plan_depth: Cell<usize>,
    expression_depth: Cell<usize>,
}

/// Runs `encode` one level down, and passes its message through `wrap` if that level starts a new one.
fn descend<M: Message>(
    depth: &Cell<usize>,
    encode: impl FnOnce() -> Result<M>,
    wrap: impl FnOnce(Vec<u8>) -> M,
) -> Result<M> {
    let level = depth.get() + 1;
    depth.set(level);
    let message = encode();
    depth.set(level - 1);
    if !level.is_multiple_of(LEVELS_IN_A_MESSAGE) {
        return message;
    }
    Ok(wrap([vec![NESTED], message?.encode_to_vec()].concat()))
}

impl PhysicalProtoConverterExtension for Shallow {
    fn execution_plan_to_proto(&self, plan: &Plan, codec: &dyn PhysicalExtensionCodec) -> Result<PhysicalPlanNode> {
        let encode = || {
            let mut node = PhysicalPlanNode::try_from_physical_plan_with_converter(plan.clone(), codec, self)?;
            keep_flags(plan.as_ref(), &mut node)?;
            Ok(node)
        };
        descend(&self.plan_depth, encode, |bytes| {
            let extension = PhysicalExtensionNode { node: bytes, inputs: Vec::new() };
            PhysicalPlanNode { physical_plan_type: Some(PhysicalPlanType::Extension(extension)) }
        })
    }

    fn proto_to_execution_plan(
        &self,
        node: &PhysicalPlanNode,
        context: &PhysicalPlanDecodeContext<'_>,
    ) -> Result<Plan> {
        if let Some(PhysicalPlanType::Extension(extension)) = &node.physical_plan_type
            && let [NESTED, bytes @ ..] = extension.node.as_slice()
        {
            return self.default_proto_to_execution_plan(&decode_message(bytes)?, context);
        }
        self.default_proto_to_execution_plan(node, context)
    }

    fn physical_expr_to_proto(
        &self,
        expression: &Arc<dyn PhysicalExpr>,
        codec: &dyn PhysicalExtensionCodec,
    ) -> Result<PhysicalExprNode> {
        let encode = || serialize_physical_expr_with_converter(expression, codec, self);
        descend(&self.expression_depth, encode, |bytes| {
            let extension = PhysicalExtensionExprNode { expr: bytes, inputs: Vec::new() };
            PhysicalExprNode { expr_id: None, expr_type: Some(ExprType::Extension(extension)) }
        })
    }

    fn proto_to_physical_expr(
        &self,
        node: &PhysicalExprNode,
        schema: &Schema,
        context: &PhysicalPlanDecodeContext<'_>,
    ) -> Result<Arc<dyn PhysicalExpr>> {
        if let Some(ExprType::Extension(extension)) = &node.expr_type
            && let [NESTED, bytes @ ..] = extension.expr.as_slice()
        {
            return self.default_proto_to_physical_expr(&decode_message(bytes)?, schema, context);
        }
        self.default_proto_to_physical_expr(node, schema, context)
    }
}
