//! The plan node that sends rows. Each task ends only when the brokers have taken all of its messages.

use std::fmt;
use std::sync::{Arc, LazyLock, OnceLock};
use std::time::Duration;

use arrow::array::{RecordBatch, UInt64Array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use stepwell_connector::blocking;
use stepwell_connector::nodes::{Batches, Transform};
use stepwell_connector::rows::batch_of;
use stepwell_error::{Error, Result};

use super::columns::Messages;
use crate::offsets::check_topic_name;
use crate::pool::{Lease, Work};
use crate::settings::Connection;
use crate::wait::{PAUSE, Wait};

const PAUSE_FOR_ROOM: Duration = Duration::from_millis(2);

static RECEIPTS: LazyLock<SchemaRef> =
    LazyLock::new(|| Arc::new(Schema::new(vec![Field::new("rows", DataType::UInt64, false)])));

/// One attempt at the job. Whichever comes first settles it: a task that sends, or the driver giving it up.
#[derive(Default)]
pub struct Attempt {
    has_sent: OnceLock<bool>,
}

impl Attempt {
    /// Tells whether anything was sent. If not, nothing will be.
    pub fn give_up(&self) -> bool {
        *self.has_sent.get_or_init(|| false)
    }

    fn may_send(&self) -> bool {
        *self.has_sent.get_or_init(|| true)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Producer {
    pub(super) connection: Connection,
    /// For all rows, whatever their column `topic` says.
    pub(super) topic: Option<String>,
    #[serde(skip)]
    pub(super) attempt: Arc<Attempt>,
}

impl Producer {
    async fn send_all(self: Arc<Self>, mut input: SendableRecordBatchStream) -> Result<RecordBatch> {
        // A task with no rows needs no client.
        let (mut client, mut rows) = (None, 0);
        while let Some(batch) = input.try_next().await? {
            if batch.num_rows() > 0 {
                rows += batch.num_rows() as u64;
                let producer = self.clone();
                client = Some(blocking(move || producer.send(client, &batch)).await?);
            }
        }
        if let Some(client) = client {
            blocking(move || finish(client)).await?;
        }
        batch_of(&RECEIPTS, vec![Arc::new(UInt64Array::from(vec![rows]))], 1)
    }

    fn send(&self, client: Option<Lease>, batch: &RecordBatch) -> Result<Lease> {
        let client = client.map_or_else(|| Lease::take(&self.connection, Work::Messages), Ok)?;
        let messages = Messages::of(batch, self.topic.as_deref())?;
        let (mut wait, mut checked_topic) = (Wait::begin(), None);
        for row in 0..batch.num_rows() {
            let message = messages.get(row)?;
            if checked_topic != Some(message.topic) {
                check_topic_name(message.topic)?;
                checked_topic = Some(message.topic);
            }
            if !self.attempt.may_send() {
                return Err(Error::cancelled());
            }
            while !client.enqueue(&message)? {
                wait.listen(&client, PAUSE_FOR_ROOM)?;
            }
        }
        wait.listen(&client, Duration::ZERO)?;
        Ok(client)
    }
}

/// This ends, since each message fails once its delivery timeout has passed.
fn finish(client: Lease) -> Result<()> {
    let mut wait = Wait::begin();
    loop {
        let is_done = client.flush(PAUSE);
        wait.listen(&client, Duration::ZERO)?;
        if is_done {
            client.give_back();
            return Ok(());
        }
    }
}

impl fmt::Debug for Producer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "KafkaWrite: {}", self.topic.as_deref().unwrap_or("each row's topic"))
    }
}

impl Transform for Producer {
    fn schema(&self) -> SchemaRef {
        RECEIPTS.clone()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        stream::once(self.send_all(input)).err_into().boxed()
    }
}
