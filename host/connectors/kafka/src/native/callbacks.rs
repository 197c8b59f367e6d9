//! What librdkafka calls: to find a broker's address, and to tell of failures.

use std::ffi::{c_char, c_int, c_void};
use std::sync::Arc;

use libc::addrinfo;
use parking_lot::Mutex;
use rdkafka::bindings as c;
use stepwell_connector::Access;
use stepwell_error::Error;

use super::{Code, text};

type Resolver =
    unsafe extern "C" fn(*const c_char, *const c_char, *const addrinfo, *mut *mut addrinfo, *mut c_void) -> c_int;

// It is in `rdkafka.h`, but not in the crate's bindings.
unsafe extern "C" {
    fn rd_kafka_conf_set_resolve_cb(config: *mut c::rd_kafka_conf_t, resolver: Resolver);
}

#[derive(Default)]
pub struct Troubles {
    /// What trying again will not mend: a broker that is not granted, or a message that was not delivered.
    pub failure: Option<Error>,
    /// Why a login or a TLS handshake failed.
    pub rejection: Option<String>,
    /// Why a broker could not be reached.
    pub outage: Option<String>,
}

/// What the callbacks of one client share.
pub(super) struct Listener {
    access: Access,
    troubles: Mutex<Troubles>,
}

impl Listener {
    pub fn new(access: Access) -> Self {
        Self { access, troubles: Mutex::default() }
    }

    pub fn take_troubles(&self) -> Troubles {
        std::mem::take(&mut self.troubles.lock())
    }

    fn fail(&self, failure: Error) {
        self.troubles.lock().failure.get_or_insert(failure);
    }
}

/// # Safety
/// `config` is live, and `listener` outlasts the client that is made from it.
pub(super) unsafe fn install(config: *mut c::rd_kafka_conf_t, listener: &Arc<Listener>, is_producer: bool) {
    // SAFETY: the caller's promise. The callbacks only take shared references to the listener.
    unsafe {
        c::rd_kafka_conf_set_opaque(config, Arc::as_ptr(listener).cast_mut().cast());
        rd_kafka_conf_set_resolve_cb(config, resolve);
        c::rd_kafka_conf_set_error_cb(config, Some(on_error));
        c::rd_kafka_conf_set_log_cb(config, Some(on_log));
        if is_producer {
            c::rd_kafka_conf_set_dr_msg_cb(config, Some(on_delivery));
        }
    }
}

/// `getaddrinfo` for granted brokers only. A cluster names its own brokers, at any time, so the addresses in the
/// options are not all that a client may contact.
unsafe extern "C" fn resolve(
    host: *const c_char,
    port: *const c_char,
    hints: *const addrinfo,
    found: *mut *mut addrinfo,
    listener: *mut c_void,
) -> c_int {
    // SAFETY: librdkafka passes the arguments of `getaddrinfo`, or no host and an earlier result to be freed. The last
    // argument is what `install` gave it.
    unsafe {
        if host.is_null() {
            libc::freeaddrinfo(*found);
            return 0;
        }
        let listener = &*listener.cast::<Listener>();
        let Ok(number) = text(port).parse() else { return libc::EAI_SERVICE };
        match listener.access.check_host(&text(host), number) {
            Ok(()) => libc::getaddrinfo(host, port, hints, found),
            Err(refusal) => {
                listener.fail(refusal);
                libc::EAI_FAIL
            }
        }
    }
}

unsafe extern "C" fn on_error(_: *mut c::rd_kafka_t, code: c_int, reason: *const c_char, listener: *mut c_void) {
    // SAFETY: librdkafka passes a C string, and what `install` gave it.
    let (reason, listener) = unsafe { (text(reason), &*listener.cast::<Listener>()) };
    match c::rd_kafka_resp_err_t::try_from(code).map(Code::from) {
        Ok(Code::Fatal) => listener.fail(Error::new(format!("the Kafka client has failed: {reason}"))),
        Ok(Code::Authentication | Code::SSL) => listener.troubles.lock().rejection = Some(reason),
        // It follows the error that says why.
        Ok(Code::AllBrokersDown) => {}
        _ => listener.troubles.lock().outage = Some(reason),
    }
}

/// Without this, librdkafka writes to standard error.
unsafe extern "C" fn on_log(_: *const c::rd_kafka_t, _level: c_int, _facility: *const c_char, line: *const c_char) {
    // SAFETY: librdkafka passes a C string.
    let line = unsafe { text(line) };
    tracing::debug!("librdkafka: {line}");
}

unsafe extern "C" fn on_delivery(_: *mut c::rd_kafka_t, message: *const c::rd_kafka_message_t, listener: *mut c_void) {
    // SAFETY: librdkafka passes a message that lasts for the call, and what `install` gave it.
    let (message, listener) = unsafe { (&*message, &*listener.cast::<Listener>()) };
    let code = Code::from(message.err);
    if code != Code::NoError {
        // SAFETY: a message that was produced has a topic, whose name is a C string.
        let topic = unsafe { text(c::rd_kafka_topic_name(message.rkt)) };
        listener.fail(super::produce::not_delivered(&topic, code));
    }
}
