//! S3's answers: which are failures, whatever their status, and which of those may pass.

use std::io::{self, ErrorKind};

use bytes::Bytes;
use reqwest::StatusCode;
use reqwest::header::HeaderMap;
use roxmltree::{Document, Node};
use stepwell_error::{Error, Kind};

const THROTTLING_CODES: [&str; 5] =
    ["SlowDown", "Throttling", "ThrottlingException", "RequestLimitExceeded", "RequestThrottled"];
const PASSING_CODES: [&str; 4] = ["InternalError", "ServiceUnavailable", "RequestTimeout", "OperationAborted"];

pub(super) struct Response {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Retry {
    Never,
    /// The server or the network had a fault.
    Soon,
    /// S3 wants fewer requests while it makes room for them, which takes longer.
    Patiently,
}

#[derive(Debug)]
pub(super) struct Failure {
    pub status: Option<StatusCode>,
    /// S3's name for the error, such as `NoSuchKey`. Empty if it gave none.
    pub code: String,
    pub message: String,
    pub retry: Retry,
    /// Where the server says that the bucket is.
    pub region: Option<String>,
}

impl Failure {
    pub fn new(retry: Retry, message: impl Into<String>) -> Self {
        Self { status: None, code: String::new(), message: message.into(), retry, region: None }
    }

    /// The reason for a failed connection is at the very end of the chain of causes.
    pub fn caused_by(retry: Retry, error: &(dyn std::error::Error + 'static)) -> Self {
        let mut message = error.to_string();
        let root = std::iter::successors(error.source(), |&cause| cause.source()).last();
        if let Some(root) = root.map(ToString::to_string).filter(|root| !message.contains(root)) {
            message = format!("{message}: {root}");
        }
        Self::new(retry, message)
    }

    /// An answer of success that lacks `what`. S3 sends the status of a long copy before it knows the outcome.
    pub fn incomplete(what: &str) -> Self {
        Self::new(Retry::Soon, format!("S3's answer lacks {what}"))
    }

    /// From an `<Error>` element.
    pub fn described_by(error: Node) -> Self {
        let code = child_text(error, "Code").unwrap_or_default();
        let retry = if THROTTLING_CODES.contains(&code) {
            Retry::Patiently
        } else if PASSING_CODES.contains(&code) {
            Retry::Soon
        } else {
            Retry::Never
        };
        let message = format!("S3 answered {code}: {}", child_text(error, "Message").unwrap_or("no reason given"));
        let region = child_text(error, "Region").map(str::to_owned);
        Self { code: code.to_owned(), region, ..Self::new(retry, message) }
    }

    pub fn is_missing(&self) -> bool {
        self.status == Some(StatusCode::NOT_FOUND) && self.code != "NoSuchBucket"
    }
}

impl From<Failure> for io::Error {
    fn from(failure: Failure) -> Self {
        let io_kind = match failure.status {
            _ if failure.is_missing() => ErrorKind::NotFound,
            _ if failure.retry != Retry::Never => ErrorKind::Other,
            Some(StatusCode::BAD_REQUEST) => ErrorKind::InvalidInput,
            Some(StatusCode::FORBIDDEN) => ErrorKind::PermissionDenied,
            _ => ErrorKind::Other,
        };
        let kind = if failure.retry == Retry::Never { Kind::Other } else { Kind::Transient };
        Self::new(io_kind, Error::of(kind, failure.message))
    }
}

impl Response {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// While it works, S3 sends spaces to keep the connection open.
    fn document(&self) -> Option<Document<'_>> {
        Document::parse(str::from_utf8(&self.body).ok()?.trim_start()).ok()
    }

    /// The body, which must be a whole document with the element `root`.
    pub fn xml(&self, root: &str) -> Result<Document<'_>, Failure> {
        let document = self.document().filter(|document| document.root_element().tag_name().name() == root);
        document.ok_or_else(|| Failure::incomplete(root))
    }

    /// `is_object` tells that the body of a success is an object's bytes, which may look like anything.
    pub fn check(&self, is_object: bool) -> Result<(), Failure> {
        let status = self.status;
        if status.is_success() && is_object {
            return Ok(());
        }
        let mut failure = match self.xml("Error") {
            Ok(document) => Failure::described_by(document.root_element()),
            Err(_) if status.is_success() => return Ok(()),
            Err(_) => Failure::new(Retry::Never, format!("S3 answered {status}")),
        };
        failure.status = Some(status);
        failure.region = self.header("x-amz-bucket-region").map(str::to_owned).or(failure.region);
        match status.as_u16() {
            429 | 503 => failure.retry = Retry::Patiently,
            // An error inside a 200 stands for a 500.
            200..=299 | 408 | 500 | 502 | 504 if failure.retry == Retry::Never => failure.retry = Retry::Soon,
            _ => {}
        }
        Err(failure)
    }
}

pub(super) fn children<'a, 'input>(
    parent: Node<'a, 'input>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    parent.children().filter(move |child| child.tag_name().name() == name)
}

pub(super) fn child_text<'a>(parent: Node<'a, '_>, name: &'static str) -> Option<&'a str> {
    children(parent, name).next()?.text()
}
