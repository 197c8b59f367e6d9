//! Scalar, `EXISTS` and `IN` subqueries.

use std::sync::Arc;

use datafusion::functions_aggregate::count::count;
use datafusion::logical_expr::{
    BinaryExpr, Expr, JoinType, LogicalPlan, Operator, binary_expr, lit, scalar_subquery, when,
};
use itertools::Itertools;
use stepwell_spark_core::{Typed, coerce, types};

use super::correlation::{self, Joinable};
use super::deferred::{Definition, mark};
use super::{Deferred, Resolver, Scope};
use crate::column::{Column, ColumnId};
use crate::error::{Error, Result};
use crate::plan::{self, Plan};
use crate::syntax::{self, ast};
use crate::{Relation, random};

#[derive(Clone, Debug, PartialEq)]
pub struct Subquery {
    plan: Plan,
    /// The tokens of its text, by which the same subquery is known in the `GROUP BY` and in the select list.
    words: Vec<String>,
    /// The columns of the outer query that `plan` refers to, or the keys that hold them after grouping.
    outer: Vec<Expr>,
    usage: Usage,
}

#[derive(Clone, Debug, PartialEq)]
enum Usage {
    Value(Box<Typed>),
    /// `EXISTS` is an `IN` with nothing to compare.
    Test {
        equalities: Vec<Equality>,
        negated: bool,
    },
}

/// One value before `IN` and the subquery's column for it, both of the type in which they are compared.
#[derive(Clone, Debug, PartialEq)]
struct Equality {
    value: Typed,
    column: Typed,
}

impl Scope<'_> {
    fn subquery(&self, query: &ast::Query, may_select_outer: bool) -> Result<Relation> {
        if !self.variables.is_empty() {
            return Err(Error::new("a subquery cannot be used in a lambda"));
        }
        self.resolver.check_nested_ctes(query)?;
        self.query_with_outer_aggregates(self.resolver.within(self.layers.clone(), may_select_outer), query)
    }

    /// The column for the subquery's result, and the names of the outer columns that it uses.
    fn defer(&self, query: &ast::Query, relation: &Relation, usage: Usage) -> Result<(Expr, String)> {
        let plan = Arc::clone(&relation.plan);
        let names = correlation::outer_spellings(&plan)?.join(", ");
        let outer = correlation::outer_columns(&plan).iter().map(ColumnId::expr).collect();
        let subquery = Subquery { plan, words: syntax::words(query.place.text())?, outer, usage };
        let repeated =
            self.deferred.all(|known| matches!(known, Definition::Subquery(known) if subquery.repeats(known)));
        let column = match repeated.first() {
            Some((id, _)) if !random::draws(&subquery.plan)? => id.expr(),
            _ => self.deferred.define(&ColumnId::new("subquery"), Definition::Subquery(subquery)),
        };
        Ok((column, names))
    }

    pub(super) fn scalar_subquery(&self, query: &ast::Query) -> Result<Typed> {
        let relation = self.subquery(query, true)?;
        let [column] = relation.columns.as_slice() else {
            return Err(Error::new(format!(
                "a subquery that is used as a value must give 1 column, not {}",
                relation.columns.len()
            )));
        };
        if matches!(self.clause, "ON" | "ORDER BY") && !correlation::outer_columns(&relation.plan).is_empty() {
            return Err(Error::new(format!(
                "a subquery that is used as a value in {} cannot refer to the outer query",
                self.clause
            )));
        }
        let value = column.typed().with_nullable(true);
        let (expr, outer) = self.defer(query, &relation, Usage::Value(Box::new(value.clone())))?;
        Ok(Typed { expr, ..value }.named(format!("scalarsubquery({outer})")))
    }

    /// `value IN (query)`, or with no value `EXISTS (query)`. As in Spark 3.5, neither is null, except for
    /// a constant null and in [`Deferred::with_unknowns`].
    pub(super) fn subquery_test(&self, value: Option<&ast::Expr>, query: &ast::Query, negated: bool) -> Result<Typed> {
        let relation = self.subquery(query, false)?;
        let values = match value {
            Some(row) if row.as_call().is_some_and(|call| call.is_row) => self.resolve_all(row.row_values())?,
            Some(value) => vec![self.resolve(value)?],
            None => Vec::new(),
        };
        if value.is_some() && values.len() != relation.columns.len() {
            let (wanted, found) = (values.len(), relation.columns.len());
            return Err(Error::new(format!("IN compares {wanted} values with a subquery of {found} columns")));
        }
        let shown = values.iter().map(|value| &value.name).join(", ");
        let is_null = matches!(values.as_slice(), [only] if only.constant().is_some_and(|only| only.is_null()));
        let equalities = values.into_iter().zip(&relation.columns).map(|(value, column)| self.equality(value, column));
        let (expr, outer) =
            self.defer(query, &relation, Usage::Test { equalities: equalities.try_collect()?, negated })?;
        let name =
            if value.is_some() { format!("({shown} IN (listquery({outer})))") } else { format!("exists({outer})") };
        let expr = if is_null { self.deferred.null_if_unknown(&expr)?.unwrap_or(expr) } else { expr };
        Ok(Typed::new(expr, types::BOOLEAN, is_null).named(if negated { format!("(NOT {name})") } else { name }))
    }

    fn equality(&self, value: Typed, column: &Column) -> Result<Equality> {
        let column = column.typed();
        let common = coerce::wider(&value.data_type, &column.data_type).ok_or_else(|| {
            Error::new(format!("IN cannot compare {} with {}", value.type_name(), column.type_name()))
        })?;
        let common = if common.is_null() { types::BOOLEAN } else { common };
        let key = |side| self.resolver.key(self.resolver.context.cast(side, &common)?, "IN");
        Ok(Equality { value: key(value)?, column: key(column)? })
    }
}

