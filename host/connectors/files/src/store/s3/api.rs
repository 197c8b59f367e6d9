//! The operations of S3 that Stepwell uses, on keys exactly as S3 spells them.

use std::io;
use std::ops::Range;

use base64::Engine;
use bytes::Bytes;
use chrono::DateTime;
use md5::{Digest, Md5};
use percent_encoding::percent_decode_str;
use reqwest::{Method, StatusCode};
use roxmltree::Node;

use super::client::{Client, Request, escape_key};
use super::multipart::Multipart;
use super::response::{Failure, Response, Retry, child_text, children};
use crate::store::Meta;

/// The most that DeleteObjects takes.
const KEYS_IN_A_DELETE: usize = 1000;

pub(super) const FOLDER: Meta = Meta { size: 0, modified: 0, is_directory: true };

/// An object, or in a shallow listing a prefix. A key that ends in a slash is a folder.
#[derive(Debug, Clone)]
pub(super) struct Found {
    pub key: String,
    pub meta: Meta,
    pub etag: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Depth {
    /// Up to the next slash.
    Shallow,
    Deep,
}

impl Client {
    /// Describes the object with exactly this key.
    pub fn head(&self, key: &str) -> io::Result<Option<Found>> {
        if key.is_empty() {
            return Ok(None);
        }
        match self.send(&Request::new(Method::HEAD, key), |response| describe(key, response)) {
            Err(failure) if failure.is_missing() => Ok(None),
            found => Ok(Some(found?)),
        }
    }

    pub fn get(&self, key: &str) -> io::Result<(Found, Bytes)> {
        let read = |response: &Response| {
            let meta = Meta { size: response.body.len() as u64, ..Meta::default() };
            let etag = response.header("etag").map(str::to_owned);
            Ok((Found { key: key.to_owned(), meta, etag }, response.body.clone()))
        };
        Ok(self.send(&Request::new(Method::GET, key), read)?)
    }

    /// `range` is not empty, and may reach past the end. An object that has shrunk to before its start, or has
    /// another ETag than `etag`, counts as not found.
    pub fn get_range(&self, key: &str, range: Range<u64>, etag: Option<&str>) -> io::Result<(Found, Bytes)> {
        let bytes = format!("bytes={}-{}", range.start, range.end.saturating_sub(1));
        let mut request = Request::new(Method::GET, key).header("range", &bytes);
        if let Some(etag) = etag {
            request = request.header("if-match", etag);
        }
        let read = |response: &Response| {
            let found = describe(key, response)?;
            let wanted = range.end.min(found.meta.size).saturating_sub(range.start);
            let is_whole = range.start == 0 || response.status == StatusCode::PARTIAL_CONTENT;
            if !is_whole || response.body.len() as u64 != wanted {
                return Err(Failure::incomplete("the bytes that were asked for"));
            }
            Ok((found, response.body.clone()))
        };
        self.send(&request, read).map_err(|failure| match failure.status {
            Some(StatusCode::PRECONDITION_FAILED | StatusCode::RANGE_NOT_SATISFIABLE) => {
                io::Error::new(io::ErrorKind::NotFound, "it was changed while it was being read")
            }
            _ => failure.into(),
        })
    }

    pub fn list(&self, prefix: &str, depth: Depth) -> io::Result<Vec<Found>> {
        self.list_after(prefix, depth, None)
    }

    /// Leaves out the keys up to and including `start`.
    pub fn list_after(&self, prefix: &str, depth: Depth, start: Option<&str>) -> io::Result<Vec<Found>> {
        let (mut all, mut token) = (Vec::new(), None::<String>);
        loop {
            // XML cannot hold every character that a key can.
            let mut request = Request::new(Method::GET, "").query("list-type", "2").query("encoding-type", "url");
            if !prefix.is_empty() {
                request = request.query("prefix", prefix);
            }
            if depth == Depth::Shallow {
                request = request.query("delimiter", "/");
            }
            if let Some(token) = &token {
                request = request.query("continuation-token", token);
            } else if let Some(start) = start {
                request = request.query("start-after", start);
            }
            let (page, next) = self.send(&request, read_page)?;
            all.extend(page);
            if next.is_none() {
                return Ok(all);
            }
            token = next;
        }
    }

