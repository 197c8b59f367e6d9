//! A plan with the names that Spark would give its columns.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::logical_expr::{Expr, LogicalPlan, SortExpr};

use crate::chain::{self, Definition};
use crate::column::{Column, ColumnId};
use crate::error::{Error, Result};
use crate::origin::Origin;
use crate::plan::{self, Plan};

/// A lazy table: what Spark calls a DataFrame. Clones share the plan.
#[derive(Clone, Debug)]
pub struct Relation {
    /// Holds every column that the other fields mention, in any order, and perhaps more.
    pub(crate) plan: Plan,
    pub(crate) columns: Vec<Column>,
    /// The keys that a `USING` join merged, which a qualified name still reaches.
    pub(crate) hidden: Vec<Column>,
    /// What earlier selects left out, latest first. A DataFrame may still filter and sort by these.
    pub(crate) dropped: Vec<Arc<[Column]>>,
    /// Which file each row came from, for each source of files whose rows these still are.
    pub(crate) origins: Vec<Origin>,
    /// The rows' order, by columns. The sort is planned only where it shows, since DataFusion keeps no other.
    pub(crate) ordering: Vec<SortExpr>,
    pub(crate) partitions: Option<usize>,
}

impl Relation {
    /// `names` go with the plan's columns by position. The plan's types must be the host's canonical ones.
    pub fn new(plan: LogicalPlan, names: Vec<String>) -> Result<Self> {
        check_width(plan.schema().fields().len(), names.len())?;
        let fields = plan.schema().fields().iter().zip(names);
        let columns = fields.map(|(field, name)| Column::new(name, field.data_type().clone(), field.is_nullable()));
        Self::reading(columns.collect(), plan)
    }

    pub(crate) fn of(plan: Plan, columns: Vec<Column>) -> Self {
        let (hidden, dropped, origins) = (Vec::new(), Vec::new(), Vec::new());
        Self { plan, columns, hidden, dropped, origins, ordering: Vec::new(), partitions: None }
    }

    fn reading(columns: Vec<Column>, source: LogicalPlan) -> Result<Self> {
        let exprs = plan::columns(&source).into_iter().zip(&columns).map(|(expr, column)| column.id.define(expr));
        Ok(Self::of(plan::project(Arc::new(source), exprs.collect())?, columns))
    }

    /// The same columns (names, aliases, identities) read from another plan, by position: for a cache.
    pub fn with_plan(&self, plan: LogicalPlan) -> Result<Self> {
        let width = plan.schema().fields().len();
        let origins = if width == self.columns.len() { Vec::new() } else { self.origins.clone() };
        let all: Vec<_> = self.columns.iter().chain(origins.iter().flat_map(|origin| &origin.0)).collect();
        check_width(width, all.len())?;
        let mut seen = HashSet::new();
        let unique = |column: &Column| if seen.insert(column.id.clone()) { column.clone() } else { column.moved() };
        let mut relation = Self::reading(all.into_iter().map(unique).collect(), plan)?;
        relation.columns.truncate(self.columns.len());
        if self.ordering_columns().iter().all(|id| plan::has(&relation.plan, id)) {
            relation.ordering.clone_from(&self.ordering);
        }
        Ok(Self { origins, partitions: self.partitions, ..relation })
    }

