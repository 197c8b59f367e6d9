//! An expression inside a function, where the optimiser does not see it. Its columns are numbered inputs.

use std::sync::{Arc, LazyLock, OnceLock};

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::{Column, DFSchema};
use datafusion::error::DataFusionError;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::physical_expr::PhysicalExpr;
use datafusion_proto::logical_plan::LogicalExtensionCodec;
use datafusion_proto::logical_plan::from_proto::parse_exprs;
use datafusion_proto::logical_plan::to_proto::serialize_exprs;
use datafusion_proto::protobuf::LogicalExprNode;
use stepwell_spark_core::{Result, types};

use crate::lambdas::pieces;

/// Plans bodies, and knows DataFusion's own functions by name.
static ENGINE: LazyLock<SessionState> = LazyLock::new(|| {
    SessionStateBuilder::new()
        .with_scalar_functions(datafusion::execution::SessionStateDefaults::default_scalar_functions())
        .build()
});

/// The column by which a body names its input at `index`.
pub fn input(index: usize) -> Expr {
    Expr::Column(Column::new_unqualified(input_name(index)))
}

fn input_name(index: usize) -> String {
    format!("input{index}")
}

#[derive(Debug)]
pub struct Body {
    pub expr: Expr,
    /// Made at the first batch, which brings the types of the inputs.
    compiled: OnceLock<(SchemaRef, Arc<dyn PhysicalExpr>)>,
}

impl Body {
    pub fn new(expr: Expr) -> Self {
        Self { expr, compiled: OnceLock::new() }
    }

    fn compile(&self, inputs: &[ArrayRef]) -> Result<(SchemaRef, Arc<dyn PhysicalExpr>)> {
        let fields = inputs
            .iter()
            .enumerate()
            .map(|(index, input)| Field::new(input_name(index), input.data_type().clone(), true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let scope = Arc::new(DFSchema::try_from(schema.clone())?);
        // Some of DataFusion's functions, such as `coalesce`, only run once they are simplified.
        let simplifier = ExprSimplifier::new(SimplifyContext::builder().with_schema(scope.clone()).build());
        let body = simplifier.simplify(simplifier.coerce(self.expr.clone(), &scope)?)?;
        Ok((schema, ENGINE.create_physical_expr(body, &scope)?))
    }

    /// The value for each of the `rows` of `inputs`.
    pub fn evaluate(&self, inputs: &[ArrayRef], rows: usize, returns: &DataType) -> Result<ArrayRef> {
        if rows == 0 {
            return Ok(arrow::array::new_empty_array(returns));
        }
        let inputs = inputs.iter().map(types::normalize).collect::<Result<Vec<_>>>()?;
        let (schema, body) = match self.compiled.get() {
            Some(compiled) => compiled,
            None => {
                let compiled = self.compile(&inputs)?;
                self.compiled.get_or_init(|| compiled)
            }
        };
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(schema.clone(), inputs, &options)?;
        types::conform(&body.evaluate(&batch)?.into_array(rows)?, returns)
    }

    /// In pieces, the outermost last. `codec` encodes the functions that the body calls.
    pub fn encode(&self, codec: &dyn LogicalExtensionCodec) -> Result<Vec<LogicalExprNode>> {
        Ok(serialize_exprs(&pieces::cut(self.expr.clone())?, codec).map_err(DataFusionError::from)?)
    }

    pub fn decode(encoded: &[LogicalExprNode], codec: &dyn LogicalExtensionCodec) -> Result<Self> {
        Ok(Self::new(pieces::join(parse_exprs(encoded, &ENGINE.task_ctx(), codec).map_err(DataFusionError::from)?)?))
    }
}
