//! `Stream`, and views, which differ from it in not remembering their elements.
//!
//! A stream is the term `[buffer, iterator]`: the elements so far, and where the rest come from. A view is
//! `[collection, method, arguments..]`: what to call on the collection's iterator each time that it is read.

use std::rc::Rc;

use super::iterators;
use crate::{Call, Iter, Outcome, SeqKind, Signal, Value, Vm};

pub(super) fn of(source: Rc<Iter>) -> Value {
    Value::term("Stream", [SeqKind::ArrayBuffer.of(Vec::new()), Value::Iterator(source)])
}

pub(super) fn view(of: &Value, method: &str, arguments: &[Value]) -> Value {
    Value::term("Stream", [&[of.clone(), method.into()], arguments].concat())
}

fn is_view(value: &Value) -> bool {
    matches!(value.parts("Stream"), Some([_, Value::Str(_), ..]))
}

fn iterate_view(parts: Vec<Value>) -> Rc<Iter> {
    let mut source = None::<Rc<Iter>>;
    Iter::new(move |vm| {
        if let (None, [collection, method, arguments @ ..]) = (&source, &parts[..]) {
            let elements = Value::Iterator(vm.iterate(collection)?);
            source = Some(vm.send(&elements, method.str()?, arguments).and_then(|made| vm.iterate(&made))?);
        }
        source.as_ref().map_or(Ok(None), |source| source.next(vm))
    })
}

/// An iterator from the first element, if the value is a stream.
pub(crate) fn iterate(value: &Value) -> Option<Rc<Iter>> {
    if is_view(value) {
        return Some(iterate_view(value.parts("Stream")?.to_vec()));
    }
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

pub(crate) fn is_stream(value: &Value) -> bool {
    value.parts("Stream").is_some()
}

/// `==`, which reads a stream as far as it agrees with the other sequence.
pub(crate) fn equals(vm: &mut Vm, a: &Value, b: &Value) -> Outcome<bool> {
    if !a.is_instance("Seq") || !b.is_instance("Seq") {
        return Ok(false);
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
        (
            "map" | "flatMap" | "filter" | "filterNot" | "collect" | "zip" | "zipWithIndex" | "++" | "flatten",
            arguments,
        )
        | ("take" | "drop" | "slice" | "takeWhile" | "dropWhile", arguments)
            if is_view(this) =>
        {
            return Ok(view(this, call.name, arguments));
        }
        ("toStream", []) if is_view(this) => return Ok(of(source)),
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
