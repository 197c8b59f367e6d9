//! From a [`Chain`] to projections.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::{Aggregate, Expr, Filter, Limit, LogicalPlan, Projection, Sort, Window};
use indexmap::IndexSet;
use itertools::Itertools;
use stepwell_spark_composites::{Assignment, OUTPUTS_A_GROUP, field_at, program};

use super::{Chain, Definition};
use crate::column::ColumnId;
use crate::error::Result;
use crate::plan::{self, Plan};

/// Definitions that build on each other more deeply than this become one function, which the optimiser does not see into.
const MOST_LAYERS: usize = 32;

pub fn lower(plan: LogicalPlan) -> Result<LogicalPlan> {
    let lowered = plan.transform_down_with_subqueries(|node| {
        let new = match &node {
            LogicalPlan::Aggregate(Aggregate { input, group_expr, aggr_expr, .. }) if passes_on_a_chain(input) => {
                let input =
                    narrowed(input, plan::used_columns(group_expr.iter().chain(aggr_expr)).into_iter().collect())?;
                plan::aggregate(input, group_expr.clone(), aggr_expr.clone())?
            }
            other
                if Chain::of(other).is_some()
                    || matches!(other, LogicalPlan::Projection(_)) && passes_on_a_chain(other) =>
            {
                let all = other.schema().fields().iter().map(|field| ColumnId::named(field.name())).collect();
                narrowed(other, all)?
            }
            _ => return Ok(Transformed::no(node)),
        };
        Ok(Transformed::yes(Arc::unwrap_or_clone(new)))
    })?;
    Ok(lowered.data)
}

/// Whether there is a chain below `plan`, with only nodes in between that [`narrowed`] knows.
fn passes_on_a_chain(mut plan: &LogicalPlan) -> bool {
    loop {
        plan = match plan {
            LogicalPlan::Projection(Projection { input, .. })
            | LogicalPlan::Filter(Filter { input, .. })
            | LogicalPlan::Sort(Sort { input, .. })
            | LogicalPlan::Limit(Limit { input, .. })
            | LogicalPlan::Window(Window { input, .. }) => input,
            other => return Chain::of(other).is_some(),
        }
    }
}

/// The rows of `plan`, for which its chain computes only what the `wanted` columns need. The optimiser cannot leave
/// out a part of a chain that has become one function.
fn narrowed(plan: &LogicalPlan, mut wanted: IndexSet<ColumnId>) -> Result<Plan> {
    let below = |input: &Plan, wanted| crate::with_stack(|| narrowed(input, wanted));
    match plan {
        LogicalPlan::Projection(projection) => {
            let columns = projection.expr.iter().zip(projection.schema.fields());
            let kept = columns.filter(|(_, field)| wanted.contains(&ColumnId::named(field.name())));
            let exprs = kept.map(|(expr, _)| expr.clone()).collect_vec();
            plan::project(below(&projection.input, plan::used_columns(&exprs).into_iter().collect())?, exprs)
        }
        LogicalPlan::Filter(filter) => {
            wanted.extend(plan::used_columns([&filter.predicate]));
            plan::filter(below(&filter.input, wanted)?, [filter.predicate.clone()])
        }
        LogicalPlan::Sort(sort) => {
            wanted.extend(plan::used_columns(sort.expr.iter().map(|order| &order.expr)));
            Ok(Arc::new(LogicalPlan::Sort(Sort { input: below(&sort.input, wanted)?, ..sort.clone() })))
        }
        LogicalPlan::Limit(limit) => {
            Ok(Arc::new(LogicalPlan::Limit(Limit { input: below(&limit.input, wanted)?, ..limit.clone() })))
        }
        LogicalPlan::Window(window) => {
            wanted.retain(|id| plan::has(&window.input, id));
            wanted.extend(plan::used_columns(&window.window_expr));
            plan::window(below(&window.input, wanted)?, window.window_expr.clone())
        }
        other => match Chain::of(other) {
            Some(chain) => projections(chain, wanted.into_iter().collect()),
            None => Ok(Arc::new(other.clone())),
        },
    }
}

/// A plan that gives the `wanted` columns of `chain`.
fn projections(chain: &Chain, wanted: Vec<ColumnId>) -> Result<Plan> {
    let (definitions, originals) = without_renames(&chain.definitions)?;
    let original = |id: &ColumnId| originals.get(id).unwrap_or(id).clone();
    let outputs: Vec<ColumnId> = wanted.iter().map(original).unique().collect();
    let layers = layers(needed(definitions, &outputs));
    let input = Arc::clone(&chain.input);
    let rows =
        if layers.len() > MOST_LAYERS { packed(input, layers, &outputs)? } else { stacked(input, layers, outputs)? };
    plan::project(rows, wanted.iter().map(|id| id.define(original(id).expr())).collect())
}

