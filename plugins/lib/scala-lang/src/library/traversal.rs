//! The methods that look through any collection's elements for an answer, and the conversions between collections.

use std::rc::Rc;

use super::numbers::{self, Operator};
use super::sequences::position;
use crate::runtime::{OrElse, throw};
use crate::{Call, Items, Iter, Outcome, Range, SeqKind, Signal, Table, TableKind, Value, Vm};

pub(super) fn element(items: &[Value], index: i32, is_array: bool) -> Outcome {
    match usize::try_from(index).ok().and_then(|index| items.get(index)) {
        Some(item) => Ok(item.clone()),
        None if is_array => {
            throw("ArrayIndexOutOfBoundsException", format!("Index {index} out of bounds for length {}", items.len()))
        }
        None => throw("IndexOutOfBoundsException", index.to_string()),
    }
}

fn kind_of(this: &Value) -> Option<SeqKind> {
    if let Value::Seq(seq) = this { Some(seq.kind) } else { None }
}

fn empty(this: &Value, name: &str) -> Signal {
    match (kind_of(this), name) {
        (Some(SeqKind::List), "head") => Signal::throw("NoSuchElementException", "head of empty list"),
        (Some(SeqKind::List | SeqKind::ListBuffer), "last") => Signal::bare("NoSuchElementException"),
        (Some(SeqKind::Vector), _) | (_, "min" | "max" | "minBy" | "maxBy" | "reduceLeft" | "reduceRight") => {
            Signal::throw("UnsupportedOperationException", format!("empty.{name}"))
        }
        _ => Signal::throw("NoSuchElementException", "next on empty iterator"),
    }
}

pub(super) fn call(vm: &mut Vm, this: &Value, items: &Items, call: Call<'_>) -> Outcome {
    let is_array = kind_of(this).is_some_and(SeqKind::is_array);
    let at = |index: &Value| Ok::<_, Signal>(usize::try_from(index.int()?).ok().and_then(|index| items.get(index)));
    let from =
        |start: &[Value]| start.first().map_or(Ok(0), Value::size).map(|start| (start, items.slice(start, usize::MAX)));
    Ok(match (call.name, call.arguments) {
        ("apply" | "get", [index]) => element(items, index.int()?, is_array)?,
        ("size" | "length", []) => Value::count(items.len()),
        ("isEmpty", []) => items.is_empty().into(),
        ("nonEmpty", []) => (!items.is_empty()).into(),
        ("head", []) => items.first().cloned().ok_or_else(|| empty(this, call.name))?,
        ("last", []) => items.last().cloned().ok_or_else(|| empty(this, call.name))?,
        ("headOption", []) => items.first().cloned().into(),
        ("lastOption", []) => items.last().cloned().into(),
        ("lift", [index]) => at(index)?.cloned().into(),
        ("isDefinedAt", [index]) => at(index)?.is_some().into(),
        ("applyOrElse", [index, default]) => {
            at(index)?.map_or_else(|| vm.call1(default, index), |item| Ok(item.clone()))?
        }
        ("lengthCompare", [length]) => ((items.len() as i64).cmp(&length.long()?) as i32).into(),
        ("indices", []) => {
            Value::Range(Rc::new(Range { start: 0.into(), end: items.len() as i64, step: 1, inclusive: false }))
        }
        ("foreach" | "forEach", [function]) => {
            items.iter().try_for_each(|item| vm.call1(function, item).map(drop))?.into()
        }
        ("contains", [wanted]) => items.contains(wanted).into(),
        ("exists", [predicate]) => position(vm, items, predicate, true)?.is_some().into(),
        ("forall", [predicate]) => position(vm, items, predicate, false)?.is_none().into(),
        ("find", [predicate]) => position(vm, items, predicate, true)?.map(|index| items[index].clone()).into(),
        ("count", [predicate]) => {
            Value::count(items.iter().map(|item| vm.test(predicate, item).map(usize::from)).sum::<Outcome<_>>()?)
        }
        ("collectFirst", [function]) => {
            items.iter().find_map(|item| vm.lift(function, item).transpose()).transpose()?.into()
        }
        ("indexOf", [wanted, start @ ..]) => from(start)
            .map(|(start, rest)| Value::index(rest.iter().position(|item| item == wanted).map(|at| start + at)))?,
        ("indexWhere", [predicate, start @ ..]) => {
            let (start, rest) = from(start)?;
            Value::index(position(vm, &rest, predicate, true)?.map(|at| start + at))
        }
        ("lastIndexOf", [wanted]) => Value::index(items.iter().rposition(|item| item == wanted)),
        ("lastIndexWhere", [predicate]) => {
            let reversed: Items = items.iter().rev().cloned().collect();
            Value::index(position(vm, &reversed, predicate, true)?.map(|at| items.len() - 1 - at))
        }
        ("prefixLength", [predicate]) => Value::count(position(vm, items, predicate, false)?.unwrap_or(items.len())),
        ("segmentLength", [predicate, start]) => {
            let rest = items.slice(start.size()?, usize::MAX);
            Value::count(position(vm, &rest, predicate, false)?.unwrap_or(rest.len()))
        }
        ("startsWith", [prefix]) => items.starts_with(&vm.items(prefix)?).into(),
        ("endsWith", [suffix]) => items.ends_with(&vm.items(suffix)?).into(),
        ("sameElements", [other]) => (**items == *vm.items(other)?).into(),
        ("containsSlice" | "indexOfSlice", [part]) => {
            let part = vm.items(part)?;
            let found = (0..=items.len()).find(|start| items[*start..].starts_with(&part));
            if call.name == "containsSlice" { found.is_some().into() } else { Value::index(found) }
        }
        ("corresponds", [other, predicate]) => {
            let other = vm.items(other)?;
            let mut tests =
                items.iter().zip(other.iter()).map(|(a, b)| vm.call2(predicate, a.clone(), b.clone())?.bool());
            (items.len() == other.len() && tests.find(|test| !matches!(test, Ok(true))).unwrap_or(Ok(true))?).into()
        }
        ("mkString", parts) => {
            let (mut text, parts) = (String::new(), parts.iter().map(Value::str).collect::<Outcome<Vec<_>>>()?);
            let marks = if let [separator] = parts[..] {
                ["", separator, ""]
            } else if parts.is_empty() {
                [""; 3]
            } else {
                parts.try_into().map_err(|_| Signal::Absent)?
            };
            vm.join(&mut text, items, marks)?;
            text.into()
        }
        _ => return fold(vm, this, items, call).or_try(|| convert(this, items, call)),
    })
}

