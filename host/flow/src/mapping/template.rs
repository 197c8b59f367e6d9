//! Which parts of a parameter's JSON are mappings.

use std::sync::Arc;

use super::syntax::{SIGILS, trim};
use super::{Mapping, ParameterType, Script};
use crate::load::{Json, Node};
use crate::model::Name;
use crate::{Location, Value};

/// One of a step's `params`.
#[derive(Debug)]
pub(crate) struct Parameter {
    pub name: Name,
    pub kind: ParameterType,
    /// The `value`, or else the `defaultValue`.
    pub template: Template,
    /// The `defaultValue`, for a template that gives nothing. As in Metalus, it is then not mapped.
    pub fallback: Option<Value>,
    /// The `value` as text, which in a branch or a split is a step's id.
    pub target: Option<Name>,
    /// Where the value stands.
    pub at: Location,
}

#[derive(Debug)]
pub(crate) enum Template {
    Constant(Value),
    Mapped(Mapping, Location),
    /// A `scalascript`, or what is wrong with its bindings.
    Script(Result<Script, String>, Location),
    List(Vec<Template>),
    Map(Vec<(Arc<str>, Template)>),
    Object(Arc<str>, Vec<(Arc<str>, Template)>),
}

impl Parameter {
    pub fn new(
        name: Name,
        kind: ParameterType,
        value: Option<&Node>,
        default: Option<&Node>,
        class: Option<Arc<str>>,
    ) -> Self {
        let given = value.or(default);
        let target = value.and_then(|node| match &node.json {
            Json::Scalar(Value::Text(text)) => Some(Name { text: text.clone(), at: node.at.clone() }),
            Json::Scalar(Value::Int(number)) => Some(Name { text: number.to_string().into(), at: node.at.clone() }),
            _ => None,
        });
        Self {
            template: given.map_or(Template::Constant(Value::Null), |node| Template::parameter(node, kind, class)),
            fallback: default.map(Node::to_value),
            target: target.filter(|target| !target.text.is_empty()),
            at: given.map_or_else(|| name.at.clone(), Node::opening),
            name,
            kind,
        }
    }

    /// A field that is mapped as a parameter is, such as `executeIfEmpty`.
    pub fn of(value: &Node, name: &str, kind: ParameterType) -> Self {
        Self::new(Name { text: name.into(), at: value.at.clone() }, kind, Some(value), None, None)
    }
}

impl Template {
    fn parameter(node: &Node, kind: ParameterType, class: Option<Arc<str>>) -> Self {
        match (&node.json, class) {
            (Json::Scalar(Value::Text(text)), _) => match kind {
                ParameterType::Script => Self::Constant(node.to_value()),
                ParameterType::ScalaScript => Self::Script(Script::parse(text), node.at.clone()),
                ParameterType::Result if trim(text).starts_with('(') => {
                    Self::Script(Script::parse(text), node.at.clone())
                }
                _ => Self::Mapped(Mapping::parse(text), node.at.clone()),
            },
            (Json::Array(items), Some(class)) => {
                Self::List(items.iter().map(|item| Self::instance(item, &class)).collect())
            }
            (_, Some(class)) => Self::instance(node, &class),
            (_, None) => Self::nested(node, true),
        }
    }

    /// A global is mapped only where it asks for `mapEmbeddedVariables`.
    pub fn global(node: &Node) -> Self {
        match &node.json {
            Json::Array(items) => Self::List(items.iter().map(Self::global).collect()),
            _ if class_and_body(node).is_some() => {
                let flag = node.get("mapEmbeddedVariables").map(|flag| flag.to_value().to_string());
                Self::nested(node, flag.is_some_and(|flag| flag.eq_ignore_ascii_case("true")))
            }
            _ => Self::Constant(node.to_value()),
        }
    }

    fn instance(node: &Node, class: &Arc<str>) -> Self {
        if node.is_object() && class_and_body(node).is_none() {
            Self::object(class.clone(), node, true)
        } else {
            Self::nested(node, true)
        }
    }

    /// A step group's mappings are for the group to evaluate, not for the step that holds it.
    fn object(class: Arc<str>, body: &Node, is_mapped: bool) -> Self {
        let is_group = body.get("category").and_then(Node::as_text) == Some("step-group");
        let field = |node: &Node| if is_group { Self::Constant(node.to_value()) } else { Self::entry(node, is_mapped) };
        Self::Object(class, body.entries().iter().map(|(key, node)| (key.text.clone(), field(node))).collect())
    }

    fn entry(node: &Node, is_mapped: bool) -> Self {
        match node.as_text().filter(|text| is_mapped && text.contains(SIGILS)) {
            Some(text) => Self::Mapped(Mapping::parse_entry(text), node.at.clone()),
            None => Self::nested(node, is_mapped),
        }
    }

    /// Inside a list or an object, only text with a sigil in it is trimmed and mapped.
    fn nested(node: &Node, is_mapped: bool) -> Self {
        match (&node.json, class_and_body(node)) {
            (_, Some((class, body))) => Self::object(class.into(), body, is_mapped),
            (Json::Scalar(Value::Text(text)), _) if is_mapped && text.contains(SIGILS) => {
                Self::Mapped(Mapping::parse(text), node.at.clone())
            }
            (Json::Scalar(value), _) => Self::Constant(value.clone()),
            (Json::Object(entries), _) => {
                Self::Map(entries.iter().map(|(key, node)| (key.text.clone(), Self::entry(node, is_mapped))).collect())
            }
            (Json::Array(items), _) => {
                // Metalus looks into a list's items only if they are text, or if the first is an object.
                let is_of_objects = items.first().is_some_and(Node::is_object);
                let item = |item: &Node| Self::nested(item, is_mapped && (is_of_objects || item.as_text().is_some()));
                Self::List(items.iter().map(item).collect())
            }
        }
    }

    /// Visits this template and all those inside it.
    pub fn visit<'a>(&'a self, visitor: &mut impl FnMut(&'a Template)) {
        visitor(self);
        match self {
            Self::List(items) => items.iter().for_each(|item| item.visit(visitor)),
            Self::Map(entries) | Self::Object(_, entries) => entries.iter().for_each(|(_, entry)| entry.visit(visitor)),
            Self::Constant(_) | Self::Mapped(..) | Self::Script(..) => {}
        }
    }

    /// Whether the value is known before the run.
    pub fn is_constant(&self) -> bool {
        let mut is_constant = true;
        self.visit(&mut |part| match part {
            Self::Mapped(mapping, _) => is_constant &= mapping.is_constant(),
            Self::Script(..) => is_constant = false,
            _ => {}
        });
        is_constant
    }
}

fn class_and_body(node: &Node) -> Option<(&str, &Node)> {
    let body = node.get("object").or_else(|| node.get("parameters")).filter(|body| body.is_object())?;
    Some((node.get("className")?.as_text()?, body))
}
