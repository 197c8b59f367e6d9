//! The methods that maps and sets have beyond those of any collection.

use std::rc::Rc;

use super::functions::derived;
use super::sequences::rebuild;
use crate::runtime::{OrElse, View, throw};
use crate::{Call, Iter, Outcome, SeqKind, Signal, Table, TableKind, Value, Vm};

pub(super) fn call(vm: &mut Vm, this: &Value, table: &Rc<Table>, call: Call<'_>) -> Outcome {
    Ok(match (call.name, call.arguments) {
        ("contains" | "containsKey" | "isDefinedAt", [key]) => table.contains(key).into(),
        ("size", []) => Value::count(table.len()),
        ("isEmpty", []) => (table.len() == 0).into(),
        ("nonEmpty", []) => (table.len() > 0).into(),
        ("toMap", []) if table.followed.is_some() => copy(table).into(),
        ("toSet" | "toMap", []) if !table.kind.is_mutable() && table.is_set == (call.name == "toSet") => this.clone(),
        ("asJava" | "asScala", []) => {
            let kind = if call.name == "asJava" { TableKind::JavaLinked } else { TableKind::MutableLinked };
            let wrapper = Table::wrapping(kind, table);
            if table.kind.is_mutable() { wrapper } else { wrapper.unwrapped().unwrap_or(wrapper) }.into()
        }
        ("withDefault" | "withDefaultValue", [given]) if !table.is_set => {
            let default =
                if call.name == "withDefault" { given.clone() } else { derived("Function", "const", call.arguments) };
            let same = if table.kind.is_mutable() { Table::wrapping(table.kind, table) } else { Table::clone(table) };
            Table { default: Some(default), ..same }.into()
        }
        ("mapValues" | "filterKeys", [function]) if !table.is_set => new_view(vm, table, call.name, function)?,
        _ => {
            return if table.is_set { set(vm, table, call) } else { map(vm, table, call) }
                .or_try(|| match table.kind.is_mutable() {
                    true => change(vm, this, table, call).and_then(|result| refresh_views(vm, table).map(|()| result)),
                    false => Err(Signal::Absent),
                })
                .or_try(|| combine(vm, table, call));
        }
    })
}

/// A copy to add to or remove from. A mutable table is copied by inserting its elements anew.
fn copy(table: &Table) -> Table {
    let kind = match table.kind {
        TableKind::View => TableKind::Immutable,
        kind if kind.is_mutable() => kind,
        _ => return table.clone(),
    };
    Table { is_set: table.is_set, default: table.default.clone(), ..Table::map(kind, table.entries()) }
}

fn combine(vm: &mut Vm, table: &Table, call: Call<'_>) -> Outcome {
    let (added, removed) = match (call.name, call.arguments) {
        ("+", [Value::Str(_)]) if !table.is_set => return Err(Signal::Absent),
        ("+", elements) => (elements.into(), Vec::new().into()),
        ("updated", [key, value]) => (vec![Value::pair(key.clone(), value.clone())].into(), Vec::new().into()),
        ("++" | "|" | "union", [other]) => (vm.items(other)?, Vec::new().into()),
        ("-", keys) => (Vec::new().into(), crate::Items::from(keys)),
        ("--" | "&~" | "diff", [other]) => (Vec::new().into(), vm.items(other)?),
        ("clone", []) => return Ok(copy(table).into()),
        _ => return Err(Signal::Absent),
    };
    let combined = copy(table);
    combined.extend(&added)?;
    remove_all(&combined, &removed);
    Ok(combined.into())
}

fn remove_all(table: &Table, keys: &[Value]) {
    match keys {
        [] => {}
        [key] => drop(table.remove(key)),
        _ => {
            let doomed = Table::set(TableKind::Listed, keys.iter().cloned());
            table.retain(|key| !doomed.contains(key));
        }
    }
}

