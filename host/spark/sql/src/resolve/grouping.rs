//! `GROUP BY`: keys, grouping sets, and the rewriting of what is computed after them.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::{Field, Schema};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::functions_aggregate::count::count;
use datafusion::logical_expr::{Case, Expr, JoinType, LogicalPlan, Values, cast, lit, when};
use itertools::Itertools;
use stepwell_spark_composites::is_order_sensitive;
use stepwell_spark_core::{Typed, types};

use super::canonical::canonical;
use super::deferred::Definition;
use super::expression::position;
use super::{Deferred, Names, Resolver, Scope, correlation};
use crate::Relation;
use crate::column::{Column, ColumnId};
use crate::error::{At, Error, Result};
use crate::plan::{self, Plan};
use crate::syntax::ast::{self, Call, GroupBy, GroupElement};

const MOST_SETS: usize = 4096;
const MOST_KEYS_IN_SETS: usize = 64;

#[derive(Default)]
pub struct Grouping {
    keys: Vec<Key>,
    /// The column that numbers the sets, and each set as positions in `keys`. `None` for a plain `GROUP BY`.
    sets: Option<(ColumnId, Vec<Vec<usize>>)>,
}

struct Key {
    /// As it is written elsewhere in the query.
    written: Expr,
    /// The [`canonical`] form of that.
    canonical: Expr,
    /// What the rows are grouped by.
    normalised: Expr,
    id: ColumnId,
}

impl Resolver<'_> {
    /// `value` as a key to group, sort or join by: the two zeros are one, and so are all NaNs.
    pub(super) fn key(&self, value: Typed, clause: &str) -> Result<Typed> {
        if !types::is_orderable(&value.data_type) {
            return Err(Error::new(format!(
                "{clause} cannot compare `{}`, which is {}",
                value.name,
                value.type_name()
            )));
        }
        let name = value.name.clone();
        Ok(stepwell_spark_core::floats::normalize_key(&self.context, value)?.named(name))
    }
}

impl Scope<'_> {
    pub(super) fn grouping_call(&self, call: &Call) -> Result<Typed> {
        if !self.allows_aggregates {
            return Err(Error::new(format!("{} cannot be used in {}", call.name, self.clause)));
        }
        let keys = self.resolve_all(&call.arguments)?;
        let name = format!("{}({})", call.name, keys.iter().map(|key| &key.name).join(", "));
        let bits = self.grouping_id(keys);
        let value =
            if call.name == "grouping" { Typed::new(cast(bits.expr, types::BYTE), types::BYTE, false) } else { bits };
        Ok(value.named(name))
    }

    pub(super) fn grouping_id(&self, keys: Vec<Typed>) -> Typed {
        let keys = keys.into_iter().map(|key| self.deferred.inline(key.expr)).collect();
        Typed::new(self.deferred.share(Definition::Grouping(keys)), types::LONG, false)
    }

    /// In `GROUP BY`, a name is a column before it is an alias, and a number is a position in `outputs`.
    pub(super) fn group_by(&self, clause: &GroupBy, outputs: &[Column]) -> Result<Grouping> {
        let mut grouping = Grouping::default();
        if let [GroupElement::Keys(keys)] = clause.elements.as_slice()
            && let [all] = keys.as_slice()
            && self.means_all(all)
        {
            for output in outputs.iter().filter(|output| !self.deferred.is_aggregated(&output.id.expr())) {
                grouping.add(self, output.typed()).at(&all.place)?;
            }
            return Ok(grouping);
        }
        let mut add = |key: &ast::Expr| {
            let value =
                position(key, outputs, self.clause)?.map_or_else(|| self.resolve(key), |output| Ok(output.typed()))?;
            grouping.add(self, value).at(&key.place)
        };
        clause.declared.iter().try_for_each(|key| add(key).map(drop))?;
        let mut sets = vec![Vec::new()];
        for element in &clause.elements {
            let choices = sets_of(element, &mut add)?;
            check_set_count(sets.len() * choices.len())?;
            sets = sets.iter().cartesian_product(&choices).map(|(a, b)| [a.as_slice(), b].concat()).collect();
        }
        if clause.elements.iter().any(|element| !matches!(element, GroupElement::Keys(_))) {
            if grouping.keys.len() > MOST_KEYS_IN_SETS {
                return Err(Error::new(format!("grouping sets can have at most {MOST_KEYS_IN_SETS} keys")));
            }
            grouping.keys.iter_mut().for_each(|key| key.id = ColumnId::new("key"));
            grouping.sets = Some((ColumnId::new("set"), sets));
        }
        Ok(grouping)
    }
}

