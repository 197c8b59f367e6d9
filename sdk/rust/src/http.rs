//! A small HTTP client, for steps, kernels and formats. The operator grants each host with `http=HOST[:PORT]`.
//!
//! ```
//! use stepwell_sdk::http::Client;
//! # stepwell_sdk::testing::serve_http(|_| stepwell_sdk::http::Response::new(200, "{\"rate\": 1.25}"));
//!
//! let client = Client::new().header("authorization", "Bearer 123");
//! let response = client.get("https://api.example.com/rates").query("currency", "GBP").send()?;
//! let reply: serde_json::Value = response.error_for_status()?.json()?;
//! assert_eq!(reply["rate"], 1.25);
//! # Ok::<(), stepwell_sdk::Error>(())
//! ```
//!
//! The host keeps connections open between requests. A package that sends none does not import `wasi:http`.

mod response;
pub(crate) mod transport;
mod url;

use std::io;
use std::time::Duration;

pub use response::Response;
use serde::Serialize;
use transport::Exchange;
use url::Url;
pub use url::{encode, join};

use crate::{Error, Result};

/// Tells the host not to check the server's certificate. It is not sent.
const ANY_CERTIFICATE: &str = "stepwell-accept-any-certificate";
/// The headers that follow a redirect to another server. Any other may hold a secret.
const HARMLESS_HEADERS: [&str; 5] = ["accept", "accept-language", "content-type", "range", "user-agent"];

/// What requests have in common. It holds no connection, and is cheap to make.
#[derive(Clone)]
pub struct Client {
    headers: Vec<(String, String)>,
    timeout: Duration,
    redirects: u32,
}

impl Default for Client {
    fn default() -> Self {
        let headers = vec![("user-agent".into(), "stepwell".into())];
        Self { headers, timeout: Duration::from_secs(60), redirects: 10 }
    }
}

impl Client {
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets a header of every request.
    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.remove_header(name);
        self.headers.push((name.to_ascii_lowercase(), value.into()));
        self
    }

    /// How long to wait for a connection, for the response, and for each piece of its body: a minute unless set.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// How many redirects to follow: 10 unless set. With 0, a redirect is a response like any other.
    pub fn redirects(self, redirects: u32) -> Self {
        Self { redirects, ..self }
    }

    /// Accepts a self-signed certificate, or any other. This holds for this client alone, and does not follow a
    /// redirect to another server.
    pub fn accept_any_certificate(mut self, accept: bool) -> Self {
        self.remove_header(ANY_CERTIFICATE);
        if accept { self.header(ANY_CERTIFICATE, "true") } else { self }
    }

    pub fn request(&self, method: &str, url: &str) -> Request {
        Request { method: method.to_ascii_uppercase(), url: url.into(), body: None, client: self.clone() }
    }

    pub fn get(&self, url: &str) -> Request {
        self.request("GET", url)
    }

    pub fn post(&self, url: &str) -> Request {
        self.request("POST", url)
    }

    pub fn put(&self, url: &str) -> Request {
        self.request("PUT", url)
    }

    pub fn delete(&self, url: &str) -> Request {
        self.request("DELETE", url)
    }

    fn remove_header(&mut self, name: &str) {
        self.headers.retain(|(other, _)| !other.eq_ignore_ascii_case(name));
    }
}

/// A request that has not been sent.
#[derive(Clone)]
#[must_use = "a request does nothing until it is sent"]
pub struct Request {
    pub method: String,
    pub url: String,
    pub body: Option<Vec<u8>>,
    client: Client,
}

impl Request {
    pub fn header(self, name: &str, value: &str) -> Self {
        Self { client: self.client.header(name, value), ..self }
    }

    /// With their names in lower case.
    pub fn headers(&self) -> &[(String, String)] {
        &self.client.headers
    }

    /// Adds `name=value` to the URL, escaped.
    pub fn query(mut self, name: &str, value: impl ToString) -> Self {
        self.url.truncate(self.url.find('#').unwrap_or(self.url.len()));
        let separator = if self.url.contains('?') { '&' } else { '?' };
        self.url += &format!("{separator}{}={}", encode(name), encode(&value.to_string()));
        self
    }

    pub fn body(self, body: impl Into<Vec<u8>>) -> Self {
        Self { body: Some(body.into()), ..self }
    }

    #[track_caller]
    pub fn json(self, body: &impl Serialize) -> Result<Self> {
        Ok(self.header("content-type", "application/json").body(serde_json::to_vec(body)?))
    }

