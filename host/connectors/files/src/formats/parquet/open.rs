//! Reads one file of a scan: DataFusion prunes and decodes it by a footer that we have checked, and we convert the rows.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ops::Range;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use bytes::Bytes;
use datafusion::common::{Result, exec_datafusion_err, internal_datafusion_err};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{
    FileOpenFuture, FileOpener, FileScanConfig, FileScanConfigBuilder, FileSource, ParquetFileReaderFactory,
    ParquetSource,
};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::projection::{ProjectionExpr, ProjectionExprs};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{EquivalenceProperties, conjunction_opt, split_conjunction};
use datafusion::physical_expr_adapter::replace_columns_with_literals;
use datafusion::physical_optimizer::pruning::FilePruner;
use datafusion::physical_plan::metrics::{Count, ExecutionPlanMetricsSet};
use futures::future::{self, BoxFuture};
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use object_store::ObjectStore;
use parquet::arrow::RowNumber;
use parquet::arrow::arrow_reader::ArrowReaderOptions;
use parquet::arrow::async_reader::AsyncFileReader;
use parquet::errors::Result as ParquetResult;
use parquet::file::metadata::{PageIndexPolicy, ParquetMetaData};
use stepwell_connector::nodes::Batches;
use stepwell_spark_core::types;

use super::convert::{convert, wanted_part};
use super::schema::{FOOTER_SIZE_HINT, decoding_error};
use super::source::SparkParquetSource;
use super::stored::StoredFile;
use super::{private_fields, shares};
use crate::formats::calendar::Calendars;
use crate::formats::evolution::is_readable;
use crate::input::metadata;
use stepwell_connector::rows::batch_of;
use stepwell_error::Context;

pub(super) struct Opener(Arc<PartitionScan>);

struct PartitionScan {
    source: SparkParquetSource,
    store: Arc<dyn ObjectStore>,
    readers: Arc<dyn ParquetFileReaderFactory>,
    /// The scan's limit and its need for order, without its files.
    config: FileScanConfig,
    partition: usize,
    projection: ProjectionExprs,
    output: SchemaRef,
}

impl Opener {
    pub fn new(
        source: SparkParquetSource,
        store: Arc<dyn ObjectStore>,
        scan: &FileScanConfig,
        partition: usize,
    ) -> Result<Self> {
        let incomplete = || internal_datafusion_err!("a Parquet scan lacks its reader or its columns");
        let readers = Arc::clone(source.plain()?.parquet_file_reader_factory().ok_or_else(incomplete)?);
        let projection = source.projection().ok_or_else(incomplete)?.clone();
        let config = FileScanConfigBuilder::new(scan.object_store_url.clone(), Arc::clone(scan.file_source()))
            .with_limit(scan.limit)
            .with_preserve_order(scan.preserve_order)
            .build();
        let output = scan.projected_schema()?;
        Ok(Self(Arc::new(PartitionScan { source, store, readers, config, partition, projection, output })))
    }
}

impl FileOpener for Opener {
    fn open(&self, file: PartitionedFile) -> Result<FileOpenFuture> {
        let name = format!("{}{}", self.0.source.settings.store_name, file.object_meta.location);
        let batches = stream::once(Arc::clone(&self.0).read(file)).try_flatten();
        // The decoder panics on some kinds of damage.
        let named = AssertUnwindSafe(batches).catch_unwind().map(move |outcome| -> Result<RecordBatch> {
            let batch = outcome.unwrap_or_else(|_| Err(exec_datafusion_err!("it is damaged")));
            Ok(batch.map_err(decoding_error).cannot("read", &name)?)
        });
        Ok(future::ok(named.boxed()).boxed())
    }
}

