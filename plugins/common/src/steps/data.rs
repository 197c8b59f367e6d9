//! DataSteps.

use stepwell_sdk::{Frame, JoinCondition, Result, SetOperation, Value, bail, step};

use crate::checks;
use crate::columns::{literal, names, standardize, standardize_if};

/// Joins two DataFrames. The result has the columns of both.
#[step("DataSteps.join", check = checks::expressions)]
pub fn join(
    /// The left side.
    left: Frame,
    /// The right side.
    right: Frame,
    /// The condition, such as `left.id = right.id`. A cross join has none.
    expression: Option<String>,
    /// What expressions call the left side.
    #[default("left")]
    left_alias: String,
    /// What expressions call the right side.
    #[default("right")]
    right_alias: String,
    /// `inner`, `left`, `right`, `full`, `left_semi`, `left_anti` or `cross`.
    #[default("inner")]
    join_type: String,
) -> Result<Frame> {
    let condition = match expression {
        _ if join_type.eq_ignore_ascii_case("cross") => JoinCondition::Always,
        Some(expression) => JoinCondition::On(expression),
        None => bail!("a join of type `{join_type}` needs an `expression`"),
    };
    left.alias(&left_alias)?.join(&right.alias(&right_alias)?, &join_type, &condition)
}

/// Gives one row a group: its groupings, then its aggregations.
#[step("DataSteps.groupBy", check = checks::expressions)]
pub fn group_by(
    /// The rows.
    data_frame: Frame,
    /// The expressions to group by.
    groupings: Vec<String>,
    /// At least one expression such as `sum(units) as total`.
    aggregations: Vec<String>,
) -> Result<Frame> {
    if aggregations.is_empty() {
        bail!("`aggregations` is empty");
    }
    data_frame.group_by(&groupings, &aggregations)
}

/// Gives the rows of two DataFrames, matching their columns by name.
#[step("DataSteps.union")]
pub fn union(
    /// The rows that decide the order of the columns.
    data_frame: Frame,
    /// The rows to add.
    append: Frame,
    /// Whether repeated rows are dropped.
    #[default(true)]
    distinct: bool,
) -> Result<Frame> {
    let both = data_frame.combine(&append, SetOperation::UnionByName)?;
    if distinct { both.distinct() } else { Ok(both) }
}

/// Adds or replaces a column that has the same value in every row.
#[step("DataSteps.addStaticColumnToDataFrame")]
pub fn add_static_column(
    /// The rows.
    data_frame: Frame,
    /// The column.
    column_name: String,
    /// Text, a number or a boolean.
    column_value: Value,
    /// Whether `load tag` becomes `LOAD_TAG`.
    #[default(true)]
    standardize_column_name: bool,
) -> Result<Frame> {
    data_frame.with_column(&standardize_if(standardize_column_name, &column_name)?, &literal(&column_value)?)
}

/// Adds a column of numbers that are unique but not consecutive.
#[step("DataSteps.addUniqueIdToDataFrame")]
pub fn add_unique_id(
    /// The column. It is standardized: `row id` becomes `ROW_ID`.
    id_column_name: String,
    /// The rows.
    data_frame: Frame,
) -> Result<Frame> {
    data_frame.with_column(&standardize(&id_column_name)?, "monotonically_increasing_id()")
}

/// Keeps the rows for which a condition is true.
#[step("DataSteps.applyFilter", check = checks::expressions)]
pub fn apply_filter(
    /// The rows.
    data_frame: Frame,
    /// The condition, in Spark SQL.
    expression: String,
) -> Result<Frame> {
    data_frame.filter(&expression)
}

/// Counts the rows.
#[step("DataSteps.getDataFrameCount")]
pub fn count(
    /// The rows.
    data_frame: Frame,
) -> Result<i64> {
    Ok(data_frame.count()?.try_into()?)
}

/// Keeps one row for each value of some columns.
#[step("DataSteps.dropDuplicateRecords")]
pub fn drop_duplicates(
    /// The rows.
    data_frame: Frame,
    /// The columns to compare.
    column_names: Vec<String>,
) -> Result<Frame> {
    if column_names.is_empty() {
        bail!("`columnNames` is empty, which would make all rows duplicates of one");
    }
    data_frame.distinct_on(&column_names)
}

/// Renames a column. If there is none of that name, nothing changes.
#[step("DataSteps.renameColumn")]
pub fn rename_column(
    /// The rows.
    data_frame: Frame,
    /// The column, in any letter case.
    old_column_name: String,
    /// Its new name.
    new_column_name: String,
) -> Result<Frame> {
    let (mut names, old) = (names(&data_frame), old_column_name.to_lowercase());
    let renamed =
        names.iter_mut().filter(|name| name.to_lowercase() == old).map(|name| name.clone_from(&new_column_name));
    if renamed.count() == 0 { Ok(data_frame) } else { data_frame.with_names(&names) }
}
