//! The `FROM` clause: views, subqueries, `VALUES` and table functions.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::DFSchema;
use datafusion::datasource::provider_as_source;
use datafusion::functions_table::generate_series::{GenSeriesArgs, GenerateSeriesTable};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder, Values, lit};
use itertools::Itertools;
use stepwell_spark_core::interval::Fields;
use stepwell_spark_core::{Typed, coerce, same_name, types};

use super::scope::UNNAMED_SUBQUERY;
use super::{Deferred, Resolver, Scope, named};
use crate::column::Column;
use crate::error::{At, Error, Result};
use crate::plan::Plan;
use crate::syntax::ast::{self, Call, FromStep, Sample, Source, Table};
use crate::{Relation, plan};

/// The name of the table in the plan of `range`.
pub const RANGE: &str = "range";

impl Resolver<'_> {
    pub(super) fn from(&self, from: &ast::From) -> Result<Relation> {
        let first = match &from.first {
            Some(table) => self.table(table)?,
            None => Relation::of(plan::one_row(), Vec::new()),
        };
        from.steps.iter().try_fold(first, |input, step| match step {
            FromStep::Join(join) => self.join_step(&input, join).at(&join.table.place),
            FromStep::LateralView(view) => self
                .lateral_view(&input, &view.generator, view.outer, view.qualifier.as_deref(), &view.columns)
                .at(&view.place),
            FromStep::Pivot(pivot) => self.pivot(&input, None, pivot),
            FromStep::Unpivot(unpivot) => self.unpivot(&input, unpivot).at(&unpivot.place),
        })
    }

    pub(super) fn lateral_view(
        &self,
        input: &Relation,
        call: &Call,
        outer: bool,
        qualifier: Option<&str>,
        names: &[String],
    ) -> Result<Relation> {
        self.generated(input, |scope| {
            let qualify = |column| Column { qualifier: qualifier.map(Arc::from), ..column };
            Ok(scope.generator(call, outer, names)?.into_iter().map(qualify).collect())
        })
    }

    pub(super) fn table(&self, table: &Table) -> Result<Relation> {
        let mut relation = crate::with_stack(|| self.source(&table.source)).at(&table.place)?;
        match &table.sample {
            Some(Sample::Rows(count)) => relation = relation.limit(0, Some(self.row_count(count)?))?,
            Some(Sample::Fraction { fraction, seed }) => relation.plan = self.sample(&relation, *fraction, *seed)?,
            None => {}
        }
        Ok(match &table.alias {
            Some(alias) => named(relation, &alias.columns).at(&alias.name.place)?.qualified(Some(&alias.name.text)),
            None => relation,
        })
    }

    fn sample(&self, input: &Relation, fraction: f64, seed: Option<i64>) -> Result<Plan> {
        let deferred = Deferred::default();
        let scope = Scope { input_order: &input.ordering, ..Scope::new(self, &deferred, Vec::new(), "TABLESAMPLE") };
        let drawn = match seed {
            Some(seed) => scope.seeded_random("rand", Typed::literal(seed))?,
            None => self.call("rand", [])?,
        };
        deferred.filter(self, Arc::clone(&input.plan), drawn.expr.lt(lit(fraction)))
    }

    fn source(&self, source: &Source) -> Result<Relation> {
        match source {
            Source::Named(path) => self.view(path)?.qualified(path.last().map(String::as_str)).renewed(),
            Source::Query(query) => Ok(self.query(query)?.qualified(Some(UNNAMED_SUBQUERY))),
            Source::Joined(from) => self.from(from),
            Source::Values(rows) => self.values(rows),
            Source::Function(call) if call.name == "range" => self.range(&call.arguments),
            Source::Function(call) => {
                self.lateral_view(&Relation::of(plan::one_row(), Vec::new()), call, false, None, &[])
            }
        }
    }

    fn view(&self, path: &[String]) -> Result<Relation> {
        let name = path.join(".");
        if let Some(cte) = self.ctes.iter().rfind(|cte| same_name(&cte.0, &name)) {
            return Ok(cte.1.clone());
        }
        // A file is tried first, since a caller may refuse to say which views there are.
        let file = match path {
            [format, file] => self.catalog.file(&format.to_lowercase(), file).map_err(Error::new)?,
            _ => None,
        };
        let found = if file.is_some() { file } else { self.catalog.view(&name).map_err(Error::new)? };
        found.ok_or_else(|| {
            Error::unknown("view", &name, self.ctes.iter().map(|cte| cte.0.clone()).chain(self.catalog.view_names()))
        })
    }

    fn values(&self, rows: &[ast::Expr]) -> Result<Relation> {
        let width = rows.first().map_or(0, |row| row.row_values().len());
        let mut cells: Vec<Vec<Typed>> = vec![Vec::new(); width];
        for row in rows {
            let values = row.row_values();
            if values.len() != width {
                return Err(row
                    .place
                    .error(format!("this row has {} values, but the first has {width}", values.len())));
            }
            for (column, value) in cells.iter_mut().zip(values) {
                column.push(self.standalone(value, "VALUES")?);
            }
        }
        let mut values = vec![Vec::new(); rows.len()];
        let mut columns = Vec::new();
        for (index, cells) in cells.into_iter().enumerate() {
            let name = format!("col{}", index + 1);
            let cells = self.unify_without_strings(&format!("column {} of VALUES", index + 1), cells)?;
            let nullable = cells.iter().any(|cell| cell.nullable);
            let interval = Fields::covering(&cells);
            columns.extend(cells.first().map(|cell| Column { nullable, interval, ..Column::holding(name, cell) }));
            values.iter_mut().zip(cells).for_each(|(row, cell)| row.push(cell.constant().map_or(cell.expr, lit)));
        }
        let fields =
            columns.iter().map(|column| Field::new(column.id.as_str(), column.data_type.clone(), column.nullable));
        let schema = Arc::new(DFSchema::try_from(Schema::new(fields.collect_vec()))?);
        Ok(Relation::of(Arc::new(LogicalPlan::Values(Values { schema, values })), columns))
    }

    /// Casts `values` to one type. Unlike in a `UNION`, a string does not take in numbers and dates.
    pub(super) fn unify_without_strings(&self, what: &str, values: Vec<Typed>) -> Result<Vec<Typed>> {
        let common = values
            .iter()
            .try_fold(DataType::Null, |so_far, value| coerce::wider_without_strings(&so_far, &value.data_type));
        let common = common.ok_or_else(|| {
            Error::new(format!("{what} mixes {}", values.iter().map(Typed::type_name).unique().join(" and ")))
        })?;
        Ok(values.into_iter().map(|value| self.context.cast(value, &common)).try_collect()?)
    }

    fn range(&self, arguments: &[ast::Expr]) -> Result<Relation> {
        let number = |argument: &ast::Expr| {
            let value = self.context.cast(self.standalone(argument, "range")?, &types::LONG).at(&argument.place)?;
            value.constant_integer().ok_or_else(|| argument.place.error("range takes whole numbers"))
        };
        let (start, end, step) = match *arguments.iter().map(number).collect::<Result<Vec<_>>>()? {
            [end] => (0, end, 1),
            [start, end] => (start, end, 1),
            [start, end, step] | [start, end, step, _] if step != 0 => (start, end, step),
            _ => return Err(Error::new("range takes an end, or a start, an end and perhaps a step that is not 0")),
        };
        let schema = Arc::new(Schema::new(vec![Field::new("id", types::LONG, false)]));
        let series = GenerateSeriesTable::new(
            schema,
            GenSeriesArgs::Int64Args { start, end, step, include_end: false, name: "range" },
        );
        let scan = LogicalPlanBuilder::scan(RANGE, provider_as_source(Arc::new(series)), None)?.build()?;
        let numbers = Relation::new(scan, vec!["id".to_owned()])?;
        // The scan already has this order, so it costs nothing until the rows are spread over partitions.
        let ordering = numbers.exprs().into_iter().map(|id| id.sort(step > 0, false)).collect();
        let numbers = Relation { ordering, ..numbers };
        // The limit only shows that there is one row at most, as a subquery that is used as a value needs.
        let has_second = (i128::from(end) - i128::from(start) - i128::from(step)).signum() == step.signum().into();
        if has_second { Ok(numbers) } else { numbers.limit(0, Some(1)) }
    }
}
