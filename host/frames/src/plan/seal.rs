//! Finished plans inside unfinished ones.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, Statistics};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::{TableType, provider_as_source};
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{ExecutionPlanProperties, StatisticsArgs, StatisticsContext};
use futures::StreamExt;
use stepwell_connector::FILE_METADATA_PREFIX;
use stepwell_spark::Relation;

use super::{Batches, Plan, Source, SourceExec};
use crate::convert::{compact, slices};

/// A plan that looks like a leaf until [`unseal`].
struct Sealed(Plan);

impl fmt::Debug for Sealed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Sealed: {}", self.0.name())
    }
}

impl Source for Sealed {
    fn schema(&self) -> SchemaRef {
        self.0.schema()
    }

    fn partitions(&self) -> usize {
        self.0.output_partitioning().partition_count()
    }

    fn open(&self, partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        Ok(self.0.execute(partition, context)?.boxed())
    }

    fn statistics(&self) -> Statistics {
        match StatisticsContext::new().compute(self.0.as_ref(), &StatisticsArgs::new()) {
            Ok(known) => Arc::unwrap_or_clone(known),
            Err(_) => Statistics::new_unknown(&self.schema()),
        }
    }
}

/// The scan of a table with `schema`, whose columns are the first ones of `plan`.
pub fn sealed(plan: Plan, schema: &Schema, projection: Option<&Vec<usize>>) -> Result<Plan> {
    let all = (0..schema.fields().len()).collect();
    let columns = projection.unwrap_or(&all).iter().map(|&at| (at, schema.field(at).name().as_str()));
    Ok(SourceExec::plan(Arc::new(Sealed(rename(plan, columns)?))))
}

pub(crate) fn unseal(plan: Plan) -> Result<Plan> {
    let open = |node: Plan| match SourceExec::find::<Sealed>(node.as_ref()) {
        Some(sealed) => Ok(Transformed::yes(sealed.0.clone())),
        None => Ok(Transformed::no(node)),
    };
    Ok(plan.transform_down(open)?.data)
}

pub(super) fn column(plan: &Plan, at: usize) -> Arc<dyn PhysicalExpr> {
    Arc::new(Column::new(plan.schema().field(at).name(), at))
}

/// Picks columns by position and names them.
pub(crate) fn rename<'a>(plan: Plan, columns: impl Iterator<Item = (usize, &'a str)>) -> Result<Plan> {
    let columns: Vec<_> = columns.map(|(at, name)| (column(&plan, at), name.to_owned())).collect();
    Ok(Arc::new(ProjectionExec::try_new(columns, plan)?))
}

/// The types of `schema` under names that DataFusion takes, since it refuses any that repeat.
pub(crate) fn unique_names(schema: &Schema) -> SchemaRef {
    let fields = schema.fields().iter().enumerate();
    let fields = fields.map(|(at, field)| Field::new(format!("c{at}"), field.data_type().clone(), true));
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
}

pub(crate) fn scan_of(table: Arc<dyn TableProvider>) -> Result<LogicalPlan> {
    // Scans compare by name and schema, so each table gets a name of its own.
    static TABLES: AtomicU64 = AtomicU64::new(0);
    let name = format!("t{}", TABLES.fetch_add(1, Ordering::Relaxed));
    LogicalPlanBuilder::scan(name, provider_as_source(table), None)?.build()
}

/// A relation over `table` whose columns are named as in `names`.
pub(crate) fn relation_of(table: Arc<dyn TableProvider>, names: &Schema) -> crate::Result<Relation> {
    let names = names.fields().iter().map(|field| field.name().clone()).collect();
    Ok(Relation::new(scan_of(table)?, names)?.hiding_origin(FILE_METADATA_PREFIX))
}

/// Rows in memory, cut into runs that keep their order.
#[derive(Debug)]
pub(crate) struct Rows {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
}

#[async_trait]
impl TableProvider for Rows {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Plan> {
        let size = state.config().batch_size();
        let pieces = self.batches.iter().flat_map(|batch| slices(batch.clone(), size));
        let pieces = pieces.map(|piece| compact(&piece)).collect::<Result<Vec<_>, _>>()?;
        let rows: usize = pieces.iter().map(RecordBatch::num_rows).sum();
        let count = (rows / size).clamp(1, state.config().target_partitions());
        let mut partitions: Vec<_> = pieces.chunks(pieces.len().div_ceil(count).max(1)).map(<[_]>::to_vec).collect();
        partitions.resize(partitions.len().max(1), Vec::new());
        sealed(MemorySourceConfig::try_new_exec(&partitions, self.schema(), None)?, &self.schema, projection)
    }
}
