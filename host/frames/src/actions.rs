//! What makes a frame's plan run: counting, reading and writing its rows.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{Int64Type, SchemaRef};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::functions_aggregate::count::count_all;
use datafusion::logical_expr::{Expr, LogicalPlanBuilder};
use datafusion::physical_plan::{ExecutionPlanProperties, displayable};
use futures::{StreamExt, TryStreamExt};
use stepwell_files::SaveMode;

use crate::convert::relabel;
use crate::engine::Engine;
use crate::error::bail;
use crate::mongo::{self, Collection, Encoder, FolderWrite, Purpose, ServerWrite};
use crate::plan::{Batches, Plan, Transform, TransformExec, rename, shuffle};
use crate::{Caller, Frame, Result};

#[derive(Clone)]
pub struct Destination {
    pub format: String,
    pub path: Option<String>,
    pub mode: String,
    pub partition_by: Vec<String>,
    pub options: Vec<(String, String)>,
}

/// Leaves out the options, which may hold a password.
impl fmt::Debug for Destination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Destination({}, {:?}, {})", self.format, self.path, self.mode)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Written {
    pub format: String,
    /// A path, or `database.collection`.
    pub target: String,
    pub rows: u64,
}

/// A frame's rows in order, in batches that are never empty. Dropping it stops the job.
pub struct Cursor {
    engine: Arc<Engine>,
    schema: SchemaRef,
    /// `None` after the end or an error.
    batches: Option<Batches>,
}

impl Iterator for Cursor {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut batches = self.batches.take()?;
        let next = self.engine.wait(async {
            while let Some(batch) = batches.try_next().await? {
                if batch.num_rows() > 0 {
                    self.batches = Some(batches);
                    return relabel(&batch, &self.schema).map(Some);
                }
            }
            Ok(None)
        });
        next.transpose()
    }
}

impl Frame {
    fn engine(&self) -> &Arc<Engine> {
        &self.session.shared.engine
    }

    pub fn count(&self) -> Result<u64> {
        let counts = self.engine().wait(async {
            let plan = LogicalPlanBuilder::new(self.relation().plan()?).aggregate(Vec::<Expr>::new(), [count_all()])?;
            self.engine().job(plan.build()?)?.drain(Ok, || true).await
        })?;
        let counts = counts.iter().flat_map(|batch| batch.column(0).as_primitive::<Int64Type>().iter().flatten());
        Ok(counts.sum::<i64>() as u64)
    }

    pub fn rows(&self) -> Result<Cursor> {
        let engine = self.engine();
        let batches = engine.wait(async { engine.job(self.relation().plan()?)?.stream().await })?;
        Ok(Cursor { engine: engine.clone(), schema: self.schema(), batches: Some(batches) })
    }

    pub fn explain(&self) -> Result<String> {
        self.engine().wait(async {
            let plan = self.engine().job(self.relation().plan()?)?.explain().await?;
            Ok(displayable(plan.as_ref()).indent(false).to_string())
        })
    }

    /// `progress` counts rows as they reach the writer, and ends at the number written.
    pub fn write(&self, caller: &Caller, destination: Destination, progress: Arc<AtomicU64>) -> Result<()> {
        let write = Write { frame: self, caller, destination: &destination, progress };
        let (format, written) = match mongo::is_format(&destination.format) {
            true => ("mongodb".to_owned(), write.to_mongo()?),
            false => (destination.format.to_lowercase(), write.to_files()?),
        };
        if let Some((target, rows)) = written {
            write.progress.store(rows, Ordering::Relaxed);
            self.session.shared.written.lock().push(Written { format, target, rows });
        }
        Ok(())
    }
}

struct Write<'a> {
    frame: &'a Frame,
    caller: &'a Caller,
    destination: &'a Destination,
    progress: Arc<AtomicU64>,
}

