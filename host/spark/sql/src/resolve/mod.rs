//! From the syntax tree to plans, with Spark's name resolution and typing.

mod block;
mod call;
mod canonical;
mod clock;
mod combine;
mod correlation;
mod deferred;
mod expression;
mod file_metadata;
mod generator;
mod grouping;
mod join;
mod outer_aggregate;
mod pivot;
mod position;
mod scope;
mod select;
mod session_window;
mod subquery;
mod table;
mod time_window;
mod window;

use std::rc::Rc;
use std::sync::Arc;

use stepwell_spark_core::{Context, Typed, same_name};

pub use clock::running_clock;
pub use combine::Matching;
pub use deferred::Deferred;
pub use file_metadata::through_metadata;
pub use scope::{Names, Scope};

use self::outer_aggregate::OuterAggregates;
use crate::error::{At, Result};
use crate::syntax::ast::{self, Body};
use crate::{Catalog, Relation, plan};

/// What the part of a query at hand can see.
#[derive(Clone)]
pub struct Resolver<'a> {
    catalog: &'a dyn Catalog,
    context: Context,
    /// The common table expressions in reach, innermost last.
    ctes: Vec<Rc<(String, Relation)>>,
    /// The columns of the query around a subquery. Spark 3.5 looks no further out.
    outer: Rc<[Names]>,
    /// Whether a select list may use them, and not only `WHERE` and `HAVING`.
    may_select_outer: bool,
    /// Where a subquery in `HAVING` leaves the aggregates that the query around it has to compute.
    outer_aggregates: Option<OuterAggregates>,
}

impl<'a> Resolver<'a> {
    pub fn new(catalog: &'a dyn Catalog) -> Self {
        let context = Context::new(crate::functions::library(), Arc::new(catalog.settings()));
        Self { catalog, context, ctes: Vec::new(), outer: Rc::new([]), may_select_outer: false, outer_aggregates: None }
    }

    /// For a subquery that may name the columns in `outer`.
    fn within(&self, outer: Vec<Names>, may_select_outer: bool) -> Self {
        Self { outer: outer.into(), may_select_outer, outer_aggregates: None, ..self.clone() }
    }

    /// Binds a built-in function or operator.
    fn call(&self, name: &str, arguments: impl Into<Vec<Typed>>) -> Result<Typed> {
        Ok(self.context.call(name, arguments.into())?)
    }

    pub fn query(&self, query: &ast::Query) -> Result<Relation> {
        crate::with_stack(|| self.with_ctes(&query.ctes)?.ordered_and_limited(query))
    }

    fn with_ctes(&self, ctes: &[(ast::Alias, ast::Query)]) -> Result<Self> {
        let mut resolver = self.clone();
        for (ast::Alias { name, columns }, query) in ctes {
            if resolver.ctes.iter().skip(self.ctes.len()).any(|cte| same_name(&cte.0, &name.text)) {
                return Err(name.place.error(format!("WITH defines `{}` twice", name.text)));
            }
            resolver.check_nested_ctes(query)?;
            let mut relation = named(resolver.query(query)?, columns).at(&name.place)?;
            // Rows that may depend on an outer query's cannot be computed apart from it.
            if self.outer.is_empty() {
                relation = relation.repeatable(self.catalog)?;
            }
            resolver.ctes.push(Rc::new((name.text.clone(), relation)));
        }
        Ok(resolver)
    }

    /// Spark's versions disagree on which of two common table expressions a name means here, so 3.5 refuses it.
    fn check_nested_ctes(&self, query: &ast::Query) -> Result<()> {
        let mut names = query.ctes.iter().map(|(alias, _)| &alias.name);
        match names.find(|name| self.ctes.iter().any(|cte| same_name(&cte.0, &name.text))) {
            Some(name) => {
                Err(name.place.error(format!("`{}` is ambiguous, since an outer WITH defines it too", name.text)))
            }
            None => Ok(()),
        }
    }

