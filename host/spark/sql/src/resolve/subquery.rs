//! Scalar, `EXISTS` and `IN` subqueries.

use std::sync::Arc;

use datafusion::functions_aggregate::count::count;
use datafusion::logical_expr::{Expr, JoinType, LogicalPlan, lit, scalar_subquery, when};
use itertools::Itertools;
use stepwell_spark_core::{Typed, coerce, types};

use super::correlation::{self, Joinable};
use super::deferred::{Definition, mark};
use super::{Resolver, Scope};
use crate::Relation;
use crate::column::{Column, ColumnId};
use crate::error::{Error, Result};
use crate::plan::{self, Plan};
use crate::syntax::ast;

#[derive(Clone, Debug, PartialEq)]
pub struct Subquery {
    plan: Plan,
    /// The columns of the outer query that `plan` refers to.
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
        self.resolver.within(self.layers.clone(), may_select_outer).query(query)
    }

    /// The column for the subquery's result, and the names of the outer columns that it uses.
    fn defer(&self, plan: Plan, usage: Usage) -> (Expr, String) {
        let outer = correlation::outer_columns(&plan);
        let spelled = |reference: &Expr| match reference {
            Expr::OuterReferenceColumn(field, _) => Some(field.name().clone()),
            _ => None,
        };
        let names = plan.all_out_ref_exprs().iter().filter_map(spelled).join(", ");
        let subquery = Subquery { plan, outer: outer.iter().map(ColumnId::expr).collect(), usage };
        (self.deferred.define(&ColumnId::new("subquery"), Definition::Subquery(subquery)), names)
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
        let (expr, outer) = self.defer(Arc::clone(&relation.plan), Usage::Value(Box::new(value.clone())));
        Ok(Typed { expr, ..value }.named(format!("scalarsubquery({outer})")))
    }

    /// `value IN (query)`, or with no value `EXISTS (query)`. As in Spark 3.5, neither is ever null.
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
        let equalities = values.into_iter().zip(&relation.columns).map(|(value, column)| self.equality(value, column));
        let (expr, outer) =
            self.defer(Arc::clone(&relation.plan), Usage::Test { equalities: equalities.try_collect()?, negated });
        let name =
            if value.is_some() { format!("({shown} IN (listquery({outer})))") } else { format!("exists({outer})") };
        Ok(Typed::new(expr, types::BOOLEAN, false).named(if negated { format!("(NOT {name})") } else { name }))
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

impl Subquery {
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
        match &self.usage {
            Usage::Value(value) if self.outer.is_empty() => {
                plan::extend(input, [id.define(self.only_value(resolver, value)?)])
            }
            Usage::Value(value) => {
                self.check_outer_columns(&input)?;
                correlation::attach_value(input, &self.plan, value, id)
            }
            Usage::Test { negated, .. } if self.is_correlated_or_compares() => {
                let Joinable { plan, conditions } = self.joinable(resolver, &input)?;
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
        let Joinable { plan, conditions } = self.joinable(resolver, &input)?;
        plan::join(input, plan, if *negated { JoinType::LeftAnti } else { JoinType::LeftSemi }, conditions)
    }

    fn joinable(&self, resolver: &Resolver, input: &Plan) -> Result<Joinable> {
        self.check_outer_columns(input)?;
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

    /// Grouping may have moved a column that the plan refers to.
    fn check_outer_columns(&self, input: &Plan) -> Result<()> {
        if correlation::outer_columns(&self.plan).iter().all(|id| plan::has(input, id)) {
            return Ok(());
        }
        Err(Error::new("a subquery that refers to a floating-point key or a key of grouping sets is not supported"))
    }

    /// The value of a subquery that refers to no outer column. More than one row is an error.
    fn only_value(&self, resolver: &Resolver, value: &Typed) -> Result<Expr> {
        if correlation::has_one_row_at_most(&self.plan) {
            return Ok(scalar_subquery(plan::project(Arc::clone(&self.plan), vec![value.expr.clone()])?));
        }
        let aggregates = [count(lit(1_i64)), resolver.call("first", [value.clone()])?.expr];
        summary(plan::limit(Arc::clone(&self.plan), 2), aggregates, |[rows, first]| {
            let is_many = Typed::new(rows.gt(lit(1_i64)), types::BOOLEAN, false);
            let message = Typed::string("a subquery that is used as a value gave more than one row");
            let failure = resolver.call("raise_error", [resolver.call("case", [is_many.clone(), message])?])?;
            Ok(resolver.call("case", [is_many, failure, Typed { expr: first, ..value.clone() }])?.expr)
        })
    }
}

/// A subquery for one value that `finish` computes from `aggregates` over all of `rows`.
fn summary<const N: usize>(
    rows: Plan,
    aggregates: [Expr; N],
    finish: impl FnOnce([Expr; N]) -> Result<Expr>,
) -> Result<Expr> {
    let mut calls = Vec::new();
    let mut results = aggregates.clone();
    for (result, aggregate) in results.iter_mut().zip(aggregates) {
        *result = plan::substitute(aggregate, |part| {
            let id = matches!(part, Expr::AggregateFunction(_)).then(|| ColumnId::new("summary"));
            calls.extend(id.iter().map(|id| id.define(part.clone())));
            Ok(id.map(|id| id.expr()))
        })?;
    }
    let value = ColumnId::new("summary").define(finish(results)?);
    Ok(scalar_subquery(plan::project(plan::aggregate(rows, Vec::new(), calls)?, vec![value])?))
}
