//! What iterators and ranges do without holding their elements.

use std::collections::VecDeque;
use std::rc::Rc;

use super::{numbers, sequences, traversal};
use crate::runtime::throw;
use crate::{Call, Iter, Outcome, Range, SeqKind, Signal, Value, Vm};

/// The folds that read each element once.
fn streamed(vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
    match (call.name, call.arguments) {
        ("foreach", [function]) => vm.for_each(this, |vm, item| vm.call1(function, &item).map(drop)).map(Value::from),
        ("sum" | "product", []) => traversal::total(vm, this, call),
        ("foldLeft" | "fold", [zero, function]) => {
            let mut total = vm.force(zero)?;
            vm.for_each(this, |vm, item| {
                vm.call2(function, std::mem::take(&mut total), item).map(|next| total = next)
            })?;
            Ok(total)
        }
        ("count", [predicate]) => {
            let mut count = 0;
            vm.for_each(this, |vm, item| vm.test(predicate, &item).map(|holds| count += usize::from(holds)))?;
            Ok(Value::count(count))
        }
        ("find" | "exists" | "forall" | "contains" | "collectFirst" | "indexWhere", [argument]) => {
            let (source, mut index) = (vm.iterate(this)?, 0);
            while let Some(item) = source.next(vm)? {
                match call.name {
                    "contains" if item == *argument => return Ok(true.into()),
                    "exists" if vm.test(argument, &item)? => return Ok(true.into()),
                    "forall" if !vm.test(argument, &item)? => return Ok(false.into()),
                    "find" if vm.test(argument, &item)? => return Ok(Some(item).into()),
                    "indexWhere" if vm.test(argument, &item)? => return Ok(Value::count(index)),
                    "collectFirst" if let Some(found) = vm.lift(argument, &item)? => return Ok(Some(found).into()),
                    _ => index += 1,
                }
            }
            vm.invoke(&SeqKind::List.of(Vec::new()), call)
        }
        _ => Err(Signal::Absent),
    }
}

pub(super) fn range(vm: &mut Vm, this: &Value, range: &Range, call: Call<'_>) -> Outcome {
    let length = range.len();
    let part = |from: u64, to: u64| match to.min(length) {
        to if from < to => numbers::range(&range.get(from), &range.get(to - 1), range.step, true),
        _ => numbers::range(&range.start, &range.start, range.step, false),
    };
    Ok(match (call.name, call.arguments) {
        ("by", [step]) => numbers::range(&range.start, &range.start, step.long()?, true)
            .map(|_| Value::Range(Rc::new(Range { step: step.long().unwrap_or(1), ..range.clone() })))?,
        ("size" | "length", []) => i32::try_from(length)
            .map_err(|_| Signal::throw("IllegalArgumentException", "More than Int.MaxValue elements."))?
            .into(),
        ("apply", [index]) if u64::try_from(index.long()?).is_ok_and(|index| index < length) => {
            range.get(index.long()? as u64)
        }
        ("start", []) => range.start.clone(),
        ("end", []) => Value::Int(range.end as i32),
        ("step", []) => Value::Int(range.step as i32),
        ("reverse", []) if length > 0 => {
            numbers::range(&range.get(length - 1), &range.start, range.step.wrapping_neg(), true)?
        }
        ("take", [count]) => part(0, count.size()? as u64)?,
        ("drop", [count]) => part(count.size()? as u64, length)?,
        ("tail", []) if length > 0 => part(1, length)?,
        ("init", []) if length > 0 => part(0, length - 1)?,
        ("takeRight", [count]) => part(length.saturating_sub(count.size()? as u64), length)?,
        ("dropRight", [count]) => part(0, length.saturating_sub(count.size()? as u64))?,
        ("slice", [start, end]) => part(start.size()? as u64, end.size()? as u64)?,
        ("splitAt", [at]) => Value::pair(part(0, at.size()? as u64)?, part(at.size()? as u64, length)?),
        ("takeWhile" | "dropWhile" | "span", [predicate]) => {
            let mut at = 0;
            while at < length && vm.test(predicate, &range.get(at))? {
                at += 1;
            }
            match call.name {
                "takeWhile" => part(0, at)?,
                "dropWhile" => part(at, length)?,
                _ => Value::pair(part(0, at)?, part(at, length)?),
            }
        }
        ("iterator" | "toIterator", []) => Value::Iterator(vm.iterate(this)?),
        _ => streamed(vm, this, call)?,
    })
}

pub(super) fn call(vm: &mut Vm, this: &Value, source: &Rc<Iter>, call: Call<'_>) -> Outcome {
    let exhausted = || throw("NoSuchElementException", "next on empty iterator");
    match (call.name, call.arguments) {
        ("hasNext" | "nonEmpty", []) => Ok(source.peek(vm)?.is_some().into()),
        ("isEmpty", []) => Ok(source.peek(vm)?.is_none().into()),
        ("next", []) => source.next(vm)?.map_or_else(exhausted, Ok),
        ("head", []) => source.peek(vm)?.map_or_else(exhausted, Ok),
        ("matchData", []) if let Some(last) = source.last_match.clone() => {
            Ok(Value::Iterator(filter_map(source.clone(), move |_, _| Ok(Some(last.borrow().clone())))))
        }
        ("group" | "start" | "end" | "groupCount" | "subgroups" | "matched" | "before" | "after" | "source", _)
            if let Some(last) = &source.last_match =>
        {
            if last.borrow().is_null() && source.peek(vm)?.is_none() {
                return throw("IllegalStateException", "No match found");
            }
            let found = last.borrow().clone();
            vm.invoke(&found, call)
        }
        ("iterator" | "toIterator" | "buffered" | "asScala" | "asJava", []) => Ok(this.clone()),
        ("size" | "length", []) => {
            let mut count = 0;
            vm.for_each(this, |_, _| {
                count += 1;
                Ok(())
            })?;
            Ok(Value::count(count))
        }
        _ => match adapter(vm, source.clone(), call) {
            Err(Signal::Absent) => match streamed(vm, this, call) {
                Err(Signal::Absent) => sequences::call(vm, this, call),
                outcome => outcome,
            },
            adapted => adapted.map(Value::Iterator),
        },
    }
}

