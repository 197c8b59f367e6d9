//! From paths, folders and globs to the files to read.

use std::sync::atomic::{AtomicBool, Ordering};

use glob::Pattern;
use serde::{Deserialize, Serialize};
use stepwell_spark_core::{Zone, text};

use super::metadata::{url_below, url_of};
use super::partitions;
use crate::store::{Location, Meta, StoreOptions};
use stepwell_connector::Options;
use stepwell_connector::{Access, Right};
use stepwell_error::{Context, Result, bail};

const WILDCARDS: [char; 5] = ['*', '?', '[', '{', '\\'];
const MAX_ALTERNATIVES: usize = 10_000;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct InputFile {
    pub location: Location,
    pub meta: Meta,
    /// The file as Spark names it: by the path that was given, with its links in place and nothing escaped.
    pub url: String,
    /// The names and values of the partition folders above the file.
    pub partition: Vec<(String, Option<String>)>,
}

pub(crate) struct Listing {
    is_recursive: bool,
    base: Option<String>,
    names: Option<Vec<Pattern>>,
    /// For a stream, which lists again and again.
    is_watching: bool,
    has_warned: AtomicBool,
    after: i64,
    before: i64,
}

pub(crate) fn has_wildcards(path: &str) -> bool {
    path.contains(WILDCARDS)
}

/// A file below a listed folder, and its path from there.
type Found = (String, Location, Meta);

/// A file or folder that a path names, and its URL.
type Root = (Location, Meta, String);

impl Listing {
    pub fn new(options: &mut Options) -> Result<Self> {
        options.only("ignoreCorruptFiles", &["false"])?;
        options.only("ignoreMissingFiles", &["false"])?;
        let zone = Zone::parse(&options.time_zone())?;
        let mut instant = |name, default| match options.text(name) {
            None => Ok(default),
            Some(value) => match text::parse_timestamp(&value, zone) {
                Some(instant) => Ok(instant),
                None => bail!("the option {name} must be a time such as 2024-05-06T07:08:09, not '{value}'"),
            },
        };
        let (after, before) = (instant("modifiedAfter", i64::MIN)?, instant("modifiedBefore", i64::MAX)?);
        let names =
            options.text("pathGlobFilter").map(|glob| alternatives(&glob)?.iter().map(|one| pattern(one)).collect());
        Ok(Self {
            is_recursive: options.flag("recursiveFileLookup")?.unwrap_or(false),
            base: options.text("basePath"),
            names: names.transpose()?,
            is_watching: false,
            has_warned: AtomicBool::new(false),
            after,
            before,
        })
    }

    /// Lets a glob or a prefix hold nothing yet, and warns only once.
    pub fn watching(self) -> Self {
        Self { is_watching: true, ..self }
    }

    pub fn list(&self, paths: &[String], stores: &StoreOptions, access: &Access) -> Result<Vec<InputFile>> {
        // The base only says where partition folders start, so it takes no grant.
        let base = self.base.as_ref().map(|base| Location::parse(base, stores, access)?.resolved()).transpose()?;
        let mut files = Vec::new();
        for path in paths {
            for (root, meta, url) in roots(path, stores, access, self.is_watching)? {
                let above = base.as_ref().map(|base| relative(&root, base)).transpose()?;
                let found = if !meta.is_directory {
                    vec![(String::new(), root.clone(), meta)]
                } else if let Some(files) = root.files_below()? {
                    self.sift(&root, files)
                } else {
                    self.walk(&root, "", &mut Vec::new(), access)?
                };
                for (below, location, meta) in found {
                    let path = format!("{}/{below}", above.as_deref().unwrap_or_default());
                    let path = path.split('/').filter(|part| !part.is_empty()).collect::<Vec<_>>().join("/");
                    let (folders, name) = path.rsplit_once('/').unwrap_or(("", path.as_str()));
                    if self.wants(if name.is_empty() { location.name() } else { name.to_owned() }, &meta) {
                        let partition = if self.is_recursive { Vec::new() } else { partitions::of_folders(folders) };
                        files.push(InputFile { location, meta, url: url_below(&url, &below), partition });
                    }
                }
            }
        }
        Ok(files)
    }

