//! Literals, operators and casts.

use arrow::datatypes::DataType;
use datafusion::logical_expr::{Expr, SortExpr};
use stepwell_spark_composites::extract_value;
use stepwell_spark_core::{Typed, types};

use super::Scope;
use crate::column::Column;
use crate::error::{At, Error, Result};
use crate::guards;
use crate::syntax::ast::{self, ExprKind, Operator};

impl Scope<'_> {
    pub fn resolve(&self, expr: &ast::Expr) -> Result<Typed> {
        crate::with_stack(|| self.resolve_kind(expr)).at(&expr.place)
    }

    fn resolve_kind(&self, expr: &ast::Expr) -> Result<Typed> {
        let context = &self.resolver.context;
        Ok(match &expr.kind {
            ExprKind::Literal(value) => Typed::clone(value),
            ExprKind::TypedText(data_type, text) => self.typed_text(data_type, text)?,
            ExprKind::Name(path) => self.name(path)?,
            ExprKind::Star(_) => return Err(Error::new("`*` can only be selected or passed to a function")),
            ExprKind::Field(base, field) => extract_value(context, self.resolve(base)?, Typed::string(field))?,
            ExprKind::Index(base, key) => {
                let (base, key) = (self.resolve(base)?, self.resolve(key)?);
                // Spark puts a null literal in the place of an array's index of type `void`.
                let is_replaced = key.data_type.is_null() && types::element(&base.data_type).is_some();
                extract_value(context, base, if is_replaced { key.named("NULL") } else { key })?
            }
            ExprKind::Operator(Operator::Not, operands) if operands.iter().any(has_subquery_test) => {
                self.chain("and", operands.iter().map(|operand| self.negation(operand)).collect::<Result<_>>()?)?
            }
            ExprKind::Operator(operator, operands) => self.operator(*operator, self.resolve_all(operands)?)?,
            ExprKind::Call(call) => self.call(call, &expr.place)?,
            ExprKind::Cast { operand, target, is_try } => {
                context.cast_as(self.resolve(operand)?, target.text(), *is_try)?
            }
            ExprKind::Lambda(..) => return Err(Error::new("a lambda can only be passed to a function that takes one")),
            ExprKind::Subquery(query) => self.scalar_subquery(query)?,
            ExprKind::Exists(query) => self.subquery_test(None, query, false)?,
            ExprKind::InQuery(value, query) => self.subquery_test(Some(value), query, false)?,
        })
    }

    pub(super) fn resolve_all(&self, exprs: &[ast::Expr]) -> Result<Vec<Typed>> {
        exprs.iter().map(|expr| self.resolve(expr)).collect()
    }

    pub fn condition(&self, condition: &ast::Expr) -> Result<Expr> {
        let value = self.resolve(condition)?;
        if !matches!(value.data_type, DataType::Boolean | DataType::Null) {
            return Err(condition.place.error(format!(
                "{} needs a boolean, but this is {}",
                self.clause,
                value.type_name()
            )));
        }
        Ok(self.resolver.context.cast(value, &types::BOOLEAN)?.expr)
    }

    fn typed_text(&self, data_type: &DataType, text: &str) -> Result<Typed> {
        let value = self.resolver.context.cast(Typed::string(text), data_type)?.constant();
        let invalid = || Error::new(format!("'{text}' is not a {}", types::name(data_type)));
        let value = Typed::literal(value.filter(|value| !value.is_null()).ok_or_else(invalid)?);
        let shown = self.resolver.context.cast(value.clone(), &types::STRING)?.constant_string().unwrap_or_default();
        Ok(value.named(format!("{} '{shown}'", types::sql(data_type))))
    }

    fn operator(&self, operator: Operator, operands: Vec<Typed>) -> Result<Typed> {
        let function = match operator {
            Operator::Match("rlike") => {
                let name = format!("RLIKE({})", itertools::join(operands.iter().map(|operand| &operand.name), ", "));
                return Ok(self.resolver.call("rlike", operands)?.named(name));
            }
            Operator::Infix(name) | Operator::Match(name) => name,
            Operator::Negative => "-",
            Operator::Positive => "+",
            Operator::Complement => "~",
            Operator::Not => "not",
            Operator::IsNull => "isnull",
            Operator::IsNotNull => "isnotnull",
            Operator::In => "in",
            Operator::Case => "case",
            Operator::And => return self.chain("and", operands),
            Operator::Or => return self.chain("or", operands),
            Operator::LikeSeveral { function, all, negated } => {
                return self.like_several(function, all, negated, operands);
            }
            Operator::Concat => {
                let name =
                    operands.iter().map(|operand| operand.name.clone()).reduce(|a, b| format!("concat({a}, {b})"));
                return Ok(self.resolver.call("concat", operands)?.named(name.unwrap_or_default()));
            }
            // Spark forgets this spelling when it resolves a column in the operand.
            Operator::IsUnknown if operands.iter().any(|operand| operand.expr.any_column_refs()) => "isnull",
            Operator::IsUnknown => {
                let name = format!("({} IS UNKNOWN)", first_name(&operands));
                return Ok(self.resolver.call("isnull", operands)?.named(name));
            }
        };
        let value = self.resolver.call(function, operands)?;
        Ok(Typed { expr: guards::operator(value.expr), ..value })
    }

    /// Joins `operands` by `and` or `or`.
    fn chain(&self, function: &str, mut operands: Vec<Typed>) -> Result<Typed> {
        guards::connective(operands.iter_mut().map(|operand| &mut operand.expr).collect(), function == "and");
        self.balanced(function, operands)
    }

    /// A balanced tree, as in Spark.
    fn balanced(&self, function: &str, mut operands: Vec<Typed>) -> Result<Typed> {
        if operands.len() < 2 {
            return Ok(operands.pop().unwrap_or_else(|| Typed::literal(function == "and")));
        }
        let second_half = operands.split_off(operands.len().div_ceil(2));
        self.resolver.call(function, [self.balanced(function, operands)?, self.balanced(function, second_half)?])
    }

    fn like_several(&self, function: &str, all: bool, negated: bool, operands: Vec<Typed>) -> Result<Typed> {
        let name = format!(
            "{}like{}({})",
            if negated { "not" } else { "" },
            if all { "all" } else { "any" },
            first_name(&operands)
        );
        let mut operands = operands.into_iter();
        let value = operands.next().unwrap_or_else(Typed::void);
        let test = |pattern| {
            let matches = self.resolver.call(function, [value.clone(), pattern])?;
            if negated { self.resolver.call("not", [matches]) } else { Ok(matches) }
        };
        Ok(self.chain(if all { "and" } else { "or" }, operands.map(test).collect::<Result<_>>()?)?.named(name))
    }

    /// `NOT expr`, with the `NOT` moved down to the subqueries, since `NOT IN` treats nulls in its own way.
    fn negation(&self, expr: &ast::Expr) -> Result<Typed> {
        let negate_all =
            |operands: &[ast::Expr]| operands.iter().map(|operand| self.negation(operand)).collect::<Result<_>>();
        crate::with_stack(|| match &expr.kind {
            ExprKind::Exists(query) => self.subquery_test(None, query, true),
            ExprKind::InQuery(value, query) => self.subquery_test(Some(value), query, true),
            ExprKind::Operator(Operator::And, operands) => self.chain("or", negate_all(operands)?),
            ExprKind::Operator(Operator::Or, operands) => self.chain("and", negate_all(operands)?),
            ExprKind::Operator(Operator::Not, operands) => self.chain("and", self.resolve_all(operands)?),
            _ => self.resolver.call("not", [self.resolve(expr)?]),
        })
        .at(&expr.place)
    }

    /// A value to sort by, in which the two zeros are one and so are all NaNs.
    pub(super) fn sort_key(&self, value: Typed) -> Result<Typed> {
        self.resolver.key(value, self.clause)
    }

    /// Sort keys over the input's columns.
    pub fn order(&self, order: &ast::Order) -> Result<SortExpr> {
        let key = self.sort_key(self.resolve(&order.key)?).at(&order.key.place)?;
        Ok(key.expr.sort(order.ascending, order.nulls_first))
    }

    /// An `ORDER BY` as columns, in which a number is a position in `outputs` and `ALL` is all of them.
    pub(super) fn ordering(&self, orders: &[ast::Order], outputs: &[Column]) -> Result<Vec<SortExpr>> {
        let mut ordering = Vec::new();
        for order in orders {
            let keys = match position(&order.key, outputs, self.clause)? {
                Some(output) => vec![output.typed()],
                None if orders.len() == 1 && self.means_all(&order.key) => outputs.iter().map(Column::typed).collect(),
                None => vec![self.resolve(&order.key)?],
            };
            for key in keys.into_iter().filter(|key| !key.data_type.is_null()) {
                let key = self.sort_key(key).at(&order.key.place)?;
                ordering.push(self.deferred.column_of(key.expr).sort(order.ascending, order.nulls_first));
            }
        }
        Ok(ordering)
    }

    pub(super) fn means_all(&self, expr: &ast::Expr) -> bool {
        expr.is_word("all") && self.resolve(expr).is_err()
    }
}

/// The one of `outputs` that `expr` counts to, if it is an int literal.
pub fn position<'c>(expr: &ast::Expr, outputs: &'c [Column], clause: &str) -> Result<Option<&'c Column>> {
    let ExprKind::Literal(value) = &expr.kind else { return Ok(None) };
    let Some(position) = value.constant_integer().filter(|_| value.data_type == types::INT) else { return Ok(None) };
    let output = usize::try_from(position - 1).ok().and_then(|index| outputs.get(index));
    let outside =
        || expr.place.error(format!("{clause} {position} is outside the select list of {} columns", outputs.len()));
    output.map(Some).ok_or_else(outside)
}

fn first_name(operands: &[Typed]) -> &str {
    operands.first().map_or("", |operand| &operand.name)
}

fn has_subquery_test(expr: &ast::Expr) -> bool {
    match &expr.kind {
        ExprKind::Exists(_) | ExprKind::InQuery(..) => true,
        ExprKind::Operator(Operator::And | Operator::Or | Operator::Not, operands) => {
            operands.iter().any(has_subquery_test)
        }
        _ => false,
    }
}
