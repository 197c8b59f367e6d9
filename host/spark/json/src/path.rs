//! The paths of `get_json_object`.

use crate::document::{Kind, Node, is_same_name, separate};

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
        Output { text: out, is_buffer: false }.walk(root, &self.0, Style::Bare)
    }
}

struct Output<'a> {
    text: &'a mut String,
    /// Holds the matches of a wildcard until it is known how many there are. Spark escapes less in those.
    is_buffer: bool,
}

impl Output<'_> {
    fn walk(&mut self, node: Node<'_>, path: &[Step], style: Style) -> bool {
        match (node.kind(), path) {
            (Kind::String, []) if style == Style::Bare => {
                self.text.push_str(node.text());
                true
            }
            (Kind::Array, []) if style == Style::Flat => self.walk_items(node, path, style) > 0,
            (_, []) => {
                separate(self.text);
                if self.is_buffer {
                    node.write_json(self.text)
                } else {
                    node.write_copy(self.text)
                }
                true
            }
            (Kind::Object, [Step::Field(wanted), rest @ ..]) => node.entries().any(|(name, value)| {
                is_same_name(name, wanted) && value.kind() != Kind::Null && self.walk(value, rest, style)
            }),
            (Kind::Array, [Step::Every, Step::Every, rest @ ..]) => self.walk_in_brackets(node, rest, Style::Flat),
            (Kind::Array, [Step::Every, rest @ ..]) if style == Style::Json => self.walk_in_brackets(node, rest, style),
            (Kind::Array, [Step::Every, rest @ ..]) => {
                let (mut matches, style) = (String::new(), if style == Style::Bare { Style::Json } else { style });
                let count = Output { text: &mut matches, is_buffer: true }.walk_items(node, rest, style);
                if count > 0 {
                    separate(self.text);
                    // A single match stands alone.
                    self.text.extend(if count == 1 { ["", &matches, ""] } else { ["[", &matches, "]"] });
                }
                count > 0
            }
            (Kind::Array, [Step::Index(index), rest @ ..]) => {
                let style = if rest.first() == Some(&Step::Every) { Style::Json } else { style };
                node.items().nth(*index).is_some_and(|item| self.walk(item, rest, style))
            }
            _ => false,
        }
    }

    /// Returns how many items matched.
    fn walk_items(&mut self, array: Node<'_>, path: &[Step], style: Style) -> usize {
        array.items().filter(|&item| self.walk(item, path, style)).count()
    }

    fn walk_in_brackets(&mut self, array: Node<'_>, path: &[Step], style: Style) -> bool {
        separate(self.text);
        self.text.push('[');
        let count = self.walk_items(array, path, style);
        self.text.push(']');
        count > 0
    }
}
