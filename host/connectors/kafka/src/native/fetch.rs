//! Taking the messages of one partition, many at a time.

use std::ffi::CStr;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::time::Duration;

use rdkafka::bindings as c;
use stepwell_error::{Context, Result};

use super::{Client, Code, Header, items, last_error, milliseconds, text};
use crate::offsets::Partition;

const MESSAGES_AT_ONCE: usize = 1024;

/// While it lives, the client fetches ahead from one partition. A client has one at most for each partition.
pub struct Fetch<'a> {
    topic: *mut c::rd_kafka_topic_t,
    partition: i32,
    client: PhantomData<&'a Client>,
}

impl Client {
    pub fn fetch(&self, partition: &Partition, offset: i64) -> Result<Fetch<'_>> {
        let topic = self.topic(&partition.topic)?;
        // SAFETY: the topic is live.
        if unsafe { c::rd_kafka_consume_start(topic, partition.number, offset) } != 0 {
            return Err(last_error()).cannot("read", partition);
        }
        Ok(Fetch { topic, partition: partition.number, client: PhantomData })
    }
}

impl<'a> Fetch<'a> {
    /// What has arrived, in order. If nothing has, it waits up to `timeout` for one message.
    pub fn next_messages(&self, timeout: Duration) -> Vec<Message<'a>> {
        let arrived = self.take(MESSAGES_AT_ONCE, Duration::ZERO);
        if arrived.is_empty() { self.take(1, timeout) } else { arrived }
    }

    /// Waits until there are `count`, or the time is up.
    fn take(&self, count: usize, timeout: Duration) -> Vec<Message<'a>> {
        let mut slots = vec![ptr::null_mut(); count];
        // SAFETY: the topic is live, and there are `count` slots.
        let filled = unsafe {
            c::rd_kafka_consume_batch(self.topic, self.partition, milliseconds(timeout), slots.as_mut_ptr(), count)
        };
        // It fails only for a partition that is not being fetched, which has no messages.
        slots.truncate(usize::try_from(filled).unwrap_or_default());
        slots.into_iter().filter_map(NonNull::new).map(|raw| Message { raw, client: PhantomData }).collect()
    }
}

impl Drop for Fetch<'_> {
    fn drop(&mut self) {
        // SAFETY: the topic is live, since its client is borrowed.
        unsafe { c::rd_kafka_consume_stop(self.topic, self.partition) };
        // Frees what was fetched ahead, which an idle client would keep.
        while !self.take(MESSAGES_AT_ONCE, Duration::ZERO).is_empty() {}
    }
}

/// A message or, if it has a `code`, news about its partition.
pub struct Message<'a> {
    raw: NonNull<c::rd_kafka_message_t>,
    client: PhantomData<&'a Client>,
}

impl Message<'_> {
    fn fields(&self) -> &c::rd_kafka_message_t {
        // SAFETY: the message is ours until `drop`.
        unsafe { self.raw.as_ref() }
    }

    pub fn code(&self) -> Code {
        self.fields().err.into()
    }

    /// The words that go with the `code`.
    pub fn reason(&self) -> String {
        // SAFETY: the message is live, and the result is null or a C string.
        unsafe { text(c::rd_kafka_message_errstr(self.raw.as_ptr())) }
    }

    pub fn offset(&self) -> i64 {
        self.fields().offset
    }

    pub fn key(&self) -> Option<&[u8]> {
        // SAFETY: the message owns that many bytes.
        unsafe { items(self.fields().key.cast::<u8>(), self.fields().key_len) }
    }

    pub fn value(&self) -> Option<&[u8]> {
        // SAFETY: the message owns that many bytes.
        unsafe { items(self.fields().payload.cast::<u8>(), self.fields().len) }
    }

    /// The milliseconds and their type, with the numbers of Kafka's Java client.
    pub fn timestamp(&self) -> (i64, i32) {
        use c::rd_kafka_timestamp_type_t as Type;
        let mut kind = Type::RD_KAFKA_TIMESTAMP_NOT_AVAILABLE;
        // SAFETY: the message is live.
        let milliseconds = unsafe { c::rd_kafka_message_timestamp(self.raw.as_ptr(), &mut kind) };
        match kind {
            Type::RD_KAFKA_TIMESTAMP_NOT_AVAILABLE => (-1, -1),
            Type::RD_KAFKA_TIMESTAMP_CREATE_TIME => (milliseconds, 0),
            Type::RD_KAFKA_TIMESTAMP_LOG_APPEND_TIME => (milliseconds, 1),
        }
    }

    pub fn headers(&self) -> Result<Vec<Header<'_>>, Code> {
        let mut list = ptr::null_mut();
        // SAFETY: the message is live.
        match Code::from(unsafe { c::rd_kafka_message_headers(self.raw.as_ptr(), &mut list) }) {
            Code::NoError => {}
            Code::NoEnt => return Ok(Vec::new()),
            code => return Err(code),
        }
        let header_at = |index| {
            let (mut name, mut value, mut size) = (ptr::null(), ptr::null(), 0);
            // SAFETY: the message owns the list, and with it each name, a C string, and each value, of `size` bytes.
            unsafe {
                let code = Code::from(c::rd_kafka_header_get_all(list, index, &mut name, &mut value, &mut size));
                (code == Code::NoError).then(|| (CStr::from_ptr(name).to_bytes(), items(value.cast::<u8>(), size)))
            }
        };
        Ok((0..).map_while(header_at).collect())
    }
}

impl Drop for Message<'_> {
    fn drop(&mut self) {
        // SAFETY: the message is ours, and this is its last use.
        unsafe { c::rd_kafka_message_destroy(self.raw.as_ptr()) }
    }
}
