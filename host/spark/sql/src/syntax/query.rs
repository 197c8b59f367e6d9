//! Queries and their clauses.

use super::ast::{
    Alias, Body, Combination, Expr, From, GroupBy, GroupElement, Order, Query, Select, SetOperator, Source, Table,
};
use super::lexer::Kind;
use super::parser::Parser;
use crate::error::Result;

const SET_OPERATORS: [&str; 4] = ["UNION", "EXCEPT", "MINUS", "INTERSECT"];

impl Parser {
    /// Whether the `(` at `ahead` holds a query, and not an expression or a join that starts with one.
    pub fn is_bracketed_query(&self, mut ahead: usize) -> bool {
        if !self.is_at(ahead, "(") {
            return false;
        }
        ahead += 1;
        while self.is_at(ahead, "(") {
            let Some(after) = self.closer(ahead).map(|closer| closer + 1) else { return false };
            if !self.is_any_at(after, &SET_OPERATORS) && !self.is_any_at(after, &[")", "ORDER", "SORT", "LIMIT"]) {
                return false;
            }
            ahead += 1;
        }
        let has_operand = !matches!(self.kind(ahead + 1), Kind::Symbol(symbol) if *symbol != "(");
        self.is_at(ahead, "SELECT") || has_operand && self.is_any_at(ahead, &["WITH", "VALUES", "TABLE", "FROM"])
    }

    /// Whether the next word starts a clause, and so is not an alias.
    pub fn is_clause_start(&self) -> bool {
        let has_more = !self.is_any_at(1, &[",", ")", "FROM", ";"]) && *self.kind(1) != Kind::End;
        self.is_any_at(0, &["FROM", "WHERE", "HAVING", "SELECT"])
            || self.is_any_at(0, &SET_OPERATORS)
            || self.is_at(1, "BY")
            || has_more && self.is_any_at(0, &["LIMIT", "OFFSET", "LATERAL", "FOR"])
            || self.is("WINDOW") && self.is_at(2, "AS")
            || self.is("QUALIFY") && has_more
    }

    pub fn query(&mut self) -> Result<Query> {
        self.nested(|parser| {
            let start = parser.here();
            if parser.is("WITH RECURSIVE") && !parser.is_any_at(2, &["AS", "("]) {
                return Err(parser.here().error("Spark 3.5 has no WITH RECURSIVE"));
            }
            let ctes = parser.after("WITH", |parser| parser.list(Self::cte))?.unwrap_or_default();
            let body = parser.combined(&["UNION", "EXCEPT", "MINUS"], |parser| {
                parser.combined(&["INTERSECT"], Self::query_primary)
            })?;
            let mut order_by = parser.after("ORDER BY", |parser| parser.list(Self::order))?.unwrap_or_default();
            if order_by.is_empty() && parser.eat("CLUSTER BY") {
                let keys = parser.list(Self::expression)?;
                order_by = keys.into_iter().map(|key| Order { key, ascending: true, nulls_first: true }).collect();
            }
            let mut distribute_by = Vec::new();
            if order_by.is_empty() {
                distribute_by =
                    parser.after("DISTRIBUTE BY", |parser| parser.list(Self::expression))?.unwrap_or_default();
                order_by = parser.after("SORT BY", |parser| parser.list(Self::order))?.unwrap_or_default();
            }
            let windows = parser.named_windows()?;
            let limit = if parser.eat("LIMIT ALL") { None } else { parser.after("LIMIT", Self::expression)? };
            let offset = parser.after("OFFSET", Self::expression)?;
            Ok(Query { ctes, body, order_by, distribute_by, windows, limit, offset, place: parser.since(&start) })
        })
    }

    pub(super) fn cte(&mut self) -> Result<(Alias, Query)> {
        let name = self.placed_name()?;
        let has_columns = self.is("(") && !self.is_bracketed_query(0);
        let columns = if has_columns { self.bracketed_list(Self::name)? } else { Vec::new() };
        self.eat("AS");
        Ok((Alias { name, columns }, self.bracketed(Self::query)?))
    }