    pub fn put(&self, key: &str, body: impl Into<Bytes>) -> io::Result<()> {
        Ok(self.send(&self.creating(Method::PUT, key).body(body), |_| Ok(()))?)
    }

    /// Puts the object if it has this ETag, or with `None` if there is none. Gives its new ETag, or `None` if another
    /// writer has been there. No two writers may have the same `body`.
    pub fn put_if(&self, key: &str, body: &[u8], etag: Option<&str>) -> io::Result<Option<String>> {
        let (name, value) = etag.map_or(("if-none-match", "*"), |etag| ("if-match", etag));
        let request = self.creating(Method::PUT, key).header(name, value).body(body.to_vec());
        let read_etag = |response: &Response| {
            response.header("etag").map(str::to_owned).ok_or_else(|| Failure::incomplete("an ETag"))
        };
        let unmet = [StatusCode::PRECONDITION_FAILED, StatusCode::CONFLICT];
        match self.send(&request, read_etag) {
            Err(failure) if failure.is_missing() => Ok(None),
            // This request may have taken effect before, with an answer that was lost.
            Err(failure) if failure.status.is_some_and(|status| unmet.contains(&status)) => {
                Ok(self.get_if_present(key)?.filter(|(_, bytes)| bytes == body).and_then(|(found, _)| found.etag))
            }
            other => Ok(Some(other?)),
        }
    }

    pub fn get_if_present(&self, key: &str) -> io::Result<Option<(Found, Bytes)>> {
        match self.get(key) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            other => other.map(Some),
        }
    }

    /// Starts a request that makes an object.
    pub fn creating(&self, method: Method, key: &str) -> Request {
        let mut request = Request::new(method, key);
        if let Some(algorithm) = &self.bucket.encryption {
            request = request.header("x-amz-server-side-encryption", algorithm);
            if let Some(key) = &self.bucket.encryption_key {
                request = request.header("x-amz-server-side-encryption-aws-kms-key-id", key);
            }
        }
        request
    }

    pub fn copy(&self, source: &Found, target: &str) -> io::Result<()> {
        if source.meta.size > self.bucket.multipart_threshold {
            return Multipart::copy(self, source, target);
        }
        let request = self.copying(self.creating(Method::PUT, target), &source.key);
        Ok(self.send(&request, |response| response.xml("CopyObjectResult").map(drop))?)
    }

    pub fn copying(&self, request: Request, source: &str) -> Request {
        request.header("x-amz-copy-source", &format!("{}/{}", self.bucket.name, escape_key(source)))
    }

