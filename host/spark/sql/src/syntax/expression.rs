//! Operators, predicates and primary expressions.

use itertools::Itertools;
use stepwell_spark_core::Typed;

use super::ast::{Call, Expr, ExprKind, Item, Operator, Order};
use super::lexer::Kind;
use super::parser::Parser;
use crate::error::{Place, Result};

/// Binary operators from the loosest to the tightest.
const LEVELS: [&[&str]; 6] = [
    &["=", "==", "<=>", "<>", "!=", "<", "<=", "!>", ">", ">=", "!<"],
    &["|"],
    &["^"],
    &["&"],
    &["+", "-", "||"],
    &["*", "/", "%", "div"],
];

impl Parser {
    pub fn item(&mut self) -> Result<Item> {
        let expr = self.expression()?;
        let aliases = if self.is("AS (") {
            self.skip(1);
            self.bracketed_list(Self::name)?
        } else if self.eat("AS") || (self.is_name_at(0) && !self.is_clause_start()) {
            vec![self.name()?]
        } else {
            Vec::new()
        };
        Ok(Item { expr, aliases })
    }

    pub fn order(&mut self) -> Result<Order> {
        let key = self.expression()?;
        let ascending = self.eat_any(&["ASC", "DESC"]) != Some("DESC");
        let nulls_first = self.eat_any(&["NULLS FIRST", "NULLS LAST"]).map_or(ascending, |side| side == "NULLS FIRST");
        Ok(Order { key, ascending, nulls_first })
    }

    pub fn expression(&mut self) -> Result<Expr> {
        self.nested(|parser| {
            parser.chain("OR", Operator::Or, |parser| parser.chain("AND", Operator::And, Self::negation))
        })
    }

    fn operator(&self, start: &Place, operator: Operator, operands: Vec<Expr>) -> Result<Expr> {
        self.node(start, ExprKind::Operator(operator, operands))
    }

    fn negated_if(&self, negated: bool, expr: Expr) -> Result<Expr> {
        if negated { self.operator(&expr.place.clone(), Operator::Not, vec![expr]) } else { Ok(expr) }
    }

    fn chain(&mut self, word: &str, operator: Operator, rule: impl Fn(&mut Self) -> Result<Expr>) -> Result<Expr> {
        let start = self.here();
        let first = rule(self)?;
        if !self.is(word) {
            return Ok(first);
        }
        let mut operands = vec![first];
        while self.eat(word) {
            operands.push(rule(self)?);
        }
        self.operator(&start, operator, operands)
    }

    fn eat_not(&mut self) -> bool {
        self.eat_any(&["NOT", "!"]).is_some()
    }

    fn negation(&mut self) -> Result<Expr> {
        let start = self.here();
        if self.eat_not() {
            let operand = self.nested(Self::negation)?;
            return self.operator(&start, Operator::Not, vec![operand]);
        }
        let value = self.value()?;
        if self.eat("IS") {
            return self.test(&start, value);
        }
        let ahead = usize::from(self.is_any_at(0, &["NOT", "!"]));
        if !self.is_any_at(ahead, &["BETWEEN", "IN", "LIKE", "ILIKE", "RLIKE", "REGEXP"]) {
            return Ok(value);
        }
        let negated = self.eat_not();
        let predicate = if self.eat("BETWEEN") {
            let low = self.value()?;
            self.expect("AND")?;
            let high = self.value()?;
            let above = self.operator(&start, Operator::Infix(">="), vec![value.clone(), low])?;
            let below = self.operator(&start, Operator::Infix("<="), vec![value, high])?;
            self.operator(&start, Operator::And, vec![above, below])?
        } else if self.eat("IN") {
            self.membership(&start, value)?
        } else {
            return self.pattern_match(&start, value, negated);
        };
        self.negated_if(negated, predicate)
    }

    /// What follows `IS`.
    fn test(&mut self, start: &Place, value: Expr) -> Result<Expr> {
        let negated = self.eat_not();
        if self.eat("NULL") {
            return self.operator(start, if negated { Operator::IsNotNull } else { Operator::IsNull }, vec![value]);
        }
        if self.eat("UNKNOWN") {
            return self.negated_if(negated, self.operator(start, Operator::IsUnknown, vec![value])?);
        }
        let (other, negated) = if self.eat("DISTINCT FROM") {
            (self.value()?, !negated)
        } else if self.is_any_at(0, &["TRUE", "FALSE"]) {
            (self.primary()?, negated)
        } else {
            return Err(self.expected("NULL, TRUE, FALSE, UNKNOWN or DISTINCT FROM"));
        };
        self.negated_if(negated, self.operator(start, Operator::Infix("<=>"), vec![value, other])?)
    }

