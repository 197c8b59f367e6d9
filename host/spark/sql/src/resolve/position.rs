//! The functions of a row's position. They give what Spark gives when all rows are in one partition.

use datafusion::functions_window::row_number::row_number_udwf;
use datafusion::logical_expr::{WindowFrame, cast, lit};
use stepwell_spark_core::{Modifiers, Over, Typed, types};

use super::Scope;
use super::deferred::Definition;
use crate::error::{Error, Result};

impl Scope<'_> {
    /// `monotonically_increasing_id()`.
    pub(super) fn row_index(&self) -> Result<Typed> {
        Ok(self.row_position("monotonically_increasing_id")?.named("monotonically_increasing_id()"))
    }

    /// `rand(seed)` or `randn(seed)`.
    pub(super) fn seeded_random(&self, function: &str, seed: Typed) -> Result<Typed> {
        if !matches!(seed.data_type, types::INT | types::LONG | types::VOID) || seed.constant().is_none() {
            return Err(Error::new(format!("the seed of {function} must be a constant int or bigint")));
        }
        if !self.variables.is_empty() {
            return Err(Error::new(format!("{function} with a seed in a lambda is not supported")));
        }
        let position = self.row_position(&format!("{function} with a seed"))?;
        let arguments = vec![Typed::literal(seed.constant_integer().unwrap_or(0)), position];
        let value = self.resolver.context.routine(&format!("seeded_{function}"), arguments, types::DOUBLE)?;
        Ok(value.with_nullable(false).named(format!("{function}({})", seed.name)))
    }

    /// Counts from 0. `user` is what the error names.
    fn row_position(&self, user: &str) -> Result<Typed> {
        if matches!(self.clause, "ON" | "a key of partitions") {
            return Err(Error::new(format!("{user} in {} is not supported", self.clause)));
        }
        let over =
            Over { partition_by: Vec::new(), order_by: self.input_order.to_vec(), frame: WindowFrame::new(Some(true)) };
        let number = Modifiers::default().windowed(&over, row_number_udwf().into(), Vec::new());
        let position = cast(self.deferred.share(Definition::Position(number)), types::LONG) - lit(1_i64);
        Ok(Typed::new(position, types::LONG, false))
    }
}
