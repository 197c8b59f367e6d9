//! DataFrameSteps. A reader or a writer is an object that holds its options until it is used.

use stepwell_sdk::{Frame, FromValue, Map, Problem, Result, Value, bail, step};

use crate::checks;
use crate::fields::Fields;
use crate::options::{ReaderOptions, WriterOptions};

/// Holds reader options for `load`.
#[step("DataFrameSteps.getDataFrameReader", returns = "DataFrameReader", check = check_options)]
pub fn get_reader(
    /// The `format`, `schema` and `options`, with `path` among those.
    data_frame_reader_options: Map,
) -> Result<Value> {
    let reader =
        Value::Object { class: "org.apache.spark.sql.DataFrameReader".into(), fields: data_frame_reader_options };
    ReaderOptions::from_value(reader.clone())?;
    Ok(reader)
}

/// Reads what a reader describes.
#[step("DataFrameSteps.load")]
pub fn load(
    /// The result of `getDataFrameReader`.
    data_frame_reader: ReaderOptions,
) -> Result<Frame> {
    data_frame_reader.read(Vec::new())
}

/// Reads files or a MongoDB collection.
#[step("DataFrameSteps.loadDataFrame", check = check_options)]
pub fn load_data_frame(
    /// The `format` (`parquet` if none), `schema` and `options`, with `path`, or `uri` and `collection`, among those.
    data_frame_reader_options: ReaderOptions,
) -> Result<Frame> {
    load(data_frame_reader_options)
}

/// Holds rows and writer options for `save`.
#[step("DataFrameSteps.getDataFrameWriter", returns = "DataFrameWriter", check = |arguments| checks::writer(arguments, "options"))]
pub fn get_writer(
    /// The rows to write.
    data_frame: Frame,
    /// The `format`, `saveMode`, `partitionBy` and `options`, with `path` among those.
    options: Map,
) -> Result<Value> {
    WriterOptions::from_value(options.clone().into())?;
    Ok(Value::object(
        "org.apache.spark.sql.DataFrameWriter",
        [("dataFrame", data_frame.into()), ("options", options.into())],
    ))
}

/// Writes what a writer describes.
#[step("DataFrameSteps.save")]
pub fn save(
    /// The result of `getDataFrameWriter`.
    data_frame_writer: Map,
) -> Result<()> {
    let mut writer = Fields::of(data_frame_writer.into())?;
    save_data_frame(writer.take("dataFrame")?, writer.take("options")?)
}

/// Writes files or a MongoDB collection.
#[step("DataFrameSteps.saveDataFrame", check = check_options)]
pub fn save_data_frame(
    /// The rows to write.
    data_frame: Frame,
    /// The `format` (`parquet` if none), `saveMode` (`Overwrite` if none), `partitionBy` and `options`, with `path`,
    /// or `uri` and `collection`, among those.
    data_frame_writer_options: WriterOptions,
) -> Result<()> {
    data_frame_writer_options.write(&data_frame, None)
}

fn check_options(arguments: &Map) -> Vec<Problem> {
    [checks::reader(arguments, "dataFrameReaderOptions"), checks::writer(arguments, "dataFrameWriterOptions")].concat()
}

/// Has a DataFrame computed only once for the steps that follow.
#[step("DataFrameSteps.persistDataFrame")]
pub fn persist(
    /// The rows.
    data_frame: Frame,
    /// One of Spark's levels. All but `NONE` keep the rows in memory and spill what does not fit.
    #[default("MEMORY_AND_DISK")]
    storage_level: String,
) -> Result<Frame> {
    let level = storage_level.to_uppercase();
    match level.strip_suffix("_2").unwrap_or(&level) {
        "NONE" => {}
        "MEMORY_ONLY"
        | "MEMORY_ONLY_SER"
        | "MEMORY_AND_DISK"
        | "MEMORY_AND_DISK_SER"
        | "DISK_ONLY"
        | "DISK_ONLY_3"
        | "OFF_HEAP" => {
            data_frame.set_cached(true)?;
        }
        _ => bail!("unknown storage level `{storage_level}`; the usual one is MEMORY_AND_DISK"),
    }
    Ok(data_frame)
}

/// Frees what `persistDataFrame` kept.
#[step("DataFrameSteps.unpersistDataFrame")]
pub fn unpersist(
    /// The rows.
    data_frame: Frame,
    /// Not used.
    _blocking: Option<bool>,
) -> Result<Frame> {
    data_frame.set_cached(false)?;
    Ok(data_frame)
}

/// Spreads the rows over partitions, each of which is written as its own file.
#[step("DataFrameSteps.repartitionDataFrame", check = checks::expressions)]
pub fn repartition(
    /// The rows.
    data_frame: Frame,
    /// How many partitions to make.
    partitions: i32,
    /// Needs `partitionExpressions`. The rows are still spread by hash, not by range.
    #[default(false)]
    range_partition: bool,
    /// When false, `partitionExpressions` is ignored.
    #[default(true)]
    shuffle: bool,
    /// Rows that agree on these go to the same partition.
    partition_expressions: Option<Vec<String>>,
) -> Result<Frame> {
    let keys = partition_expressions.filter(|_| shuffle || range_partition).unwrap_or_default();
    if range_partition && keys.is_empty() {
        bail!("`rangePartition` needs `partitionExpressions`");
    }
    let count = u32::try_from(partitions).map_err(|_| format!("`partitions` must be positive, not {partitions}"))?;
    data_frame.repartition(Some(count), &keys)
}

/// Sorts the rows. Nulls come first, or last when descending.
#[step("DataFrameSteps.sortDataFrame", check = checks::expressions)]
pub fn sort(
    /// The rows.
    data_frame: Frame,
    /// What to sort by, without `ASC` or `DESC`.
    expressions: Vec<String>,
    /// Whether all expressions sort from high to low.
    #[default(false)]
    descending: bool,
) -> Result<Frame> {
    let order = |expression: &String| match expression.to_lowercase().rsplit_once(' ') {
        // Metalus takes the word for an alias, and sorts the other way without a word.
        Some((_, "desc")) if !descending => bail!("`{expression}` cannot choose its direction; set `descending`"),
        Some((_, "asc")) if descending => bail!("`{expression}` cannot choose its direction; unset `descending`"),
        Some((_, "asc" | "desc")) => Ok(expression.clone()),
        _ => Ok(format!("{expression} {}", if descending { "desc" } else { "asc" })),
    };
    data_frame.sort(&expressions.iter().map(order).collect::<Result<Vec<_>>>()?)
}