    /// A key that does not exist is no failure.
    pub fn delete(&self, keys: &[&str]) -> io::Result<()> {
        let fits_xml = |key: &&str| !key.contains(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'));
        let (plain, others): (Vec<&str>, Vec<&str>) = keys.iter().copied().partition(fits_xml);
        for key in others {
            match self.send(&Request::new(Method::DELETE, key), |_| Ok(())) {
                Err(failure) if failure.is_missing() => {}
                outcome => outcome?,
            }
        }
        for keys in plain.chunks(KEYS_IN_A_DELETE) {
            let objects: String = keys.iter().map(|key| element("Object", &element("Key", &escape_xml(key)))).collect();
            let body = format!(r#"<Delete xmlns="http://s3.amazonaws.com/doc/2006-03-01/">{objects}</Delete>"#);
            let checksum = base64::engine::general_purpose::STANDARD.encode(Md5::digest(body.as_bytes()));
            let request = Request::new(Method::POST, "")
                .query("delete", "")
                .header("content-type", "application/xml")
                .header("content-md5", &checksum);
            self.send(&request.body(body), check_deletions)?;
        }
        Ok(())
    }
}

pub(super) fn element(name: &str, xml: &str) -> String {
    format!("<{name}>{xml}</{name}>")
}

pub(super) fn escape_xml(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// From the headers of an answer to HEAD or GET.
fn describe(key: &str, response: &Response) -> Result<Found, Failure> {
    let size = match response.header("content-range") {
        Some(range) => range.rsplit('/').next(),
        None => response.header("content-length"),
    };
    let size = size.and_then(|size| size.parse().ok()).ok_or_else(|| Failure::incomplete("the object's size"))?;
    let modified = response.header("last-modified").and_then(|time| DateTime::parse_from_rfc2822(time).ok());
    let meta = Meta { size, modified: modified.map_or(0, |time| time.timestamp_micros()), is_directory: false };
    Ok(Found { key: key.to_owned(), meta, etag: response.header("etag").map(str::to_owned) })
}

/// Gives the token of the next page too.
fn read_page(response: &Response) -> Result<(Vec<Found>, Option<String>), Failure> {
    let document = response.xml("ListBucketResult")?;
    let page = document.root_element();
    let is_encoded = child_text(page, "EncodingType") == Some("url");
    let decode = |key: &str| match is_encoded {
        true => percent_decode_str(&key.replace('+', " ")).decode_utf8_lossy().into_owned(),
        false => key.to_owned(),
    };
    let read_object = |object: Node| {
        let key = decode(child_text(object, "Key")?);
        let size = child_text(object, "Size")?.parse().ok()?;
        let modified = DateTime::parse_from_rfc3339(child_text(object, "LastModified")?).ok()?.timestamp_micros();
        let meta = Meta { size, modified, is_directory: key.ends_with('/') };
        Some(Found { key, meta, etag: child_text(object, "ETag").map(str::to_owned) })
    };
    let read_prefix =
        |prefix: Node| Some(Found { key: decode(child_text(prefix, "Prefix")?), meta: FOLDER, etag: None });

    let objects = children(page, "Contents").map(read_object);
    let found: Option<Vec<_>> = objects.chain(children(page, "CommonPrefixes").map(read_prefix)).collect();
    let next = child_text(page, "NextContinuationToken").map(str::to_owned);
    if next.is_none() && child_text(page, "IsTruncated") == Some("true") {
        return Err(Failure::incomplete("the token of its next page"));
    }
    Ok((found.ok_or_else(|| Failure::incomplete("an object's key, size or time"))?, next))
}

/// DeleteObjects answers 200, and tells of each key whether it failed.
fn check_deletions(response: &Response) -> Result<(), Failure> {
    let document = response.xml("DeleteResult")?;
    let failures = children(document.root_element(), "Error").map(|error| {
        let mut failure = Failure::described_by(error);
        failure.message = format!("{} (for the key {})", failure.message, child_text(error, "Key").unwrap_or_default());
        failure
    });
    // One that may pass comes first, so that all is deleted that can be.
    let failures = failures.filter(|failure| failure.code != "NoSuchKey");
    failures.min_by_key(|failure| failure.retry == Retry::Never).map_or(Ok(()), Err)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn page(xml: &str) -> Result<Vec<String>, Failure> {
        let body = element("ListBucketResult", xml).into();
        let (found, _) = read_page(&Response { status: StatusCode::OK, headers: Default::default(), body })?;
        Ok(found.into_iter().map(|found| found.key).collect())
    }

    #[test]
    fn keys_are_decoded_only_if_the_server_has_encoded_them() {
        let prefix = element("CommonPrefixes", &element("Prefix", "a+b%2B/"));
        assert_eq!(page(&prefix).unwrap(), ["a+b%2B/"]);
        assert_eq!(page(&(prefix + &element("EncodingType", "url"))).unwrap(), ["a b+/"]);
    }

    #[test]
    fn a_listing_with_a_gap_is_a_failure() {
        assert!(page(&element("IsTruncated", "true")).is_err());
        assert!(page(&element("Contents", &element("Key", "a"))).is_err());
    }
}
