//! An object that is made of parts, which are uploaded or copied.

use std::io;

use bytes::Bytes;
use md5::{Digest, Md5};
use parking_lot::Mutex;
use reqwest::Method;

use super::api::{Found, element, escape_xml};
use super::client::{Client, Request};
use super::response::{Failure, Response, child_text};
use crate::store::parallel;

/// S3's limits. The last part may be smaller.
const MAX_PARTS: u64 = 10_000;
const MIN_PART_SIZE: u64 = 5 << 20;

const COPIED_PART_SIZE: u64 = 512 << 20;
const PARALLEL_PART_COPIES: usize = 4;

/// What CopyObject keeps by itself, besides the headers that start with `x-amz-meta-`.
const KEPT_HEADERS: [&str; 5] =
    ["cache-control", "content-disposition", "content-encoding", "content-language", "content-type"];

/// It must end in `complete` or `abort`, since S3 charges for its parts until then.
#[derive(Clone)]
pub(super) struct Multipart {
    key: String,
    id: String,
}

impl Multipart {
    pub fn start(client: &Client, key: &str, headers: &[(String, String)]) -> io::Result<Self> {
        let mut request = client.creating(Method::POST, key).query("uploads", "");
        for (name, value) in headers {
            request = request.header(name, value);
        }
        let id = client.send(&request, |response| field(response, "InitiateMultipartUploadResult", "UploadId"))?;
        Ok(Self { key: key.to_owned(), id })
    }

    fn request(&self, method: Method) -> Request {
        Request::new(method, &self.key).query("uploadId", &self.id)
    }

    fn part_request(&self, index: usize) -> Request {
        self.request(Method::PUT).query("partNumber", &(index + 1).to_string())
    }

    /// Gives the part's ETag.
    pub fn upload_part(&self, client: &Client, index: usize, bytes: Bytes) -> io::Result<String> {
        let read = |response: &Response| {
            response.header("etag").map(str::to_owned).ok_or_else(|| Failure::incomplete("the part's ETag"))
        };
        Ok(client.send(&self.part_request(index).body(bytes), read)?)
    }

    pub fn complete(&self, client: &Client, etags: &[String]) -> io::Result<()> {
        let mut parts = String::new();
        for (index, etag) in etags.iter().enumerate() {
            let number = element("PartNumber", &(index + 1).to_string());
            parts += &element("Part", &(number + &element("ETag", &escape_xml(etag))));
        }
        let request = self.request(Method::POST).header("content-type", "application/xml");
        let request = request.body(element("CompleteMultipartUpload", &parts));
        match client.send(&request, |response| response.xml("CompleteMultipartUploadResult").map(drop)) {
            // An attempt whose answer was lost may have completed it.
            Err(_) if self.is_complete(client, etags) => Ok(()),
            outcome => Ok(outcome?),
        }
    }

    /// The ETag of such an object is the MD5 of its parts' ETags, and their number.
    fn is_complete(&self, client: &Client, etags: &[String]) -> bool {
        let parts: Result<Vec<_>, _> = etags.iter().map(|etag| hex::decode(etag.trim_matches('"'))).collect();
        let (Ok(parts), Ok(Some(found))) = (parts, client.head(&self.key)) else { return false };
        let expected = format!("{}-{}", hex::encode(Md5::digest(parts.concat())), parts.len());
        found.etag.is_some_and(|etag| etag.trim_matches('"') == expected)
    }

    pub fn abort(&self, client: &Client) {
        if let Err(failure) = client.send(&self.request(Method::DELETE), |_| Ok(()))
            && !failure.is_missing()
        {
            let (bucket, key) = (&client.bucket.name, &self.key);
            tracing::warn!("cannot cancel the unfinished upload of s3://{bucket}/{key}: {}", failure.message);
        }
    }

    /// For an object that is too large for CopyObject.
    pub fn copy(client: &Client, source: &Found, target: &str) -> io::Result<()> {
        let headers = client.send(&Request::new(Method::HEAD, &source.key), |response| Ok(kept_headers(response)))?;
        let upload = Self::start(client, target, &headers)?;
        let outcome = upload.copy_parts(client, source).and_then(|etags| upload.complete(client, &etags));
        outcome.inspect_err(|_| upload.abort(client))
    }

    fn copy_parts(&self, client: &Client, source: &Found) -> io::Result<Vec<String>> {
        let size = source.meta.size;
        let part_size = copied_part_size(size, client.bucket.multipart_threshold);
        let indexes: Vec<usize> = (0..size.div_ceil(part_size) as usize).collect();
        let etags = Mutex::new(vec![String::new(); indexes.len()]);
        parallel::try_each(&indexes, PARALLEL_PART_COPIES, |&index| {
            let start = index as u64 * part_size;
            let mut request = client.copying(self.part_request(index), &source.key);
            // S3 takes no range of a small object.
            if indexes.len() > 1 {
                let range = format!("bytes={start}-{}", (start + part_size).min(size) - 1);
                request = request.header("x-amz-copy-source-range", &range);
            }
            // Every part must come from the same version.
            if let Some(etag) = &source.etag {
                request = request.header("x-amz-copy-source-if-match", etag);
            }
            let etag = client.send(&request, |response| field(response, "CopyPartResult", "ETag"))?;
            etags.lock()[index] = etag;
            Ok(())
        })?;
        Ok(etags.into_inner())
    }
}

fn copied_part_size(size: u64, threshold: u64) -> u64 {
    threshold.clamp(MIN_PART_SIZE, COPIED_PART_SIZE).max(size.div_ceil(MAX_PARTS))
}

fn field(response: &Response, root: &str, name: &'static str) -> Result<String, Failure> {
    let document = response.xml(root)?;
    child_text(document.root_element(), name).map(str::to_owned).ok_or_else(|| Failure::incomplete(name))
}

fn kept_headers(response: &Response) -> Vec<(String, String)> {
    let names = response.headers.keys().map(|name| name.as_str());
    let kept = names.filter(|name| KEPT_HEADERS.contains(name) || name.starts_with("x-amz-meta-"));
    kept.filter_map(|name| Some((name.to_owned(), response.header(name)?.to_owned()))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn copies_keep_to_the_limits_on_parts() {
        for size in [1, 5_000_000_001, 5 << 40] {
            for threshold in [0, 128 << 20, 5_000_000_000] {
                let part_size = copied_part_size(size, threshold);
                assert!((MIN_PART_SIZE..=5 << 30).contains(&part_size) && size.div_ceil(part_size) <= MAX_PARTS);
            }
        }
    }
}
