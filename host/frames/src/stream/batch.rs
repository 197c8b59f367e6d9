//! One micro-batch of a streaming frame, as an ordinary frame.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{self, TableProvider};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result as EngineResult, ScalarValue};
use datafusion::datasource::{TableType, provider_as_source, source_as_provider};
use datafusion::logical_expr::{Expr, LogicalPlan, Projection, lit};
use parking_lot::Mutex;
use stepwell_connector::Table;
use stepwell_error::bail;

use super::source::{Stream, StreamTable};
use super::stateless::{is_stream, table_as};
use crate::actions::Count;
use crate::cache::Cache;
use crate::engine::guarded;
use crate::plan::{Arranged, Plan, Rows, TransformExec, sealed, unique_names};
use crate::{Frame, Result, Session};

/// A row's position is its batch's number, followed by this many bits of its place there.
const PLACE_BITS: u32 = 33;

/// In microseconds since the epoch.
pub(super) fn now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_micros() as i64)
}

pub(super) struct MicroBatch {
    session: Session,
    number: u64,
    /// What `current_timestamp()` gives.
    time: i64,
    tables: Vec<(Arc<Stream>, Arc<BatchTable>)>,
}

impl MicroBatch {
    pub fn new(session: &Session, number: u64, time: i64) -> Self {
        Self { session: session.clone(), number, time, tables: Vec::new() }
    }

    /// With no table, the stream has no rows in this batch.
    pub fn add(&mut self, stream: &Arc<Stream>, table: Option<Table>) -> Result<()> {
        let schema = unique_names(&stream.schema);
        let (rows, columns): (Arc<dyn TableProvider>, _) = match table {
            Some(Table { provider, .. }) => (provider.clone(), find_columns(stream, &provider.schema())?),
            None => {
                (Arc::new(Rows { schema: schema.clone(), batches: Vec::new() }), (0..schema.fields().len()).collect())
            }
        };
        let counts = self.session.shared.engine.cluster.get().is_none().then(Mutex::default);
        self.tables.push((stream.clone(), Arc::new(BatchTable { rows, columns, schema, counts })));
        Ok(())
    }

    /// The rows that jobs have read from the sources. A cluster does not tell.
    pub fn input_rows(&self) -> Option<u64> {
        let most = |counts: &[Arc<AtomicU64>]| counts.iter().map(|rows| rows.load(Ordering::Relaxed)).max();
        self.tables.iter().map(|(_, table)| Some(most(&table.counts.as_ref()?.lock()).unwrap_or(0))).sum()
    }

    pub fn of(&self, frame: &Frame) -> Result<Frame> {
        let relation = frame.relation();
        guarded(|| Ok(Frame::new(&self.session, relation.with_plan(self.bind(relation.plan_with_origins()?)?)?)))
    }

    fn bind(&self, plan: LogicalPlan) -> EngineResult<LogicalPlan> {
        let numbers_rows = matches!(plan, LogicalPlan::Window(_)) && is_stream(&plan)?;
        let bind = |input| self.bind(input).map(Transformed::yes);
        let plan = plan.map_children(bind)?.data.map_subqueries(bind)?.data;
        match plan.map_expressions(|expr| self.set_clock(expr))?.data {
            LogicalPlan::TableScan(mut scan) => {
                scan.source = provider_as_source(self.bind_table(source_as_provider(&scan.source)?)?);
                Ok(LogicalPlan::TableScan(scan))
            }
            window if numbers_rows => self.number_across_batches(window),
            other => Ok(other),
        }
    }

