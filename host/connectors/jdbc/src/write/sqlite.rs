//! A write to SQLite. A writer there shuts out every reader, those of its own job too, so the rows wait in files
//! beside the database, and the commit does all the work in one transaction.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{DataType, Decimal128Type, Field};
use async_trait::async_trait;
use futures::{StreamExt, stream};
use stepwell_connector::PendingWrite;
use stepwell_connector::nodes::{Plan, TransformExec};
use stepwell_error::{Context, Error, Result, bail};

use super::receipt::Receipt;
use super::spool::{Place, SpoolFolder, Spooler};
use super::{Change, Target};
use crate::database::Driver;
use crate::dialect::Dialect;
use crate::session::Session;
use crate::sqlite::{self, LONG_DECIMAL, fits_a_number};

const DIALECT: Dialect = Dialect::Sqlite;

struct SqliteWrite {
    target: Target,
    spool: SpoolFolder,
}

pub(super) async fn begin(target: Target) -> Result<Option<Box<dyn PendingWrite>>> {
    let Driver::Sqlite(sqlite::Config { path: Some(path), .. }) = &target.database.driver else {
        bail!(Bug: "it is not a SQLite file");
    };
    // To connect would make the file, which a job that fails should not leave.
    let stored = match path.exists() {
        true => target.database.connect().await?.inspect(&target.table).await?,
        false => None,
    };
    if target.decide(stored.as_ref())?.is_none() {
        return Ok(None);
    }
    let spool = SpoolFolder::create(path.with_file_name(format!(".stepwell_spool_{}", target.id)))?;
    Ok(Some(Box::new(SqliteWrite { target, spool })))
}

impl SqliteWrite {
    /// Does all but the `COMMIT`. `None` if the table has appeared since the write began, and is to be left alone.
    async fn fill(&self, receipts: &[Receipt]) -> Result<Option<Box<dyn Session>>> {
        let Target { database, table, schema, options, .. } = &self.target;
        let mut session = database.connect().await?;
        session.run("BEGIN IMMEDIATE").await?;
        let stored = session.inspect(table).await?;
        let Some(change) = self.target.decide(stored.as_ref())? else { return Ok(None) };
        match change {
            Change::Replace => session.run(&format!("DROP TABLE {}", table.quoted(DIALECT))).await?,
            Change::Truncate => session.run(&format!("DELETE FROM {}", table.quoted(DIALECT))).await?,
            Change::Create | Change::Append => {}
        }
        if change.makes_table() {
            let long_decimals = self.find_long_decimals(receipts)?;
            let create = options.definition.create(table, schema, |field: &Field| match field.data_type() {
                DataType::Decimal128(precision, scale) if long_decimals.contains(field.name()) => {
                    Some(format!("{LONG_DECIMAL}({precision},{scale})"))
                }
                other => DIALECT.column_type(other),
            });
            session.run(&create).await?;
        }
        let Some(stored) = session.inspect(table).await? else { bail!("the table was not made") };
        let columns = self.target.columns_in(&stored)?;
        let count = session.insert(table, &columns, stream::iter(self.spool.read(receipts)).boxed()).await?;
        if count != Receipt::total(receipts) {
            bail!("rows are missing from {}", self.spool.0.display());
        }
        Ok(Some(session))
    }

    /// The columns with a decimal that has more digits than SQLite's numbers keep.
    fn find_long_decimals(&self, receipts: &[Receipt]) -> Result<HashSet<String>> {
        let (fields, mut names) = (self.target.schema.fields(), HashSet::new());
        if !fields.iter().any(|field| matches!(field.data_type(), DataType::Decimal128(16.., _))) {
            return Ok(names);
        }
        for batch in self.spool.read(receipts) {
            for (field, array) in fields.iter().zip(batch?.columns()) {
                if let Some(decimals) = array.as_primitive_opt::<Decimal128Type>()
                    && decimals.iter().flatten().any(|unscaled| !fits_a_number(unscaled, decimals.scale()))
                {
                    names.insert(field.name().clone());
                }
            }
        }
        Ok(names)
    }

    async fn publish(&self, receipts: &[Receipt]) -> Result<u64> {
        let filled = self.target.cancel.run_until_cancelled(self.fill(receipts)).await;
        let Some(mut session) = filled.ok_or_else(Error::cancelled)?.cannot("write", self.target.name())? else {
            return Ok(0);
        };
        let rows = Receipt::total(receipts);
        self.target.announce(rows)?;
        session.run("COMMIT").await.cannot("write", self.target.name())?;
        self.target.record(rows);
        Ok(rows)
    }
}

#[async_trait]
impl PendingWrite for SqliteWrite {
    fn target(&self) -> String {
        self.target.name()
    }

    fn plan(&self, input: Plan) -> Result<Plan> {
        let (target, schema) = (self.target.name(), self.target.schema.clone());
        let spooler = Spooler { target, schema, place: Place::Folder(self.spool.0.clone()) };
        Ok(TransformExec::plan(Arc::new(spooler), input))
    }

    fn keeps_journal(&self) -> bool {
        true
    }

    async fn commit(self: Box<Self>, receipts: Vec<RecordBatch>) -> Result<u64> {
        self.publish(&Receipt::all(&receipts)).await.map_err(|cause| self.target.unchanged(cause))
    }

    async fn abort(self: Box<Self>, cause: Error) -> Error {
        self.target.unchanged(cause)
    }
}
