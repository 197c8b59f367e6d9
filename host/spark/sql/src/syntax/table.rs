//! The `FROM` clause.

use super::ast::{
    Alias, Call, Criteria, ExprKind, From, FromStep, Join, JoinKind, LateralView, Pivot, Sample, Source, Table, Unpivot,
};
use super::lexer::Kind;
use super::parser::Parser;
use crate::error::Result;

const JOIN_WORDS: [&str; 12] =
    ["JOIN", "INNER", "CROSS", "LEFT", "RIGHT", "FULL", "SEMI", "ANTI", "NATURAL", "LATERAL", "ON", "USING"];

impl Parser {
    /// A comma binds as tightly as `JOIN`, so the clause is one chain.
    pub fn tables(&mut self) -> Result<From> {
        self.eat("LATERAL");
        let first = Some(self.table()?);
        let mut steps = Vec::new();
        loop {
            steps.push(if self.is("LATERAL VIEW") {
                self.lateral_view()?
            } else if self.eat("PIVOT") {
                FromStep::Pivot(self.bracketed(Self::pivot)?)
            } else if self.is("UNPIVOT") {
                FromStep::Unpivot(Box::new(self.unpivot()?))
            } else if let Some(join) = self.join()? {
                FromStep::Join(Box::new(join))
            } else {
                return Ok(From { first, steps });
            });
        }
    }

    fn join(&mut self) -> Result<Option<Join>> {
        if self.eat(",") {
            let lateral = self.eat("LATERAL");
            return Ok(Some(Join { kind: JoinKind::Inner, lateral, table: self.table()?, criteria: Criteria::None }));
        }
        let natural = self.eat("NATURAL");
        let kind = match self.eat_any(&[
            "LEFT SEMI",
            "SEMI",
            "LEFT ANTI",
            "ANTI",
            "LEFT",
            "RIGHT",
            "FULL",
            "INNER",
            "CROSS",
        ]) {
            Some("LEFT SEMI" | "SEMI") => JoinKind::Semi,
            Some("LEFT ANTI" | "ANTI") => JoinKind::Anti,
            Some("LEFT") => JoinKind::Left,
            Some("RIGHT") => JoinKind::Right,
            Some("FULL") => JoinKind::Full,
            None if !natural && !self.is("JOIN") => return Ok(None),
            _ => JoinKind::Inner,
        };
        if matches!(kind, JoinKind::Left | JoinKind::Right | JoinKind::Full) {
            self.eat("OUTER");
        }
        self.expect("JOIN")?;
        let lateral = self.eat("LATERAL");
        let table = self.table()?;
        let criteria = if natural {
            Criteria::Natural
        } else if self.eat("ON") {
            Criteria::On(self.expression()?)
        } else if self.eat("USING") {
            Criteria::Using(self.bracketed_list(Self::name)?)
        } else {
            Criteria::None
        };
        Ok(Some(Join { kind, lateral, table, criteria }))
    }

    pub fn table(&mut self) -> Result<Table> {
        let start = self.here();
        let source = if self.is_bracketed_query(0) && !self.is_aliased_values() {
            Source::Query(Box::new(self.bracketed(Self::query)?))
        } else if self.is("(") {
            Source::Joined(Box::new(self.bracketed(|parser| parser.nested(Self::tables))?))
        } else if self.eat("VALUES") {
            Source::Values(self.list(Self::expression)?)
        } else if self.is_call() {
            Source::Function(Box::new(self.call()?))
        } else {
            Source::Named(self.dotted_name()?)
        };
        let place = self.since(&start);
        if self.is("VERSION AS OF") || self.is("TIMESTAMP AS OF") {
            return Err(self.here().error("time travel is not supported"));
        }
        let sample = self.after("TABLESAMPLE", Self::sample)?;
        let alias = match self.is_table_alias() {
            true => {
                let name = self.placed_name()?;
                let columns = if self.is("(") { self.bracketed_list(Self::name)? } else { Vec::new() };
                Some(Alias { name, columns })
            }
            false => None,
        };
        Ok(Table { source, sample, alias, place })
    }

    /// `(VALUES ... AS t JOIN ...)` starts like a query, but is a join.
    fn is_aliased_values(&self) -> bool {
        let end = self.closer(0).unwrap_or(0);
        let mut tokens = std::iter::successors(Some(1), |ahead| Some(self.closer(*ahead).unwrap_or(*ahead) + 1));
        self.is_at(1, "VALUES")
            && tokens
                .find(|ahead| *ahead >= end || self.is_any_at(*ahead, &["JOIN", "SELECT"]))
                .is_some_and(|ahead| self.is_at(ahead, "JOIN"))
    }

