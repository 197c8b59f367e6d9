//! A table's folder on S3. A conditional request claims a name.

use std::io;

use bytes::Bytes;
use reqwest::{Method, StatusCode};

use super::api::Depth;
use super::{Object, Upload};
use crate::store::{Ledger, Meta, Output};

impl Ledger for Object {
    fn files_after(&self, start: &str) -> io::Result<Vec<(String, Meta)>> {
        let prefix = self.prefix();
        let start = (!start.is_empty()).then(|| format!("{prefix}{start}"));
        let objects = self.client()?.list_after(&prefix, Depth::Deep, start.as_deref())?;
        let files = objects.into_iter().filter(|object| !object.meta.is_directory);
        Ok(files.filter_map(|file| Some((file.key.strip_prefix(&prefix)?.to_owned(), file.meta))).collect())
    }

    /// If the answer to a first request is lost, the second finds the name taken by the first.
    fn put_if_absent(&self, path: &str, bytes: Bytes) -> io::Result<bool> {
        let client = self.client()?;
        let request = client.creating(Method::PUT, &self.join(path).key).header("if-none-match", "*").body(bytes);
        match client.send(&request, |_| Ok(())) {
            Ok(()) => Ok(true),
            // A conflict means that another request for the key is under way.
            Err(failure) if matches!(failure.status, Some(StatusCode::PRECONDITION_FAILED | StatusCode::CONFLICT)) => {
                Ok(false)
            }
            Err(failure) => Err(failure.into()),
        }
    }

    fn put(&self, path: &str, bytes: Bytes) -> io::Result<()> {
        self.client()?.put(&self.join(path).key, bytes)
    }

    fn create(&self, path: &str) -> io::Result<Box<dyn Output>> {
        Ok(Box::new(Upload::new(self.client()?, &self.join(path).key)))
    }

    fn remove(&self, paths: &[String]) -> io::Result<()> {
        let keys: Vec<_> = paths.iter().map(|path| self.join(path).key).collect();
        self.client()?.delete(&keys.iter().map(String::as_str).collect::<Vec<_>>())
    }
}
