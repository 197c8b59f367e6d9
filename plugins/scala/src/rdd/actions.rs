//! The operations that run an RDD. Those that give one value reduce each partition before anything is gathered.

use stepwell_scala_lang::{Call, Iter, Outcome, SeqKind, Signal, Table, TableKind, Type, Value, Vm, method_function};
use stepwell_sdk::{Destination, Frame};

use super::input::binary;
use super::{Rdd, Stage, stage};
use crate::bridge::Lift;
use crate::dataset;

/// A failure while a job runs, as Spark reports it.
fn in_job<T>(result: stepwell_sdk::Result<T>) -> Outcome<T> {
    result.map_err(stepwell_spark_api::Error::in_job).lift()
}

fn gather(vm: &Vm, frame: &Frame) -> Outcome<Vec<Value>> {
    let mut items = Vec::new();
    for batch in in_job(frame.batches())? {
        for bytes in binary(&in_job(batch)?, "value")?.iter().flatten() {
            items.push(vm.unpickle(bytes)?);
        }
    }
    Ok(items)
}

fn empty() -> Signal {
    Signal::throw("UnsupportedOperationException", "empty collection")
}

impl Rdd {
    /// The first elements, or all.
    pub fn take(&self, vm: &Vm, count: Option<u64>) -> Outcome<Vec<Value>> {
        let frame = self.pickled(vm)?;
        gather(vm, &count.map_or(Ok(frame.clone()), |count| frame.limit(count)).lift()?)
    }

    /// What the partitions reduce to, merged into one. `combine` is as for [`Self::reduced`].
    fn total(&self, vm: &mut Vm, combine: &[Value], merge: &Value, zero: Option<&Value>) -> Outcome<Option<Value>> {
        // A copy, since `merge` may change it.
        let mut bytes = Vec::new();
        let mut total = zero.map(|zero| vm.pickle(zero, &mut bytes).and_then(|()| vm.unpickle(&bytes))).transpose()?;
        for pair in gather(vm, &self.then(Stage::KeyWith, &Value::Unit).keyed(vm, combine)?)? {
            let partial = pair.as_pair()?.1.clone();
            total = Some(total.map_or(Ok(partial.clone()), |total| vm.call2(merge, total, partial))?);
        }
        Ok(total)
    }

    fn reduce(&self, vm: &mut Vm, merge: &Value) -> Outcome<Option<Value>> {
        self.total(vm, std::slice::from_ref(merge), merge, None)
    }

    fn count(&self, vm: &mut Vm) -> Outcome<i64> {
        let ones = self.then(Stage::PairWith, &Value::Long(1)).then(Stage::Part, &1.into());
        ones.reduce(vm, &method_function("+"))?.map_or(Ok(0), |count| count.long())
    }

    fn sum(&self, vm: &mut Vm) -> Outcome<f64> {
        self.then(Stage::Map, &method_function("toDouble"))
            .reduce(vm, &method_function("+"))?
            .map_or(Ok(0.0), |sum| sum.double())
    }

    fn least(&self, vm: &mut Vm, count: &Value, ordering: Option<&Value>, is_reversed: bool) -> Outcome {
        let ordering =
            ordering.cloned().map_or_else(|| vm.send(&Value::Static("Ordering".into()), "apply", &[]), Ok)?;
        let ordering = if is_reversed { vm.send(&ordering, "reverse", &[])? } else { ordering };
        let candidates = self.then(Stage::Least, &Value::pair(count.clone(), ordering.clone())).take(vm, None)?;
        stage::least(vm, candidates, count, &ordering)
    }

    fn to_map(&self, vm: &Vm, kind: TableKind) -> Outcome {
        let entries = self
            .take(vm, None)?
            .into_iter()
            .map(|pair| pair.as_pair().map(|(key, value)| (key.clone(), value.clone())));
        Ok(Table::map(kind, entries.collect::<Outcome<Vec<_>>>()?).into())
    }

    fn counts(&self, vm: &Vm) -> Outcome {
        let add = method_function("+");
        self.then(Stage::PairWith, &Value::Long(1))
            .reduced(vm, std::slice::from_ref(&add), &add)?
            .to_map(vm, TableKind::Immutable)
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
            ("mean", []) => (self.sum(vm)? / self.count(vm)?.max(1) as f64).into(),
            ("reduce" | "treeReduce", [merge, ..]) => self.reduce(vm, merge)?.ok_or_else(empty)?,
            ("fold", [zero, add @ merge]) | ("aggregate", [zero, add, merge]) => {
                self.total(vm, &[add.clone(), zero.clone(), true.into()], merge, Some(zero))?.unwrap_or_default()
            }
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
            ("foreach", [function]) => self.then(Stage::Foreach, function).take(vm, None).map(drop)?.into(),
            ("foreachPartition", [function]) => {
                self.then(Stage::ForeachPartition, function).take(vm, None).map(drop)?.into()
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
