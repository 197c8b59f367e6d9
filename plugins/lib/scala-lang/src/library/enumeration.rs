//! Objects that extend `Enumeration`. A value is the term `[id, name]`, kept in a field of the object.

use crate::{Call, Object, Outcome, Signal, Table, TableKind, Value};

const CLASS: &str = "Enumeration.Value";

pub(super) fn call(object: &Object, call: Call<'_>) -> Outcome {
    let fields = object.fields.borrow();
    let values = || fields.iter().filter_map(|value| Some((value, value.parts(CLASS)?)));
    let next = values().next_back().map_or(Ok(0), |(_, parts)| parts[0].int().map(|id| id.wrapping_add(1)))?;
    let find = |index: usize, wanted: &Value, message: String| {
        let found = values().find(|(_, parts)| parts[index] == *wanted);
        found.map(|(value, _)| value.clone()).ok_or_else(|| Signal::throw("NoSuchElementException", message))
    };
    match (call.name, call.arguments) {
        ("NamedValue", [name] | [_, name @ Value::Str(_)]) => Ok(Value::term(CLASS, [next.into(), name.clone()])),
        ("NamedValue", [name, id] | [_, id, name]) => Ok(Value::term(CLASS, [id.clone(), name.clone()])),
        ("values", []) => Ok(Table::set(TableKind::Sorted, values().map(|(value, _)| value.clone())).into()),
        ("maxId", []) => Ok(next.into()),
        ("apply", [id]) => find(0, id, format!("key not found: {}", id.int()?)),
        ("withName", [name]) => find(1, name, format!("No value found for '{}'", name.str()?)),
        _ => Err(Signal::Absent),
    }
}
