//! DeltaLakeSteps: updates, deletes and merges in Delta Lake tables, with their history and vacuum.

use stepwell_delta_table::{self as table, Clause, Expression, Merge};
use stepwell_sdk::{Frame, FromValue, Map, Problem, Result, package, step};

/// Sets columns in the rows of a Delta table that meet a condition.
#[step("DeltaLakeSteps.update", check = check)]
fn update(
    /// The table's folder.
    path: String,
    /// An expression for each column to set. A field of a struct is `address.city`.
    set: Map<Expression>,
    /// Without it, every row is updated.
    condition: Option<Expression>,
) -> Result<()> {
    table::update(&path, None, &set, condition.as_ref())
}

/// Sets one column in the rows of a Delta table that meet a condition.
#[step("DeltaLakeSteps.updateSingle", check = check)]
fn update_single(
    /// The table's folder.
    path: String,
    /// The column to set.
    column: String,
    /// An expression, so a text constant needs its quotes.
    value: Expression,
    /// Without it, every row is updated.
    #[name("where")]
    condition: Option<Expression>,
) -> Result<()> {
    update(path, Map::from([(column, value)]), condition)
}

/// Deletes the rows of a Delta table that meet a condition.
#[step("DeltaLakeSteps.delete", check = check)]
fn delete(
    /// The table's folder.
    path: String,
    /// A row for which it is null stays.
    condition: Expression,
) -> Result<()> {
    table::delete(&path, None, &condition)
}

/// Deletes the files in a Delta table's folder that no recent version needs.
#[step("DeltaLakeSteps.vacuum")]
fn vacuum(
    /// The table's folder.
    path: String,
    /// How far back versions stay readable. Without it, the table's own retention applies, which is 7 days by default.
    retention_hours: Option<f64>,
) -> Result<()> {
    table::vacuum(&path, retention_hours)
}

/// Gives the commits of a Delta table, newest first.
#[step("DeltaLakeSteps.history")]
fn list_commits(
    /// The table's folder.
    path: String,
    /// The most commits to give.
    limit: Option<i32>,
) -> Result<Frame> {
    table::commits(&path, limit)
}

/// Updates all columns of the rows of a Delta table that match a source row, and inserts the other source rows.
#[step("DeltaLakeSteps.upsert", check = check)]
fn upsert(
    /// The table's folder.
    path: String,
    /// The new rows, with a column for each of the table's.
    source: Frame,
    /// When a source row matches a row of the table, such as `source.id = target.id`.
    merge_condition: Expression,
    /// What expressions call the source.
    #[default("source")]
    source_alias: String,
    /// What expressions call the table.
    #[default("target")]
    target_alias: String,
    /// A matched row is updated only if this holds.
    when_matched: Option<Expression>,
    /// A source row with no match is inserted only if this holds.
    when_not_matched: Option<Expression>,
) -> Result<()> {
    let all_columns = |condition| Some(Clause { condition, assignments: None });
    let (update, insert) = (all_columns(when_matched), all_columns(when_not_matched));
    merge_into(path, source, merge_condition, source_alias, target_alias, update, None, insert)
}

/// Updates, deletes and inserts rows of a Delta table by their matches in a source.
#[step("DeltaLakeSteps.merge", check = check)]
fn merge_into(
    /// The table's folder.
    path: String,
    /// The rows to merge in.
    source: Frame,
    /// When a source row matches a row of the table, such as `source.id = target.id`.
    merge_condition: Expression,
    /// What expressions call the source.
    #[default("source")]
    source_alias: String,
    /// What expressions call the table.
    #[default("target")]
    target_alias: String,
    /// Updates the matched rows that meet its `matchCondition`: the columns in its `expressions`, or else all.
    when_matched: Option<Clause>,
    /// Deletes the matched rows that meet its `matchCondition`, unless they meet that of `whenMatched`.
    delete_when_matched: Option<Clause>,
    /// Inserts the source rows with no match that meet its `matchCondition`: its `expressions`, or else all columns.
    when_not_matched: Option<Clause>,
) -> Result<()> {
    let merge = Merge {
        condition: merge_condition,
        source_alias: Some(source_alias),
        target_alias,
        update: when_matched,
        delete: delete_when_matched,
        insert: when_not_matched,
        deletes_first: false,
    };
    merge.run(&path, &source)
}

/// Taking an argument checks the syntax of the expressions in it.
fn check(arguments: &Map) -> Vec<Problem> {
    let problem = |(name, value): (&String, &stepwell_sdk::Value)| {
        let error = match name.as_str() {
            "set" => Map::<Expression>::from_value(value.clone()).err(),
            "whenMatched" | "deleteWhenMatched" | "whenNotMatched" if table::is_clause(value) => {
                Clause::from_value(value.clone()).err()
            }
            "condition" | "where" | "value" | "mergeCondition" | "whenMatched" | "whenNotMatched" => {
                Option::<Expression>::from_value(value.clone()).err()
            }
            _ => None,
        };
        error.map(|error| Problem::error(name, format!("parameter `{name}`: {error}")))
    };
    arguments.iter().filter_map(problem).collect()
}

package! {
    namespace: "com.acxiom.delta.steps",
    steps: [update, update_single, delete, vacuum, list_commits, upsert, merge_into],
}