/// `sum` or `product`. For no elements the static type must say which zero it is.
pub(super) fn total(vm: &mut Vm, collection: &Value, call: Call<'_>) -> Outcome {
    let (operator, unit) = if call.name == "sum" { (Operator::Add, 0) } else { (Operator::Multiply, 1) };
    let mut total = None;
    vm.for_each(collection, |_, item| {
        let kind = numbers::kind(&item).ok_or_else(|| Signal::mismatch("a number", &item))?;
        let before = total.take().map_or_else(|| numbers::convert(&unit.into(), kind), Ok)?;
        let result = numbers::operate(operator, &before, &item)?;
        total = Some(if numbers::kind(&before) == Some(kind) && kind < crate::types::Numeric::Int {
            numbers::convert(&result, kind)?
        } else {
            result
        });
        Ok(())
    })?;
    match (total, call.site.result.unboxed().numeric()) {
        (Some(total), _) => Ok(total),
        (None, Some(kind)) => numbers::convert(&unit.into(), kind),
        _ => Err(Signal::refuse(format!(
            "cannot infer the element type for the {} of an empty collection; declare it",
            call.name
        ))),
    }
}

fn fold(vm: &mut Vm, this: &Value, items: &Items, call: Call<'_>) -> Outcome {
    let left = |vm: &mut Vm, zero: Value, items: &[Value], function| {
        items.iter().try_fold(zero, |total, item| vm.call2(function, total, item.clone()))
    };
    let right = |vm: &mut Vm, zero: Value, items: &[Value], function| {
        items.iter().try_rfold(zero, |total, item| vm.call2(function, item.clone(), total))
    };
    let reduced = |vm: &mut Vm, function| {
        items.split_first().map(|(first, rest)| left(vm, first.clone(), rest, function)).transpose()
    };
    match (call.name, call.arguments) {
        ("foldLeft" | "fold" | "/:", [zero, function]) | ("aggregate", [zero, function, _]) => {
            let zero = vm.force(zero)?;
            left(vm, zero, items, function)
        }
        ("foldRight" | ":\\", [zero, function]) => right(vm, zero.clone(), items, function),
        ("reduce" | "reduceLeft", [function]) => reduced(vm, function)?.ok_or_else(|| empty(this, "reduceLeft")),
        ("reduceOption" | "reduceLeftOption", [function]) => Ok(reduced(vm, function)?.into()),
        ("reduceRight", [function]) => {
            let (last, rest) = items.split_last().ok_or_else(|| empty(this, call.name))?;
            right(vm, last.clone(), rest, function)
        }
        ("sum" | "product", []) => total(vm, &SeqKind::List.of(items.clone()), call),
        ("min" | "max", ordering @ ([] | [_])) => {
            extreme(vm, items, None, ordering.first(), call.name)?.ok_or_else(|| empty(this, call.name))
        }
        ("minBy" | "maxBy", [key, ordering @ ..]) => {
            extreme(vm, items, Some(key), ordering.first(), call.name)?.ok_or_else(|| empty(this, call.name))
        }
        _ => Err(Signal::Absent),
    }
}

