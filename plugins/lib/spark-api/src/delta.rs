//! Delta Lake's `DeltaTable`, and the builder of a merge.

use std::rc::Rc;

use stepwell_delta_table::{self as delta, Clause, Expression, Merge};
use stepwell_sdk::{Frame, Map, session};

use crate::arguments::{Arguments, Entries, Parameter, members};
use crate::{Column, DataFrame, Error, Object, Result, StructType, Value};

/// For a table that was given no alias, which no script's expression will name.
const NO_ALIAS: &str = "__stepwell_target";

#[derive(Debug, Clone, PartialEq)]
pub struct DeltaTable {
    path: String,
    alias: Option<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct MergeBuilder {
    path: String,
    source: Frame,
    merge: Merge,
}

/// A `whenMatched` or a `whenNotMatched` that still lacks its action.
#[derive(Debug, Clone, PartialEq)]
pub struct OpenClause {
    builder: MergeBuilder,
    condition: Option<Expression>,
}

/// A column, or SQL as text.
struct Sql(Column);

impl Parameter for Sql {
    fn accept(value: &Value) -> Option<Self> {
        Column::accept(value).or_else(|| Some(Column::from_sql(&String::accept(value)?))).map(Self)
    }
}

impl Sql {
    fn parsed(self) -> Result<Expression> {
        Ok(Expression::parse(self.0.sql().to_owned())?)
    }
}

fn optional_condition(arguments: &mut Arguments) -> Result<Option<Expression>> {
    arguments.optional().map(Sql::parsed).transpose()
}

fn assignments(arguments: &mut Arguments) -> Result<Map<Expression>> {
    let Entries(given) = arguments.only::<Entries<String, Sql>>()?;
    given.into_iter().map(|(name, value)| Ok((name, value.parsed()?))).collect()
}

/// The last argument. A session may come before it.
fn path(arguments: &mut Arguments) -> Result<String> {
    match arguments.optional() {
        None | Some(Object::Session) => arguments.only(),
        Some(_) => Err(arguments.mismatch()),
    }
}

impl DeltaTable {
    fn open(path: String) -> Result<Object> {
        let table = Self { path, alias: None };
        // Fails where there is no table.
        table.rows()?;
        Ok(Object::DeltaTable(Rc::new(table)))
    }

    fn rows(&self) -> Result<Frame> {
        let rows = session::read("delta", &[&self.path], None, &[])?;
        Ok(delta::aliased(rows, self.alias.as_deref())?)
    }

    fn update(&self, arguments: &mut Arguments) -> Result<()> {
        let (condition, values) = (optional_condition(arguments)?, assignments(arguments)?);
        Ok(delta::update(&self.path, self.alias.as_deref(), &values, condition.as_ref())?)
    }

    fn delete(&self, arguments: &mut Arguments) -> Result<()> {
        let condition = arguments.optional().unwrap_or(Sql(Column::from_sql("true"))).parsed()?;
        arguments.end()?;
        Ok(delta::delete(&self.path, self.alias.as_deref(), &condition)?)
    }

    fn vacuum(&self, arguments: &mut Arguments) -> Result<DataFrame> {
        let retention_hours = arguments.optional();
        arguments.end()?;
        delta::vacuum(&self.path, retention_hours)?;
        DataFrame::from_rows(&StructType::default(), &[])
    }

    fn merge(&self, source: &DataFrame, condition: Sql) -> Result<Object> {
        let merge = Merge {
            condition: condition.parsed()?,
            source_alias: None,
            target_alias: self.alias.clone().unwrap_or(NO_ALIAS.into()),
            update: None,
            delete: None,
            insert: None,
            deletes_first: false,
        };
        Ok(Object::Merge(Rc::new(MergeBuilder { path: self.path.clone(), source: source.frame().clone(), merge })))
    }
}

impl MergeBuilder {
    fn open_clause(&self, arguments: &mut Arguments) -> Result<Rc<OpenClause>> {
        Ok(Rc::new(OpenClause { builder: self.clone(), condition: optional_condition(arguments)? }))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Action {
    Update,
    Delete,
    Insert,
}

impl OpenClause {
    /// `assignments` of `None` set all columns.
    fn close(&self, action: Action, assignments: Option<Map<Expression>>) -> Result<Object> {
        let mut builder = self.builder.clone();
        let merge = &mut builder.merge;
        let takes_every_match = merge.update.iter().chain(&merge.delete).any(|clause| clause.condition.is_none());
        if action != Action::Insert && takes_every_match {
            return Err(Error::analysis("of several whenMatched clauses, only the last can do without a condition"));
        }
        merge.deletes_first |= action == Action::Delete && merge.update.is_none();
        let (slot, name) = match action {
            Action::Update => (&mut merge.update, "update"),
            Action::Delete => (&mut merge.delete, "delete"),
            Action::Insert => (&mut merge.insert, "insert"),
        };
        if slot.replace(Clause { condition: self.condition.clone(), assignments }).is_some() {
            return Err(Error::refused(format!("a merge with more than one {name} clause is not supported")));
        }
        Ok(Object::Merge(Rc::new(builder)))
    }
}

members!(pub DELTA_TABLE_CLASS(_: &(), arguments) {
    "forPath" => DeltaTable::open(path(arguments)?)?,
    "isDeltaTable" => delta::exists(&path(arguments)?)?,
});

members!(pub DELTA_TABLE(this: &DeltaTable, arguments) {
    "as" | "alias" => Object::DeltaTable(Rc::new(DeltaTable { alias: Some(arguments.take()?), ..this.clone() })),
    "toDF" => this.rows()?,
    "update" | "updateExpr" => this.update(arguments)?,
    "delete" => this.delete(arguments)?,
    "merge" => this.merge(&arguments.take()?, arguments.take()?)?,
    "history" => delta::commits(&this.path, arguments.optional::<i64>().map(|limit| limit as i32))?,
    "vacuum" => this.vacuum(arguments)?,
});

members!(pub MERGE(this: &MergeBuilder, arguments) {
    "whenMatched" => Object::WhenMatched(this.open_clause(arguments)?),
    "whenNotMatched" => Object::WhenNotMatched(this.open_clause(arguments)?),
    "execute" => {
        arguments.end()?;
        this.merge.clone().run(&this.path, &this.source)?
    },
});

members!(pub WHEN_MATCHED(this: &OpenClause, arguments) {
    "update" | "updateExpr" => this.close(Action::Update, Some(assignments(arguments)?))?,
    "updateAll" => this.close(Action::Update, None)?,
    "delete" => this.close(Action::Delete, None)?,
});

members!(pub WHEN_NOT_MATCHED(this: &OpenClause, arguments) {
    "insert" | "insertExpr" => this.close(Action::Insert, Some(assignments(arguments)?))?,
    "insertAll" => this.close(Action::Insert, None)?,
});
