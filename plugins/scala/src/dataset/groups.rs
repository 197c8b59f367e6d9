//! What `groupByKey` on a Dataset gives.

use stepwell_scala_lang::{Call, Native, Outcome, Signal, Type, Value, Vm};
use stepwell_sdk::{Frame, sql};
use stepwell_spark_api::{Column, DataFrame};

use super::{Dataset, TypedColumn, of_results};
use crate::bridge::Lift;
use crate::rdd::{Rdd, Stage};
use crate::{encoder, udf};

/// The key's column, among the value's own.
const KEY: &str = "grouping key";

#[derive(Clone)]
pub struct Groups {
    /// Each key with one value.
    pairs: Rdd,
    key: Type,
    value: Type,
    /// The Dataset and the function that gives its keys, until `mapValues`.
    source: Option<(Dataset, Value)>,
}

impl Groups {
    pub fn of(vm: &mut Vm, dataset: &Dataset, function: &Value, key: &Type) -> Outcome {
        let pairs = dataset.rdd(vm)?.then(Stage::KeyBy, function);
        let (key, source) = (known(vm, key, &pairs.part(0))?, Some((dataset.clone(), function.clone())));
        Ok(Value::native(Self { pairs, key, value: dataset.element.clone(), source }))
    }

    /// The columns of the values, and then [`KEY`].
    fn frame(&self, vm: &Vm) -> Outcome<Frame> {
        if let Some((dataset, function)) = &self.source {
            let key = dataset.applied(vm, function, &self.key)?;
            let names: Vec<_> = dataset.frame.frame().columns().into_iter().map(|column| column.name).collect();
            let keyed = dataset.numbered()?.with_column(KEY, &key).lift()?;
            return keyed.with_names(&[names, vec![KEY.into()]].concat()).lift();
        }
        let pairs = self.pairs.encode(vm, &Type::of("Tuple", [self.key.clone(), self.value.clone()]))?;
        let values = if encoder::is_single(vm, &self.value) { "_2 AS value" } else { "_2.*" };
        pairs.frame().select(&[values, &format!("_1 AS {}", sql::identifier(KEY))]).lift()
    }

    fn aggregate(&self, vm: &Vm, columns: &[(Column, Type)]) -> Outcome {
        let items = columns.iter().map(|(column, _)| column.select_item()).collect::<Result<Vec<_>, _>>().lift()?;
        let grouped = self.frame(vm)?.group_by(&[format!("{} AS key", sql::identifier(KEY))], &items).lift()?;
        let element = Type::of("Tuple", [self.key.clone()].into_iter().chain(columns.iter().map(|(_, ty)| ty.clone())));
        Ok(Value::native(Dataset { frame: DataFrame::new(grouped), element }))
    }

    fn reduce(&self, vm: &mut Vm, merge: &Value) -> Outcome {
        let element = Type::of("Tuple", [self.key.clone(), self.value.clone()]);
        let reduced = self.pairs.reduced(vm, std::slice::from_ref(merge), merge, &[])?.encode(vm, &element)?;
        let frame = reduced.frame().with_names(&["key".into(), format!("ReduceAggregator({})", self.value)]).lift()?;
        Ok(Value::native(Dataset { frame: DataFrame::new(frame), element }))
    }
}

/// The type of the RDD's elements, where inference left some of it unknown.
fn known(vm: &mut Vm, inferred: &Type, rdd: &Rdd) -> Outcome<Type> {
    let samples = if inferred.is_known() { Vec::new() } else { rdd.samples(vm)? };
    encoder::refined(vm, inferred, &samples)
}

impl Native for Groups {
    fn class(&self) -> &str {
        "KeyValueGroupedDataset"
    }

    fn call(&self, vm: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        let results = match (call.name, call.arguments) {
            ("count", []) => return self.aggregate(vm, &[(Column::from_sql("count(1)"), Type::named("Long"))]),
            ("agg", columns) => {
                // Of Spark's functions only `count` gives a typed column without being told to.
                let type_of =
                    |column: &Value| column.downcast().map_or(Type::named("Long"), |TypedColumn(_, ty)| ty.clone());
                let typed: Vec<_> = udf::columns(vm, columns)?.into_iter().zip(columns.iter().map(type_of)).collect();
                return self.aggregate(vm, &typed);
            }
            ("reduceGroups", [merge]) => return self.reduce(vm, merge),
            ("mapValues", [function, ..]) => {
                let pairs = self.pairs.then(Stage::MapValues, function);
                let value = known(vm, &call.site.result.argument(1), &pairs.part(1))?;
                return Ok(Value::native(Self { pairs, value, source: None, key: self.key.clone() }));
            }
            ("keys", []) => self.pairs.part(0).distinct(vm, &[])?,
            ("mapGroups", [function, ..]) => self.pairs.gathered(vm, &[])?.then(Stage::MapGroup, function),
            ("flatMapGroups", [function, ..]) => {
                self.pairs.gathered(vm, &[])?.then(Stage::MapGroup, function).then(Stage::Flatten, &Value::Unit)
            }
            ("cogroup", [other, function, ..]) if let Some(other) = other.downcast::<Self>() => {
                let both = self.pairs.cogroup(vm, std::slice::from_ref(&other.pairs), &[])?;
                both.then(Stage::MapCogroup, function).then(Stage::Flatten, &Value::Unit)
            }
            _ => return Err(Signal::Absent),
        };
        of_results(vm, results, call)
    }
}