    fn bind_table(&self, table: Arc<dyn TableProvider>) -> EngineResult<Arc<dyn TableProvider>> {
        if let Some(StreamTable(stream)) = table_as(&table)
            && let Some((_, rows)) = self.tables.iter().find(|(known, _)| Arc::ptr_eq(known, stream))
        {
            return Ok(rows.clone());
        }
        if let Some(cache) = table_as::<Cache>(&table)
            && is_stream(&cache.plan)?
        {
            return Ok(Cache::of_random_rows(&self.session, self.bind(cache.plan.clone())?));
        }
        if let Some(arranged) = table_as::<Arranged>(&table) {
            return Ok(Arc::new(Arranged { input: self.bind(arranged.input.clone())?, ..arranged.clone() }));
        }
        Ok(table)
    }

    fn set_clock(&self, expr: Expr) -> EngineResult<Transformed<Expr>> {
        let clock = stepwell_spark::running_clock();
        expr.transform_down(|part| match part == clock {
            true => Ok(Transformed::yes(lit(ScalarValue::TimestampMicrosecond(Some(self.time), Some("UTC".into()))))),
            false => Ok(Transformed::no(part)),
        })
    }

    /// Keeps `monotonically_increasing_id` from giving the numbers of earlier batches.
    fn number_across_batches(&self, window: LogicalPlan) -> EngineResult<LogicalPlan> {
        let kept = window.inputs().first().map_or(0, |input| input.schema().fields().len());
        let columns = window.schema().columns().into_iter().enumerate().map(|(at, column)| {
            let name = column.name.clone();
            match at < kept {
                true => Expr::Column(column),
                false => (Expr::Column(column) + lit(self.number << PLACE_BITS)).alias(name),
            }
        });
        Ok(LogicalPlan::Projection(Projection::try_new(columns.collect(), Arc::new(window))?))
    }
}

/// Where each of the stream's columns is in a batch, which may have others too.
fn find_columns(stream: &Stream, batch: &SchemaRef) -> Result<Vec<usize>> {
    let mut columns = Vec::new();
    for field in stream.schema.fields() {
        match batch.column_with_name(field.name()) {
            Some((at, found)) if found.data_type() == field.data_type() => columns.push(at),
            _ => bail!(
                "the source's column {} is missing or has changed its type; give the stream a schema",
                field.name()
            ),
        }
    }
    Ok(columns)
}

#[derive(Debug)]
struct BatchTable {
    rows: Arc<dyn TableProvider>,
    columns: Vec<usize>,
    schema: SchemaRef,
    /// One for each scan, since a batch may be read more than once.
    counts: Option<Mutex<Vec<Arc<AtomicU64>>>>,
}

#[async_trait]
impl TableProvider for BatchTable {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        state: &dyn catalog::Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> EngineResult<Plan> {
        let wanted = projection.cloned().unwrap_or_else(|| (0..self.columns.len()).collect());
        let columns = wanted.iter().filter_map(|at| self.columns.get(*at).copied()).collect();
        let mut plan = self.rows.scan(state, Some(&columns), &[], None).await?;
        plan = plan.repartitioned(state.config().target_partitions(), state.config_options())?.unwrap_or(plan);
        let schema = Arc::new(self.schema.project(&wanted)?);
        if let Some(counts) = &self.counts {
            let rows = Arc::new(AtomicU64::new(0));
            counts.lock().push(rows.clone());
            plan = TransformExec::plan(Arc::new(Count { schema: schema.clone(), rows }), plan);
        }
        sealed(plan, &schema, None)
    }
}

impl Frame {
    /// What a new query would make of all that has arrived. Any other frame is itself.
    pub fn as_one_batch(&self) -> Result<Self> {
        let streams = self.streams()?;
        if streams.is_empty() {
            return Ok(self.clone());
        }
        let mut batch = MicroBatch::new(&self.session, 0, now());
        for stream in &streams {
            let mut source = stream.open(&self.session)?;
            let table = self.engine().wait(async {
                let start = source.first_offset().await?;
                match source.next_batch(&start, false).await? {
                    Some(next) => source.read(&start, &next.end).await.map(Some),
                    None => Ok(None),
                }
            })?;
            batch.add(stream, table)?;
        }
        batch.of(self)
    }
}
