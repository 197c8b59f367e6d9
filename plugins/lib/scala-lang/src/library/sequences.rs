//! The methods that make a collection from a collection. They serve every kind: each works on the elements, and
//! [`rebuild`] puts the result in the kind of collection that Scala would.

use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};

use super::functions::derived;
use super::traversal;
use crate::runtime::{OrElse, throw};
use crate::{Call, Items, Iter, Outcome, SeqKind, Signal, Table, TableKind, Value, Vm};

/// The kind of sequence that a transformation of `source` gives, where it cannot be the same kind of collection.
fn sequence_kind(source: &Value) -> SeqKind {
    match source {
        Value::Seq(seq) => match seq.kind {
            SeqKind::Values | SeqKind::MutableValues | SeqKind::CompactBuffer => SeqKind::List,
            SeqKind::JavaList | SeqKind::WrappedArray => SeqKind::ArrayBuffer,
            kind => kind,
        },
        Value::Table(table) if table.kind.is_mutable() => SeqKind::ArrayBuffer,
        Value::Table(_) => SeqKind::List,
        _ => SeqKind::Vector,
    }
}

pub(super) fn rebuild(source: &Value, items: impl Into<Items>) -> Outcome {
    let items = items.into();
    let is_pair = |item: &Value| item.as_pair().is_ok();
    Ok(match source {
        Value::Str(_) if items.iter().all(|item| matches!(item, Value::Char(_))) => {
            crate::runtime::halves::from_units(items.iter().filter_map(|item| item.int().ok()).map(|unit| unit as u16))
                .into()
        }
        Value::Table(table) if table.is_set || items.iter().all(is_pair) => {
            let kind = match table.kind {
                TableKind::View => TableKind::Immutable,
                kind if kind.is_java() => TableKind::Mutable,
                kind => kind,
            };
            let rebuilt = Table::new(kind, table.is_set);
            rebuilt.extend(&items)?;
            rebuilt.into()
        }
        Value::Iterator(_) => Value::Iterator(Iter::over(items)),
        _ => sequence_kind(source).of(items),
    })
}

/// Some of a collection's own elements.
pub(crate) fn slice_of(source: &Value, items: Items) -> Outcome {
    match source {
        Value::Seq(seq) if seq.kind == SeqKind::WrappedArray => Ok(seq.kind.of(items)),
        Value::Table(table) if table.default.is_some() => Ok(match rebuild(source, items)? {
            Value::Table(part) => Table { default: table.default.clone(), ..Rc::unwrap_or_clone(part) }.into(),
            other => other,
        }),
        _ => rebuild(source, items),
    }
}

/// Elements of another type. With none, only the static type tells whether a map is still a map, or a string a string.
fn mapped(source: &Value, items: Vec<Value>, call: Call<'_>) -> Outcome {
    let result = &call.site.result;
    if items.is_empty()
        && result.extends("Iterable")
        && !result.extends("collection.Map")
        && !result.extends("collection.Set")
    {
        return Ok(sequence_kind(source).of(items));
    }
    rebuild(source, items)
}

fn flat_map(vm: &mut Vm, items: &[Value], mut expand: impl FnMut(&mut Vm, &Value) -> Outcome) -> Outcome<Vec<Value>> {
    let mut all = Vec::new();
    for item in items {
        let inner = expand(vm, item)?;
        all.extend_from_slice(&vm.items(&inner)?);
    }
    Ok(all)
}

pub(super) fn position(vm: &mut Vm, items: &[Value], predicate: &Value, wanted: bool) -> Outcome<Option<usize>> {
    for (index, item) in items.iter().enumerate() {
        if vm.test(predicate, item)? == wanted {
            return Ok(Some(index));
        }
    }
    Ok(None)
}

fn partition(vm: &mut Vm, items: &[Value], predicate: &Value) -> Outcome<[Items; 2]> {
    let mut parts = [Vec::new(), Vec::new()];
    for item in items {
        parts[usize::from(!vm.test(predicate, item)?)].push(item.clone());
    }
    Ok(parts.map(Items::from))
}