    fn membership(&mut self, start: &Place, value: Expr) -> Result<Expr> {
        if self.is_bracketed_query(0) {
            let query = self.bracketed(Self::query)?;
            return self.node(start, ExprKind::InQuery(Box::new(value), Box::new(query)));
        }
        let mut operands = vec![value];
        operands.extend(self.bracketed_list(Self::expression)?);
        self.operator(start, Operator::In, operands)
    }

    fn pattern_match(&mut self, start: &Place, value: Expr, negated: bool) -> Result<Expr> {
        let function = self.eat_any(&["like", "ilike", "rlike", "regexp"]).filter(|word| *word != "regexp");
        let mut operands = vec![value];
        if let Some(function @ ("like" | "ilike")) = function
            && self.is_any_at(0, &["ANY", "SOME", "ALL"])
            && self.is_at(1, "(")
        {
            let all = self.is("ALL");
            self.skip(1);
            operands.extend(self.bracketed_list(Self::expression)?);
            return self.operator(start, Operator::LikeSeveral { function, all, negated }, operands);
        }
        operands.push(self.value()?);
        if self.is("ESCAPE") && matches!(self.kind(1), Kind::Text(_)) {
            self.skip(1);
            operands.push(self.primary()?);
        }
        self.negated_if(negated, self.operator(start, Operator::Match(function.unwrap_or("rlike")), operands)?)
    }

    /// An expression without `AND`, `OR`, `NOT` and predicates.
    pub fn value(&mut self) -> Result<Expr> {
        self.binary(0)
    }

    /// Precedence climbing over the operators of `LEVELS` from `loosest` on.
    fn binary(&mut self, loosest: usize) -> Result<Expr> {
        let start = self.here();
        let mut left = self.unary()?;
        loop {
            let mut levels = LEVELS.iter().enumerate().skip(loosest);
            let Some((level, symbol)) = levels.find_map(|(level, symbols)| Some((level, self.eat_any(symbols)?)))
            else {
                return Ok(left);
            };
            let right = self.binary(level + 1)?;
            left = match (symbol, left) {
                ("||", Expr { kind: ExprKind::Operator(Operator::Concat, mut operands), .. }) => {
                    operands.push(right);
                    self.operator(&start, Operator::Concat, operands)?
                }
                (_, left) => {
                    let operator = match symbol {
                        "||" => Operator::Concat,
                        "==" | "<>" | "!=" => Operator::Infix("="),
                        "!>" => Operator::Infix("<="),
                        "!<" => Operator::Infix(">="),
                        other => Operator::Infix(other),
                    };
                    self.negated_if(matches!(symbol, "<>" | "!="), self.operator(&start, operator, vec![left, right])?)?
                }
            };
        }
    }

    fn unary(&mut self) -> Result<Expr> {
        let start = self.here();
        let operator = match self.kind(0) {
            // The sign is part of a number, so that the least int is an int.
            Kind::Symbol("-") if *self.kind(1) != Kind::Number => Operator::Negative,
            Kind::Symbol("+") => Operator::Positive,
            Kind::Symbol("~") => Operator::Complement,
            _ => return self.postfix(),
        };
        self.skip(1);
        let operand = self.nested(Self::unary)?;
        self.operator(&start, operator, vec![operand])
    }

    fn postfix(&mut self) -> Result<Expr> {
        let start = self.here();
        let mut base = self.primary()?;
        loop {
            let kind = if self.eat("[") {
                let key = self.nested(Self::value)?;
                self.expect("]")?;
                ExprKind::Index(Box::new(base), Box::new(key))
            } else if self.eat(".") {
                let field = self.name()?;
                match base.kind {
                    ExprKind::Name(parts) => ExprKind::Name([parts, vec![field]].concat()),
                    _ => ExprKind::Field(Box::new(base), field),
                }
            } else {
                return Ok(base);
            };
            base = self.node(&start, kind)?;
        }
    }

