//! Masks, which let a folder on S3 change from its old objects to its new ones in one step.
//!
//! A mask is an object whose name starts with [`MASK_PREFIX`]. It lists, one a line and relative to its own folder,
//! the keys that readers must pass over.

use std::collections::HashSet;
use std::io;

use super::api::{Depth, Found};
use super::client::Client;
use crate::store::commit::{MASK_PREFIX, is_internal};

/// How often a folder is listed while commits keep changing it.
const MAX_LISTINGS: usize = 10;

pub(super) fn is_mask(key: &str) -> bool {
    key.rsplit('/').next().is_some_and(|name| name.starts_with(MASK_PREFIX))
}

/// The text of a mask in the folder `prefix`.
pub(super) fn text<'a>(prefix: &str, keys: impl Iterator<Item = &'a str>) -> String {
    keys.filter_map(|key| key.strip_prefix(prefix)).map(on_one_line).collect::<Vec<_>>().join("\n")
}

fn on_one_line(key: &str) -> String {
    key.replace('\n', "\0n").replace('\r', "\0r")
}

/// The keys that some masks hide.
#[derive(Default)]
pub(super) struct Masked {
    keys: HashSet<String>,
    /// A commit has moved on since the masks were listed, so the listing may hold only some of its files.
    is_outdated: bool,
}

impl Masked {
    /// Reads the masks among `objects`.
    pub fn by<'a>(client: &Client, objects: impl Iterator<Item = &'a Found>) -> io::Result<Self> {
        let mut masked = Self::default();
        for mask in objects.filter(|object| is_mask(&object.key)) {
            let (read, text) = match client.get(&mask.key) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    masked.is_outdated = true;
                    continue;
                }
                other => other?,
            };
            if let (Some(listed), Some(current)) = (&mask.etag, &read.etag) {
                masked.is_outdated |= listed.trim_matches('"') != current.trim_matches('"');
            }
            let folder = on_one_line(mask.key.trim_end_matches(|c| c != '/'));
            masked.keys.extend(String::from_utf8_lossy(&text).lines().map(|line| format!("{folder}{line}")));
        }
        Ok(masked)
    }

    /// A folder is never hidden, since it may hold new files beside the old.
    pub fn hides(&self, object: &Found) -> bool {
        !object.meta.is_directory && !self.keys.is_empty() && self.keys.contains(&on_one_line(&object.key))
    }
}

/// What finished writes have put below `prefix`, by keys that are relative to it.
pub(super) fn list_visible(client: &Client, prefix: &str, depth: Depth) -> io::Result<Vec<Found>> {
    for _ in 0..MAX_LISTINGS {
        let objects = client.list(prefix, depth)?;
        let masked = Masked::by(client, objects.iter())?;
        if masked.is_outdated {
            continue;
        }
        let relative = |object: Found| Some(Found { key: object.key.strip_prefix(prefix)?.to_owned(), ..object });
        let shown = objects.into_iter().filter(|object| !masked.hides(object)).filter_map(relative);
        return Ok(shown.filter(|object| !is_internal(&object.key)).collect());
    }
    Err(stepwell_error::Error::of(stepwell_error::Kind::Transient, "other writes keep changing it").into())
}

/// Whether `list_visible` would find anything. This does not wait for other writes to pause.
pub(super) fn has_visible(client: &Client, prefix: &str) -> io::Result<bool> {
    let shows = |object: &Found| object.key.strip_prefix(prefix).is_some_and(|relative| !is_internal(relative));
    let children = client.list(prefix, Depth::Shallow)?;
    if !children.iter().any(|child| is_mask(&child.key)) {
        return Ok(children.iter().any(shows));
    }
    let objects = client.list(prefix, Depth::Deep)?;
    let masked = Masked::by(client, objects.iter())?;
    Ok(objects.iter().any(|object| shows(object) && !masked.hides(object)))
}

/// Masks go last, so that nothing they hide ever shows.
pub(super) fn delete_with_masks<'a>(client: &Client, keys: impl Iterator<Item = &'a str>) -> io::Result<()> {
    let (masks, others): (Vec<&str>, Vec<&str>) = keys.partition(|key| is_mask(key));
    client.delete(&others)?;
    client.delete(&masks)
}