/// What `withFilter` gives: `[collection, predicates..]`, which run only as the next operation reaches each element.
pub(super) fn with_filter(vm: &mut Vm, parts: &[Value], call: Call<'_>) -> Outcome {
    let ([source, predicates @ ..], [function]) = (parts, call.arguments) else { return Err(Signal::Absent) };
    match call.name {
        "withFilter" => return Ok(Value::term("WithFilter", [parts, call.arguments].concat())),
        "map" | "flatMap" | "foreach" => {}
        _ => return Err(Signal::Absent),
    }
    let mut results = Vec::new();
    vm.for_each(source, |vm, item| {
        for predicate in predicates {
            if !vm.test(predicate, &item)? {
                return Ok(());
            }
        }
        let result = vm.call1(function, &item)?;
        match call.name {
            "map" => results.push(result),
            "flatMap" => results.extend_from_slice(&vm.items(&result)?),
            _ => {}
        }
        Ok(())
    })?;
    if call.name == "foreach" { Ok(Value::Unit) } else { mapped(source, results, call) }
}

/// `(xs, ys).zipped`, whose functions take an element of each.
pub(super) fn zipped(vm: &mut Vm, parts: &[Value], call: Call<'_>) -> Outcome {
    let [first, second] = parts else { return Err(Signal::Absent) };
    let pairs = vm.send(first, "zip", std::slice::from_ref(second))?;
    match (call.name, call.arguments) {
        ("map" | "flatMap" | "foreach" | "exists" | "forall", [_]) => {
            vm.invoke(&pairs, Call { arguments: &[derived("Function", "tupled", call.arguments)], ..call })
        }
        ("toList" | "toMap" | "toVector" | "size", []) => vm.invoke(&pairs, call),
        _ => Err(Signal::Absent),
    }
}

pub(super) fn call(vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
    if let ("view", [], false) = (call.name, call.arguments, matches!(this, Value::Iterator(_))) {
        return Ok(super::streams::view(this, "iterator", &[]));
    }
    if let ("view" | "toStream", []) = (call.name, call.arguments) {
        return vm.iterate(this).map(super::streams::of);
    }
    if let ("withFilter", [predicate]) = (call.name, call.arguments) {
        return Ok(Value::term("WithFilter", [this.clone(), predicate.clone()]));
    }
    // A method of `Any` must not use up an iterator, nor spell out a range.
    if matches!(
        call.name,
        "toString" | "hashCode" | "equals" | "==" | "!=" | "eq" | "ne" | "getClass" | "`updatesInPlace"
    ) {
        return Err(Signal::Absent);
    }
    let items = vm.items(this)?;
    transform(vm, this, &items, call)
        .or_try(|| traversal::call(vm, this, &items, call))
        .or_try(|| select(vm, this, &items, call))
        .or_try(|| regroup(vm, this, &items, call))
}

