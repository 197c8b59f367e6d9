//! The one DataFusion aggregate behind all of ours, and its encoding for a cluster.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef};
use arrow::row::SortField;
use datafusion::common::ScalarValue;
use datafusion::error::Result as EngineResult;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{Accumulator, AggregateUDF, AggregateUDFImpl, GroupsAccumulator, Signature, Volatility};
use serde::{Deserialize, Serialize};
use stepwell_spark_core::{Result, invalid, types};

use super::accumulators::{Single, Sliding};
use super::codec::RowCodec;
use super::collected::collected;
use super::collections::Collection;
use super::distinct::{DistinctValues, Outcome};
use super::histogram::{Histogram, bin_type};
use super::hll::{Hll, Union};
use super::moments::{Relation, Spread};
use super::percentiles::Percentile;
use super::quantiles::Quantiles;
use super::ranked::{Choice, Choose, Order};
use super::reducer::{Groups, groups};
use super::running::{Counter, Operator};
use super::sketches::{BITMAP_BYTES, Sketch};

const PREFIX: &str = "stepwell_aggregate_";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Spec {
    Running(Operator),
    Choose(Choice),
    CollectList,
    CollectSet,
    /// Of the rows that have no null in any argument.
    Count,
    Mode,
    Spread(Spread),
    Relation(Relation),
    Percentile(Percentile),
    Quantiles(Quantiles),
    Sketch(Sketch),
    Hll(Hll),
    Histogram(Histogram),
}

/// The columns that an aggregate gets: its arguments, then those of `order`.
pub struct Inputs<'a> {
    pub data_types: &'a [DataType],
    pub order: Vec<SortField>,
    pub distinct: bool,
}

impl Spec {
    /// `input` is the type of the first argument.
    pub fn return_type(&self, input: &DataType) -> DataType {
        match self {
            Self::Running(_) | Self::Choose(_) | Self::Mode => input.clone(),
            Self::CollectList | Self::CollectSet => types::array(input.clone()),
            Self::Count | Self::Sketch(Sketch::Cardinality { .. }) => types::LONG,
            Self::Spread(_) | Self::Relation(_) => types::DOUBLE,
            Self::Percentile(Percentile { fractions, .. }) | Self::Quantiles(Quantiles { fractions, .. }) => {
                fractions.return_type()
            }
            Self::Sketch(_) | Self::Hll(_) => types::BINARY,
            Self::Histogram(_) => types::array(bin_type(types::DOUBLE)),
        }
    }

    /// Whether `DISTINCT` can change the answer, and is not built in.
    fn sees_repeats(&self) -> bool {
        !matches!(self, Self::Choose(_) | Self::CollectSet | Self::Sketch(_) | Self::Hll(_))
    }

    pub fn groups(&self, Inputs { data_types, order, distinct }: Inputs) -> Result<Box<dyn Groups>> {
        let (first, others) = data_types.split_first().ok_or_else(|| invalid!("an aggregate has no argument"))?;
        let of_distinct = |outcome| DistinctValues::new(data_types, outcome).map(collected);
        let order = || Order::new(others.iter().cloned().map(SortField::new).chain(order).collect());
        Ok(match self {
            Self::Count if distinct => of_distinct(Outcome::Count)?,
            Self::CollectList if distinct => collected(Collection::set(first)?),
            _ if distinct && self.sees_repeats() => of_distinct(Outcome::Feed(self.clone()))?,
            Self::Running(operator) => operator.groups(first)?,
            Self::Choose(choice) => {
                groups(Choose { choice: *choice, values: RowCodec::new(std::slice::from_ref(first))?, order: order()? })
            }
            Self::CollectList => collected(Collection::list(first, order()?)?),
            Self::CollectSet => collected(Collection::set(first)?),
            Self::Count => groups(Counter),
            Self::Mode => of_distinct(Outcome::Mode)?,
            Self::Spread(statistic) => groups(*statistic),
            Self::Relation(statistic) => groups(*statistic),
            Self::Percentile(percentile) => collected(percentile.clone()),
            Self::Quantiles(quantiles) => groups(quantiles.clone()),
            Self::Sketch(sketch) => groups(*sketch),
            Self::Hll(hll) => groups(*hll),
            Self::Histogram(histogram) => groups(*histogram),
        })
    }

    pub fn into_function(self) -> Arc<AggregateUDF> {
        let name = format!("{PREFIX}{self:?}");
        Arc::new(Aggregate { spec: self, name, signature: Signature::variadic_any(Volatility::Immutable) }.into())
    }
}

#[derive(Debug)]
struct Aggregate {
    spec: Spec,
    /// Spells out the whole of `spec`, so it identifies the function.
    name: String,
    signature: Signature,
}

