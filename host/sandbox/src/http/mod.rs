//! Sends a guest's `wasi:http` requests, within its grants and limits.
//!
//! ```text
//! Client (one an instance): checks the grant --> exchange: keeps the limits --> connect: checks the address
//! ```
//!
//! No redirect is followed here, so each hop comes back as a request of its own and is checked like the first.

mod connect;
mod exchange;
mod tls;

use std::sync::Arc;
use std::time::{Duration, Instant};

use http::{Method, Request, Response, StatusCode};
use http_body_util::BodyExt;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;
use wasmtime_wasi_http::{Error as Code, RequestOptions, WasiBody, WasiHttpHooks};

use self::connect::{Pool, Server};
use self::exchange::Exchange;
use crate::Limits;
use crate::permit::Permit;

type Boxed<T> = Box<dyn Future<Output = Result<T, Code>> + Send>;

/// The guest gets the code, and can ask for the words.
struct Failure {
    code: Code,
    words: String,
}

impl Failure {
    fn new(code: Code, words: impl Into<String>) -> Self {
        Self { code, words: words.into() }
    }
}

/// Keeps the words of an instance's latest failure.
#[derive(Clone, Default)]
struct LastFailure(Arc<Mutex<Option<String>>>);

impl LastFailure {
    fn record(&self, request: &str, failure: Failure) -> Code {
        *self.0.lock() = Some(format!("{request}: {}", failure.words));
        failure.code
    }
}

pub(crate) struct Client {
    permit: Option<Permit>,
    limits: Limits,
    /// Fires when the run is cancelled or the instance is gone.
    stopped: CancellationToken,
    pool: Pool,
    last_failure: LastFailure,
    /// When the call began, or its latest request.
    last_activity: Instant,
    has_warned_of_rehearsal: bool,
}

impl Client {
    pub fn new(limits: Limits, cancelled: CancellationToken) -> Self {
        Self {
            permit: None,
            limits,
            stopped: cancelled,
            pool: Pool::default(),
            last_failure: LastFailure::default(),
            last_activity: Instant::now(),
            has_warned_of_rehearsal: false,
        }
    }

    pub fn set_permit(&mut self, permit: Option<Permit>) {
        self.permit = permit;
        *self.last_failure.0.lock() = None;
    }

    pub fn note_activity(&mut self) {
        self.last_activity = Instant::now();
    }

    /// Whether a timer is free of charge. A client needs them for its own timeouts and to pause between requests, and
    /// could have waited as long for a server.
    pub fn may_pause_for(&self, wait: Duration) -> bool {
        self.permit.as_ref().is_some_and(|permit| permit.access.allows_some_http())
            && self.last_activity.elapsed().saturating_add(wait) <= self.limits.http_time
    }

    pub fn last_failure(&self) -> Option<String> {
        self.last_failure.0.lock().clone()
    }

    /// Adds to the message of a call that failed what a client such as `fetch` leaves out.
    pub fn add_cause(&self, message: String) -> String {
        match self.last_failure() {
            Some(words) if !message.contains(&words) => format!("{message}\nthe last request to fail was {words}"),
            _ => message,
        }
    }

    /// `None` for a request that a rehearsal must not send.
    fn admit(&self, request: &mut Request<WasiBody>) -> Result<Option<Server>, Failure> {
        let denied = |words: String| Failure::new(Code::HttpRequestDenied, words);
        let permit =
            self.permit.as_ref().ok_or_else(|| denied("a check or a description may send no request".into()))?;
        let server = Server::of(request)?;
        permit.access.check_http(&server.host, server.port).map_err(|refusal| denied(refusal.into()))?;
        let only_looks = [Method::GET, Method::HEAD, Method::OPTIONS].contains(request.method());
        Ok(Some(server).filter(|_| only_looks || !permit.is_rehearsal))
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.stopped.cancel();
    }
}

impl WasiHttpHooks for Client {
    fn send_request(
        &mut self,
        mut request: Request<WasiBody>,
        options: Option<RequestOptions>,
        _: Boxed<()>,
    ) -> Boxed<(Response<WasiBody>, Boxed<()>)> {
        // Connections run as tasks of their own, since they outlive their requests.
        let nothing_more: Boxed<()> = Box::new(async { Ok(()) });
        let name = describe(&request);
        match self.admit(&mut request) {
            Err(failure) => Box::new(std::future::ready(Err(self.last_failure.record(&name, failure)))),
            Ok(None) => {
                if !std::mem::replace(&mut self.has_warned_of_rehearsal, true) {
                    tracing::warn!("{name} is not sent and gets an empty 204, since this run may change nothing");
                }
                Box::new(async move { Ok((pretend(request), nothing_more)) })
            }
            Ok(Some(server)) => {
                self.note_activity();
                let exchange = Exchange {
                    name,
                    server,
                    options: options.unwrap_or_default(),
                    limits: self.limits,
                    stopped: self.stopped.clone(),
                    pool: self.pool.clone(),
                    last_failure: self.last_failure.clone(),
                };
                Box::new(async move { Ok((exchange.run(request).await?, nothing_more)) })
            }
        }
    }
}

/// Leaves out the user and the query, which may hold a key.
fn describe(request: &Request<WasiBody>) -> String {
    let uri = request.uri();
    let authority = uri.authority().and_then(|authority| authority.as_str().rsplit('@').next());
    format!(
        "{} {}://{}{}",
        request.method(),
        uri.scheme_str().unwrap_or_default(),
        authority.unwrap_or_default(),
        uri.path()
    )
}

fn pretend(request: Request<WasiBody>) -> Response<WasiBody> {
    let mut body = request.into_body();
    tokio::spawn(async move { while let Some(Ok(_)) = body.frame().await {} });
    let mut response = Response::new(WasiBody::default());
    *response.status_mut() = StatusCode::NO_CONTENT;
    response
}