impl Deferred {
    /// `condition` with each `IN` null where that is not known, as it is in Spark when a join evaluates it.
    pub(super) fn with_unknowns(&self, condition: Expr) -> Result<Expr> {
        match condition {
            // Here a null does what false does.
            Expr::Column(_) => Ok(condition),
            Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::And | Operator::Or), right }) => {
                Ok(binary_expr(self.with_unknowns(*left)?, op, self.with_unknowns(*right)?))
            }
            other => plan::substitute(other, |part| self.null_if_unknown(part)),
        }
    }

    /// If `test` is the column of an `IN`: its answer, or null where neither it nor its opposite holds.
    fn null_if_unknown(&self, test: &Expr) -> Result<Option<Expr>> {
        let Some(Definition::Subquery(mut opposite)) = ColumnId::of(test).and_then(|id| self.get(&id)) else {
            return Ok(None);
        };
        match &mut opposite.usage {
            Usage::Test { equalities, negated } if !equalities.is_empty() => *negated = !*negated,
            _ => return Ok(None),
        }
        let is_false = self.define(&ColumnId::new("subquery"), Definition::Subquery(opposite));
        Ok(Some(when(test.clone(), lit(true)).when(is_false, lit(false)).end()?))
    }
}

impl Subquery {
    /// Whether both are the same text, used in the same way on the same columns.
    fn repeats(&self, other: &Self) -> bool {
        let is_used_alike = match (&self.usage, &other.usage) {
            (Usage::Value(_), Usage::Value(_)) => true,
            (Usage::Test { equalities, negated }, Usage::Test { equalities: others, negated: other_negated }) => {
                let values = equalities.iter().map(|equality| &equality.value.expr);
                negated == other_negated && values.eq(others.iter().map(|equality| &equality.value.expr))
            }
            _ => false,
        };
        is_used_alike && self.words == other.words && self.outer == other.outer
    }

    /// The expressions that are evaluated on the outer query's rows.
    pub fn inputs(&mut self) -> Vec<&mut Expr> {
        let mut inputs: Vec<&mut Expr> = self.outer.iter_mut().collect();
        if let Usage::Test { equalities, .. } = &mut self.usage {
            inputs.extend(equalities.iter_mut().map(|equality| &mut equality.value.expr));
        }
        inputs
    }

    pub fn is_correlated_value(&self) -> bool {
        matches!(self.usage, Usage::Value(_)) && !self.outer.is_empty()
    }

    /// Whether this is a test whose answer differs from row to row.
    pub fn is_correlated_or_compares(&self) -> bool {
        matches!(&self.usage, Usage::Test { equalities, .. } if !equalities.is_empty() || !self.outer.is_empty())
    }

    /// Adds the subquery's result to `input` as the column `id`.
    pub fn attach(&self, resolver: &Resolver, input: Plan, id: &ColumnId) -> Result<Plan> {
        let input = self.with_outer_columns(input)?;
        match &self.usage {
            Usage::Value(value) if self.outer.is_empty() => {
                plan::extend(input, [id.define(self.only_value(resolver, value)?)])
            }
            Usage::Value(value) => self.attach_correlated_value(resolver, input, value, id),
            Usage::Test { negated, .. } if self.is_correlated_or_compares() => {
                let Joinable { plan, conditions } = self.joinable(resolver)?;
                mark(input, plan, conditions, id, *negated)
            }
            Usage::Test { negated, .. } => {
                let rows = summary(plan::limit(Arc::clone(&self.plan), 1), [count(lit(1_i64))], |[rows]| Ok(rows))?;
                plan::extend(input, [id.define(if *negated { rows.eq(lit(0_i64)) } else { rows.gt(lit(0_i64)) })])
            }
        }
    }

