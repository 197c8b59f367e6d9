//! Statements: a query, or one that makes, drops or caches a view. Those about tables are in `table_statement`.

use super::ast::{Alias, Name, Query, Statement, ViewRows};
use super::lexer::Kind;
use super::parser::Parser;
use crate::TableSource;
use crate::error::Result;

/// First words of the statements that are not queries.
const OTHER_STATEMENTS: [&str; 22] = [
    "ADD", "ALTER", "ANALYZE", "CLEAR", "COMMENT", "CREATE", "DELETE", "DESC", "DESCRIBE", "DROP", "EXPLAIN", "INSERT",
    "LOAD", "MERGE", "MSCK", "REFRESH", "RESET", "SET", "SHOW", "TRUNCATE", "UPDATE", "USE",
];

impl Parser {
    pub fn statement(&mut self) -> Result<Statement> {
        let start = self.here();
        let is_other = self.is_any_at(0, &OTHER_STATEMENTS);
        if let Some(statement) = self.table_statement()? {
            return Ok(Statement::Table(Box::new(statement)));
        }
        if let Some(words) = self.eat_any(&["DROP VIEW", "DROP TABLE"]) {
            let if_exists = self.eat("IF EXISTS");
            let name = self.table_name()?;
            self.eat("PURGE");
            return Ok(Statement::Drop { name, if_exists, only_view: words == "DROP VIEW" });
        }
        if self.eat("UNCACHE TABLE") {
            let if_exists = self.eat("IF EXISTS");
            return Ok(Statement::Uncache { name: self.table_name()?, if_exists });
        }
        if self.eat_any(&["CACHE TABLE", "CACHE LAZY TABLE"]).is_some() {
            let name = self.table_name()?;
            self.skip_properties("OPTIONS");
            let has_query = self.eat("AS") || *self.kind(0) != Kind::End && !self.is(";");
            return Ok(Statement::Cache { name, query: if has_query { Some(self.query()?) } else { None } });
        }
        if self.eat("CREATE") {
            let replace = self.eat("OR REPLACE");
            let is_global = self.eat("GLOBAL");
            if self.eat_any(&["TEMP VIEW", "TEMPORARY VIEW"]).is_some() {
                return self.view_definition(replace, is_global);
            }
        }
        if is_other {
            self.skip(1);
            let place = self.since(&start);
            return Err(place.error(format!("the statement {} is not supported", place.text().to_uppercase())));
        }
        self.query().map(Statement::Query)
    }

    pub(super) fn table_name(&mut self) -> Result<String> {
        Ok(self.dotted_name()?.join("."))
    }

    fn view_definition(&mut self, replace: bool, is_global: bool) -> Result<Statement> {
        let if_not_exists = self.eat("IF NOT EXISTS");
        let start = self.here();
        let prefix = if is_global { "global_temp." } else { "" };
        let name = Name { text: format!("{prefix}{}", self.table_name()?), place: self.since(&start) };
        let (columns, rows) = if self.is_at(self.closer(0).map_or(0, |closer| closer + 1), "USING") {
            (Vec::new(), self.view_source()?)
        } else {
            self.view_query().map(|(columns, query)| (columns, ViewRows::Query(Box::new(query))))?
        };
        Ok(Statement::CreateView { view: Alias { name, columns }, rows, replace, if_not_exists })
    }

    /// `(a, b) AS SELECT ...`.
    pub(super) fn view_query(&mut self) -> Result<(Vec<String>, Query)> {
        let mut columns = Vec::new();
        if self.is("(") {
            columns = self.bracketed_list(|parser| parser.name().inspect(|_| parser.skip_comment()))?;
        }
        self.skip_comment();
        self.skip_properties("TBLPROPERTIES");
        self.expect("AS")?;
        Ok((columns, self.query()?))
    }

    /// `(id INT) USING csv OPTIONS (path 'ids.csv')`.
    fn view_source(&mut self) -> Result<ViewRows> {
        let schema = self.column_list();
        self.expect("USING")?;
        let format = Some(self.dotted_name()?.join("."));
        let options = self.after("OPTIONS", |parser| parser.bracketed_list(Self::option))?.unwrap_or_default();
        Ok(ViewRows::Source(TableSource { format, schema, partition_by: Vec::new(), options }))
    }

    /// The DDL between the brackets that come next, if any do, without SQL's comments.
    pub(super) fn column_list(&mut self) -> Option<String> {
        let closer = self.closer(0)?;
        let words = Vec::from_iter((1..closer).map(|ahead| self.text(ahead))).join(" ");
        self.skip(closer + 1);
        Some(words)
    }

    pub(super) fn option(&mut self) -> Result<(String, String)> {
        let name = match self.string() {
            Some(name) => name,
            None => self.dotted_name()?.join("."),
        };
        self.eat("=");
        let value = self.string().or_else(|| self.signed_number(&["-"]));
        let value = value.or_else(|| self.eat_any(&["true", "false"]).map(str::to_owned));
        Ok((name, value.ok_or_else(|| self.expected("a string, a number, TRUE or FALSE"))?))
    }

    pub(super) fn skip_comment(&mut self) {
        if self.is("COMMENT") && matches!(self.kind(1), Kind::Text(_)) {
            self.skip(2);
        }
    }

    pub(super) fn skip_properties(&mut self, word: &str) {
        if let Some(closer) = self.closer(1).filter(|_| self.is(word)) {
            self.skip(closer + 1);
        }
    }
}
