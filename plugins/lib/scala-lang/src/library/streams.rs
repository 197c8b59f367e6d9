//! `Stream`, and views, which differ from it only in not remembering their elements.
//!
//! A stream is the term `[buffer, iterator]`: the elements so far, and where the rest come from.

use std::rc::Rc;

use super::iterators;
use crate::{Call, Iter, Outcome, SeqKind, Signal, Value, Vm};

pub(super) fn of(source: Rc<Iter>) -> Value {
    Value::term("Stream", [SeqKind::ArrayBuffer.of(Vec::new()), Value::Iterator(source)])
}

/// An iterator from the first element, if the value is a stream.
pub(crate) fn iterate(value: &Value) -> Option<Rc<Iter>> {
    let [Value::Seq(known), Value::Iterator(source)] = value.parts("Stream")? else { return None };
    let (known, source, mut index) = (known.clone(), source.clone(), 0);
    Some(Iter::new(move |vm| {
        if index == known.items.borrow().len() {
            let Some(next) = source.next(vm)? else { return Ok(None) };
            known.items.borrow_mut().push(next);
        }
        index += 1;
        Ok(known.items.borrow().get(index - 1).cloned())
    }))
}

pub(super) fn is_stream(value: &Value) -> bool {
    value.parts("Stream").is_some()
}

/// `==`, which reads a stream as far as it agrees with the other sequence.
pub(super) fn equals(vm: &mut Vm, a: &Value, b: &Value) -> Outcome<bool> {
    let is_equal = a == b;
    if is_equal || !(is_stream(a) || is_stream(b)) || !a.is_instance("Seq") || !b.is_instance("Seq") {
        return Ok(is_equal);
    }
    let (a, b) = (vm.iterate(a)?, vm.iterate(b)?);
    loop {
        match (a.next(vm)?, b.next(vm)?) {
            (Some(a), Some(b)) if a == b => {}
            (a, b) => return Ok(a.is_none() && b.is_none()),
        }
    }
}

pub(super) fn call(vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
    let source = iterate(this).ok_or(Signal::Absent)?;
    let iterator = Value::Iterator(source.clone());
    let result = match (call.name, call.arguments) {
        ("toSeq" | "toStream" | "view", []) => return Ok(this.clone()),
        ("tail", []) => vm.send(&iterator, "drop", &[1.into()])?,
        ("headOption", []) => return Ok(source.next(vm)?.into()),
        ("apply", [index]) => {
            return vm
                .send(&iterator, "drop", std::slice::from_ref(index))
                .and_then(|rest| vm.send(&rest, "next", &[]));
        }
        ("iterator" | "toIterator" | "grouped" | "sliding", _) => return iterators::call(vm, &iterator, &source, call),
        _ => iterators::call(vm, &iterator, &source, call)?,
    };
    let as_stream =
        |value: &Value| if let Value::Iterator(source) = value { of(source.clone()) } else { value.clone() };
    Ok(match (call.name, &result) {
        ("partition" | "span" | "splitAt" | "unzip", Value::Tuple(parts)) => {
            Value::Tuple(parts.iter().map(as_stream).collect())
        }
        ("groupBy", _) => return Err(Signal::Absent),
        _ => as_stream(&result),
    })
}

pub(super) fn call_static(vm: &mut Vm, call: Call<'_>) -> Outcome {
    if let ("cons", [head, tail]) = (call.name, call.arguments) {
        let (mut head, tail, mut rest) = (Some(head.clone()), tail.clone(), None::<Rc<Iter>>);
        return Ok(of(Iter::new(move |vm| match (head.take(), &rest) {
            (Some(head), _) => Ok(Some(head)),
            (None, Some(rest)) => rest.next(vm),
            (None, None) => rest.insert(vm.force(&tail).and_then(|tail| vm.iterate(&tail))?).next(vm),
        })));
    }
    let iterator = super::factories::call(vm, "Iterator", call)?;
    vm.iterate(&iterator).map(of)
}
