//! The operations that give another RDD.

use stepwell_scala_lang::{Call, Outcome, SeqKind, Signal, Type, Value, Vm, method_function};
use stepwell_sdk::JoinCondition;

use super::partitioner::{self, count_of};
use super::rows::ROWS;
use super::{Rdd, Stage};
use crate::arguments::{named, optional_long};
use crate::bridge::Lift;

/// The arguments, and the `Ordering` that may follow them.
fn with_ordering(call: Call<'_>) -> (Call<'_>, Option<&Value>) {
    match call.arguments.split_last() {
        Some((last, arguments)) if last.is_instance("Ordering") => (Call { arguments, ..call }, Some(last)),
        _ => (call, None),
    }
}

pub(super) fn ordering(vm: &mut Vm, given: Option<&Value>, is_reversed: bool) -> Outcome {
    let ordering = given.cloned().map_or_else(|| vm.send(&Value::Static("Ordering".into()), "apply", &[]), Ok)?;
    if is_reversed { vm.send(&ordering, "reverse", &[]) } else { Ok(ordering) }
}

/// Whether the type is or holds one of the script's classes, whose order only the script knows.
fn has_own_order(key: &Type) -> bool {
    key.class().is_some() || key.arguments.iter().any(has_own_order)
}

impl Rdd {
    /// A shuffle that reduces on both sides. `combine` is `[add]`, or `[add, start, whether start is a zero]`.
    pub fn reduced(&self, vm: &mut Vm, combine: &[Value], merge: &Value, given: &[Value]) -> Outcome<Self> {
        let given = partitioning(given)?;
        Self::grouped(vm, std::slice::from_ref(self), given.as_ref(), combine, std::slice::from_ref(merge))
    }

    pub fn gathered(&self, vm: &mut Vm, given: &[Value]) -> Outcome<Self> {
        Self::grouped(vm, std::slice::from_ref(self), partitioning(given)?.as_ref(), &[], &[])
    }

    pub fn cogroup(&self, vm: &mut Vm, others: &[Self], given: &[Value]) -> Outcome<Self> {
        let sides = [self].into_iter().chain(others).enumerate();
        let tagged: Vec<_> = sides.map(|(side, rdd)| rdd.then(Stage::Tag, &Value::count(side))).collect();
        let grouped = Self::grouped(vm, &tagged, partitioning(given)?.as_ref(), &[], &[])?;
        Ok(grouped.then(Stage::Untag, &Value::count(tagged.len())))
    }

    /// Keeps this RDD's number of partitions, where a cogroup would take the larger.
    fn subtracted(&self, vm: &mut Vm, other: Self, given: &[Value]) -> Outcome<Self> {
        let own = self.partitioner.clone().or(self.count.map(|count| Value::count(count.max(1))));
        let given = if given.is_empty() { own.as_slice() } else { given };
        Ok(self.cogroup(vm, &[other], given)?.then(Stage::Subtract, &Value::Unit))
    }

    fn as_keys(&self) -> Self {
        self.then(Stage::PairWith, &Value::Unit)
    }

    pub fn part(&self, index: i32) -> Self {
        self.then(Stage::Part, &index.into())
    }

    pub fn distinct(&self, vm: &mut Vm, given: &[Value]) -> Outcome<Self> {
        // Only the keys matter, so any function of two values will do.
        let either = method_function("==");
        Ok(self.as_keys().reduced(vm, std::slice::from_ref(&either), &either, given)?.part(0))
    }

    fn sorted(&self, vm: &mut Vm, call: Call<'_>) -> Outcome<Self> {
        let (call, given) = with_ordering(call);
        let (key, key_type, ascending, count) = if call.name == "sortBy" {
            let [key, ascending, count] = named(call, ["f", "ascending", "numPartitions"])?;
            let key_type = call.site.arguments.first().map(|function| function.argument(1));
            (key.ok_or(Signal::Absent)?, key_type.unwrap_or_default(), ascending, count)
        } else {
            let [ascending, count] = named(call, ["ascending", "numPartitions"])?;
            (method_function("getKey"), call.site.receiver.element().argument(0), ascending, count)
        };
        let ascending = ascending.map_or(Ok(true), |ascending| ascending.bool())?;
        if given.is_some() || has_own_order(&key_type) {
            let ordering = ordering(vm, given, !ascending)?;
            return Ok(self.coalesced(vm, 1)?.then(Stage::Sort, &Value::pair(key, ordering)));
        }
        let count = count.as_ref().map(count_of).transpose()?.or(self.count).unwrap_or(1);
        let keyed = self.then(Stage::KeyBy, &key).run(vm, "sorted", &[ascending.into()], ROWS)?;
        Self::in_ranges(keyed.sort(&["key", "number"]).lift()?, count.max(1))
    }