/// Each way to write gives the target and the number of rows, or `None` when the save mode left the target alone.
impl Write<'_> {
    fn to_files(&self) -> Result<Option<(String, u64)>> {
        let Destination { format, path, mode, partition_by, options } = self.destination;
        let (paths, options): (Vec<_>, Vec<_>) =
            options.iter().cloned().partition(|it| it.0.eq_ignore_ascii_case("path"));
        let Some(path) = path.as_ref().or(paths.last().map(|(_, path)| path)) else {
            bail!("writing {format} needs a path");
        };
        let destination = stepwell_files::Destination { format, path, mode, partition_by, options: &options };
        let (files, engine) = (&self.frame.session.shared.files, self.frame.engine());
        let begin = files.begin_write(&self.caller.access, self.frame.schema(), destination);
        let Some(pending) = engine.wait(async { Ok(begin.await?) })? else { return Ok(None) };
        let staged = engine.wait(self.run(|plan| Ok(pending.stage().plan(plan)?), || true))?;
        Ok(Some((path.clone(), engine.finish(async { Ok(pending.commit(staged).await?) })?)))
    }

    fn to_mongo(&self) -> Result<Option<(String, u64)>> {
        let (session, engine) = (&self.frame.session, self.frame.engine());
        if !self.destination.partition_by.is_empty() {
            bail!("partitionBy is not supported for MongoDB");
        }
        let mode = SaveMode::parse(&self.destination.mode)?;
        let mut options = session.mongo_options(self.caller, Purpose::Write, &self.destination.options);
        let collection = options.collection(&self.caller.access)?;
        let names = self.frame.columns().into_iter().map(|column| column.name).collect();
        let (name, encoder) = (collection.name(), Encoder::new(names, *session.zone(), options)?);
        let rows = match collection {
            Collection::File(path) => {
                let Some(write) = FolderWrite::begin(path, mode, encoder)? else { return Ok(None) };
                let writer = Arc::new(write.part_writer());
                let receipts = engine.wait(self.run(|plan| Ok(TransformExec::plan(writer.clone(), plan)), || true))?;
                Some(write.commit(&receipts)?)
            }
            Collection::Server(server) => {
                let was_read = session.shared.collections_read.lock().contains(&name);
                let mut write = ServerWrite::new(server, mode, encoder, was_read, engine.cluster.get().is_some());
                let outcome = engine.wait(self.to_server(&mut write));
                engine.finish(write.end(outcome))?
            }
        };
        Ok(rows.map(|rows| (name, rows)))
    }

    async fn to_server(&self, write: &mut ServerWrite) -> Result<Option<u64>> {
        if !write.begin().await? {
            return Ok(None);
        }
        let insert = |plan: Plan| {
            // A sorted frame is a single partition, and its documents are expected in that order.
            let inserter = write.inserter(plan.output_partitioning().partition_count() == 1);
            Ok(TransformExec::plan(Arc::new(inserter), plan))
        };
        let receipts = self.run(insert, || write.may_repeat()).await?;
        write.commit(&receipts).await.map(Some)
    }

    /// Runs the frame's plan into `writer`, and gives what that returns.
    async fn run(
        &self,
        writer: impl Fn(Plan) -> Result<Plan>,
        may_repeat: impl Fn() -> bool,
    ) -> Result<Vec<RecordBatch>> {
        let (relation, schema, engine) = (self.frame.relation(), self.frame.schema(), self.frame.engine());
        let top = |mut plan: Plan| {
            if let Some(count) = relation.partition_count()
                && count != plan.output_partitioning().partition_count()
            {
                plan = shuffle(plan, 0..0, count)?;
            }
            plan = rename(plan, schema.fields().iter().map(|field| field.name().as_str()).enumerate())?;
            if engine.cluster.get().is_none() {
                self.progress.store(0, Ordering::Relaxed);
                plan =
                    TransformExec::plan(Arc::new(Count { schema: schema.clone(), rows: self.progress.clone() }), plan);
            }
            writer(plan)
        };
        engine.job(relation.plan()?)?.drain(top, may_repeat).await
    }
}

struct Count {
    schema: SchemaRef,
    rows: Arc<AtomicU64>,
}

impl fmt::Debug for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Count")
    }
}

impl Transform for Count {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        let count = move |batch: datafusion::common::Result<RecordBatch>| {
            let batch = relabel(&batch?, &self.schema)?;
            self.rows.fetch_add(batch.num_rows() as u64, Ordering::Relaxed);
            Ok(batch)
        };
        input.map(count).boxed()
    }
}
