//! One request and its response, over `wasi:http` or, in a native test, through a function.

use std::cell::RefCell;

use wasip2::http::outgoing_handler;
use wasip2::http::types::{
    Fields, FutureIncomingResponse, IncomingBody, IncomingResponse, Method, OutgoingBody, OutgoingRequest,
    RequestOptions, Scheme,
};
use wasip2::io::streams::{InputStream, OutputStream, StreamError};

use super::url::Url;
use super::{Request, Response};

const CHUNK_BYTES: u64 = 1 << 20;

type Server = Box<dyn FnMut(&Request) -> Response>;

thread_local! {
    pub(crate) static TEST_SERVER: RefCell<Option<Server>> = const { RefCell::new(None) };
}

fn answer_in_test(request: &Request) -> Result<Response, String> {
    let response = TEST_SERVER.with_borrow_mut(|server| server.as_mut().map(|server| server(request)));
    response.ok_or_else(|| "a native test has no network; answer its requests with `testing::serve_http`".into())
}

#[allow(clippy::all, clippy::panic, clippy::unwrap_used, reason = "generated")]
mod bindings {
    wit_bindgen::generate!({
        path: "../../wit",
        inline: "package stepwell:rust; world failures { import stepwell:plugin/http-failures@1.1.0; }",
        world: "stepwell:rust/failures",
        generate_all,
    });
}

/// The host's words for a failure, which say more than its code does.
fn explain(request: &str, code: impl std::fmt::Debug) -> String {
    // The linker drops the description of this import unless something refers to it, as in an incremental build.
    #[cfg(target_arch = "wasm32")]
    std::hint::black_box(bindings::__link_custom_section_describing_imports as fn());
    bindings::stepwell::plugin::http_failures::last_failure().unwrap_or_else(|| format!("{request} failed: {code:?}"))
}

/// A request that has begun.
pub(super) struct Exchange {
    /// The method and the URL without its query, for messages.
    name: String,
    way: Way,
}

enum Way {
    Host { body: Option<(OutputStream, OutgoingBody)>, response: FutureIncomingResponse },
    Test(Request),
}

impl Exchange {
    pub fn begin(request: &Request, has_body: bool) -> Result<Self, String> {
        let url = Url::parse(&request.url)?;
        let name = format!("{} {url}", request.method);
        if cfg!(not(target_arch = "wasm32")) {
            return Ok(Self { name, way: Way::Test(request.clone()) });
        }
        let outgoing = outgoing_request(request, &url).map_err(|why| format!("cannot send {name}: {why}"))?;
        let body = has_body.then(|| outgoing.body().and_then(|body| Ok((body.write()?, body))));
        let body = body.transpose().map_err(|()| format!("cannot send the body of {name}"))?;

        let options = RequestOptions::new();
        let timeout = Some(u64::try_from(request.client.timeout.as_nanos()).unwrap_or(u64::MAX));
        (options.set_connect_timeout(timeout))
            .and(options.set_first_byte_timeout(timeout))
            .and(options.set_between_bytes_timeout(timeout))
            .map_err(|()| "the host takes no timeouts")?;
        let response = outgoing_handler::handle(outgoing, Some(options));
        let response = response.map_err(|code| format!("cannot send {name}: {code:?}"))?;
        Ok(Self { name, way: Way::Host { body, response } })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<(), String> {
        match &mut self.way {
            Way::Test(request) => request.body.get_or_insert_default().extend_from_slice(bytes),
            Way::Host { body: Some((stream, _)), .. } => match write_all(stream, bytes) {
                // The request has failed, or the server has answered early. `finish` tells which.
                Ok(()) | Err(StreamError::Closed) => {}
                Err(StreamError::LastOperationFailed(error)) => {
                    return Err(format!("cannot send the body of {}: {}", self.name, error.to_debug_string()));
                }
            },
            Way::Host { body: None, .. } => {}
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Response, String> {
        let Self { name, way } = self;
        let (body, response) = match way {
            Way::Test(request) => return Ok(Response { request: name, ..answer_in_test(&request)? }),
            Way::Host { body, response } => (body, response),
        };
        if let Some((stream, body)) = body {
            // A body that is cut short fails the response, which has the better message.
            let _ = stream.blocking_flush();
            drop(stream);
            let _ = OutgoingBody::finish(body, None);
        }
        response.subscribe().block();
        match response.get() {
            Some(Ok(Ok(incoming))) => received(name, &incoming),
            Some(Ok(Err(code))) => Err(explain(&name, code)),
            _ => Err(format!("{name} got no response")),
        }
    }
}

fn outgoing_request(request: &Request, url: &Url) -> Result<OutgoingRequest, String> {
    let headers = Fields::new();
    for (name, value) in request.headers() {
        headers.append(name, value.as_bytes()).map_err(|why| format!("the header `{name}` is refused: {why:?}"))?;
    }
    let outgoing = OutgoingRequest::new(headers);
    let scheme = if url.is_https { Scheme::Https } else { Scheme::Http };
    outgoing.set_method(&Method::Other(request.method.clone())).map_err(|()| "the method is not valid")?;
    (outgoing.set_scheme(Some(&scheme)))
        .and(outgoing.set_authority(Some(&url.authority)))
        .and(outgoing.set_path_with_query(Some(&url.path_and_query())))
        .map_err(|()| "the URL is not valid")?;
    Ok(outgoing)
}

fn write_all(stream: &OutputStream, mut bytes: &[u8]) -> Result<(), StreamError> {
    while !bytes.is_empty() {
        stream.subscribe().block();
        let room = usize::try_from(stream.check_write()?).unwrap_or(usize::MAX);
        let (now, later) = bytes.split_at(room.min(bytes.len()));
        if !now.is_empty() {
            stream.write(now)?;
        }
        bytes = later;
    }
    Ok(())
}

fn received(name: String, incoming: &IncomingResponse) -> Result<Response, String> {
    let as_text = |(name, value): (String, Vec<u8>)| (name, String::from_utf8_lossy(&value).into_owned());
    let headers = incoming.headers().entries().into_iter().map(as_text).collect();
    let parts = incoming.consume().and_then(|body| Ok((body.stream()?, body)));
    let (stream, _owner) = parts.map_err(|()| format!("the response to {name} has no body"))?;
    let body = Some(Body { stream, _owner, request: name.clone(), failure: None });
    Ok(Response { status: incoming.status(), headers, request: name, unread: Default::default(), body })
}

/// Fields are dropped in order, and the stream must go before its owner.
pub(super) struct Body {
    stream: InputStream,
    _owner: IncomingBody,
    request: String,
    /// A stream that has failed is then closed, which must not pass for the end of the body.
    failure: Option<String>,
}

impl Body {
    pub fn next_chunk(&mut self) -> Result<Option<Vec<u8>>, String> {
        loop {
            if let Some(failure) = &self.failure {
                return Err(failure.clone());
            }
            match self.stream.blocking_read(CHUNK_BYTES) {
                Ok(bytes) if bytes.is_empty() => {}
                Ok(bytes) => return Ok(Some(bytes)),
                Err(StreamError::Closed) => return Ok(None),
                Err(StreamError::LastOperationFailed(error)) => {
                    self.failure = Some(explain(&self.request, error.to_debug_string()));
                }
            }
        }
    }
}
