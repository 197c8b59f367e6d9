//! The syntax of a mapping.

use std::fmt;
use std::sync::Arc;

pub(super) const SIGILS: [char; 7] = ['!', '@', '#', '$', '?', '&', '%'];

/// Alternatives, of which the first with a value wins.
#[derive(Clone, Debug)]
pub(crate) struct Mapping {
    pub alternatives: Vec<Alternative>,
}

#[derive(Clone, Debug)]
pub(crate) enum Alternative {
    Text(Arc<str>),
    Reference(Reference),
    /// Each reference with the text before it, then the text after the last.
    Embedded(Vec<(String, Reference)>, String),
}

/// `@step.field[2]` has the sigil `@` and the path `step.field[2]`.
#[derive(Clone, Debug)]
pub(crate) struct Reference {
    pub sigil: char,
    pub path: String,
}

impl Mapping {
    pub fn parse(text: &str) -> Self {
        let parts = text.split("||").map(trim).filter(|part| !part.is_empty());
        Self { alternatives: parts.map(Alternative::parse).collect() }
    }

    /// The value of a map's entry is often SQL or an option, where `a || b != c`, `!= 1`, `%x%`, `$.x` and `#` mean themselves.
    pub(super) fn parse_entry(text: &str) -> Self {
        let mut mapping = Self::parse(text);
        let whole = Alternative::Text(trim(text).into());
        match &mapping.alternatives[..] {
            [_, _, ..] if mapping.alternatives.iter().all(|part| matches!(part, Alternative::Text(_))) => {
                mapping.alternatives = vec![whole];
            }
            [Alternative::Reference(only)] => match only.path.chars().next() {
                Some(_) if only.path.contains(['%', '\'', '=']) => mapping.alternatives.push(whole),
                Some(first) if first.is_alphabetic() || first == '_' => {}
                Some(first) if first.is_numeric() => mapping.alternatives.extend((only.sigil == '$').then_some(whole)),
                _ => mapping.alternatives = vec![whole],
            },
            _ => {}
        }
        mapping
    }

    pub fn references_mut(&mut self) -> Vec<&mut Reference> {
        let mut found = Vec::new();
        for alternative in &mut self.alternatives {
            match alternative {
                Alternative::Text(_) => {}
                Alternative::Reference(reference) => found.push(reference),
                Alternative::Embedded(pieces, _) => found.extend(pieces.iter_mut().map(|(_, reference)| reference)),
            }
        }
        found
    }

    pub fn is_constant(&self) -> bool {
        matches!(self.alternatives.first(), None | Some(Alternative::Text(_)))
    }
}

impl Alternative {
    fn parse(text: &str) -> Self {
        let (mut pieces, mut literal, mut rest) = (Vec::new(), String::new(), text);
        let mut has_braces = false;
        while let Some((before, embedded, after)) = find_embedded(rest) {
            has_braces = true;
            match before.strip_suffix('\\') {
                Some(before) => literal.extend([before, embedded]),
                None => {
                    let text = std::mem::take(&mut literal) + before;
                    pieces
                        .extend(Reference::parse(&embedded.replace(['{', '}'], "")).map(|reference| (text, reference)));
                }
            }
            rest = after;
        }
        literal.push_str(rest);
        match (pieces.is_empty(), has_braces) {
            (false, _) => Self::Embedded(pieces, literal),
            (true, true) => Self::Text(literal.into()),
            (true, false) => Reference::parse(text).map_or_else(
                || Self::Text(text.strip_prefix('\\').filter(|rest| rest.starts_with(SIGILS)).unwrap_or(text).into()),
                Self::Reference,
            ),
        }
    }

    pub fn references(&self) -> Vec<&Reference> {
        match self {
            Self::Text(_) => Vec::new(),
            Self::Reference(reference) => vec![reference],
            Self::Embedded(pieces, _) => pieces.iter().map(|(_, reference)| reference).collect(),
        }
    }
}

impl Reference {
    fn parse(text: &str) -> Option<Self> {
        Some(Self { path: text.strip_prefix(SIGILS)?.to_owned(), sigil: text.chars().next()? })
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", self.sigil, self.path)
    }
}

/// Java's `trim`.
pub(super) fn trim(text: &str) -> &str {
    text.trim_matches(|c| c <= ' ')
}

/// Splits around the first `!{...}` that closes on its own line.
fn find_embedded(text: &str) -> Option<(&str, &str, &str)> {
    let mut opened = None;
    let mut previous = ' ';
    for (position, character) in text.char_indices() {
        match (character, opened) {
            ('{', None) if SIGILS.contains(&previous) => opened = Some(position - 1),
            ('}', Some(start)) => return Some((&text[..start], &text[start..=position], &text[position + 1..])),
            ('\n' | '\r', _) => opened = None,
            _ => {}
        }
        previous = character;
    }
    None
}
