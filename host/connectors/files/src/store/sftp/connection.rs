//! One connection for each login, shared by all threads, and the waiting for its answers.

use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use futures::FutureExt;
use futures::future::BoxFuture;
use parking_lot::Mutex;
use russh_sftp::client::error::Error as SftpError;
use russh_sftp::client::rawsession::SftpResult;
use russh_sftp::client::{Config, RawSftpSession};
use russh_sftp::protocol::{Packet, Status, StatusCode};
use stepwell_error::{Context, Error, Kind, Result};
use tokio::runtime::Runtime;
use tokio::time::timeout;

use super::login::{self, Ssh};
use super::server::Server;

/// How often a wait looks at the state of the connection.
const TICK: Duration = Duration::from_millis(100);
const POSIX_RENAME: &str = "posix-rename@openssh.com";

/// Locked while it connects, so that threads wait for one login.
type Slot = Arc<Mutex<Option<Arc<Connection>>>>;

static SLOTS: LazyLock<Mutex<HashMap<Arc<Server>, Slot>>> = LazyLock::new(Mutex::default);

/// The answer to a request that has been sent.
pub(super) type Answer<T> = BoxFuture<'static, SftpResult<T>>;

pub(super) struct Connection {
    pub server: Arc<Server>,
    pub sftp: Arc<RawSftpSession>,
    ssh: Ssh,
    runtime: &'static Runtime,
    has_posix_rename: bool,
    last_answer: Mutex<Instant>,
    has_failed: AtomicBool,
}

impl Connection {
    /// The open connection, or a new one if there is none or it is lost.
    pub fn to(server: &Arc<Server>) -> io::Result<Arc<Self>> {
        let slot = Arc::clone(SLOTS.lock().entry(Arc::clone(server)).or_default());
        let mut slot = slot.lock();
        if let Some(connection) = slot.take().filter(|connection| !connection.is_lost()) {
            return Ok(Arc::clone(slot.insert(connection)));
        }
        let connection = Self::open(server).cannot("connect to", format_args!("the SFTP server {server}"))?;
        Ok(Arc::clone(slot.insert(Arc::new(connection))))
    }

    /// The connection ends once the transfers that are using it have.
    pub fn close(server: &Server) {
        SLOTS.lock().remove(server);
    }

    fn open(server: &Arc<Server>) -> Result<Self> {
        // Threads of its own, so that any thread may wait for it.
        static RUNTIME: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
            tokio::runtime::Builder::new_multi_thread().thread_name("stepwell-sftp").enable_all().build()
        });
        let runtime = RUNTIME.as_ref().map_err(|error| Error::new(error.to_string()))?;
        let key = login::private_key(server)?;
        let opening = async {
            let (ssh, channel) = login::open_channel(server, key).await?;
            // Its own timeout would count a request's time in the queue.
            let config = Config { request_timeout_secs: u64::MAX, ..Config::default() };
            let sftp = RawSftpSession::new_with_config(channel.into_stream(), config);
            let version = sftp.init().await.map_err(|_| Error::new("it took the login, but does not speak SFTP"))?;
            Ok(Self {
                server: Arc::clone(server),
                sftp: Arc::new(sftp),
                ssh,
                runtime,
                has_posix_rename: version.extensions.contains_key(POSIX_RENAME),
                last_answer: Mutex::new(Instant::now()),
                has_failed: AtomicBool::new(false),
            })
        };
        tracing::debug!("connecting to the SFTP server {server} as {}", server.user);
        let limit = server.timeout.unwrap_or(Duration::MAX);
        block_on(runtime, async { timeout(limit, opening).await.unwrap_or_else(|_| Err(silence(limit))) })
    }

    fn is_lost(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed) || self.ssh.is_closed()
    }

    /// Sends a request without waiting, after those that this thread has sent. Some servers take a file only in order.
    pub fn send<T: Send + 'static>(&self, request: impl Future<Output = SftpResult<T>> + Send + 'static) -> Answer<T> {
        let _inside = self.runtime.enter();
        let mut answer = request.boxed();
        // The first poll is what sends it.
        match (&mut answer).now_or_never() {
            Some(outcome) => std::future::ready(outcome).boxed(),
            None => answer,
        }
    }

    /// The timeout runs only while the server answers nothing at all, so a slow transfer is no fault.
    pub fn wait<T>(&self, answer: impl Future<Output = SftpResult<T>>) -> io::Result<T> {
        let began = Instant::now();
        let mut answer = pin!(answer);
        loop {
            match block_on(self.runtime, async { timeout(TICK, &mut answer).await }) {
                Ok(Ok(value)) => return self.answered(Ok(value)),
                Ok(Err(SftpError::Status(status))) => return self.answered(Err(refusal(&status))),
                Err(_) if !self.is_lost() => {}
                _ => {
                    let lost = Error::of(Kind::Transient, "the connection to the server was lost");
                    return Err(self.give_up(ErrorKind::ConnectionAborted, lost));
                }
            }
            let silent_for = began.max(*self.last_answer.lock()).elapsed();
            if let Some(limit) = self.server.timeout.filter(|limit| silent_for > *limit) {
                return Err(self.give_up(ErrorKind::TimedOut, silence(limit)));
            }
        }
    }

    fn answered<T>(&self, answer: T) -> T {
        *self.last_answer.lock() = Instant::now();
        answer
    }

    fn give_up(&self, kind: ErrorKind, cause: Error) -> io::Error {
        self.has_failed.store(true, Ordering::Relaxed);
        io::Error::new(kind, cause)
    }

    /// Closes a handle without waiting to hear of it.
    pub fn release(&self, handle: String) {
        let sftp = Arc::clone(&self.sftp);
        drop(self.send(async move { sftp.close(handle).await }));
    }

    /// Renames a file over another in one step. Gives `false` where the server cannot.
    pub fn rename_over(&self, source: &str, target: &str) -> io::Result<bool> {
        if !self.has_posix_rename {
            return Ok(false);
        }
        let mut paths = Vec::new();
        for path in [source, target] {
            paths.extend(u32::try_from(path.len()).map_err(io::Error::other)?.to_be_bytes());
            paths.extend(path.as_bytes());
        }
        match self.wait(self.sftp.extended(POSIX_RENAME, paths))? {
            Packet::Status(status) if status.status_code == StatusCode::Ok => Ok(true),
            Packet::Status(status) if status.status_code != StatusCode::OpUnsupported => Err(refusal(&status)),
            _ => Ok(false),
        }
    }
}

/// Unlike the runtime's own, this also works on another runtime's thread, whose budget it must not depend on.
fn block_on<T>(runtime: &Runtime, work: impl Future<Output = T>) -> T {
    let _inside = runtime.enter();
    futures::executor::block_on(tokio::task::unconstrained(work))
}

fn silence(limit: Duration) -> Error {
    Error::of(Kind::Transient, format!("the server did not answer within the timeout of {} ms", limit.as_millis()))
}

fn refusal(status: &Status) -> io::Error {
    let kind = match status.status_code {
        StatusCode::Eof => ErrorKind::UnexpectedEof,
        StatusCode::NoSuchFile => ErrorKind::NotFound,
        StatusCode::PermissionDenied => ErrorKind::PermissionDenied,
        _ => ErrorKind::Other,
    };
    let words = status.error_message.trim();
    let words = if words.is_empty() { status.status_code.to_string() } else { words.to_owned() };
    io::Error::new(kind, format!("the server says: {words}"))
}

/// Whether the server may have done what it was asked, although the request failed.
pub(super) fn is_unanswered(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::ConnectionAborted | ErrorKind::TimedOut)
}
