//! The table and the plan node for every format but Parquet: each partition reads its pieces of files in turn.

use std::sync::Arc;
use std::{fmt, mem};

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Fields, Schema, SchemaRef};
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
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use stepwell_connector::Table;
use stepwell_spark_core::Zone;

use crate::input::{Columns, Encoding, InputFile, Piece, ProblemCounts, Report, Rows, Splitter, Warned};
use crate::threads::{blocking, in_plan};
use stepwell_error::{Context, Result};

/// The usual size of a value as text.
const BYTES_PER_VALUE: usize = 10;

/// A format's reader with its settled options. It travels in plans.
pub(super) trait PieceReader: fmt::Debug + Clone + Send + Sync + Serialize + DeserializeOwned + 'static {
    /// Guides the estimate of a scan's rows, which picks the sides of joins.
    const STORED_BYTES_PER_VALUE: usize = BYTES_PER_VALUE;

    fn name(&self) -> &'static str;

    /// For the line numbers in warnings about text.
    fn encoding(&self) -> Encoding {
        Encoding::default()
    }

    /// A place at or after `offset` where the file can be cut into pieces.
    fn cut(&self, file: &InputFile, offset: u64) -> Result<Option<u64>>;

    /// Batches hold the `wanted` ones among `fields`, in that order.
    fn open(
        &self,
        piece: &Piece,
        fields: &Fields,
        wanted: &[usize],
        problems: &mut ProblemCounts,
    ) -> Result<Box<dyn Rows>>;
}

#[derive(Debug)]
pub(super) struct FileTable<R> {
    source: String,
    format: R,
    files: Vec<InputFile>,
    columns: Columns,
    splitter: Splitter,
    warned: Warned,
}

impl<R: PieceReader> FileTable<R> {
    pub fn table(source: String, format: R, files: Vec<InputFile>, columns: Columns, splitter: Splitter) -> Table {
        let table =
            Self { source, format, files, columns: columns.with_metadata(), splitter, warned: Warned::default() };
        Table::of_files(Arc::new(table), false)
    }
}

#[async_trait]
impl<R: PieceReader> TableProvider for FileTable<R> {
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
        let sources = self.columns.project(projection);
        let scan = Scan {
            source: self.source.clone(),
            format: self.format.clone(),
            data: Arc::new(Schema::new(self.columns.data.clone())),
            partitions: Arc::new(Schema::new(self.columns.constants_for(&sources))),
            schema: datafusion::common::project_schema(&self.columns.schema, projection)?,
            sources,
            zone: self.columns.zone.id(),
            groups,
        };
        Ok(Arc::new(ScanExec::new(Arc::new(scan), Arc::clone(&self.warned))))
    }
}

/// All that any process needs to run any partition of a scan.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Scan<R> {
    source: String,
    format: R,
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
pub(super) struct ScanExec<R> {
    pub scan: Arc<Scan<R>>,
    report: Arc<Report>,
    properties: Arc<PlanProperties>,
}

impl<R: PieceReader> ScanExec<R> {
    pub fn new(scan: Arc<Scan<R>>, warned: Warned) -> Self {
        let properties = PlanProperties::new(
            EquivalenceProperties::new(Arc::clone(&scan.schema)),
            Partitioning::UnknownPartitioning(scan.groups.len()),
            EmissionType::Incremental,
            Boundedness::Bounded,
        );
        let report = Arc::new(Report::new(&scan.source, &scan.format.encoding(), warned, scan.groups.len()));
        Self { scan, report, properties: Arc::new(properties.with_scheduling_type(SchedulingType::Cooperative)) }
    }

    /// `None` if `node` is not a scan of this format.
    pub fn encode(node: &dyn ExecutionPlan) -> Option<serde_json::Result<String>> {
        node.downcast_ref::<Self>().map(|exec| serde_json::to_string(&exec.scan))
    }

    pub fn decode(json: &str) -> Result<Arc<dyn ExecutionPlan>> {
        let scan = serde_json::from_str(json).cannot("decode", "a scan of files")?;
        Ok(Arc::new(Self::new(scan, Warned::default())))
    }
}

impl<R: PieceReader> DisplayAs for ScanExec<R> {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let Scan { source, format, schema, groups, .. } = &*self.scan;
        let columns = schema.fields().iter().map(|field| field.name().as_str()).collect::<Vec<_>>().join(", ");
        write!(f, "ScanFilesExec: {} {source}, columns=[{columns}], partitions={}", format.name(), groups.len())
    }
}

impl<R: PieceReader> ExecutionPlan for ScanExec<R> {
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
        let rows = (bytes as usize).div_ceil(R::STORED_BYTES_PER_VALUE * self.scan.data.fields().len().max(1));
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

struct PartitionReader<R: PieceReader> {
    scan: Arc<Scan<R>>,
    report: Arc<Report>,
    batch_size: usize,
    partition: usize,
    piece: usize,
    /// The current piece's rows, and the values of its folders.
    open: Option<(Box<dyn Rows>, Vec<ScalarValue>)>,
    problems: ProblemCounts,
}

impl<R: PieceReader> PartitionReader<R> {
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

impl<R: PieceReader> Drop for PartitionReader<R> {
    fn drop(&mut self) {
        self.close_piece();
    }
}

impl<R> Scan<R> {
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