fn set(vm: &mut Vm, table: &Table, call: Call<'_>) -> Outcome {
    let mut keys_of = |other| vm.items(other).map(|keys| Table::set(TableKind::Listed, keys.iter().cloned()));
    Ok(match (call.name, call.arguments) {
        ("apply", [key]) => table.contains(key).into(),
        ("&" | "intersect", [other]) => {
            let (other, kept) = (keys_of(other)?, copy(table));
            kept.retain(|key| other.contains(key));
            kept.into()
        }
        ("subsetOf", [other]) => {
            keys_of(other).map(|other| table.entries.borrow().keys().all(|key| other.contains(key)))?.into()
        }
        ("containsAll", [other]) => vm.items(other)?.iter().all(|key| table.contains(key)).into(),
        _ => return Err(Signal::Absent),
    })
}

/// Scala calls the function of `mapValues` or `filterKeys` only when the map is read, so no `catch` may see it fail now.
fn too_early(vm: &mut Vm, signal: Signal) -> Signal {
    if matches!(signal, Signal::Thrown(_)) { Signal::Refused(Box::new(vm.explain(signal))) } else { signal }
}

fn view_kind(table: &Table) -> TableKind {
    if table.kind.is_sorted() { TableKind::Sorted } else { TableKind::View }
}

/// What `mapValues` or `filterKeys` shows at this moment.
fn view_of(vm: &mut Vm, table: &Table, method: &str, function: &Value) -> Outcome<Table> {
    let view = Table::new(view_kind(table), false);
    for (key, value) in table.entries() {
        let shown = match method {
            "mapValues" => vm.call1(function, &value).map(Some),
            _ => vm.test(function, &key).map(|keeps| keeps.then_some(value)),
        };
        if let Some(value) = shown.map_err(|signal| too_early(vm, signal))? {
            view.insert(key, value);
        }
    }
    Ok(view)
}

fn new_view(vm: &mut Vm, table: &Rc<Table>, method: &str, function: &Value) -> Outcome {
    let mut view = view_of(vm, table, method, function)?;
    if !table.kind.is_mutable() && table.followed.is_none() {
        return Ok(view.into());
    }
    view.followed = Some(table.clone());
    let view = Rc::new(view);
    let mut views = table.owner().views.borrow_mut();
    views.retain(|view| view.table.strong_count() > 0);
    views.push(View { table: Rc::downgrade(&view), method: method.into(), function: function.clone() });
    Ok(Value::Table(view))
}

/// After a change to `table`, for the views of it that the script still holds.
fn refresh_views(vm: &mut Vm, table: &Table) -> Outcome<()> {
    // They are taken out meanwhile, since a view's function may itself change the map.
    let views = table.owner().views.take();
    for View { table: view, method, function } in &views {
        if let Some(view) = view.upgrade() {
            view.entries.replace(view_of(vm, table, method, function)?.entries.take());
            refresh_views(vm, &view)?;
        }
    }
    table.owner().views.borrow_mut().extend(views);
    Ok(())
}

