//! What DataFusion must be told to run these plans.

use datafusion::execution::SessionStateBuilder;

/// Sets the options and the rules that the plans need. Call it last, after `with_config`.
pub fn configure(mut builder: SessionStateBuilder) -> SessionStateBuilder {
    let options = builder.config().get_or_insert_default().options_mut();
    // The logical and the physical plan may disagree on whether a column can be null, which changes no value.
    options.execution.skip_physical_aggregate_schema_check = true;
    builder
}
