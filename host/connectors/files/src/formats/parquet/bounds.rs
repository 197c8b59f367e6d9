//! Which of a file's statistics are true of its values as Spark compares them. Only those may skip rows.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::{DataType, SchemaRef, TimeUnit};
use datafusion::common::{ColumnStatistics, ScalarValue, Statistics};
use datafusion::datasource::physical_plan::parquet::metadata::DFParquetMetadata;
use datafusion::error::Result;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, CastExpr, Column, Literal};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{PhysicalExpr, split_conjunction};
use parquet::basic::{ColumnOrder, SortOrder, Type as PhysicalType};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};
use parquet::file::statistics::Statistics as ChunkStatistics;

use super::row_groups::WRITER_NAME;
use super::stored::StoredFile;
use crate::formats::julian::{FIRST_SHARED_DAY, FIRST_SHARED_INSTANT};

/// What the statistics of one column in one row group are worth.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Bounds {
    True,
    /// Most writers leave NaN out, and to Spark it is the greatest value.
    TrueButForNan,
    Unreliable,
}

impl StoredFile {
    /// A column has statistics only if all its values lie within their bounds.
    pub fn true_statistics(&self, schema: &SchemaRef) -> Result<Statistics> {
        let mut doubted = HashSet::new();
        for (leaf, chunk) in self.metadata.row_groups().iter().flat_map(|group| group.columns().iter().enumerate()) {
            if self.bounds(leaf, chunk) != Bounds::True || lacks_bounds(chunk) {
                doubted.insert(self.column_of(leaf));
            }
        }
        let mut statistics = DFParquetMetadata::statistics_from_parquet_metadata(&self.metadata, schema)?;
        for (column, field) in statistics.column_statistics.iter_mut().zip(schema.fields()) {
            if doubted.contains(field.name().as_str()) {
                *column = ColumnStatistics::new_unknown();
            }
        }
        Ok(statistics)
    }

    /// The optimiser answers `min`, `max` and `count` from these, so a column has them only if they are exact.
    pub fn statistics(&self, schema: &SchemaRef) -> Result<Statistics> {
        let mut statistics = self.true_statistics(schema)?;
        for (column, field) in statistics.column_statistics.iter_mut().zip(schema.fields()) {
            let is_read_as_stored = match (self.schema.field_with_name(field.name()), field.data_type()) {
                // A bound of zero has the sign that makes it widest, whichever the column holds.
                (Err(_), _) | (_, DataType::Float32 | DataType::Float64) => false,
                (Ok(stored), DataType::Utf8View) if *stored.data_type() == DataType::Utf8 => true,
                (Ok(stored), wanted) => stored.data_type() == wanted && !wanted.is_nested(),
            };
            if !is_read_as_stored {
                *column = ColumnStatistics::new_unknown();
            }
        }
        Ok(statistics)
    }

    /// The footer without whatever would make `predicate` skip rows that it keeps.
    pub fn footer_for(&self, predicate: &Arc<dyn PhysicalExpr>) -> Result<Arc<ParquetMetaData>> {
        let filtered = collect_columns(predicate);
        let filtered: HashSet<_> = filtered.iter().map(Column::name).collect();
        let capped: HashSet<_> = split_conjunction(predicate).into_iter().filter_map(capped_column).collect();
        let mut corrected = Vec::new();
        for leaf in (0..self.leaves.len()).filter(|leaf| filtered.contains(self.column_of(*leaf))) {
            for (index, group) in self.metadata.row_groups().iter().enumerate() {
                let chunk = group.column(leaf);
                let bounds = match self.bounds(leaf, chunk) {
                    Bounds::TrueButForNan if capped.contains(self.column_of(leaf)) => Bounds::True,
                    bounds => bounds,
                };
                // A Bloom filter tells the two zeros apart, and one NaN from another.
                let has_false_bloom_filter = is_float(chunk) && chunk.bloom_filter_offset().is_some();
                if bounds != Bounds::True || has_false_bloom_filter {
                    corrected.push((index, leaf, keep_true_part(chunk, bounds)?));
                }
            }
        }
        if corrected.is_empty() {
            return Ok(Arc::clone(&self.metadata));
        }
        let mut groups = self.metadata.row_groups().to_vec();
        for (index, leaf, chunk) in corrected {
            groups[index].columns_mut()[leaf] = chunk;
        }
        // DataFusion loads the page indexes that are left, if it has a use for them.
        Ok(Arc::new(ParquetMetaData::new(self.metadata.file_metadata().clone(), groups)))
    }

    fn bounds(&self, leaf: usize, chunk: &ColumnChunkMetaData) -> Bounds {
        let file = self.metadata.file_metadata();
        let writer = file.created_by().unwrap_or_default();
        let order = file.column_orders().and_then(|orders| orders.get(leaf));
        let leaf_type = match self.leaves.get(leaf) {
            Some(DataType::Dictionary(_, values)) => values.as_ref(),
            Some(leaf_type) => leaf_type,
            None => return Bounds::Unreliable,
        };
        if order == Some(&ColumnOrder::UNKNOWN)
            || chunk.column_type() == PhysicalType::INT96
            || *leaf_type == DataType::Float16
            || self.may_be_rebased(leaf_type, chunk.statistics())
            || has_signed_bounds_for_unsigned_values(chunk)
            || hides_nulls(chunk, writer)
        {
            return Bounds::Unreliable;
        }
        let (min_is_nan, max_is_nan) = match chunk.statistics() {
            _ if !is_float(chunk) => return Bounds::True,
            Some(ChunkStatistics::Float(it)) => (it.min_opt().map(|x| x.is_nan()), it.max_opt().map(|x| x.is_nan())),
            Some(ChunkStatistics::Double(it)) => (it.min_opt().map(|x| x.is_nan()), it.max_opt().map(|x| x.is_nan())),
            _ => (None, None),
        };
        match (min_is_nan, max_is_nan) {
            (Some(true), _) | (_, Some(true)) => Bounds::Unreliable,
            (_, Some(false)) if never_hides_nan(writer) => Bounds::True,
            _ => Bounds::TrueButForNan,
        }
    }

