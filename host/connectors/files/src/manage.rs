//! Whole files and folders, as the `files` and `stores` interfaces of the plugin contract offer them.

use std::io::{self, Read, Write};

use crate::Files;
use crate::store::{Location, Meta, Output, StoreOptions};
use stepwell_connector::{Access, Right, journal};
use stepwell_connector::{Options, blocking};
use stepwell_error::{Context, Error, Result, bail};

/// Bounds what one call can make the host allocate.
const MAX_READ: u32 = 16 << 20;
const COPY_BUFFER_BYTES: usize = 1 << 20;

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
        let mut options = Options::new(&self.store_options, &self.settings);
        let location = Location::parse(path, &StoreOptions::take(&mut options), access)?;
        options.refuse_the_rest("file system")?;
        Ok(location)
    }

    /// Logs in to the server of `path`, if its store keeps a connection, so that a bad login shows at once.
    pub async fn connect(&self, access: &Access, path: &str) -> Result<()> {
        let location = self.locate(access, path)?;
        blocking(move || location.connect()).await
    }

    /// A later call connects again.
    pub fn disconnect(&self, access: &Access, path: &str) -> Result<()> {
        self.locate(access, path).map(|location| location.disconnect())
    }

    /// The checked location of something that is to be read.
    async fn find(&self, access: &Access, path: &str) -> Result<Location> {
        as_stored(self.locate(access, path)?.admit(Right::Read, access)?, path, Right::Read, access).await
    }

    /// The checked location of something that is to be removed or renamed.
    async fn find_for_removal(&self, access: &Access, path: &str, verb: &str) -> Result<Location> {
        as_stored(self.locate(access, path)?.admit_for_removal(verb, access)?, path, Right::Write, access).await
    }

    /// Either right will do, since a write would reveal as much.
    pub async fn stat(&self, access: &Access, path: &str) -> Result<Option<Entry>> {
        let location = self.locate(access, path)?.resolved()?;
        let right = if location.check(Right::Write, access).is_ok() { Right::Write } else { Right::Read };
        location.check(right, access)?;
        let location = as_stored(location, path, right, access).await?;
        let meta = blocking(move || location.stat()).await?;
        Ok(meta.map(|meta| Entry::new(path.to_owned(), meta)))
    }

    /// Sorted by name. Each path is `directory` as it was given, a slash and the name.
    pub async fn entries(&self, access: &Access, directory: &str) -> Result<Vec<Entry>> {
        let location = self.find(access, directory).await?;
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
        let location = self.find(access, path).await?;
        blocking(move || {
            let meta = existing_file(&location)?;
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

    /// Copies a file to `target`, which `destination` reaches, and gives its size. The target is replaced whole or
    /// not at all.
    pub async fn copy(&self, access: &Access, source: &str, destination: &Self, target: &str) -> Result<u64> {
        let source = self.find(access, source).await?;
        let target = destination.locate(access, target)?.admit(Right::Write, access)?;
        blocking(move || copy(&source, target)).await
    }

    /// Fails if the target exists. Takes the right to read the source, which would otherwise be a way to get it.
    pub async fn rename(&self, access: &Access, source: &str, target: &str) -> Result<()> {
        let source = self.find_for_removal(access, source, "rename").await?;
        source.check(Right::Read, access)?;
        let target = self.locate(access, target)?.admit_for_removal("replace", access)?;
        blocking(move || source.rename(&target)).await
    }

    /// Removes a file or a whole folder, and tells whether there was one.
    pub async fn delete(&self, access: &Access, path: &str) -> Result<bool> {
        let location = self.find_for_removal(access, path, "delete").await?;
        blocking(move || location.delete()).await
    }
}

fn existing_file(location: &Location) -> Result<Meta> {
    match location.stat()? {
        None => bail!("{location} does not exist"),
        Some(meta) if meta.is_directory => bail!("cannot read {location}: it is a folder"),
        Some(meta) => Ok(meta),
    }
}

fn copy(source: &Location, target: Location) -> Result<u64> {
    let meta = existing_file(source)?;
    let mut reader = source.open(0, &meta)?;
    let mut file = OpenFile::new(target, false)?;
    let mut buffer = vec![0; COPY_BUFFER_BYTES];
    while file.added < meta.size {
        if journal::is_stopping() {
            return Err(Error::cancelled());
        }
        match reader.read(&mut buffer).cannot("read", source)? {
            0 => bail!("cannot read {source}: it ends after {} of its {} bytes", file.added, meta.size),
            length => file.write(&buffer[..length])?,
        }
    }
    drop(reader);
    file.commit().map(|()| meta.size)
}

/// See [`Location::or_verbatim`].
async fn as_stored(location: Location, path: &str, right: Right, access: &Access) -> Result<Location> {
    let (path, access) = (path.to_owned(), access.clone());
    blocking(move || location.or_verbatim(&path, right, &access)).await
}

/// One staged file. Dropping it uncommitted leaves the path as it was.
pub struct FileWriter(Option<OpenFile>);

struct OpenFile {
    target: Location,
    output: Box<dyn Output>,
    /// What was at the path when the write began.
    old: Option<Meta>,
    /// The bytes of the old file that the new one starts with, and those that follow.
    kept: u64,
    added: u64,
}

impl OpenFile {
    fn new(target: Location, append: bool) -> Result<Self> {
        let old = target.stat()?;
        if old.is_some_and(|meta| meta.is_directory) {
            bail!("cannot write {target}: it is a folder");
        }
        let (mut output, mut kept) = (target.replace_file()?, 0);
        if append && let Some(meta) = old {
            kept = io::copy(&mut target.open(0, &meta)?, &mut output).cannot("append to", &target)?;
        }
        Ok(Self { target, output, old, kept, added: 0 })
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.added += bytes.len() as u64;
        self.output.write_all(bytes).cannot("write", &self.target)
    }

    fn commit(self) -> Result<()> {
        let Self { target, output, old, kept, added } = self;
        let unit = if added == 1 { "byte" } else { "bytes" };
        let description = format!("{added} {unit} to {}{target}", if kept > 0 { "the end of " } else { "" });
        let entry = journal::Entry::default();
        entry.announce(format!("may have written {description}"))?;
        if let Err(cause) = output.close().cannot("write", &target) {
            // A server may have taken the file although its answer was lost, and its clock is too coarse to tell
            // two files of one size apart.
            let would_show = target.is_local() || old.is_none_or(|old| old.size != kept + added);
            if would_show && target.stat().is_ok_and(|now| now == old) {
                entry.clear();
            }
            return Err(entry.explain(cause));
        }
        entry.record(format!("wrote {description}"));
        Ok(())
    }
}

impl FileWriter {
    /// A failure closes the writer, so that a file with a gap cannot be committed.
    fn take(&mut self) -> Result<OpenFile> {
        let Some(file) = self.0.take() else { bail!("the file was already committed, or a write to it failed") };
        Ok(file)
    }

    pub async fn write(&mut self, bytes: Vec<u8>) -> Result<()> {
        let mut file = self.take()?;
        self.0 = Some(blocking(move || file.write(&bytes).map(|()| file)).await?);
        Ok(())
    }

    pub async fn commit(&mut self) -> Result<()> {
        let file = self.take()?;
        blocking(move || file.commit()).await
    }
}