fn transform(vm: &mut Vm, this: &Value, items: &Items, call: Call<'_>) -> Outcome {
    let one = |values: &[Value]| if let [one] = values { one.clone() } else { Value::Tuple(values.into()) };
    let grown = |mut items: Items, front: &[Value], back: &[Value]| {
        front.iter().rev().for_each(|item| items.push_front(item.clone()));
        back.iter().for_each(|item| items.push(item.clone()));
        rebuild(this, items)
    };
    let results = match (call.name, call.arguments) {
        ("map", [function]) => items.iter().map(|item| vm.call1(function, item)).collect::<Outcome<_>>()?,
        ("flatMap", [function]) => flat_map(vm, items, |vm, item| vm.call1(function, item))?,
        ("reverseMap", [function]) => {
            items.iter().rev().map(|item| vm.call1(function, item)).collect::<Outcome<_>>()?
        }
        ("flatten", []) => flat_map(vm, items, |_, item| Ok(item.clone()))?,
        ("collect", [function]) => {
            items.iter().filter_map(|item| vm.lift(function, item).transpose()).collect::<Outcome<_>>()?
        }
        ("::" | "+:", values @ [_, ..]) => return grown(items.clone(), &[one(values)], &[]),
        (":+", values @ [_, ..]) => return grown(items.clone(), &[], &[one(values)]),
        ("++" | "union", [other]) => return grown(items.clone(), &[], &vm.items(other)?),
        (":::" | "++:", [other]) => return grown(items.clone(), &vm.items(other)?, &[]),
        ("zipWithIndex", []) => {
            items.iter().enumerate().map(|(index, item)| Value::pair(item.clone(), Value::count(index))).collect()
        }
        ("zip", [other]) => {
            let others = vm.iterate(other)?;
            let pair = |item: &Value| others.next(vm).transpose().map(|other| Ok(Value::pair(item.clone(), other?)));
            items.iter().map_while(pair).collect::<Outcome<_>>()?
        }
        ("zipAll", [other, mine, theirs]) => {
            let others = vm.items(other)?;
            let pair = |index| {
                Value::pair(items.get(index).unwrap_or(mine).clone(), others.get(index).unwrap_or(theirs).clone())
            };
            (0..items.len().max(others.len())).map(pair).collect()
        }
        ("scanLeft" | "scan", [zero, function]) => {
            scan(zero, items.iter(), |total, item| vm.call2(function, total, item))?
        }
        ("scanRight", [zero, function]) => {
            scan(zero, items.iter().rev(), |total, item| vm.call2(function, item, total))?.into_iter().rev().collect()
        }
        ("padTo", [length, filler]) => {
            let missing = Vm::room_for(length.size()?.saturating_sub(items.len()) as u64)?;
            items.iter().chain(std::iter::repeat_n(filler, missing)).cloned().collect()
        }
        ("updated", [index, value]) => {
            traversal::element(items, index.int()?, false)?;
            let mut updated = items.to_vec();
            updated[index.size()?] = value.clone();
            updated
        }
        ("patch", [from, other, replaced]) => [
            &*items.slice(0, from.size()?),
            &vm.items(other)?,
            &items.slice(from.size()? + replaced.size()?, usize::MAX),
        ]
        .concat(),
        _ => return Err(Signal::Absent),
    };
    mapped(this, results, call)
}

fn scan<'v>(
    zero: &Value,
    items: impl Iterator<Item = &'v Value>,
    mut step: impl FnMut(Value, Value) -> Outcome,
) -> Outcome<Vec<Value>> {
    let (mut total, mut totals) = (zero.clone(), vec![zero.clone()]);
    for item in items {
        total = step(total, item.clone())?;
        totals.push(total.clone());
    }
    Ok(totals)
}

/// The elements that are, or are not, matched one for one by those of `other`.
fn multiset(items: &[Value], other: &[Value], keep_matched: bool) -> Items {
    let mut counts = IndexMap::<&Value, usize, foldhash::fast::FixedState>::default();
    other.iter().for_each(|item| *counts.entry(item).or_default() += 1);
    let mut is_matched = |item| counts.get_mut(&item).filter(|count| **count > 0).map(|count| *count -= 1).is_some();
    items.iter().filter(|item| is_matched(*item) == keep_matched).cloned().collect()
}