    fn cartesian(&self, vm: &Vm, other: &Self) -> Outcome<Self> {
        // A pair pickles as a prefix followed by its parts.
        let mut prefix = Vec::new();
        vm.pickle(&Value::pair(Value::Unit, Value::Unit), &mut prefix)?;
        let prefix: String = prefix.iter().take(prefix.len() - 2).map(|byte| format!("{byte:02x}")).collect();
        let ((left, left_count), (right, right_count)) = (self.numbered(vm)?, other.numbered(vm)?);
        let right = right.stored(vm)?.with_names(&["other_part", "other_key", "other_number", "other"]).lift()?;
        // Two marks make the mark of a pair of partitions.
        let condition = JoinCondition::On("(value IS NULL) = (other IS NULL)".into());
        let pairs = left.stored(vm)?.join(&right, "inner", &condition).lift()?;
        let (part, value) =
            (format!("part * {right_count} + other_part"), format!("concat(X'{prefix}', value, other)"));
        let dealt = pairs.repartition(None, std::slice::from_ref(&part)).lift()?;
        let sorted = dealt.sort_within_partitions(&[&part, "number", "other_number"]).lift()?;
        let frame =
            sorted.select(&[format!("{part} AS part"), "key".into(), "number".into(), format!("{value} AS value")]);
        let count = Some(left_count * right_count);
        Ok(Self { count, is_in_order: false, ..Self::new(frame.lift()?, "elements", &[]) })
    }

    fn indexed(&self, vm: &Vm, is_dense: bool) -> Outcome<Self> {
        let (numbered, count) = self.numbered(vm)?;
        let mut starts: Vec<i64> = (0..count as i64).collect();
        if is_dense && count > 1 {
            let sizes = numbered.then(Stage::Size, &Value::Unit).take(vm, None)?;
            for part in 1..count.min(sizes.len()) {
                starts[part] = starts[part - 1] + sizes[part - 1].long()?;
            }
        }
        let starts = SeqKind::Array.of(starts.into_iter().map(Value::Long).collect::<Vec<_>>());
        Ok(numbered.then(Stage::Index, &Value::pair(starts, Value::count(if is_dense { 1 } else { count }))))
    }

    fn mapped_partitions(&self, vm: &Vm, call: Call<'_>) -> Outcome<Self> {
        let [Some(function), keeps_keys] = named(call, ["f", "preservesPartitioning"])? else {
            return Err(Signal::Absent);
        };
        let mapped = match call.name {
            "mapPartitions" => self.with_exact_partitions()?.then(Stage::MapPartitions, &function),
            _ => self.numbered(vm)?.0.then(Stage::MapPartitionsWithIndex, &function),
        };
        let partitioner = self.partitioner.clone().filter(|_| matches!(keeps_keys, Some(Value::Bool(true))));
        Ok(Self { partitioner, ..mapped })
    }

