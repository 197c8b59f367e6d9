//! The operations that give another RDD.

use stepwell_scala_lang::{Call, Outcome, Signal, Value, Vm, method_function};
use stepwell_sdk::{JoinCondition, SetOperation};

use super::output::KEYED;
use super::{Rdd, Stage};
use crate::bridge::Lift;

fn other(value: &Value) -> Outcome<&Rdd> {
    value.downcast().ok_or_else(|| Signal::mismatch("an RDD", value))
}

/// `ascending`, which comes at `position` or by name, and is true if left out.
fn is_ascending(arguments: &[Value], position: usize) -> Outcome<bool> {
    let mut ascending = true;
    for (index, argument) in arguments.iter().enumerate().skip(position) {
        match argument {
            Value::Named(named) if &*named.0 == "ascending" => ascending = named.1.bool()?,
            Value::Bool(value) if index == position => ascending = *value,
            Value::Named(_) | Value::Int(_) => {}
            _ => return Err(Signal::refuse("an RDD can be sorted only by the natural order of a key")),
        }
    }
    Ok(ascending)
}

impl Rdd {
    /// A shuffle that reduces on both sides. `combine` is `[add]`, or `[add, start, whether start is a zero]`.
    pub(super) fn reduced(&self, vm: &Vm, combine: &[Value], merge: &Value) -> Outcome<Self> {
        Ok(Self::new(self.keyed(vm, combine)?, "groups", std::slice::from_ref(merge)))
    }

    fn grouped(&self, vm: &Vm) -> Outcome<Self> {
        Ok(Self::new(self.keyed(vm, &[])?, "groups", &[]))
    }

    fn cogroup(&self, vm: &Vm, others: &[&Self]) -> Outcome<Self> {
        let tagged = |side: usize, rdd: &Self| rdd.then(Stage::Tag, &Value::count(side)).keyed(vm, &[]);
        let mut all = tagged(0, self)?;
        for (side, rdd) in (1..).zip(others) {
            all = all.combine(&tagged(side, rdd)?, SetOperation::UnionAll).lift()?;
        }
        Ok(Self::new(all, "groups", &[]).then(Stage::Untag, &Value::count(others.len() + 1)))
    }

    fn as_keys(&self) -> Self {
        self.then(Stage::PairWith, &Value::Unit)
    }

    fn part(&self, index: i32) -> Self {
        self.then(Stage::Part, &index.into())
    }

    fn sorted(&self, vm: &Vm, key: &Value, ascending: bool) -> Outcome<Self> {
        let keyed = self.then(Stage::KeyBy, key).run(vm, "sorted", &[ascending.into()], KEYED)?;
        keyed.sort(&["key", "number"]).and_then(|sorted| sorted.select(&["value"])).lift().map(Self::of_pickles)
    }

    fn cartesian(&self, vm: &Vm, other: &Self) -> Outcome<Self> {
        // A pair pickles as a prefix followed by its parts.
        let mut prefix = Vec::new();
        vm.pickle(&Value::pair(Value::Unit, Value::Unit), &mut prefix)?;
        let prefix: String = prefix.iter().take(prefix.len() - 2).map(|byte| format!("{byte:02x}")).collect();
        let right = other.pickled(vm)?.with_names(&["other"]).lift()?;
        let pairs = self.pickled(vm)?.join(&right, "cross", &JoinCondition::Always).lift()?;
        pairs.select(&[format!("concat(X'{prefix}', value, other) AS value")]).lift().map(Self::of_pickles)
    }

    /// Numbers of partitions are hints, which the engine is free to pass over.
    pub(super) fn transformation(&self, vm: &mut Vm, call: Call<'_>) -> Outcome<Self> {
        Ok(match (call.name, call.arguments) {
            ("map", [function]) => self.then(Stage::Map, function),
            ("flatMap", [function]) => self.then(Stage::FlatMap, function),
            ("filter" | "withFilter", [function]) => self.then(Stage::Filter, function),
            ("collect", [function]) => self.then(Stage::Collect, function),
            ("mapValues", [function]) => self.then(Stage::MapValues, function),
            ("flatMapValues", [function]) => self.then(Stage::FlatMapValues, function),
            ("keyBy", [function]) => self.then(Stage::KeyBy, function),
            ("mapPartitions", [function, ..]) => self.then(Stage::MapPartitions, function),
            ("keys", []) => self.part(0),
            ("values", []) => self.part(1),
            ("reduceByKey", [merge, ..]) => self.reduced(vm, std::slice::from_ref(merge), merge)?,
            ("foldByKey", [zero, .., merge]) => self.reduced(vm, &[merge.clone(), zero.clone(), true.into()], merge)?,
            ("aggregateByKey", [zero, .., add, merge]) => {
                self.reduced(vm, &[add.clone(), zero.clone(), true.into()], merge)?
            }
            ("combineByKey", [start, add, merge, ..]) => {
                self.reduced(vm, &[add.clone(), start.clone(), false.into()], merge)?
            }
            ("groupByKey", _) => self.grouped(vm)?,
            ("groupBy", [key, ..]) => self.then(Stage::KeyBy, key).grouped(vm)?,
            ("distinct", _) => {
                // Only the keys matter, so any function of two values will do.
                let either = method_function("==");
                self.as_keys().reduced(vm, std::slice::from_ref(&either), &either)?.part(0)
            }
            ("cogroup" | "groupWith", others) => {
                self.cogroup(vm, &others.iter().filter_map(Value::downcast).collect::<Vec<_>>())?
            }
            ("join" | "leftOuterJoin" | "rightOuterJoin" | "fullOuterJoin", [right, ..]) => {
                let is_optional = |name| Value::Bool(call.name == name || call.name == "fullOuterJoin");
                self.cogroup(vm, &[other(right)?])?
                    .then(Stage::Join, &Value::pair(is_optional("rightOuterJoin"), is_optional("leftOuterJoin")))
            }
            ("subtractByKey", [right, ..]) => self.cogroup(vm, &[other(right)?])?.then(Stage::Subtract, &Value::Unit),
            ("subtract", [right, ..]) => {
                self.as_keys().cogroup(vm, &[&other(right)?.as_keys()])?.then(Stage::Subtract, &Value::Unit).part(0)
            }
            ("intersection", [right, ..]) => {
                self.as_keys().cogroup(vm, &[&other(right)?.as_keys()])?.then(Stage::Intersect, &Value::Unit)
            }
            ("union" | "++", [right]) => {
                Self::of_pickles(self.pickled(vm)?.combine(&other(right)?.pickled(vm)?, SetOperation::UnionAll).lift()?)
            }
            ("cartesian", [right]) => self.cartesian(vm, other(right)?)?,
            ("sortBy", [key, ..]) => self.sorted(vm, key, is_ascending(call.arguments, 1)?)?,
            ("sortByKey", arguments) => self.sorted(vm, &method_function("getKey"), is_ascending(arguments, 0)?)?,
            ("zipWithIndex" | "zipWithUniqueId", []) => {
                Self::of_pickles(self.pickled(vm)?.repartition(Some(1), &[]).lift()?).then(Stage::Index, &Value::Unit)
            }
            ("cache" | "persist", _) => {
                let frame = self.pickled(vm)?;
                frame.set_cached(true).lift().map(|()| Self::of_pickles(frame))?
            }
            ("repartition" | "coalesce" | "unpersist" | "setName", _) => self.clone(),
            _ => return Err(Signal::Absent),
        })
    }
}
