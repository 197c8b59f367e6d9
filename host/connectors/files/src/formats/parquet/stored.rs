//! What a file holds, by its footer: the mistakes of known writers mended, and each logical type given its meaning.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};
use parquet::arrow::{ARROW_SCHEMA_META_KEY, parquet_to_arrow_schema};
use parquet::basic::{ConvertedType, LogicalType, Type as PhysicalType};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ColumnChunkMetaData, FileMetaData, ParquetMetaData};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};
use serde_json::Value;
use stepwell_spark_core::types;

use super::calendar::RebaseModes;
use crate::formats::calendar::Calendars;

/// The footer's key for the schema that Spark wrote, as JSON.
pub(super) const SPARK_SCHEMA: &str = "org.apache.spark.sql.parquet.row.metadata";

pub(super) struct StoredFile {
    pub metadata: Arc<ParquetMetaData>,
    /// The columns as Arrow's reader is to give them.
    pub schema: SchemaRef,
    /// The type in `schema` of each of Parquet's leaf columns.
    pub leaves: Vec<DataType>,
    /// The columns with canonical types. One that has none keeps its own, which fails only the queries that read it.
    pub fields: Fields,
    pub calendars: Calendars,
}

impl StoredFile {
    pub fn new(written: Arc<ParquetMetaData>, size: u64, modes: &RebaseModes) -> Result<Self> {
        let metadata = mend(&written, size)?;
        let (file, columns) = (metadata.file_metadata(), written.file_metadata().schema_descr().columns());
        let declared = parquet_to_arrow_schema(file.schema_descr(), file.key_value_metadata())?;

        let mut leaves = Vec::new();
        let stored = map_leaves(declared.fields(), &mut |leaf| {
            // INT96 is an instant, with a range that nanoseconds cannot hold.
            let is_int96 = columns.get(leaves.len()).is_some_and(|it| it.physical_type() == PhysicalType::INT96);
            let leaf = if is_int96 && !leaf.is_null() { types::timestamp() } else { leaf.clone() };
            leaves.push(leaf.clone());
            leaf
        });

        let spark_types = spark_leaf_types(file).filter(|names| names.len() == columns.len()).unwrap_or_default();
        let (mut annotations, mut spark_types) = (columns.iter().map(|it| it.converted_type()), spark_types.iter());
        let meant = map_leaves(&stored, &mut |leaf| {
            let is_spark_interval = spark_types.next().is_some_and(|name| name.starts_with("interval "));
            match (leaf, annotations.next()) {
                (DataType::FixedSizeBinary(12), Some(ConvertedType::INTERVAL)) => types::CALENDAR_INTERVAL,
                (DataType::Int32, _) if is_spark_interval => types::YEAR_MONTH,
                (DataType::Int64, _) if is_spark_interval => types::DAY_TIME,
                _ => leaf.clone(),
            }
        });
        let canonical = |field: &FieldRef| {
            let data_type = types::canonical(field.data_type()).unwrap_or_else(|_| field.data_type().clone());
            Field::new(field.name(), data_type, true)
        };
        let (fields, calendars) = (meant.iter().map(canonical).collect(), modes.calendars(file));
        Ok(Self { metadata, schema: Arc::new(Schema::new(stored)), leaves, fields, calendars })
    }

    /// The name of the top-level column that a leaf belongs to.
    pub fn column_of(&self, leaf: usize) -> &str {
        self.metadata.file_metadata().schema_descr().get_column_root(leaf).name()
    }
}

pub(super) fn footer_value<'a>(file: &'a FileMetaData, key: &str) -> Option<&'a str> {
    let entry = file.key_value_metadata()?.iter().find(|entry| entry.key == key)?;
    Some(entry.value.as_deref().unwrap_or_default())
}

/// The same fields with another type for each leaf. Leaves are visited in the order of Parquet's columns.
pub(super) fn map_leaves(fields: &Fields, retype: &mut dyn FnMut(&DataType) -> DataType) -> Fields {
    fields.iter().map(|field| map_field(field, retype)).collect()
}

fn map_field(field: &FieldRef, retype: &mut dyn FnMut(&DataType) -> DataType) -> FieldRef {
    use DataType as T;
    let data_type = match field.data_type() {
        T::Struct(fields) => T::Struct(map_leaves(fields, retype)),
        T::Map(entries, is_sorted) => T::Map(map_field(entries, retype), *is_sorted),
        T::List(item) => T::List(map_field(item, retype)),
        T::LargeList(item) => T::LargeList(map_field(item, retype)),
        T::ListView(item) => T::ListView(map_field(item, retype)),
        T::LargeListView(item) => T::LargeListView(map_field(item, retype)),
        T::FixedSizeList(item, length) => T::FixedSizeList(map_field(item, retype), *length),
        leaf => retype(leaf),
    };
    Arc::new(field.as_ref().clone().with_data_type(data_type))
}

