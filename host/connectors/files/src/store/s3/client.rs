//! Sends one request to a bucket: signs it, follows the bucket to its region, and tries again after a passing fault.
//!
//! `object_store` signs and finds credentials. Its own client will not do: its paths cannot spell every key, it
//! cannot copy a range, and it takes most errors inside a 200 for success.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;
use std::{io, thread};

use bytes::Bytes;
use object_store::aws::{AwsAuthorizer, AwsCredentialProvider};
use object_store::client::{HttpClient, HttpRequest};
use parking_lot::Mutex;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::header::{CONTENT_LENGTH, HeaderName, HeaderValue};
use reqwest::{Method, StatusCode};
use stepwell_connector::journal;
use tokio::runtime::Runtime;

use super::bucket::{Bucket, is_region};
use super::credentials;
use super::response::{Failure, Response, Retry};

/// What AWS's signatures escape.
const IN_QUERY: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const IN_PATH: &AsciiSet = &IN_QUERY.remove(b'/');

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(4);
/// For cleaning up after a request that has used all its retries, or after Ctrl-C.
const HURRIED_RETRIES: u32 = 2;

pub(super) struct Request {
    method: Method,
    /// Empty for the bucket itself.
    key: String,
    query: Vec<String>,
    headers: Vec<(String, String)>,
    body: Bytes,
}

impl Request {
    pub fn new(method: Method, key: &str) -> Self {
        Self { method, key: key.to_owned(), query: Vec::new(), headers: Vec::new(), body: Bytes::new() }
    }

    pub fn query(mut self, name: &str, value: &str) -> Self {
        let value = utf8_percent_encode(value, IN_QUERY).to_string();
        self.query.push(if value.is_empty() { name.to_owned() } else { format!("{name}={value}") });
        self
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    pub fn body(self, body: impl Into<Bytes>) -> Self {
        Self { body: body.into(), ..self }
    }

    fn to_http(&self, bucket_url: &str) -> Result<HttpRequest, Failure> {
        // An HTTP client would resolve these parts, and so ask for another object.
        if self.key.split('/').any(|part| part == "." || part == "..") {
            let message = format!("the key {} has a part . or .., which no URL can hold", self.key);
            return Err(Failure::new(Retry::Never, message));
        }
        let mut url = bucket_url.to_owned();
        if !self.key.is_empty() {
            url = format!("{url}/{}", escape_key(&self.key));
        }
        if !self.query.is_empty() {
            url = format!("{url}?{}", self.query.join("&"));
        }
        let mut http = HttpRequest::new(self.body.clone().into());
        *http.method_mut() = self.method.clone();
        *http.uri_mut() = url.parse().map_err(unsendable)?;
        if self.method == Method::PUT || self.method == Method::POST {
            http.headers_mut().insert(CONTENT_LENGTH, self.body.len().into());
        }
        for (name, value) in &self.headers {
            let name = HeaderName::from_bytes(name.as_bytes()).map_err(unsendable)?;
            http.headers_mut().insert(name, HeaderValue::from_str(value).map_err(unsendable)?);
        }
        Ok(http)
    }
}

fn unsendable(error: impl std::error::Error + 'static) -> Failure {
    Failure::caused_by(Retry::Never, &error)
}

pub(super) fn escape_key(key: &str) -> String {
    utf8_percent_encode(key, IN_PATH).to_string()
}

pub(super) struct Client {
    pub bucket: Arc<Bucket>,
    http: HttpClient,
    credentials: Option<AwsCredentialProvider>,
    region: Mutex<String>,
    /// From a request that has used all its retries until the next success.
    has_given_up: AtomicBool,
}

impl Client {
    /// One client a configuration, so that connections, a role's keys and the region are found once.
    pub fn of(bucket: &Arc<Bucket>) -> io::Result<Arc<Self>> {
        static CLIENTS: LazyLock<Mutex<HashMap<Arc<Bucket>, Arc<Client>>>> = LazyLock::new(Mutex::default);
        let mut clients = CLIENTS.lock();
        if let Some(client) = clients.get(bucket) {
            return Ok(Arc::clone(client));
        }
        let credentials = credentials::provider(bucket)?;
        let http = reqwest::Client::builder()
            .user_agent(concat!("stepwell/", env!("CARGO_PKG_VERSION")))
            // A redirect could lead to a host that was not granted.
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(Duration::from_secs(5))
            .read_timeout(Duration::from_secs(300))
            .http1_only()
            // An object with a Content-Encoding must arrive as it is stored.
            .no_gzip()
            .no_brotli()
            .no_zstd()
            .no_deflate()
            .build();
        let client = Arc::new(Self {
            bucket: Arc::clone(bucket),
            http: HttpClient::new(http.map_err(io::Error::other)?),
            credentials,
            region: Mutex::new(bucket.first_region().to_owned()),
            has_given_up: AtomicBool::new(false),
        });
        clients.insert(Arc::clone(bucket), Arc::clone(&client));
        Ok(client)
    }

