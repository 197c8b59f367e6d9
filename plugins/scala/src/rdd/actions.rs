//! The operations that run an RDD. Those that give one value reduce each partition before anything is gathered.

use stepwell_scala_lang::{Call, Iter, Outcome, SeqKind, Signal, Table, TableKind, Type, Value, Vm, method_function};
use stepwell_sdk::{Destination, Frame};

use super::statistics::Statistics;
use super::transformations::ordering;
use super::{Rdd, Stage, rows, whole};
use crate::arguments::{named, optional_long};
use crate::bridge::Lift;
use crate::{accumulator, dataset};

/// A failure while a job runs, as Spark reports it.
pub(super) fn in_job<T>(result: stepwell_sdk::Result<T>) -> Outcome<T> {
    result.map_err(stepwell_spark_api::Error::in_job).lift()
}

/// The elements of a frame of [`rows`], each with its partition.
fn gather(vm: &Vm, frame: &Frame) -> Outcome<Vec<(i64, Value)>> {
    let mut items = Vec::new();
    for batch in in_job(frame.batches())? {
        for row in rows::read(&in_job(batch)?)? {
            if let Some(bytes) = row.value {
                items.push((row.part, vm.unpickle(bytes)?));
            }
        }
    }
    Ok(items)
}

fn empty() -> Signal {
    Signal::throw("UnsupportedOperationException", "empty collection")
}

impl Rdd {
    /// The first elements, or all.
    pub(super) fn take(&self, vm: &Vm, count: Option<u64>) -> Outcome<Vec<Value>> {
        // Without a kernel after it, a sort need only find the first rows.
        let is_only_sorted = self.stages.is_empty() && self.input.parts("ranges").is_some();
        let mut frame = match count {
            _ if is_only_sorted => self.frame.clone(),
            Some(_) if !self.is_in_order => {
                self.run(vm, "elements", &[], rows::ROWS)?.sort(&["part", "number"]).lift()?
            }
            _ => self.stored(vm)?,
        };
        if let Some(count) = count {
            frame = frame.filter("value IS NOT NULL").and_then(|elements| elements.limit(count)).lift()?;
        }
        let mut items = gather(vm, &frame)?;
        if !self.is_in_order {
            items.sort_by_key(|(part, _)| *part);
        }
        Ok(items.into_iter().map(|(_, item)| item).collect())
    }

    fn reduce(&self, vm: &mut Vm, merge: &Value) -> Outcome<Option<Value>> {
        let partials = self.then(Stage::KeyWith, &Value::Unit).keyed(vm, std::slice::from_ref(merge))?;
        let mut total = None;
        for (_, pair) in gather(vm, &partials)? {
            let partial = pair.as_pair()?.1.clone();
            total = Some(total.map_or(Ok(partial.clone()), |total| vm.call2(merge, total, partial))?);
        }
        Ok(total)
    }

    /// Each partition as the one element that it folds to.
    fn folded(&self, zero: &Value, add: &Value) -> Outcome<Self> {
        Ok(self.with_exact_partitions()?.then(Stage::Fold, &Value::pair(zero.clone(), add.clone())))
    }

    fn aggregate(&self, vm: &mut Vm, zero: &Value, add: &Value, merge: &Value) -> Outcome {
        let partials = self.folded(zero, add)?.take(vm, None)?;
        // A copy, since `merge` may change it.
        let mut bytes = Vec::new();
        vm.pickle(zero, &mut bytes)?;
        partials.into_iter().try_fold(vm.unpickle(&bytes)?, |total, partial| vm.call2(merge, total, partial))
    }

    fn statistics(&self, vm: &Vm) -> Outcome<Statistics> {
        self.then(Stage::Statistics, &Value::Unit)
            .take(vm, None)?
            .iter()
            .try_fold(Statistics::EMPTY, Statistics::merged)
    }

    /// The updates come back as the job's result, so each counts once whatever is tried again, and on a cluster too.
    fn run_for_effects(&self, vm: &mut Vm) -> Outcome {
        let updates = gather(vm, &self.run(vm, "updates", &[], rows::ROWS)?)?;
        updates.iter().try_for_each(|(_, update)| accumulator::merge(vm, update)).map(Value::from)
    }

    pub(super) fn count(&self, vm: &mut Vm) -> Outcome<i64> {
        let ones = self.then(Stage::PairWith, &Value::Long(1)).then(Stage::Part, &1.into());
        ones.reduce(vm, &method_function("+"))?.map_or(Ok(0), |count| count.long())
    }

    fn sum(&self, vm: &mut Vm) -> Outcome<f64> {
        self.then(Stage::Map, &method_function("toDouble"))
            .reduce(vm, &method_function("+"))?
            .map_or(Ok(0.0), |sum| sum.double())
    }

    fn least(&self, vm: &mut Vm, count: &Value, given: Option<&Value>, is_reversed: bool) -> Outcome {
        let ordering = ordering(vm, given, is_reversed)?;
        let candidates = self.then(Stage::Least, &Value::pair(count.clone(), ordering.clone())).take(vm, None)?;
        whole::least(vm, candidates, count, &ordering)
    }