/// Spark's name for the type of each leaf, if there may be intervals, which it stores as plain integers.
fn spark_leaf_types(file: &FileMetaData) -> Option<Vec<String>> {
    fn leaves(data_type: &Value) -> Vec<String> {
        if let Some(name) = data_type.as_str() {
            return vec![name.to_owned()];
        }
        let fields = data_type["fields"].as_array().into_iter().flatten().map(|field| &field["type"]);
        let parts = ["elementType", "keyType", "valueType", "sqlType"].into_iter().filter_map(|it| data_type.get(it));
        fields.chain(parts).flat_map(leaves).collect()
    }
    let schema = footer_value(file, SPARK_SCHEMA).filter(|schema| schema.contains("\"interval "))?;
    Some(leaves(&serde_json::from_str(schema).ok()?))
}

/// A footer that Arrow's reader reads right. For most files that is the one they have.
fn mend(written: &Arc<ParquetMetaData>, size: u64) -> Result<Arc<ParquetMetaData>> {
    let file = written.file_metadata();
    let chunks = || written.row_groups().iter().flat_map(|group| group.columns());
    if let Some(chunk) = chunks().find(|chunk| !lies_within(chunk, size)) {
        return Err(ParquetError::General(format!("the column {} lies outside the file", chunk.column_path())));
    }
    // Some writers leave the total at zero, and the reader makes no batch larger than that.
    let add_rows = |total: i64, rows: i64| total.checked_add(rows).filter(|_| rows >= 0);
    let rows = written.row_groups().iter().map(|group| group.num_rows()).try_fold(0, add_rows);
    let rows = rows.ok_or_else(|| ParquetError::General("a row group has an impossible number of rows".into()))?;

    // Arrow's own schema tells which part of an INTERVAL is in use. Without it, the reader would drop the months.
    let unwraps_intervals = footer_value(file, ARROW_SCHEMA_META_KEY).is_none();
    let root = file.schema_descr().root_schema_ptr();
    let annotated = annotate(&root, unwraps_intervals)?;
    if rows == file.num_rows() && annotated == root && !chunks().any(has_false_dictionary) {
        return Ok(Arc::clone(written));
    }

    let mut groups = written.row_groups().to_vec();
    for chunk in groups.iter_mut().flat_map(|group| group.columns_mut()).filter(|it| has_false_dictionary(it)) {
        *chunk = chunk.clone().into_builder().set_dictionary_page_offset(None).build()?;
    }
    let file = FileMetaData::new(
        file.version(),
        rows,
        file.created_by().map(str::to_owned),
        file.key_value_metadata().cloned(),
        Arc::new(SchemaDescriptor::new(annotated)),
        file.column_orders().cloned(),
    );
    Ok(Arc::new(ParquetMetaData::new(file, groups)))
}

/// Some writers say that there is no dictionary page by an offset of zero, or give one that is not the first page's.
fn has_false_dictionary(chunk: &ColumnChunkMetaData) -> bool {
    let data = chunk.data_page_offset();
    chunk.dictionary_page_offset().is_some_and(|dictionary| dictionary <= 0 || (data > 0 && dictionary > data))
}

fn lies_within(chunk: &ColumnChunkMetaData, size: u64) -> bool {
    let dictionary = chunk.dictionary_page_offset().filter(|_| !has_false_dictionary(chunk));
    let start = u64::try_from(dictionary.unwrap_or(chunk.data_page_offset()));
    matches!((start, u64::try_from(chunk.compressed_size())), (Ok(start), Ok(length)) if start + length <= size)
}

/// Marks ENUM and JSON as the strings they are, which also has their UTF-8 checked, and INTERVAL as plain bytes.
fn annotate(node: &TypePtr, unwraps_intervals: bool) -> Result<TypePtr> {
    let info = node.get_basic_info();
    let leaf = match (node.as_ref(), info.converted_type()) {
        (Type::GroupType { fields, .. }, _) => {
            let fields = fields.iter().map(|field| annotate(field, unwraps_intervals)).collect::<Result<_>>()?;
            return Ok(Arc::new(Type::GroupType { basic_info: info.clone(), fields }));
        }
        (_, ConvertedType::ENUM | ConvertedType::JSON) => {
            Type::primitive_type_builder(info.name(), PhysicalType::BYTE_ARRAY)
                .with_logical_type(Some(LogicalType::String))
        }
        (_, ConvertedType::INTERVAL) if unwraps_intervals => {
            Type::primitive_type_builder(info.name(), PhysicalType::FIXED_LEN_BYTE_ARRAY).with_length(12)
        }
        _ => return Ok(Arc::clone(node)),
    };
    Ok(Arc::new(leaf.with_repetition(info.repetition()).build()?))
}
