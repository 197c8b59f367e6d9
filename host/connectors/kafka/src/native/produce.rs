//! Queueing messages, which librdkafka's threads deliver.

use std::ptr;
use std::time::Duration;

use rdkafka::bindings as c;
use rdkafka::bindings::rd_kafka_vtype_t as Tag;
use stepwell_error::{Error, Kind, Result};

use super::{Client, Code, Header, milliseconds};

/// Leaves the choice to the partitioner.
const ANY_PARTITION: i32 = -1;

pub struct Outgoing<'a> {
    pub topic: &'a str,
    pub partition: Option<i32>,
    pub key: Option<&'a [u8]>,
    pub value: Option<&'a [u8]>,
    pub headers: Vec<Header<'a>>,
}

impl Client {
    /// Tells whether the queue had room. A failure to deliver shows later, among the client's troubles.
    pub fn enqueue(&self, message: &Outgoing<'_>) -> Result<bool> {
        let topic = self.topic(message.topic)?;
        let ((key, key_length), (value, value_length)) = (raw_parts(message.key), raw_parts(message.value));
        let headers = native_headers(&message.headers);
        // SAFETY: each tag is followed by the types that `rdkafka.h` gives for it. The key and the value are copied.
        let code = Code::from(unsafe {
            c::rd_kafka_producev(
                self.handle.as_ptr(),
                Tag::RD_KAFKA_VTYPE_RKT,
                topic,
                Tag::RD_KAFKA_VTYPE_PARTITION,
                message.partition.unwrap_or(ANY_PARTITION),
                Tag::RD_KAFKA_VTYPE_MSGFLAGS,
                c::RD_KAFKA_MSG_F_COPY,
                Tag::RD_KAFKA_VTYPE_KEY,
                key,
                key_length,
                Tag::RD_KAFKA_VTYPE_VALUE,
                value,
                value_length,
                Tag::RD_KAFKA_VTYPE_HEADERS,
                headers,
                Tag::RD_KAFKA_VTYPE_END,
            )
        });
        if code != Code::NoError && !headers.is_null() {
            // SAFETY: only a success takes the headers over.
            unsafe { c::rd_kafka_headers_destroy(headers) };
        }
        match code {
            Code::NoError => Ok(true),
            Code::QueueFull => Ok(false),
            code => Err(not_delivered(message.topic, code)),
        }
    }

    /// Tells whether every message has been delivered or has failed, within `timeout`.
    pub fn flush(&self, timeout: Duration) -> bool {
        // SAFETY: the client is live.
        Code::from(unsafe { c::rd_kafka_flush(self.handle.as_ptr(), milliseconds(timeout)) }) == Code::NoError
    }
}

pub(super) fn not_delivered(topic: &str, code: Code) -> Error {
    let (kind, advice) = match code {
        Code::MessageTimedOut => (Kind::Transient, "; the option kafka.delivery.timeout.ms sets how long to try"),
        Code::MessageSizeTooLarge => {
            (Kind::Other, "; the limits are the option kafka.max.request.size and the topic's max.message.bytes")
        }
        _ => (Kind::Other, ""),
    };
    Error::of(kind, format!("a message was not delivered to the Kafka topic {topic}: {code}{advice}"))
}

fn raw_parts(bytes: Option<&[u8]>) -> (*const u8, usize) {
    bytes.map_or((ptr::null(), 0), |bytes| (bytes.as_ptr(), bytes.len()))
}

/// Null if there are none. The caller frees them or passes them on.
fn native_headers(headers: &[Header<'_>]) -> *mut c::rd_kafka_headers_t {
    if headers.is_empty() {
        return ptr::null_mut();
    }
    // SAFETY: the list is new, and copies each name and value, whose lengths are given.
    unsafe {
        let list = c::rd_kafka_headers_new(headers.len());
        for &(name, value) in headers {
            let (value, length) = raw_parts(value);
            c::rd_kafka_header_add(list, name.as_ptr().cast(), name.len() as isize, value.cast(), length as isize);
        }
        list
    }
}
