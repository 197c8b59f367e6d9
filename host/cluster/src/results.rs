//! The output of a job, which stays on the executors. The driver reads it as a result, and later jobs as a cache.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use arrow::datatypes::SchemaRef;
use ballista_core::client::BallistaClient;
use ballista_core::extension::BallistaConfigGrpcEndpoint;
use ballista_core::serde::protobuf::PartitionLocation;
use datafusion::common::stats::Precision;
use datafusion::common::{DataFusionError, Result, Statistics, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion_proto::protobuf;
use futures::future::try_join_all;
use futures::{StreamExt, TryStreamExt, stream};
use prost::Message;
use stepwell_frames::plan::{Batches, Source};
use tokio::runtime::Handle;
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;
use tonic::transport::Endpoint;

use crate::codec::decode_message;
use crate::failure::Loss;
use crate::jobs::Lease;
use crate::{LARGEST_MESSAGE, LONGEST_SILENCE, MILLISECONDS_BETWEEN_FETCHES, TIME_TO_CONNECT};

const TRIES: u8 = 2;
const TIME_BETWEEN_PINGS: Duration = Duration::from_secs(2);

pub(crate) struct Results {
    schema: SchemaRef,
    /// In order, and never empty.
    partitions: Vec<Vec<PartitionLocation>>,
    /// In the driver, frees the files when it is dropped.
    lease: Option<Arc<Lease>>,
    /// Runs the connections, where the reader's own runtime may be too busy to hear the answer to a ping.
    network: Option<Handle>,
}

#[derive(Message)]
struct Encoded {
    #[prost(message, required, tag = 1)]
    schema: protobuf::Schema,
    #[prost(message, repeated, tag = 2)]
    locations: Vec<PartitionLocation>,
}

impl Results {
    pub fn leased(schema: SchemaRef, locations: Vec<PartitionLocation>, lease: Lease) -> Self {
        Self { lease: Some(Arc::new(lease)), ..Self::new(schema, locations) }
    }

    fn new(schema: SchemaRef, locations: Vec<PartitionLocation>) -> Self {
        let mut partitions = BTreeMap::<_, Vec<_>>::new();
        for location in locations {
            partitions.entry(location.partition_id.as_ref().map(|id| id.partition_id)).or_default().push(location);
        }
        let mut partitions: Vec<_> = partitions.into_values().collect();
        partitions.resize(partitions.len().max(1), Vec::new());
        Self { schema, partitions, lease: None, network: None }
    }

    pub fn encode(&self) -> Result<Vec<u8>> {
        Ok(Encoded { schema: self.schema.as_ref().try_into()?, locations: self.partitions.concat() }.encode_to_vec())
    }

    pub fn decode(bytes: &[u8], network: Option<Handle>) -> Result<Self> {
        let encoded: Encoded = decode_message(bytes)?;
        Ok(Self { network, ..Self::new(Arc::new((&encoded.schema).try_into()?), encoded.locations) })
    }

    /// Whether each executor that holds some of the rows offers them promptly.
    pub async fn are_reachable(&self) -> bool {
        let mut one_on_each = BTreeMap::new();
        for location in self.partitions.iter().flatten().filter(|location| has_rows(location)) {
            one_on_each.insert(location.executor_meta.as_ref().map(|executor| &executor.id), location.clone());
        }
        let fetches: Vec<_> = one_on_each.into_values().map(fetch).collect();
        matches!(timeout(TIME_TO_CONNECT, try_join_all(fetches)).await, Ok(Ok(_)))
    }
}

fn has_rows(location: &PartitionLocation) -> bool {
    location.partition_stats.as_ref().is_none_or(|stats| stats.num_rows != 0)
}

/// Any failure to get the rows, at once or later, is a [`Loss`].
async fn fetch(location: PartitionLocation) -> Result<Batches> {
    let layout = location.layout();
    let (Some(executor), Some(id)) = (location.executor_meta, location.partition_id) else {
        return internal_err!("the scheduler gave no place for a result");
    };
    let (host, port, size) = (&executor.host, executor.port as u16, LARGEST_MESSAGE as usize);
    // A machine that hangs closes no socket, so only unanswered pings show that it has gone.
    let pinging = BallistaConfigGrpcEndpoint::new(Arc::new(|endpoint: Endpoint| {
        let endpoint = endpoint.connect_timeout(TIME_TO_CONNECT).http2_keep_alive_interval(TIME_BETWEEN_PINGS);
        Ok(endpoint.keep_alive_timeout(LONGEST_SILENCE - TIME_BETWEEN_PINGS))
    }));
    let (pinging, pause) = (Some(Arc::new(pinging)), MILLISECONDS_BETWEEN_FETCHES);
    let fetched = async {
        let mut client = BallistaClient::try_new(host, port, size, false, pinging, TRIES, pause, 0, 0).await?;
        client.fetch_partition(&executor.id, &id.into(), location.file_id, layout, true).await
    };
    let place = format!("{host}:{port}");
    let lost = move |cause: &dyn fmt::Display| {
        tracing::debug!("cannot fetch rows from {place}: {cause}");
        Loss::error(format!("its rows cannot be fetched from {place}"))
    };
    let batches: SendableRecordBatchStream = fetched.await.map_err(|error| lost(&error))?;
    Ok(batches.map_err(move |error| lost(&error)).boxed())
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
        locations.retain(has_rows);
        let (lease, network) = (self.lease.clone(), self.network.clone().unwrap_or_else(Handle::current));
        let fetches = stream::iter(locations).then(move |location| {
            let _held_while_reading = &lease;
            let fetching = AbortOnDropHandle::new(network.spawn(fetch(location)));
            async { fetching.await.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))? }
        });
        Ok(fetches.try_flatten().boxed())
    }

    fn statistics(&self) -> Statistics {
        let known = self.partitions.iter().flatten().filter_map(|location| location.partition_stats.as_ref());
        let (rows, bytes) = known.fold((0, 0), |(rows, bytes), it| (rows + it.num_rows, bytes + it.num_bytes));
        Statistics::new_unknown(&self.schema)
            .with_num_rows(Precision::Inexact(rows.max(0) as usize))
            .with_total_byte_size(Precision::Inexact(bytes.max(0) as usize))
    }
}
