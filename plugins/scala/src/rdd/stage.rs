//! The narrow operations, through which a kernel pushes one element at a time.

use stepwell_scala_lang::{Iter, Outcome, SeqKind, Signal, Value, Vm};

use super::output::Output;

macro_rules! stages {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// Each goes with one value, which is the script's function where there is one.
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub enum Stage {
            $($(#[$doc])* $name,)*
        }

        /// A stage travels as its index.
        const STAGES: &[Stage] = &[$(Stage::$name,)*];
    };
}

stages! {
    Map,
    FlatMap,
    Flatten,
    Filter,
    Collect,
    MapValues,
    FlatMapValues,
    KeyBy,
    /// `x` to `(x, value)`.
    PairWith,
    /// `x` to `(value, x)`.
    KeyWith,
    /// The part of a tuple at an index.
    Part,
    /// `(k, v)` to `(k, (index, v))`, to tell the sides of a cogroup apart.
    Tag,
    /// The tagged values of a key to a group for each of so many sides.
    Untag,
    /// A cogroup to its pairs, given whether the left and the right side may be missing.
    Join,
    /// A cogroup to its left pairs, if it has none on the right.
    Subtract,
    /// A cogroup to its key, if both sides have it.
    Intersect,
    MapGroup,
    Foreach,
    Index,
    /// Takes each batch for a partition, since a kernel cannot wait for more input inside a call.
    MapPartitions,
    ForeachPartition,
    /// The least `(count, ordering)` of each batch.
    Least,
}

impl Stage {
    /// The stage and its value, for [`Step::new`] in the kernel.
    pub fn with(self, operand: &Value) -> Value {
        Value::pair(Value::count(self as usize), operand.clone())
    }
}

pub struct Step {
    stage: Stage,
    operand: Value,
    /// The batch so far, for the stages that work on a whole one.
    held: Vec<Value>,
    count: i64,
}

impl Step {
    pub fn new(described: &Value) -> Outcome<Self> {
        let (index, operand) = described.as_pair()?;
        let stage = *STAGES.get(index.size()?).ok_or(Signal::Absent)?;
        Ok(Self { stage, operand: operand.clone(), held: Vec::new(), count: 0 })
    }
}

pub fn push(vm: &mut Vm, steps: &mut [Step], output: &mut Output, item: Value) -> Outcome<()> {
    let Some((step, rest)) = steps.split_first_mut() else { return output.push(vm, item) };
    let mut next = |vm: &mut Vm, item| push(vm, rest, output, item);
    let operand = &step.operand;
    let result = match step.stage {
        Stage::Map => vm.call1(operand, &item)?,
        Stage::FlatMap => return vm.call1(operand, &item).and_then(|items| vm.for_each(&items, next)),
        Stage::Flatten => return vm.for_each(&item, next),
        Stage::Filter => return if vm.test(operand, &item)? { next(vm, item) } else { Ok(()) },
        Stage::Collect => return vm.lift(operand, &item)?.map_or(Ok(()), |result| next(vm, result)),
        Stage::KeyBy => Value::pair(vm.call1(operand, &item)?, item),
        Stage::PairWith => Value::pair(item, operand.clone()),
        Stage::KeyWith => Value::pair(operand.clone(), item),
        Stage::Foreach => return vm.call1(operand, &item).map(drop),
        Stage::Index => {
            step.count += 1;
            Value::pair(item, Value::Long(step.count - 1))
        }
        Stage::MapPartitions | Stage::ForeachPartition | Stage::Least => {
            step.held.push(item);
            return Ok(());
        }
        stage => return push_pair(vm, stage, operand, &item, &mut next),
    };
    next(vm, result)
}

fn push_pair(
    vm: &mut Vm,
    stage: Stage,
    operand: &Value,
    pair: &Value,
    next: &mut dyn FnMut(&mut Vm, Value) -> Outcome<()>,
) -> Outcome<()> {
    let (key, value) = pair.as_pair()?;
    let keyed = |value| Value::pair(key.clone(), value);
    let result = match stage {
        Stage::MapValues => keyed(vm.call1(operand, value)?),
        Stage::FlatMapValues => {
            return vm
                .call1(operand, value)
                .and_then(|values| vm.for_each(&values, |vm, value| next(vm, keyed(value))));
        }
        Stage::Part => if operand.int()? == 0 { key } else { value }.clone(),
        Stage::Tag => keyed(Value::pair(operand.clone(), value.clone())),
        Stage::MapGroup => {
            vm.iterate(value).and_then(|values| vm.call2(operand, key.clone(), Value::Iterator(values)))?
        }
        Stage::Untag => {
            let mut sides = vec![Vec::new(); operand.size()?];
            for tagged in vm.items(value)?.iter() {
                let (side, value) = tagged.as_pair()?;
                sides.get_mut(side.size()?).ok_or(Signal::Absent)?.push(value.clone());
            }
            keyed(Value::Tuple(sides.into_iter().map(|side| SeqKind::CompactBuffer.of(side)).collect()))
        }
        _ => {
            let (left, right) = value.as_pair()?;
            let (left, right) = (vm.items(left)?, vm.items(right)?);
            return match stage {
                Stage::Intersect if !left.is_empty() && !right.is_empty() => next(vm, key.clone()),
                Stage::Subtract if right.is_empty() => left.iter().try_for_each(|value| next(vm, keyed(value.clone()))),
                Stage::Join => {
                    let optional = operand.as_pair()?;
                    let (left, right) = (side(&left, optional.0.bool()?), side(&right, optional.1.bool()?));
                    left.iter().try_for_each(|a| {
                        right.iter().try_for_each(|b| next(vm, keyed(Value::pair(a.clone(), b.clone()))))
                    })
                }
                _ => Ok(()),
            };
        }
    };
    next(vm, result)
}

/// One side of a join: its values, as options if it is the outer side.
fn side(values: &[Value], is_optional: bool) -> Vec<Value> {
    match (is_optional, values) {
        (false, _) => values.to_vec(),
        (true, []) => vec![Value::None],
        (true, _) => values.iter().map(|value| Some(value.clone()).into()).collect(),
    }
}

/// Lets the stages that hold a batch pass it on.
pub fn flush(vm: &mut Vm, mut steps: &mut [Step], output: &mut Output) -> Outcome<()> {
    while let Some((step, rest)) = steps.split_first_mut() {
        if !step.held.is_empty() {
            let held = std::mem::take(&mut step.held);
            let results = match step.stage {
                Stage::Least => {
                    step.operand.as_pair().and_then(|(count, ordering)| least(vm, held, count, ordering))?
                }
                _ => vm.call1(&step.operand, &Value::Iterator(Iter::over(held.into())))?,
            };
            if step.stage != Stage::ForeachPartition {
                vm.for_each(&results, |vm, item| push(vm, rest, output, item))?;
            }
        }
        steps = rest;
    }
    Ok(())
}

pub fn least(vm: &mut Vm, items: Vec<Value>, count: &Value, ordering: &Value) -> Outcome {
    let sorted = vm.send(&SeqKind::Array.of(items), "sorted", std::slice::from_ref(ordering))?;
    vm.send(&sorted, "take", std::slice::from_ref(count))
}
