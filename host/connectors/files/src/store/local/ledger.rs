//! A table's folder on a local disk. A hard link claims a name, since it fails where a rename would replace.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use stepwell_connector::{is_missing, resolve_links};

use super::{describe, disk};
use crate::store::output::closed_by;
use crate::store::{Ledger, Meta, Output};

impl Ledger for PathBuf {
    fn files_after(&self, start: &str) -> io::Result<Vec<(String, Meta)>> {
        let mut files = Vec::new();
        collect_files(self, "", start, &mut files)?;
        Ok(files)
    }

    fn put_if_absent(&self, path: &str, bytes: Bytes) -> io::Result<bool> {
        match publish(self, path, &bytes, |from, to| fs::hard_link(from, to)) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists && self.join(path).exists() => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    fn put(&self, path: &str, bytes: Bytes) -> io::Result<()> {
        publish(self, path, &bytes, |from, to| fs::rename(from, to))
    }

    fn create(&self, path: &str) -> io::Result<Box<dyn Output>> {
        let folder = make_folder_for(self, path)?;
        Ok(closed_by(File::create_new(self.join(path))?, move |file| {
            file.sync_data().and_then(|()| disk::sync(&folder))
        }))
    }

    fn remove(&self, paths: &[String]) -> io::Result<()> {
        for path in paths {
            match fs::remove_file(self.join(path)) {
                Err(error) if is_missing(&error) => {}
                outcome => outcome?,
            }
        }
        Ok(())
    }
}

fn collect_files(folder: &Path, prefix: &str, start: &str, files: &mut Vec<(String, Meta)>) -> io::Result<()> {
    let entries = match fs::read_dir(folder) {
        Err(error) if is_missing(&error) => return Ok(()),
        entries => entries?,
    };
    for entry in entries {
        let entry = entry?;
        // No table can name a file whose name is not UTF-8.
        let Some(path) = entry.file_name().to_str().map(|name| format!("{prefix}{name}")) else { continue };
        if entry.file_type()?.is_dir() {
            collect_files(&entry.path(), &format!("{path}/"), start, files)?;
        } else if path.as_str() > start {
            match fs::metadata(entry.path()) {
                Ok(metadata) if metadata.is_file() => files.push((path, describe(&metadata))),
                Err(error) if !is_missing(&error) => return Err(error),
                _ => {}
            }
        }
    }
    Ok(())
}

/// Makes the folder that `path` lies in. `root` has its links resolved, and was checked against the grants.
fn make_folder_for(root: &Path, path: &str) -> io::Result<PathBuf> {
    let folder = resolve_links(root.join(path).parent().unwrap_or(root))?;
    if !folder.starts_with(root) {
        return Err(io::Error::other(format!("a symbolic link leads out of it, to {}", folder.display())));
    }
    fs::create_dir_all(&folder)?;
    Ok(folder)
}

/// Writes a hidden file, and has `give_name` put it at `path` once its bytes are on the disk.
fn publish(root: &Path, path: &str, bytes: &[u8], give_name: fn(&Path, &Path) -> io::Result<()>) -> io::Result<()> {
    let folder = make_folder_for(root, path)?;
    let hidden = folder.join(format!(".{}.tmp", uuid::Uuid::new_v4().simple()));
    let mut file = File::create_new(&hidden)?;
    let outcome = file.write_all(bytes).and_then(|()| file.sync_data());
    let outcome = outcome.and_then(|()| give_name(&hidden, &root.join(path)));
    // Readers pass over a hidden file that cannot be removed.
    let _ = fs::remove_file(&hidden);
    outcome?;
    if let Err(error) = disk::sync(&folder) {
        tracing::warn!("cannot sync {} to the disk: {error}", folder.display());
    }
    Ok(())
}
