//! A response, whose body is read whole or a piece at a time.

use std::collections::VecDeque;
use std::{fmt, io};

use serde::de::DeserializeOwned;

use super::transport::Body;
use crate::{Error, Result};

/// How much of a failed response's body goes into the message.
const EXCERPT_BYTES: usize = 500;

/// Its body is fetched as it is read: through [`Self::chunk`] or `Read`, or all at once.
pub struct Response {
    pub status: u16,
    /// With their names in lower case. A name may repeat.
    pub headers: Vec<(String, String)>,
    /// The method and the URL without its query, for messages.
    pub(super) request: String,
    pub(super) unread: VecDeque<u8>,
    pub(super) body: Option<Body>,
}

impl Response {
    /// For `testing::serve_http`.
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self { status, headers: Vec::new(), request: String::new(), unread: body.into().into(), body: None }
    }

    pub fn with_header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.to_ascii_lowercase(), value.into()));
        self
    }

    /// The first header of that name, in any case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }

    /// Fails unless the status is 2xx, with the start of the body, where servers give their reason.
    #[track_caller]
    pub fn error_for_status(mut self) -> Result<Self> {
        if (200..300).contains(&self.status) {
            return Ok(self);
        }
        let mut start = self.next_chunk().ok().flatten().unwrap_or_default();
        start.truncate(EXCERPT_BYTES);
        let reason = String::from_utf8_lossy(&start);
        let separator = if reason.trim().is_empty() { "" } else { ": " };
        Err(Error::new(format!("{} gave status {}{separator}{}", self.request, self.status, reason.trim())))
    }

    /// The next piece of the body, or `None` at its end.
    #[track_caller]
    pub fn chunk(&mut self) -> Result<Option<Vec<u8>>> {
        Ok(self.next_chunk()?)
    }

    #[track_caller]
    pub fn bytes(&mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        while let Some(chunk) = self.next_chunk()? {
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes)
    }

    /// The body must be UTF-8.
    #[track_caller]
    pub fn text(&mut self) -> Result<String> {
        let text = String::from_utf8(self.bytes()?);
        Ok(text.map_err(|error| format!("the response to {} is not UTF-8: {error}", self.request))?)
    }

    #[track_caller]
    pub fn json<T: DeserializeOwned>(&mut self) -> Result<T> {
        let bytes = self.bytes()?;
        let value = serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes));
        Ok(value.map_err(|error| format!("the response to {} is not the expected JSON: {error}", self.request))?)
    }

    fn next_chunk(&mut self) -> Result<Option<Vec<u8>>, String> {
        if !self.unread.is_empty() {
            return Ok(Some(std::mem::take(&mut self.unread).into()));
        }
        self.body.as_mut().map_or(Ok(None), Body::next_chunk)
    }
}

impl io::Read for Response {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.unread.is_empty() {
            self.unread = self.next_chunk().map_err(io::Error::other)?.unwrap_or_default().into();
        }
        self.unread.read(buffer)
    }
}

impl fmt::Debug for Response {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Response({} to {})", self.status, self.request)
    }
}
