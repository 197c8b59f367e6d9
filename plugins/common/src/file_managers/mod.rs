//! File managers and the `FileConnector` classes that give them. Both are plain objects; the host keeps connections.

mod listing;
mod s3;
mod sftp;

use stepwell_sdk::files::Entry;
use stepwell_sdk::stores::{self, Location};
use stepwell_sdk::{FromValue, Map, Result, Value, bail};

pub use self::listing::parent_and_name;
use crate::fields::Fields;
use crate::options::Pairs;

pub const HDFS_CLASS: &str = "com.acxiom.pipeline.fs.HDFSFileManager";
pub const S3_CLASS: &str = "com.acxiom.aws.fs.S3FileManager";
pub const SFTP_CLASS: &str = "com.acxiom.pipeline.fs.SFTPFileManager";

pub struct FileManager {
    store: Store,
    /// As they were given, so a credential stays a name as the manager passes from step to step.
    fields: Map,
}

enum Store {
    /// Takes local paths and the URLs of every store.
    Hdfs,
    S3(s3::Bucket),
    Sftp(sftp::Server),
}

/// The class of the manager that a manager or a connector of `class` stands for.
pub fn manager_class(class: &str) -> Result<&'static str> {
    Ok(match class {
        "HDFSFileManager" | "LocalFileManager" | "HDFSFileConnector" => HDFS_CLASS,
        "S3FileManager" | "S3FileConnector" => S3_CLASS,
        "SFTPFileManager" | "SFTPFileConnector" => SFTP_CLASS,
        "" => bail!("a file manager or a file connector needs a `className`"),
        other => bail!("{other} is not supported; these are: HDFSFileConnector, S3FileConnector, SFTPFileConnector"),
    })
}

impl FromValue for FileManager {
    fn type_name() -> String {
        "FileManager".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let given = Fields::of(value.clone())?;
        let store = match manager_class(&given.class)? {
            S3_CLASS => Store::S3(s3::Bucket::new(given)?),
            SFTP_CLASS => Store::Sftp(sftp::Server::new(given)?),
            _ => Store::Hdfs,
        };
        Ok(Self { store, fields: Map::from_value(value)? })
    }
}

impl From<FileManager> for Value {
    fn from(FileManager { store, fields }: FileManager) -> Self {
        match store {
            Store::Hdfs => Value::object(HDFS_CLASS, Map::new()),
            Store::S3(_) => Value::object(S3_CLASS, fields),
            Store::Sftp(_) => Value::object(SFTP_CLASS, fields),
        }
    }
}

impl FileManager {
    /// Leaves out the fields that have no value.
    pub fn new<'a>(class: &str, fields: impl IntoIterator<Item = (&'a str, Value)>) -> Result<Self> {
        Self::from_value(Value::object(class, fields.into_iter().filter(|(_, value)| *value != Value::Null)))
    }

    pub fn is_s3(&self) -> bool {
        matches!(self.store, Store::S3(_))
    }

    pub fn is_sftp(&self) -> bool {
        matches!(self.store, Store::Sftp(_))
    }

    /// One of this manager's paths as the host knows it.
    pub fn url(&self, path: &str) -> String {
        match &self.store {
            Store::Hdfs => path.into(),
            Store::S3(bucket) => bucket.url(path),
            Store::Sftp(server) => server.url(path),
        }
    }

    pub fn locate(&self, path: &str) -> Result<Location> {
        let options = match &self.store {
            Store::Hdfs => Pairs::new(),
            Store::S3(bucket) => bucket.options()?,
            Store::Sftp(server) => server.options()?,
        };
        Ok(Location { path: self.url(path), options })
    }

    pub fn connect(&self) -> Result<()> {
        let Store::Sftp(server) = &self.store else { return Ok(()) };
        server.warn_of_ignored_config();
        Ok(stores::connect(&self.locate("/")?)?)
    }

    pub fn disconnect(&self) -> Result<()> {
        if self.is_sftp() {
            stores::disconnect(&self.locate("/")?)?;
        }
        Ok(())
    }

    /// The entry's path is `path`, as with all entries that a manager gives.
    pub fn stat(&self, path: &str) -> Result<Option<Entry>> {
        Ok(stores::stat(&self.locate(path)?)?.map(|entry| Entry { path: path.into(), ..entry }))
    }

    pub fn existing(&self, path: &str) -> Result<Entry> {
        Ok(self.stat(path)?.ok_or_else(|| format!("{} does not exist", self.url(path)))?)
    }

    /// The file at a path, or the only one that an SFTP wildcard matches.
    pub fn existing_file(&self, path: &str) -> Result<Entry> {
        match &self.matching(path)?[..] {
            [] => bail!("{} does not exist", self.url(path)),
            [one] if one.is_directory => bail!("{} is a folder, not a file", self.url(&one.path)),
            [one] => Ok(one.clone()),
            many => bail!("{} matches {} files, and must match one", self.url(path), many.len()),
        }
    }
}