fn check_set_count(count: usize) -> Result<()> {
    if count > MOST_SETS {
        Err(Error::new(format!("GROUP BY makes more than {MOST_SETS} grouping sets")))
    } else {
        Ok(())
    }
}

fn sets_of(element: &GroupElement, add: &mut dyn FnMut(&ast::Expr) -> Result<usize>) -> Result<Vec<Vec<usize>>> {
    let mut add_all = |keys: &Vec<ast::Expr>| keys.iter().map(&mut *add).collect::<Result<Vec<usize>>>();
    Ok(match element {
        GroupElement::Keys(keys) => vec![add_all(keys)?],
        GroupElement::Rollup(parts) => {
            let parts: Vec<Vec<usize>> = parts.iter().map(add_all).try_collect()?;
            (0..=parts.len()).rev().map(|count| parts.iter().take(count).flatten().copied().collect()).collect()
        }
        GroupElement::Cube(parts) => {
            check_set_count(1 << parts.len().min(20))?;
            let parts: Vec<Vec<usize>> = parts.iter().map(add_all).try_collect()?;
            parts.into_iter().powerset().map(|chosen| chosen.concat()).collect()
        }
        GroupElement::Sets(elements) => {
            elements.iter().map(|element| sets_of(element, add)).flatten_ok().try_collect()?
        }
    })
}

impl Deferred {
    pub(super) fn has_aggregates(&self) -> bool {
        !self.all(|definition| matches!(definition, Definition::Aggregate(_) | Definition::Grouping(_))).is_empty()
    }

    fn is_aggregated(&self, expr: &Expr) -> bool {
        let is_late = |definition: &Definition| {
            matches!(definition, Definition::Aggregate(_) | Definition::Grouping(_) | Definition::Window(_))
        };
        self.dependencies(expr).values().flatten().any(is_late)
    }
}

impl Grouping {
    /// The position of the key `value`, which is added unless it is there.
    pub(super) fn add(&mut self, scope: &Scope, value: Typed) -> Result<usize> {
        if scope.deferred.is_aggregated(&value.expr) {
            return Err(Error::new(format!(
                "GROUP BY cannot use `{}`, which holds an aggregate or a window function",
                value.name
            )));
        }
        let written = scope.deferred.inline(value.expr.clone());
        if let Some(known) = self.position_of(&written) {
            return Ok(known);
        }
        let hint = value.name.clone();
        let normalised = scope.resolver.key(Typed { expr: written.clone(), ..value }, "GROUP BY")?.expr;
        // A plain column keeps its id, by which subqueries refer to it.
        let id = ColumnId::of(&normalised).unwrap_or_else(|| ColumnId::new(&hint));
        self.keys.push(Key { canonical: canonical(&written), written, normalised, id });
        Ok(self.keys.len() - 1)
    }

    /// The position of the key that `expr` is, in whatever order its operands are written.
    fn position_of(&self, expr: &Expr) -> Option<usize> {
        let is_plain = |expr: &Expr| matches!(expr, Expr::Column(_) | Expr::Literal(..));
        if is_plain(expr) || self.keys.iter().all(|key| is_plain(&key.written)) {
            return self.keys.iter().position(|key| key.written == *expr);
        }
        let wanted = canonical(expr);
        self.keys.iter().position(|key| key.canonical == wanted)
    }

