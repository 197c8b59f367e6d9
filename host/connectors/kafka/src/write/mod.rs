//! Writing. A message shows as soon as it is delivered, so there is nothing to commit and nothing to undo.

mod columns;
mod task;

use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{Schema, UInt64Type};
use async_trait::async_trait;
use parking_lot::Mutex;
use stepwell_connector::nodes::{Plan, TransformExec};
use stepwell_connector::{CallContext, Destination, Options, PendingWrite, Purpose, SaveMode, blocking};
use stepwell_error::{Error, Result, bail};

use self::task::Attempt;
pub use self::task::Producer;
use crate::native::Scope;
use crate::offsets::check_topic_name;
use crate::pool::Work;
use crate::settings::{self, Connection};
use crate::wait;

pub struct KafkaWrite {
    connection: Connection,
    topic: Option<String>,
    on_cluster: bool,
    attempt: Mutex<Arc<Attempt>>,
}

pub fn take_topic(options: &mut Options) -> Result<Option<String>> {
    let topic = options.text("topic").map(|topic| topic.trim().to_owned());
    topic.as_deref().map(check_topic_name).transpose()?;
    Ok(topic)
}

impl KafkaWrite {
    pub async fn begin(destination: &Destination, schema: &Schema, context: &CallContext) -> Result<Self> {
        if let mode @ (SaveMode::Overwrite | SaveMode::Ignore) = destination.mode {
            bail!("Kafka can only be added to, so the save mode must be append, not {}", mode.name());
        }
        if !destination.partition_by.is_empty() {
            bail!(Unsupported: "partitionBy is not supported for Kafka; use a column `key` or `partition`");
        }
        let (client, mut options) = settings::split(&destination.options, Purpose::Write)?;
        let topic = take_topic(&mut options)?;
        options.accept(&["checkpointLocation"]);
        options.finish("Kafka writer");
        columns::check_schema(schema, topic.is_some())?;

        // So that a wrong address or login, or a broker that is not granted, fails before anything is sent.
        let connection = client.into_connection(&context.access)?;
        let connection = blocking(move || {
            wait::ask(&connection, Work::Messages, |client, timeout| {
                wait::list_partitions(&connection, client, Scope::Used, timeout, |_| Ok(false))
            })?;
            Ok(connection)
        });
        Ok(Self { connection: connection.await?, topic, on_cluster: context.on_cluster, attempt: Mutex::default() })
    }

    /// Also ends the attempt. What executors have sent is not known here.
    fn may_have_sent(&self) -> bool {
        self.attempt.lock().give_up() || self.on_cluster
    }
}

#[async_trait]
impl PendingWrite for KafkaWrite {
    fn target(&self) -> String {
        match &self.topic {
            Some(topic) => format!("the Kafka topic {topic}"),
            None => format!("Kafka at {}", self.connection.servers()),
        }
    }

    fn plan(&self, input: Plan) -> Result<Plan> {
        let attempt = Arc::new(Attempt::default());
        *self.attempt.lock() = attempt.clone();
        let producer = Producer { connection: self.connection.clone(), topic: self.topic.clone(), attempt };
        Ok(TransformExec::plan(Arc::new(producer), input))
    }

    fn may_repeat(&self) -> bool {
        !self.may_have_sent()
    }

    async fn commit(self: Box<Self>, receipts: Vec<RecordBatch>) -> Result<u64> {
        Ok(receipts.iter().flat_map(|receipt| receipt.column(0).as_primitive::<UInt64Type>().values().iter()).sum())
    }

    async fn abort(self: Box<Self>, cause: Error) -> Error {
        let state = if self.may_have_sent() { "some messages may have been" } else { "nothing was" };
        cause.reworded(|message| format!("{message}; {state} written to {}", self.target()))
    }
}
