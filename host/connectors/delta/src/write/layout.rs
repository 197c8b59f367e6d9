//! The columns and partitions that a table has once a frame is written to it.

use arrow::datatypes::Fields;
use delta_kernel::Snapshot;
use delta_kernel::schema::StructType;
use serde_json::{Value, json};
use stepwell_error::{Context, Result, bail};
use stepwell_spark_core::{same_name, types};

use super::options::WriteOptions;
use super::rules::{self, Rule};
use crate::features;
use crate::schema::{self, Merger};

pub(super) struct Layout {
    pub fields: Fields,
    /// In the table's spelling.
    pub partition_by: Vec<String>,
    pub rules: Vec<Rule>,
    /// The actions that give the table this layout. None if it has it.
    pub actions: Vec<Value>,
}

impl Layout {
    /// `partition_by` may be empty to keep the table's partitions.
    pub fn settle(
        table: Option<&Snapshot>,
        frame: &Fields,
        partition_by: &[String],
        options: &WriteOptions,
    ) -> Result<Self> {
        if let Some(table) = table {
            features::check_for_reading(table)?;
            features::check_protocol_for_writing(table)?;
        }
        schema::check_distinct(frame)?;
        let (columns, partition_by) = match table {
            Some(table) if !options.overwrites_schema => {
                (merged_columns(table, frame, options)?, kept_partitions(table, partition_by)?)
            }
            _ => (schema::from_arrow(frame)?, partition_by),
        };
        features::check_columns_for_writing(&columns)?;
        let fields = schema::to_arrow(&columns)?;
        let partition_by = partition_by.iter().map(|name| partition_column(name, &fields, frame));
        let partition_by = partition_by.collect::<Result<Vec<_>>>()?;

        let protocol = features::protocol_for(&columns, table.map(|table| table.table_configuration().protocol()));
        let protocol = protocol.map(|protocol| json!({ "protocol": protocol }));
        let actions = protocol.into_iter().chain(metadata_action(table, &columns, &partition_by, options)?).collect();
        Ok(Self { rules: rules::of_table(&columns, table)?, fields, partition_by, actions })
    }

    /// Whether files that were written for this layout are also right for `other`.
    pub fn suits(&self, other: &Self) -> bool {
        self.partition_by == other.partition_by
            && other.rules.iter().all(|rule| self.rules.contains(rule))
            && self.fields.iter().all(|field| other.fields.iter().any(|other| other == field))
    }

    pub fn partition_fields(&self) -> Fields {
        self.partition_by.iter().filter_map(|name| self.fields.find(name)).map(|(_, field)| field.clone()).collect()
    }
}

fn merged_columns(table: &Snapshot, frame: &Fields, options: &WriteOptions) -> Result<StructType> {
    let mut merger = Merger::default();
    let columns = merger.merge(&table.schema(), frame, "")?;
    if !merger.changed.is_empty() && !options.merges_schema {
        bail!(
            "its schema has no room for the frame's {}; the option mergeSchema=true adds to a schema, and \
             overwriteSchema=true lets an overwrite replace it. The table has: {}",
            merger.changed.join(", "),
            types::schema_ddl(&schema::to_arrow(&table.schema())?)
        );
    }
    Ok(columns)
}

fn kept_partitions<'a>(table: &'a Snapshot, given: &[String]) -> Result<&'a [String]> {
    let kept = table.table_configuration().metadata().partition_columns();
    let is_same = kept.len() == given.len() && kept.iter().zip(given).all(|(a, b)| same_name(a, b));
    if !given.is_empty() && !is_same {
        bail!(
            "it is partitioned by [{}], not by [{}]; only an overwrite with overwriteSchema=true can change that",
            kept.join(", "),
            given.join(", ")
        );
    }
    Ok(kept)
}

fn partition_column(name: &str, table: &Fields, frame: &Fields) -> Result<String> {
    let (Some(index), Some(_)) = (schema::position(table, name), schema::position(frame, name)) else {
        bail!("the partition column {name} is not among: {}", types::schema_ddl(frame));
    };
    if *table[index].data_type() == types::BINARY {
        bail!(Unsupported: "partitioning by the binary column {name} is not supported");
    }
    Ok(table[index].name().clone())
}

fn metadata_action(
    table: Option<&Snapshot>,
    columns: &StructType,
    partition_by: &[String],
    options: &WriteOptions,
) -> Result<Option<Value>> {
    let mut metadata = match table.map(|table| (table.schema(), table.table_configuration().metadata())) {
        Some((old, metadata)) if *old == *columns && metadata.partition_columns() == partition_by => return Ok(None),
        Some((_, metadata)) => serde_json::to_value(metadata).cannot("copy", "the table's metadata")?,
        None => json!({
            "id": uuid::Uuid::new_v4().to_string(),
            "format": { "provider": "parquet", "options": {} },
            "configuration": options.properties,
            "createdTime": chrono::Utc::now().timestamp_millis(),
        }),
    };
    metadata["schemaString"] = serde_json::to_string(columns).cannot("describe", "the table's columns")?.into();
    metadata["partitionColumns"] = partition_by.into();
    Ok(Some(json!({ "metaData": metadata })))
}