    /// Whether a value may be read as another than the one that the statistics describe.
    fn may_be_rebased(&self, leaf_type: &DataType, statistics: Option<&ChunkStatistics>) -> bool {
        let (calendar, first_shared) = match leaf_type {
            DataType::Date32 | DataType::Date64 => (self.calendars.dates, FIRST_SHARED_DAY.into()),
            DataType::Timestamp(unit, _) => match unit {
                TimeUnit::Second => (self.calendars.timestamps, FIRST_SHARED_INSTANT / 1_000_000),
                TimeUnit::Millisecond => (self.calendars.timestamps, FIRST_SHARED_INSTANT / 1000),
                TimeUnit::Microsecond => (self.calendars.timestamps, FIRST_SHARED_INSTANT),
                TimeUnit::Nanosecond => (self.calendars.timestamps, FIRST_SHARED_INSTANT * 1000),
            },
            _ => return false,
        };
        let earliest = match statistics {
            Some(ChunkStatistics::Int32(values)) => values.min_opt().copied().map(i64::from),
            Some(ChunkStatistics::Int64(values)) => values.min_opt().copied(),
            _ => None,
        };
        !calendar.is_gregorian() && earliest.is_none_or(|earliest| earliest < first_shared)
    }
}

fn is_float(chunk: &ColumnChunkMetaData) -> bool {
    matches!(chunk.column_type(), PhysicalType::FLOAT | PhysicalType::DOUBLE)
}

/// DataFusion would take the bounds of the other row groups for those of the file.
fn lacks_bounds(chunk: &ColumnChunkMetaData) -> bool {
    chunk.statistics().is_none_or(|statistics| {
        let is_all_null = statistics.null_count_opt() == u64::try_from(chunk.num_values()).ok();
        !is_all_null && (statistics.min_bytes_opt().is_none() || statistics.max_bytes_opt().is_none())
    })
}

/// The format's first pair of bounds compares signed numbers and signed bytes, whatever the column's type.
fn has_signed_bounds_for_unsigned_values(chunk: &ColumnChunkMetaData) -> bool {
    let is_unsigned = match chunk.column_type() {
        PhysicalType::BOOLEAN => false,
        PhysicalType::BYTE_ARRAY | PhysicalType::FIXED_LEN_BYTE_ARRAY => true,
        _ => chunk.column_descr().sort_order() != SortOrder::SIGNED,
    };
    let is_signed = |it: &ChunkStatistics| it.is_min_max_deprecated() && it.min_bytes_opt() != it.max_bytes_opt();
    is_unsigned && chunk.statistics().is_some_and(is_signed)
}

/// DataFusion takes a missing count of nulls for zero, which only parquet-rs means by it.
fn hides_nulls(chunk: &ColumnChunkMetaData, writer: &str) -> bool {
    chunk.statistics().is_some_and(|statistics| statistics.null_count_opt().is_none())
        && chunk.column_descr().max_def_level() > 0
        && !writer.starts_with("parquet-rs")
}

/// We write no bounds beside a NaN, and these versions of Spark's library write it as the maximum.
fn never_hides_nan(writer: &str) -> bool {
    let minor = writer.strip_prefix("parquet-mr version 1.").and_then(|rest| rest.split('.').next()?.parse().ok());
    writer.starts_with(WRITER_NAME) || minor.is_some_and(|minor: u32| (10..=15).contains(&minor))
}

/// The column that `condition` holds at or below a number, so that no row with NaN there passes.
fn capped_column(condition: &Arc<dyn PhysicalExpr>) -> Option<&str> {
    let comparison = condition.downcast_ref::<BinaryExpr>()?;
    let is_number = match comparison.right().downcast_ref::<Literal>()?.value() {
        ScalarValue::Float32(Some(limit)) => !limit.is_nan(),
        ScalarValue::Float64(Some(limit)) => !limit.is_nan(),
        _ => false,
    };
    let value = comparison.left().downcast_ref::<CastExpr>().map_or(comparison.left(), CastExpr::expr);
    let is_cap = is_number && matches!(comparison.op(), Operator::Lt | Operator::LtEq | Operator::Eq);
    value.downcast_ref::<Column>().filter(|_| is_cap).map(Column::name)
}

fn keep_true_part(chunk: &ColumnChunkMetaData, bounds: Bounds) -> Result<ColumnChunkMetaData> {
    let mut kept = chunk.clone().into_builder().set_bloom_filter_offset(None).set_bloom_filter_length(None);
    if bounds != Bounds::True {
        kept = kept.clear_statistics().set_column_index_offset(None).set_column_index_length(None);
    }
    let minimum_alone = match chunk.statistics().filter(|_| bounds == Bounds::TrueButForNan) {
        Some(ChunkStatistics::Float(it)) => {
            ChunkStatistics::float(it.min_opt().copied(), None, None, it.null_count_opt(), false)
        }
        Some(ChunkStatistics::Double(it)) => {
            ChunkStatistics::double(it.min_opt().copied(), None, None, it.null_count_opt(), false)
        }
        _ => return Ok(kept.build()?),
    };
    Ok(kept.set_statistics(minimum_alone).build()?)
}
