//! One change of a table's rows: the version that it reads, and the commit that puts new files in place of old ones.

use serde::Deserialize;
use serde_json::json;
use stepwell_ddl::Field;
use stepwell_sdk::arrow_array::cast::AsArray;
use stepwell_sdk::arrow_array::types::Int64Type;
use stepwell_sdk::context::{Level, log};
use stepwell_sdk::{Destination, Frame, Result, connectors, session};

use crate::expression::type_named;

const FILE_COLUMN: &str = "__stepwell_file";
/// Each try that is overtaken means that another writer has succeeded.
const MOST_TRIES: usize = 50;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Change {
    #[serde(skip)]
    path: String,
    id: String,
    version: u64,
    /// Whether the session lets a merge add columns.
    pub merges_schema: bool,
}

/// How a change shows in the table's history.
pub struct Operation {
    pub name: &'static str,
    /// An object of strings.
    pub parameters: serde_json::Value,
    /// An object of counts.
    pub metrics: serde_json::Value,
}

impl Change {
    /// Does `work` on the table's latest version, and again on a newer one for as long as other writers come first.
    pub fn run(path: &str, work: impl Fn(&mut Self) -> Result<()>) -> Result<()> {
        let mut tries = 1;
        loop {
            let begun = connectors::command("delta", "begin", &json!({ "path": path }))?;
            // There is none in `stepwell test` and `stepwell explain`.
            let Some(change) = serde_json::from_value::<Option<Self>>(begun)? else { return Ok(()) };
            let mut change = Self { path: path.to_owned(), ..change };
            let outcome = work(&mut change);
            if outcome.is_ok() || !change.was_overtaken() || tries == MOST_TRIES {
                return outcome;
            }
            log(Level::Info, &format!("another writer has changed {path}, so the step starts again"));
            tries += 1;
        }
    }

    fn was_overtaken(&self) -> bool {
        connectors::command("delta", "wasOvertaken", &json!({ "id": self.id })).is_ok_and(|answer| answer == true)
    }

    /// Moves on past the plain appends since it began, which a frame that reads the table may have seen.
    pub fn include_appends(&mut self) -> Result<()> {
        let arguments = json!({ "path": self.path, "version": self.version });
        self.version = serde_json::from_value(connectors::command("delta", "skipAppends", &arguments)?)?;
        Ok(())
    }

    /// The table's rows, with one more column for [`count_by_file`].
    pub fn all_rows(&self) -> Result<Frame> {
        self.read(("stepwell.fileColumn", FILE_COLUMN.to_owned()))
    }

    pub fn rows_in(&self, files: &[String]) -> Result<Frame> {
        self.read(("stepwell.files", serde_json::to_string(files)?))
    }

    fn read(&self, (name, value): (&str, String)) -> Result<Frame> {
        let options = [("versionAsOf".to_owned(), self.version.to_string()), (name.to_owned(), value)];
        session::read("delta", &[&self.path], None, &options)
    }

    /// Puts `rows` in the place of `files`.
    pub fn commit(&self, files: &[String], rows: &Frame, operation: &Operation) -> Result<()> {
        let rewrite = json!({
            "id": self.id,
            "version": self.version,
            "files": files,
            "operation": operation.name,
            "parameters": operation.parameters,
            "metrics": operation.metrics,
        });
        rows.write(&Destination {
            format: "delta".into(),
            path: Some(self.path.clone()),
            mode: "append".into(),
            partition_by: Vec::new(),
            options: vec![("stepwell.rewrite".into(), rewrite.to_string())],
        })
    }
}

/// For each file that some of `rows` come from, how many of them meet each condition.
pub fn count_by_file<const N: usize>(rows: &Frame, conditions: [&str; N]) -> Result<Vec<(String, [u64; N])>> {
    let counts = conditions.map(|condition| format!("count(IF({condition}, 1, NULL))"));
    let mut files = Vec::new();
    for batch in rows.group_by(&[FILE_COLUMN], &counts)?.batches()? {
        let batch = batch?;
        for (row, file) in batch.column(0).as_string::<i32>().iter().enumerate() {
            let count = |index: usize| batch.column(index + 1).as_primitive::<Int64Type>().value(row).unsigned_abs();
            files.push((file.unwrap_or_default().to_owned(), std::array::from_fn(count)));
        }
    }
    Ok(files)
}

pub fn aliased(rows: Frame, alias: Option<&str>) -> Result<Frame> {
    match alias {
        Some(alias) => rows.alias(alias),
        None => Ok(rows),
    }
}

/// Leaves out the column of [`Change::all_rows`].
pub fn columns_of(rows: &Frame) -> Result<Vec<Field>> {
    let own = rows.columns().into_iter().filter(|column| column.name != FILE_COLUMN);
    own.map(|column| Ok(Field { data_type: type_named(&column.data_type)?, name: column.name, nullable: true }))
        .collect()
}