/// The first of the least or the greatest elements.
fn extreme(
    vm: &mut Vm,
    items: &[Value],
    key: Option<&Value>,
    ordering: Option<&Value>,
    name: &str,
) -> Outcome<Option<Value>> {
    let wanted = if name.starts_with("min") { std::cmp::Ordering::Less } else { std::cmp::Ordering::Greater };
    let mut best: Option<(Value, &Value)> = None;
    for item in items {
        let measure = key.map_or(Ok(item.clone()), |key| vm.call1(key, item))?;
        let is_better = match &best {
            None => true,
            // NaN fails every test: `min` and `max` test whether to keep, the others whether to replace.
            Some((best @ (Value::Double(_) | Value::Float(_)), _)) if ordering.is_none() && !measure.is_null() => {
                numbers::compare(&measure, best).map_or(key.is_none(), |order| order == wanted)
            }
            Some((best, _)) => vm.compare(ordering, &measure, best)? == wanted,
        };
        if is_better {
            best = Some((measure, item));
        }
    }
    Ok(best.map(|(_, item)| item.clone()))
}

fn convert(this: &Value, items: &Items, call: Call<'_>) -> Outcome {
    if !call.arguments.is_empty() {
        return Err(Signal::Absent);
    }
    let kind = match (call.name, this, kind_of(this)) {
        ("toSeq" | "toIterable" | "toTraversable", _, Some(SeqKind::Array)) => SeqKind::WrappedArray,
        ("toSeq", _, Some(SeqKind::Values | SeqKind::MutableValues))
        | ("toSeq" | "toIterable", Value::Iterator(_) | Value::Str(_), _) => SeqKind::Other,
        ("toSeq", Value::Table(table), _) => {
            if table.kind.is_mutable() {
                SeqKind::ArrayBuffer
            } else {
                SeqKind::Vector
            }
        }
        ("toSeq" | "toIterable" | "toTraversable" | "par", ..) | ("toIndexedSeq", Value::Range(_), _) => {
            return Ok(this.clone());
        }
        ("toList" | "result", ..) => SeqKind::List,
        ("toVector" | "toIndexedSeq", ..) => SeqKind::Vector,
        ("toArray", ..) => SeqKind::Array,
        ("toBuffer" | "asScala", ..) => SeqKind::ArrayBuffer,
        ("asJava", ..) => SeqKind::JavaList,
        ("force", ..) => SeqKind::Other,
        ("iterator" | "toIterator", ..) => return Ok(Value::Iterator(Iter::over(items.clone()))),
        ("reverseIterator", ..) => return Ok(Value::Iterator(Iter::over(items.iter().rev().cloned().collect()))),
        ("toSet" | "toMap", ..) => {
            let table = Table::new(TableKind::Immutable, call.name == "toSet");
            return table.extend(items).map(|()| table.into());
        }
        _ => return Err(Signal::Absent),
    };
    let wraps = matches!(call.name, "toSeq" | "toIterable" | "toTraversable" | "asScala" | "asJava");
    Ok(match this {
        Value::Seq(seq) if wraps && (seq.kind.is_array() || seq.kind.is_growable()) => kind.wrapping(seq),
        _ => kind.of(items.clone()),
    })
}
