//! The steps of __NAME__.

use std::sync::Arc;

use stepwell_sdk::arrow_array::StringArray;
use stepwell_sdk::arrow_array::cast::AsArray;
use stepwell_sdk::{ArrayRef, Frame, RecordBatch, Result, kernel, package, sql, step};

/// Adds a greeting to each row that has a name.
#[step("__PASCAL__Steps.greet")]
fn greet(
    /// The rows to greet.
    data_frame: Frame,
    /// The column that holds the names.
    #[default("name")]
    column: String,
    /// What comes before each name.
    #[default("Hello")]
    salutation: String,
) -> Result<Frame> {
    let named = data_frame.filter(&format!("{} IS NOT NULL", sql::identifier(&column)))?;
    let kernel = add_greetings::KERNEL.with_config(&(column, salutation))?;
    named.map_batches(&kernel, &format!("{}, greeting string", named.schema()))
}

/// Runs inside the plan, on each batch of each partition.
#[kernel]
fn add_greetings(batch: RecordBatch, (column, salutation): &(String, String)) -> Result<RecordBatch> {
    let names = batch.column_by_name(column).and_then(|names| names.as_string_opt::<i32>());
    let names = names.ok_or_else(|| format!("there is no string column `{column}`"))?;
    let greetings: StringArray = names.iter().map(|name| Some(format!("{salutation}, {}!", name?))).collect();

    let given = batch.schema_ref().fields().iter().map(|field| field.name().as_str()).zip(batch.columns().to_vec());
    Ok(RecordBatch::try_from_iter(given.chain([("greeting", Arc::new(greetings) as ArrayRef)]))?)
}

package! { namespace: "com.example.__SNAKE__", steps: [greet], kernels: [add_greetings] }
