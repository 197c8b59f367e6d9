//! Compiled components and their descriptions, on disk.
//!
//! An entry is a checksum of its name and content, then the content. Entries are written under
//! another name and renamed, so a reader sees a whole one or none. The cache only saves time: when
//! it cannot be used, the run goes on without it.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use bytes::Bytes;

/// Past this size, the entries that were used longest ago are removed.
const CAPACITY_BYTES: u64 = 2 << 30;

#[derive(Debug)]
pub(crate) struct Cache {
    directory: Option<PathBuf>,
}

impl Cache {
    pub fn open(directory: Option<PathBuf>) -> Self {
        let usable = |directory: &PathBuf| {
            let refusal = make_private(directory).err();
            refusal
                .inspect(|why| tracing::warn!("compiling without the cache {}: {why}", directory.display()))
                .is_none()
        };
        Self { directory: directory.filter(usable) }
    }

    /// The entry called `name`, which `make` builds when it is missing or damaged.
    pub fn get_or_make(&self, name: &str, make: impl FnOnce() -> Result<Vec<u8>, String>) -> Result<Bytes, String> {
        let Some(directory) = &self.directory else { return make().map(Bytes::from) };
        if let Some(content) = read(directory, name) {
            return Ok(content);
        }
        // Runs that start together wait for one of them to do the work.
        let _lock = File::create(directory.join(format!("{name}.lock"))).inspect(|file| drop(file.lock()));
        if let Some(content) = read(directory, name) {
            return Ok(content);
        }
        let content = make()?;
        if let Err(error) = write(directory, name, &content).and_then(|()| evict(directory)) {
            tracing::warn!("cannot update the cache {}: {error}", directory.display());
        }
        Ok(content.into())
    }
}

/// Entries are machine code, so a folder that anyone else can write is not to be trusted.
fn make_private(directory: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(directory)?;
    let metadata = fs::metadata(directory)?;
    if metadata.uid() != rustix::process::geteuid().as_raw() {
        return Err(io::Error::other("it belongs to another user"));
    }
    if metadata.mode() & 0o022 != 0 {
        return Err(io::Error::other("other users can write to it; remove it, and it is made again"));
    }
    Ok(())
}

fn checksum(name: &str, content: &[u8]) -> blake3::Hash {
    blake3::Hasher::new_keyed(blake3::hash(name.as_bytes()).as_bytes()).update(content).finalize()
}

fn read(directory: &Path, name: &str) -> Option<Bytes> {
    let path = directory.join(name);
    let entry = Bytes::from(fs::read(&path).ok()?);
    let (stored, content) = entry.split_first_chunk::<{ blake3::OUT_LEN }>()?;
    if checksum(name, content) != *stored {
        tracing::debug!("rebuilding the damaged cache entry {}", path.display());
        return None;
    }
    // Eviction goes by this time; failing to set it only makes the entry leave sooner.
    let _ = File::open(&path).and_then(|file| file.set_modified(SystemTime::now()));
    Some(entry.slice(blake3::OUT_LEN..))
}

fn write(directory: &Path, name: &str, content: &[u8]) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(directory)?;
    file.write_all(checksum(name, content).as_bytes())?;
    file.write_all(content)?;
    file.persist(directory.join(name))?;
    Ok(())
}

fn evict(directory: &Path) -> io::Result<()> {
    let mut entries: Vec<_> = (fs::read_dir(directory)?.flatten())
        .filter_map(|entry| {
            let metadata = entry.metadata().ok()?;
            Some((metadata.modified().ok()?, metadata.len(), entry.path()))
        })
        .collect();
    entries.sort_unstable_by(|a, b| b.cmp(a));
    let mut kept = 0;
    for (_, size, path) in entries {
        kept += size;
        if kept > CAPACITY_BYTES {
            // Another run may have removed it first.
            let _ = fs::remove_file(path);
        }
    }
    Ok(())
}