    fn combined(&mut self, words: &[&'static str], rule: impl Fn(&mut Self) -> Result<Body>) -> Result<Body> {
        let first = rule(self)?;
        let mut rest = Vec::new();
        loop {
            let place = self.here();
            let operator = match self.eat_any(words) {
                Some("UNION") => SetOperator::Union,
                Some("INTERSECT") => SetOperator::Intersect,
                Some(_) => SetOperator::Except,
                None if rest.is_empty() => return Ok(first),
                None => return Ok(Body::Combined(Box::new(first), rest)),
            };
            let all = self.eat_any(&["ALL", "DISTINCT"]) == Some("ALL");
            rest.push(Combination { operator, all, operand: rule(self)?, place });
        }
    }

    fn query_primary(&mut self) -> Result<Body> {
        if self.is("(") {
            Ok(Body::Nested(Box::new(self.bracketed(Self::query)?)))
        } else if self.is("VALUES") {
            Ok(Body::Table(Box::new(self.table()?)))
        } else if self.eat("TABLE") {
            let start = self.here();
            let source = Source::Named(self.dotted_name()?);
            Ok(Body::Table(Box::new(Table { source, sample: None, alias: None, place: self.since(&start) })))
        } else if self.is_any_at(0, &["SELECT", "FROM"]) {
            Ok(Body::Select(Box::new(self.select()?)))
        } else {
            Err(self.expected("a query"))
        }
    }

    fn select(&mut self) -> Result<Select> {
        let mut select = Select { from: self.after("FROM", Self::tables)?, ..Select::default() };
        self.expect("SELECT")?;
        if self.is("TRANSFORM (") && self.closer(1).is_some_and(|closer| self.is_any_at(closer + 1, &["USING", "ROW"]))
        {
            return Err(self.here().error("SELECT TRANSFORM, which runs a program, is not supported"));
        }
        while *self.kind(0) == Kind::Hint {
            select.partitions = hinted_partitions(self.text(0)).or(select.partitions);
            self.skip(1);
        }
        if !self.is_any_at(1, &[",", "FROM", "."]) {
            select.distinct = self.eat_any(&["DISTINCT", "ALL"]) == Some("DISTINCT");
        }
        select.items = self.list(Self::item)?;
        if select.from.is_none() {
            select.from = self.after("FROM", Self::tables)?;
        }
        while self.is("LATERAL VIEW") {
            let view = self.lateral_view()?;
            select.from.get_or_insert(From { first: None, steps: Vec::new() }).steps.push(view);
        }
        select.filter = self.after("WHERE", Self::expression)?;
        select.group_by = self.after("GROUP BY", Self::group_by)?;
        select.having = self.after("HAVING", Self::expression)?;
        select.windows = self.named_windows()?;
        Ok(select)
    }

    fn group_by(&mut self) -> Result<GroupBy> {
        let elements = self.list(|parser| match parser.grouping_analytics()? {
            Some(element) => Ok(element),
            None => Ok(GroupElement::Keys(vec![parser.expression()?])),
        })?;
        if !self.is("WITH ROLLUP") && !self.is("WITH CUBE") && !self.is("GROUPING SETS") {
            return Ok(GroupBy { elements, declared: Vec::new() });
        }
        let plain = |element| match element {
            GroupElement::Keys(keys) => Ok(keys),
            _ => Err(self.expected("a comma")),
        };
        let keys = elements.into_iter().map(plain).collect::<Result<Vec<_>>>()?;
        Ok(match self.eat_any(&["WITH ROLLUP", "WITH CUBE"]) {
            Some("WITH ROLLUP") => GroupBy { elements: vec![GroupElement::Rollup(keys)], declared: Vec::new() },
            Some(_) => GroupBy { elements: vec![GroupElement::Cube(keys)], declared: Vec::new() },
            None => GroupBy { elements: self.grouping_analytics()?.into_iter().collect(), declared: keys.concat() },
        })
    }

    fn grouping_analytics(&mut self) -> Result<Option<GroupElement>> {
        if self.eat("GROUPING SETS") {
            let element = |parser: &mut Self| match parser.nested(Self::grouping_analytics)? {
                Some(element) => Ok(element),
                None => parser.grouping_set().map(GroupElement::Keys),
            };
            return Ok(Some(GroupElement::Sets(self.bracketed_list(element)?)));
        }
        if !self.is_at(1, "(") {
            return Ok(None);
        }
        Ok(match self.eat_any(&["ROLLUP", "CUBE"]) {
            Some("ROLLUP") => Some(GroupElement::Rollup(self.bracketed_list(Self::grouping_set)?)),
            Some(_) => Some(GroupElement::Cube(self.bracketed_list(Self::grouping_set)?)),
            None => None,
        })
    }

    fn grouping_set(&mut self) -> Result<Vec<Expr>> {
        if self.eat("( )") {
            return Ok(Vec::new());
        }
        let keys = self.expression()?;
        Ok(keys.as_call().filter(|call| call.is_row).map_or_else(|| vec![keys.clone()], |row| row.arguments.clone()))
    }
}

/// Hints never change an answer. Only the count of partitions is kept, as the count of files to write.
fn hinted_partitions(comment: &str) -> Option<usize> {
    let mut hints = Parser::new(comment.strip_prefix("/*+")?.strip_suffix("*/")?).ok()?;
    while *hints.kind(0) != Kind::End {
        if hints.is_any_at(0, &["REPARTITION", "REPARTITION_BY_RANGE", "COALESCE"])
            && let Ok(count @ 1..) = hints.text(2).parse()
        {
            return Some(count);
        }
        hints.skip(1);
    }
    None
}