/// Passes each element through `step`, which may drop it.
fn filter_map(source: Rc<Iter>, mut step: impl FnMut(&mut Vm, Value) -> Outcome<Option<Value>> + 'static) -> Rc<Iter> {
    Iter::new(move |vm| {
        while let Some(item) = source.next(vm)? {
            if let Some(result) = step(vm, item)? {
                return Ok(Some(result));
            }
        }
        Ok(None)
    })
}

fn flat_map(source: Rc<Iter>, function: Option<Value>) -> Rc<Iter> {
    let mut inner = Iter::over(Vec::new().into());
    Iter::new(move |vm| {
        loop {
            if let Some(item) = inner.next(vm)? {
                return Ok(Some(item));
            }
            let Some(item) = source.next(vm)? else { return Ok(None) };
            let collection = function.as_ref().map_or(Ok(item.clone()), |function| vm.call1(function, &item))?;
            inner = vm.iterate(&collection)?;
        }
    })
}

fn slice(source: Rc<Iter>, start: usize, end: usize) -> Rc<Iter> {
    let mut index = 0;
    Iter::new(move |vm| {
        while index < end {
            index += 1;
            match source.next(vm)? {
                Some(_) if index <= start => {}
                item => return Ok(item),
            }
        }
        Ok(None)
    })
}

fn windows(source: Rc<Iter>, size: i32, step: i32) -> Outcome<Rc<Iter>> {
    let ((size, step), mut window) = (sequences::check_window(size, step)?, VecDeque::new());
    Ok(Iter::new(move |vm| {
        for _ in 0..if window.is_empty() { 0 } else { step } {
            if window.pop_front().is_none() {
                source.next(vm)?;
            }
        }
        let kept = window.len();
        while window.len() < size
            && let Some(item) = source.next(vm)?
        {
            window.push_back(item);
        }
        Ok((window.len() > kept).then(|| SeqKind::List.of(Vec::from(window.clone()))))
    }))
}

fn adapter(vm: &mut Vm, source: Rc<Iter>, call: Call<'_>) -> Outcome<Rc<Iter>> {
    let function = call.arguments.last().cloned().unwrap_or_default();
    Ok(match (call.name, call.arguments) {
        ("map", [_]) => filter_map(source, move |vm, item| vm.call1(&function, &item).map(Some)),
        ("collect", [_]) => filter_map(source, move |vm, item| vm.lift(&function, &item)),
        ("filter" | "withFilter" | "filterNot", [_]) => {
            let wanted = call.name != "filterNot";
            filter_map(source, move |vm, item| Ok((vm.test(&function, &item)? == wanted).then_some(item)))
        }
        ("flatMap", [_]) => flat_map(source, Some(function)),
        ("flatten", []) => flat_map(source, None),
        ("++", [other]) => flat_map(Iter::over(vec![Value::Iterator(source), other.clone()].into()), None),
        ("take", [count]) => slice(source, 0, count.size()?),
        ("drop", [count]) => slice(source, count.size()?, usize::MAX),
        ("slice", [start, end]) => slice(source, start.size()?, end.size()?),
        ("takeWhile", [_]) => {
            let mut is_open = true;
            Iter::new(move |vm| {
                let item = if is_open { source.next(vm)? } else { None };
                is_open = item.as_ref().map_or(Ok(false), |item| vm.test(&function, item))?;
                Ok(item.filter(|_| is_open))
            })
        }
        ("dropWhile", [_]) => {
            let mut drops = true;
            filter_map(source, move |vm, item| {
                drops = drops && vm.test(&function, &item)?;
                Ok((!drops).then_some(item))
            })
        }
        ("zipWithIndex", []) => {
            let mut indexes = 0..;
            filter_map(source, move |_, item| Ok(indexes.next().map(|index| Value::pair(item, Value::count(index)))))
        }
        ("zip", [other]) => {
            let other = vm.iterate(other)?;
            Iter::new(move |vm| Ok(source.next(vm)?.zip(other.next(vm)?).map(|(a, b)| Value::pair(a, b))))
        }
        ("scanLeft", [zero, _]) => {
            let (first, mut total) = (SeqKind::List.of(vec![zero.clone()]), zero.clone());
            let rest = filter_map(source, move |vm, item| {
                total = vm.call2(&function, total.clone(), item)?;
                Ok(Some(total.clone()))
            });
            flat_map(Iter::over(vec![first, Value::Iterator(rest)].into()), None)
        }
        ("grouped", [size]) => windows(source, size.int()?, size.int()?)?,
        ("sliding", [size]) => windows(source, size.int()?, 1)?,
        ("sliding", [size, step]) => windows(source, size.int()?, step.int()?)?,
        _ => return Err(Signal::Absent),
    })
}
