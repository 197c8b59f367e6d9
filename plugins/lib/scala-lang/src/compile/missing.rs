//! What to say of a name that is not there: a slip, with what was probably meant, or something real that we lack.

use super::Compiler;
use crate::library::classes;
use crate::{Error, Position, Type};

/// The classes and members of Scala's and Java's libraries that scripts are likely to name.
const REAL_NAMES: &str = include_str!("../library/real_names.txt");

fn words(list: &str) -> impl Iterator<Item = &str> {
    list.lines().filter(|line| !line.starts_with("# ")).flat_map(str::split_whitespace)
}

/// Suggests the nearest of the candidates that `could_be_meant`.
fn suggestion<'a>(
    name: &str,
    candidates: impl Iterator<Item = &'a str>,
    could_be_meant: impl Fn(&str) -> bool,
) -> String {
    let most = match name.len() {
        0..=2 => return String::new(),
        3..=7 => 1,
        _ => 2,
    };
    let distance = |other: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase());
    let similar = candidates.filter(|other| *other != name && other.len().abs_diff(name.len()) <= most);
    let near = similar.map(|other| (distance(other), other)).filter(|(distance, _)| *distance <= most);
    let nearest = near.filter(|(_, other)| could_be_meant(other)).min();
    nearest.map(|(_, other)| format!("; did you mean {other}?")).unwrap_or_default()
}

impl Compiler<'_> {
    fn real_names(&self) -> impl Iterator<Item = &str> {
        words(REAL_NAMES).chain(words(self.host.real_names().1))
    }

    fn is_supported(&self, name: &str) -> bool {
        self.signatures.has_name(name)
            || self.host.has_member(name)
            || classes::is_class(name)
            || self.host.has_class(name)
    }

    fn lacking(&self, name: &str, at: Position) -> Option<Error> {
        let lists = [self.host.real_names(), ("the standard library", REAL_NAMES)];
        let (owner, _) =
            lists.iter().find(|(_, list)| !self.is_supported(name) && words(list).any(|real| real == name))?;
        Some(Error::at(at, format!("{name} is part of {owner}, but Stepwell does not support it")))
    }

    pub fn no_such_member(&self, receiver: &Type, name: &str, at: Position) -> Error {
        let shown = receiver.to_string();
        let owner = if receiver.is_unknown() { "any class" } else { shown.trim_end_matches(".type") };
        if self.is_supported(name) {
            return Error::at(at, format!("{name} is not a supported member of {owner}"));
        }
        let own = self.classes.iter().flat_map(|class| self.scopes[class.scope].terms.keys()).map(|name| &**name);
        let could_have = |other: &str| match receiver.class() {
            _ if receiver.is_unknown() => true,
            Some(class) => !self.members(class, other).is_empty(),
            None => self.is_supported(other) && !self.signatures.of(receiver, other).is_empty(),
        };
        let misspelt = || {
            let hint = suggestion(name, own.chain(self.real_names()), could_have);
            Error::at(at, format!("{name} is not a member of {owner}{hint}"))
        };
        self.lacking(name, at).filter(|_| receiver.class().is_none()).unwrap_or_else(misspelt)
    }

    pub fn not_found(&self, name: &str, at: Position) -> Error {
        let own = self.open.iter().flat_map(|scope| self.scopes[*scope].terms.keys()).map(|name| &**name);
        let mut hint = suggestion(name, own, |_| true);
        if hint.is_empty() {
            // A lower-case name is far more often the script's own than some class's method.
            let could_be_global =
                name.starts_with(char::is_uppercase) || self.host.is_global(name) || name == "classOf";
            if let Some(lacking) = self.lacking(name, at).filter(|_| could_be_global) {
                return lacking;
            }
            hint = match could_be_global && self.is_supported(name) {
                true => "; is an import missing?".into(),
                false => suggestion(name, self.real_names(), |other| self.term(other).is_some()),
            };
        }
        Error::at(at, format!("not found: value {name}{hint}"))
    }

    pub fn type_not_found(&self, path: &str, at: Position) -> Error {
        let name = path.rsplit('.').next().unwrap_or(path);
        let own = self.open.iter().flat_map(|scope| self.scopes[*scope].types.keys()).map(|name| &**name);
        let is_visible = |other: &str| self.type_name(other, at).is_ok_and(|found| found.is_some());
        self.lacking(name, at).unwrap_or_else(|| {
            let hint = match path == name && self.is_supported(name) {
                true => "; is an import missing?".into(),
                false => suggestion(name, own.chain(self.real_names()), is_visible),
            };
            Error::at(at, format!("not found: type {path}{hint}"))
        })
    }
}
