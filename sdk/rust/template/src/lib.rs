//! The steps of __NAME__.

use stepwell_sdk::columns::array;
use stepwell_sdk::{Columns, Frame, RecordBatch, Result, kernel, package, sql, step};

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
    let names = batch.values::<String>(column)?;
    let greetings = names.into_iter().map(|name| Some(format!("{salutation}, {}!", name?)));
    batch.with_column("greeting", array(greetings))
}

package! { namespace: "com.example.__SNAKE__", steps: [greet], kernels: [add_greetings] }

/// Run these with `cargo test`. They need no WebAssembly.
#[cfg(test)]
mod tests {
    use stepwell_sdk::columns::batch;
    use stepwell_sdk::{session, testing};

    use super::*;

    #[test]
    fn the_kernel_greets_each_row() -> Result<()> {
        let people = batch([("name", array([Some("Ada".to_owned())]))])?;
        let greeted = add_greetings(people, &("name".into(), "Hi".into()))?;
        assert_eq!(greeted.values("greeting")?, [Some("Hi, Ada!".to_owned())]);
        Ok(())
    }

    #[test]
    fn the_step_leaves_out_rows_without_a_name() -> Result<()> {
        if !testing::has_engine() {
            eprintln!("skipped: frames need `stepwell` on the PATH");
            return Ok(());
        }
        let people = session::sql("SELECT * FROM VALUES ('Ada'), (NULL) AS people(name)", &[])?;
        let greeted = greet(people, "name".into(), "Hello".into())?;
        assert_eq!(greeted.values("greeting")?, [Some("Hello, Ada!".to_owned())]);
        Ok(())
    }
}
