//! `PIVOT` and `UNPIVOT`.

use std::sync::Arc;

use datafusion::functions_aggregate::count::count;
use datafusion::logical_expr::expr::NullTreatment;
use datafusion::logical_expr::{Expr, ExprFunctionExt, lit};
use itertools::Itertools;
use stepwell_spark_core::{Typed, types};

use super::block::Block;
use super::deferred::Definition;
use super::grouping::Grouping;
use super::{Deferred, Names, Resolver, Scope};
use crate::column::Column;
use crate::error::{At, Error, Result};
use crate::syntax::ast::{self, Item, Pivot, Unpivot};
use crate::{Relation, plan};

impl Resolver<'_> {
    /// With no `keys`, the rows are grouped by every column that `pivot` does not use.
    pub fn pivot(&self, input: &Relation, keys: Option<&[Item]>, pivot: &Pivot) -> Result<Relation> {
        let deferred = Deferred::default();
        let scope = Scope::new(self, &deferred, vec![Names::of(input)], "PIVOT");
        let subject = self.key(scope.resolve(&pivot.key)?, "PIVOT").at(&pivot.key.place)?;
        let (plain, used) = self.unpivoted_aggregates(input, &pivot.aggregates)?;
        let used = [used, plan::used_columns([&subject.expr])].concat();
        let keys: Vec<Column> = match keys {
            Some(keys) => keys.iter().map(|key| scope.item(key)).flatten_ok().try_collect()?,
            None => input.columns.iter().filter(|column| !used.contains(&column.id)).cloned().collect(),
        };
        let mut grouping = Grouping::default();
        keys.iter().try_for_each(|key| grouping.add(&scope, key.typed()).map(drop))?;
        let mut outputs = keys.into_iter().map(|key| (key, None)).collect_vec();

        // Spark leaves a cell with no rows null if every result is a number or a boolean, and else aggregates no rows.
        let leaves_null = plain.iter().all(|value| value.data_type.is_numeric() || value.data_type == types::BOOLEAN);
        for Item { expr, aliases } in &pivot.values {
            let value = self.standalone(expr, "PIVOT")?;
            let text = self.context.cast(value.clone(), &types::STRING)?.constant_string();
            let label = aliases.first().cloned().or(text).unwrap_or_else(|| "null".to_owned());
            let value = self.context.cast(value, &subject.data_type).at(&expr.place)?;
            let is_cell = self.call("<=>", [subject.clone(), value])?.expr;
            let cell = Scope { allows_aggregates: true, pivot_filter: Some(is_cell.clone()), ..scope.clone() };
            for (item, plain) in pivot.aggregates.iter().zip(&plain) {
                let result = cell.resolve(&item.expr)?;
                let result =
                    if leaves_null { cell.null_for_no_rows(result, &is_cell)? } else { cell.skipping_nulls(result)? };
                let suffix = item.aliases.first().unwrap_or(&plain.name);
                let name = if pivot.aggregates.len() == 1 { label.clone() } else { format!("{label}_{suffix}") };
                outputs.push((deferred.output(&name, result), Some(item.expr.place.clone())));
            }
        }
        Block { outputs, grouping: Some(grouping), ..Block::default() }.build(self, &deferred, input)
    }

    /// The aggregates over all rows, and the columns that they use.
    fn unpivoted_aggregates(
        &self,
        input: &Relation,
        items: &[Item],
    ) -> Result<(Vec<Typed>, Vec<crate::column::ColumnId>)> {
        let deferred = Deferred::default();
        let scope = Scope { allows_aggregates: true, ..Scope::new(self, &deferred, vec![Names::of(input)], "PIVOT") };
        let values: Vec<Typed> = items.iter().map(|item| scope.resolve(&item.expr)).try_collect()?;
        let calls = values.iter().flat_map(|value| scope.aggregates_in(value)).collect_vec();
        if let Some((item, _)) =
            items.iter().zip(&values).find(|(_, value)| !Grouping::default().covers(&deferred, &value.expr))
        {
            return Err(item.expr.place.error("PIVOT needs an aggregate here"));
        }
        Ok((values, plan::used_columns(&calls)))
    }

    pub(super) fn unpivot(&self, input: &Relation, unpivot: &Unpivot) -> Result<Relation> {
        let mut used = Vec::new();
        let names = [std::slice::from_ref(&unpivot.label_name), &unpivot.value_names].concat();
        let mut output = self.generated(input, |scope| {
            let mut columns = vec![Vec::new(); names.len()];
            for (group, label) in &unpivot.groups {
                let values = scope.resolve_all(group)?;
                if values.len() != unpivot.value_names.len() {
                    return Err(Error::new(format!(
                        "each entry of this UNPIVOT must have {} columns",
                        unpivot.value_names.len()
                    )));
                }
                used.extend(values.iter().map(|value| value.expr.clone()));
                let label = Typed::string(label.clone().unwrap_or_else(|| group.iter().map(last_name).join("_")));
                columns
                    .iter_mut()
                    .zip(std::iter::once(label).chain(values))
                    .for_each(|(column, value)| column.push(value));
            }
            let columns: Vec<Vec<Typed>> =
                columns.into_iter().map(|column| self.unify_without_strings("UNPIVOT", column)).try_collect()?;
            let row = |index: usize| {
                self.structure(
                    names.iter().cloned().zip(columns.iter().filter_map(|column| column.get(index).cloned())),
                )
            };
            let rows: Vec<Typed> = (0..unpivot.groups.len()).map(row).try_collect()?;
            scope.rows_of(self.call("array", rows)?, false, &[])
        })?;
        if !unpivot.include_nulls {
            let has_value =
                output.exprs().into_iter().skip(input.columns.len() + 1).map(Expr::is_not_null).reduce(Expr::or);
            output.plan = plan::filter(Arc::clone(&output.plan), has_value)?;
        }
        output.columns.retain(|column| !used.contains(&column.id.expr()));
        Ok(if unpivot.alias.is_some() { output.qualified(unpivot.alias.as_deref()) } else { output })
    }
}