    /// `a || b || c` is one call, which hides a key `a || b`. This makes such a key a part of its own.
    fn with_keys_exposed(&self, expr: Expr) -> Result<Expr> {
        let expose = |part: Expr| match part {
            Expr::ScalarFunction(_) if self.position_of(&part).is_some() => {
                Transformed::new(part, false, TreeNodeRecursion::Jump)
            }
            Expr::ScalarFunction(mut call) if call.name() == "stepwell_concat" => {
                let first_parts = |count: usize| call.func.call(call.args.iter().take(count).cloned().collect());
                if let Some(count) =
                    (2..call.args.len()).rfind(|count| self.position_of(&first_parts(*count)).is_some())
                {
                    let key = first_parts(count);
                    call.args.splice(..count, [key]);
                }
                Transformed::yes(Expr::ScalarFunction(call))
            }
            other => Transformed::no(other),
        };
        Ok(expr.transform_down(|part| Ok(expose(part)))?.data)
    }

    /// Whether the grouped rows hold the column `id` as a key.
    pub(super) fn has_key_column(&self, id: &ColumnId) -> bool {
        self.keys.iter().any(|key| key.id == *id)
    }

    pub(super) fn has_sets(&self) -> bool {
        self.sets.is_some()
    }

    pub(super) fn is_key(&self, column: &Column) -> bool {
        self.keys.iter().any(|key| key.written == column.id.expr())
    }

    /// Whether `expr` can be computed from the keys and the aggregates.
    pub(super) fn covers(&self, deferred: &Deferred, expr: &Expr) -> bool {
        let without_keys = self
            .with_keys_exposed(expr.clone())
            .and_then(|expr| plan::substitute(expr, |part| Ok(self.position_of(part).map(|_| lit(true)))));
        without_keys.is_ok_and(|rest| plan::used_columns([&rest]).iter().all(|id| deferred.get(id).is_some()))
    }

    /// Groups `input` and computes every aggregate that was deferred.
    pub(super) fn aggregate(&self, resolver: &Resolver, deferred: &Deferred, input: &Relation) -> Result<Plan> {
        // Whether a set with no keys gives a row for an outer row that matches nothing is unsettled in Spark too.
        if self.has_sets() && correlation::is_correlated(&input.plan) {
            return Err(Error::new("a subquery cannot refer to the outer query below ROLLUP, CUBE or GROUPING SETS"));
        }
        let mut calls = Vec::new();
        for (id, definition) in deferred.all(|definition| matches!(definition, Definition::Aggregate(_))) {
            if let Definition::Aggregate(Expr::AggregateFunction(mut call)) = definition {
                if is_order_sensitive(&call.func) && !call.params.distinct {
                    call.params.order_by.clone_from(&input.ordering);
                }
                calls.push((id, Expr::AggregateFunction(call)));
            }
        }
        let needed = self.keys.iter().map(|key| &key.normalised).chain(calls.iter().map(|(_, call)| call));
        let rows = deferred.attach(resolver, Arc::clone(&input.plan), needed)?;
        let (rows, keys) = self.with_keys(deferred, rows)?;
        match calls.as_slice() {
            [] if keys.is_empty() => plan::aggregate(rows, keys, vec![ColumnId::new("rows").define(count(lit(1_i64)))]),
            // DataFusion has a faster plan for one distinct aggregate, but only if that has no alias.
            [(id, call @ Expr::AggregateFunction(function))] if function.params.distinct => {
                let grouped = plan::aggregate(rows, keys.clone(), vec![call.clone()])?;
                let result = plan::columns(&grouped).pop().map(|result| id.define(result));
                plan::project(grouped, keys.into_iter().chain(result).collect())
            }
            _ => plan::aggregate(rows, keys, calls.into_iter().map(|(id, call)| id.define(call)).collect()),
        }
    }

