//! Function calls, the functions with a syntax of their own, and windows.

use super::ast::{Bound, Call, Expr, Frame, Item, Name, Window, WindowSpec};
use super::lexer::Kind;
use super::parser::Parser;
use crate::error::Result;

const TIME_UNITS: [&str; 11] =
    ["YEAR", "QUARTER", "MONTH", "WEEK", "DAY", "DAYOFYEAR", "HOUR", "MINUTE", "SECOND", "MILLISECOND", "MICROSECOND"];

impl Parser {
    pub fn call(&mut self) -> Result<Call> {
        let name = if self.is("IDENTIFIER (") { self.identifier_clause()?.join(".") } else { self.name()? };
        let name = name.to_lowercase();
        let mut call = self.bracketed(|parser| parser.arguments(&name))?;
        if self.eat("WITHIN GROUP (") {
            self.expect("ORDER BY")?;
            call.within_group = Some(self.order()?);
            self.expect(")")?;
        }
        if self.eat("FILTER (") {
            self.expect("WHERE")?;
            call.filter = Some(self.expression()?);
            self.expect(")")?;
        }
        call.ignore_nulls |= self.eat_any(&["IGNORE NULLS", "RESPECT NULLS"]) == Some("IGNORE NULLS");
        if self.is("OVER") && (self.is_at(1, "(") || self.is_name_at(1) && !self.is_at(1, "FROM")) {
            self.skip(1);
            call.over = Some(self.window()?);
        }
        Ok(call)
    }

    pub fn structure(items: Vec<Item>) -> Call {
        let (arguments, aliases) = items.into_iter().map(|item| (item.expr, item.aliases.into_iter().next())).unzip();
        Call { aliases, ..Call::new("struct", arguments) }
    }

    fn arguments(&mut self, name: &str) -> Result<Call> {
        if self.is(")") {
            return Ok(Call::new(name, Vec::new()));
        }
        let has_unit = self.is_any_at(0, &TIME_UNITS) && self.is_at(1, ",");
        match name {
            "struct" => Ok(Self::structure(self.list(Self::item)?)),
            "extract" if self.is_name_at(0) && self.is_at(1, "FROM") => {
                let field = self.word_as_text()?;
                self.skip(1);
                Ok(Call::new(name, vec![field, self.expression()?]))
            }
            "timestampadd" | "dateadd" | "date_add" if has_unit && self.argument_count() == 3 => {
                self.unit_arguments("timestampadd")
            }
            "timestampdiff" | "datediff" | "date_diff" | "timediff" if has_unit && self.argument_count() == 3 => {
                self.unit_arguments("timestampdiff")
            }
            "trim" if self.has_word("FROM") => self.trim_arguments(),
            "position" if self.has_word("IN") => self.worded_arguments("locate", &["IN"]),
            "substr" | "substring" if self.has_word("FROM") => self.worded_arguments("substring", &["FROM", "FOR"]),
            "overlay" if self.has_word("PLACING") => self.worded_arguments(name, &["PLACING", "FROM", "FOR"]),
            _ => {
                let is_quantified = self.is_any_at(0, &["DISTINCT", "ALL"]) && !self.is_any_at(1, &[")", ","]);
                let distinct = is_quantified && self.eat_any(&["DISTINCT", "ALL"]) == Some("DISTINCT");
                let arguments = self.argument_list(name)?;
                let ignore_nulls = matches!(name, "first" | "last" | "any_value") && self.eat("IGNORE NULLS");
                Ok(Call { distinct, ignore_nulls, ..Call::new(name, arguments) })
            }
        }
    }

    /// How far ahead each token of the arguments lies that is not in inner brackets.
    fn argument_tokens(&self) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(0), |ahead| Some(self.closer(*ahead).unwrap_or(*ahead) + 1))
            .take_while(|ahead| !self.is_at(*ahead, ")") && *self.kind(*ahead) != Kind::End)
    }

    fn argument_count(&self) -> usize {
        1 + self.argument_tokens().filter(|ahead| self.is_at(*ahead, ",")).count()
    }

    /// Whether the arguments are divided by `word`, not by commas.
    fn has_word(&self, word: &str) -> bool {
        self.argument_count() == 1 && self.argument_tokens().any(|ahead| self.is_at(ahead, word))
    }

    fn unit_arguments(&mut self, name: &str) -> Result<Call> {
        let mut arguments = vec![self.word_as_text()?];
        self.expect(",")?;
        arguments.extend(self.list(Self::expression)?);
        Ok(Call::new(name, arguments))
    }

    fn worded_arguments(&mut self, name: &str, words: &[&str]) -> Result<Call> {
        let mut arguments = vec![self.nested(Self::value)?];
        for word in words {
            let Some(argument) = self.after(word, |parser| parser.nested(Self::value))? else { break };
            arguments.push(argument);
        }
        Ok(Call::new(name, arguments))
    }

    fn trim_arguments(&mut self) -> Result<Call> {
        let name = match self.eat_any(&["LEADING", "TRAILING", "BOTH"]) {
            Some("LEADING") => "ltrim",
            Some("TRAILING") => "rtrim",
            _ => "trim",
        };
        let mut arguments = if self.is("FROM") { Vec::new() } else { vec![self.expression()?] };
        self.expect("FROM")?;
        arguments.push(self.expression()?);
        Ok(Call::new(name, arguments))
    }

    /// A `WINDOW` clause, if one comes next.
    pub fn named_windows(&mut self) -> Result<Vec<(Name, Window)>> {
        let definition = |parser: &mut Self| {
            let name = parser.placed_name()?;
            parser.expect("AS")?;
            Ok((name, parser.window()?))
        };
        Ok(self.after("WINDOW", |parser| parser.list(definition))?.unwrap_or_default())
    }

    fn window(&mut self) -> Result<Window> {
        if self.is_name_at(0) {
            return self.placed_name().map(Window::Named);
        }
        self.bracketed(|parser| {
            if parser.is_name_at(0) && parser.is_at(1, ")") {
                return parser.placed_name().map(Window::Named);
            }
            let mut spec = WindowSpec::default();
            if parser.eat_any(&["PARTITION BY", "DISTRIBUTE BY", "CLUSTER BY"]).is_some() {
                spec.partition_by = parser.list(Self::expression)?;
            }
            if parser.eat_any(&["ORDER BY", "SORT BY"]).is_some() {
                spec.order_by = parser.list(Self::order)?;
            }
            if let Some(units) = parser.eat_any(&["ROWS", "RANGE"]) {
                let has_end = parser.eat("BETWEEN");
                let start = parser.bound()?;
                let end = if has_end { parser.expect("AND").and_then(|()| parser.bound())? } else { Bound::CurrentRow };
                spec.frame = Some(Frame { is_rows: units == "ROWS", start, end });
            }
            Ok(Window::Spec(Box::new(spec)))
        })
    }

    fn bound(&mut self) -> Result<Bound> {
        if self.eat("CURRENT ROW") {
            return Ok(Bound::CurrentRow);
        }
        let distance: Option<Expr> = if self.eat("UNBOUNDED") { None } else { Some(self.expression()?) };
        match self.eat_any(&["PRECEDING", "FOLLOWING"]) {
            Some("PRECEDING") => Ok(Bound::Preceding(distance)),
            Some(_) => Ok(Bound::Following(distance)),
            None => Err(self.expected("PRECEDING or FOLLOWING")),
        }
    }
}
