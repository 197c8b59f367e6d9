//! The table and the plan node for every format but Parquet: each partition reads its pieces of files in turn.

use std::sync::Arc;
use std::{fmt, mem};

use arrow::array::RecordBatch;
use arrow::datatypes::{Fields, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::stats::Precision;
use datafusion::common::{ScalarValue, Statistics, internal_err};
use datafusion::error::Result as EngineResult;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::{Batches, Plan, Source, SourceExec};
use stepwell_connector::{Table, blocking, in_plan};
use stepwell_spark_core::Zone;

use crate::input::{Columns, Encoding, InputFile, Piece, ProblemCounts, Report, Rows, Splitter, Warned};
use stepwell_connector::rows::batch_of;
use stepwell_error::Result;

/// The usual size of a value as text.
const BYTES_PER_VALUE: usize = 10;

/// A format's settled reader. It travels in plans, so an implementation is marked `#[typetag::serde]` too.
#[typetag::serde]
pub(super) trait PieceReader: fmt::Debug + Send + Sync {
    /// Guides the estimate of a scan's rows, which picks the sides of joins.
    fn stored_bytes_per_value(&self) -> usize {
        BYTES_PER_VALUE
    }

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
pub(super) struct FileTable {
    source: String,
    format: Arc<dyn PieceReader>,
    files: Vec<InputFile>,
    columns: Columns,
    splitter: Splitter,
    warned: Warned,
}

impl FileTable {
    pub fn table(
        source: String,
        format: impl PieceReader + 'static,
        files: Vec<InputFile>,
        columns: Columns,
        splitter: Splitter,
    ) -> Table {
        let (format, columns) = (Arc::new(format), columns.with_metadata());
        let table = Self { source, format, files, columns, splitter, warned: Warned::default() };
        Table::of_files(Arc::new(table), false)
    }
}

#[async_trait]
impl TableProvider for FileTable {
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
    ) -> EngineResult<Plan> {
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
        Ok(FileScan::plan(Arc::new(scan), Arc::clone(&self.warned)))
    }
}

/// All that any process needs to run any partition of a scan.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Scan {
    source: String,
    format: Arc<dyn PieceReader>,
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

pub(crate) struct FileScan {
    pub scan: Arc<Scan>,
    report: Arc<Report>,
}

impl FileScan {
    pub fn plan(scan: Arc<Scan>, warned: Warned) -> Plan {
        let report = Arc::new(Report::new(&scan.source, &scan.format.encoding(), warned, scan.groups.len()));
        SourceExec::plan(Arc::new(Self { scan, report }))
    }

    fn estimate<'a>(&self, pieces: impl Iterator<Item = &'a Piece>) -> Statistics {
        let Scan { format, data, sources, schema, .. } = &*self.scan;
        let bytes: u64 = pieces.map(|piece| piece.end.min(piece.file.meta.size) - piece.start).sum();
        let rows = (bytes as usize).div_ceil(format.stored_bytes_per_value() * data.fields().len().max(1));
        let size = rows * (16 + BYTES_PER_VALUE) * sources.len();
        let statistics = Statistics::new_unknown(schema).with_num_rows(Precision::Inexact(rows));
        statistics.with_total_byte_size(Precision::Inexact(size))
    }
}

impl fmt::Debug for FileScan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Scan { source, format, schema, groups, .. } = &*self.scan;
        let columns = schema.fields().iter().map(|field| field.name().as_str()).collect::<Vec<_>>().join(", ");
        write!(f, "ScanFilesExec: {} {source}, columns=[{columns}], partitions={}", format.name(), groups.len())
    }
}

impl Source for FileScan {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.scan.schema)
    }

    fn partitions(&self) -> usize {
        self.scan.groups.len()
    }

    fn statistics(&self) -> Statistics {
        self.estimate(self.scan.groups.iter().flatten())
    }

    fn partition_statistics(&self, partition: usize) -> Statistics {
        self.estimate(self.scan.groups.get(partition).into_iter().flatten())
    }

    fn open(&self, partition: usize, context: Arc<TaskContext>) -> EngineResult<Batches> {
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
        Ok(Box::pin(futures::stream::iter(batches)))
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
        batch_of(&self.schema, columns, batch.num_rows())
    }
}
