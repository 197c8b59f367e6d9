//! One granted request and its response, within the guest's own timeouts and the operator's limits.

use std::error::Error as _;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures::{TryStreamExt, stream};
use http::{Request, Response, Uri};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::{Body, Frame, Incoming, SizeHint};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_util::sync::{CancellationToken, DropGuard};
use wasmtime_wasi_http::{RequestOptions, WasiBody};

use super::connect::{Connection, Pool, Server};
use super::{Code, Failure, LastFailure};
use crate::limits::{Limits, exceeded, format_size};

pub(super) struct Exchange {
    pub name: String,
    pub server: Server,
    pub options: RequestOptions,
    pub limits: Limits,
    pub stopped: CancellationToken,
    pub pool: Pool,
    pub last_failure: LastFailure,
}

impl Exchange {
    pub async fn run(self, request: Request<WasiBody>) -> Result<Response<WasiBody>, Code> {
        let mut time_left = self.limits.http_time;
        let response = self.wait(&mut time_left, self.send(request)).await;
        let response = response.map_err(|failure| self.last_failure.record(&self.name, failure))?;
        Ok(response.map(|body| self.download(body, time_left)))
    }

    /// Takes the time that `work` needs out of `time_left`.
    async fn wait<T>(
        &self,
        time_left: &mut Duration,
        work: impl Future<Output = Result<T, Failure>>,
    ) -> Result<T, Failure> {
        let start = Instant::now();
        let outcome = self.stopped.run_until_cancelled(timeout(*time_left, work)).await;
        *time_left = time_left.saturating_sub(start.elapsed());
        match outcome {
            Some(Ok(outcome)) if !time_left.is_zero() => outcome,
            Some(_) => {
                let words = exceeded(format!("it took more than {:?}", self.limits.http_time), "http-time");
                Err(Failure::new(Code::HttpResponseTimeout, words))
            }
            None => Err(Failure::new(Code::ConnectionTerminated, "the run was cancelled")),
        }
    }

    async fn send(&self, mut request: Request<WasiBody>) -> Result<Response<Incoming>, Failure> {
        // Only a proxy is told the whole URL.
        let path = request.uri().path();
        let target = request.uri().query().map_or_else(|| path.to_owned(), |query| format!("{path}?{query}"));
        *request.uri_mut() =
            Uri::try_from(target).map_err(|error| Failure::new(Code::HttpRequestUriInvalid, error.to_string()))?;

        let uploaded = CancellationToken::new();
        let (stopped, _until_sent) = (self.stopped.clone(), uploaded.clone().drop_guard());
        let mut request = request.map(|body| Upload { body, stopped, _until_sent }.boxed_unsync());

        // A server may close a kept connection just as it is used again.
        if let Some(kept) = self.pool.take(&self.server) {
            let copy = copy_if_repeatable(&request);
            match self.send_on(kept, request, &uploaded).await? {
                Ok(response) => return Ok(response),
                Err(Broken { error, unsent }) => request = unsent.or(copy).ok_or(error)?,
            }
        }
        let connecting = within(self.options.connect_timeout, self.server.connect()).await;
        let connection = connecting
            .map_err(|limit| Failure::new(Code::ConnectionTimeout, format!("no connection within {limit:?}")))??;
        Ok(self.send_on(connection, request, &uploaded).await?.map_err(|broken| broken.error)?)
    }

    /// The wait for the first byte starts once the request's body has gone.
    async fn send_on(
        &self,
        mut connection: Connection,
        request: Request<WasiBody>,
        uploaded: &CancellationToken,
    ) -> Result<Result<Response<Incoming>, Broken>, Failure> {
        let limit = self.options.first_byte_timeout.unwrap_or(Duration::MAX);
        let overdue = async {
            uploaded.cancelled().await;
            sleep(limit).await;
        };
        let response = tokio::select! {
            biased;
            response = connection.try_send_request(request) => response,
            () = overdue => return Err(Failure::new(Code::ConnectionReadTimeout, format!("no response within {limit:?}"))),
        };
        if response.is_ok() {
            self.pool.keep(&self.server, connection);
        }
        Ok(response.map_err(|mut error| Broken { unsent: error.take_message(), error: error.into_error() }))
    }