    fn wants(&self, name: String, meta: &Meta) -> bool {
        self.after < meta.modified
            && meta.modified < self.before
            && self.names.as_ref().is_none_or(|patterns| patterns.iter().any(|pattern| pattern.matches(&name)))
    }

    fn enters(&self, folder: &str) -> bool {
        self.is_recursive || folder.contains('=')
    }

    fn walk(&self, folder: &Location, path: &str, above: &mut Vec<Location>, access: &Access) -> Result<Vec<Found>> {
        if above.contains(folder) {
            bail!("cannot list {folder}: a symbolic link inside it leads back to it");
        }
        above.push(folder.clone());
        let (mut found, mut skipped) = (Vec::new(), None);
        for child in folder.children()?.into_iter().filter(|child| !is_hidden(&child.name)) {
            let (mut location, mut meta) = (folder.join(&child.name), child.meta);
            if child.is_link {
                location = location.admit(Right::Read, access)?;
                let Some(target) = location.stat()? else { bail!("{folder}/{} is a link to nothing", child.name) };
                meta = target;
            }
            let path = format!("{path}{}", child.name);
            if !meta.is_directory {
                found.push((path, location, meta));
            } else if self.enters(&child.name) {
                let depth = above.len();
                match self.walk(&location, &format!("{path}/"), above, access) {
                    // Old folders are cleared out while a stream runs.
                    Err(_) if self.is_watching && location.stat()?.is_none() => above.truncate(depth),
                    below => found.extend(below?),
                }
            } else {
                skipped.get_or_insert(child.name);
            }
        }
        above.pop();
        self.warn_of_skipped(folder, skipped);
        Ok(found)
    }

    /// Applies the rules of `walk` to a flat list of keys.
    fn sift(&self, root: &Location, mut objects: Vec<(String, Meta)>) -> Vec<Found> {
        objects.retain(|(key, _)| !key.split('/').any(is_hidden));
        objects.sort_by(|a, b| a.0.cmp(&b.0));
        let (mut found, mut skipped) = (Vec::new(), None);
        for (key, meta) in objects {
            // A doubled slash makes no folder.
            match key.rsplit('/').skip(1).find(|folder| !folder.is_empty() && !self.enters(folder)) {
                Some(folder) => drop(skipped.get_or_insert_with(|| folder.to_owned())),
                // An empty object may stand for a folder, and has no rows in any case.
                None if meta.size == 0 => {}
                None => found.push((key.clone(), root.join(&key), meta)),
            }
        }
        self.warn_of_skipped(root, skipped);
        found
    }

    fn warn_of_skipped(&self, folder: &Location, skipped: Option<String>) {
        if let Some(name) = skipped
            && !self.has_warned.swap(self.is_watching, Ordering::Relaxed)
        {
            tracing::warn!(
                "{folder}: subfolders such as {name} are not read; the option recursiveFileLookup=true reads them"
            );
        }
    }
}

/// The path, or in a glob the folder before its first wildcard.
pub(crate) fn literal_part(path: &str) -> &str {
    let Some(wildcard) = path.find(WILDCARDS) else { return path };
    path[..wildcard].rfind('/').map_or(".", |slash| &path[..=slash])
}

fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || (name.starts_with('_') && !name.contains('=')) || name.ends_with("._COPYING_")
}

fn relative(location: &Location, base: &Location) -> Result<String> {
    let (path, base) = (location.to_string(), base.to_string());
    match path.strip_prefix(base.trim_end_matches('/')) {
        Some(rest) if rest.is_empty() || rest.starts_with('/') => Ok(rest.to_owned()),
        _ => bail!("{path} is not inside the basePath {base}"),
    }
}

