//! TransformationSteps.

use stepwell_sdk::sql::identifier;
use stepwell_sdk::{Frame, Map, Result, step};

use super::data::union;
use crate::columns::{names, select_as, standardize, standardize_if};
use crate::schema::Schema;
use crate::transformations::{Transformations, conform};
use crate::{checks, scala};

/// Renames columns, then computes columns from the renamed ones.
#[step("TransformationSteps.applyTransforms", check = checks::expressions)]
pub fn apply_transforms(
    /// The rows.
    data_frame: Frame,
    /// `columnDetails`, each with an `outputField` and its `inputAliases` or `expression`.
    transforms: Transformations,
) -> Result<Frame> {
    transforms.apply(&data_frame)
}

/// Gives the rows the columns and types of a schema. A missing column is null, or empty if it is a string.
#[step("TransformationSteps.mapDataFrameToSchema", check = checks::expressions)]
pub fn map_to_schema(
    /// The rows.
    input_data_frame: Frame,
    /// The columns that the result starts with.
    destination_schema: Schema,
    /// Aliases and expressions to apply first, and a `filter` to apply last.
    transforms: Option<Transformations>,
    /// Whether columns that the schema lacks stay, at the end.
    #[default(true)]
    add_new_columns: bool,
) -> Result<Frame> {
    transforms.unwrap_or_default().map_to(&input_data_frame, destination_schema, add_new_columns)
}

/// Like `mapDataFrameToSchema`, with the schema of another DataFrame.
#[step("TransformationSteps.mapToDestinationDataFrame", check = checks::expressions)]
pub fn map_to_destination(
    /// The rows.
    input_data_frame: Frame,
    /// The DataFrame whose columns the result starts with.
    destination_data_frame: Frame,
    /// Aliases and expressions to apply first, and a `filter` to apply last.
    transforms: Option<Transformations>,
    /// Whether columns that the destination lacks stay, at the end.
    #[default(true)]
    add_new_columns: bool,
) -> Result<Frame> {
    map_to_schema(input_data_frame, Schema::of(&destination_data_frame), transforms, add_new_columns)
}

/// Maps rows to the schema of another DataFrame, and gives the rows of both.
#[step("TransformationSteps.mergeDataFrames", check = checks::expressions)]
pub fn merge(
    /// The rows to map.
    input_data_frame: Frame,
    /// The rows to add them to.
    destination_data_frame: Frame,
    /// Aliases and expressions to apply first, and a `filter` to apply last.
    transforms: Option<Transformations>,
    /// Whether columns that the destination lacks are added to it.
    #[default(true)]
    add_new_columns: bool,
    /// Whether repeated rows are dropped.
    #[default(true)]
    distinct: bool,
) -> Result<Frame> {
    let transforms = transforms.unwrap_or_default();
    let mapped = transforms.map_to(&input_data_frame, Schema::of(&destination_data_frame), add_new_columns)?;
    union(conform(&transforms.rename(&destination_data_frame)?, &Schema::of(&mapped))?, mapped, distinct)
}

/// Gives one column for each expression.
#[step("TransformationSteps.selectExpressions", check = checks::expressions)]
pub fn select_expressions(
    /// The rows.
    data_frame: Frame,
    /// Spark SQL, such as `units * price as total` or `*`.
    expressions: Vec<String>,
) -> Result<Frame> {
    data_frame.select(&expressions)
}

/// Adds or replaces a column.
#[step("TransformationSteps.addColumn", check = checks::expressions)]
pub fn add_column(
    /// The rows.
    data_frame: Frame,
    /// The column.
    column_name: String,
    /// Its value, in Spark SQL.
    expression: String,
    /// Whether `unit price` becomes `UNIT_PRICE`.
    #[default(true)]
    standardize_column_name: bool,
) -> Result<Frame> {
    data_frame.with_column(&standardize_if(standardize_column_name, &column_name)?, &expression)
}

/// Adds or replaces columns one after another. As in Metalus, five or more go in the order of a Scala map.
#[step("TransformationSteps.addColumns", check = checks::expressions)]
pub fn add_columns(
    /// The rows.
    data_frame: Frame,
    /// Each column with its value in Spark SQL.
    columns: Map<String>,
    /// Whether `unit price` becomes `UNIT_PRICE`.
    #[default(true)]
    standardize_column_names: bool,
) -> Result<Frame> {
    let add = |frame, (name, expression): (&String, &String)| {
        add_column(frame, name.clone(), expression.clone(), standardize_column_names)
    };
    // Where Scala's order puts a column before one that it needs, the order in which they are written is meant.
    let in_scala_order = scala::in_order(&columns).into_iter().try_fold(data_frame.clone(), add);
    in_scala_order.or_else(|_| columns.iter().try_fold(data_frame, add))
}

/// Leaves columns out. Names that match none are passed over.
#[step("TransformationSteps.dropColumns")]
pub fn drop_columns(
    /// The rows.
    data_frame: Frame,
    /// The columns to leave out.
    column_names: Vec<String>,
) -> Result<Frame> {
    data_frame.without(&column_names.iter().map(|name| identifier(name)).collect::<Vec<_>>())
}

/// Replaces struct columns with a column for each field.
#[step("TransformationSteps.flattenDataFrame")]
pub fn flatten(
    /// The rows.
    data_frame: Frame,
    /// What joins a struct's name to its field's.
    #[default("_")]
    separator: String,
    /// The columns to flatten. Without it, all are.
    field_list: Option<Vec<String>>,
    /// How many levels to flatten. Without it, all are.
    depth: Option<i32>,
) -> Result<Frame> {
    let levels = depth.and_then(|depth| usize::try_from(depth).ok()).unwrap_or(usize::MAX);
    let Schema(columns) = Schema::of(&data_frame);
    if levels == 0 || columns.iter().all(|(_, data_type)| Schema::of_struct(data_type).is_none()) {
        return Ok(data_frame);
    }
    let mut leaves = Vec::new();
    for (name, data_type) in columns {
        let is_chosen = field_list.as_ref().is_none_or(|chosen| chosen.contains(&name));
        collect_leaves(vec![name], &data_type, if is_chosen { levels } else { 0 }, &mut leaves);
    }
    let expression = |path: &[String]| path.iter().map(|name| identifier(name)).collect::<Vec<_>>().join(".");
    select_as(&data_frame, leaves.iter().map(|path| (path.join(&separator), expression(path))))
}

fn collect_leaves(path: Vec<String>, data_type: &str, levels: usize, leaves: &mut Vec<Vec<String>>) {
    let Some(Schema(fields)) = Schema::of_struct(data_type).filter(|_| levels > 0) else { return leaves.push(path) };
    for (name, data_type) in fields {
        collect_leaves([&path[..], &[name]].concat(), &data_type, levels - 1, leaves);
    }
}

/// Puts every column's name in upper case with `_` between words, and numbers those that then repeat from `_2`.
#[step("TransformationSteps.standardizeColumnNames")]
pub fn standardize_column_names(
    /// The rows.
    data_frame: Frame,
) -> Result<Frame> {
    let mut seen: Map<usize> = Map::new();
    let numbered = |name: String| {
        let name = standardize(&name)?;
        Ok(match seen.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1) {
            1 => name,
            count => format!("{name}_{count}"),
        })
    };
    data_frame.with_names(&names(&data_frame).into_iter().map(numbered).collect::<Result<Vec<_>>>()?)
}
