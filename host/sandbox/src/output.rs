//! What a guest logs and prints, within its limit.

use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::io::AsyncWrite;
use wasmtime::bail;
use wasmtime_wasi::cli::{IsTerminal, StdoutStream};
use wasmtime_wasi::p2::{OutputStream, Pollable, StreamError};

use crate::limits::{exceeded, format_size};

/// Even an empty message takes a line of the log.
const LINE_COST: usize = 64;
/// How much of standard error goes into the message of a trap.
const LAST_WORDS_BYTES: usize = 2000;

/// Standard output and standard error of one instance, together, for the current call.
#[derive(Clone)]
pub(crate) struct Output(Arc<Mutex<Printed>>);

struct Printed {
    text: Vec<u8>,
    used: usize,
    limit: usize,
}

impl Printed {
    fn charge(&mut self, bytes: usize) -> wasmtime::Result<()> {
        self.used = self.used.saturating_add(bytes);
        if self.used > self.limit {
            bail!(exceeded(format!("it logged more than {} in one call", format_size(self.limit)), "log-output"));
        }
        Ok(())
    }
}

impl Output {
    pub fn new(limit: usize) -> Self {
        Self(Arc::new(Mutex::new(Printed { text: Vec::new(), used: 0, limit })))
    }

    pub fn charge_message(&self, message: &str) -> wasmtime::Result<()> {
        self.0.lock().charge(message.len().max(LINE_COST))
    }

    /// Ends a call that returned: what it printed goes to the log.
    pub fn flush_to_log(&self, package: &str) {
        for line in self.take().lines() {
            tracing::info!("{package}: {line}");
        }
    }

    /// Ends a call that trapped. Most languages print the cause just before they trap.
    pub fn last_words(&self) -> Option<String> {
        let text = self.take();
        let words = rust_panic(&text).unwrap_or_else(|| {
            text[text.ceil_char_boundary(text.len().saturating_sub(LAST_WORDS_BYTES))..].trim().to_owned()
        });
        Some(words).filter(|words| !words.is_empty())
    }

    fn take(&self) -> String {
        let mut printed = self.0.lock();
        printed.used = 0;
        String::from_utf8_lossy(&std::mem::take(&mut printed.text)).into_owned()
    }
}

/// Rust prints `thread '..' panicked at PLACE:`, the message, and a note on backtraces.
fn rust_panic(printed: &str) -> Option<String> {
    let (place, rest) = printed.rsplit_once(" panicked at ")?.1.split_once(":\n")?;
    let message = rest.split("\nnote: run with").next().unwrap_or(rest).trim();
    Some(format!("panic: {} ({place})", &message[..message.floor_char_boundary(LAST_WORDS_BYTES)]))
}

impl IsTerminal for Output {
    fn is_terminal(&self) -> bool {
        false
    }
}

impl StdoutStream for Output {
    fn p2_stream(&self) -> Box<dyn OutputStream> {
        Box::new(self.clone())
    }

    /// Only WASI 0.3 asks for this, and the host does not serve it.
    fn async_stream(&self) -> Box<dyn AsyncWrite + Send + Sync> {
        Box::new(tokio::io::sink())
    }
}

impl OutputStream for Output {
    fn write(&mut self, bytes: Bytes) -> Result<(), StreamError> {
        let mut printed = self.0.lock();
        let lines = bytes.iter().filter(|byte| **byte == b'\n').count();
        printed.charge(bytes.len().max(lines * LINE_COST)).map_err(StreamError::Trap)?;
        printed.text.extend_from_slice(&bytes);
        Ok(())
    }

    fn flush(&mut self) -> Result<(), StreamError> {
        Ok(())
    }

    fn check_write(&mut self) -> Result<usize, StreamError> {
        Ok(64 << 10)
    }
}

#[async_trait::async_trait]
impl Pollable for Output {
    async fn ready(&mut self) {}
}
