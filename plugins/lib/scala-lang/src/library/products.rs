//! What tuples and case classes have in common.

use crate::{Call, Iter, Outcome, Signal, Value};

pub(crate) fn call(prefix: &str, parts: &[Value], call: Call<'_>) -> Outcome {
    match (call.name, call.arguments, parts) {
        ("swap", [], [first, second]) if prefix == "Tuple2" => Ok(Value::pair(second.clone(), first.clone())),
        ("zipped", [], [_, _]) => Ok(Value::term("Zipped", parts)),
        // An entry of a Java map.
        ("getKey", [], [key, _]) => Ok(key.clone()),
        ("getValue", [], [_, value]) => Ok(value.clone()),
        ("productArity", [], _) => Ok(Value::count(parts.len())),
        ("productPrefix", [], _) => Ok(prefix.into()),
        ("productIterator", [], _) => Ok(Value::Iterator(Iter::over(parts.into()))),
        ("productElement", [index], _) => super::traversal::element(parts, index.int()?, false),
        _ => Err(Signal::Absent),
    }
}
