//! Partition values as the log holds them, which is as text.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, StringViewArray};
use arrow::datatypes::{DataType, Fields};
use stepwell_error::Result;
use stepwell_files::WrittenFile;
use stepwell_spark_core::{Zone, cast, types};

use crate::log::LiveFile;

/// A value for each partition column.
pub(super) type Partition = Vec<Option<String>>;

/// An instant names its zone, so that every reader takes it for the same one.
pub(super) fn of_written(file: &WrittenFile, columns: &Fields) -> Partition {
    let values = file.partition_values.iter().zip(columns).map(|(value, column)| match column.data_type() {
        DataType::Timestamp(_, Some(_)) => value.as_ref().map(|time| format!("{}Z", time.replacen(' ', "T", 1))),
        _ => value.clone(),
    });
    values.collect()
}

/// The files that lie in a partition to which one of `written` belongs.
pub(super) fn sharing_a_partition(
    files: Vec<LiveFile>,
    written: &[WrittenFile],
    columns: &Fields,
    zone: Zone,
) -> Result<Vec<LiveFile>> {
    let of_live = |file: &LiveFile| -> Partition {
        columns.iter().map(|column| file.partition_value(column.name()).map(str::to_owned)).collect()
    };
    let new = respelled(written.iter().map(|file| of_written(file, columns)).collect(), columns, zone)?;
    let new: HashSet<_> = new.into_iter().collect();
    let old = respelled(files.iter().map(of_live).collect(), columns, zone)?;
    Ok(files.into_iter().zip(old).filter(|(_, partition)| new.contains(partition)).map(|(file, _)| file).collect())
}

/// Writers spell one value in several ways, such as `1.0` and `1`. This spells each in one.
fn respelled(mut partitions: Vec<Partition>, columns: &Fields, zone: Zone) -> Result<Vec<Partition>> {
    for (index, column) in columns.iter().enumerate() {
        let texts = partitions.iter().map(|partition| partition.get(index)?.as_deref());
        let texts: ArrayRef = Arc::new(texts.collect::<StringViewArray>());
        let values = cast::cast_array(&texts, column.data_type(), zone)?;
        let texts = cast::cast_array(&values, &types::STRING, Zone::UTC)?;
        for (partition, text) in partitions.iter_mut().zip(texts.as_string_view()) {
            if let Some(value) = partition.get_mut(index) {
                *value = text.map(str::to_owned);
            }
        }
    }
    Ok(partitions)
}
