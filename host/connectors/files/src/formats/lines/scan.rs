//! The table and the plan node for CSV, JSON and text files.

use std::sync::Arc;
use std::{fmt, mem};

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{ScalarValue, Statistics, internal_err};
use datafusion::error::Result as EngineResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::coop::cooperative;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, SchedulingType};
use datafusion::physical_plan::statistics::StatisticsArgs;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties};
use serde::{Deserialize, Serialize};
use stepwell_spark_core::Zone;

use super::reader::Reader;
use crate::input::{Columns, InputFile, Piece, ProblemCounts, Report, Rows, Splitter, Warned};
use crate::threads::{blocking, in_plan};
use stepwell_error::Result;

/// Guides the estimate of a scan's rows, which picks the sides of joins.
const BYTES_PER_VALUE: usize = 10;

#[derive(Debug)]
pub(super) struct TextTable {
    source: String,
    format: Reader,
    files: Vec<InputFile>,
    columns: Columns,
    splitter: Splitter,
    warned: Warned,
}

impl TextTable {
    pub fn new(source: String, format: Reader, files: Vec<InputFile>, columns: Columns, splitter: Splitter) -> Self {
        Self { source, format, files, columns, splitter, warned: Warned::default() }
    }
}

#[async_trait]
impl TableProvider for TextTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.columns.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn statistics(&self) -> Option<Statistics> {
        let stored = self.files.iter().map(|file| file.meta.size as usize).sum();
        Some(Statistics::new_unknown(&self.columns.schema).with_total_byte_size(Precision::Inexact(stored)))
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> EngineResult<Vec<TableProviderFilterPushDown>> {
        Ok(self.columns.pushdown(filters))
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        _limit: Option<usize>,
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        let files = self.columns.prune(&self.files, filters, session)?;
        let (format, splitter, partitions) = (self.format.clone(), self.splitter, session.config().target_partitions());
        let groups =
            blocking(move || splitter.split(&files, partitions, |file, offset| format.cut(file, offset))).await?;
        let scan = Scan {
            source: self.source.clone(),
            format: self.format.clone(),
            data: Arc::new(Schema::new(self.columns.data.clone())),
            partitions: Arc::new(Schema::new(self.columns.partitions.clone())),
            schema: datafusion::common::project_schema(&self.columns.schema, projection)?,
            sources: self.columns.project(projection),
            zone: self.columns.zone.id(),
            groups,
        };
        Ok(Arc::new(ScanExec::new(Arc::new(scan), Arc::clone(&self.warned))))
    }
}

/// All that any process needs to run any partition of a scan.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Scan {
    source: String,
    format: Reader,
    #[serde(with = "stepwell_connector::wire::schema")]
    data: SchemaRef,
    #[serde(with = "stepwell_connector::wire::schema")]
    partitions: SchemaRef,
    #[serde(with = "stepwell_connector::wire::schema")]
    schema: SchemaRef,
    /// For each column of `schema`, its index among `data` followed by `partitions`.
    sources: Vec<usize>,
    zone: String,
    groups: Vec<Vec<Piece>>,
}

#[derive(Debug)]
pub(crate) struct ScanExec {
    pub scan: Arc<Scan>,
    report: Arc<Report>,
    properties: Arc<PlanProperties>,
}

impl ScanExec {
    pub fn new(scan: Arc<Scan>, warned: Warned) -> Self {
        let properties = PlanProperties::new(
            EquivalenceProperties::new(Arc::clone(&scan.schema)),
            Partitioning::UnknownPartitioning(scan.groups.len()),
            EmissionType::Incremental,
            Boundedness::Bounded,
        );
        let report = Arc::new(Report::new(&scan.source, scan.format.encoding(), warned, scan.groups.len()));
        Self { scan, report, properties: Arc::new(properties.with_scheduling_type(SchedulingType::Cooperative)) }
    }
}

impl DisplayAs for ScanExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let Scan { source, format, schema, groups, .. } = &*self.scan;
        let columns = schema.fields().iter().map(|field| field.name().as_str()).collect::<Vec<_>>().join(", ");
        write!(f, "ScanFilesExec: {} {source}, columns=[{columns}], partitions={}", format.name(), groups.len())
    }
}

