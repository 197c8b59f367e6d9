//! The select list and the clauses that may refer to it.

use datafusion::logical_expr::Expr;
use itertools::Itertools;
use stepwell_spark_core::{Kind, Typed};

use super::block::Block;
use super::deferred::Definition;
use super::grouping::Grouping;
use super::scope::Expanded;
use super::{Deferred, Names, Resolver, Scope};
use crate::column::{Column, plain_name};
use crate::error::{At, Result};
use crate::plan::Plan;
use crate::syntax::ast::{self, ExprKind, Item, Name, Order, Select, Window};
use crate::{Relation, chain, plan};

impl Resolver<'_> {
    pub(super) fn select(&self, select: &Select, order_by: &[Order], windows: &[(Name, Window)]) -> Result<Relation> {
        let mut input = match &select.from {
            Some(from) => self.from(from)?,
            None => Relation::of(plan::one_row(), Vec::new()),
        };
        if let Some(condition) = &select.filter {
            input = self.filter(&input, condition)?;
        }
        let output = if select.distinct {
            let all = self.project(&input, select, &[], windows)?;
            self.sort(&self.distinct(&all, &all.columns)?, order_by)?
        } else {
            self.project(&input, select, order_by, windows)?
        };
        Ok(Relation { partitions: select.partitions.or(output.partitions), ..output })
    }

    /// Applies the select list, `GROUP BY` and `HAVING` of `select`, and then `order_by`, to `input`.
    pub fn project(
        &self,
        input: &Relation,
        select: &Select,
        order_by: &[Order],
        windows: &[(Name, Window)],
    ) -> Result<Relation> {
        let deferred = Deferred::default();
        let windows = select.windows.iter().chain(windows).collect_vec();
        let (windowed, time_window) = self.with_time_window(input, select)?.unzip();
        let input = windowed.as_ref().unwrap_or(input);
        let names = Names::of(input);
        let base = Scope { time_window, ..Scope::new(self, &deferred, vec![names.clone()], "a select list") };
        let is_grouped = select.group_by.is_some()
            || select.having.is_some()
            || select.items.iter().any(|item| self.aggregates(&item.expr));
        let input_order = if is_grouped { &[] } else { input.ordering.as_slice() };
        let mut scope = Scope {
            allows_aggregates: true,
            allows_outer: self.may_select_outer && !is_grouped,
            windows: Some(&windows),
            input_order,
            ..base.clone()
        };

        let mut block = Block::default();
        for item in &select.items {
            let columns = scope.item(item).at(&item.expr.place)?;
            if !item.aliases.is_empty() {
                scope.lateral.extend(columns.iter().cloned());
            }
            block.outputs.extend(columns.into_iter().map(|column| (column, Some(item.expr.place.clone()))));
        }
        let outputs = block.outputs.iter().map(|(column, _)| column.clone()).collect_vec();
        let aliases = Names::plain(outputs.as_slice());
        let later =
            |clause, layers: [&Names; 2]| Scope { clause, layers: layers.map(Names::clone).into(), ..base.clone() };

        block.grouping = match &select.group_by {
            Some(group_by) => Some(later("GROUP BY", [&names, &aliases]).group_by(group_by, &outputs)?),
            None => is_grouped.then(Grouping::default),
        };
        if let (Some(condition), Some(grouping)) = (&select.having, &block.grouping) {
            let having = Scope { allows_aggregates: true, allows_outer: true, ..later("HAVING", [&names, &aliases]) };
            block.having = Some((having.having(condition, grouping, &names, &aliases)?, condition.place.clone()));
        }
        if let (Some(first), Some(last)) = (order_by.first(), order_by.last()) {
            let mut ordering =
                Scope { allows_aggregates: is_grouped, input_order, ..later("ORDER BY", [&aliases, &names]) };
            ordering.aggregated_layers = Some(vec![names.clone(), aliases.clone()]);
            block.ordering = Some((ordering.ordering(order_by, &outputs)?, first.key.place.to(&last.key.place)));
        }
        block.build(self, &deferred, input)
    }

    /// The plan of `input` with the columns of `items` added to its [chain](crate::chain), and those columns.
    /// `None` if an item is more than a plain function of the row, or is wrong: [`Resolver::project`] deals with that.
    pub fn chained(&self, input: &Relation, items: &[Item]) -> Result<Option<(Plan, Vec<Column>)>> {
        let deferred = Deferred::default();
        let scope = Scope::new(self, &deferred, vec![Names::of(input)], "a select list");
        let columns: Result<Vec<Column>> = items.iter().map(|item| scope.item(item)).flatten_ok().collect();
        let Ok(columns) = columns else { return Ok(None) };
        let mut definitions = Vec::new();
        for (id, definition) in deferred.all(|_| true) {
            match (definition, columns.iter().find(|column| column.id == id)) {
                (Definition::Value(value), Some(column)) if !value.is_volatile() => {
                    definitions.push(chain::Definition { id, value, data_type: column.data_type.clone() });
                }
                _ => return Ok(None),
            }
        }
        Ok(Some((chain::extend(&input.plan, definitions)?, columns)))
    }

    /// Whether `expr` holds an aggregate that is not over a window.
    fn aggregates(&self, expr: &ast::Expr) -> bool {
        let call = expr
            .as_call()
            .filter(|call| call.over.is_none() && !matches!(self.catalog.function(&call.name), Ok(Some(_))));
        call.and_then(|call| self.context.library.function(&call.name))
            .is_some_and(|function| function.kind() == Kind::Aggregate)
            || expr.kind.children().into_iter().any(|child| self.aggregates(child))
    }

    /// Keeps one row for each value of `keys`: the first, if the rows are ordered.
    pub fn distinct(&self, input: &Relation, keys: &[Column]) -> Result<Relation> {
        let deferred = Deferred::default();
        let scope = Scope::new(self, &deferred, Vec::new(), "DISTINCT");
        let mut grouping = Grouping::default();
        for key in keys {
            self.key(key.typed(), "DISTINCT")?;
            grouping.add(&scope, key.typed())?;
        }
        if keys.is_empty() {
            return input.limit(0, Some(1));
        }
        let output = |column: &Column| {
            if grouping.is_key(column) {
                return Ok((column.clone(), None));
            }
            let first = scope.defer_aggregates(self.call("first", [column.typed()])?)?;
            Ok((Column { id: deferred.output(&column.name, first).id, ..column.clone() }, None))
        };
        let outputs = input.columns.iter().map(output).collect::<Result<_>>()?;
        Block { outputs, grouping: Some(grouping), ..Block::default() }.build(self, &deferred, input)
    }
}

