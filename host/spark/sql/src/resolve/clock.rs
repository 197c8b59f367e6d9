//! The functions of the current time, for frames that are computed again and again.

use datafusion::functions::datetime::expr_fn::now;
use datafusion::logical_expr::{Expr, cast};
use stepwell_spark_core::{Typed, types};

use super::Scope;
use crate::error::Result;

const CLOCK_FUNCTIONS: [&str; 6] =
    ["curdate", "current_date", "current_timestamp", "localtimestamp", "now", "unix_timestamp"];

/// The time at which the job begins. A stream puts its batch's time in the place of this.
pub fn running_clock() -> Expr {
    cast(now(), types::timestamp())
}

impl Scope<'_> {
    /// A function's binder takes the time to be a constant, which in a stream it is not.
    pub(super) fn call_without_arguments(&self, name: &str) -> Result<Typed> {
        let constant = self.resolver.call(name, [])?;
        if !CLOCK_FUNCTIONS.contains(&name) || !self.resolver.catalog.has_running_clock() {
            return Ok(constant);
        }
        // Nothing can be replaced inside a lambda, but one can capture a column.
        let clock = if self.variables.is_empty() { running_clock() } else { self.deferred.column_of(running_clock()) };
        let clock = Typed::new(clock, types::timestamp(), false);
        let value = match name {
            "unix_timestamp" => self.resolver.call(name, [clock])?,
            _ => self.resolver.context.cast(clock, &constant.data_type)?,
        };
        Ok(value.with_nullable(constant.nullable).named(constant.name))
    }
}