/// The methods that keep the type of the elements.
fn select(vm: &mut Vm, this: &Value, items: &Items, call: Call<'_>) -> Outcome {
    let (length, all) = (items.len(), usize::MAX);
    let split = |at| Ok(Value::pair(slice_of(this, items.slice(0, at))?, slice_of(this, items.slice(at, all))?));
    let sorted = |vm: &mut Vm, key: Option<&Value>, ordering: Option<&Value>| -> Outcome<Items> {
        let keyed =
            items.iter().map(|item| Ok((key.map_or(Ok(item.clone()), |key| vm.call1(key, item))?, item.clone())));
        let keyed = keyed.collect::<Outcome<_>>()?;
        Ok(vm.sort(keyed, ordering)?.into_iter().map(|(_, item)| item).collect())
    };
    let selected = match (call.name, call.arguments) {
        ("filter" | "filterNot", [predicate]) => {
            let keep = |item: &Value| {
                vm.test(predicate, item).map(|holds| (holds == (call.name == "filter")).then(|| item.clone()))
            };
            return filtered(this, items.iter().map(keep).filter_map(Result::transpose).collect::<Outcome<_>>()?);
        }
        ("partition", [predicate]) => {
            let [kept, dropped] = partition(vm, items, predicate)?;
            return Ok(Value::pair(filtered(this, kept)?, filtered(this, dropped)?));
        }
        ("tail" | "init", []) if length == 0 => {
            let is_list = matches!(this, Value::Seq(seq) if seq.kind == SeqKind::List) && call.name == "tail";
            return throw(
                "UnsupportedOperationException",
                if is_list { "tail of empty list".into() } else { format!("empty.{}", call.name) },
            );
        }
        ("tail", []) => items.slice(1, all),
        ("init", []) => items.slice(0, length - 1),
        ("take", [count]) => items.slice(0, count.size()?),
        ("drop", [count]) => items.slice(count.size()?, all),
        ("takeRight", [count]) => items.slice(length.saturating_sub(count.size()?), all),
        ("dropRight", [count]) => items.slice(0, length.saturating_sub(count.size()?)),
        ("slice" | "subList", [start, end]) => items.slice(start.size()?, end.size()?),
        ("takeWhile", [predicate]) => items.slice(0, position(vm, items, predicate, false)?.unwrap_or(all)),
        ("dropWhile", [predicate]) => items.slice(position(vm, items, predicate, false)?.unwrap_or(all), all),
        ("span", [predicate]) => return split(position(vm, items, predicate, false)?.unwrap_or(all)),
        ("splitAt", [at]) => return split(at.size()?),
        ("reverse", []) => items.iter().rev().cloned().collect(),
        ("distinct", []) => {
            items.iter().collect::<IndexSet<_, foldhash::fast::FixedState>>().into_iter().cloned().collect()
        }
        ("diff" | "intersect", [other]) => multiset(items, &vm.items(other)?, call.name == "intersect"),
        ("sorted", ordering @ ([] | [_])) => sorted(vm, None, ordering.first())?,
        ("sortBy", [key, ordering @ ..]) => sorted(vm, Some(key), ordering.first())?,
        ("sortWith", [_]) => sorted(vm, None, Some(&derived("Ordering", "fromLessThan", call.arguments)))?,
        ("clone" | "seq", []) => items.clone(),
        _ => return Err(Signal::Absent),
    };
    slice_of(this, selected)
}

/// A filtered hash trie is still one, however few keys it has left.
fn filtered(source: &Value, items: Items) -> Outcome {
    let kept = slice_of(source, items)?;
    if let (Value::Table(source), Value::Table(kept)) = (source, &kept)
        && source.kind == TableKind::Immutable
    {
        kept.peak.set(source.peak.get());
    }
    Ok(kept)
}

