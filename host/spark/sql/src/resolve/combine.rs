//! `UNION`, `INTERSECT` and `EXCEPT`.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::functions_aggregate::count::count;
use datafusion::logical_expr::{Expr, LogicalPlan, cast, lit, when};
use datafusion::scalar::ScalarValue;
use itertools::Itertools;
use stepwell_spark_composites::field_at;
use stepwell_spark_core::interval::Fields;
use stepwell_spark_core::{Typed, coerce, same_name, types};

use super::Resolver;
use crate::column::{Column, ColumnId};
use crate::error::{Error, Result};
use crate::origin::Origin;
use crate::plan::Plan;
use crate::syntax::ast::SetOperator;
use crate::{Relation, plan};

/// How the two sides' columns are paired.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Matching {
    Position,
    Name,
    /// What one side lacks is null there.
    NameFillingIn,
}

/// A column or a field on the left and on the right, under the left one's name.
type Pair = (Typed, Typed);

impl Resolver<'_> {
    pub fn combine(
        &self,
        left: &Relation,
        right: &Relation,
        operator: SetOperator,
        all: bool,
        matching: Matching,
    ) -> Result<Relation> {
        let values = |side: &Relation| side.columns.iter().map(Column::typed).collect_vec();
        let pairs = self.pair(values(left), values(right), matching)?;
        let mut pairs: Vec<Pair> = pairs.into_iter().map(|pair| self.widen(pair)).try_collect()?;
        let width = pairs.len();
        if operator == SetOperator::Union && all {
            pairs.extend(left.common_origin(right).into_iter().map(|(a, b)| (a.typed(), b.typed())));
        }
        let column = |(index, (a, b)): (usize, &Pair)| {
            let new = Column {
                nullable: a.nullable || b.nullable,
                interval: Fields::covering([a, b]),
                ..Column::holding(&a.name, a)
            };
            match left.columns.get(index) {
                Some(old) => Column { identity: old.identity, qualifier: old.qualifier.clone(), ..new },
                None => new,
            }
        };
        let mut columns = pairs.iter().enumerate().map(column).collect_vec();
        let (left_values, right_values): (Vec<Typed>, Vec<Typed>) = pairs.into_iter().unzip();
        if operator != SetOperator::Union {
            return self.compare(columns, [(left, left_values), (right, right_values)], operator, all);
        }
        // A chain of unions stays one node.
        let mut branches = match left.plan.as_ref() {
            LogicalPlan::Union(union) if left_values.iter().map(|value| &value.expr).eq(&plan::columns(&left.plan)) => {
                let ids = left_values.iter().filter_map(|value| ColumnId::of(&value.expr));
                columns.iter_mut().zip(ids).for_each(|(column, id)| column.id = id);
                union.inputs.clone()
            }
            _ => vec![branch(left, &columns, left_values, [])?],
        };
        branches.push(branch(right, &columns, right_values, [])?);
        let origins = Vec::from_iter((columns.len() > width).then(|| Origin(columns.split_off(width))));
        let both = Relation { origins, ..Relation::of(plan::union(branches)?, columns) };
        if all { Ok(both) } else { self.distinct(&both, &both.columns) }
    }

    /// Counts each row's copies on either side, in an aggregate, which can spill and takes nulls as equal.
    fn compare(
        &self,
        columns: Vec<Column>,
        sides: [(&Relation, Vec<Typed>); 2],
        operator: SetOperator,
        all: bool,
    ) -> Result<Relation> {
        let [in_left, in_right, on_left, on_right] = ["in_left", "in_right", "on_left", "on_right"].map(ColumnId::new);
        let mut branches = Vec::new();
        for ((side, values), is_left) in sides.into_iter().zip([true, false]) {
            let keys = values.into_iter().map(|value| self.key(value, "INTERSECT or EXCEPT")).try_collect()?;
            let mark = |id: &ColumnId, is_here: bool| id.define(lit(ScalarValue::Boolean(is_here.then_some(true))));
            branches.push(branch(side, &columns, keys, [mark(&in_left, is_left), mark(&in_right, !is_left)])?);
        }
        let keys = columns.iter().map(|column| column.id.expr()).collect();
        let counts = vec![on_left.define(count(in_left.expr())), on_right.define(count(in_right.expr()))];
        let counted = plan::aggregate(plan::union(branches)?, keys, counts)?;
        let (on_left, on_right) = (on_left.expr(), on_right.expr());
        let copies = match (operator, all) {
            (SetOperator::Except, true) => on_left - on_right,
            (SetOperator::Except, false) => when(on_right.eq(lit(0_i64)), on_left).otherwise(lit(0_i64))?,
            _ => when(on_left.clone().lt(on_right.clone()), on_left).otherwise(on_right)?,
        };
        let mut rows = plan::filter(counted, [copies.clone().gt(lit(0_i64))])?;
        if all {
            let copy = ColumnId::new("copy");
            let copies = self.call(
                "array_repeat",
                [Typed::literal(true), Typed::new(cast(copies, types::INT), types::INT, false)],
            )?;
            rows = plan::unnest(plan::extend(rows, [copy.define(copies.expr)])?, &[copy], false)?;
        }
        Relation::of(rows, columns).trimmed()
    }

    fn pair(&self, left: Vec<Typed>, mut right: Vec<Typed>, matching: Matching) -> Result<Vec<Pair>> {
        if left.len() != right.len() && matching != Matching::NameFillingIn {
            return Err(Error::new(format!(
                "the first table has {} columns, but the second has {}",
                left.len(),
                right.len()
            )));
        }
        if matching == Matching::Position {
            return Ok(left.into_iter().zip(right).collect());
        }
        if let Some(name) = [&left, &right]
            .into_iter()
            .find_map(|side| side.iter().map(|value| value.name.to_lowercase()).duplicates().next())
        {
            return Err(Error::new(format!("columns cannot be matched by name, since two are called `{name}`")));
        }
        let mut pairs = Vec::new();
        for value in left {
            let other = match right.iter().position(|other| same_name(&other.name, &value.name)) {
                Some(index) => right.remove(index),
                None if matching == Matching::NameFillingIn => Typed::void(),
                None => {
                    return Err(Error::unknown(
                        "right-hand column",
                        &value.name,
                        right.iter().map(|other| &other.name),
                    ));
                }
            };
            pairs.push(self.pair_fields((value, other), matching)?);
        }
        pairs.extend(right.into_iter().map(|value| (Typed::void().named(&value.name), value)));
        Ok(pairs)
    }

    /// Matches the fields of two structs by name too.
    fn pair_fields(&self, (left, right): Pair, matching: Matching) -> Result<Pair> {
        let (DataType::Struct(left_fields), DataType::Struct(right_fields)) = (&left.data_type, &right.data_type)
        else {
            if coerce::wider(&left.data_type, &right.data_type).is_none()
                && left.data_type.equals_datatype(&right.data_type)
            {
                return Err(Error::new(format!("matching the fields inside `{}` by name is not supported", left.name)));
            }
            return Ok((left, right));
        };
        let fields = |value: &Typed, fields: &arrow::datatypes::Fields| -> Result<Vec<Typed>> {
            fields
                .iter()
                .enumerate()
                .map(|(index, field)| Ok(field_at(&self.context, value.clone(), index)?.named(field.name())))
                .collect()
        };
        let pairs = self.pair(fields(&left, left_fields)?, fields(&right, right_fields)?, matching)?;
        let rebuild = |whole: &Typed, pick: fn(&Pair) -> &Typed| {
            let rebuilt = self.structure(pairs.iter().map(|pair| (pair.0.name.clone(), pick(pair).clone())))?;
            Ok::<_, Error>(self.call("case", [self.call("isnotnull", [whole.clone()])?, rebuilt])?.named(&whole.name))
        };
        Ok((rebuild(&left, |pair| &pair.0)?, rebuild(&right, |pair| &pair.1)?))
    }

    fn widen(&self, (left, right): Pair) -> Result<Pair> {
        let (a, b) = (&left.data_type, &right.data_type);
        // Structs that differ only in their fields' names take those of the first table.
        let Some(common) = coerce::wider(a, b).or_else(|| a.equals_datatype(b).then(|| a.clone())) else {
            let (name, a, b) = (&left.name, left.type_name(), right.type_name());
            return Err(Error::new(format!("the column `{name}` is {a} in the first table, but {b} in the second")));
        };
        Ok((self.context.cast(left, &common)?, self.context.cast(right, &common)?))
    }
}

fn branch<const N: usize>(side: &Relation, columns: &[Column], values: Vec<Typed>, more: [Expr; N]) -> Result<Plan> {
    let exprs = columns.iter().zip(values).map(|(column, value)| column.id.define(value.expr));
    plan::project(Arc::clone(&side.plan), exprs.chain(more).collect())
}