impl ExecutionPlan for ScanExec {
    fn name(&self) -> &str {
        "ScanFilesExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Arc<dyn ExecutionPlan>>) -> EngineResult<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn statistics_from_inputs(&self, _: &[Arc<Statistics>], args: &StatisticsArgs) -> EngineResult<Arc<Statistics>> {
        let groups =
            self.scan.groups.iter().enumerate().filter(|(index, _)| args.partition().is_none_or(|one| one == *index));
        let pieces = groups.flat_map(|(_, group)| group);
        let bytes: u64 = pieces.map(|piece| piece.end.min(piece.file.meta.size) - piece.start).sum();
        let rows = (bytes as usize).div_ceil(BYTES_PER_VALUE * self.scan.data.fields().len().max(1));
        let size = rows * (16 + BYTES_PER_VALUE) * self.scan.sources.len();
        let statistics = Statistics::new_unknown(&self.scan.schema).with_num_rows(Precision::Inexact(rows));
        Ok(Arc::new(statistics.with_total_byte_size(Precision::Inexact(size))))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> EngineResult<SendableRecordBatchStream> {
        let Some(group) = self.scan.groups.get(partition) else { return internal_err!("no partition {partition}") };
        let is_local = group.iter().all(|piece| piece.file.location.is_local());
        let mut reader = PartitionReader {
            scan: Arc::clone(&self.scan),
            report: Arc::clone(&self.report),
            batch_size: context.session_config().batch_size(),
            partition,
            piece: 0,
            open: None,
            problems: ProblemCounts::default(),
        };
        let batches = std::iter::from_fn(move || in_plan(is_local, || reader.next()).map_err(Into::into).transpose());
        Ok(Box::pin(cooperative(RecordBatchStreamAdapter::new(self.schema(), futures::stream::iter(batches)))))
    }
}

struct PartitionReader {
    scan: Arc<Scan>,
    report: Arc<Report>,
    batch_size: usize,
    partition: usize,
    piece: usize,
    /// The current piece's rows, and the values of its folders.
    open: Option<(Box<dyn Rows>, Vec<ScalarValue>)>,
    problems: ProblemCounts,
}

impl PartitionReader {
    fn next(&mut self) -> Result<Option<RecordBatch>> {
        let scan = Arc::clone(&self.scan);
        while let Some(piece) = scan.groups[self.partition].get(self.piece) {
            let (rows, folders) = match &mut self.open {
                Some(open) => open,
                none => {
                    let fields = scan.data.fields();
                    let wanted: Vec<_> = scan.sources.iter().copied().filter(|source| *source < fields.len()).collect();
                    let folders = piece.file.partition_values(scan.partitions.fields(), Zone::parse(&scan.zone)?)?;
                    none.insert((scan.format.open(piece, fields, &wanted, &mut self.problems)?, folders))
                }
            };
            match rows.next(self.batch_size, &mut self.problems)? {
                Some(batch) if batch.num_rows() == 0 => {}
                Some(batch) => return scan.assemble(&batch, folders).map(Some),
                None => self.close_piece(),
            }
        }
        self.report.finish(self.partition);
        Ok(None)
    }

    fn close_piece(&mut self) {
        let file = self.scan.groups[self.partition].get(self.piece).map(|piece| &piece.file);
        self.report.add(mem::take(&mut self.problems), (self.partition, self.piece), file);
        (self.open, self.piece) = (None, self.piece + 1);
    }
}

impl Drop for PartitionReader {
    fn drop(&mut self) {
        self.close_piece();
    }
}

impl Scan {
    /// Puts the folders' values among the columns that were read.
    fn assemble(&self, batch: &RecordBatch, folders: &[ScalarValue]) -> Result<RecordBatch> {
        let (mut read, mut columns) = (batch.columns().iter().cloned(), Vec::new());
        for source in &self.sources {
            match source.checked_sub(self.data.fields().len()).and_then(|index| folders.get(index)) {
                Some(value) => columns.push(value.to_array_of_size(batch.num_rows())?),
                None => columns.extend(read.next()),
            }
        }
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        Ok(RecordBatch::try_new_with_options(Arc::clone(&self.schema), columns, &options)?)
    }
}
