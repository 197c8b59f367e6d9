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
use stepwell_connector::Destination;
use stepwell_connector::journal::{self, Entry};

use crate::convert::relabel;
use crate::engine::Engine;
use crate::plan::{Batches, Plan, Transform, TransformExec, rename, shuffle};
use crate::{Caller, Frame, Result};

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
    pub(crate) fn engine(&self) -> &Arc<Engine> {
        &self.session.shared.engine
    }

    pub fn count(&self) -> Result<u64> {
        self.refuse_stream("counting rows")?;
        let counts = self.engine().wait(async {
            let plan = LogicalPlanBuilder::new(self.relation().plan()?).aggregate(Vec::<Expr>::new(), [count_all()])?;
            self.engine().job(plan.build()?)?.drain(Ok, || true).await
        })?;
        let counts = counts.iter().flat_map(|batch| batch.column(0).as_primitive::<Int64Type>().iter().flatten());
        Ok(counts.sum::<i64>() as u64)
    }

    pub fn rows(&self) -> Result<Cursor> {
        self.refuse_stream("collecting or showing rows")?;
        let engine = self.engine();
        let batches = engine.wait(async { engine.job(self.relation().plan()?)?.stream().await })?;
        Ok(Cursor { engine: engine.clone(), schema: self.schema(), batches: Some(batches) })
    }

    pub fn explain(&self) -> Result<String> {
        let relation = self.as_one_batch()?.relation();
        self.engine().wait(async {
            let plan = self.engine().job(relation.plan()?)?.explain().await?;
            Ok(displayable(plan.as_ref()).indent(false).to_string())
        })
    }

    /// `progress` counts rows as they reach the writer, and ends at the number written.
    pub fn write(&self, caller: &Caller, mut destination: Destination, progress: Arc<AtomicU64>) -> Result<()> {
        self.refuse_stream("a batch write")?;
        destination.refuse_stray_mode()?;
        let (session, engine) = (&self.session, self.engine());
        let (connector, format) = session.connectors().find(&destination.format)?;
        destination.format = format.to_owned();
        let (mode, context) = (destination.mode, session.call_context(caller.access.clone()));
        let Some(write) = engine.wait(connector.write(destination, self.schema(), &context))? else { return Ok(()) };

        let target = write.target();
        let entry = (!write.keeps_journal()).then(Entry::default);
        let receipts = engine.wait(async {
            if let Some(entry) = &entry {
                entry.announce(format!("may have written some or all of its rows to {target} ({})", mode.name()))?;
            }
            self.run_into(|input| write.plan(input), || write.may_repeat(), &progress).await
        });
        let outcome = engine.finish(async {
            match receipts {
                Ok(receipts) => write.commit(receipts).await,
                Err(cause) => Err(write.abort(cause).await),
            }
        });
        if let Some(entry) = entry {
            entry.record(match &outcome {
                Ok(rows) => format!("wrote {}", journal::describe_rows(*rows, &target, mode)),
                // The connector's message says what became of the target.
                Err(error) => format!("did not finish writing {target} ({}): {error}", mode.name()),
            });
        }
        let rows = outcome?;
        progress.store(rows, Ordering::Relaxed);
        session.note_write(Written { format: format.to_owned(), target, rows });
        Ok(())
    }

    /// Runs the plan into a writer, and gives its receipts.
    pub(crate) async fn run_into(
        &self,
        writer: impl Fn(Plan) -> Result<Plan>,
        may_repeat: impl Fn() -> bool,
        progress: &Arc<AtomicU64>,
    ) -> Result<Vec<RecordBatch>> {
        let (relation, schema, engine) = (self.relation(), self.schema(), self.engine());
        let top = |mut plan: Plan| {
            if let Some(count) = relation.partition_count()
                && count != plan.output_partitioning().partition_count()
            {
                plan = shuffle(plan, 0..0, count)?;
            }
            plan = rename(plan, schema.fields().iter().map(|field| field.name().as_str()).enumerate())?;
            if engine.cluster.get().is_none() {
                progress.store(0, Ordering::Relaxed);
                plan = TransformExec::plan(Arc::new(Count { schema: schema.clone(), rows: progress.clone() }), plan);
            }
            writer(plan)
        };
        engine.job(relation.plan()?)?.drain(top, may_repeat).await
    }
}

pub(crate) struct Count {
    pub schema: SchemaRef,
    pub rows: Arc<AtomicU64>,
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
