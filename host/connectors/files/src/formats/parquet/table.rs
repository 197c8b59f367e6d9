//! The table over Parquet files.

use std::sync::Arc;

use arrow::datatypes::{Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{Statistics, project_schema};
use datafusion::datasource::file_format::FileFormat;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfigBuilder};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result as EngineResult;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::union::UnionExec;
use stepwell_spark_core::types;

use super::calendar::RebaseModes;
use super::schema::{Footer, ParquetOptions, footers};
use super::source::{ScanSettings, SparkParquetSource};
use crate::formats::evolution::{find_field, is_readable};
use crate::input::{Columns, InputFile};
use crate::store::StoreSettings;
use stepwell_error::{Context, Result, bail};

#[derive(Debug)]
pub(crate) struct ParquetTable {
    files: Vec<InputFile>,
    columns: Columns,
    rebase_modes: RebaseModes,
}

/// Files that one scan can read: those in one store that spell the columns alike.
struct Kind {
    store: ObjectStoreUrl,
    store_name: String,
    schema: SchemaRef,
    files: Vec<PartitionedFile>,
}

impl ParquetTable {
    pub fn new(mut files: Vec<InputFile>, columns: Columns, options: ParquetOptions) -> Self {
        files.retain(|file| file.meta.size > 0);
        Self { files, columns, rebase_modes: options.rebase_modes }
    }

    /// The table's data columns as a file spells them. Spark ignores case, and DataFusion does not.
    fn spelling(&self, footer: &Footer, sources: &[usize]) -> Result<SchemaRef> {
        let mut fields = Vec::new();
        for (index, wanted) in self.columns.data.iter().enumerate() {
            let stored = find_field(&footer.stored.fields, wanted.name()).map(|(_, field)| field);
            if let Some(stored) = stored
                && sources.contains(&index)
                && !is_readable(stored.data_type(), wanted.data_type())
            {
                let (found, expected) = (types::name(stored.data_type()), types::name(wanted.data_type()));
                bail!("cannot read {}: its column {} is {found}, not {expected}", footer.file.location, stored.name());
            }
            fields.push(Field::new(stored.unwrap_or(wanted).name(), wanted.data_type().clone(), true));
        }
        Ok(Arc::new(Schema::new(fields)))
    }

    async fn scan_kind(
        &self,
        kind: Kind,
        session: &dyn Session,
        sources: &[usize],
        limit: Option<usize>,
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        let format = ParquetFormat::new().with_options(session.default_table_options().parquet);
        let schema =
            TableSchema::builder(kind.schema).with_table_partition_cols(self.columns.constants_for(sources)).build();
        let each = kind.files.iter().filter_map(|file| file.statistics.as_deref());
        let statistics = Statistics::try_merge_iter(each, schema.table_schema())?;
        let share = kind.files.len().div_ceil(session.config().target_partitions().max(1));
        let store = StoreSettings::of(&kind.store);
        let config = FileScanConfigBuilder::new(kind.store, format.file_source(schema))
            .with_file_groups(kind.files.chunks(share).map(|files| FileGroup::new(files.to_vec())).collect())
            .with_statistics(statistics)
            .with_projection_indices(Some(sources.to_vec()))?
            .with_limit(limit);
        let plain = format.create_physical_plan(session, config.build()).await?;
        let settings = ScanSettings { rebase_modes: self.rebase_modes.clone(), store_name: kind.store_name, store };
        SparkParquetSource::take_over(&*plain, settings)
    }
}

#[async_trait]
impl TableProvider for ParquetTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.columns.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    /// Filters on the files' own columns reach the reader later, through the physical plan.
    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> EngineResult<Vec<TableProviderFilterPushDown>> {
        Ok(self.columns.pushdown(filters))
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        let (files, sources) = (self.columns.prune(&self.files, filters, session)?, self.columns.project(projection));
        let constants = self.columns.constants_for(&sources);
        let mut kinds: Vec<Kind> = Vec::new();
        for footer in footers(files, &self.rebase_modes, Some(Arc::clone(session.runtime_env()))).await? {
            let (store, schema) = (footer.file.location.store_url()?, self.spelling(&footer, &sources)?);
            // Its folder and its name would count in a `min` or a `max` that is answered from statistics.
            if footer.stored.metadata.file_metadata().num_rows() == 0 {
                continue;
            }
            let statistics = footer.stored.statistics(&schema).cannot("read", &footer.file.location)?;
            let file = PartitionedFile::new_from_meta(footer.object.clone())
                .with_partition_values(footer.file.partition_values(&constants, self.columns.zone)?)
                .with_statistics(Arc::new(statistics));
            match kinds.iter_mut().find(|kind| kind.store == store && kind.schema == schema) {
                Some(kind) => kind.files.push(file),
                None => kinds.push(Kind { store, store_name: store_name(&footer), schema, files: vec![file] }),
            }
        }
        let schema = project_schema(&self.columns.schema, projection)?;
        let mut scans = Vec::new();
        for kind in kinds {
            scans.push(rename(self.scan_kind(kind, session, &sources, limit).await?, &schema)?);
        }
        if scans.is_empty() { Ok(Arc::new(EmptyExec::new(schema))) } else { UnionExec::try_new(scans) }
    }
}

/// The part of a file's name that comes before its path in the store.
fn store_name(footer: &Footer) -> String {
    let name = footer.file.location.to_string();
    name.strip_suffix(footer.object.location.as_ref()).unwrap_or_default().to_owned()
}

fn rename(scan: Arc<dyn ExecutionPlan>, schema: &Schema) -> EngineResult<Arc<dyn ExecutionPlan>> {
    let spelt = scan.schema();
    let pairs = spelt.fields().iter().zip(schema.fields());
    if pairs.clone().all(|(from, to)| from.name() == to.name()) {
        return Ok(scan);
    }
    let column = |index, name| Arc::new(Column::new(name, index)) as Arc<dyn PhysicalExpr>;
    let columns: Vec<_> =
        pairs.enumerate().map(|(index, (from, to))| (column(index, from.name()), to.name().clone())).collect();
    Ok(Arc::new(ProjectionExec::try_new(columns, scan)?))
}