    /// As [`Relation::with_plan`], for a plan that has the rows in another order or in other partitions.
    pub fn with_rearranged_plan(&self, plan: LogicalPlan) -> Result<Self> {
        self.unordered().with_plan(plan)
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The columns under their own names, which may repeat.
    pub fn schema(&self) -> SchemaRef {
        let field = |column: &Column| Field::new(&column.name, column.data_type.clone(), column.nullable);
        Arc::new(Schema::new(self.columns.iter().map(field).collect::<Vec<_>>()))
    }

    /// The plan to execute. Its columns have unique internal names and match [`Relation::columns`] by position.
    pub fn plan(&self) -> Result<LogicalPlan> {
        self.plan_giving(self.outputs())
    }

    pub(crate) fn plan_giving(&self, outputs: Vec<Expr>) -> Result<LogicalPlan> {
        let sorted = plan::sort(Arc::clone(&self.plan), &self.ordering);
        chain::finish(Arc::unwrap_or_clone(plan::project(sorted, outputs)?))
    }

    /// The columns, each under a name of its own.
    pub(crate) fn outputs(&self) -> Vec<Expr> {
        let mut seen = HashSet::new();
        let output = |column: &Column| match seen.insert(column.id.clone()) {
            true => column.id.expr(),
            false => column.moved().id.define(column.id.expr()),
        };
        self.columns.iter().map(output).collect()
    }

    /// The count of the last `repartition` or `REPARTITION`/`COALESCE` hint, while later work keeps it: files to write.
    pub fn partition_count(&self) -> Option<usize> {
        self.partitions
    }

    /// Gives every column a new name, in order.
    pub fn with_names(&self, names: &[String]) -> Result<Self> {
        self.renamed(names, chain::extend)
    }

    /// `add` puts the new columns in the plan.
    pub(crate) fn renamed(&self, names: &[String], add: fn(&Plan, Vec<Definition>) -> Result<Plan>) -> Result<Self> {
        check_width(self.columns.len(), names.len())?;
        let rename = |(column, name): (&Column, &String)| match column.name == *name {
            true => column.clone(),
            false => Column::holding(name, &column.typed()),
        };
        let renamed: Vec<Column> = self.columns.iter().zip(names).map(rename).collect();
        let changed = renamed.iter().zip(&self.columns).filter(|(new, old)| new.id != old.id);
        let definition = |(new, old): (&Column, &Column)| Definition {
            id: new.id.clone(),
            value: old.id.expr(),
            data_type: old.data_type.clone(),
        };
        Self { plan: add(&self.plan, changed.map(definition).collect())?, ..self.clone() }.showing(renamed)
    }

    /// Marks the columns that `schema`, by position, declares to have no nulls.
    pub fn with_nullability(mut self, schema: &Schema) -> Self {
        self.columns.iter_mut().zip(schema.fields()).for_each(|(column, field)| column.nullable = field.is_nullable());
        self
    }

    /// Qualifies the columns: `name.column`.
    pub fn alias(&self, name: &str) -> Result<Self> {
        Ok(self.clone().qualified(Some(name)))
    }

    pub fn limit(&self, offset: u64, count: Option<u64>) -> Result<Self> {
        let mut plan = Arc::clone(&self.plan);
        if let Some(count) = count {
            plan = plan::limit(plan::sort(plan, &self.ordering), offset.saturating_add(count));
        }
        if offset > 0 {
            plan = plan::skip(plan, &self.ordering, offset)?;
        }
        Ok(Self { plan, partitions: None, ..self.clone() })
    }

    /// Only the columns themselves and their origins pass through an alias, a view or a subquery.
    pub(crate) fn qualified(mut self, qualifier: Option<&str>) -> Self {
        let qualifier = qualifier.map(Arc::from);
        let origins = self.origins.iter_mut().flat_map(|origin| &mut origin.0);
        self.columns.iter_mut().chain(origins).for_each(|column| column.qualifier.clone_from(&qualifier));
        Self { hidden: Vec::new(), dropped: Vec::new(), ..self }
    }

    /// Makes `columns`, which the plan holds, the output.
    pub(crate) fn showing(mut self, columns: Vec<Column>) -> Result<Self> {
        /// Bounds what a long chain of selects carries along.
        const MOST_DROPPED: usize = 256;
        let shown: HashSet<&ColumnId> = columns.iter().map(|column| &column.id).collect();
        let dropped: Arc<[Column]> =
            self.columns.iter().filter(|column| !shown.contains(&column.id)).cloned().collect();
        if !dropped.is_empty() {
            self.dropped.insert(0, dropped);
        }
        let mut count = 0;
        self.dropped.retain(|layer| {
            count += layer.len();
            count - layer.len() < MOST_DROPPED
        });
        let relation = Self { columns, ..self };
        // A chain is only trimmed when it ends, since that takes a projection.
        if chain::is_chain(&relation.plan) { Ok(relation) } else { relation.trimmed() }
    }

    /// Leaves in the plan only the columns that can still be used.
    pub(crate) fn trimmed(self) -> Result<Self> {
        let exprs = self.reachable().iter().map(ColumnId::expr).collect();
        Ok(Self { plan: plan::project(self.plan, exprs)?, ..self })
    }

    /// The same relation under new ids, so that one plan can hold it twice.
    pub(crate) fn renewed(&self) -> Result<Self> {
        let old = self.reachable();
        let new: HashMap<&ColumnId, ColumnId> =
            old.iter().map(|id| (id, ColumnId::new(id.as_str().split("__").next().unwrap_or_default()))).collect();
        let renew = |id: &ColumnId| new.get(id).unwrap_or(id).clone();
        let renew_all = |columns: &[Column]| -> Vec<Column> {
            columns.iter().map(|column| Column { id: renew(&column.id), ..column.clone() }).collect()
        };
        let ordering =
            self.ordering.iter().zip(self.ordering_columns()).map(|(order, id)| order.with_expr(renew(&id).expr()));
        Ok(Self {
            plan: plan::project(Arc::clone(&self.plan), old.iter().map(|id| renew(id).define(id.expr())).collect())?,
            columns: renew_all(&self.columns),
            hidden: renew_all(&self.hidden),
            dropped: self.dropped.iter().map(|layer| renew_all(layer).into()).collect(),
            origins: self.origins.iter().map(|origin| Origin(renew_all(&origin.0))).collect(),
            ordering: ordering.collect(),
            partitions: self.partitions,
        })
    }

    /// For work that does not keep the order of rows, nor the columns that were dropped.
    pub(crate) fn unordered(&self) -> Self {
        let (hidden, origins) = (self.hidden.clone(), self.origins.clone());
        Self { hidden, origins, ..Self::of(Arc::clone(&self.plan), self.columns.clone()) }
    }

    pub(crate) fn exprs(&self) -> Vec<Expr> {
        self.columns.iter().map(|column| column.id.expr()).collect()
    }

    fn ordering_columns(&self) -> Vec<ColumnId> {
        self.ordering.iter().filter_map(|order| ColumnId::of(&order.expr)).collect()
    }

    fn reachable(&self) -> indexmap::IndexSet<ColumnId> {
        let columns = self.columns.iter().chain(&self.hidden).chain(self.dropped.iter().flat_map(|layer| layer.iter()));
        columns.chain(self.origin_columns()).map(|column| column.id.clone()).chain(self.ordering_columns()).collect()
    }
}

fn check_width(columns: usize, names: usize) -> Result<()> {
    if columns == names { Ok(()) } else { Err(Error::new(format!("{names} names were given for {columns} columns"))) }
}
