//! A safe layer over librdkafka's C interface. All of the crate's `unsafe` code is below this module.
//!
//! The consumers and producers of the `rdkafka` crate cannot be given a name resolver, which is the one place where
//! every broker passes before it is contacted, and so where grants are checked. They also take messages one at a time.

mod callbacks;
mod fetch;
mod lookup;
mod produce;

use std::cell::RefCell;
use std::collections::HashMap;
use std::ffi::{CStr, CString, c_char, c_int};
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::time::Duration;

use rdkafka::ClientConfig;
use rdkafka::bindings as c;
use rdkafka::config::NativeClientConfig;
use rdkafka::error::KafkaError;
pub use rdkafka::types::RDKafkaErrorCode as Code;
use stepwell_error::{Context, Result, bail};

use self::callbacks::Listener;
pub use self::callbacks::Troubles;
pub use self::fetch::{Fetch, Message};
pub use self::lookup::Scope;
pub use self::produce::Outgoing;
use crate::settings::{Connection, NativeSettings};

/// A header's name and value.
pub type Header<'a> = (&'a [u8], Option<&'a [u8]>);

/// A consumer or a producer, with its own threads and connections.
pub struct Client {
    handle: NonNull<c::rd_kafka_t>,
    /// While a topic's handle lives, librdkafka remembers the leaders of its partitions.
    topics: RefCell<HashMap<String, NonNull<c::rd_kafka_topic_t>>>,
    listener: Arc<Listener>,
}

// SAFETY: librdkafka's handles may be used from any thread.
unsafe impl Send for Client {}

impl Client {
    /// Connects in the background.
    pub fn new(connection: &Connection) -> Result<Self> {
        // Keeps OpenSSL from freeing its state when the process exits, while librdkafka's threads may still use it.
        openssl::init();
        let config = native_config(&connection.settings)?;
        let listener = Arc::new(Listener::new(connection.access.clone()));
        let kind = match connection.is_producer {
            false => c::rd_kafka_type_t::RD_KAFKA_CONSUMER,
            true => c::rd_kafka_type_t::RD_KAFKA_PRODUCER,
        };
        let mut reason: [c_char; 512] = [0; 512];
        // SAFETY: the configuration is live, `drop` ends the client before the listener, and `reason` has that length.
        let handle = unsafe {
            callbacks::install(config.ptr(), &listener, connection.is_producer);
            c::rd_kafka_new(kind, config.ptr(), reason.as_mut_ptr(), reason.len())
        };
        let Some(handle) = NonNull::new(handle) else {
            // SAFETY: librdkafka has written a C string there.
            let reason = unsafe { text(reason.as_ptr()) };
            bail!("cannot use the Kafka settings: {reason}");
        };
        // The client has taken it over.
        std::mem::forget(config);
        Ok(Self { handle, topics: RefCell::default(), listener })
    }

    /// What has gone wrong since the last call, waiting up to `timeout` for news.
    pub fn take_troubles(&self, timeout: Duration) -> Troubles {
        // SAFETY: the handle is live.
        unsafe { c::rd_kafka_poll(self.handle.as_ptr(), milliseconds(timeout)) };
        self.listener.take_troubles()
    }

    /// The handle is live for as long as the client is.
    fn topic(&self, name: &str) -> Result<*mut c::rd_kafka_topic_t> {
        if let Some(known) = self.topics.borrow().get(name) {
            return Ok(known.as_ptr());
        }
        let c_name = CString::new(name).cannot("use the Kafka topic", name)?;
        // SAFETY: the client is live, the name is a C string, and no configuration means the default one.
        let topic = unsafe { c::rd_kafka_topic_new(self.handle.as_ptr(), c_name.as_ptr(), ptr::null_mut()) };
        let topic = NonNull::new(topic).ok_or_else(last_error).cannot("use the Kafka topic", name)?;
        self.topics.borrow_mut().insert(name.to_owned(), topic);
        Ok(topic.as_ptr())
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        // SAFETY: fetches and messages borrow the client, so none is left, and the topics go first, as they must.
        // Destroying the client joins its threads, so no callback runs afterwards.
        unsafe {
            for topic in self.topics.get_mut().values() {
                c::rd_kafka_topic_destroy(topic.as_ptr());
            }
            c::rd_kafka_destroy(self.handle.as_ptr());
        }
    }
}

/// Refuses values that librdkafka does not take. Connects nowhere.
pub fn check_settings(settings: &NativeSettings) -> Result<()> {
    native_config(settings).map(drop)
}

fn native_config(settings: &NativeSettings) -> Result<NativeClientConfig> {
    match settings.clone().into_iter().collect::<ClientConfig>().create_native_config() {
        Ok(config) => Ok(config),
        // The error's own text has the value in it, which may be a secret.
        Err(KafkaError::ClientConfig(_, reason, ..)) => bail!("cannot use the Kafka settings: {reason}"),
        Err(_) => bail!("cannot use the Kafka settings: one of them holds a NUL character"),
    }
}

/// Why this thread's last call failed, for the calls that only say that they did.
fn last_error() -> Code {
    // SAFETY: it reads a variable of this thread.
    unsafe { c::rd_kafka_last_error() }.into()
}

fn milliseconds(timeout: Duration) -> c_int {
    timeout.as_millis().try_into().unwrap_or(c_int::MAX)
}

/// # Safety
/// `pointer` is null or points to a C string.
unsafe fn text(pointer: *const c_char) -> String {
    if pointer.is_null() {
        return String::new();
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned()
}

/// # Safety
/// `first` is null or points to `count` items that last for `'a`.
unsafe fn items<'a, T>(first: *const T, count: usize) -> Option<&'a [T]> {
    // SAFETY: the caller's promise.
    (!first.is_null()).then(|| unsafe { std::slice::from_raw_parts(first, count) })
}