    /// The request must be safe to send twice. `read` is given an answer that holds no error, and may yet find it
    /// incomplete.
    pub fn send<T>(&self, request: &Request, read: impl Fn(&Response) -> Result<T, Failure>) -> Result<T, Failure> {
        let is_for_object = request.method == Method::GET && !request.key.is_empty();
        let (mut retries, mut has_moved) = (0, false);
        loop {
            let region = self.region.lock().clone();
            let outcome = self.exchange(request, &region).and_then(|response| {
                response.check(is_for_object)?;
                read(&response)
            });
            let mut failure = match outcome {
                Ok(value) => {
                    self.has_given_up.store(false, Ordering::Relaxed);
                    return Ok(value);
                }
                Err(failure) => failure,
            };
            if let Some(home) = self.home_region(request, &failure, &region) {
                if !has_moved && home != region {
                    *self.region.lock() = home;
                    has_moved = true;
                    continue;
                }
                if has_moved {
                    let advice = "set fs.s3a.endpoint.region, and give no fs.s3a.endpoint of another region";
                    failure.message = format!("{} (the bucket is in {home}; {advice})", failure.message);
                }
            }
            if failure.retry == Retry::Never {
                return Err(failure);
            }
            if retries >= self.retry_limit(failure.retry) {
                self.has_given_up.store(true, Ordering::Relaxed);
                if retries > 0 {
                    failure.message = format!("{} (tried {} times)", failure.message, retries + 1);
                }
                return Err(failure);
            }
            tracing::debug!("{} s3://{}/{}: {}", request.method, self.bucket.name, request.key, failure.message);
            thread::sleep(pause(retries));
            retries += 1;
        }
    }

    fn retry_limit(&self, retry: Retry) -> u32 {
        let limit = if retry == Retry::Patiently { self.bucket.throttle_retry_limit } else { self.bucket.retry_limit };
        let is_hurried = self.has_given_up.load(Ordering::Relaxed) || journal::is_stopping();
        if is_hurried { limit.min(HURRIED_RETRIES) } else { limit }
    }

    /// The bucket's region, if the failure may come from asking in another.
    fn home_region(&self, request: &Request, failure: &Failure, asked: &str) -> Option<String> {
        let status = failure.status.filter(|status| status.is_redirection() || *status == StatusCode::BAD_REQUEST)?;
        let mut region = failure.region.clone();
        // An answer to HEAD has no body to name the region in, but one about the bucket has it in a header.
        if region.is_none() && (status.is_redirection() || request.method == Method::HEAD) {
            let response = self.exchange(&Request::new(Method::HEAD, ""), asked).ok()?;
            region = response.header("x-amz-bucket-region").map(str::to_owned);
        }
        region.filter(|region| !region.is_empty() && is_region(region) && (region != asked || status.is_redirection()))
    }

    /// One attempt. It runs on threads of its own, so that any thread may wait for it.
    fn exchange(&self, request: &Request, region: &str) -> Result<Response, Failure> {
        static RUNTIME: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
            tokio::runtime::Builder::new_multi_thread().thread_name("stepwell-s3").enable_all().build()
        });
        let runtime = RUNTIME.as_ref().map_err(|error| Failure::caused_by(Retry::Never, error))?;
        let mut request = request.to_http(&self.bucket.url_in(region))?;
        let (http, credentials) = (self.http.clone(), self.credentials.clone());
        let (region, requester_pays) = (region.to_owned(), self.bucket.requester_pays);
        let attempt = async move {
            if let Some(credentials) = credentials {
                let keys = credentials.get_credential().await.map_err(unsendable)?;
                let signer = AwsAuthorizer::new(&keys, "s3", &region).with_request_payer(requester_pays);
                signer.authorize(&mut request, None);
            }
            let (head, body) = http.execute(request).await.map_err(broken)?.into_parts();
            let body = body.bytes().await.map_err(broken)?;
            Ok::<_, Failure>(Response { status: head.status, headers: head.headers, body })
        };
        let (sender, receiver) = std::sync::mpsc::channel();
        runtime.spawn(async move { sender.send(attempt.await).is_ok() });
        receiver.recv().map_err(unsendable)?
    }
}

fn broken(error: object_store::client::HttpError) -> Failure {
    Failure::caused_by(Retry::Soon, &error)
}

/// Doubles with each retry, and varies so that tasks do not come back together.
fn pause(retries: u32) -> Duration {
    let usual = FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(retries)).min(LONGEST_PAUSE);
    usual.mul_f64(rand::random_range(0.75..1.25))
}