    fn ordered_and_limited(&self, query: &ast::Query) -> Result<Relation> {
        let relation = match &query.body {
            Body::Select(select) => self.select(select, &query.order_by, &query.windows)?,
            other => self.sort(&self.body(other)?, &query.order_by)?,
        };
        self.check_distribution(&relation, &query.distribute_by)?;
        let relation = Relation { dropped: Vec::new(), ..relation };
        if query.limit.is_none() && query.offset.is_none() {
            return Ok(relation);
        }
        let count = |count: &Option<ast::Expr>| count.as_ref().map(|count| self.row_count(count)).transpose();
        relation.limit(count(&query.offset)?.unwrap_or(0), count(&query.limit)?)
    }

    fn body(&self, body: &Body) -> Result<Relation> {
        match body {
            Body::Select(select) => self.select(select, &[], &[]),
            Body::Table(table) => self.table(table),
            Body::Nested(query) => self.query(query),
            Body::Combined(first, rest) => rest.iter().try_fold(self.body(first)?, |left, next| {
                let right = self.body(&next.operand)?;
                self.combine(&left, &right, next.operator, next.all, Matching::Position).at(&next.place)
            }),
        }
    }

    /// An expression that names no column.
    fn standalone(&self, expr: &ast::Expr, clause: &'static str) -> Result<Typed> {
        let deferred = Deferred::default();
        let value = Scope::new(self, &deferred, Vec::new(), clause).resolve(expr)?;
        if value.expr.any_column_refs() {
            return Err(expr.place.error(format!("{clause} takes only constants")));
        }
        Ok(value)
    }

    fn row_count(&self, count: &ast::Expr) -> Result<u64> {
        let value = self.standalone(count, "a count of rows")?;
        let rows = value.constant_integer().filter(|_| value.data_type == stepwell_spark_core::types::INT);
        let rows = rows.and_then(|rows| u64::try_from(rows).ok());
        rows.ok_or_else(|| count.place.error("a count of rows must be a constant int that is not negative"))
    }

    /// Checks expressions that only say how to spread the rows, which is left to the engine.
    fn check_distribution(&self, input: &Relation, exprs: &[ast::Expr]) -> Result<()> {
        let deferred = Deferred::default();
        let scope = Scope::new(self, &deferred, Names::with_dropped(input), "DISTRIBUTE BY");
        exprs.iter().try_for_each(|expr| scope.resolve(expr).map(drop))
    }

    pub fn filter(&self, input: &Relation, condition: &ast::Expr) -> Result<Relation> {
        let deferred = Deferred::default();
        let scope = Scope::new(self, &deferred, Names::with_dropped(input), "WHERE");
        let scope = Scope { allows_outer: true, input_order: &input.ordering, ..scope };
        let predicate = scope.condition(condition)?;
        let plan = deferred.filter(self, Arc::clone(&input.plan), predicate).at(&condition.place)?;
        Ok(Relation { plan, ..input.clone() })
    }

    pub fn sort(&self, input: &Relation, orders: &[ast::Order]) -> Result<Relation> {
        if orders.is_empty() {
            return Ok(input.clone());
        }
        let deferred = Deferred::default();
        let scope = Scope::new(self, &deferred, Names::with_dropped(input), "ORDER BY");
        let ordering = Scope { input_order: &input.ordering, ..scope }.ordering(orders, &input.columns)?;
        let plan = deferred.attach(self, Arc::clone(&input.plan), ordering.iter().map(|order| &order.expr))?;
        Ok(Relation { plan, ordering, partitions: None, ..input.clone() })
    }
}

/// Applies an alias's list of column names, if it has one.
pub fn named(relation: Relation, names: &[String]) -> Result<Relation> {
    if names.is_empty() {
        return Ok(relation);
    }
    // A projection, and not a chain, which could not be turned into a join if it is in a subquery.
    relation.renamed(names, |input, renames| {
        plan::extend(Arc::clone(input), renames.into_iter().map(|new| new.id.define(new.value)))
    })
}
