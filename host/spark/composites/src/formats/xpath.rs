//! Evaluates an XPath. As in Spark, which parses without namespaces, a name matches whatever its prefix.

use roxmltree::{Attribute, Document, Node};
use stepwell_spark_core::{Result, invalid, unsupported};

use super::xpath_syntax::{Term, Test};

/// A node, or one of its attributes with its place among them.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    node: Node<'a, 'a>,
    attribute: Option<(usize, Attribute<'a, 'a>)>,
}

impl<'a> Item<'a> {
    fn of(node: Node<'a, 'a>) -> Self {
        Self { node, attribute: None }
    }

    /// What an attribute, a text or a comment holds.
    pub fn own_value(&self) -> Option<&'a str> {
        match self.attribute {
            Some((_, attribute)) => Some(attribute.value()),
            None if self.node.is_element() => None,
            None => self.node.text(),
        }
    }

    fn text(&self) -> String {
        let texts = || self.node.descendants().filter(Node::is_text).filter_map(|node| node.text()).collect();
        self.own_value().map_or_else(texts, str::to_owned)
    }

    fn local_name(&self) -> &'a str {
        self.attribute.map_or(self.node.tag_name().name(), |(_, attribute)| attribute.name())
    }

    fn document_order(&self) -> (u32, Option<usize>) {
        (self.node.id().get(), self.attribute.map(|(place, _)| place))
    }

    fn step(self, test: &Test) -> Vec<Self> {
        let named = |name: &Option<String>, item: &Self| name.as_ref().is_none_or(|name| name == item.local_name());
        let children = self.node.children().map(Self::of);
        match test {
            Test::Parent if self.attribute.is_some() => vec![Self::of(self.node)],
            Test::SelfAndDescendants if self.attribute.is_some() => vec![self],
            _ if self.attribute.is_some() => vec![],
            Test::Parent => self.node.parent().map(Self::of).into_iter().collect(),
            Test::SelfAndDescendants => self.node.descendants().map(Self::of).collect(),
            Test::AnyChild => children.collect(),
            Test::Text => children.filter(|child| child.node.is_text()).collect(),
            Test::Element(name) => children.filter(|child| child.node.is_element() && named(name, child)).collect(),
            Test::Attribute(name) => {
                // The JVM keeps attributes sorted by name.
                let mut attributes: Vec<_> = self.node.attributes().collect();
                attributes.sort_by_key(Attribute::name);
                let items =
                    attributes.into_iter().enumerate().map(|attribute| Self { attribute: Some(attribute), ..self });
                items.filter(|item| named(name, item)).collect()
            }
        }
    }
}

#[derive(Clone)]
pub enum Value<'a> {
    Items(Vec<Item<'a>>),
    Number(f64),
    Text(String),
    Truth(bool),
}

impl<'a> Value<'a> {
    fn set(mut items: Vec<Item<'a>>) -> Self {
        items.sort_by_key(Item::document_order);
        items.dedup_by_key(|item| item.document_order());
        Self::Items(items)
    }

    pub fn items(self) -> Result<Vec<Item<'a>>> {
        match self {
            Self::Items(items) => Ok(items),
            other => Err(invalid!("an XPath gave '{}' where nodes were expected", other.text())),
        }
    }

    pub fn text(&self) -> String {
        match self {
            Self::Items(items) => items.first().map(Item::text).unwrap_or_default(),
            Self::Number(number) => (number + 0.0).to_string().replace("inf", "Infinity"),
            Self::Text(text) => text.clone(),
            Self::Truth(truth) => truth.to_string(),
        }
    }

    pub fn number(&self) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Truth(truth) => f64::from(*truth),
            _ => {
                let text = self.text();
                let is_plain = text.trim().bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'-' | b'.'));
                text.trim().parse().ok().filter(|_| is_plain).unwrap_or(f64::NAN)
            }
        }
    }

    pub fn truth(&self) -> bool {
        match self {
            Self::Items(items) => !items.is_empty(),
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::Text(text) => !text.is_empty(),
            Self::Truth(truth) => *truth,
        }
    }
}

pub fn evaluate<'a>(path: &Term, document: &'a Document<'a>) -> Result<Value<'a>> {
    Focus { item: Item::of(document.root()), position: 1, size: 1 }.evaluate(path)
}

/// The item that a term is about, and its place among those of its step.
struct Focus<'a> {
    item: Item<'a>,
    position: usize,
    size: usize,
}

