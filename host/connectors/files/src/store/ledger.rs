//! What a table format needs from a store to keep its own record of files: above all, to claim a name exactly once.

use std::io;

use bytes::Bytes;

use super::{Location, Meta, Output};

/// A folder of such a store. Paths are relative to it.
pub(crate) trait Ledger {
    /// Every file below the folder whose path sorts after `start`, in any order. Links to folders are not followed.
    fn files_after(&self, start: &str) -> io::Result<Vec<(String, Meta)>>;

    /// Writes a whole file in one step, unless there is one. Tells whether this call made it.
    fn put_if_absent(&self, path: &str, bytes: Bytes) -> io::Result<bool>;

    /// Writes a whole file in one step.
    fn put(&self, path: &str, bytes: Bytes) -> io::Result<()>;

    /// Starts a file under a name that nothing else uses. It outlasts a power failure once it is closed.
    fn create(&self, path: &str) -> io::Result<Box<dyn Output>>;

    /// A file that does not exist is no failure.
    fn remove(&self, paths: &[String]) -> io::Result<()>;
}

impl Location {
    pub fn ledger(&self) -> io::Result<&dyn Ledger> {
        if let Self::Local(path) = self {
            return Ok(path);
        }
        if let Self::S3(object) = self {
            return Ok(object);
        }
        Err(io::Error::other("only a local disk and S3 can settle which of two writers came first"))
    }
}
