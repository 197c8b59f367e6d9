//! The parts of expressions that need a plan node of their own.
//!
//! An aggregate, a window function, a subquery or a select item resolves to a plain column whose
//! definition waits here. [`Deferred::attach`] then grows a plan by just the nodes that some
//! expressions need, in the order in which they need each other.

use std::cell::RefCell;
use std::sync::Arc;

use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{Expr, JoinType};
use indexmap::IndexMap;

use super::Resolver;
use super::generator::Generator;
use super::subquery::Subquery;
use crate::column::ColumnId;
use crate::error::{Error, Result};
use crate::plan::{self, Plan};

#[derive(Clone, Debug, PartialEq)]
pub enum Definition {
    Value(Expr),
    Aggregate(Expr),
    /// A bit for each of these keys that the row's grouping set leaves out. None means all keys.
    Grouping(Vec<Expr>),
    Window(Expr),
    /// A window function that numbers the rows as they come, which may also be used before they are grouped.
    Position(Expr),
    Generator(Generator),
    Subquery(Subquery),
}

impl Definition {
    /// The expressions that must be computable first.
    pub fn inputs(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Value(expr) | Self::Window(expr) | Self::Position(expr) => vec![expr],
            Self::Generator(generator) => vec![&mut generator.rows],
            Self::Subquery(subquery) => subquery.inputs(),
            Self::Aggregate(_) | Self::Grouping(_) => Vec::new(),
        }
    }
}

#[derive(Default)]
pub struct Deferred {
    definitions: RefCell<IndexMap<ColumnId, Definition>>,
}

impl Deferred {
    pub(super) fn define(&self, id: &ColumnId, definition: Definition) -> Expr {
        self.definitions.borrow_mut().insert(id.clone(), definition);
        id.expr()
    }

    /// Uses an equal definition's column, if there is one.
    pub(super) fn share(&self, definition: Definition) -> Expr {
        let known = self.definitions.borrow().iter().find(|(_, known)| **known == definition).map(|(id, _)| id.expr());
        known.unwrap_or_else(|| {
            let hint = match &definition {
                Definition::Aggregate(Expr::AggregateFunction(call)) => call.func.name(),
                Definition::Window(Expr::WindowFunction(call)) => call.fun.name(),
                _ => "value",
            };
            self.define(&ColumnId::new(hint), definition)
        })
    }

    pub(super) fn column_of(&self, expr: Expr) -> Expr {
        if matches!(expr, Expr::Column(_)) { expr } else { self.share(Definition::Value(expr)) }
    }

    pub(super) fn get(&self, id: &ColumnId) -> Option<Definition> {
        self.definitions.borrow().get(id).cloned()
    }

    /// What a select item's column stands for. Any other expression stays as it is.
    pub(super) fn inline(&self, expr: Expr) -> Expr {
        match ColumnId::of(&expr).and_then(|id| self.get(&id)) {
            Some(Definition::Value(value)) => self.inline(value),
            _ => expr,
        }
    }

    pub(super) fn all(&self, test: impl Fn(&Definition) -> bool) -> Vec<(ColumnId, Definition)> {
        let definitions = self.definitions.borrow();
        definitions
            .iter()
            .filter(|(_, definition)| test(definition))
            .map(|(id, found)| (id.clone(), found.clone()))
            .collect()
    }

    /// Every column that `expr` depends on, itself or through definitions, with its definition if it has one.
    pub(super) fn dependencies(&self, expr: &Expr) -> IndexMap<ColumnId, Option<Definition>> {
        let mut found = IndexMap::new();
        let mut waiting = plan::used_columns([expr]);
        while let Some(id) = waiting.pop() {
            if !found.contains_key(&id) {
                let mut definition = self.get(&id);
                waiting.extend(plan::used_columns(
                    definition.iter_mut().flat_map(Definition::inputs).map(|input| &*input),
                ));
                found.insert(id, definition);
            }
        }
        found
    }

