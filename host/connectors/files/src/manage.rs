//! Whole files and folders, as the `files` interface of the plugin contract offers them.

use std::fs;
use std::io::{self, Read, Write};

use crate::Files;
use crate::error::{Context, Result, blocking, fail};
use crate::options::Options;
use crate::store::{Address, Location, Meta, Output, S3Options, local, s3};
use crate::write::Staging;
use stepwell_connector::{Access, Right};

/// Bounds what one call can make the host allocate.
const MAX_READ: u32 = 16 << 20;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub path: String,
    pub size: u64,
    pub is_directory: bool,
}

impl Entry {
    fn new(path: String, meta: Meta) -> Self {
        Self { path, size: meta.size, is_directory: meta.is_directory }
    }
}

impl Files {
    fn locate(&self, access: &Access, path: &str) -> Result<Location> {
        Location::of(Address::parse(path)?, &S3Options::take(&mut Options::new(&[], &self.settings)), access)
    }

    /// For removing and renaming, which act on a link and not on its target.
    fn locate_entry(&self, access: &Access, path: &str, verb: &str) -> Result<Location> {
        let location = match self.locate(access, path)? {
            Location::Local(path) => Location::Local(local::resolve_parent(&path)?),
            remote => remote,
        };
        access.check(Right::Write, &location.address())?;
        if let Location::Local(path) = &location {
            local::check_expendable(path, verb)?;
        }
        Ok(location)
    }

    /// Either right will do, since a write would reveal as much.
    pub async fn stat(&self, access: &Access, path: &str) -> Result<Option<Entry>> {
        let location = self.locate(access, path)?.resolved()?;
        access.check(Right::Write, &location.address()).or_else(|_| access.check(Right::Read, &location.address()))?;
        let meta = blocking(move || location.stat()).await?;
        Ok(meta.map(|meta| Entry::new(path.to_owned(), meta)))
    }

    /// Sorted by name. Each path is `directory` as it was given, a slash and the name.
    pub async fn entries(&self, access: &Access, directory: &str) -> Result<Vec<Entry>> {
        let location = self.locate(access, directory)?.admit(Right::Read, access)?;
        let (access, directory) = (access.clone(), directory.trim_end_matches('/').to_owned());
        blocking(move || {
            let mut entries = Vec::new();
            for child in location.children()? {
                let target = child.is_link.then(|| location.join(&child.name).admit(Right::Read, &access)?.stat());
                let meta = target.and_then(|target| target.ok().flatten()).unwrap_or(child.meta);
                entries.push(Entry::new(format!("{directory}/{}", child.name), meta));
            }
            Ok(entries)
        })
        .await
    }

    /// May give fewer bytes than asked for; gives none only at the end of the file.
    pub async fn read_bytes(&self, access: &Access, path: &str, offset: u64, length: u32) -> Result<Vec<u8>> {
        let location = self.locate(access, path)?.admit(Right::Read, access)?;
        blocking(move || {
            let meta = match location.stat()? {
                None => fail!("{location} does not exist"),
                Some(meta) if meta.is_directory => fail!("cannot read {location}: it is a folder"),
                Some(meta) => meta,
            };
            let mut bytes = Vec::new();
            let mut reader = location.open(offset, &meta)?.take(length.min(MAX_READ).into());
            reader.read_to_end(&mut bytes).cannot("read", &location)?;
            Ok(bytes)
        })
        .await
    }

    /// Makes the folders above the file as needed.
    pub async fn create(&self, access: &Access, path: &str, append: bool) -> Result<FileWriter> {
        let target = self.locate(access, path)?.admit(Right::Write, access)?;
        blocking(move || Ok(FileWriter(Some(OpenFile::new(target, append)?)))).await
    }

