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

/// Standard output and standard error of one instance. Each line goes to the log as soon as it is whole.
pub(crate) struct Output(Arc<Mutex<Printed>>);

#[derive(Clone)]
pub(crate) struct Stream {
    printed: Arc<Mutex<Printed>>,
    is_stderr: bool,
}

#[derive(Default)]
struct Printed {
    package: String,
    /// The lines that have begun, on standard output and on standard error.
    unfinished: [Vec<u8>; 2],
    /// The end of what this call has logged from standard error.
    stderr_tail: String,
    /// What Rust has printed of a panic. It belongs in the trap's message, and so is kept from the log.
    panic: String,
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

    fn write(&mut self, is_stderr: bool, bytes: &[u8]) {
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            self.unfinished[usize::from(is_stderr)].extend_from_slice(piece);
            if piece.ends_with(b"\n") {
                self.end_line(is_stderr);
            }
        }
    }

    fn end_line(&mut self, is_stderr: bool) {
        let line = std::mem::take(&mut self.unfinished[usize::from(is_stderr)]);
        let line = String::from_utf8_lossy(&line);
        let starts_panic = line.starts_with("thread '") && line.contains(" panicked at ");
        if is_stderr && (starts_panic || !self.panic.is_empty()) {
            return self.panic.push_str(&line);
        }
        self.log(&line);
        if is_stderr {
            self.stderr_tail.push_str(&line);
            let excess = self.stderr_tail.ceil_char_boundary(self.stderr_tail.len().saturating_sub(LAST_WORDS_BYTES));
            self.stderr_tail.drain(..excess);
        }
    }

    fn log(&self, text: &str) {
        for line in text.lines().filter(|line| !line.trim().is_empty()) {
            tracing::info!("{}: {line}", self.package);
        }
    }

    /// Gives the panic and the end of standard error.
    fn end_call(&mut self) -> (String, String) {
        self.end_line(false);
        self.end_line(true);
        self.used = 0;
        (std::mem::take(&mut self.panic), std::mem::take(&mut self.stderr_tail))
    }
}

impl Output {
    pub fn new(package: &str, limit: usize) -> Self {
        Self(Arc::new(Mutex::new(Printed { package: package.into(), limit, ..Printed::default() })))
    }

    pub fn stdout(&self) -> Stream {
        Stream { printed: self.0.clone(), is_stderr: false }
    }

    pub fn stderr(&self) -> Stream {
        Stream { printed: self.0.clone(), is_stderr: true }
    }

    pub fn charge_message(&self, message: &str) -> wasmtime::Result<()> {
        self.0.lock().charge(message.len().max(LINE_COST))
    }

    /// Ends a call that returned.
    pub fn end_call(&self) {
        let mut printed = self.0.lock();
        let (seeming_panic, _) = printed.end_call();
        printed.log(&seeming_panic);
    }

    /// Ends a call that trapped. Most languages print the cause just before they trap.
    pub fn last_words(&self) -> Option<String> {
        let mut printed = self.0.lock();
        let (panic, stderr) = printed.end_call();
        let words = rust_panic(&panic).unwrap_or_else(|| {
            printed.log(&panic);
            stderr.trim().to_owned()
        });
        Some(words).filter(|words| !words.is_empty())
    }
}

/// Rust prints `thread '..' panicked at PLACE:`, the message, and a note on backtraces.
fn rust_panic(printed: &str) -> Option<String> {
    let (place, rest) = printed.rsplit_once(" panicked at ")?.1.split_once(":\n")?;
    let message = rest.split("\nnote: run with").next().unwrap_or(rest).trim();
    Some(format!("panic: {} ({place})", &message[..message.floor_char_boundary(LAST_WORDS_BYTES)]))
}

impl IsTerminal for Stream {
    fn is_terminal(&self) -> bool {
        false
    }
}

impl StdoutStream for Stream {
    fn p2_stream(&self) -> Box<dyn OutputStream> {
        Box::new(self.clone())
    }

    /// Only WASI 0.3 asks for this, and the host does not serve it.
    fn async_stream(&self) -> Box<dyn AsyncWrite + Send + Sync> {
        Box::new(tokio::io::sink())
    }
}

impl OutputStream for Stream {
    fn write(&mut self, bytes: Bytes) -> Result<(), StreamError> {
        let mut printed = self.printed.lock();
        let lines = bytes.iter().filter(|byte| **byte == b'\n').count();
        printed.charge(bytes.len().max(lines * LINE_COST)).map_err(StreamError::Trap)?;
        printed.write(self.is_stderr, &bytes);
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
impl Pollable for Stream {
    async fn ready(&mut self) {}
}