impl PartitionScan {
    async fn read(self: Arc<Self>, mut file: PartitionedFile) -> Result<Batches> {
        if self.can_skip(&file)? {
            return Ok(stream::empty().boxed());
        }
        let metrics = self.source.metrics();
        let mut reader = self.readers.create_reader(self.partition, file.clone(), Some(FOOTER_SIZE_HINT), metrics)?;
        let options = ArrowReaderOptions::new().with_page_index_policy(PageIndexPolicy::Skip);
        let written = match reader.get_metadata(Some(&options)).await {
            Ok(footer) => footer,
            Err(error) => private_fields::read_without(&*self.store, &file.object_meta).await.ok_or(error)?,
        };
        let stored = StoredFile::new(written, file.object_meta.size, &self.source.settings.rebase_modes)?;
        file.arrow_schema = Some(Arc::clone(&stored.schema));
        // For a limit, DataFusion counts on all the rows of each group that it keeps.
        let range = file.range.as_ref().filter(|_| self.config.limit.is_none());
        let rows = range.and_then(|range| shares::rows_in(stored.metadata.row_groups(), range, file.object_meta.size));
        if let Some(rows) = rows {
            file.range = None;
            file = file.with_extension(rows);
        }

        let source = self.source_for(&stored)?;
        let morselizer = source.create_morselizer(Arc::clone(&self.store), &self.config, self.partition)?;
        let mut planners = VecDeque::from([morselizer.plan_file(file)?]);
        let mut parts = Vec::new();
        while let Some(planner) = planners.pop_front() {
            let Some(mut plan) = planner.plan()? else { continue };
            parts.extend(plan.take_morsels().into_iter().map(|morsel| morsel.into_stream()));
            planners.extend(plan.take_ready_planners());
            if let Some(waiting) = plan.take_pending_planner() {
                planners.push_back(waiting.await?);
            }
        }
        let calendars = stored.calendars;
        Ok(stream::iter(parts).flatten().map(move |batch| self.convert(&batch?, calendars)).boxed())
    }

    /// Whether the statistics in the plan rule the file out, which saves fetching its footer.
    fn can_skip(&self, file: &PartitionedFile) -> Result<bool> {
        let (Some(predicate), table) = (self.source.filter(), self.source.table_schema()) else { return Ok(false) };
        let folders = table.table_partition_cols().iter().map(|field| field.name().as_str());
        let folders: HashMap<_, _> = folders.zip(&file.partition_values).collect();
        let predicate = replace_columns_with_literals(predicate, &folders)?;
        let pruner = FilePruner::try_new(predicate, table.file_schema(), file, Count::new());
        pruner.map_or(Ok(false), |mut pruner| pruner.should_prune())
    }

    /// DataFusion's scan for this file alone. Columns that it cannot cast as Spark does stay as they are stored.
    fn source_for(&self, stored: &StoredFile) -> Result<Arc<dyn FileSource>> {
        let table = self.source.table_schema();
        let mut fields = table.file_schema().fields().to_vec();
        let mut as_stored = HashSet::new();
        for index in self.projection.column_indices() {
            if let Some(wanted) = fields.get_mut(index)
                && let Some((_, field)) = stored.schema.fields().find(wanted.name())
                && !is_plain_cast(field.data_type(), wanted.data_type())
            {
                *wanted = wanted_part(field, wanted.data_type());
                as_stored.insert(field.name().as_str());
            }
        }
        let (projection, row_number) = self.with_row_number();
        let table = TableSchema::builder(Arc::new(Schema::new(fields)))
            .with_table_partition_cols(table.table_partition_cols().clone())
            .with_virtual_columns(Vec::from_iter(row_number))
            .build();
        let properties = EquivalenceProperties::new(Arc::clone(table.table_schema()));
        let mut source =
            ParquetSource::new(table).with_table_parquet_options(self.source.plain()?.table_parquet_options().clone());

        let filter = self.source.filter();
        let row_index = metadata::row_index();
        let may_prune = |column: &Column| !as_stored.contains(column.name()) && column.name() != row_index.name();
        let conditions = filter
            .iter()
            .flat_map(split_conjunction)
            .filter(|condition| collect_columns(condition).iter().all(may_prune));
        let mut footer = Arc::clone(&stored.metadata);
        if let Some(predicate) = conjunction_opt(conditions.cloned()) {
            footer = stored.footer_for(&predicate)?;
            source = source.with_predicate(predicate);
        }
        let readers = WithFooter { inner: Arc::clone(&self.readers), footer };
        let mut source: Arc<dyn FileSource> = Arc::new(source.with_parquet_file_reader_factory(Arc::new(readers)));

        let projected = source.try_pushdown_projection(&projection)?;
        source = projected.ok_or_else(|| internal_datafusion_err!("a Parquet scan refused its columns"))?;
        source = source.try_pushdown_sort(&self.source.preferred_order, &properties)?.into_inner().unwrap_or(source);
        Ok(source.with_batch_size(self.source.batch_size))
    }