    /// Gives the response once its headers have come, whatever its status.
    #[track_caller]
    pub fn send(mut self) -> Result<Response> {
        let most = self.client.redirects;
        for _ in 0..=most {
            let response = self.send_once()?;
            let is_redirect = matches!(response.status, 301 | 302 | 303 | 307 | 308);
            match response.header("location") {
                Some(location) if is_redirect && most > 0 => self.redirect(response.status, location)?,
                _ => return Ok(response),
            }
        }
        Err(Error::new(format!(
            "the request was redirected more than {most} times, last to {}",
            Url::parse(&self.url)?
        )))
    }

    /// Starts the request, with a body that is sent as it is written. Such a body cannot be sent twice, so no redirect
    /// is followed.
    #[track_caller]
    pub fn upload(mut self) -> Result<Upload> {
        let start = self.body.take().unwrap_or_default();
        let mut exchange = Exchange::begin(&self, true)?;
        exchange.write(&start)?;
        Ok(Upload(exchange))
    }

    fn send_once(&self) -> Result<Response, String> {
        // Many servers refuse a POST that does not say that its body is empty.
        let expects_body = matches!(self.method.as_str(), "POST" | "PUT" | "PATCH");
        let Some(body) = self.body.as_deref().or(expects_body.then_some(&[])) else {
            return Exchange::begin(self, false)?.finish();
        };
        let head = self.client.request(&self.method, &self.url).header("content-length", &body.len().to_string());
        let mut exchange = Exchange::begin(&head, true)?;
        exchange.write(body)?;
        exchange.finish()
    }

    fn redirect(&mut self, status: u16, location: &str) -> Result<(), String> {
        let from = Url::parse(&self.url)?;
        let to = from.join(location)?;
        if !to.has_origin_of(&from) {
            self.client.headers.retain(|(name, _)| HARMLESS_HEADERS.contains(&name.as_str()));
        }
        // As in a browser: the server has acted on the request, and says where to see the outcome.
        if (status == 303 && self.method != "HEAD") || (status <= 302 && self.method == "POST") {
            (self.method, self.body) = ("GET".into(), None);
            self.client.remove_header("content-type");
            self.client.remove_header("content-length");
        }
        self.url = to.whole();
        Ok(())
    }
}

/// A request whose body is being written. If it is dropped before `finish`, the server sees a broken request.
pub struct Upload(Exchange);

impl Upload {
    /// Ends the body, and gives the response, whatever its status.
    #[track_caller]
    pub fn finish(self) -> Result<Response> {
        Ok(self.0.finish()?)
    }
}

impl io::Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).map(|()| bytes.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::serve_http;

    /// `/go/STATUS?URL` redirects, and any other path tells what it was sent.
    fn serve() {
        serve_http(|request| match request.url.split_once("/go/").and_then(|(_, rest)| rest.split_once('?')) {
            Some((status, target)) => Response::new(status.parse().unwrap(), "").with_header("Location", target),
            None => {
                let names: Vec<_> = request.headers().iter().map(|(name, _)| name.as_str()).collect();
                let body = String::from_utf8_lossy(request.body.as_deref().unwrap_or_default());
                Response::new(200, format!("{} {} {} {body}", request.method, request.url, names.join(",")))
            }
        });
    }

    #[test]
    fn secrets_follow_a_redirect_only_to_the_same_server() {
        serve();
        let client = Client::new().header("X-Api-Key", "secret").accept_any_certificate(true);
        let seen = |url| client.get(url).send().unwrap().text().unwrap();
        assert_eq!(seen("http://a/go/302?/b"), format!("GET http://a/b user-agent,x-api-key,{ANY_CERTIFICATE} "));
        assert_eq!(seen("http://a/go/302?//a:81/b"), "GET http://a:81/b user-agent ");
        assert_eq!(seen("https://a/go/302?http://a/b"), "GET http://a/b user-agent ");
    }

    #[test]
    fn only_307_and_308_repeat_a_post() {
        serve();
        let seen = |url| Client::new().post(url).body("é").send().unwrap().text().unwrap();
        assert_eq!(seen("http://a/go/307?/b"), "POST http://a/b user-agent,content-length é");
        assert_eq!(seen("http://a/go/302?/b"), "GET http://a/b user-agent ");
    }

    #[test]
    fn redirects_are_counted() {
        serve_http(|_| Response::new(302, "").with_header("location", "/again?key=secret"));
        assert_eq!(Client::new().redirects(0).get("http://a").send().unwrap().status, 302);
        let error = Client::new().redirects(2).get("http://a").send().unwrap_err();
        assert_eq!(error.message(), "the request was redirected more than 2 times, last to http://a/again");
    }
}
