//! The narrow operations, and the work of those that take one element at a time.

use std::collections::VecDeque;
use std::rc::Rc;

use stepwell_scala_lang::{Iter, Outcome, SeqKind, Signal, Value, Vm};

macro_rules! stages {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// Each goes with one value, which is the script's function where there is one.
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd)]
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
    /// The value of a pair that has this key.
    Lookup,
    MapGroup,
    MapCogroup,
    Foreach,
    /// This and those after it take a whole partition.
    MapPartitions,
    MapPartitionsWithIndex,
    ForeachPartition,
    Glom,
    Size,
    /// With `(zero, function)`.
    Fold,
    Statistics,
    /// The least `(count, ordering)`.
    Least,
    /// By `(key function, ordering)`.
    Sort,
    /// Numbers the elements, given `(each partition's first number, step)`.
    Index,
    Zip,
    Sample,
}

impl Stage {
    /// The stage and its value, for [`Step::new`] in the kernel.
    pub fn with(self, operand: &Value) -> Value {
        Value::pair(Value::count(self as usize), operand.clone())
    }

    pub fn takes_partition(self) -> bool {
        self >= Self::MapPartitions
    }

    /// Whether each key is still where its partitioner put it.
    pub fn keeps_keys(self) -> bool {
        use Stage::*;
        matches!(self, Filter | MapValues | FlatMapValues | Tag | Untag | Join | Subtract | Sort | Sample)
    }
}

pub struct Step {
    pub stage: Stage,
    pub operand: Value,
}

impl Step {
    pub fn new(described: &Value) -> Outcome<Self> {
        let (index, operand) = described.as_pair()?;
        Ok(Self { stage: *STAGES.get(index.size()?).ok_or(Signal::Absent)?, operand: operand.clone() })
    }
}

/// Takes what comes out of the last step.
pub trait Sink {
    fn accept(&mut self, vm: &mut Vm, item: Value) -> Outcome<()>;
}

impl Sink for VecDeque<Value> {
    fn accept(&mut self, _: &mut Vm, item: Value) -> Outcome<()> {
        self.push_back(item);
        Ok(())
    }
}

/// What the steps make of the elements, as it is asked for.
pub fn through(steps: Vec<Step>, elements: Rc<Iter>) -> Rc<Iter> {
    if steps.is_empty() {
        return elements;
    }
    let mut made = VecDeque::new();
    Iter::new(move |vm| {
        while made.is_empty()
            && let Some(element) = elements.next(vm)?
        {
            push(vm, &steps, &mut made, element)?;
        }
        Ok(made.pop_front())
    })
}

pub fn push(vm: &mut Vm, steps: &[Step], sink: &mut impl Sink, item: Value) -> Outcome<()> {
    let Some((step, rest)) = steps.split_first() else { return sink.accept(vm, item) };
    let mut next = |vm: &mut Vm, item| push(vm, rest, sink, item);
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
        Stage::Lookup if key == operand => value.clone(),
        Stage::Lookup => return Ok(()),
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
                Stage::MapCogroup => {
                    let [left, right] = [left, right].map(|side| Value::Iterator(Iter::over(side)));
                    vm.call(operand, &[key.clone(), left, right]).and_then(|results| next(vm, results))
                }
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
