//! A write: tasks add Parquet files to the table's folder, and one commit to the log makes them count.

mod actions;
mod commit;
mod conform;
mod layout;
mod options;
mod partitions;
mod replace;
mod rules;
mod statistics;

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::physical_plan::execution_plan::reset_plan_states;
use datafusion::physical_plan::union::UnionExec;
use delta_kernel::SnapshotRef;
use parking_lot::Mutex;
use stepwell_connector::journal::{self, Entry};
use stepwell_connector::nodes::{Plan, TransformExec};
use stepwell_connector::{CallContext, Destination, Options, PendingWrite, Right, SaveMode};
use stepwell_error::{Context, Error, Result, bail};
use stepwell_files::{ParquetReader, ParquetWriter};
use stepwell_spark_core::{Zone, types};

pub(crate) use self::conform::Conform;
use self::layout::Layout;
use self::options::Rewrite;
pub(crate) use self::options::{AUTO_MERGE, WriteOptions};
use self::replace::{KeptRows, Search};
use self::rules::{Enforcer, Rule};
use crate::features;
use crate::log::Log;
use crate::sql::Planner;

/// The ids of the rewrites that have lost to another writer, until their steps ask.
pub(crate) type OvertakenRewrites = Arc<Mutex<HashSet<String>>>;

/// Which of the table's rows the frame replaces.
enum Scope {
    Nothing,
    Everything,
    /// Those in the partitions that get new rows.
    Partitions,
    /// Those that meet the condition of `replaceWhere`.
    Matching(Box<Search>),
    /// Those in the files that a step names.
    Files(Rewrite),
}

pub(crate) struct DeltaWrite {
    /// As the step gave it.
    path: String,
    /// Tells this write's commit from any other.
    id: String,
    log: Log,
    /// The version that the commit is to follow. `None` for a new table.
    base: Option<SnapshotRef>,
    mode: SaveMode,
    options: WriteOptions,
    zone: Zone,
    layout: Layout,
    scope: Scope,
    /// The files to replace, where the scope names single ones.
    named_files: HashSet<String>,
    kept_rows: Option<KeptRows>,
    conform: Arc<Conform>,
    enforcer: Option<Enforcer>,
    writer: ParquetWriter,
    /// While set, the log may name the new files, so they must stay.
    is_in_doubt: bool,
    overtaken_rewrites: OvertakenRewrites,
}

impl DeltaWrite {
    /// Checks all that can be checked before the job runs. `None` when the table is to be left alone.
    pub async fn begin(
        destination: Destination,
        frame: &Schema,
        context: &CallContext,
        overtaken_rewrites: &OvertakenRewrites,
    ) -> Result<Option<Self>> {
        let (mode, mut given) = (destination.mode, Options::new(&destination.options, &context.settings));
        let by_option = given.text("path");
        let Some(path) = destination.path.or(by_option) else { bail!("writing delta needs a path") };
        let log = Log::open(&path, Right::Write, &mut given, &context.access)?;
        let mut options = WriteOptions::take(&mut given)?;
        options.transaction()?;
        if mode != SaveMode::Overwrite && options.replace_where.take().is_some() {
            tracing::warn!("the option replaceWhere has no effect with the save mode {}", mode.name());
        }
        options.overwrites_schema &= mode == SaveMode::Overwrite && options.replace_where.is_none();

        let mut base = log.latest().await?;
        if let Some(latest) = &base {
            if !is_wanted(&log, latest, mode, &options).await? {
                return Ok(None);
            }
            if let Some(rewrite) = &options.rewrite {
                base = Some(log.earlier(latest, rewrite.version).await?);
            }
        }
        let frame = canonical(frame)?;
        let layout = Layout::settle(base.as_deref(), frame.fields(), &destination.partition_by, &options);
        let layout = layout.cannot("write", &log)?;
        let table = Arc::new(Schema::new(layout.fields.clone()));
        let writer = ParquetWriter::new(&log.folder, Arc::clone(&table), &layout.partition_by, &mut given)?;
        let scope = Scope::of(mode, &mut options, &log, &layout, context)?;
        given.finish("delta writer");

        let mut write = Self {
            path,
            id: uuid::Uuid::new_v4().to_string(),
            log,
            base,
            mode,
            options,
            zone: context.zone,
            layout,
            scope,
            named_files: HashSet::new(),
            kept_rows: None,
            conform: Arc::new(Conform::new(frame.fields(), table)),
            enforcer: None,
            writer,
            is_in_doubt: false,
            overtaken_rewrites: Arc::clone(overtaken_rewrites),
        };
        write.prepare_rules(context).await?;
        write.find_named_files().await?;
        Ok(Some(write))
    }

    async fn prepare_rules(&mut self, context: &CallContext) -> Result<()> {
        let mut rules = self.layout.rules.clone();
        // As on Spark, the rows that make a new table need not meet the condition.
        if let (Scope::Matching(search), Some(_), true) = (&self.scope, &self.base, self.options.checks_replacement) {
            let name = format!("the condition of replaceWhere ({})", search.condition);
            rules.push(Rule { condition: search.condition.clone(), name });
        }
        if !rules.is_empty() {
            let planner = Planner::new(&context.settings)?;
            self.enforcer = Some(Enforcer::new(&rules, &self.conform.table, &self.path, &planner).await?);
        }
        Ok(())
    }