    /// Takes an `AS`, if there is one.
    fn is_table_alias(&mut self) -> bool {
        let starts_step = self.is_any_at(0, &JOIN_WORDS)
            || self.is("PIVOT (")
            || self.is("UNPIVOT") && self.is_any_at(1, &["(", "INCLUDE", "EXCLUDE"]);
        self.eat("AS") || self.is_name_at(0) && !starts_step && !self.is_clause_start()
    }

    fn sample(&mut self) -> Result<Sample> {
        let start = self.here();
        let sample = self.bracketed(|parser| {
            if parser.eat("BUCKET") {
                let part = parser.plain_number()?;
                parser.expect("OUT OF")?;
                return Ok(Sample::Fraction { fraction: part / parser.plain_number()?, seed: None });
            }
            if parser.is_at(1, "PERCENT") {
                let percent = parser.plain_number()?;
                parser.skip(1);
                return Ok(Sample::Fraction { fraction: percent / 100.0, seed: None });
            }
            let count = parser.expression()?;
            parser.expect("ROWS")?;
            Ok(Sample::Rows(count))
        })?;
        let seed = if self.is("REPEATABLE (") { self.after("REPEATABLE", Self::seed)? } else { None };
        match sample {
            Sample::Fraction { fraction, .. } if !(0.0..=1.0).contains(&fraction) => {
                Err(self.since(&start).error("a sample must be between 0 and 100 percent"))
            }
            Sample::Fraction { fraction, .. } => Ok(Sample::Fraction { fraction, seed }),
            rows => Ok(rows),
        }
    }

    fn seed(&mut self) -> Result<i64> {
        self.bracketed(|parser| {
            let seed: i64 = parser.text(0).parse().map_err(|_| parser.expected("a whole number"))?;
            parser.skip(1);
            Ok(seed)
        })
    }

    fn plain_number(&mut self) -> Result<f64> {
        let number = self.text(0).parse().ok().filter(|_| *self.kind(0) == Kind::Number);
        let number = number.ok_or_else(|| self.expected("a number"))?;
        self.skip(1);
        Ok(number)
    }

    pub fn lateral_view(&mut self) -> Result<FromStep> {
        self.expect("LATERAL VIEW")?;
        let outer = self.eat("OUTER");
        let start = self.here();
        let name = self.name()?;
        let generator = Call::new(&name, self.bracketed_list(Self::expression)?);
        let place = self.since(&start);
        // With no name for the view, Spark takes the `AS` for one.
        let qualifier = if self.is("AS") { None } else { Some(self.name()?) };
        let columns = if self.is_table_alias() { self.list(Self::name)? } else { Vec::new() };
        Ok(FromStep::LateralView(Box::new(LateralView { outer, generator, qualifier, columns, place })))
    }

    fn pivot(&mut self) -> Result<Pivot> {
        let aggregates = self.list(Self::item)?;
        self.expect("FOR")?;
        if self.is_at(1, ".") {
            return Err(self.here().error("the column after FOR cannot be qualified"));
        }
        let key = Box::new(self.value()?);
        self.expect("IN")?;
        Ok(Pivot { aggregates, key, values: self.bracketed_list(Self::item)? })
    }

    fn unpivot(&mut self) -> Result<Unpivot> {
        let place = self.here();
        self.skip(1);
        let include_nulls = self.eat_any(&["INCLUDE NULLS", "EXCLUDE NULLS"]) == Some("INCLUDE NULLS");
        self.expect("(")?;
        let value_names = self.one_or_several(Self::name)?;
        self.expect("FOR")?;
        let label_name = self.name()?;
        self.expect("IN")?;
        let groups = self.bracketed_list(|parser| {
            let columns = parser.one_or_several(|parser| {
                let start = parser.here();
                let parts = parser.dotted_name()?;
                parser.node(&start, ExprKind::Name(parts))
            })?;
            let label = if parser.eat("AS") || parser.is_name_at(0) { Some(parser.name()?) } else { None };
            Ok((columns, label))
        })?;
        self.expect(")")?;
        let alias = if self.is_table_alias() { Some(self.name()?) } else { None };
        Ok(Unpivot { include_nulls, value_names, label_name, groups, alias, place })
    }

    fn one_or_several<T>(&mut self, mut rule: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        if self.is("(") { self.bracketed_list(rule) } else { Ok(vec![rule(self)?]) }
    }
}
