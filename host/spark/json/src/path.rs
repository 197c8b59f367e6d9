//! The paths of `get_json_object`.

use crate::document::{Kind, Node, separate};

#[derive(Clone, Debug, PartialEq, Eq)]
enum Step {
    Field(String),
    Index(usize),
    Every,
}

/// How a match is written, which depends on the wildcards that led to it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Style {
    /// A string without its quotes.
    Bare,
    Json,
    /// Arrays without their brackets.
    Flat,
}

/// `$`, then any of `.name`, `['name']`, `[0]` and `[*]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JsonPath(Vec<Step>);

impl JsonPath {
    /// `None` for a path that can match nothing: a bad one, or one with `.*`.
    pub fn parse(path: &str) -> Option<Self> {
        let mut rest = path.strip_prefix('$')?;
        let mut steps = Vec::new();
        while !rest.is_empty() {
            let (step, tail) = if rest.trim_start().starts_with(".*") || rest.trim_start().starts_with("['*']") {
                return None;
            } else if let Some(tail) = rest.strip_prefix('.') {
                let tail = tail.trim_start();
                let (name, tail) = tail.split_at(tail.find(['.', '[']).unwrap_or(tail.len()));
                ((!name.is_empty()).then(|| Step::Field(name.into()))?, tail)
            } else if let Some(tail) = rest.trim_start().strip_prefix("['") {
                let (name, tail) = tail.trim_start().split_once("']")?;
                ((!name.is_empty() && !name.contains('\'')).then(|| Step::Field(name.into()))?, tail)
            } else {
                match rest.strip_prefix('[')?.split_once(']')? {
                    ("*", tail) => (Step::Every, tail),
                    (index, _) if index.contains('+') => return None,
                    (index, tail) => (Step::Index(index.trim_start().parse().ok()?), tail),
                }
            };
            steps.push(step);
            rest = tail;
        }
        Some(Self(steps))
    }

    /// Replaces `out` with what the path matches, and tells whether anything did.
    pub fn extract(&self, root: Node<'_>, out: &mut String) -> bool {
        out.clear();
        walk(root, &self.0, Style::Bare, out)
    }
}

fn walk(node: Node<'_>, path: &[Step], style: Style, out: &mut String) -> bool {
    match (node.kind(), path) {
        (Kind::String, []) if style == Style::Bare => {
            out.push_str(node.text());
            true
        }
        (Kind::Array, []) if style == Style::Flat => walk_items(node, path, style, out) > 0,
        (_, []) => {
            separate(out);
            node.write_json(out);
            true
        }
        (Kind::Object, [Step::Field(wanted), rest @ ..]) => node
            .entries()
            .any(|(name, value)| name == wanted && value.kind() != Kind::Null && walk(value, rest, style, out)),
        (Kind::Array, [Step::Every, Step::Every, rest @ ..]) => walk_in_brackets(node, rest, Style::Flat, out),
        (Kind::Array, [Step::Every, rest @ ..]) if style == Style::Json => walk_in_brackets(node, rest, style, out),
        (Kind::Array, [Step::Every, rest @ ..]) => {
            let mut matches = String::new();
            let count = walk_items(node, rest, if style == Style::Bare { Style::Json } else { style }, &mut matches);
            if count > 0 {
                separate(out);
                // A single match stands alone.
                out.extend(if count == 1 { ["", &matches, ""] } else { ["[", &matches, "]"] });
            }
            count > 0
        }
        (Kind::Array, [Step::Index(index), rest @ ..]) => {
            let style = if rest.first() == Some(&Step::Every) { Style::Json } else { style };
            node.items().nth(*index).is_some_and(|item| walk(item, rest, style, out))
        }
        _ => false,
    }
}

/// Returns how many items matched.
fn walk_items(array: Node<'_>, path: &[Step], style: Style, out: &mut String) -> usize {
    array.items().filter(|&item| walk(item, path, style, out)).count()
}

fn walk_in_brackets(array: Node<'_>, path: &[Step], style: Style, out: &mut String) -> bool {
    separate(out);
    out.push('[');
    let count = walk_items(array, path, style, out);
    out.push(']');
    count > 0
}