    async fn find_named_files(&mut self) -> Result<()> {
        let Some(base) = &self.base else { return Ok(()) };
        match &self.scope {
            Scope::Matching(search) => {
                self.named_files = search.matching_files(base, None).await?;
                self.kept_rows = search.kept_rows(base, &self.named_files).await?;
            }
            Scope::Files(rewrite) => self.named_files = rewrite.files.clone(),
            Scope::Partitions if self.options.overwrites_schema => {
                bail!("overwriteSchema=true cannot go with the dynamic overwrite of partitions, which keeps old files")
            }
            _ => {}
        }
        self.check_removal(base)
    }

    fn check_removal(&self, table: &SnapshotRef) -> Result<()> {
        let copies_rows = match &self.scope {
            Scope::Nothing => return Ok(()),
            Scope::Files(_) if self.named_files.is_empty() => return Ok(()),
            Scope::Files(_) => true,
            _ => self.kept_rows.is_some(),
        };
        features::check_for_removing(table, copies_rows).cannot("write", &self.log)
    }

    fn cannot_write(&self, cause: Error) -> Error {
        cause.reworded(|message| format!("cannot write {}: {message}", self.log))
    }

    async fn discard_files(&self) {
        if let Err(error) = self.writer.discard().await {
            tracing::warn!("{error}; the files of the write that are left do not count, and a vacuum deletes them");
        }
    }

    async fn try_commit(&mut self, receipts: &[RecordBatch], entry: &Entry) -> Result<u64> {
        let written = self.writer.written(receipts).await?;
        let kept = self.kept_rows.as_ref().map_or(0, |kept| kept.count);
        let rows = written.iter().map(|file| file.rows).sum::<u64>().saturating_sub(kept);
        let (verb, subject) = match &self.scope {
            Scope::Files(rewrite) => {
                ("committed", format!("a change of rows ({}) to {}", rewrite.operation, self.path))
            }
            _ => ("wrote", journal::describe_rows(rows, &self.path, self.mode)),
        };
        let Some(version) = self.publish(&written, entry, &format!("may have committed {subject}")).await? else {
            self.discard_files().await;
            return Ok(0);
        };
        entry.record(format!("{verb} {subject}"));
        // The rows are committed by now, and a failure would invite a second run that doubles them.
        if let Some(base) = &self.base
            && let Err(error) = self.log.maintain(base, version).await
        {
            tracing::warn!("{verb} {subject}, but {error}");
        }
        Ok(rows)
    }
}

impl Scope {
    fn of(
        mode: SaveMode,
        options: &mut WriteOptions,
        log: &Log,
        layout: &Layout,
        context: &CallContext,
    ) -> Result<Self> {
        if let Some(rewrite) = options.rewrite.take() {
            return Ok(Self::Files(rewrite));
        }
        Ok(match (mode, options.replace_where.clone()) {
            (SaveMode::Overwrite, Some(condition)) => {
                // The outcome tells of the old rows.
                log.folder.check_right(Right::Read)?;
                let reader = ParquetReader::new(&log.folder, &mut Options::new(&[], &context.settings), context.zone)?;
                let (planner, fields) = (Planner::new(&context.settings)?, layout.fields.clone());
                Self::Matching(Box::new(Search { log: log.clone(), reader, planner, fields, condition }))
            }
            (SaveMode::Overwrite, None) if options.is_dynamic && !layout.partition_by.is_empty() => Self::Partitions,
            (SaveMode::Overwrite, None) => Self::Everything,
            _ => Self::Nothing,
        })
    }
}

fn canonical(frame: &Schema) -> Result<SchemaRef> {
    let fields =
        frame.fields().iter().map(|field| Ok(Field::new(field.name(), types::canonical(field.data_type())?, true)));
    Ok(Arc::new(Schema::new(fields.collect::<Result<Vec<_>>>()?)))
}

/// Whether a table that exists is to be written, by the save mode and by `txnVersion`.
async fn is_wanted(log: &Log, table: &SnapshotRef, mode: SaveMode, options: &WriteOptions) -> Result<bool> {
    if let Some((application, version)) = options.transaction()?
        && log.application_version(table, application).await? >= Some(version)
    {
        tracing::info!("{log} already has version {version} of the application {application}, so nothing is written");
        return Ok(false);
    }
    match mode {
        SaveMode::ErrorIfExists => bail!("{log} already exists; use the save mode overwrite or append"),
        SaveMode::Ignore => Ok(false),
        SaveMode::Append | SaveMode::Overwrite => Ok(true),
    }
}

#[async_trait]
impl PendingWrite for DeltaWrite {
    fn target(&self) -> String {
        self.path.clone()
    }

    fn plan(&self, input: Plan) -> Result<Plan> {
        let mut rows = TransformExec::plan(self.conform.clone(), input);
        if let Some(enforcer) = &self.enforcer {
            rows = enforcer.over(&rows)?;
        }
        let new = self.writer.plan(rows);
        let Some(kept) = &self.kept_rows else { return Ok(new) };
        Ok(UnionExec::try_new(vec![new, self.writer.plan(reset_plan_states(Arc::clone(&kept.plan))?)])?)
    }

    fn keeps_journal(&self) -> bool {
        true
    }

    async fn commit(mut self: Box<Self>, receipts: Vec<RecordBatch>) -> Result<u64> {
        let entry = Entry::default();
        match self.try_commit(&receipts, &entry).await {
            Ok(rows) => Ok(rows),
            Err(cause) if self.is_in_doubt => Err(entry.explain(cause)),
            Err(cause) => Err(self.abort(cause).await),
        }
    }

    async fn abort(self: Box<Self>, cause: Error) -> Error {
        self.discard_files().await;
        cause
    }
}
