//! How much of a value is known before the run.

use std::sync::Arc;

use super::{Alternative, Mapper, Mapping, Template};
use crate::scope::Scope;
use crate::{Place, Value};

impl Template {
    /// The value with null for each part that takes more than text and the globals of `scope`.
    pub fn known_part(&self, scope: &Scope) -> Value {
        let entry = |(key, template): &(Arc<str>, Template)| (key.clone(), template.known_part(scope));
        match self {
            Self::Constant(value) => value.clone(),
            Self::Mapped(mapping, _) => known_value(mapping, scope).unwrap_or_default(),
            Self::Script(..) => Value::Null,
            Self::List(items) => items.iter().map(|item| item.known_part(scope)).collect(),
            Self::Map(entries) => Value::map(entries.iter().map(entry)),
            Self::Object(class, fields) => Value::object(class, fields.iter().map(entry)),
        }
    }
}

/// Only the first alternative counts: where it has no value yet, a step may give it one.
fn known_value(mapping: &Mapping, scope: &Scope) -> Option<Value> {
    match mapping.alternatives.first()? {
        Alternative::Text(text) => Some(Value::Text(text.clone())),
        first @ Alternative::Reference(reference) if reference.sigil == '!' => {
            let alone = Mapping { alternatives: vec![first.clone()] };
            Mapper::new(scope, &Place::default(), None).mapping(&alone).ok()?
        }
        _ => None,
    }
}
