//! Topics as a table, and the plan node that reads it.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{Result, project_schema};
use datafusion::datasource::TableType;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use futures::StreamExt;
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::{Batches, Plan, Source, SourceExec};
use stepwell_connector::{Table, blocking};

use super::columns::{self, Rows};
use super::options::FetchRules;
use super::ranges::{Range, share_out};
use super::task::Task;
use super::topics::Topics;
use crate::settings::Connection;

const BATCHES_AHEAD: usize = 2;

pub struct Messages {
    pub topics: Arc<Topics>,
    /// A micro-batch's. With none, each job looks up its own, and so sees what has arrived by then, as in Spark.
    pub ranges: Option<Vec<Range>>,
}

impl From<Messages> for Table {
    fn from(messages: Messages) -> Self {
        Self { provider: Arc::new(messages), is_worth_sharing: false }
    }
}

impl fmt::Debug for Messages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Kafka: {}", self.topics.subscription)
    }
}

#[async_trait]
impl TableProvider for Messages {
    fn schema(&self) -> SchemaRef {
        columns::schema(self.topics.options.includes_headers)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Plan> {
        let ranges = match &self.ranges {
            Some(ranges) => ranges.clone(),
            None => {
                let topics = self.topics.clone();
                blocking(move || topics.ranges_of_batch()).await?
            }
        };
        let Topics { connection, subscription, options } = self.topics.as_ref();
        Ok(SourceExec::plan(Arc::new(Scan {
            name: subscription.to_string(),
            connection: Arc::new(connection.clone()),
            rules: options.rules,
            schema: project_schema(&self.schema(), projection)?,
            tasks: Arc::new(share_out(&ranges, session.config().target_partitions(), options.min_partitions)),
        })))
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Scan {
    name: String,
    pub(super) connection: Arc<Connection>,
    pub(super) rules: FetchRules,
    #[serde(with = "stepwell_connector::wire::schema")]
    schema: SchemaRef,
    tasks: Arc<Vec<Vec<Range>>>,
}

impl fmt::Debug for Scan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "KafkaScan: {}, tasks={}", self.name, self.tasks.len())
    }
}

impl Source for Scan {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn partitions(&self) -> usize {
        self.tasks.len()
    }

    fn open(&self, partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let mut batches = RecordBatchReceiverStreamBuilder::new(self.schema.clone(), BATCHES_AHEAD);
        let rows = Rows::new(self.schema.clone(), context.session_config().batch_size());
        let (scan, output) = (self.clone(), batches.tx());
        batches.spawn_blocking(move || {
            let ranges = scan.tasks.get(partition).map(Vec::as_slice).unwrap_or_default();
            Ok(Task { scan: &scan, rows, output }.run(ranges)?)
        });
        Ok(batches.build().boxed())
    }
}
