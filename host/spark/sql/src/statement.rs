//! Whole statements.

use crate::error::{At, Error, Result};
use crate::resolve::{Resolver, named};
use crate::syntax::{self, ast};
use crate::{Catalog, Relation, TableSource, TableStatement};

/// A query, or something for the caller to do, after which the result is a frame with no columns.
#[derive(Clone, Debug)]
pub enum Statement {
    Query(Relation),
    /// A global temporary view is named `global_temp.NAME`.
    CreateView {
        name: String,
        relation: Relation,
        replace: bool,
        if_not_exists: bool,
        /// What the view reads, if it is made with `USING`.
        source: Option<TableSource>,
    },
    /// A temporary view, or else a table or a view of a database.
    Drop {
        name: String,
        if_exists: bool,
        only_view: bool,
    },
    Table(TableStatement<Relation>),
    /// With a `relation`, the view is made first.
    Cache {
        name: String,
        relation: Option<Relation>,
    },
    Uncache {
        name: String,
        if_exists: bool,
    },
}

/// Parses and resolves one statement. Nothing is computed or changed.
pub fn sql(text: &str, catalog: &dyn Catalog) -> Result<Statement> {
    let resolver = Resolver::new(catalog);
    let resolve = |query| resolver.query(&query)?.repeatable(catalog);
    Ok(match syntax::statement(text)? {
        ast::Statement::Query(query) => Statement::Query(resolve(query)?),
        ast::Statement::CreateView { view, rows, replace, if_not_exists } => {
            let (relation, source) = match rows {
                // Spark keeps such a view as its text, so each use draws its own random values.
                ast::ViewRows::Query(query) => {
                    (named(resolver.query(&query)?, &view.columns).at(&view.name.place)?, None)
                }
                // The error gets no place, since the text around it may hold a password.
                ast::ViewRows::Source(source) => {
                    let (format, schema) = (source.format.as_deref().unwrap_or_default(), source.schema.as_deref());
                    (catalog.source(format, schema, &source.options).map_err(Error::new)?, Some(source))
                }
            };
            Statement::CreateView { name: view.name.text, relation, replace, if_not_exists, source }
        }
        ast::Statement::Drop { name, if_exists, only_view } => Statement::Drop { name, if_exists, only_view },
        // A write computes its rows once, and a view draws its random values at each use.
        ast::Statement::Table(statement) => Statement::Table(statement.resolve(|query| resolver.query(&query))?),
        ast::Statement::Cache { name, query } => Statement::Cache { name, relation: query.map(resolve).transpose()? },
        ast::Statement::Uncache { name, if_exists } => Statement::Uncache { name, if_exists },
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    Query,
    /// May have an alias, as in a select list.
    Expression,
}

/// Parses without resolving any name.
pub fn check_syntax(text: &str, syntax: Syntax) -> Result<(), Error> {
    match syntax {
        Syntax::Query => syntax::statement(text).map(drop),
        Syntax::Expression => syntax::item(text).map(drop),
    }
}
