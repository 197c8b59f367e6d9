//! Typed access to the fields of a JSON object, noting each fault and going on.

use super::{Json, Node};
use crate::diagnostic::nearest;
use crate::model::Name;
use crate::{Diagnostic, Value};

#[derive(Default)]
pub(super) struct Reader {
    pub findings: Vec<Diagnostic>,
}

impl Reader {
    pub fn error(&mut self, node: &Node, message: impl Into<String>) {
        self.findings.push(Diagnostic::error(message).at(&node.opening()));
    }

    fn mistyped<T>(&mut self, node: &Node, what: &str, wanted: &str) -> Option<T> {
        self.error(node, format!("{what} must be {wanted}, not {}", node.to_value().kind()));
        None
    }

    /// Tells whether `node` is an object. Metalus ignores fields that it does not know, so only
    /// those that look like a misspelling of one of `known` get a warning.
    pub fn expect_object(&mut self, node: &Node, what: &str, known: &[&str]) -> bool {
        for (key, _) in node.entries().iter().filter(|(key, _)| !known.contains(&&*key.text)) {
            if let Some(meant) = nearest(&key.text, known.iter().filter(|name| node.get(name).is_none())) {
                let warning = Diagnostic::warning(format!("{what} has no field `{key}`, so it is ignored"));
                self.findings.push(warning.at(&key.at).help(format!("did you mean `{meant}`?")));
            }
        }
        node.is_object() || self.mistyped::<()>(node, what, "an object").is_some()
    }

    pub fn object<'a>(&mut self, parent: &'a Node, field: &str) -> Option<&'a Node> {
        parent.get(field).filter(|node| self.expect_object(node, &format!("`{field}`"), &[]))
    }

    pub fn array<'a>(&mut self, parent: &'a Node, field: &str) -> &'a [Node] {
        match parent.get(field) {
            Some(Node { json: Json::Array(items), .. }) => items,
            Some(other) => self.mistyped(other, &format!("`{field}`"), "a list").unwrap_or_default(),
            None => &[],
        }
    }

    /// A field's text, unless it is empty.
    pub fn name(&mut self, parent: &Node, field: &str) -> Option<Name> {
        self.text(parent.get(field)?, field).filter(|name| !name.text.is_empty())
    }

    pub fn names(&mut self, parent: &Node, field: &str) -> Vec<Name> {
        self.array(parent, field).iter().filter_map(|item| self.text(item, field)).collect()
    }

    fn text(&mut self, node: &Node, field: &str) -> Option<Name> {
        match &node.json {
            Json::Scalar(Value::Text(text)) => Some(Name { text: text.clone(), at: node.at.clone() }),
            Json::Scalar(value) if value.is_scalar() => {
                Some(Name { text: value.to_string().into(), at: node.at.clone() })
            }
            _ => self.mistyped(node, &format!("`{field}`"), "text"),
        }
    }

    /// A number or a boolean, which may also be written as text.
    pub fn parsed<T: std::str::FromStr>(&mut self, parent: &Node, field: &str, wanted: &str) -> Option<T> {
        let node = parent.get(field)?;
        node.to_value().to_string().parse().ok().or_else(|| self.mistyped(node, &format!("`{field}`"), wanted))
    }
}
