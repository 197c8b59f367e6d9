//! `java.util.regex`, translated for the `regex` crate, or for `fancy-regex` where it has to backtrack.

mod classes;
mod translate;

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;
use std::sync::OnceLock;

use crate::{Error, Result};
use translate::{Translation, translate};

const LINE_TERMINATORS: [char; 5] = ['\n', '\r', '\u{85}', '\u{2028}', '\u{2029}'];
const BACKTRACK_LIMIT: usize = 50_000_000;
/// Bounds the memory of a job that builds a pattern from each row.
const CACHED_PATTERNS: usize = 256;

/// `Pattern.quote`.
pub fn quote(text: &str) -> String {
    format!("\\Q{}\\E", text.replace("\\E", "\\E\\\\E\\Q"))
}

/// `Matcher.quoteReplacement`.
pub fn quote_replacement(text: &str) -> String {
    text.replace('\\', "\\\\").replace('$', "\\$")
}

/// A compiled pattern. Positions are byte offsets. Matching fails only when it backtracks beyond reason.
#[derive(Clone, Debug)]
pub struct Regex {
    pattern: String,
    group_count: usize,
    names: Vec<(String, usize)>,
    has_end_anchor: bool,
    /// By whether the whole text must match, and whether `$` must allow for a final line terminator.
    /// The second needs look-ahead, which is slow, so it serves only the texts that end in one.
    engines: [[OnceLock<Result<Engine>>; 2]; 2],
}

#[derive(Clone, Debug)]
enum Engine {
    Linear(::regex::Regex),
    Backtracking(fancy_regex::Regex),
}

/// The groups of one match. Group 0 is all of it.
#[derive(Clone, Debug)]
pub struct Captures<'t> {
    text: &'t str,
    whole: Range<usize>,
    groups: Vec<Option<Range<usize>>>,
}

impl<'t> Captures<'t> {
    /// `None` for a group that took no part in the match, or does not exist.
    pub fn get(&self, group: usize) -> Option<&'t str> {
        self.text.get(self.range(group)?)
    }

    pub fn range(&self, group: usize) -> Option<Range<usize>> {
        group.checked_sub(1).map_or(Some(self.whole.clone()), |index| self.groups.get(index)?.clone())
    }

    pub fn start(&self) -> usize {
        self.whole.start
    }

    pub fn end(&self) -> usize {
        self.whole.end
    }
}

impl Regex {
    /// Compiles a pattern once for each thread, which also keeps threads from contending for its scratch space.
    pub fn cached(pattern: &str) -> Result<Rc<Self>> {
        thread_local!(static CACHE: RefCell<HashMap<String, Rc<Regex>>> = RefCell::default());
        CACHE.with_borrow_mut(|cache| {
            if let Some(regex) = cache.get(pattern) {
                return Ok(regex.clone());
            }
            if cache.len() == CACHED_PATTERNS {
                cache.clear();
            }
            let regex = Rc::new(Self::new(pattern)?);
            cache.insert(pattern.to_owned(), regex.clone());
            Ok(regex)
        })
    }

    pub fn new(pattern: &str) -> Result<Self> {
        let Translation { group_count, names, has_end_anchor, .. } = translate(pattern, false)?;
        let regex =
            Self { pattern: pattern.to_owned(), group_count, names, has_end_anchor, engines: Default::default() };
        regex.engine("", false)?;
        Ok(regex)
    }

    pub fn as_str(&self) -> &str {
        &self.pattern
    }

    /// Not counting group 0.
    pub fn group_count(&self) -> usize {
        self.group_count
    }

    pub fn group_index(&self, name: &str) -> Option<usize> {
        self.names.iter().find(|(known, _)| known == name).map(|(_, index)| *index)
    }

    fn engine(&self, text: &str, whole: bool) -> Result<&Engine> {
        let exact_end = self.has_end_anchor && text.ends_with(LINE_TERMINATORS);
        let engine = self.engines[usize::from(whole)][usize::from(exact_end)].get_or_init(|| {
            let Translation { text, backtracks, .. } = translate(&self.pattern, exact_end)?;
            let text = if whole { format!(r"\A(?:{text})\z") } else { text };
            let engine = if backtracks {
                let built = fancy_regex::RegexBuilder::new(&text).backtrack_limit(BACKTRACK_LIMIT).build();
                built.map(Engine::Backtracking).map_err(|error| error.to_string())
            } else {
                ::regex::Regex::new(&text).map(Engine::Linear).map_err(|error| error.to_string())
            };
            engine.map_err(|why| {
                let why = why.lines().last().unwrap_or_default().trim_start_matches("error: ");
                Error::Unsupported(format!("the regular expression '{}' ({why})", self.pattern))
            })
        });
        engine.as_ref().map_err(Error::clone)
    }

    fn gave_up(&self, error: &fancy_regex::Error) -> Error {
        Error::Invalid(format!("the regular expression '{}' failed: {error}", self.pattern))
    }

    /// `Matcher.find`: whether any part of `text` matches.
    pub fn is_match(&self, text: &str) -> Result<bool> {
        match self.engine(text, false)? {
            Engine::Linear(regex) => Ok(regex.is_match(text)),
            Engine::Backtracking(regex) => regex.is_match(text).map_err(|error| self.gave_up(&error)),
        }
    }

    /// `String.matches`: whether all of `text` matches.
    pub fn matches(&self, text: &str) -> Result<bool> {
        Ok(self.search(self.engine(text, true)?, text, 0, false)?.is_some())
    }

