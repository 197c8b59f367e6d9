//! Steps that many binders share.

use datafusion::logical_expr::{Expr, Operator, binary_expr};

use crate::prelude::*;

pub(crate) trait Binding {
    /// The arguments cast to `params`, then as many of the trailing `defaults` as were left out.
    /// The automatic name shows those too.
    fn args_or(&self, params: &[Param], defaults: &[Typed]) -> Result<Vec<Typed>>;

    /// Applies `routine` to the arguments cast to `params`.
    fn apply(&self, routine: &str, params: &[Param], returns: DataType) -> Result<Typed>;

    fn pair(&self) -> Result<(Typed, Typed)>;

    /// Spells the call as `(left symbol right)`.
    fn spell_infix(&self, symbol: &str);

    /// Spells the call with its name in capitals, as Spark does for most mathematical functions.
    fn spell_in_capitals(&self);

    /// The error for operands that an operator does not take.
    fn mismatch(&self) -> stepwell_spark_core::Error;

    fn is_binary(&self, index: usize) -> bool;
}

impl Binding for Call<'_> {
    fn args_or(&self, params: &[Param], defaults: &[Typed]) -> Result<Vec<Typed>> {
        let given = (self.args.len() + defaults.len()).saturating_sub(params.len());
        let missing = defaults.get(given..).unwrap_or_default();
        self.spell_as(self.name, &missing.iter().map(|default| default.name.as_str()).collect::<Vec<_>>());
        Ok([&self.args_as(params)?, missing].concat())
    }

    fn apply(&self, routine: &str, params: &[Param], returns: DataType) -> Result<Typed> {
        self.routine(routine, self.args_as(params)?, returns)
    }

    fn pair(&self) -> Result<(Typed, Typed)> {
        Ok((self.arg(0)?, self.arg(1)?))
    }

    fn spell_infix(&self, symbol: &str) {
        if let [left, right] = self.args.as_slice() {
            self.spell(format!("({} {symbol} {})", left.name, right.name));
        }
    }

    fn spell_in_capitals(&self) {
        self.spell_as(&self.name.to_uppercase(), &[]);
    }

    fn mismatch(&self) -> stepwell_spark_core::Error {
        let operands: Vec<_> = self.args.iter().map(|arg| format!("{} ({})", arg.name, arg.type_name())).collect();
        invalid!("'{}' does not apply to {}", self.name, operands.join(" and "))
    }

    fn is_binary(&self, index: usize) -> bool {
        self.args.get(index).is_some_and(|arg| arg.data_type == BINARY)
    }
}

/// One of DataFusion's operators, which is null only if an operand is.
pub(crate) fn native_operator(left: Typed, operator: Operator, right: Typed, returns: DataType) -> Typed {
    Typed::new(binary_expr(left.expr, operator, right.expr), returns, left.nullable || right.nullable)
}

pub(crate) fn boolean(expr: Expr, nullable: bool) -> Typed {
    Typed::new(expr, BOOLEAN, nullable)
}

pub(crate) fn any_nullable(values: &[Typed]) -> bool {
    values.iter().any(|value| value.nullable)
}
