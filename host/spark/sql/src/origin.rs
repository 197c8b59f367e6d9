//! The hidden columns that say which file a row came from, and their way through a relation's plan.
//!
//! They go wherever the rows go one by one: through selects, filters, views, joins and `UNION ALL`. No name and no `*`
//! reaches them, only `_metadata` and the `input_file_` functions, and the optimiser leaves out those that nobody uses.

use datafusion::logical_expr::LogicalPlan;

use crate::Relation;
use crate::column::{Column, ColumnId};
use crate::error::Result;

/// With a number, the name of such a column in a finished plan. Every other column's has a double underscore.
const NAME_IN_PLAN: &str = "origin_of_row_";

/// The columns of one source of files. Each is named after its function or its field of `_metadata`.
#[derive(Clone, Debug)]
pub(crate) struct Origin(pub Vec<Column>);

impl Origin {
    pub fn get(&self, name: &str) -> Option<&Column> {
        self.0.iter().find(|column| column.name == name)
    }

    pub fn is_qualified_by(&self, qualifier: &str) -> bool {
        self.0.iter().any(|column| column.is_qualified_by(qualifier))
    }
}

/// How many columns of a [`Relation::plan_with_origins`] are shown ones.
pub fn shown_columns(plan: &LogicalPlan) -> usize {
    let is_origin = |name: &str| name.strip_prefix(NAME_IN_PLAN).is_some_and(|rest| rest.parse::<usize>().is_ok());
    plan.schema().fields().iter().filter(|field| !is_origin(field.name())).count()
}

impl Relation {
    /// Hides the columns whose names start with `prefix`, as the ones that say which file a row came from.
    pub fn hiding_origin(mut self, prefix: &str) -> Self {
        let hidden = self.columns.extract_if(.., |column| column.name.starts_with(prefix));
        let renamed =
            |column: Column| Column { name: column.name[prefix.len()..].to_owned(), nullable: false, ..column };
        let hidden: Vec<_> = hidden.map(renamed).collect();
        if !hidden.is_empty() {
            self.origins.push(Origin(hidden));
        }
        self
    }

    /// [`Relation::plan`] with the hidden columns after the others. [`Relation::with_plan`] takes either.
    pub fn plan_with_origins(&self) -> Result<LogicalPlan> {
        let named = |(index, column): (usize, &Column)| {
            ColumnId::named(&format!("{NAME_IN_PLAN}{index}")).define(column.id.expr())
        };
        self.plan_giving(self.outputs().into_iter().chain(self.origin_columns().enumerate().map(named)).collect())
    }

    pub(crate) fn origin_columns(&self) -> impl Iterator<Item = &Column> {
        self.origins.iter().flat_map(|origin| &origin.0)
    }

    /// The columns that both sides of a union have, if each reads one source of files.
    pub(crate) fn common_origin<'a>(&'a self, other: &'a Self) -> Vec<(&'a Column, &'a Column)> {
        let ([left], [right]) = (&self.origins[..], &other.origins[..]) else { return Vec::new() };
        left.0.iter().filter_map(|column| Some((column, right.get(&column.name)?))).collect()
    }
}
