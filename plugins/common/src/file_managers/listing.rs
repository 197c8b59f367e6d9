//! What is at a path, by the rules of each of Metalus's managers.

use stepwell_java::regex::{Regex, quote};
use stepwell_sdk::files::Entry;
use stepwell_sdk::{Error, Result, Value, stores};

use super::{FileManager, Store};

pub fn parent_and_name(path: &str) -> (&str, &str) {
    let path = path.trim_end_matches('/');
    path.rsplit_once('/').unwrap_or((".", path))
}

/// The folder that holds `path`, as a path that can be listed.
fn folder_of(path: &str) -> &str {
    Some(parent_and_name(path).0).filter(|parent| !parent.is_empty()).unwrap_or("/")
}

impl FileManager {
    /// Sorted by name.
    pub fn entries(&self, folder: &str) -> Result<Vec<Entry>> {
        let location = self.locate(folder)?;
        let url_length = location.path.trim_end_matches('/').len();
        let start = if folder.is_empty() { "." } else { folder.trim_end_matches('/') };
        let mut entries = stores::entries(&location)?;
        for entry in &mut entries {
            entry.path.replace_range(..url_length, start);
        }
        Ok(entries)
    }

    /// What is at the path. On an SFTP server, a last part with `*` or `?` in it may match several entries.
    pub fn matching(&self, path: &str) -> Result<Vec<Entry>> {
        let (found, pattern) = (self.stat(path)?, parent_and_name(path).1);
        if found.is_some() || !self.is_sftp() || !pattern.contains(['*', '?']) {
            return Ok(found.into_iter().collect());
        }
        let translate = |c: char| match c {
            '*' => ".*".to_owned(),
            '?' => ".".to_owned(),
            other => quote(&other.to_string()),
        };
        // As in a shell, a wildcard does not match the dot that hides a file.
        let start = if pattern.starts_with('.') { "(?s)" } else { r"(?s)(?!\.)" };
        let regex = Regex::new(&format!("{start}{}", String::from_iter(pattern.chars().map(translate))));
        let (regex, mut matches) = (regex.map_err(Error::new)?, Vec::new());
        for entry in self.siblings(path)? {
            if regex.matches(parent_and_name(&entry.path).1).map_err(Error::new)? {
                matches.push(entry);
            }
        }
        Ok(matches)
    }

    fn siblings(&self, path: &str) -> Result<Vec<Entry>> {
        let folder = folder_of(path);
        if self.stat(folder)?.is_some_and(|it| it.is_directory) { self.entries(folder) } else { Ok(Vec::new()) }
    }

    /// The files among `entries` and in all folders below them, in order.
    pub fn files_below(&self, mut entries: Vec<Entry>) -> Result<Vec<Entry>> {
        let mut found = Vec::new();
        entries.reverse();
        while let Some(entry) = entries.pop() {
            if entry.is_directory {
                entries.extend(self.entries(&entry.path)?.into_iter().rev());
            } else {
                found.push(entry);
            }
        }
        Ok(found)
    }

    /// The files and folders that a listing of `path` starts with.
    pub fn listed(&self, path: &str, is_recursive: bool) -> Result<Vec<Entry>> {
        match (self.stat(path)?, &self.store) {
            (Some(folder), _) if folder.is_directory => self.entries(path),
            (Some(file), _) => Ok(vec![file]),
            // Here the path may be the start of some keys, and a folder with nothing in it does not exist.
            (None, Store::S3(_)) if is_recursive && !path.ends_with('/') => {
                let starts_so = |entry: &Entry| parent_and_name(&entry.path).1.starts_with(parent_and_name(path).1);
                Ok(self.siblings(path)?.into_iter().filter(starts_so).collect())
            }
            (None, Store::S3(_)) => Ok(Vec::new()),
            (None, Store::Sftp(_)) if path.contains(['*', '?']) => {
                self.existing(folder_of(path))?;
                self.matching(path)
            }
            (None, _) => Err(format!("{} does not exist", self.url(path)).into()),
        }
    }

    /// Metalus's `FileInfo`. On S3 its `fileName` is the whole key, and its `path` the bucket.
    pub fn file_info(&self, entry: &Entry) -> Result<Value> {
        let (parent, name) = match &self.store {
            Store::S3(bucket) => bucket.bucket_and_key(&entry.path),
            Store::Sftp(_) => (folder_of(&entry.path).into(), parent_and_name(&entry.path).1.into()),
            Store::Hdfs => (parent_and_name(&entry.path).0.into(), parent_and_name(&entry.path).1.into()),
        };
        let fields = [
            ("fileName", name.into()),
            ("size", i64::try_from(entry.size)?.into()),
            ("directory", entry.is_directory.into()),
            ("path", Value::Option(Some(Box::new(parent.into())))),
        ];
        Ok(Value::object("com.acxiom.pipeline.fs.FileInfo", fields))
    }
}