    /// Computes the keys. With grouping sets each row is repeated for each set, with nulls for the keys left out.
    fn with_keys(&self, deferred: &Deferred, rows: Plan) -> Result<(Plan, Vec<Expr>)> {
        let mut columns = self.keys.iter().map(|key| key.id.expr()).collect_vec();
        let groupings = deferred.all(|definition| matches!(definition, Definition::Grouping(_)));
        let Some((set, sets)) = &self.sets else {
            if !groupings.is_empty() {
                return Err(Error::new("grouping() and grouping_id() need ROLLUP, CUBE or GROUPING SETS"));
            }
            let computed = self.keys.iter().filter(|key| !plan::has(&rows, &key.id));
            let computed = computed.map(|key| key.id.define(key.normalised.clone())).collect_vec();
            return Ok((plan::extend(rows, computed)?, columns));
        };
        let numbered = || (0_i32..).map(lit).zip(sets);
        for (id, definition) in groupings {
            let Definition::Grouping(asked) = definition else { continue };
            let asked = self.positions(&asked)?;
            let bits =
                |keys: &[usize]| asked.iter().fold(0_i64, |bits, key| bits << 1 | i64::from(!keys.contains(key)));
            let cases = numbered().map(|(number, keys)| (Box::new(number), Box::new(lit(bits(keys)))));
            let bits = Case::new(Some(Box::new(set.expr())), cases.collect(), Some(Box::new(lit(0_i64))));
            deferred.define(&id, Definition::Value(Expr::Case(bits)));
        }
        let schema = Arc::new(DFSchema::try_from(Schema::new(vec![Field::new(set.as_str(), types::INT, false)]))?);
        let numbers =
            LogicalPlan::Values(Values { schema, values: numbered().map(|(number, _)| vec![number]).collect() });
        let masked = self.keys.iter().enumerate().map(|(position, key)| {
            let holders =
                numbered().filter(|(_, keys)| keys.contains(&position)).map(|(number, _)| number).collect_vec();
            let is_held = if holders.is_empty() { lit(false) } else { set.expr().in_list(holders, false) };
            Ok::<_, Error>(key.id.define(when(is_held, key.normalised.clone()).end()?))
        });
        let masked: Vec<Expr> = masked.try_collect()?;
        columns.push(set.expr());
        Ok((plan::extend(plan::join(Arc::new(numbers), rows, JoinType::Inner, [])?, masked)?, columns))
    }

    fn positions(&self, asked: &[Expr]) -> Result<Vec<usize>> {
        if asked.is_empty() {
            return Ok((0..self.keys.len()).collect());
        }
        asked
            .iter()
            .map(|expr| self.position_of(expr))
            .collect::<Option<_>>()
            .ok_or_else(|| Error::new("grouping() and grouping_id() take only keys of the GROUP BY"))
    }
}

/// Rewrites expressions over the input to ones over the grouped rows.
pub struct Regrouper<'a> {
    pub grouping: &'a Grouping,
    pub deferred: &'a Deferred,
    pub input: Names,
    pub done: HashSet<ColumnId>,
}

impl Regrouper<'_> {
    pub fn rewrite(&mut self, expr: Expr) -> Result<Expr> {
        // A constant key only stands for a whole item, since the same constant may mean anything elsewhere.
        let is_constant = matches!(expr, Expr::Literal(..));
        let grouping = self.grouping;
        plan::substitute(grouping.with_keys_exposed(expr)?, |part| {
            let key = grouping.position_of(part).and_then(|position| grouping.keys.get(position));
            if let Some(key) =
                key.filter(|_| !matches!(part, Expr::Literal(..)) || is_constant && self.grouping.has_sets())
            {
                return Ok(Some(key.id.expr()));
            }
            ColumnId::of(part).map_or(Ok(None), |id| crate::with_stack(|| self.rewrite_definition(&id)).map(|()| None))
        })
    }

    fn rewrite_definition(&mut self, id: &ColumnId) -> Result<()> {
        if self.grouping.sets.as_ref().is_some_and(|(set, _)| set == id) {
            return Ok(());
        }
        let Some(mut definition) = self.deferred.get(id) else {
            let mut columns = self.input.all().chain(self.input.origins.iter().flat_map(|origin| &origin.0));
            let name = columns.find(|column| column.id == *id).map_or(id.as_str(), |column| &column.name);
            return Err(Error::new(format!("the column `{name}` must be in the GROUP BY or inside an aggregate")));
        };
        if self.done.insert(id.clone()) {
            for input in definition.inputs() {
                *input = self.rewrite(input.clone())?;
            }
            self.deferred.define(id, definition);
        }
        Ok(())
    }
}