    /// Fails if the target exists. Takes the right to read the source, which would otherwise be a way to get it.
    pub async fn rename(&self, access: &Access, source: &str, target: &str) -> Result<()> {
        let source = self.locate_entry(access, source, "rename")?;
        access.check(Right::Read, &source.address())?;
        let target = self.locate_entry(access, target, "replace")?;
        blocking(move || {
            let subject = format!("{source} to {target}");
            if target.stat()?.is_some() {
                fail!("cannot rename {subject}: the target exists");
            }
            match (&source, &target) {
                (Location::Local(from), Location::Local(to)) => fs::symlink_metadata(from)
                    .and_then(|_| to.parent().map_or(Ok(()), fs::create_dir_all))
                    .and_then(|()| fs::rename(from, to)),
                (Location::S3(from), Location::S3(to)) if from.bucket == to.bucket => rename_objects(from, to),
                _ => Err(io::Error::other("they are in different stores")),
            }
            .cannot("rename", subject)
        })
        .await
    }

    /// Removes a file or a whole folder, and tells whether there was one.
    pub async fn delete(&self, access: &Access, path: &str) -> Result<bool> {
        let location = self.locate_entry(access, path, "delete")?;
        blocking(move || {
            match &location {
                Location::Local(path) => local::remove(path),
                Location::S3(object) => keys_at(object)
                    .and_then(|keys| object.delete_all(keys.iter().map(String::as_str)).map(|()| !keys.is_empty())),
            }
            .cannot("delete", &location)
        })
        .await
    }
}

/// The relative keys of the object at a path and of those below it.
fn keys_at(object: &s3::Object) -> io::Result<Vec<String>> {
    let own = object.head()?.map(|_| String::new());
    Ok(object.descendants()?.into_iter().map(|(key, _)| key).chain(own).collect())
}

fn rename_objects(from: &s3::Object, to: &s3::Object) -> io::Result<()> {
    let keys = keys_at(from)?;
    if keys.is_empty() {
        return Err(io::Error::other("the source does not exist"));
    }
    from.copy_all(&keys.iter().map(|key| (from.join(key), to.join(key))).collect::<Vec<_>>())?;
    from.delete_all(keys.iter().map(String::as_str))
}

/// One staged file. Dropping it uncommitted leaves the path as it was.
pub struct FileWriter(Option<OpenFile>);

struct OpenFile {
    target: Location,
    output: Box<dyn Output>,
    /// An upload needs none: its object appears whole or not at all.
    staging: Option<Staging>,
}

impl OpenFile {
    const STAGED: &str = "file";

    fn new(target: Location, append: bool) -> Result<Self> {
        let existing = target.stat()?;
        if existing.is_some_and(|meta| meta.is_directory) {
            fail!("cannot write {target}: it is a folder");
        }
        let staging = match &target {
            Location::Local(path) => Some(Staging::new(path).cannot("write", &target)?),
            Location::S3(_) => None,
        };
        let staged = staging.as_ref().map(|staging| Location::Local(staging.path.join(Self::STAGED)));
        let mut output = staged.as_ref().unwrap_or(&target).create().cannot("write", &target)?;
        if append && let Some(meta) = existing {
            io::copy(&mut target.open(0, &meta)?, &mut output).cannot("append to", &target)?;
        }
        Ok(Self { target, output, staging })
    }
}

impl FileWriter {
    /// A failure closes the writer, so that a file with a gap cannot be committed.
    fn take(&mut self) -> Result<OpenFile> {
        let Some(file) = self.0.take() else { fail!("the file was already committed, or a write to it failed") };
        Ok(file)
    }

    pub async fn write(&mut self, bytes: Vec<u8>) -> Result<()> {
        let mut file = self.take()?;
        self.0 =
            Some(blocking(move || file.output.write_all(&bytes).cannot("write", &file.target).map(|()| file)).await?);
        Ok(())
    }

    pub async fn commit(&mut self) -> Result<()> {
        let OpenFile { target, output, staging } = self.take()?;
        blocking(move || {
            output.close().cannot("write", &target)?;
            staging.map_or(Ok(()), |staging| staging.commit_file(OpenFile::STAGED)).cannot("write", &target)
        })
        .await
    }
}