impl<'a> Focus<'a> {
    fn evaluate(&self, term: &Term) -> Result<Value<'a>> {
        Ok(match term {
            Term::Number(number) => Value::Number(*number),
            Term::Text(text) => Value::Text(text.clone()),
            Term::Root => Value::Items(vec![Item::of(self.item.node.document().root())]),
            Term::Current => Value::Items(vec![self.item]),
            Term::Step(from, test, predicates) => {
                let found = self.evaluate(from)?.items()?.into_iter().map(|item| filter(item.step(test), predicates));
                Value::set(found.collect::<Result<Vec<_>>>()?.concat())
            }
            Term::Filter(from, predicates) => Value::Items(filter(self.evaluate(from)?.items()?, predicates)?),
            Term::Binary(operator, left, right) => binary(operator, self.evaluate(left)?, self.evaluate(right)?)?,
            Term::Call(name, args) => {
                self.call(name, &args.iter().map(|arg| self.evaluate(arg)).collect::<Result<Vec<_>>>()?)?
            }
        })
    }

    fn call(&self, name: &str, args: &[Value<'a>]) -> Result<Value<'a>> {
        let halves = |text: &Value, mark: &Value| {
            text.text().split_once(&mark.text()).map(|(a, b)| (a.into(), b.into())).unwrap_or_default()
        };
        Ok(match (name, args) {
            ("true" | "false", []) => Value::Truth(name == "true"),
            ("position", []) => Value::Number(self.position as f64),
            ("last", []) => Value::Number(self.size as f64),
            ("string" | "number" | "string-length" | "normalize-space" | "local-name", []) => {
                return self.call(name, &[Value::Items(vec![self.item])]);
            }
            ("string", [value]) => Value::Text(value.text()),
            ("number", [value]) => Value::Number(value.number()),
            ("boolean", [value]) => Value::Truth(value.truth()),
            ("not", [value]) => Value::Truth(!value.truth()),
            ("floor", [value]) => Value::Number(value.number().floor()),
            ("ceiling", [value]) => Value::Number(value.number().ceil()),
            ("round", [value]) => Value::Number((value.number() + 0.5).floor()),
            ("string-length", [value]) => Value::Number(value.text().encode_utf16().count() as f64),
            ("normalize-space", [value]) => {
                Value::Text(value.text().split_ascii_whitespace().collect::<Vec<_>>().join(" "))
            }
            ("local-name", [Value::Items(items)]) => Value::Text(items.first().map_or("", Item::local_name).into()),
            ("count", [Value::Items(items)]) => Value::Number(items.len() as f64),
            ("sum", [Value::Items(items)]) => {
                Value::Number(items.iter().fold(0.0, |sum, item| sum + Value::Text(item.text()).number()))
            }
            ("concat", [_, _, ..]) => Value::Text(args.iter().map(Value::text).collect()),
            ("contains", [text, part]) => Value::Truth(text.text().contains(&part.text())),
            ("starts-with", [text, part]) => Value::Truth(text.text().starts_with(&part.text())),
            ("substring-before" | "substring-after", [text, mark]) => {
                let (before, after): (String, String) = halves(text, mark);
                Value::Text(if name == "substring-before" { before } else { after })
            }
            _ => return Err(unsupported!("the XPath function {name} with these arguments")),
        })
    }
}

fn filter<'a>(mut items: Vec<Item<'a>>, predicates: &[Term]) -> Result<Vec<Item<'a>>> {
    for predicate in predicates {
        let size = items.len();
        for (item, position) in std::mem::take(&mut items).into_iter().zip(1..) {
            let passes = match (Focus { item, position, size }).evaluate(predicate)? {
                Value::Number(wanted) => wanted == position as f64,
                other => other.truth(),
            };
            items.extend(passes.then_some(item));
        }
    }
    Ok(items)
}

fn binary<'a>(operator: &str, left: Value<'a>, right: Value<'a>) -> Result<Value<'a>> {
    Ok(match operator {
        "|" => Value::set([left.items()?, right.items()?].concat()),
        "or" => Value::Truth(left.truth() || right.truth()),
        "and" => Value::Truth(left.truth() && right.truth()),
        "+" => Value::Number(left.number() + right.number()),
        "-" => Value::Number(left.number() - right.number()),
        "*" => Value::Number(left.number() * right.number()),
        "div" => Value::Number(left.number() / right.number()),
        "mod" => Value::Number(left.number() % right.number()),
        _ => Value::Truth(compare(operator, &left, &right)),
    })
}

/// A set passes a comparison if any of its members does.
fn compare(operator: &str, left: &Value, right: &Value) -> bool {
    use Value::{Items, Text, Truth};
    match (left, right, operator) {
        (Items(_), Truth(_), _) | (Truth(_), Items(_), _) => {
            compare(operator, &Truth(left.truth()), &Truth(right.truth()))
        }
        (Items(items), ..) => items.iter().any(|item| compare(operator, &Text(item.text()), right)),
        (_, Items(items), _) => items.iter().any(|item| compare(operator, left, &Text(item.text()))),
        (.., "!=") => !compare("=", left, right),
        (Truth(_), _, "=") | (_, Truth(_), "=") => left.truth() == right.truth(),
        (Text(left), Text(right), "=") => left == right,
        (.., "=") => left.number() == right.number(),
        (.., "<") => left.number() < right.number(),
        (.., "<=") => left.number() <= right.number(),
        (.., ">") => left.number() > right.number(),
        _ => left.number() >= right.number(),
    }
}