    /// The scan's columns with the reader's own count of rows in the place of the row index, and that count's field.
    fn with_row_number(&self) -> (ProjectionExprs, Option<Field>) {
        const NAME: &str = "__stepwell_row_number";
        let (row_index, position) = (metadata::row_index(), self.source.table_schema().table_schema().fields().len());
        let mut columns: Vec<ProjectionExpr> = self.projection.iter().cloned().collect();
        let mut field = None;
        for column in &mut columns {
            if column.expr.downcast_ref::<Column>().is_some_and(|column| column.name() == row_index.name()) {
                column.expr = Arc::new(Column::new(NAME, position));
                field = Some(Field::new(NAME, types::LONG, true).with_extension_type(RowNumber));
            }
        }
        (ProjectionExprs::new(columns), field)
    }

    fn convert(&self, batch: &RecordBatch, calendars: Calendars) -> Result<RecordBatch> {
        let in_files = self.source.table_schema().file_schema().fields();
        let mut columns = batch.columns().to_vec();
        for (column, source) in columns.iter_mut().zip(self.projection.iter()) {
            // The other columns come from the names of folders.
            if let Some(field) = source.expr.downcast_ref::<Column>().and_then(|it| in_files.get(it.index())) {
                let converted = convert(column, field.data_type(), calendars);
                *column = converted.map_err(|cause| exec_datafusion_err!("column {}: {cause}", field.name()))?;
            }
        }
        Ok(batch_of(&self.output, columns, batch.num_rows())?)
    }
}

/// Whether Arrow's cast gives the right values. It would take any bytes for a string, without checking their UTF-8.
fn is_plain_cast(stored: &DataType, wanted: &DataType) -> bool {
    types::canonical(stored).is_ok_and(|stored| {
        !wanted.is_nested() && is_readable(&stored, wanted) && (&stored, wanted) != (&types::BINARY, &types::STRING)
    })
}

/// A reader of one file, or a maker of such readers, that gives `footer` for the file's own.
#[derive(Debug)]
struct WithFooter<T> {
    inner: T,
    footer: Arc<ParquetMetaData>,
}

impl ParquetFileReaderFactory for WithFooter<Arc<dyn ParquetFileReaderFactory>> {
    fn create_reader(
        &self,
        partition: usize,
        file: PartitionedFile,
        size_hint: Option<usize>,
        metrics: &ExecutionPlanMetricsSet,
    ) -> Result<Box<dyn AsyncFileReader + Send>> {
        let inner = self.inner.create_reader(partition, file, size_hint, metrics)?;
        Ok(Box::new(WithFooter { inner, footer: Arc::clone(&self.footer) }))
    }
}

impl AsyncFileReader for WithFooter<Box<dyn AsyncFileReader + Send>> {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, ParquetResult<Bytes>> {
        self.inner.get_bytes(range)
    }

    fn get_byte_ranges(&mut self, ranges: Vec<Range<u64>>) -> BoxFuture<'_, ParquetResult<Vec<Bytes>>> {
        self.inner.get_byte_ranges(ranges)
    }

    fn get_metadata<'a>(
        &'a mut self,
        _: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, ParquetResult<Arc<ParquetMetaData>>> {
        future::ok(Arc::clone(&self.footer)).boxed()
    }
}
