//! One parse of a text source for the jobs that read it at the same time.
//!
//! A job that reaches a large source waits a moment for others. The group then reads the columns that its members
//! need between them, and each batch goes to all of them, at the pace of the slowest. Nothing is kept.

use std::any::Any;
use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result, Statistics, exec_err, internal_err};
use datafusion::datasource::{TableType, source_as_provider};
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableSource};
use datafusion::physical_plan::ExecutionPlanProperties;
use futures::{StreamExt, stream};
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

use super::{Batches, Plan, Source, SourceExec};

/// In a job's configuration: the job has one input and drains it without waiting on anything else, so it cannot
/// hold up a group for ever.
pub(crate) struct MayShare;

/// A smaller source is parsed faster than jobs gather.
const SMALLEST: usize = 16 << 20;
/// A group closes when no job has joined it for about a hundredth of the time that the parse will take.
const BYTES_PER_MILLISECOND_OF_WAIT: usize = 24 << 20;
const WAIT_MILLISECONDS: std::ops::RangeInclusive<u64> = 5..=250;
const BATCHES_AHEAD: usize = 2;

struct Member {
    columns: Vec<usize>,
    /// Dropped to tell the member to read alone.
    reply: oneshot::Sender<Plan>,
}

pub(crate) struct SharedTable {
    table: Arc<dyn TableProvider>,
    wait: Duration,
    gathering: Mutex<Vec<Member>>,
}

impl fmt::Debug for SharedTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.table.fmt(f)
    }
}

impl SharedTable {
    /// `table` must give the same rows whichever of its columns are read.
    pub fn wrap(table: Arc<dyn TableProvider>, bytes: usize) -> Arc<dyn TableProvider> {
        if bytes < SMALLEST {
            return table;
        }
        let wait = (bytes / BYTES_PER_MILLISECOND_OF_WAIT) as u64;
        let wait = Duration::from_millis(wait.clamp(*WAIT_MILLISECONDS.start(), *WAIT_MILLISECONDS.end()));
        Arc::new(Self { table, wait, gathering: Mutex::default() })
    }

    pub fn is(source: &Arc<dyn TableSource>) -> bool {
        source_as_provider(source).is_ok_and(|table| (table.as_ref() as &dyn Any).is::<Self>())
    }

    /// This job's share of a group's scan, or `None` when it is on its own.
    async fn join(&self, state: &dyn Session, columns: Vec<usize>) -> Result<Option<Plan>> {
        let (reply, mut share) = oneshot::channel();
        let place = {
            let mut gathering = self.gathering.lock();
            gathering.push(Member { columns, reply });
            gathering.len()
        };
        if let Ok(share) = tokio::time::timeout(self.wait, &mut share).await {
            return Ok(share.ok());
        }
        // The last to arrive starts the group.
        let members = {
            let mut gathering = self.gathering.lock();
            if gathering.len() == place { std::mem::take(&mut *gathering) } else { Vec::new() }
        };
        if members.len() > 1 {
            self.start(state, members).await?;
        } else {
            drop(members);
        }
        Ok(share.await.ok())
    }

    async fn start(&self, state: &dyn Session, members: Vec<Member>) -> Result<()> {
        let all = Vec::from_iter(members.iter().flat_map(|member| member.columns.clone()).collect::<BTreeSet<_>>());
        let scan = self.table.scan(state, Some(&all), &[], None).await?;
        let scan = scan.repartitioned(state.config().target_partitions(), state.config_options())?.unwrap_or(scan);
        tracing::debug!("{} jobs share one scan of {} columns", members.len(), all.len());

        let mut senders = vec![Vec::new(); scan.output_partitioning().partition_count()];
        let mut shares = Vec::new();
        for member in members {
            let receivers = senders.iter_mut().map(|senders| {
                let (sender, receiver) = mpsc::channel(BATCHES_AHEAD);
                senders.push(sender);
                Mutex::new(Some(receiver))
            });
            shares.push((receivers.collect(), member));
        }
        let feeds = senders.into_iter().enumerate();
        let feeds = feeds.map(|(at, senders)| SpawnedTask::spawn(feed(scan.clone(), at, state.task_ctx(), senders)));
        let feeds: Arc<[_]> = feeds.collect();
        for (receivers, Member { columns, reply }) in shares {
            let columns: Vec<_> = columns.iter().filter_map(|column| all.binary_search(column).ok()).collect();
            let schema = Arc::new(scan.schema().project(&columns)?);
            // A member that has gone drops its receivers here.
            let _ = reply.send(SourceExec::plan(Arc::new(Share { schema, columns, receivers, feeds: feeds.clone() })));
        }
        Ok(())
    }
}

/// `None` marks the end, so that a feed that dies is not taken for one that finished.
type Message = Result<Option<RecordBatch>, Arc<DataFusionError>>;

async fn feed(scan: Plan, partition: usize, context: Arc<TaskContext>, senders: Vec<mpsc::Sender<Message>>) {
    let mut batches = match scan.execute(partition, context) {
        Ok(batches) => batches.boxed(),
        Err(error) => stream::iter([Err(error)]).boxed(),
    };
    while senders.iter().any(|sender| !sender.is_closed()) {
        let message = batches.next().await.transpose().map_err(Arc::new);
        for sender in &senders {
            let _ = sender.send(message.clone()).await;
        }
        if !matches!(message, Ok(Some(_))) {
            break;
        }
    }
}

struct Share {
    schema: SchemaRef,
    columns: Vec<usize>,
    receivers: Vec<Mutex<Option<mpsc::Receiver<Message>>>>,
    /// They stop when the last share is dropped.
    feeds: Arc<[SpawnedTask<()>]>,
}

impl fmt::Debug for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SharedScan: columns={:?}", self.columns)
    }
}

impl Source for Share {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn partitions(&self) -> usize {
        self.receivers.len()
    }

    fn open(&self, partition: usize, _: Arc<TaskContext>) -> Result<Batches> {
        let Some(receiver) = self.receivers.get(partition).and_then(|receiver| receiver.lock().take()) else {
            return internal_err!("partition {partition} of a shared scan was opened twice");
        };
        let state = (receiver, self.columns.clone(), self.feeds.clone());
        let batches = stream::try_unfold(state, |(mut receiver, columns, feeds)| async move {
            match receiver.recv().await {
                Some(Ok(Some(batch))) => Ok(Some((batch.project(&columns)?, (receiver, columns, feeds)))),
                Some(Ok(None)) => Ok(None),
                Some(Err(error)) => Err(DataFusionError::Shared(error)),
                None => exec_err!("a shared scan stopped before its end"),
            }
        });
        Ok(batches.boxed())
    }
}

#[async_trait]
impl TableProvider for SharedTable {
    fn schema(&self) -> SchemaRef {
        self.table.schema()
    }

    fn table_type(&self) -> TableType {
        self.table.table_type()
    }

    fn statistics(&self) -> Option<Statistics> {
        self.table.statistics()
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> Result<Vec<TableProviderFilterPushDown>> {
        self.table.supports_filters_pushdown(filters)
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Plan> {
        if filters.is_empty() && limit.is_none() && state.config().get_extension::<MayShare>().is_some() {
            let columns = projection.cloned().unwrap_or_else(|| (0..self.schema().fields().len()).collect());
            if let Some(share) = self.join(state, columns).await? {
                return Ok(share);
            }
        }
        self.table.scan(state, projection, filters, limit).await
    }
}