/// The definitions that compute something, and for each other one the column that it gives another name.
fn without_renames(definitions: &[Arc<Definition>]) -> Result<(Vec<Definition>, HashMap<ColumnId, ColumnId>)> {
    let mut originals: HashMap<ColumnId, ColumnId> = HashMap::new();
    let mut computed = Vec::new();
    for definition in definitions {
        let original = |part: &Expr| Ok(ColumnId::of(part).and_then(|id| originals.get(&id)).map(ColumnId::expr));
        let (id, value) = (definition.id.clone(), plan::substitute(definition.value.clone(), original)?);
        match ColumnId::of(&value) {
            Some(original) => drop(originals.insert(id, original)),
            None => computed.push(Definition { id, value, data_type: definition.data_type.clone() }),
        }
    }
    Ok((computed, originals))
}

/// The definitions on which `outputs` depend.
fn needed(definitions: Vec<Definition>, outputs: &[ColumnId]) -> Vec<Definition> {
    let mut used: HashSet<ColumnId> = outputs.iter().cloned().collect();
    let mut kept = Vec::new();
    for definition in definitions.into_iter().rev() {
        if used.contains(&definition.id) {
            used.extend(plan::used_columns([&definition.value]));
            kept.push(definition);
        }
    }
    kept.reverse();
    kept
}

/// Puts each definition in the first layer after those of the definitions that it uses.
fn layers(definitions: Vec<Definition>) -> Vec<Vec<Definition>> {
    let mut layer_of: HashMap<ColumnId, usize> = HashMap::new();
    let mut layers: Vec<Vec<Definition>> = Vec::new();
    for definition in definitions {
        let last_used = plan::used_columns([&definition.value]).iter().filter_map(|id| layer_of.get(id).copied()).max();
        let index = last_used.map_or(0, |last| last + 1);
        layer_of.insert(definition.id.clone(), index);
        match layers.get_mut(index) {
            Some(layer) => layer.push(definition),
            None => layers.push(vec![definition]),
        }
    }
    layers
}

/// A projection for each layer, which passes on only the columns that are used after it.
fn stacked(input: Plan, layers: Vec<Vec<Definition>>, outputs: Vec<ColumnId>) -> Result<Plan> {
    let mut used_later = outputs;
    let mut projections = Vec::new();
    for layer in layers.into_iter().rev() {
        let mut values: HashMap<ColumnId, Expr> = layer.into_iter().map(|new| (new.id, new.value)).collect();
        let column = |id: &ColumnId| values.remove(id).map_or_else(|| id.expr(), |value| id.define(value));
        let exprs: Vec<Expr> = used_later.iter().map(column).collect();
        used_later = plan::used_columns(&exprs);
        projections.push(exprs);
    }
    projections.into_iter().rev().try_fold(input, plan::project)
}

/// One projection that computes all layers as a struct, and two that take `outputs` from it.
fn packed(input: Plan, layers: Vec<Vec<Definition>>, outputs: &[ColumnId]) -> Result<Plan> {
    let definitions = layers.into_iter().flatten().collect_vec();
    let is_output: HashSet<&ColumnId> = outputs.iter().collect();
    let computed = definitions.iter().map(|new| new.id.clone()).filter(|id| is_output.contains(id)).collect_vec();
    let is_computed: HashSet<&ColumnId> = computed.iter().collect();
    let passed = outputs.iter().filter(|id| !is_computed.contains(id)).map(ColumnId::expr).collect_vec();

    let assignment = |Definition { id, value, data_type }| Assignment {
        column: id.column(),
        value,
        data_type,
        is_output: is_output.contains(&id),
    };
    let mut results = program(definitions.into_iter().map(assignment).collect())?;
    let id = ColumnId::new("program");
    let call = id.define(std::mem::replace(&mut results.expr, id.expr()));
    let rows = plan::project(input, passed.iter().cloned().chain([call]).collect())?;

    let context = crate::functions::plain_context();
    let (mut groups, mut columns) = (passed.clone(), passed);
    for (index, ids) in computed.chunks(OUTPUTS_A_GROUP).enumerate() {
        let (mut group, group_id) = (field_at(&context, results.clone(), index)?, ColumnId::new("group"));
        groups.push(group_id.define(std::mem::replace(&mut group.expr, group_id.expr())));
        for (index, id) in ids.iter().enumerate() {
            columns.push(id.define(field_at(&context, group.clone(), index)?.expr));
        }
    }
    plan::project(plan::project(rows, groups)?, columns)
}