    /// Keeps the rows of `input` that pass the test.
    pub fn filter(&self, resolver: &Resolver, mut input: Plan) -> Result<Plan> {
        let Usage::Test { equalities, negated } = &self.usage else { return Ok(input) };
        if let (true, [Equality { value, column }], []) = (*negated, equalities.as_slice(), self.outer.as_slice()) {
            // Nulls are dealt with first, which leaves a plain equality for a hash join.
            if value.nullable || column.nullable {
                let counts = [count(lit(1_i64)), count(column.expr.clone())];
                let has_no_null = summary(Arc::clone(&self.plan), counts, |[rows, values]| {
                    Ok(when(rows.clone().gt(lit(0_i64)), rows.eq(values)).end()?)
                })?;
                let is_empty = has_no_null.clone().is_null();
                input = plan::filter(input, [is_empty.or(has_no_null.and(value.expr.clone().is_not_null()))])?;
            }
            let equal = resolver.call("=", [value.clone(), column.clone()])?;
            return plan::join(input, Arc::clone(&self.plan), JoinType::LeftAnti, [equal.expr]);
        }
        let Joinable { plan, conditions } = self.joinable(resolver)?;
        plan::join(
            self.with_outer_columns(input)?,
            plan,
            if *negated { JoinType::LeftAnti } else { JoinType::LeftSemi },
            conditions,
        )
    }

    fn joinable(&self, resolver: &Resolver) -> Result<Joinable> {
        let Usage::Test { equalities, negated } = &self.usage else { return correlation::for_test(&self.plan) };
        let mut rows = &self.plan;
        while let (LogicalPlan::Projection(projection), []) = (rows.as_ref(), equalities.as_slice()) {
            rows = &projection.input;
        }
        let mut joinable = correlation::for_test(rows)?;
        for Equality { value, column } in equalities {
            let equal = resolver.call("=", [value.clone(), column.clone()])?.expr;
            let may_be_unknown = *negated && (value.nullable || column.nullable);
            joinable.conditions.push(if may_be_unknown { equal.is_not_false() } else { equal });
        }
        Ok(joinable)
    }

    /// Grouping may have moved a column that the plan refers to. This gives it its old name too.
    fn with_outer_columns(&self, input: Plan) -> Result<Plan> {
        let columns = correlation::outer_columns(&self.plan).into_iter().zip(&self.outer);
        let moved =
            columns.filter(|(id, _)| !plan::has(&input, id)).map(|(id, key)| id.define(key.clone())).collect_vec();
        plan::extend(input, moved)
    }

    fn attach_correlated_value(&self, resolver: &Resolver, input: Plan, value: &Typed, id: &ColumnId) -> Result<Plan> {
        if correlation::has_one_row_at_most(&self.plan) || correlation::is_grouped_by_correlation(&self.plan) {
            return correlation::attach_value(input, &self.plan, value, id);
        }
        if !correlation::is_grouped(&self.plan) {
            return Err(Error::new(
                "a subquery that is used as a value and refers to the outer query must be an aggregate of one row",
            ));
        }
        let (row, column) = only_row(resolver, Arc::clone(&self.plan), value)?;
        correlation::attach_value(input, &row, &Typed { expr: column.expr(), ..value.clone() }, id)
    }

    /// The value of a subquery that refers to no outer column. More than one row is an error.
    fn only_value(&self, resolver: &Resolver, value: &Typed) -> Result<Expr> {
        if correlation::has_one_row_at_most(&self.plan) {
            return Ok(scalar_subquery(plan::project(Arc::clone(&self.plan), vec![value.expr.clone()])?));
        }
        Ok(scalar_subquery(only_row(resolver, plan::limit(Arc::clone(&self.plan), 2), value)?.0))
    }
}

/// One row and its column, which is the `value` of the only one of `rows`: null for none, and an error for more.
fn only_row(resolver: &Resolver, rows: Plan, value: &Typed) -> Result<(Plan, ColumnId)> {
    let aggregates = [count(lit(1_i64)), resolver.call("first", [value.clone()])?.expr];
    summary_row(rows, aggregates, |[rows, first]| {
        let is_many = Typed::new(rows.gt(lit(1_i64)), types::BOOLEAN, false);
        let message = Typed::string("a subquery that is used as a value gave more than one row");
        let failure = resolver.call("raise_error", [resolver.call("case", [is_many.clone(), message])?])?;
        Ok(resolver.call("case", [is_many, failure, Typed { expr: first, ..value.clone() }])?.expr)
    })
}

/// A subquery for the value of [`summary_row`].
fn summary<const N: usize>(
    rows: Plan,
    aggregates: [Expr; N],
    finish: impl FnOnce([Expr; N]) -> Result<Expr>,
) -> Result<Expr> {
    Ok(scalar_subquery(summary_row(rows, aggregates, finish)?.0))
}

/// One row and its column, which `finish` computes from `aggregates` over all of `rows`.
fn summary_row<const N: usize>(
    rows: Plan,
    aggregates: [Expr; N],
    finish: impl FnOnce([Expr; N]) -> Result<Expr>,
) -> Result<(Plan, ColumnId)> {
    let mut calls = Vec::new();
    let mut results = aggregates.clone();
    for (result, aggregate) in results.iter_mut().zip(aggregates) {
        *result = plan::substitute(aggregate, |part| {
            let id = matches!(part, Expr::AggregateFunction(_)).then(|| ColumnId::new("summary"));
            calls.extend(id.iter().map(|id| id.define(part.clone())));
            Ok(id.map(|id| id.expr()))
        })?;
    }
    let column = ColumnId::new("summary");
    let value = column.define(finish(results)?);
    Ok((plan::project(plan::aggregate(rows, Vec::new(), calls)?, vec![value])?, column))
}