    pub(super) fn transformation(&self, vm: &mut Vm, call: Call<'_>) -> Outcome<Self> {
        Ok(match (call.name, call.arguments) {
            ("map", [function]) => self.then(Stage::Map, function),
            ("flatMap", [function]) => self.then(Stage::FlatMap, function),
            ("filter" | "withFilter", [function]) => self.then(Stage::Filter, function),
            ("collect", [function]) => self.then(Stage::Collect, function),
            ("mapValues", [function]) => self.then(Stage::MapValues, function),
            ("flatMapValues", [function]) => self.then(Stage::FlatMapValues, function),
            ("keyBy", [function]) => self.then(Stage::KeyBy, function),
            ("keys", []) => self.part(0),
            ("values", []) => self.part(1),
            ("mapPartitions" | "mapPartitionsWithIndex", _) => self.mapped_partitions(vm, call)?,
            ("glom", []) => self.with_exact_partitions()?.then(Stage::Glom, &Value::Unit),
            ("zipWithIndex" | "zipWithUniqueId", []) => self.indexed(vm, call.name == "zipWithIndex")?,
            ("zip", [other]) => self.side_by_side(vm, &Self::expected(other)?)?.then(Stage::Zip, &Value::Unit),
            ("zipPartitions", [other, function] | [other, Value::Bool(_), function]) => {
                self.side_by_side(vm, &Self::expected(other)?)?.then(Stage::Zip, function)
            }
            ("union" | "++", [other]) => Self::union(vm, &[self.clone(), Self::expected(other)?])?,
            ("cartesian", [other]) => self.cartesian(vm, &Self::expected(other)?)?,
            ("sortBy" | "sortByKey", _) => self.sorted(vm, call)?,
            ("repartition" | "coalesce", _) => {
                let [Some(count), shuffles] = named(call, ["numPartitions", "shuffle"])? else {
                    return Err(Signal::Absent);
                };
                match shuffles.map_or(Ok(call.name == "repartition"), |shuffles| shuffles.bool())? {
                    true => self.repartitioned(vm, count_of(&count)?)?,
                    false => self.coalesced(vm, count_of(&count)?)?,
                }
            }
            ("partitionBy", [given]) => self.partitioned_by(vm, partitioner::from_argument(given)?)?,
            ("repartitionAndSortWithinPartitions", [given, order @ ..]) => {
                let by_key = Value::pair(method_function("getKey"), ordering(vm, order.first(), false)?);
                self.partitioned_by(vm, partitioner::from_argument(given)?)?.then(Stage::Sort, &by_key)
            }
            ("sample", _) => {
                let [Some(repeats), Some(fraction), seed] = named(call, ["withReplacement", "fraction", "seed"])?
                else {
                    return Err(Signal::Absent);
                };
                self.sample(vm, repeats.bool()?, fraction.double()?, optional_long(seed)?)?
            }
            ("sampleByKey", _) => match named(call, ["withReplacement", "fractions", "seed"])? {
                [Some(Value::Bool(false)), Some(fractions), seed] => {
                    self.sample_by_key(vm, &fractions, optional_long(seed)?)?
                }
                _ => return Err(Signal::refuse("sampleByKey with replacement is not supported")),
            },
            _ => self.by_key(vm, call)?,
        })
    }

    /// The shuffles that bring equal keys together. `given` is a number of partitions or a partitioner, if any.
    fn by_key(&self, vm: &mut Vm, call: Call<'_>) -> Outcome<Self> {
        let is_function = |value: &Value| value.is_instance("Function");
        Ok(match (call.name, call.arguments) {
            ("reduceByKey", [merge, given @ ..] | [given @ .., merge]) if is_function(merge) => {
                self.reduced(vm, std::slice::from_ref(merge), merge, given)?
            }
            ("foldByKey", [zero, given @ .., add @ merge]) | ("aggregateByKey", [zero, given @ .., add, merge]) => {
                self.reduced(vm, &[add.clone(), zero.clone(), true.into()], merge, given)?
            }
            ("combineByKey", [start, add, merge, given @ ..]) => {
                self.reduced(vm, &[add.clone(), start.clone(), false.into()], merge, given)?
            }
            ("groupByKey", given) => self.gathered(vm, given)?,
            ("groupBy", [key, given @ ..]) => self.then(Stage::KeyBy, key).gathered(vm, given)?,
            ("distinct", given) => self.distinct(vm, given)?,
            ("cogroup" | "groupWith", arguments) => {
                let others: Vec<_> = arguments.iter().map_while(Self::of).collect();
                self.cogroup(vm, &others, &arguments[others.len()..])?
            }
            ("join" | "leftOuterJoin" | "rightOuterJoin" | "fullOuterJoin", [other, given @ ..]) => {
                let is_optional = |name| Value::Bool(call.name == name || call.name == "fullOuterJoin");
                let optional = Value::pair(is_optional("rightOuterJoin"), is_optional("leftOuterJoin"));
                self.cogroup(vm, &[Self::expected(other)?], given)?.then(Stage::Join, &optional)
            }
            ("subtractByKey", [other, given @ ..]) => self.subtracted(vm, Self::expected(other)?, given)?,
            ("subtract", [other, given @ ..]) => {
                self.as_keys().subtracted(vm, Self::expected(other)?.as_keys(), given)?.part(0)
            }
            ("intersection", [other, given @ ..]) => {
                let both = self.as_keys().cogroup(vm, &[Self::expected(other)?.as_keys()], given)?;
                both.then(Stage::Intersect, &Value::Unit)
            }
            _ => return Err(Signal::Absent),
        })
    }
}

fn partitioning(given: &[Value]) -> Outcome<Option<Value>> {
    match given {
        [] => Ok(None),
        [Value::Named(named)] => Ok(Some(named.1.clone())),
        [only] => Ok(Some(only.clone())),
        _ => Err(Signal::Absent),
    }
}