fn map(vm: &mut Vm, table: &Table, call: Call<'_>) -> Outcome {
    let keys = || table.entries().into_iter().map(|(key, _)| key);
    let values = || table.entries().into_iter().map(|(_, value)| value);
    Ok(match (call.name, call.arguments) {
        ("apply", [key]) => match (table.get(key), &table.default) {
            (Some(value), _) => value,
            (None, Some(default)) => vm.call1(default, key)?,
            (None, None) => return throw("NoSuchElementException", format!("key not found: {}", vm.show(key)?)),
        },
        ("get", [key]) if table.kind.is_java() => table.get(key).unwrap_or(Value::Null),
        ("get" | "lift", [key]) => table.get(key).into(),
        ("getOrElse" | "getOrDefault", [key, default]) => table.get(key).map_or_else(|| vm.force(default), Ok)?,
        ("applyOrElse", [key, default]) => table.get(key).map_or_else(|| vm.call1(default, key), Ok)?,
        ("mkString", marks) => {
            let entries = table
                .entries()
                .into_iter()
                .map(|(key, value)| Ok(format!("{} -> {}", vm.show(&key)?, vm.show(&value)?).into()));
            let entries = SeqKind::List.of(entries.collect::<Outcome<Vec<Value>>>()?);
            vm.send(&entries, "mkString", marks)?
        }
        ("containsValue", [wanted]) => values().any(|value| value == *wanted).into(),
        ("keys" | "keySet", []) => {
            Table::set(if table.kind.is_java() { TableKind::JavaLinked } else { view_kind(table) }, keys()).into()
        }
        ("values", []) => {
            let kind = if table.kind.is_mutable() { SeqKind::MutableValues } else { SeqKind::Values };
            if table.kind.is_java() { SeqKind::JavaList } else { kind }.of(values().collect::<Vec<_>>())
        }
        ("entrySet", []) => SeqKind::Other.of(table.items()),
        ("keysIterator", []) => Value::Iterator(Iter::over(keys().collect())),
        ("valuesIterator", []) => Value::Iterator(Iter::over(values().collect())),
        ("firstKey" | "lastKey", []) => if call.name == "firstKey" { keys().next() } else { keys().next_back() }
            .ok_or_else(|| Signal::throw("NoSuchElementException", "empty tree"))?,
        ("transform", [function]) if !table.kind.is_mutable() => {
            let pairs = table
                .entries()
                .into_iter()
                .map(|(key, value)| Ok(Value::pair(key.clone(), vm.call2(function, key, value)?)));
            rebuild(&Table::new(table.kind, false).into(), pairs.collect::<Outcome<Vec<_>>>()?)?
        }
        _ => return Err(Signal::Absent),
    })
}

fn change(vm: &mut Vm, this: &Value, table: &Table, call: Call<'_>) -> Outcome {
    let put = |key: &Value, value: &Value| {
        let old = table.get(key);
        table.extend(&[Value::pair(key.clone(), value.clone())]).map(|()| old)
    };
    let previous = |old: Option<Value>| if table.kind.is_java() { old.unwrap_or(Value::Null) } else { old.into() };
    match (call.name, call.arguments) {
        ("update", [key, value]) if !table.is_set => return put(key, value).map(|_| Value::Unit),
        ("put", [key, value]) => return put(key, value).map(previous),
        ("putIfAbsent", [key, value]) => {
            return table.get(key).map_or_else(|| put(key, value), |old| Ok(Some(old))).map(previous);
        }
        ("getOrElseUpdate", [key, value]) => {
            return table
                .get(key)
                .map_or_else(|| vm.force(value).and_then(|value| put(key, &value).map(|_| value)), Ok);
        }
        ("add", [key]) => {
            let is_new = !table.contains(key);
            return table.extend(call.arguments).map(|()| is_new.into());
        }
        ("remove", [key]) => {
            return Ok(if table.is_set { table.remove(key).is_some().into() } else { previous(table.remove(key)) });
        }
        ("clear", []) => {
            table.clear();
            return Ok(Value::Unit);
        }
        ("+=", elements) => table.extend(elements)?,
        ("++=" | "putAll" | "addAll", [elements]) => table.extend(&vm.items(elements)?)?,
        ("-=", keys) => remove_all(table, keys),
        ("--=", [keys]) => remove_all(table, &vm.items(keys)?),
        ("retain", [predicate]) => {
            for (key, value) in table.entries() {
                if !if table.is_set { vm.call1(predicate, &key) } else { vm.call2(predicate, key.clone(), value) }?
                    .bool()?
                {
                    table.remove(&key);
                }
            }
        }
        ("transform", [function]) => {
            for (key, value) in table.entries() {
                put(&key, &vm.call2(function, key.clone(), value)?)?;
            }
        }
        _ => return Err(Signal::Absent),
    }
    Ok(this.clone())
}
