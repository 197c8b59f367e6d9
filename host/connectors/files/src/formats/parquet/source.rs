//! DataFusion's Parquet scan as the optimiser sees it, with our own way of opening each file.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::config::ConfigOptions;
use datafusion::datasource::physical_plan::{
    FileOpener, FileScanConfig, FileScanConfigBuilder, FileSource, ParquetSource,
};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::filter_pushdown::FilterPushdownPropagation;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion::physical_plan::proto::ExecutionPlanEncodeCtx;
use datafusion::physical_plan::{DisplayFormatType, ExecutionPlan, SortOrderPushdownResult};
use datafusion_proto::protobuf::PhysicalPlanNode;
use futures::StreamExt;
use object_store::ObjectStore;
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::{Batches, Transform, TransformExec};

use super::calendar::RebaseModes;
use super::open::Opener;

/// What a scan of ours has beyond DataFusion's.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct ScanSettings {
    pub rebase_modes: RebaseModes,
    /// What comes before a path in the store to give the file's name in messages.
    pub store_name: String,
    pub store: crate::store::StoreSettings,
}

#[derive(Clone)]
pub(crate) struct SparkParquetSource {
    /// Keeps the columns and the filters that the optimiser pushes down. It never runs itself.
    plain: Arc<dyn FileSource>,
    pub(super) settings: ScanSettings,
    pub(super) batch_size: usize,
    /// The order of a sort above, by which row groups are best read.
    pub(super) preferred_order: Vec<PhysicalSortExpr>,
}

impl SparkParquetSource {
    /// Turns DataFusion's scan of Parquet files into ours.
    pub fn take_over(scan: &dyn ExecutionPlan, settings: ScanSettings) -> Result<Arc<dyn ExecutionPlan>> {
        let found = scan.downcast_ref::<DataSourceExec>().and_then(|it| it.downcast_to_file_source::<ParquetSource>());
        let (config, _) = found.ok_or_else(|| internal_datafusion_err!("{} is no Parquet scan", scan.name()))?;
        let plain = Arc::clone(config.file_source());
        // The session's batch size replaces this one when the scan runs.
        Ok(with_source(config, Arc::new(Self { plain, settings, batch_size: 1, preferred_order: Vec::new() })))
    }

    pub(super) fn plain(&self) -> Result<&ParquetSource> {
        self.plain.downcast_ref().ok_or_else(|| internal_datafusion_err!("a Parquet scan changed its format"))
    }

    fn around(&self, plain: Arc<dyn FileSource>) -> Arc<dyn FileSource> {
        Arc::new(Self { plain, ..self.clone() })
    }
}

fn with_source(config: &FileScanConfig, source: Arc<dyn FileSource>) -> Arc<dyn ExecutionPlan> {
    DataSourceExec::from_data_source(FileScanConfigBuilder::from(config.clone()).with_source(source).build())
}

impl FileSource for SparkParquetSource {
    fn create_file_opener(
        &self,
        store: Arc<dyn ObjectStore>,
        config: &FileScanConfig,
        partition: usize,
    ) -> Result<Arc<dyn FileOpener>> {
        Ok(Arc::new(Opener::new(self.clone(), store, config, partition)?))
    }

    fn table_schema(&self) -> &TableSchema {
        self.plain.table_schema()
    }

    fn with_batch_size(&self, batch_size: usize) -> Arc<dyn FileSource> {
        Arc::new(Self { batch_size, ..self.clone() })
    }

    fn filter(&self) -> Option<Arc<dyn PhysicalExpr>> {
        self.plain.filter()
    }

    fn projection(&self) -> Option<&ProjectionExprs> {
        self.plain.projection()
    }

    fn metrics(&self) -> &ExecutionPlanMetricsSet {
        self.plain.metrics()
    }

    fn file_type(&self) -> &str {
        self.plain.file_type()
    }

    fn fmt_extra(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        self.plain.fmt_extra(format, f)
    }

    /// Filters only skip row groups and pages here. The plan above applies them to the converted values.
    fn try_pushdown_filters(
        &self,
        filters: Vec<Arc<dyn PhysicalExpr>>,
        config: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn FileSource>>> {
        let mut config = config.clone();
        config.execution.parquet.pushdown_filters = false;
        let mut pushed = self.plain.try_pushdown_filters(filters, &config)?;
        pushed.updated_node = pushed.updated_node.map(|plain| self.around(plain));
        Ok(pushed)
    }

    fn try_pushdown_sort(
        &self,
        order: &[PhysicalSortExpr],
        properties: &EquivalenceProperties,
    ) -> Result<SortOrderPushdownResult<Arc<dyn FileSource>>> {
        let pushed = self.plain.try_pushdown_sort(order, properties)?;
        Ok(pushed.map(|plain| Arc::new(Self { plain, preferred_order: order.to_vec(), ..self.clone() }) as _))
    }

    /// Takes plain columns alone, since an expression must see the converted values.
    fn try_pushdown_projection(&self, projection: &ProjectionExprs) -> Result<Option<Arc<dyn FileSource>>> {
        if !projection.iter().all(|column| column.expr.is::<Column>()) {
            return Ok(None);
        }
        Ok(self.plain.try_pushdown_projection(projection)?.map(|plain| self.around(plain)))
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.plain.apply_expressions(visit)
    }

    fn try_to_proto(
        &self,
        config: &FileScanConfig,
        encoder: &ExecutionPlanEncodeCtx<'_>,
    ) -> Result<Option<PhysicalPlanNode>> {
        let plain = with_source(config, Arc::clone(&self.plain));
        let shipped = ShippedScan { settings: self.settings.clone(), schema: plain.schema() };
        encoder.encode_child(&TransformExec::plan(Arc::new(shipped), plain)).map(Some)
    }
}

/// Exists only while a plan is encoded. DataFusion writes its own scan as this node's input, our codec writes the
/// settings, and decoding makes one scan of the two again.
#[derive(Debug)]
pub(crate) struct ShippedScan {
    pub settings: ScanSettings,
    schema: SchemaRef,
}

impl Transform for ShippedScan {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn apply(self: Arc<Self>, _: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        futures::stream::iter([Err(internal_datafusion_err!("a Parquet scan was run without being decoded"))]).boxed()
    }
}
