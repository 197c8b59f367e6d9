//! Functions that make rows: in a select list, a `LATERAL VIEW` or a `FROM`.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::logical_expr::{Expr, SortExpr};
use stepwell_spark_composites::field_at;
use stepwell_spark_core::{Kind, Typed, types};

use super::deferred::Definition;
use super::{Deferred, Names, Resolver, Scope};
use crate::Relation;
use crate::column::{Column, ColumnId};
use crate::error::{Error, Result};
use crate::plan::{self, Plan};
use crate::syntax::ast::Call;

#[derive(Clone, Debug, PartialEq)]
pub struct Generator {
    /// An array with a struct for each new row.
    pub rows: Expr,
    rows_type: DataType,
    outer: bool,
    /// Numbers the new rows where the input is ordered, so that they keep their order too.
    position: Option<ColumnId>,
}

impl Generator {
    /// Repeats each row of `input` for each of its structs, which becomes the column `id`.
    pub fn attach(&self, resolver: &Resolver, input: Plan, id: &ColumnId) -> Result<Plan> {
        let mut plan = plan::extend(input, [id.define(self.rows.clone())])?;
        if let Some(position) = &self.position {
            let size = resolver.call("size", [Typed::new(id.expr(), self.rows_type.clone(), true)])?;
            let positions = resolver.call("sequence", [Typed::literal(1_i32), size.clone()])?;
            let positions = resolver.call("case", [resolver.call(">", [size, Typed::literal(0_i32)])?, positions])?;
            plan = plan::extend(plan, [position.define(positions.expr)])?;
        }
        plan::unnest(plan, &std::iter::once(id).chain(&self.position).cloned().collect::<Vec<_>>(), self.outer)
    }
}

impl Deferred {
    /// Attaches all generators, since everything else in a select list is computed for each new row.
    pub(super) fn generate(&self, resolver: &Resolver, mut plan: Plan, ordering: &mut Vec<SortExpr>) -> Result<Plan> {
        for (id, definition) in self.all(|definition| matches!(definition, Definition::Generator(_))) {
            if let (Definition::Generator(generator), false) = (definition, ordering.is_empty()) {
                let position = ColumnId::new("position");
                ordering.push(position.expr().sort(true, true));
                self.define(&id, Definition::Generator(Generator { position: Some(position), ..generator }));
            }
            plan = self.attach(resolver, plan, [&id.expr()])?;
        }
        Ok(plan)
    }
}

impl Scope<'_> {
    pub(super) fn is_generator(&self, call: &Call) -> bool {
        let function = self.resolver.context.library.function(&call.name);
        function.is_some_and(|function| function.kind() == Kind::Generator) && call.over.is_none()
    }

    /// The columns that `call` makes, under `names` if there are any.
    pub(super) fn generator(&self, call: &Call, outer: bool, names: &[String]) -> Result<Vec<Column>> {
        if !self.is_generator(call) {
            return Err(match crate::is_builtin(&call.name) {
                true => Error::new(format!("{} does not make rows, as explode does", call.name)),
                false => self.unknown_function(&call.name),
            });
        }
        let rows = self.resolver.call(&call.name, self.arguments(call)?)?;
        self.rows_of(rows, outer || call.name.ends_with("_outer"), names)
    }

    /// The columns of the rows that the structs in the array `rows` become.
    pub(super) fn rows_of(&self, rows: Typed, outer: bool, names: &[String]) -> Result<Vec<Column>> {
        let Some(row_type @ DataType::Struct(fields)) = types::element(&rows.data_type) else {
            return Err(Error::new(format!("{} does not make rows", rows.name)));
        };
        if !names.is_empty() && names.len() != fields.len() {
            return Err(Error::new(format!(
                "{} names were given for the {} columns of {}",
                names.len(),
                fields.len(),
                rows.name
            )));
        }
        let generator = Generator { rows: rows.expr, rows_type: rows.data_type.clone(), outer, position: None };
        let row = self.deferred.define(&ColumnId::new("generated"), Definition::Generator(generator));
        let row = Typed::new(row, row_type.clone(), true).inheriting(rows.interval);
        let column = |(index, field): (usize, &arrow::datatypes::FieldRef)| {
            let value = field_at(&self.resolver.context, row.clone(), index)?;
            Ok(self.deferred.output(names.get(index).unwrap_or(field.name()), value))
        };
        fields.iter().enumerate().map(column).collect()
    }
}

impl Resolver<'_> {
    /// `input` with the columns that `make` generates after its own.
    pub(super) fn generated(
        &self,
        input: &Relation,
        make: impl FnOnce(&Scope) -> Result<Vec<Column>>,
    ) -> Result<Relation> {
        let deferred = Deferred::default();
        let columns = make(&Scope {
            allows_outer: self.may_select_outer,
            ..Scope::new(self, &deferred, vec![Names::of(input)], "a generator")
        })?;
        let mut output = input.clone();
        let plan = deferred.generate(self, Arc::clone(&input.plan), &mut output.ordering)?;
        output.columns.extend(columns);
        output.plan = deferred.attach(self, plan, &output.exprs())?;
        output.trimmed()
    }
}