    /// A task fetches one piece ahead of the guest, so the time that the guest takes over a piece does not count.
    fn download(self, incoming: Incoming, time_left: Duration) -> WasiBody {
        let (sender, mut receiver) = mpsc::channel(1);
        let (name, last_failure) = (self.name.clone(), self.last_failure.clone());
        tokio::spawn(async move {
            let outcome = tokio::select! {
                outcome = self.pass_on(incoming, time_left, &sender) => outcome,
                () = sender.closed() => Ok(()),
            };
            if let Err(failure) = outcome {
                // The guest may have stopped reading.
                let _ = sender.send(Err(failure)).await;
            }
        });
        let frames = stream::poll_fn(move |context| receiver.poll_recv(context));
        BodyExt::boxed_unsync(StreamBody::new(frames.map_err(move |failure| last_failure.record(&name, failure))))
    }

    async fn pass_on(
        &self,
        mut incoming: Incoming,
        mut time_left: Duration,
        guest: &mpsc::Sender<Result<Frame<Bytes>, Failure>>,
    ) -> Result<(), Failure> {
        let mut size = 0_usize;
        loop {
            let next = async {
                let frame = within(self.options.between_bytes_timeout, incoming.frame()).await;
                let stalled =
                    |limit| Failure::new(Code::ConnectionReadTimeout, format!("the body stalled for {limit:?}"));
                Ok(frame.map_err(stalled)?.transpose()?)
            };
            let Some(frame) = self.wait(&mut time_left, next).await? else { return Ok(()) };
            size = size.saturating_add(frame.data_ref().map_or(0, Bytes::len));
            if size > self.limits.http_body {
                let words = format!("the response's body has more than {}", format_size(self.limits.http_body));
                return Err(Failure::new(Code::HttpResponseBodySize(None), exceeded(words, "http-body")));
            }
            if guest.send(Ok(frame)).await.is_err() {
                return Ok(());
            }
        }
    }
}

/// A connection that failed before the response.
struct Broken {
    error: hyper::Error,
    /// The request, if none of it had gone.
    unsent: Option<Request<WasiBody>>,
}

fn copy_if_repeatable(request: &Request<WasiBody>) -> Option<Request<WasiBody>> {
    (request.method().is_safe() && request.body().is_end_stream()).then(|| {
        let mut copy = Request::new(WasiBody::default());
        (*copy.method_mut(), *copy.uri_mut()) = (request.method().clone(), request.uri().clone());
        *copy.headers_mut() = request.headers().clone();
        copy
    })
}

/// The error is the limit that was passed.
async fn within<T>(limit: Option<Duration>, work: impl Future<Output = T>) -> Result<T, Duration> {
    let limit = limit.unwrap_or(Duration::MAX);
    timeout(limit, work).await.map_err(|_| limit)
}

impl From<hyper::Error> for Failure {
    fn from(error: hyper::Error) -> Self {
        let code = if error.is_parse() { Code::HttpProtocolError } else { Code::ConnectionTerminated };
        Self::new(code, error.source().map_or_else(|| error.to_string(), |cause| format!("{error}: {cause}")))
    }
}

/// A request's body, which hyper drops when it has been sent.
struct Upload {
    body: WasiBody,
    stopped: CancellationToken,
    _until_sent: DropGuard,
}

impl Body for Upload {
    type Data = Bytes;
    type Error = Code;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Code>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        // The body of a guest that has died just ends, and a server must not take that for the whole.
        Poll::Ready(if self.stopped.is_cancelled() { Some(Err(Code::ConnectionTerminated)) } else { frame })
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