    /// Adds to `plan` the deferred columns that `exprs` use.
    pub(super) fn attach<'e>(
        &self,
        resolver: &Resolver,
        plan: Plan,
        exprs: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<Plan> {
        let ids = plan::used_columns(exprs);
        crate::with_stack(|| self.attach_columns(resolver, plan, ids))
    }

    fn attach_columns(&self, resolver: &Resolver, mut plan: Plan, ids: Vec<ColumnId>) -> Result<Plan> {
        let missing = ids.into_iter().filter(|id| !plan::has(&plan, id));
        let mut missing: Vec<_> = missing.filter_map(|id| Some((self.get(&id)?, id))).collect();
        if missing.is_empty() {
            return Ok(plan);
        }
        plan = self.attach(
            resolver,
            plan,
            missing.iter_mut().flat_map(|(definition, _)| definition.inputs()).map(|input| &*input),
        )?;
        missing.retain(|(_, id)| !plan::has(&plan, id));
        let mut values = Vec::new();
        let mut windows: IndexMap<_, Vec<Expr>> = IndexMap::new();
        for (definition, id) in missing {
            match definition {
                Definition::Value(expr) => values.push(id.define(expr)),
                Definition::Window(Expr::WindowFunction(call)) | Definition::Position(Expr::WindowFunction(call)) => {
                    let keys = (call.params.partition_by.clone(), call.params.order_by.clone());
                    windows.entry(keys).or_default().push(id.define(Expr::WindowFunction(call)));
                }
                Definition::Generator(generator) => plan = generator.attach(resolver, plan, &id)?,
                Definition::Subquery(subquery) => plan = subquery.attach(resolver, plan, &id)?,
                _ => return Err(Error::new("an aggregate or grouping() is used where the rows are not grouped")),
            }
        }
        plan::extend(windows.into_values().try_fold(plan, plan::window)?, values)
    }

    /// Keeps the rows for which `predicate` holds.
    pub(super) fn filter(&self, resolver: &Resolver, mut plan: Plan, predicate: Expr) -> Result<Plan> {
        // A row's position is counted among the rows that pass the earlier conditions, and only those.
        let counts_rows = |condition: &Expr| {
            self.dependencies(condition).values().flatten().any(|found| matches!(found, Definition::Position(_)))
        };
        for run in split_conjunction_owned(predicate).chunk_by(|a, b| !counts_rows(a) && !counts_rows(b)) {
            plan = self.filter_in_any_order(resolver, plan, run)?;
        }
        Ok(plan)
    }

    /// A subquery test that must hold becomes a semi or anti join.
    fn filter_in_any_order(&self, resolver: &Resolver, input: Plan, conditions: &[Expr]) -> Result<Plan> {
        let is_ready = |condition: &Expr| plan::used_columns([condition]).iter().all(|id| plan::has(&input, id));
        let (ready, waiting): (Vec<Expr>, Vec<Expr>) = conditions.iter().cloned().partition(is_ready);
        // The plain conditions come first, where the optimiser turns them into the keys of the joins below.
        let mut plan = plan::filter(Arc::clone(&input), ready)?;
        let mut rest = Vec::new();
        for condition in waiting {
            match ColumnId::of(&condition).and_then(|id| self.get(&id)) {
                Some(Definition::Subquery(mut subquery)) if subquery.is_correlated_or_compares() => {
                    plan = self.attach(resolver, plan, subquery.inputs().into_iter().map(|input| &*input))?;
                    plan = subquery.filter(resolver, plan)?;
                }
                _ => rest.push(condition),
            }
        }
        plan = self.attach(resolver, plan, &rest)?;
        plan::project(plan::filter(plan, rest)?, plan::columns(&input))
    }
}

/// Adds to `left` the column `id`, which tells whether a row of `right` meets `conditions`.
pub fn mark(left: Plan, right: Plan, conditions: Vec<Expr>, id: &ColumnId, negated: bool) -> Result<Plan> {
    let mut exprs = plan::columns(&left);
    let joined = plan::join(left, right, JoinType::LeftMark, conditions)?;
    let mark = plan::columns(&joined).pop();
    exprs.extend(mark.map(|mark| id.define(if negated { !mark } else { mark })));
    plan::project(joined, exprs)
}
