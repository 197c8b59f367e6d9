//! Paths and URLs, as users write them and as grants name them.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::{fmt, fs};

use percent_encoding::percent_decode_str;
use stepwell_error::{Context, Result, bail};

/// As many links as Linux follows in one path.
const MAX_LINKS: usize = 40;

/// A path or URL as the user wrote it, taken apart.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Address {
    Local(PathBuf),
    S3 { bucket: String, key: String },
}

impl Address {
    pub fn parse(text: &str) -> Result<Self> {
        if text.is_empty() {
            bail!("the path is empty");
        }
        let is_scheme = |name: &str| name.len() > 1 && name.chars().all(|c| c.is_ascii_alphanumeric());
        let (scheme, rest) = match text.split_once(':') {
            Some((scheme, rest)) if is_scheme(scheme) => (scheme.to_ascii_lowercase(), rest),
            _ => return Ok(Self::Local(text.into())),
        };
        let parts = rest.strip_prefix("//").map(|rest| rest.split_at(rest.find('/').unwrap_or(rest.len())));
        match (scheme.as_str(), parts) {
            ("file", None) if !rest.is_empty() => Ok(Self::file_url(rest)),
            ("file", Some(("" | "localhost", path))) if !path.is_empty() => Ok(Self::file_url(path)),
            ("file", _) => bail!("{text} is not a local file URL; write file:///absolute/path or a plain path"),
            ("s3" | "s3a" | "s3n", Some((bucket, key))) => Self::s3(bucket, key),
            (_, Some(_)) => bail!("{scheme}:// paths are not supported; use a local path, file:, s3:// or s3a://"),
            ("hdfs" | "dbfs", None) => bail!("{scheme}: paths are not supported; use a local path, s3:// or s3a://"),
            (_, None) => Ok(Self::Local(text.into())),
        }
    }

    /// Hadoop takes the text of a `file:` URL as it is, while other programs escape it. What exists decides.
    fn file_url(path: &str) -> Self {
        let literal = PathBuf::from(path);
        let decoded = PathBuf::from(&*percent_decode_str(path).decode_utf8_lossy());
        Self::Local(if !literal.exists() && decoded.exists() { decoded } else { literal })
    }

    fn s3(bucket: &str, key: &str) -> Result<Self> {
        // A secret key may hold a slash, and then the `@` is in what looks like the key.
        if bucket.contains('@') || (bucket.contains(':') && key.contains('@')) {
            bail!("an S3 URL cannot hold credentials; use the options fs.s3a.access.key and fs.s3a.secret.key");
        }
        let is_name = bucket.starts_with(|c: char| c.is_ascii_alphanumeric())
            && bucket.chars().all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c));
        if !is_name {
            bail!("'{bucket}' is not the name of an S3 bucket");
        }
        let mut parts = Vec::new();
        for part in key.split('/') {
            match part {
                "" | "." => {}
                ".." => drop(parts.pop()),
                _ => parts.push(part),
            }
        }
        Ok(Self::S3 { bucket: bucket.to_owned(), key: parts.join("/") })
    }

    /// The key of an S3 URL as it is written, if it has a doubled slash, which `parse` takes for one.
    pub fn verbatim_key(url: &str) -> Option<String> {
        let (_bucket, key) = url.split_once("://")?.1.split_once('/')?;
        let key = key.trim_end_matches('/');
        let has_part = |wanted: &str| key.split('/').any(|part| part == wanted);
        (!key.is_empty() && has_part("") && !has_part(".") && !has_part("..")).then(|| key.to_owned())
    }

    /// Whether this is `folder` or lies below it. Local paths must have their links resolved.
    pub fn is_within(&self, folder: &Self) -> bool {
        match (self, folder) {
            (Self::Local(path), Self::Local(root)) => path.starts_with(root),
            (Self::S3 { bucket, key }, Self::S3 { bucket: root_bucket, key: root }) if bucket == root_bucket => {
                root.is_empty() || key.strip_prefix(root).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
            }
            _ => false,
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Local(path) => path.display().fmt(f),
            Self::S3 { bucket, key } => write!(f, "s3://{bucket}/{key}"),
        }
    }
}

/// The absolute path with no link, `.` or `..` in it. Unlike `canonicalize`, it need not exist.
pub fn resolve_links(path: &Path) -> Result<PathBuf> {
    let parts = |path: &Path| path.iter().rev().map(OsString::from).collect::<Vec<_>>();
    let mut pending = parts(&std::path::absolute(path).cannot("find", path.display())?);
    let mut resolved = PathBuf::new();
    let mut links = 0;
    while let Some(part) = pending.pop() {
        if part == ".." {
            resolved.pop();
        } else if part != "." {
            resolved.push(part);
            match fs::read_link(&resolved) {
                Ok(target) => {
                    links += 1;
                    if links > MAX_LINKS {
                        bail!("cannot find {}: its symbolic links form a loop", path.display());
                    }
                    resolved.pop();
                    pending.extend(parts(&target));
                }
                // A link that cannot be looked at must not pass for a plain name.
                Err(error) if error.kind() == ErrorKind::InvalidInput || is_missing(&error) => {}
                Err(error) => return Err(error).cannot("find", path.display()),
            }
        }
    }
    Ok(resolved)
}

/// Whether an error says that nothing is at the path.
pub fn is_missing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}