impl Scope<'_> {
    /// The columns that one entry of a select list gives.
    pub(super) fn item(&self, Item { expr, aliases }: &Item) -> Result<Vec<Column>> {
        match (&expr.kind, aliases.as_slice()) {
            (ExprKind::Call(call), _) if self.is_generator(call) => self.generator(call, false, aliases),
            (ExprKind::Star(path), []) => {
                let column = |part| match part {
                    Expanded::Column(column) => column,
                    Expanded::Field(value) => self.deferred.output(&value.name.clone(), value),
                };
                Ok(self.star(path)?.into_iter().map(column).collect())
            }
            (_, [alias]) => Ok(vec![self.deferred.output(alias, self.resolve(expr)?)]),
            (_, []) => {
                if let ExprKind::Name(path) = &expr.kind
                    && let (Some((column, [])), Some(spelling)) = (self.find(path)?, path.last())
                {
                    return Ok(vec![Column { name: plain_name(spelling).to_owned(), ..column.clone() }]);
                }
                if let Some(window) = self
                    .time_window
                    .as_ref()
                    .filter(|window| expr.as_call().is_some_and(|call| call.name == window.name))
                {
                    return Ok(vec![window.clone()]);
                }
                let value = self.resolve(expr)?;
                Ok(vec![self.deferred.output(&self.automatic_name(expr, &value), value)])
            }
            _ => Err(expr.place.error("only a function that makes rows, such as explode, takes several aliases")),
        }
    }

    /// A field or a cast column keeps its name. Anything else is named as Spark prints it.
    fn automatic_name(&self, expr: &ast::Expr, value: &Typed) -> String {
        let is_column = |path: &[String]| {
            let mut layers = self.layers.iter().chain(self.resolver.outer.iter());
            matches!(layers.find_map(|names| names.find(path).transpose()), Some(Ok((_, []))))
        };
        let path = match &expr.kind {
            // Spark spells out the fields that `IDENTIFIER` names.
            ExprKind::Name(path) if !is_column(path) && expr.place.text().to_lowercase().starts_with("identifier(") => {
                None
            }
            ExprKind::Name(path) if path.len() > 1 || value.expr.any_column_refs() || value.expr.contains_outer() => {
                Some(path)
            }
            ExprKind::Cast { operand, .. } => match &operand.kind {
                ExprKind::Name(path) if is_column(path) => Some(path),
                _ => None,
            },
            _ => None,
        };
        path.and_then(|path| path.last()).map_or(value.name.as_str(), |name| plain_name(name)).to_owned()
    }

    /// A name in `HAVING` is a column where the grouping allows that, and else an alias.
    fn having(&self, condition: &ast::Expr, grouping: &Grouping, input: &Names, aliases: &Names) -> Result<Expr> {
        if let ExprKind::Operator(ast::Operator::And, parts) = &condition.kind {
            let parts: Vec<Expr> =
                parts.iter().map(|part| self.having(part, grouping, input, aliases)).try_collect()?;
            return Ok(parts.into_iter().reduce(Expr::and).unwrap_or_else(|| datafusion::logical_expr::lit(true)));
        }
        if let Ok(by_columns) = self.condition(condition)
            && grouping.covers(self.deferred, &by_columns)
        {
            return Ok(by_columns);
        }
        let keys = Names::plain(input.columns.iter().filter(|column| grouping.is_key(column)).cloned().collect_vec());
        let layers = vec![keys, aliases.clone(), input.clone()];
        Scope { layers, aggregated_layers: Some(self.layers.clone()), ..self.clone() }.condition(condition)
    }
}
