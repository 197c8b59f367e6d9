//! The plan of one `SELECT`, once its expressions are resolved.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::logical_expr::{Expr, SortExpr};
use stepwell_spark_core::Typed;

use super::deferred::Definition;
use super::grouping::{Grouping, Regrouper};
use super::{Deferred, Names, Resolver};
use crate::Relation;
use crate::column::{Column, ColumnId};
use crate::error::{Error, Place, Result};

/// Everything here is in terms of the input's columns and of deferred ones.
#[derive(Default)]
pub struct Block {
    /// With the place to blame, if there is one.
    pub outputs: Vec<(Column, Option<Place>)>,
    pub grouping: Option<Grouping>,
    pub having: Option<(Expr, Place)>,
    pub ordering: Option<(Vec<SortExpr>, Place)>,
}

impl Deferred {
    /// A new output column that holds `value`.
    pub(super) fn output(&self, name: &str, value: Typed) -> Column {
        let column = Column::holding(name, &value);
        self.define(&column.id, Definition::Value(value.expr));
        column
    }
}

impl Block {
    /// Groups, filters by `HAVING`, generates rows, then computes windows and the outputs.
    pub fn build(mut self, resolver: &Resolver, deferred: &Deferred, input: &Relation) -> Result<Relation> {
        let mut rows = match self.grouping.take().or_else(|| deferred.has_aggregates().then(Grouping::default)) {
            Some(grouping) => {
                let plan = grouping.aggregate(resolver, deferred, input)?;
                self.regroup(Regrouper {
                    grouping: &grouping,
                    deferred,
                    input: Names::of(input),
                    done: HashSet::new(),
                })?;
                Relation::of(plan, Vec::new())
            }
            None => input.clone(),
        };
        if let Some((condition, place)) = self.having {
            rows.plan =
                deferred.filter(resolver, Arc::clone(&rows.plan), condition).map_err(|error| error.at(&place))?;
        }
        if let Some((ordering, _)) = &self.ordering {
            (rows.ordering, rows.partitions) = (ordering.clone(), None);
        }
        let mut unused = Vec::new();
        rows.plan = deferred.generate(
            resolver,
            rows.plan,
            if self.ordering.is_some() { &mut unused } else { &mut rows.ordering },
        )?;
        let columns: Vec<Column> = self.outputs.into_iter().map(|(column, _)| column).collect();
        let exprs: Vec<Expr> = columns.iter().map(|column| column.id.expr()).collect();
        rows.plan =
            deferred.attach(resolver, rows.plan, exprs.iter().chain(rows.ordering.iter().map(|order| &order.expr)))?;
        rows.showing(columns)
    }

    fn regroup(&mut self, mut regrouper: Regrouper) -> Result<()> {
        let (grouping, deferred) = (regrouper.grouping, regrouper.deferred);
        let mut rewrite = |expr: &mut Expr, place: Option<&Place>| {
            *expr = regrouper.rewrite(expr.clone()).map_err(|error| place.into_iter().fold(error, Error::at))?;
            Ok::<_, Error>(())
        };
        for (column, place) in &mut self.outputs {
            let mut expr = column.id.expr();
            rewrite(&mut expr, place.as_ref())?;
            let is_per_row = |(id, definition): (&ColumnId, &Option<Definition>)| match definition {
                Some(Definition::Subquery(subquery)) => subquery.is_correlated_value() && !grouping.has_key_column(id),
                _ => false,
            };
            if let Some(place) = place
                && expr == column.id.expr()
                && deferred.dependencies(&expr).iter().any(is_per_row)
            {
                return Err(place.error(
                    "a subquery that refers to the outer query must be in the GROUP BY or inside an aggregate",
                ));
            }
            column.id = ColumnId::of(&expr).unwrap_or_else(|| column.id.clone());
            column.nullable |= grouping.has_sets();
        }
        if let Some((condition, place)) = &mut self.having {
            rewrite(condition, Some(place))?;
        }
        if let Some((ordering, place)) = &mut self.ordering {
            ordering.iter_mut().try_for_each(|order| rewrite(&mut order.expr, Some(place)))?;
        }
        Ok(())
    }
}
