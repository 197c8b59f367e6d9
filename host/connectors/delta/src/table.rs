//! A table's rows, for plans.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use arrow::datatypes::{Field, FieldRef, Fields, Schema, SchemaRef};
use async_trait::async_trait;
use chrono::{DateTime, Utc};
use datafusion::catalog::{Session, TableProvider};
use datafusion::error::Result as EngineResult;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use delta_kernel::SnapshotRef;
use stepwell_connector::Table;
use stepwell_connector::nodes::Plan;
use stepwell_error::{Context, Result, bail};
use stepwell_files::{DataFile, ParquetReader};
use stepwell_spark_core::{same_name, types};
use tokio::sync::Mutex;

use crate::log::{LiveFile, Log, skipping};
use crate::{features, schema};

pub(crate) struct DeltaTable {
    log: Log,
    reader: ParquetReader,
    snapshot: SnapshotRef,
    /// The table's own columns, and then the file column if there is one.
    fields: Fields,
    file_column: Option<String>,
    /// By their paths in the log.
    only: Option<HashSet<String>>,
    /// Set if each job reads the version that is then the latest, as on Spark.
    latest: Option<Mutex<Option<VersionOfJob>>>,
}

/// Lets every scan of one job read the same version.
struct VersionOfJob {
    started: DateTime<Utc>,
    snapshot: SnapshotRef,
}

impl DeltaTable {
    pub fn new(log: Log, reader: ParquetReader, snapshot: SnapshotRef, fields: Fields) -> Self {
        Self { log, reader, snapshot, fields, file_column: None, only: None, latest: None }
    }

    pub fn only(self, files: Option<HashSet<String>>) -> Self {
        Self { only: files, ..self }
    }

    /// Adds a column with the path that the log has for each row's file.
    pub fn with_file_column(self, name: Option<String>) -> Result<Self> {
        let Some(name) = name else { return Ok(self) };
        if schema::position(&self.fields, &name).is_some() {
            bail!("cannot read {}: it has a column {name}, and that name is needed for another", self.log);
        }
        let column = Arc::new(Field::new(&name, types::STRING, true));
        Ok(Self { fields: self.fields.iter().cloned().chain([column]).collect(), file_column: Some(name), ..self })
    }

    pub fn following_the_log(self) -> Self {
        Self { latest: Some(Mutex::default()), ..self }
    }

    pub fn into_table(self) -> Table {
        Table::of_files(Arc::new(self), false)
    }

    fn is_file_column(&self, field: &Field) -> bool {
        self.file_column.as_ref() == Some(field.name())
    }

    async fn snapshot_for(&self, session: &dyn Session) -> Result<SnapshotRef> {
        let Some(latest) = &self.latest else { return Ok(Arc::clone(&self.snapshot)) };
        let started = session.execution_props().query_execution_start_time;
        let mut latest = latest.lock().await;
        if let Some(known) = latest.as_ref().filter(|known| Some(known.started) == started) {
            return Ok(Arc::clone(&known.snapshot));
        }
        let snapshot = self.log.existing().await?;
        self.check_still_readable(&snapshot).cannot("read", &self.log)?;
        *latest = started.map(|started| VersionOfJob { started, snapshot: Arc::clone(&snapshot) });
        Ok(snapshot)
    }

    fn check_still_readable(&self, snapshot: &SnapshotRef) -> Result<()> {
        features::check_for_reading(snapshot)?;
        let (before, now) = (schema::to_arrow(&self.snapshot.schema())?, schema::to_arrow(&snapshot.schema())?);
        for old in before.iter().filter(|old| schema::position(&self.fields, old.name()).is_some()) {
            let new = schema::position(&now, old.name()).map(|index| now[index].data_type());
            if !new.is_some_and(|new| schema::fits(old.data_type(), new)) {
                bail!("its column {} was changed or removed after the frame was made; read it again", old.name());
            }
        }
        Ok(())
    }

    fn data_file(&self, file: &LiveFile, constants: &Fields) -> Result<DataFile> {
        file.refuse_deletion_vector().cannot("read", &self.log)?;
        let constant = |field: &FieldRef| {
            let value = if self.is_file_column(field) { Some(&*file.path) } else { file.partition_value(field.name()) };
            (field.name().clone(), value.map(str::to_owned))
        };
        Ok(DataFile {
            path: file.decoded_path(),
            size: file.size,
            modified: file.written_at,
            constants: constants.iter().map(constant).collect(),
        })
    }
}

impl fmt::Debug for DeltaTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "DeltaTable({})", self.log)
    }
}

#[async_trait]
impl TableProvider for DeltaTable {
    fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(self.fields.iter().chain(&ParquetReader::metadata_fields()).cloned().collect::<Fields>()))
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    /// Filters only leave out files here. The plan applies them to the rows.
    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> EngineResult<Vec<TableProviderFilterPushDown>> {
        use TableProviderFilterPushDown::{Inexact, Unsupported};
        Ok(filters.iter().map(|filter| if filter.is_volatile() { Unsupported } else { Inexact }).collect())
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> EngineResult<Plan> {
        let snapshot = self.snapshot_for(session).await?;
        let partition_columns = snapshot.table_configuration().metadata().partition_columns();
        let is_constant = |field: &&FieldRef| {
            self.is_file_column(field) || partition_columns.iter().any(|name| same_name(name, field.name()))
        };
        let constants: Fields = self.fields.iter().filter(is_constant).cloned().collect();

        let mut files = self.log.files(&snapshot, skipping::predicate(filters, &snapshot)).await?;
        files.retain(|file| self.only.as_ref().is_none_or(|only| only.contains(&file.path)));
        let files = files.iter().map(|file| self.data_file(file, &constants)).collect::<Result<_>>()?;
        let parquet = self.reader.table(files, &self.fields, &constants, filters, session).await?;
        parquet.scan(session, projection, &[], limit).await
    }
}
