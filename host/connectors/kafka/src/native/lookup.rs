//! Single questions to the cluster: its brokers and topics, and the offsets of partitions.

use std::ffi::c_int;
use std::ptr;
use std::time::Duration;

use rdkafka::bindings as c;
use rdkafka::{Offset, TopicPartitionList};
use stepwell_error::{Context, Error, Kind, Result};

use super::{Client, Code, items, milliseconds, text};
use crate::offsets::{Offsets, Partition};

/// Which topics to ask about.
#[derive(Clone, Copy)]
pub enum Scope<'a> {
    All,
    One(&'a str),
    /// Those that the client has used, which may be none.
    Used,
}

pub struct Metadata {
    pub brokers: Vec<(String, u16)>,
    pub topics: Vec<TopicMetadata>,
}

pub struct TopicMetadata {
    name: String,
    code: Code,
    partitions: Vec<i32>,
}

impl TopicMetadata {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// A topic that does not exist has none.
    pub fn partitions(&self) -> Result<Vec<Partition>> {
        if self.code != Code::UnknownTopicOrPartition {
            check(self.code).cannot("look up the topic", &self.name)?;
        }
        Ok(self.partitions.iter().map(|&number| Partition { topic: self.name.clone(), number }).collect())
    }
}

impl Client {
    pub fn metadata(&self, scope: Scope<'_>, timeout: Duration) -> Result<Metadata> {
        let (all, topic) = match scope {
            Scope::All => (1, ptr::null_mut()),
            Scope::One(name) => (0, self.topic(name)?),
            Scope::Used => (0, ptr::null_mut()),
        };
        let (mut answer, timeout) = (ptr::null(), milliseconds(timeout));
        // SAFETY: the client and the topic are live.
        let code = unsafe { c::rd_kafka_metadata(self.handle.as_ptr(), all, topic, &mut answer, timeout) };
        check(code.into())?;
        // SAFETY: after a success `answer` is ours to read and to free, and the copy borrows nothing from it.
        unsafe {
            let metadata = copy_metadata(&*answer);
            c::rd_kafka_metadata_destroy(answer);
            Ok(metadata)
        }
    }

    /// For each partition's time, the offset of the first message at or after it, or `LATEST` if there is none. The
    /// times `EARLIEST` and `LATEST` give the two ends of the partition.
    pub fn offsets_at(&self, times: &Offsets, timeout: Duration) -> Result<Offsets> {
        if times.is_empty() {
            return Ok(Offsets::new());
        }
        let mut list = TopicPartitionList::with_capacity(times.len());
        for (partition, &time) in times {
            let mut entry = list.add_partition(&partition.topic, partition.number);
            entry.set_offset(Offset::from_raw(time)).cannot("look up", partition)?;
        }
        // SAFETY: the client and the list are live, and nothing else refers to the list.
        let code = unsafe { c::rd_kafka_offsets_for_times(self.handle.as_ptr(), list.ptr(), milliseconds(timeout)) };
        check(code.into())?;

        let mut offsets = Offsets::new();
        for ((partition, &time), entry) in times.iter().zip(list.elements()) {
            let code = entry.error().err().and_then(|error| error.rdkafka_error_code());
            let offset = entry.offset().to_raw().unwrap_or(i64::MIN);
            let is_unanswered = offset < 0 && time < 0;
            check(code.unwrap_or(if is_unanswered { Code::OffsetNotAvailable } else { Code::NoError }))
                .cannot("look up", partition)?;
            offsets.insert(partition.clone(), offset);
        }
        Ok(offsets)
    }
}

/// Most failures of a lookup pass, as leaders move and brokers return.
fn check(code: Code) -> Result<()> {
    let kind = match code {
        Code::NoError => return Ok(()),
        Code::TopicAuthorizationFailed
        | Code::ClusterAuthorizationFailed
        | Code::InvalidTopic
        | Code::UnsupportedVersion
        | Code::UnsupportedFeature
        | Code::UnsupportedForMessageFormat => Kind::Other,
        _ => Kind::Transient,
    };
    Err(Error::of(kind, code.to_string()))
}

/// # Safety
/// `answer` came from librdkafka, and has not been freed.
unsafe fn copy_metadata(answer: &c::rd_kafka_metadata) -> Metadata {
    let length = |count: c_int| usize::try_from(count).unwrap_or_default();
    let mut metadata = Metadata { brokers: Vec::new(), topics: Vec::new() };
    // SAFETY: each array has the length that stands beside it, and the names are C strings.
    unsafe {
        for broker in items(answer.brokers, length(answer.broker_cnt)).unwrap_or_default() {
            metadata.brokers.push((text(broker.host), broker.port as u16));
        }
        for topic in items(answer.topics, length(answer.topic_cnt)).unwrap_or_default() {
            let partitions = items(topic.partitions, length(topic.partition_cnt)).unwrap_or_default();
            let partitions = partitions.iter().map(|partition| partition.id).collect();
            metadata.topics.push(TopicMetadata { name: text(topic.topic), code: topic.err.into(), partitions });
        }
    }
    metadata
}