/// The methods that give several collections.
fn regroup(vm: &mut Vm, this: &Value, items: &Items, call: Call<'_>) -> Outcome {
    let length = items.len();
    let column =
        |rows: &[Items], index| rebuild(this, rows.iter().filter_map(|row| row.get(index).cloned()).collect::<Items>());
    let groups: Vec<Items> = match (call.name, call.arguments) {
        ("groupBy", [key]) => {
            let mut groups = IndexMap::<Value, Vec<Value>, foldhash::fast::FixedState>::default();
            for item in items.iter() {
                groups.entry(vm.call1(key, item)?).or_default().push(item.clone());
            }
            let groups = groups.into_iter().map(|(key, group)| Ok((key, slice_of(this, group.into())?)));
            return Ok(Table::map(TableKind::Immutable, groups.collect::<Outcome<Vec<_>>>()?).into());
        }
        ("unzip" | "unzip3", []) => {
            let row = |item: &Value| {
                if let Value::Tuple(parts) = item {
                    Ok(Items::from(&**parts))
                } else {
                    Err(Signal::mismatch("a tuple", item))
                }
            };
            let rows = items.iter().map(row).collect::<Outcome<Vec<_>>>()?;
            return Ok(Value::Tuple(
                (0..if call.name == "unzip" { 2 } else { 3 })
                    .map(|index| column(&rows, index))
                    .collect::<Outcome<_>>()?,
            ));
        }
        ("transpose", []) => {
            let rows = items.iter().map(|row| vm.items(row)).collect::<Outcome<Vec<_>>>()?;
            let width = rows.first().map_or(0, |row| row.len());
            if rows.iter().any(|row| row.len() != width) {
                return throw("IllegalArgumentException", "transpose requires all collections have the same size");
            }
            return rebuild(this, (0..width).map(|index| column(&rows, index)).collect::<Outcome<Items>>()?);
        }
        ("grouped", [size]) => windows(items, size.int()?, size.int()?)?,
        ("sliding", [size]) => windows(items, size.int()?, 1)?,
        ("sliding", [size, step]) => windows(items, size.int()?, step.int()?)?,
        ("tails", []) => (0..=length).map(|start| items.slice(start, length)).collect(),
        ("inits", []) => (0..=length).rev().map(|end| items.slice(0, end)).collect(),
        ("combinations" | "subsets", [size]) => arrangements(items, size.size()?, false),
        ("subsets", []) => (0..=length).flat_map(|size| arrangements(items, size, false)).collect(),
        ("permutations", []) => arrangements(items, length, true),
        _ => return Err(Signal::Absent),
    };
    Ok(Value::Iterator(Iter::over(groups.into_iter().map(|group| slice_of(this, group)).collect::<Outcome<_>>()?)))
}

pub(super) fn check_window(size: i32, step: i32) -> Outcome<(usize, usize)> {
    if size < 1 || step < 1 {
        return throw(
            "IllegalArgumentException",
            format!("requirement failed: size={size} and step={step}, but both must be positive"),
        );
    }
    Ok((size as usize, step as usize))
}

fn windows(items: &Items, size: i32, step: i32) -> Outcome<Vec<Items>> {
    let (size, step) = check_window(size, step)?;
    let has_news = |start: &usize| *start == 0 || start - step + size < items.len();
    Ok((0..items.len()).step_by(step).take_while(has_news).map(|start| items.slice(start, start + size)).collect())
}

/// Combinations or permutations, in which equal elements count as one.
fn arrangements(items: &[Value], size: usize, ordered: bool) -> Vec<Items> {
    let mut counts = IndexMap::<&Value, usize, foldhash::fast::FixedState>::default();
    items.iter().for_each(|item| *counts.entry(item).or_default() += 1);
    let mut chosen = vec![Vec::<usize>::new()];
    for _ in 0..size.min(items.len() + 1) {
        let extend = |prefix: &Vec<usize>| {
            let from = prefix.last().copied().filter(|_| !ordered).unwrap_or(0);
            let is_left = |index: &usize| prefix.iter().filter(|used| *used == index).count() < counts[*index];
            (from..counts.len()).filter(is_left).map(|index| [&prefix[..], &[index]].concat()).collect::<Vec<_>>()
        };
        chosen = chosen.iter().flat_map(extend).collect();
    }
    let item = |index: &usize| counts.get_index(*index).map(|(item, _)| Value::clone(item));
    chosen.iter().map(|indexes| indexes.iter().filter_map(item).collect()).collect()
}