    fn primary(&mut self) -> Result<Expr> {
        let start = self.here();
        let kind = if let Some(literal) = self.literal()? {
            literal
        } else if self.eat("*") {
            if self.is("EXCEPT (") && !self.is_bracketed_query(1) {
                return Err(self.here().error("Spark 3.5 has no `* EXCEPT`; list the columns"));
            }
            ExprKind::Star(Vec::new())
        } else if self.is_lambda() {
            let parameters = if self.is("(") { self.bracketed_list(Self::name)? } else { vec![self.name()?] };
            if let Some(name) = parameters.iter().duplicates_by(|name| name.to_lowercase()).next() {
                return Err(self.since(&start).error(format!("this lambda has two parameters called `{name}`")));
            }
            self.expect("->")?;
            ExprKind::Lambda(parameters, Box::new(self.expression()?))
        } else if self.is_bracketed_query(0) {
            ExprKind::Subquery(Box::new(self.bracketed(Self::query)?))
        } else if self.is("(") {
            return self.row_or_bracketed();
        } else if self.is("EXISTS") && self.is_bracketed_query(1) {
            self.skip(1);
            ExprKind::Exists(Box::new(self.bracketed(Self::query)?))
        } else if self.is("CASE") && !self.is_any_at(1, &[",", ")", "AS", "FROM", "=", "."]) {
            self.case(&start)?
        } else if self.is("CAST (") || self.is("TRY_CAST (") {
            self.cast()?
        } else if self.is_call() && !self.is_any_at(0, &["FROM", "SELECT"]) {
            let call = self.call()?;
            self.called.push(call.name.clone());
            ExprKind::Call(Box::new(call))
        } else if self.is_name_at(0) && !self.is_missing_expression() {
            let parts = self.dotted_name()?;
            if self.eat(". *") { ExprKind::Star(parts) } else { ExprKind::Name(parts) }
        } else {
            return Err(self.expected("an expression"));
        };
        self.node(&start, kind)
    }

    /// A column may be called `from`, but in `SELECT a, FROM t` it is the comma that is wrong.
    fn is_missing_expression(&self) -> bool {
        self.is("FROM") && (self.is_at(1, "(") || self.is_name_at(1) && !self.is_any_at(1, &["FROM", "AS", "IS", "IN"]))
    }

    fn is_lambda(&self) -> bool {
        let last = if self.is_name_at(0) { Some(0) } else { self.closer(0) };
        last.is_some_and(|last| self.is_at(last + 1, "->"))
    }

    fn row_or_bracketed(&mut self) -> Result<Expr> {
        let start = self.here();
        match <[Item; 1]>::try_from(self.bracketed_list(Self::item)?) {
            Ok([Item { expr, aliases }]) if aliases.is_empty() => Ok(expr),
            Ok(_) => Err(self.since(&start).error("syntax error: an alias cannot be given inside brackets")),
            Err(items) => self.node(&start, ExprKind::Call(Box::new(Call { is_row: true, ..Self::structure(items) }))),
        }
    }

    fn case(&mut self, start: &Place) -> Result<ExprKind> {
        self.expect("CASE")?;
        let subject = if self.is("WHEN") { None } else { Some(self.expression()?) };
        let mut operands = Vec::new();
        while operands.is_empty() || self.is("WHEN") {
            self.expect("WHEN")?;
            let condition = self.expression()?;
            operands.push(match &subject {
                Some(subject) => self.operator(start, Operator::Infix("="), vec![subject.clone(), condition])?,
                None => condition,
            });
            self.expect("THEN")?;
            operands.push(self.expression()?);
        }
        operands.extend(self.after("ELSE", Self::expression)?);
        self.expect("END")?;
        Ok(ExprKind::Operator(Operator::Case, operands))
    }

    fn cast(&mut self) -> Result<ExprKind> {
        let is_try = self.is("TRY_CAST");
        self.skip(2);
        let operand = Box::new(self.expression()?);
        self.expect("AS")?;
        let start = self.here();
        while !self.is(")") && *self.kind(0) != Kind::End {
            self.skip(self.closer(0).unwrap_or(0) + 1);
        }
        let target = self.since(&start);
        self.expect(")")?;
        Ok(ExprKind::Cast { operand, target, is_try })
    }

    /// A string that the text implies, such as the `YEAR` of `extract(YEAR FROM d)`.
    pub fn word_as_text(&mut self) -> Result<Expr> {
        let start = self.here();
        Ok(Expr::literal(Typed::string(self.name()?), start))
    }
}
