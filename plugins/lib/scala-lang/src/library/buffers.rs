//! What changes an array, a buffer, a queue, a stack or a Java list in place.

use super::traversal::element;
use crate::runtime::throw;
use crate::{Call, Items, Outcome, Seq, SeqKind, Signal, Value, Vm};

pub(super) fn call(vm: &mut Vm, this: &Value, seq: &Seq, call: Call<'_>) -> Outcome {
    let is_array = seq.kind.is_array();
    match (call.name, call.arguments) {
        ("apply", [index]) => element(&seq.items.borrow(), index.int()?, is_array),
        ("update" | "set", [index, value]) if is_array || seq.kind.is_growable() => {
            let old = element(&seq.items.borrow(), index.int()?, is_array)?;
            seq.items.borrow_mut().set(index.size()?, value.clone());
            Ok(if call.name == "set" { old } else { Value::Unit })
        }
        ("foreach", [function]) if is_array => {
            vm.for_each(this, |vm, item| vm.call1(function, &item).map(drop)).map(Value::from)
        }
        _ if seq.kind.is_growable() => resize(vm, this, seq, call),
        _ => Err(Signal::Absent),
    }
}

fn resize(vm: &mut Vm, this: &Value, seq: &Seq, call: Call<'_>) -> Outcome {
    let append = |values: &[Value]| values.iter().for_each(|value| seq.items.borrow_mut().push(value.clone()));
    let prepend = |value: &Value| seq.items.borrow_mut().push_front(value.clone());
    let splice = |start: i32, removed: i32, inserted: &[Value]| {
        let items = seq.items();
        if start < 0 || removed < 0 || start as usize + removed as usize > items.len() {
            return throw("IndexOutOfBoundsException", start.to_string());
        }
        let (front, back) =
            (items.slice(0, start as usize), items.slice(start as usize + removed as usize, usize::MAX));
        seq.items.replace(match (front.len(), inserted, back.len()) {
            (0, [], _) => back,
            (_, [], 0) => front,
            _ => [&*front, inserted, &back].concat().into(),
        });
        Ok(items.get(start as usize).cloned().unwrap_or_default())
    };
    let remove = |value: &Value| {
        let found = seq.items().iter().position(|item| item == value);
        found.map(|index| splice(index as i32, 1, &[])).transpose().map(|removed| removed.is_some())
    };
    let length = seq.items.borrow().len() as i32;
    match (call.name, call.arguments) {
        ("+=" | "append" | "enqueue", values) => append(values),
        ("++=" | "appendAll", [values]) => append(&vm.items(values)?),
        ("+=:" | "prepend", values) => values.iter().rev().for_each(prepend),
        ("++=:" | "prependAll", [values]) => vm.items(values)?.iter().rev().for_each(prepend),
        ("push", values) => values.iter().for_each(prepend),
        ("-=", values) => values.iter().try_for_each(|value| remove(value).map(drop))?,
        ("--=", [values]) => vm.items(values)?.iter().try_for_each(|value| remove(value).map(drop))?,
        ("add", [_]) | ("addAll", [_]) => {
            append(&if call.name == "add" { Items::from(call.arguments) } else { vm.items(&call.arguments[0])? });
            return Ok(true.into());
        }
        ("insert" | "add", [index, values @ ..]) => drop(splice(index.int()?, 0, values)?),
        ("insertAll", [index, values]) => drop(splice(index.int()?, 0, &vm.items(values)?)?),
        ("remove", [Value::Int(index)]) => return splice(*index, 1, &[]),
        ("remove", [value]) => return Ok(remove(value)?.into()),
        ("remove", [index, count]) => drop(splice(index.int()?, count.int()?, &[])?),
        ("trimStart", [count]) => drop(splice(0, count.int()?, &[])?),
        ("trimEnd", [count]) => drop(splice(length.saturating_sub(count.int()?), count.int()?, &[])?),
        ("clear", []) => drop(splice(0, length, &[])?),
        ("dequeue" | "pop" | "front" | "top", []) if length == 0 => {
            return throw(
                "NoSuchElementException",
                if call.name == "dequeue" { "queue empty" } else { "head of empty list" },
            );
        }
        ("dequeue" | "pop", []) => return splice(0, 1, &[]),
        ("front" | "top", []) => return element(&seq.items(), 0, false),
        ("asJava", []) if seq.kind == SeqKind::JavaList => {}
        ("result", []) if seq.kind == SeqKind::ArrayBuffer => {}
        _ => return Err(Signal::Absent),
    }
    let gives_itself = call.name.contains('=') || matches!(call.name, "push" | "asJava" | "result");
    Ok(if gives_itself { this.clone() } else { Value::Unit })
}