impl Aggregate {
    fn groups(&self, args: &AccumulatorArgs) -> Result<Box<dyn Groups>> {
        let data_types: Vec<DataType> = args.expr_fields.iter().map(|field| field.data_type().clone()).collect();
        let order = args
            .order_bys
            .iter()
            .map(|sort| Ok(SortField::new_with_options(sort.expr.data_type(args.schema)?, sort.options)));
        self.spec.groups(Inputs {
            data_types: &data_types,
            order: order.collect::<Result<_>>()?,
            distinct: args.is_distinct,
        })
    }
}

impl PartialEq for Aggregate {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Aggregate {}

impl Hash for Aggregate {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl AggregateUDFImpl for Aggregate {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, inputs: &[DataType]) -> EngineResult<DataType> {
        Ok(self.spec.return_type(inputs.first().unwrap_or(&types::VOID)))
    }

    fn state_fields(&self, args: StateFieldsArgs) -> EngineResult<Vec<FieldRef>> {
        let is_number = matches!(self.spec, Spec::Running(_) | Spec::Count) && !args.is_distinct;
        let saved = if is_number { args.return_type().clone() } else { DataType::LargeBinary };
        Ok(vec![Arc::new(Field::new(format_state_name(args.name, "state"), saved, true))])
    }

    fn accumulator(&self, args: AccumulatorArgs) -> EngineResult<Box<dyn Accumulator>> {
        Ok(Box::new(Single::new(self.groups(&args)?)))
    }

    fn create_sliding_accumulator(&self, args: AccumulatorArgs) -> EngineResult<Box<dyn Accumulator>> {
        Ok(Box::new(Sliding::new(self.groups(&args)?)))
    }

    fn groups_accumulator_supported(&self, _: AccumulatorArgs) -> bool {
        true
    }

    fn create_groups_accumulator(&self, args: AccumulatorArgs) -> EngineResult<Box<dyn GroupsAccumulator>> {
        Ok(self.groups(&args)?)
    }

    /// Gets the sort keys as further columns, and needs no sorted input.
    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Beneficial
    }

    fn with_beneficial_ordering(self: Arc<Self>, _: bool) -> EngineResult<Option<Arc<dyn AggregateUDFImpl>>> {
        Ok(Some(self))
    }

    fn default_value(&self, data_type: &DataType) -> EngineResult<ScalarValue> {
        Ok(match (&self.spec, types::element(data_type)) {
            (Spec::CollectList | Spec::CollectSet, Some(element)) => {
                ScalarValue::List(ScalarValue::new_list(&[], element, true))
            }
            (Spec::Count | Spec::Sketch(Sketch::Cardinality { .. }), _) => 0_i64.into(),
            (Spec::Sketch(_), _) => ScalarValue::Binary(Some(vec![0; BITMAP_BYTES])),
            (Spec::Hll(hll), _) => ScalarValue::Binary(Some(hll.result(&Union::default())?)),
            _ => ScalarValue::try_new_null(data_type)?,
        })
    }
}

fn spec_of(function: &AggregateUDF) -> Option<&Spec> {
    function.inner().downcast_ref::<Aggregate>().map(|aggregate| &aggregate.spec)
}

/// Whether the answer depends on the order of the rows. Only such an aggregate may be given an `order_by`.
pub fn is_order_sensitive(function: &AggregateUDF) -> bool {
    matches!(spec_of(function), Some(Spec::CollectList | Spec::Choose(Choice::First { .. } | Choice::Last { .. })))
}

/// Whether it adds up its values one by one, as a sum of doubles must.
pub fn is_ordered_sum(function: &AggregateUDF) -> bool {
    matches!(spec_of(function), Some(Spec::Running(Operator::Sum)))
}

/// Whether the state of a group can grow with its rows.
pub fn has_growing_state(function: &AggregateUDF, distinct: bool) -> bool {
    spec_of(function).is_some_and(|spec| match spec {
        Spec::Choose(_) => false,
        Spec::Running(_) | Spec::Count | Spec::Spread(_) | Spec::Relation(_) => distinct,
        _ => true,
    })
}

/// The bytes from which [`decode_aggregate`] rebuilds `function`, or `None` if it is not one of ours.
pub fn encode_aggregate(function: &AggregateUDF) -> Option<Vec<u8>> {
    serde_json::to_vec(spec_of(function)?).ok()
}

/// Gives `None` if `name` is not that of one of our aggregates.
pub fn decode_aggregate(name: &str, bytes: &[u8]) -> Result<Option<Arc<AggregateUDF>>> {
    let decode = || serde_json::from_slice(bytes).map_err(|_| invalid!("the encoding of {name} is damaged"));
    Ok(name.starts_with(PREFIX).then(decode).transpose()?.map(Spec::into_function))
}