/// The files and folders that a path names. A name that exists is never taken for a glob.
fn roots(path: &str, stores: &StoreOptions, access: &Access, may_be_empty: bool) -> Result<Vec<Root>> {
    let literal = |path: &str| {
        let location = Location::admitted(path, Right::Read, stores, access)?.or_verbatim(path, Right::Read, access)?;
        let url = url_of(path, &location)?;
        Ok(location.stat()?.map(|meta| (location, meta, url)))
    };
    let is_glob = path.contains(WILDCARDS);
    match literal(path) {
        Ok(Some(root)) => return Ok(vec![root]),
        // S3 has no empty folders.
        Ok(None) if !is_glob && may_be_empty && matches!(Location::parse(path, stores, access)?, Location::S3(_)) => {
            return Ok(Vec::new());
        }
        Ok(None) if !is_glob => bail!("{path} does not exist"),
        Err(error) if !is_glob => return Err(error),
        _ => {}
    }
    let mut roots = Vec::new();
    for glob in alternatives(path)? {
        let Some(wildcard) = glob.find(WILDCARDS) else {
            roots.extend(literal(&glob)?);
            continue;
        };
        let (start, rest) = glob.split_at(glob[..wildcard].rfind('/').map_or(0, |slash| slash + 1));
        let start = if start.is_empty() { "." } else { start };
        let folder = Location::admitted(start, Right::Read, stores, access)?.or_verbatim(start, Right::Read, access)?;
        let parts: Vec<_> = rest.split('/').filter(|part| !part.is_empty()).collect();
        expand(&folder, url_of(start, &folder)?, &parts, access, &mut roots)?;
    }
    if roots.is_empty() && !may_be_empty {
        bail!("no file matches {path}");
    }
    roots.sort_by_cached_key(|(location, ..)| location.to_string());
    roots.dedup_by(|a, b| a.0 == b.0);
    Ok(roots)
}

fn expand(at: &Location, url: String, parts: &[&str], access: &Access, roots: &mut Vec<Root>) -> Result<()> {
    let at = at.admit(Right::Read, access)?;
    let Some(meta) = at.stat()? else { return Ok(()) };
    match parts {
        [] => roots.push((at, meta, url)),
        _ if !meta.is_directory => {}
        [part, rest @ ..] if !part.contains(WILDCARDS) => {
            expand(&at.join(part), url_below(&url, part), rest, access, roots)?
        }
        [part, rest @ ..] => {
            let (pattern, wants_hidden) = (pattern(part)?, part.starts_with(['.', '_']));
            for child in at.children()? {
                let name = child.name.trim_start_matches('/');
                if !pattern.matches(name) || (is_hidden(name) && !wants_hidden) {
                    continue;
                }
                if child.is_link || child.meta.is_directory {
                    expand(&at.join(&child.name), url_below(&url, &child.name), rest, access, roots)?;
                } else if rest.is_empty() {
                    roots.push((at.join(&child.name), child.meta, url_below(&url, &child.name)));
                }
            }
        }
    }
    Ok(())
}

/// Spells out each choice of every `{a,b}`.
fn alternatives(glob: &str) -> Result<Vec<String>> {
    let (mut done, mut pending) = (Vec::new(), vec![glob.to_owned()]);
    while let Some(text) = pending.pop() {
        let is_bare = |at: &usize| !text[..*at].ends_with('\\');
        let close = text.match_indices('}').map(|(at, _)| at).find(is_bare);
        let open = close.and_then(|close| text[..close].rmatch_indices('{').map(|(at, _)| at).find(is_bare));
        match open.zip(close) {
            Some((open, close)) => {
                let choices = text[open + 1..close].split(',');
                pending.extend(choices.map(|choice| format!("{}{choice}{}", &text[..open], &text[close + 1..])));
            }
            None => done.push(text),
        }
        if done.len() + pending.len() > MAX_ALTERNATIVES {
            bail!("the glob {glob} has more than {MAX_ALTERNATIVES} alternatives");
        }
    }
    Ok(done)
}

/// One name's glob in Hadoop's syntax, which has `[^a]` and `\*` and gives `**` no meaning of its own.
fn pattern(glob: &str) -> Result<Pattern> {
    let (mut translated, mut chars) = (String::new(), glob.chars());
    while let Some(c) = chars.next() {
        match c {
            '\\' => translated.push_str(&Pattern::escape(&chars.next().unwrap_or(c).to_string())),
            '^' if translated.ends_with('[') => translated.push('!'),
            '*' if translated.ends_with('*') => {}
            _ => translated.push(c),
        }
    }
    Pattern::new(&translated).cannot("use the glob", glob)
}