    fn to_map(&self, vm: &Vm, kind: TableKind) -> Outcome {
        let entries = self
            .take(vm, None)?
            .into_iter()
            .map(|pair| pair.as_pair().map(|(key, value)| (key.clone(), value.clone())));
        Ok(Table::map(kind, entries.collect::<Outcome<Vec<_>>>()?).into())
    }

    fn counts(&self, vm: &mut Vm) -> Outcome {
        let add = method_function("+");
        let ones = self.then(Stage::PairWith, &Value::Long(1));
        ones.reduced(vm, std::slice::from_ref(&add), &add, &[])?.to_map(vm, TableKind::Immutable)
    }

    pub(super) fn action(&self, vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
        Ok(match (call.name, call.arguments) {
            ("toDF" | "toDS", _) => dataset::convert(vm, this, call)?,
            ("collect", []) => SeqKind::Array.of(self.take(vm, None)?),
            ("toLocalIterator", []) => Value::Iterator(Iter::over(self.take(vm, None)?.into())),
            ("take", [count]) => SeqKind::Array.of(self.take(vm, Some(count.size()? as u64))?),
            ("first", []) => self.take(vm, Some(1))?.pop().ok_or_else(empty)?,
            ("isEmpty", []) => self.take(vm, Some(1))?.is_empty().into(),
            ("count", []) => self.count(vm)?.into(),
            ("sum", []) => self.sum(vm)?.into(),
            ("stats", []) => Value::native(self.statistics(vm)?),
            ("mean" | "stdev" | "variance" | "popStdev" | "popVariance" | "sampleStdev" | "sampleVariance", []) => {
                self.statistics(vm)?.figure(call.name).ok_or(Signal::Absent)?.into()
            }
            ("countApproxDistinct", [] | [_]) => self.distinct(vm, &[])?.count(vm)?.into(),
            ("getNumPartitions", []) => Value::count(self.partition_count(vm)?),
            ("preferredLocations", [_]) => SeqKind::List.of(Vec::<Value>::new()),
            ("partitions", []) => {
                let partition = |index| Value::term("Partition", [Value::count(index)]);
                SeqKind::Array.of((0..self.partition_count(vm)?).map(partition).collect::<Vec<_>>())
            }
            ("partitioner", []) => self.partitioner.clone().into(),
            ("lookup", [key]) => SeqKind::WrappedArray.of(self.then(Stage::Lookup, key).take(vm, None)?),
            ("reduceByKeyLocally", [merge]) => {
                self.reduced(vm, std::slice::from_ref(merge), merge, &[])?.to_map(vm, TableKind::Mutable)?
            }
            ("takeSample", _) => {
                let [Some(repeats), Some(count), seed] = named(call, ["withReplacement", "num", "seed"])? else {
                    return Err(Signal::Absent);
                };
                self.take_sample(vm, repeats.bool()?, count.size()?, optional_long(seed)?)?
            }
            ("randomSplit", _) => {
                let [Some(weights), seed] = named(call, ["weights", "seed"])? else { return Err(Signal::Absent) };
                let weights = vm.items(&weights)?;
                self.random_split(vm, &weights, optional_long(seed)?)?
            }
            ("reduce" | "treeReduce", [merge, ..]) => self.reduce(vm, merge)?.ok_or_else(empty)?,
            ("fold", [zero, add @ merge]) | ("aggregate", [zero, add, merge]) => {
                self.aggregate(vm, zero, add, merge)?
            }
            ("treeAggregate", [zero, add, merge, ..]) => self.folded(zero, add)?.aggregate(vm, zero, merge, merge)?,
            ("top" | "takeOrdered", [count, ordering @ ..]) => {
                self.least(vm, count, ordering.first(), call.name == "top")?
            }
            ("min" | "max", ordering) => {
                let least = self.least(vm, &1.into(), ordering.first(), call.name == "max")?;
                vm.items(&least)?.first().cloned().ok_or_else(empty)?
            }
            ("collectAsMap", []) => self.to_map(vm, TableKind::Mutable)?,
            ("countByValue", []) => self.counts(vm)?,
            ("countByKey", []) => self.then(Stage::Part, &0.into()).counts(vm)?,
            ("foreach", [function]) => self.then(Stage::Foreach, function).run_for_effects(vm)?,
            ("foreachPartition", [function]) => {
                self.with_exact_partitions()?.then(Stage::ForeachPartition, function).run_for_effects(vm)?
            }
            ("saveAsTextFile", [path]) => {
                let lines = self.then(Stage::Map, &method_function("toString")).encode(vm, &Type::named("String"))?;
                let (format, mode, path) = ("text".into(), "errorifexists".into(), Some(path.str()?.into()));
                in_job(lines.frame().write(&Destination {
                    format,
                    path,
                    mode,
                    partition_by: Vec::new(),
                    options: Vec::new(),
                }))?
                .into()
            }
            ("sparkContext" | "context", []) => {
                crate::bridge::from_api(stepwell_spark_api::Object::SparkContext.into())
            }
            _ => return Err(Signal::Absent),
        })
    }
}
