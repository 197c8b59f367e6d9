//! Rows moved between partitions and sorted within them, then perhaps passed through a kernel or a parser.

use std::num::NonZeroUsize;
use std::sync::Arc;

use arrow::compute::SortOptions;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::Result;
use datafusion::datasource::TableType;
use datafusion::logical_expr::{Expr, LogicalPlan, Projection, SortExpr};
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{ExecutionPlanProperties, Partitioning};

use super::seal::column;
use super::{Plan, Transform, TransformExec, rename, sealed};
use crate::kernel::MapBatches;

#[derive(Debug, Clone, Default)]
pub(crate) struct Arrangement {
    pub partitions: Option<NonZeroUsize>,
    /// Rows with equal values go to the same partition.
    pub keys: Vec<Expr>,
    /// The order within each partition.
    pub orders: Vec<SortExpr>,
}

#[derive(Debug, Clone)]
pub(crate) enum Finish {
    /// The input's own columns.
    Nothing,
    Kernel(Arc<MapBatches>),
    Parser(Arc<dyn Transform>),
}

#[derive(Debug, Clone)]
pub(crate) struct Arranged {
    pub input: LogicalPlan,
    pub arrangement: Arrangement,
    pub finish: Finish,
    pub schema: SchemaRef,
}

impl Arranged {
    /// The input's `columns`, arranged.
    async fn arrange(&self, state: &dyn Session, columns: &[usize]) -> Result<Plan> {
        let Arrangement { partitions, keys, orders } = &self.arrangement;
        let kept = columns.iter().map(|&at| Expr::Column(self.input.schema().qualified_field(at).into()));
        let all = kept.chain(keys.iter().cloned()).chain(orders.iter().map(|order| order.expr.clone()));
        let named = all.enumerate().map(|(at, expression)| expression.alias(format!("a{at}")));
        let input = Projection::try_new(named.collect(), Arc::new(self.input.clone()))?;
        let mut plan = state.create_physical_plan(&LogicalPlan::Projection(input)).await?;

        let first_order = columns.len() + keys.len();
        if partitions.is_some() || !keys.is_empty() {
            let count = partitions.map_or(state.config().target_partitions(), NonZeroUsize::get);
            plan = shuffle(plan, columns.len()..first_order, count)?;
        }
        let orders = orders.iter().enumerate().map(|(at, order)| {
            let options = SortOptions { descending: !order.asc, nulls_first: order.nulls_first };
            PhysicalSortExpr::new(column(&plan, first_order + at), options)
        });
        if let Some(ordering) = LexOrdering::new(orders) {
            plan = Arc::new(SortExec::new(ordering, plan).with_preserve_partitioning(true));
        }
        let schema = plan.schema();
        rename(plan, schema.fields().iter().map(|field| field.name().as_str()).enumerate().take(columns.len()))
    }
}

/// Deals rows into `count` partitions by the `keys` columns. With no keys it goes by all columns, so that a task
/// that runs again sends each row where it went before.
pub(crate) fn shuffle(plan: Plan, keys: std::ops::Range<usize>, count: usize) -> Result<Plan> {
    let keys = if keys.is_empty() { 0..plan.schema().fields().len() } else { keys };
    if count > 1 && !keys.is_empty() {
        let partitioning = Partitioning::Hash(keys.map(|at| column(&plan, at)).collect(), count);
        Ok(Arc::new(RepartitionExec::try_new(plan, partitioning)?))
    } else if plan.output_partitioning().partition_count() > 1 {
        Ok(Arc::new(CoalescePartitionsExec::new(plan)))
    } else {
        Ok(plan)
    }
}

#[async_trait]
impl TableProvider for Arranged {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::View
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Plan> {
        let all: Vec<_> = (0..self.input.schema().fields().len()).collect();
        let plan = match &self.finish {
            Finish::Nothing => {
                let columns = projection.unwrap_or(&all);
                return sealed(self.arrange(state, columns).await?, &self.schema.project(columns)?, None);
            }
            Finish::Kernel(kernel) => TransformExec::plan(kernel.clone(), self.arrange(state, &all).await?),
            Finish::Parser(parser) => TransformExec::plan(parser.clone(), self.arrange(state, &all).await?),
        };
        sealed(plan, &self.schema, projection)
    }
}
