//! An aggregate of the outer query's columns inside a subquery, as in
//! `HAVING EXISTS (SELECT * FROM limits WHERE most < sum(orders.units))`.
//!
//! The outer query computes it for each group, and to the subquery it is one more outer column.

use std::cell::RefCell;
use std::rc::Rc;

use stepwell_spark_core::Typed;

use super::deferred::Definition;
use super::{Deferred, Resolver, Scope};
use crate::Relation;
use crate::column::{Column, ColumnId};
use crate::error::Result;
use crate::syntax::ast::{Call, Query};

pub type OuterAggregates = Rc<RefCell<Vec<(ColumnId, Typed)>>>;

impl Scope<'_> {
    /// Resolves a subquery of this scope with `inner`, and takes over the aggregates of this scope's columns in it.
    pub(super) fn query_with_outer_aggregates(&self, inner: Resolver, query: &Query) -> Result<Relation> {
        let found = OuterAggregates::default();
        let outer_aggregates = (self.clause == "HAVING").then(|| Rc::clone(&found));
        let relation = Resolver { outer_aggregates, ..inner }.query(query)?;
        for (id, value) in found.take() {
            self.deferred.define(&id, Definition::Value(self.defer_aggregates(value)?.expr));
        }
        Ok(relation)
    }

    /// What `call` stands for if it aggregates the outer query's columns and no others.
    pub(super) fn outer_aggregate(&self, call: &Call) -> Result<Option<Typed>> {
        let is_in_condition = matches!(self.clause, "WHERE" | "HAVING") && call.over.is_none();
        let Some(found) = self.resolver.outer_aggregates.as_ref().filter(|_| is_in_condition) else { return Ok(None) };
        let unused = Deferred::default();
        let arguments = Scope { deferred: &unused, ..self.clone() }.arguments(call).unwrap_or_default();
        let uses_outer = arguments.iter().any(|argument| argument.expr.contains_outer());
        if !uses_outer || arguments.iter().any(|argument| argument.expr.any_column_refs()) {
            return Ok(None);
        }
        let value = Scope::new(self.resolver, &unused, self.resolver.outer.to_vec(), self.clause).aggregate(call)?;
        let column = Column::holding(&value.name, &value);
        found.borrow_mut().push((column.id.clone(), value));
        Ok(Some(Typed { expr: column.outer_reference(&column.name), ..column.typed() }))
    }
}
