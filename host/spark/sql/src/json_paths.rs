//! Parses a column's JSON once, however many paths a projection takes from it with `get_json_object`.

use std::sync::Arc;

use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use indexmap::{IndexMap, IndexSet};
use stepwell_spark_composites::field_at;
use stepwell_spark_core::{Context, Typed, routine_name, types};

use crate::functions::library;

#[derive(Debug)]
pub(crate) struct SharedJsonParse;

type Paths = IndexSet<String>;

impl OptimizerRule for SharedJsonParse {
    fn name(&self) -> &str {
        "shared_json_parse"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Projection(projection) = &plan else { return Ok(Transformed::no(plan)) };
        let paths_by_column = columns_with_several_paths(&projection.expr)?;
        if paths_by_column.is_empty() {
            return Ok(Transformed::no(plan));
        }
        // No JSON makes these routines fail, so it does no harm that they also run for rows that a `CASE` passes over.
        let context = Context::new(library(), Arc::default());
        let mut below: Vec<Expr> = projection.input.schema().columns().into_iter().map(Expr::Column).collect();
        let mut matches_by_column = IndexMap::new();
        for (column, paths) in &paths_by_column {
            let (matches, name) = (all_matches(&context, column, paths)?, config.alias_generator().next("__json"));
            matches_by_column.insert(column, Typed::new(Column::from_name(&name).into(), matches.data_type, true));
            below.push(matches.expr.alias(name));
        }
        let use_matches = |part: Expr| {
            let shared = path_call(&part).and_then(|(column, path)| {
                Some((matches_by_column.get(column)?, paths_by_column.get(column)?.get_index_of(path)?))
            });
            let Some((matches, index)) = shared else { return Ok(Transformed::no(part)) };
            Ok(Transformed::yes(field_at(&context, matches.clone(), index)?.expr))
        };
        let names = NamePreserver::new_for_projection();
        let mut outputs = Vec::new();
        for output in &projection.expr {
            outputs.push(names.save(output).restore(output.clone().transform_up(use_matches)?.data));
        }
        let below = Arc::new(LogicalPlan::Projection(Projection::try_new(below, projection.input.clone())?));
        let above = Projection::try_new_with_schema(outputs, below, projection.schema.clone())?;
        Ok(Transformed::yes(LogicalPlan::Projection(above)))
    }
}

fn columns_with_several_paths(outputs: &[Expr]) -> Result<IndexMap<Column, Paths>> {
    let mut found: IndexMap<Column, Paths> = IndexMap::new();
    for output in outputs {
        output.apply(|part| {
            if let Some((column, path)) = path_call(part) {
                found.entry(column.clone()).or_default().insert(path.to_owned());
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
    }
    found.retain(|_, paths| paths.len() > 1);
    Ok(found)
}

/// The arguments of `get_json_object(column, 'path')`.
fn path_call(expr: &Expr) -> Option<(&Column, &str)> {
    let Expr::ScalarFunction(call) = expr else { return None };
    match (routine_name(&call.func)?, &call.args[..]) {
        ("get_json_object", [Expr::Column(column), Expr::Literal(path, _)]) => Some((column, path.try_as_str()??)),
        _ => None,
    }
}

/// A struct with what each path matches.
fn all_matches(context: &Context, column: &Column, paths: &Paths) -> Result<Typed> {
    let mut arguments = vec![Typed::new(column.clone().into(), types::STRING, true)];
    arguments.extend(paths.iter().map(Typed::string));
    let fields = (0..paths.len()).map(|index| (format!("c{index}"), types::STRING));
    Ok(context.routine("get_json_objects", arguments, types::structure(fields))?)
}
