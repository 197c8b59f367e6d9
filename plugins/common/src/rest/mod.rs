//! Metalus's `HttpRestClient`. It is a plain value that holds no connection, so any later step can use it.

mod authorization;

use std::time::Duration;

use stepwell_sdk::http::{self, Client, Request, Response};
use stepwell_sdk::{FromValue, Result, Value, bail};

pub use self::authorization::Authorization;
use crate::fields::Fields;

const CLASS: &str = "com.acxiom.pipeline.api.HttpRestClient";
const DEFAULT_TIMEOUT_SECONDS: i32 = 60;
const UNAUTHORIZED: u16 = 401;

#[derive(Clone)]
pub struct RestClient {
    host_url: String,
    pub authorization: Option<Authorization>,
    allows_self_signed: bool,
    timeout_seconds: i32,
}

impl RestClient {
    pub fn new(host_url: String, allows_self_signed: bool, timeout_seconds: Option<i32>) -> Result<Self> {
        origin(&host_url)?;
        let timeout_seconds = timeout_seconds.unwrap_or(DEFAULT_TIMEOUT_SECONDS);
        if timeout_seconds <= 0 {
            bail!("`timeoutSeconds` must be more than 0, not {timeout_seconds}");
        }
        Ok(Self { host_url, authorization: None, allows_self_signed, timeout_seconds })
    }

    /// Takes the fields that a client and a connector's `apiHandler` have in common.
    pub fn take(fields: &mut Fields) -> Result<Self> {
        let host_url = fields.text("hostUrl")?.ok_or("`hostUrl` has no value")?;
        let timeout = fields
            .text("timeoutSeconds")?
            .map(|text| text.parse().map_err(|_| format!("`timeoutSeconds` must be a whole number, not `{text}`")));
        Self::new(host_url, fields.flag("allowSelfSignedCertificates")?, timeout.transpose()?)
    }

    /// The request for `path`, which is resolved like a link in a page. A path may come from data, so one that leads
    /// to another server gets neither the authorization nor the trust in any certificate.
    pub fn request(&self, method: &str, path: &str) -> Result<Request> {
        let url = http::join(&self.host_url, path)?;
        let client = Client::new().timeout(Duration::from_secs(self.timeout_seconds.unsigned_abs().into()));
        if !self.is_own(&url)? {
            return Ok(client.request(method, &url));
        }
        let client = client.accept_any_certificate(self.allows_self_signed);
        let request = client.request(method, &url);
        let Some(authorization) = &self.authorization else { return Ok(request) };
        let (name, value) = authorization.header(&client)?;
        Ok(request.header(name, &value))
    }

    /// Gives the response whatever its status. `content` is the body's type and text.
    pub fn send(&self, method: &str, path: &str, content: Option<(&str, &str)>) -> Result<Response> {
        let attempt = || match (self.request(method, path)?, content) {
            (request, Some((content_type, text))) => request.header("content-type", content_type).body(text).send(),
            (request, None) => request.send(),
        };
        let response = attempt()?;
        // The server has not acted on the request, so it is safe to send again in a new session.
        let has_expired = response.status == UNAUTHORIZED
            && self.is_own(&http::join(&self.host_url, path)?)?
            && self.forget_session();
        if has_expired { attempt() } else { Ok(response) }
    }

    /// Fails unless the status is 2xx.
    pub fn get(&self, path: &str) -> Result<Response> {
        self.send("GET", path, None)?.error_for_status()
    }

    /// Makes the next request log in again, and tells whether there was a session.
    pub fn forget_session(&self) -> bool {
        self.authorization.as_ref().is_some_and(Authorization::forget_session)
    }

    fn is_own(&self, url: &str) -> Result<bool> {
        Ok(origin(url)? == origin(&self.host_url)?)
    }
}

/// The scheme, the host and the port, spelled in one way.
fn origin(url: &str) -> Result<String> {
    let root = http::join(url, "/")?;
    let usual_port = if root.starts_with("https") { ":443/" } else { ":80/" };
    Ok(root.replace(usual_port, "/"))
}

impl FromValue for RestClient {
    fn type_name() -> String {
        "HttpRestClient".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let mut fields = Fields::of(value)?;
        Ok(Self { authorization: fields.take("authorization")?, ..Self::take(&mut fields)? })
    }
}

impl From<RestClient> for Value {
    fn from(client: RestClient) -> Self {
        let fields = [
            ("hostUrl", client.host_url.into()),
            ("authorization", client.authorization.into()),
            ("allowSelfSignedCertificates", client.allows_self_signed.into()),
            ("timeoutSeconds", client.timeout_seconds.into()),
        ];
        Self::object(CLASS, fields)
    }
}