fn last_name(column: &ast::Expr) -> &str {
    match &column.kind {
        ast::ExprKind::Name(path) => path.last().map_or("", String::as_str),
        _ => column.place.text(),
    }
}

impl Scope<'_> {
    fn aggregates_in(&self, value: &Typed) -> Vec<Expr> {
        let call = |definition| if let Some(Definition::Aggregate(call)) = definition { Some(call) } else { None };
        self.deferred.dependencies(&value.expr).into_values().filter_map(call).collect()
    }

    fn null_for_no_rows(&self, result: Typed, is_cell: &Expr) -> Result<Typed> {
        if let (Expr::Column(_), [Expr::AggregateFunction(call)]) =
            (&result.expr, self.aggregates_in(&result).as_slice())
            && call.func.default_value(&result.data_type)?.is_null()
        {
            return Ok(result);
        }
        let rows = self.deferred.share(Definition::Aggregate(count(lit(1_i64)).filter(is_cell.clone()).build()?));
        self.resolver.call("case", [Typed::new(rows.gt(lit(0_i64)), types::BOOLEAN, false), result])
    }

    /// Spark hides the other cells' rows as nulls, so there `first` and `last` skip every null.
    fn skipping_nulls(&self, result: Typed) -> Result<Typed> {
        let expr = plan::substitute(result.expr, |part| {
            match crate::column::ColumnId::of(part).and_then(|id| self.deferred.get(&id)) {
                Some(Definition::Aggregate(Expr::AggregateFunction(mut call)))
                    if stepwell_spark_composites::is_order_sensitive(&call.func) =>
                {
                    call.params.null_treatment = Some(NullTreatment::IgnoreNulls);
                    Ok(Some(self.deferred.share(Definition::Aggregate(Expr::AggregateFunction(call)))))
                }
                _ => Ok(None),
            }
        })?;
        Ok(Typed { expr, ..result })
    }
}
