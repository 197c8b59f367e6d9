//! What commits need from a file system, beyond the standard library.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use rustix::fs::{Access, CWD, RenameFlags};
use rustix::io::Errno;
use stepwell_connector::is_missing;

/// Fails unless names can be added to the folder and removed from it.
pub(super) fn check_writable(folder: &Path) -> io::Result<()> {
    rustix::fs::access(folder, Access::WRITE_OK | Access::EXEC_OK).map_err(|errno| {
        let error = io::Error::from(errno);
        io::Error::new(error.kind(), format!("the folder {} is not writable: {error}", folder.display()))
    })
}

/// Swaps two paths in one step. Gives `false` where the file system cannot.
pub(super) fn exchange(a: &Path, b: &Path) -> io::Result<bool> {
    match rustix::fs::renameat_with(CWD, a, CWD, b, RenameFlags::EXCHANGE) {
        Ok(()) => Ok(true),
        Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP | Errno::XDEV) => Ok(false),
        Err(errno) => Err(errno.into()),
    }
}

/// Waits until a file's bytes, or a folder's names, are on the disk.
pub(super) fn sync(path: &Path) -> io::Result<()> {
    match File::open(path)?.sync_all() {
        // Some file systems cannot sync a folder.
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => Ok(()),
        outcome => outcome,
    }
}

/// Removes a file, a link or a whole folder, if there is one.
pub(in crate::store) fn remove(path: &Path) -> io::Result<()> {
    match fs::symlink_metadata(path) {
        Ok(metadata) if metadata.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(error) if is_missing(&error) => Ok(()),
        Err(error) => Err(error),
    }
}

/// Lets the owner empty `path` and the folders below it, as far as this process may.
pub(super) fn make_removable(path: &Path) {
    if fs::symlink_metadata(path).is_ok_and(|metadata| metadata.is_dir()) {
        // The removal that follows reports what could not be changed.
        let _ = fs::set_permissions(path, Permissions::from_mode(0o700));
        fs::read_dir(path).into_iter().flatten().flatten().for_each(|entry| make_removable(&entry.path()));
    }
}

/// Gives `to` a hard link to each file of `from` that it lacks.
pub(super) fn link_tree(from: &Path, to: &Path) -> io::Result<()> {
    let is_folder = fs::symlink_metadata(from)?.is_dir();
    if fs::symlink_metadata(to).is_err() {
        if is_folder { fs::create_dir(to) } else { fs::hard_link(from, to) }?;
    }
    if is_folder {
        for entry in fs::read_dir(from)? {
            let entry = entry?;
            link_tree(&entry.path(), &to.join(entry.file_name()))?;
        }
    }
    Ok(())
}

pub(super) fn keep_permissions(old: &Path, new: &Path) {
    if let Ok(metadata) = fs::metadata(old)
        && metadata.is_dir() == new.is_dir()
        && let Err(error) = fs::set_permissions(new, metadata.permissions())
    {
        tracing::debug!("cannot keep the permissions of {}: {error}", old.display());
    }
}
