//! One table: where its rows are, and how they are read and written.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

use arrow::datatypes::{Field, Fields, Schema, SchemaRef};
use parking_lot::Mutex;
use serde_json::{Value, json};
use stepwell_connector::{
    CallContext, Command, Connector, Destination, ReadRequest, Registry, SaveMode, Storage, Table, take_option,
};
use stepwell_spark::Relation;

use super::scan::TableScan;
use crate::{Caller, Frame, Result, Session};

/// Spark's default for a table. Its connector also answers for the folders of other formats' tables.
pub(super) const DEFAULT_FORMAT: &str = "parquet";

pub(crate) struct StoredTable {
    /// For messages.
    pub(super) name: String,
    pub(super) place: Place,
    pub(super) partition_by: Vec<String>,
    /// The columns as they were declared or found. In a table of plain files, the partition columns come last.
    pub(super) columns: SchemaRef,
    /// Whether reads pass `columns` on, because the source does not record its own.
    pub(super) imposes_columns: bool,
    /// Whether dropping the table deletes its folder.
    pub(super) is_managed: bool,
    /// That of the step that made the table.
    pub(super) context: CallContext,
    /// Also set when a table of other columns takes its place.
    pub(super) is_dropped: AtomicBool,
    /// What a rehearsal has written.
    pub(super) rehearsed: Mutex<Option<Relation>>,
}

/// A format, with the path and the options that reach the rows.
#[derive(Clone)]
pub(super) struct Place {
    pub connectors: Registry,
    pub format: &'static str,
    pub storage: Storage,
    pub path: Option<String>,
    pub options: Vec<(String, String)>,
}

impl Place {
    pub fn new(connectors: &Registry, format: Option<&str>, mut options: Vec<(String, String)>) -> Result<Self> {
        let (connector, format) = connectors.find(format.unwrap_or(DEFAULT_FORMAT))?;
        let path = take_option(&mut options, "path");
        Ok(Self { connectors: connectors.clone(), format, storage: connector.storage(), path, options })
    }

    fn connector(&self) -> Result<&dyn Connector> {
        Ok(self.connectors.find(self.format)?.0)
    }

    pub async fn read(&self, schema: Option<SchemaRef>, context: &CallContext) -> Result<Table> {
        let (format, paths) = (self.format.to_owned(), Vec::from_iter(self.path.clone()));
        self.connector()?.read(ReadRequest { format, paths, schema, options: self.options.clone() }, context).await
    }

    /// Asks about the folder. `more` holds the command's other arguments.
    pub async fn ask(&self, command: &str, mut more: Value, context: &CallContext) -> Result<Value> {
        more["path"] = json!(self.path);
        more["options"] = json!(self.options);
        let command =
            Command { format: DEFAULT_FORMAT.into(), name: command.into(), arguments: more, is_rehearsal: false };
        self.connectors.find(DEFAULT_FORMAT)?.0.command(command, context).await
    }

    /// Whether this is a folder that is missing or holds nothing.
    pub async fn is_vacant(&self, context: &CallContext) -> Result<bool> {
        Ok(self.storage != Storage::Elsewhere && self.ask("is-vacant", json!({}), context).await? == true)
    }

    pub fn destination(&self, mode: SaveMode, partition_by: &[String]) -> Destination {
        let mut options = self.options.clone();
        if self.storage == Storage::Files {
            // Among a table's options, this is the reader's.
            options.retain(|(name, _)| !name.eq_ignore_ascii_case("mode"));
        }
        let (format, path) = (self.format.to_owned(), self.path.clone());
        Destination { format, path, mode, partition_by: partition_by.to_vec(), options }
    }
}

impl StoredTable {
    /// What is stored at this moment. `None` if nothing is yet.
    pub(super) async fn read(&self) -> Result<Option<Table>> {
        if self.place.is_vacant(&self.context).await? {
            return Ok(None);
        }
        let schema = self.imposes_columns.then(|| self.columns.clone());
        self.place.read(schema, &self.context).await.map(Some)
    }

    /// The columns at this moment. A source that records its own may have gained some.
    pub(super) fn current_columns(&self, session: &Session) -> Result<SchemaRef> {
        let is_known = self.imposes_columns || self.rehearsed.lock().is_some();
        let found = if is_known { None } else { session.shared.engine.wait(self.read())? };
        Ok(self.columns_of(found))
    }

    /// All nullable.
    fn columns_of(&self, stored: Option<Table>) -> SchemaRef {
        let columns = stored.map_or_else(|| self.columns.clone(), |table| table.provider.schema());
        let nullable = |field: &Arc<Field>| Field::new(field.name(), field.data_type().clone(), true);
        Arc::new(Schema::new(columns.fields().iter().map(nullable).collect::<Fields>()))
    }

    pub(super) fn frame(self: &Arc<Self>, session: &Session) -> Result<Frame> {
        if let Some(rows) = self.rehearsed.lock().clone() {
            return Ok(Frame::new(session, rows));
        }
        let columns = self.columns_of(session.shared.engine.wait(self.read())?.map(Table::with_file_metadata));
        session.frame_of(Arc::new(TableScan { table: self.clone(), columns: columns.clone() }), &columns)
    }

    pub(super) fn delete_files(&self, session: &Session, caller: &Caller) -> Result<()> {
        if !session.is_rehearsal() {
            let context = session.call_context(caller.access.clone());
            session.shared.engine.wait(self.place.ask("delete", json!({}), &context))?;
        }
        Ok(())
    }
}

/// Who is writing, and the count of rows that their progress shows.
#[derive(Clone, Copy)]
pub struct Writer<'a> {
    pub caller: &'a Caller,
    pub progress: &'a Arc<AtomicU64>,
}
