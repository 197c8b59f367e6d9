//! Findings about an application, with the place in its JSON.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::Source;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Warning,
    /// The run would fail for certain, or give another answer than Metalus does.
    Error,
}

#[derive(Clone, Debug)]
pub struct Location {
    pub source: Arc<Source>,
    /// Bytes of `source.text`, on character boundaries.
    pub span: Range<usize>,
}

impl Location {
    /// The line and the column of the span's start, both counted from 1.
    pub fn line_and_column(&self) -> (usize, usize) {
        let before = self.source.text.get(..self.span.start).unwrap_or_default();
        let line = before.rsplit('\n').next().unwrap_or_default();
        (before.matches('\n').count() + 1, line.chars().count() + 1)
    }
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    pub help: Option<String>,
    pub location: Option<Location>,
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Self {
        Self { severity: Severity::Error, message: message.into(), help: None, location: None }
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(message) }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    pub(crate) fn at(self, location: &Location) -> Self {
        Self { location: Some(location.clone()), ..self }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Adds "did you mean" if one of `candidates` is near `name`.
    pub(crate) fn suggest(self, name: &str, candidates: impl IntoIterator<Item: AsRef<str>>) -> Self {
        match nearest(name, candidates) {
            Some(candidate) => self.help(format!("did you mean `{candidate}`?")),
            None => self,
        }
    }

    /// The message and the help on one line, for an error at run time.
    pub(crate) fn sentence(&self) -> String {
        self.help.as_ref().map_or_else(|| self.message.clone(), |help| format!("{}; {help}", self.message))
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(location) = &self.location {
            let (line, column) = location.line_and_column();
            write!(f, "{}:{line}:{column}: ", location.source.name)?;
        }
        write!(f, "{}: {}", if self.is_error() { "error" } else { "warning" }, self.sentence())
    }
}

/// The candidate that is at most two edits from `name`, for names that may well be meant as they are.
pub fn near_miss(name: &str, candidates: impl IntoIterator<Item: AsRef<str>>) -> Option<String> {
    nearest(name, candidates).filter(|meant| strsim::osa_distance(meant, name) <= 2)
}

/// Up to three candidates, the nearest first, however far they are.
pub(crate) fn nearest_few(name: &str, candidates: impl Iterator<Item = String>) -> Vec<String> {
    let wanted = name.to_lowercase();
    let mut candidates: Vec<_> = candidates.collect();
    candidates.sort_by_cached_key(|it| (strsim::osa_distance(&wanted, &it.to_lowercase()), it.clone()));
    candidates.dedup();
    candidates.truncate(3);
    candidates
}

pub(crate) fn nearest(name: &str, candidates: impl IntoIterator<Item: AsRef<str>>) -> Option<String> {
    // The distance is quadratic, and text this long is no misspelt name.
    if name.len() > 200 {
        return None;
    }
    let wanted = name.to_lowercase();
    let allowed = wanted.rsplit('.').next().unwrap_or_default().len().div_ceil(3);
    let others =
        candidates.into_iter().filter(|c| c.as_ref() != name && c.as_ref().len().abs_diff(name.len()) <= allowed);
    let scored = others.map(|candidate| (strsim::osa_distance(&wanted, &candidate.as_ref().to_lowercase()), candidate));
    let (distance, best) = scored.min_by_key(|(distance, _)| *distance)?;
    (distance <= allowed && distance < wanted.len()).then(|| best.as_ref().to_owned())
}
