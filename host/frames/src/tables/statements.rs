//! Carries out SQL's statements about databases and tables.

use std::sync::Arc;

use stepwell_connector::SaveMode;
use stepwell_error::bail;
use stepwell_spark::{IfExists, Insertion, Relation, TableStatement};

use super::stored::{Place, Writer};
use super::{DEFAULT_DATABASE, Database, Entry, check_new_name, no_such_database, plain};
use crate::{Caller, Frame, Result, Session};

impl Session {
    /// Gives the rows of a statement that has any.
    pub(crate) fn run_table_statement(
        &self,
        caller: &Caller,
        statement: TableStatement<Relation>,
    ) -> Result<Option<Frame>> {
        let writer = Writer { caller, progress: &Arc::default() };
        match statement {
            TableStatement::CreateTable { name, source, rows: None, existing } => {
                self.create_table(caller, &name, source, existing)?;
            }
            TableStatement::CreateTable { name, source, rows: Some(rows), existing } => {
                let mode = match existing {
                    IfExists::Fail => SaveMode::ErrorIfExists,
                    IfExists::Keep => SaveMode::Ignore,
                    IfExists::Replace => SaveMode::Overwrite,
                };
                self.create_from(writer, &self.entry(caller, &name)?.0, source, mode, &Frame::new(self, rows))?;
            }
            TableStatement::CreateView { name, columns, rows, existing } => {
                let rows = Frame::new(self, rows);
                let rows = if columns.is_empty() { rows } else { rows.with_names(&columns)? };
                self.create_lasting_view(caller, &name, rows, existing)?;
            }
            TableStatement::Insert { table, insertion, rows } => {
                self.insert(writer, &table, &insertion, &Frame::new(self, rows))?;
            }
            TableStatement::Export { source, rows } => {
                let place = Place::new(self.connectors(), source.format.as_deref(), source.options)?;
                let destination = place.destination(SaveMode::Overwrite, &source.partition_by);
                if !self.is_rehearsal() {
                    Frame::new(self, rows).write(caller, destination, Arc::default())?;
                }
            }
            TableStatement::Truncate { table } => self.truncate(writer, &table)?,
            TableStatement::Refresh { table } => drop(self.view(caller, &table)?),
            TableStatement::Describe { table } => return self.describe_table(caller, &table).map(Some),
            TableStatement::ShowTables { database, pattern } => {
                return self.show_tables(caller, database.as_deref(), pattern.as_deref()).map(Some);
            }
            TableStatement::ShowDatabases { pattern } => {
                return self.show_databases(caller, pattern.as_deref()).map(Some);
            }
            TableStatement::CreateDatabase { name, location, if_not_exists } => {
                self.create_database(caller, &plain(&name), location, if_not_exists)?;
            }
            TableStatement::DropDatabase { name, if_exists, cascade } => {
                self.drop_database(caller, &plain(&name), if_exists, cascade)?;
            }
            TableStatement::UseDatabase { name } => {
                if !self.has_database(caller, &name)? {
                    return Err(no_such_database(&name));
                }
                *self.tables().current.write() = plain(&name);
            }
        }
        Ok(None)
    }

    fn create_lasting_view(&self, caller: &Caller, name: &str, rows: Frame, existing: IfExists) -> Result<()> {
        let (name, old) = self.entry(caller, name)?;
        check_new_name(&name.table)?;
        match (old, existing) {
            (Some(_), IfExists::Keep) => Ok(()),
            (None, _) | (Some(Entry::View(_)), IfExists::Replace) => self.tables().put(&name, Entry::View(rows.table)),
            (Some(_), _) => bail!("the table or view `{name}` already exists"),
        }
    }

    fn truncate(&self, writer: Writer<'_>, name: &str) -> Result<()> {
        let table = self.writable_table(writer.caller, name)?;
        if !table.is_managed {
            bail!("TRUNCATE TABLE takes only a table in the warehouse, and `{name}` is external");
        }
        let nothing = self.from_batches(table.current_columns(self)?, Vec::new())?;
        let everything = vec![("partitionOverwriteMode".to_owned(), "static".to_owned())];
        self.insert_into(writer, &table, &Insertion { overwrite: true, ..Insertion::default() }, &nothing, everything)
    }

    fn create_database(
        &self,
        caller: &Caller,
        name: &str,
        location: Option<String>,
        if_not_exists: bool,
    ) -> Result<()> {
        caller.check_all_views("create a database")?;
        check_new_name(name)?;
        let mut databases = self.tables().databases.write();
        if databases.contains_key(name) && !if_not_exists {
            bail!("the database `{name}` already exists");
        }
        databases.entry(name.to_owned()).or_insert(Database { location, ..Database::default() });
        Ok(())
    }

    /// Deletes the folders of its managed tables, and nothing else that its own folder holds.
    fn drop_database(&self, caller: &Caller, name: &str, if_exists: bool, cascade: bool) -> Result<()> {
        caller.check_all_views("drop a database")?;
        if name == DEFAULT_DATABASE {
            bail!("the database `{DEFAULT_DATABASE}` cannot be dropped");
        }
        let tables =
            self.tables().databases.read().get(name).map(|found| Vec::from_iter(found.entries.keys().cloned()));
        let tables = match tables {
            None if if_exists => return Ok(()),
            None => return Err(no_such_database(name)),
            Some(tables) => tables,
        };
        if !tables.is_empty() && !cascade {
            bail!("the database `{name}` still holds {}; CASCADE drops them too", tables.join(", "));
        }
        for table in tables {
            self.drop_table(caller, &format!("{name}.{table}"), false)?;
        }
        self.tables().databases.write().remove(name);
        Ok(())
    }
}