    /// The groups, if all of `text` matches.
    pub fn captures_whole<'t>(&self, text: &'t str) -> Result<Option<Captures<'t>>> {
        self.search(self.engine(text, true)?, text, 0, true)
    }

    /// The first match that starts at or after `start`.
    pub fn captures_at<'t>(&self, text: &'t str, start: usize) -> Result<Option<Captures<'t>>> {
        self.search(self.engine(text, false)?, text, start, true)
    }

    pub fn captures_all<'t>(&self, text: &'t str) -> Result<Vec<Captures<'t>>> {
        self.find_iter(text, true).collect()
    }

    /// The matches of repeated `Matcher.find`. Without `groups` it is faster, and gives only group 0.
    pub fn find_iter<'t>(&self, text: &'t str, groups: bool) -> impl Iterator<Item = Result<Captures<'t>>> {
        let mut next = Some(0);
        std::iter::from_fn(move || {
            let start = next.take()?;
            let found = self.engine(text, false).and_then(|engine| self.search(engine, text, start, groups));
            if let Ok(Some(Captures { whole, .. })) = &found {
                let following = text.get(whole.end..).and_then(|rest| rest.chars().next());
                next = if whole.is_empty() { following.map(|c| whole.end + c.len_utf8()) } else { Some(whole.end) };
            }
            found.transpose()
        })
    }

    fn search<'t>(&self, engine: &Engine, text: &'t str, start: usize, groups: bool) -> Result<Option<Captures<'t>>> {
        if !text.is_char_boundary(start) {
            return Ok(None);
        }
        let failed = |error| self.gave_up(&error);
        let found = match (engine, groups && self.group_count > 0) {
            (Engine::Linear(regex), false) => regex.find_at(text, start).map(|found| (found.range(), vec![])),
            (Engine::Linear(regex), true) => regex.captures_at(text, start).and_then(|all| {
                Some((all.get(0)?.range(), all.iter().skip(1).map(|group| Some(group?.range())).collect()))
            }),
            (Engine::Backtracking(regex), _) => regex.captures_from_pos(text, start).map_err(failed)?.and_then(|all| {
                Some((all.get(0)?.range(), all.iter().skip(1).map(|group| Some(group?.range())).collect()))
            }),
        };
        Ok(found.map(|(whole, groups)| Captures { text, whole, groups }))
    }

    /// `String.split`: at most `limit` parts if it is positive, and no trailing empty ones if it is 0.
    pub fn split<'t>(&self, text: &'t str, limit: i32) -> Result<Vec<&'t str>> {
        let (mut parts, mut from) = (vec![], 0);
        for found in self.find_iter(text, false) {
            let found = found?;
            if parts.len() as i64 + 1 == i64::from(limit) {
                break;
            }
            if found.end() > 0 {
                parts.extend(text.get(from..found.start()));
                from = found.end();
            }
        }
        parts.extend(text.get(from..));
        while limit == 0 && from > 0 && parts.last() == Some(&"") {
            parts.pop();
        }
        Ok(parts)
    }

    /// `String.replaceAll`: `$1` and `${name}` stand for groups, and a backslash quotes the next character.
    pub fn replace_all<'t>(&self, text: &'t str, replacement: &str) -> Result<Cow<'t, str>> {
        let mut out = String::new();
        self.write_replaced(text, replacement, usize::MAX, &mut out).map(|()| out.into())
    }

    pub fn replace_first<'t>(&self, text: &'t str, replacement: &str) -> Result<Cow<'t, str>> {
        let mut out = String::new();
        self.write_replaced(text, replacement, 1, &mut out).map(|()| out.into())
    }

    /// Appends `text` with its first `count` matches replaced.
    pub fn write_replaced(&self, text: &str, replacement: &str, count: usize, out: &mut String) -> Result<()> {
        let mut from = 0;
        for found in self.find_iter(text, replacement.contains('$')).take(count) {
            let found = found?;
            out.extend(text.get(from..found.start()));
            self.expand(&found, replacement, out)?;
            from = found.end();
        }
        out.extend(text.get(from..));
        Ok(())
    }

    /// Appends `replacement` with the groups of one match filled in.
    pub fn expand(&self, found: &Captures, replacement: &str, out: &mut String) -> Result<()> {
        let bad = |what: &str| Error::Invalid(format!("the replacement '{replacement}' {what}"));
        let mut chars = replacement.chars().peekable();
        while let Some(c) = chars.next() {
            match c {
                '\\' => out.push(chars.next().ok_or_else(|| bad("ends in a backslash"))?),
                '$' => {
                    let group = match chars.next() {
                        Some('{') => {
                            let name: String = std::iter::from_fn(|| chars.next_if(|c| *c != '}')).collect();
                            chars.next().and_then(|_| self.group_index(&name))
                        }
                        first => first.and_then(|c| c.to_digit(10)).map(|digit| {
                            let mut group = digit as usize;
                            let longer = |group: usize, c: &char| Some(group * 10 + c.to_digit(10)? as usize);
                            while let Some(next) = chars.peek().and_then(|c| longer(group, c))
                                && next <= self.group_count
                            {
                                group = next;
                                chars.next();
                            }
                            group
                        }),
                    };
                    let group = group.filter(|group| *group <= self.group_count);
                    out.extend(found.get(group.ok_or_else(|| bad("has a $ that names no group"))?));
                }
                _ => out.push(c),
            }
        }
        Ok(())
    }
}
