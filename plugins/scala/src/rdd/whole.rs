//! The operations that work on a whole partition, as an iterator.

use std::rc::Rc;

use stepwell_scala_lang::{Iter, Outcome, SeqKind, Signal, Value, Vm};

use super::rows::BATCH_ROWS;
use super::stage::Step;
use super::statistics::Statistics;
use super::{Stage, sampling};

pub fn apply(vm: &mut Vm, step: &Step, part: i64, elements: Rc<Iter>) -> Outcome<Rc<Iter>> {
    let (operand, all) = (&step.operand, Value::Iterator(elements.clone()));
    let only = |element| SeqKind::List.of(vec![element]);
    let results = match step.stage {
        Stage::MapPartitions => vm.call1(operand, &all)?,
        Stage::MapPartitionsWithIndex => vm.call2(operand, Value::Int(part as i32), all)?,
        Stage::ForeachPartition => vm.call1(operand, &all).map(|_| Value::None)?,
        Stage::Glom => only(SeqKind::Array.of(vm.items(&all)?)),
        Stage::Size => {
            let mut count = 0;
            while elements.next(vm)?.is_some() {
                count += 1;
            }
            only(Value::Long(count))
        }
        Stage::Fold => {
            let (zero, add) = operand.as_pair()?;
            only(vm.send(&all, "foldLeft", &[zero.clone(), add.clone()])?)
        }
        Stage::Statistics => only(Statistics::of(vm, &all)?.to_value()),
        Stage::Least => {
            let ((count, ordering), mut kept) = (operand.as_pair()?, Vec::new());
            while let Some(element) = elements.next(vm)? {
                kept.push(element);
                if kept.len() >= count.size()?.saturating_mul(2).max(BATCH_ROWS) {
                    kept = least(vm, kept, count, ordering).and_then(|least| vm.items(&least))?.to_vec();
                }
            }
            least(vm, kept, count, ordering)?
        }
        Stage::Sort => {
            let (key, ordering) = operand.as_pair()?;
            let all = SeqKind::Array.of(vm.items(&all)?);
            vm.send(&all, "sortBy", &[key.clone(), ordering.clone()])?
        }
        Stage::Index => {
            let (starts, step) = operand.as_pair()?;
            let (mut next, step) = (vm.call1(starts, &Value::Int(part as i32))?.long()?, step.long()?);
            return Ok(Iter::new(move |vm| {
                next += step;
                Ok(elements.next(vm)?.map(|element| Value::pair(element, Value::Long(next - step))))
            }));
        }
        Stage::Zip => zip(vm, operand, &elements)?,
        _ => return sampling::sample(vm, operand, part, elements),
    };
    vm.iterate(&results)
}

pub fn least(vm: &mut Vm, items: Vec<Value>, count: &Value, ordering: &Value) -> Outcome {
    let sorted = vm.send(&SeqKind::Array.of(items), "sorted", std::slice::from_ref(ordering))?;
    vm.send(&sorted, "take", std::slice::from_ref(count))
}

/// Calls the function with each side's elements, or without one pairs them up.
fn zip(vm: &mut Vm, function: &Value, tagged: &Iter) -> Outcome {
    let (mut left, mut right) = (Vec::new(), Vec::new());
    while let Some(pair) = tagged.next(vm)? {
        let (is_left, element) = pair.as_pair()?;
        if is_left.bool()? { &mut left } else { &mut right }.push(element.clone());
    }
    match function {
        Value::Unit if left.len() != right.len() => {
            Err(Signal::throw("SparkException", "Can only zip RDDs with same number of elements in each partition"))
        }
        Value::Unit => {
            Ok(SeqKind::List.of(left.into_iter().zip(right).map(|(a, b)| Value::pair(a, b)).collect::<Vec<_>>()))
        }
        _ => vm.call2(function, Value::Iterator(Iter::over(left.into())), Value::Iterator(Iter::over(right.into()))),
    }
}
