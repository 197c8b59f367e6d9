//! The output of a job, which stays on the executors. The driver reads it as a result, and later jobs as a cache.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use ballista_core::client::BallistaClient;
use ballista_core::serde::protobuf::PartitionLocation;
use datafusion::common::stats::Precision;
use datafusion::common::{DataFusionError, Result, Statistics, exec_datafusion_err, internal_datafusion_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion_proto::protobuf;
use futures::{StreamExt, TryStreamExt, stream};
use prost::Message;
use stepwell_frames::plan::{Batches, Source};

use crate::LARGEST_MESSAGE;
use crate::driver::Lease;
use crate::failure::LOST;

const RETRIES: u8 = 2;
const MILLISECONDS_BETWEEN_RETRIES: u64 = 200;

pub(crate) struct Results {
    schema: SchemaRef,
    /// In order, and never empty.
    partitions: Vec<Vec<PartitionLocation>>,
    /// In the driver, frees the files when it is dropped.
    lease: Option<Arc<Lease>>,
}

#[derive(Message)]
struct Encoded {
    #[prost(message, required, tag = 1)]
    schema: protobuf::Schema,
    #[prost(message, repeated, tag = 2)]
    locations: Vec<PartitionLocation>,
}

impl Results {
    pub fn new(schema: SchemaRef, locations: Vec<PartitionLocation>, lease: Option<Arc<Lease>>) -> Self {
        let mut partitions = BTreeMap::<_, Vec<_>>::new();
        for location in locations {
            partitions.entry(location.partition_id.as_ref().map(|id| id.partition_id)).or_default().push(location);
        }
        let mut partitions: Vec<_> = partitions.into_values().collect();
        partitions.resize(partitions.len().max(1), Vec::new());
        Self { schema, partitions, lease }
    }

    pub fn encode(&self) -> Result<Vec<u8>> {
        Ok(Encoded { schema: self.schema.as_ref().try_into()?, locations: self.partitions.concat() }.encode_to_vec())
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let encoded = Encoded::decode(bytes).map_err(|error| internal_datafusion_err!("{error}"))?;
        Ok(Self::new(Arc::new((&encoded.schema).try_into()?), encoded.locations, None))
    }
}

async fn fetch(location: PartitionLocation) -> Result<SendableRecordBatchStream> {
    let layout = location.layout();
    let (Some(executor), Some(id)) = (location.executor_meta, location.partition_id) else {
        return Err(internal_datafusion_err!("the scheduler gave no place for a result"));
    };
    let (host, port, size) = (&executor.host, executor.port as u16, LARGEST_MESSAGE as usize);
    let fetched = async {
        let client =
            BallistaClient::try_new(host, port, size, false, None, RETRIES, MILLISECONDS_BETWEEN_RETRIES, 0, 0);
        client.await?.fetch_partition(&executor.id, &id.into(), location.file_id, layout, true).await
    };
    fetched.await.map_err(|error| exec_datafusion_err!("{host}:{port}: {error}"))
}

impl fmt::Debug for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ClusterResults: partitions={}", self.partitions.len())
    }
}

impl Source for Results {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn partitions(&self) -> usize {
        self.partitions.len()
    }

    fn open(&self, partition: usize, _: Arc<TaskContext>) -> Result<Batches> {
        let mut locations = self.partitions.get(partition).cloned().unwrap_or_default();
        locations.retain(|location| location.partition_stats.as_ref().is_none_or(|stats| stats.num_rows != 0));
        // As text alone, lest Ballista take this for a lost shuffle of the job that is reading.
        let lost = |error: DataFusionError| exec_datafusion_err!("{LOST}: {}", error.strip_backtrace());
        let lease = self.lease.clone();
        let fetches = stream::iter(locations).then(move |location| {
            let _held_while_reading = &lease;
            fetch(location)
        });
        Ok(fetches.try_flatten().map_err(lost).boxed())
    }

    fn statistics(&self) -> Statistics {
        let known = self.partitions.iter().flatten().filter_map(|location| location.partition_stats.as_ref());
        let (rows, bytes) = known.fold((0, 0), |(rows, bytes), it| (rows + it.num_rows, bytes + it.num_bytes));
        Statistics::new_unknown(&self.schema)
            .with_num_rows(Precision::Inexact(rows.max(0) as usize))
            .with_total_byte_size(Precision::Inexact(bytes.max(0) as usize))
    }
}
