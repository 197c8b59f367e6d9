//! Window functions with the two flags that DataFusion's own encoding drops: `IGNORE NULLS`, and whether the
//! optimiser has reversed the window. Without them, `lag`, `first` and their like give other answers.

use std::sync::Arc;

use arrow::datatypes::FieldRef;
use datafusion::common::{Result, exec_err};
use datafusion::logical_expr::function::{ExpressionArgs, PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion::logical_expr::{PartitionEvaluator, Signature, WindowUDF, WindowUDFImpl};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::window::StandardWindowExpr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec, WindowUDFExpr};
use datafusion_proto::protobuf::PhysicalPlanNode;
use datafusion_proto::protobuf::physical_plan_node::PhysicalPlanType;

/// A function that holds the flags itself, from the driver on.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Flagged {
    function: Arc<WindowUDF>,
    is_reversed: bool,
    ignores_nulls: bool,
}

impl Flagged {
    pub fn encode(&self) -> Vec<u8> {
        vec![self.is_reversed.into(), self.ignores_nulls.into()]
    }

    pub fn decode(name: &str, bytes: &[u8]) -> Result<Self> {
        match (crate::functions().window_functions().get(name), bytes) {
            (Some(function), [is_reversed, ignores_nulls]) => Ok(Self {
                function: function.clone(),
                is_reversed: *is_reversed != 0,
                ignores_nulls: *ignores_nulls != 0,
            }),
            _ => exec_err!("unknown window function {name}; every process must run the same Stepwell"),
        }
    }

    /// The flags are private, and only show at the end of the debugging text.
    fn of(call: &WindowUDFExpr) -> Result<Self> {
        let text = format!("{call:?}");
        let flag = |name: &str| text.rsplit_once(name)?.1.split([',', ' ']).next()?.parse().ok();
        match (flag("is_reversed: "), flag("ignore_nulls: ")) {
            (Some(is_reversed), Some(ignores_nulls)) => {
                Ok(Self { function: call.fun().clone(), is_reversed, ignores_nulls })
            }
            _ => exec_err!("the window function {} cannot be sent", call.fun().name()),
        }
    }
}

/// Adds the flags to `node`, which is `plan` as DataFusion encodes it.
pub(crate) fn keep_flags(plan: &dyn ExecutionPlan, node: &mut PhysicalPlanNode) -> Result<()> {
    let whole = plan.downcast_ref::<WindowAggExec>().map(WindowAggExec::window_expr);
    let calls = whole.or(plan.downcast_ref::<BoundedWindowAggExec>().map(BoundedWindowAggExec::window_expr));
    let (Some(calls), Some(PhysicalPlanType::Window(window))) = (calls, &mut node.physical_plan_type) else {
        return Ok(());
    };
    for (call, encoded) in calls.iter().zip(&mut window.window_expr) {
        let call = call.as_any().downcast_ref::<StandardWindowExpr>();
        if let Some(call) = call.and_then(|call| call.get_standard_func_expr().as_any().downcast_ref()) {
            let flagged = Flagged::of(call)?;
            if flagged.is_reversed || flagged.ignores_nulls {
                encoded.fun_definition = Some(flagged.encode());
            }
        }
    }
    Ok(())
}

impl WindowUDFImpl for Flagged {
    fn name(&self) -> &str {
        self.function.name()
    }

    fn signature(&self) -> &Signature {
        self.function.signature()
    }

    fn expressions(&self, arguments: ExpressionArgs) -> Vec<Arc<dyn PhysicalExpr>> {
        self.function.expressions(arguments)
    }

    fn field(&self, arguments: WindowUDFFieldArgs) -> Result<FieldRef> {
        self.function.field(arguments)
    }

    fn partition_evaluator(&self, arguments: PartitionEvaluatorArgs) -> Result<Box<dyn PartitionEvaluator>> {
        let (expressions, fields) = (arguments.input_exprs(), arguments.input_fields());
        let flagged = PartitionEvaluatorArgs::new(expressions, fields, self.is_reversed, self.ignores_nulls);
        self.function.partition_evaluator_factory(flagged)
    }
}
