//! The one transaction in which a server's table changes.
//!
//! A new table is filled under another name, and renamed at the end. In MySQL `CREATE` and `RENAME` commit at once,
//! and it is the single `RENAME` that makes the change all or nothing.

use std::sync::Arc;

use stepwell_error::{Result, bail};
use stepwell_spark_core::types;

use super::definition::column_list;
use super::receipt::Receipt;
use super::spool::ATTEMPT;
use super::{Change, Target};
use crate::datum::Datum;
use crate::dialect::Dialect;
use crate::names::TableName;
use crate::postgres::can_encode;
use crate::session::{Outcome, Rows, Session, StoredTable};

/// The tables that a write may make beside its own.
#[derive(Clone, Copy)]
pub(super) enum Staging {
    Spool,
    Replacement,
    /// The old table, between the rename and its end.
    Replaced,
}

impl Target {
    pub(super) fn staging(&self, role: Staging) -> TableName {
        let role = match role {
            Staging::Spool => "spool",
            Staging::Replacement => "new",
            Staging::Replaced => "old",
        };
        self.table.sibling(format!("stepwell_{role}_{}", self.id))
    }

    pub(super) fn spool_columns(&self) -> String {
        column_list(&self.schema, self.dialect(), |field| self.dialect().spool_type(field.data_type()))
    }
}

pub(super) struct Transaction {
    target: Arc<Target>,
    session: Box<dyn Session>,
    /// `None` to leave the table alone.
    change: Option<Change>,
    /// What follows `FROM` to give the rows that are yet to be moved to their table.
    waiting: Option<String>,
    is_transactional: bool,
}

impl Transaction {
    pub async fn begin(target: Arc<Target>, change: Change) -> Result<Self> {
        let (dialect, mut session) = (target.dialect(), target.database.connect().await?);
        let replacement = target.staging(Staging::Replacement);
        if dialect == Dialect::Postgres {
            session.run("BEGIN ISOLATION LEVEL READ COMMITTED").await?;
        } else {
            // Unlike `BEGIN`, this outlasts a `CREATE`.
            session.run("SET autocommit = 0").await?;
            if change.makes_table() {
                // An earlier attempt at the job may have left it.
                session.run(&format!("DROP TABLE IF EXISTS {}", replacement.quoted(dialect))).await?;
            }
        }
        if change.makes_table() {
            let definition = &target.options.definition;
            let create =
                definition.create(&replacement, &target.schema, |field| dialect.column_type(field.data_type()));
            session.run(&create).await?;
        }
        Ok(Self { target, session, change: Some(change), waiting: None, is_transactional: true })
    }

    fn makes_table(&self) -> bool {
        self.change.is_some_and(Change::makes_table)
    }

    /// The table that takes the rows.
    fn filled(&self) -> TableName {
        if self.makes_table() { self.target.staging(Staging::Replacement) } else { self.target.table.clone() }
    }

    async fn inspect(&mut self, table: &TableName) -> Result<StoredTable> {
        match self.session.inspect(table).await? {
            Some(stored) => Ok(stored),
            None => bail!("the table {table} has been dropped"),
        }
    }

    /// Sends the rows straight to their table where it can, and else to a temporary one.
    pub async fn load(&mut self, rows: Rows) -> Result<u64> {
        let (target, filled) = (self.target.clone(), self.filled());
        let stored = self.inspect(&filled).await?;
        let columns = target.columns_in(&stored)?;
        let mut pairs = target.schema.fields().iter().zip(&columns);
        let has_its_types =
            target.dialect() != Dialect::Postgres || pairs.all(|(field, column)| can_encode(field.data_type(), column));
        let may_touch_it = self.makes_table() || (self.change == Some(Change::Append) && stored.is_transactional);
        if may_touch_it && has_its_types && stored.takes_bulk_loads {
            return self.session.insert(&filled, &columns, rows).await;
        }

        let mut spool = target.staging(Staging::Spool);
        let mut ending = "";
        if target.dialect() == Dialect::Postgres {
            (spool, ending) = (TableName::unqualified(spool.name), " ON COMMIT DROP");
        }
        let name = spool.quoted(target.dialect());
        self.session.run(&format!("CREATE TEMPORARY TABLE {name} ({}){ending}", target.spool_columns())).await?;
        let columns = self.inspect(&spool).await?.columns;
        self.waiting = Some(name);
        self.session.insert(&spool, &columns, rows).await
    }

    /// Takes the rows that the attempts with these receipts left.
    pub async fn use_spool_of_cluster(&mut self, receipts: &[Receipt]) -> Result<()> {
        if receipts.is_empty() {
            return Ok(());
        }
        let attempts: Vec<_> = receipts.iter().map(|receipt| receipt.attempt.to_string()).collect();
        let spool = self.target.staging(Staging::Spool).quoted(self.target.dialect());
        let rows = format!("{spool} WHERE {ATTEMPT} IN ({})", attempts.join(", "));
        // PostgreSQL empties an unlogged table when it restarts after a crash.
        let expected = [vec![Some(Datum::Long(Receipt::total(receipts) as i64))]];
        match self.session.execute(&format!("SELECT count(*) FROM {rows}"), &[]).await? {
            Outcome::Rows { rows, .. } if rows == expected => {}
            _ => bail!("rows that the tasks wrote are missing from {spool}"),
        }
        self.waiting = Some(rows);
        Ok(())
    }

    /// Does all that can be done before the commit, and changes nothing that others can see.
    pub async fn settle(&mut self) -> Result<()> {
        if self.makes_table() {
            self.move_waiting_rows().await?;
            self.decide_again().await?;
        }
        let (dialect, table) = (self.target.dialect(), self.target.table.clone());
        if matches!(self.change, Some(Change::Append | Change::Truncate)) {
            self.is_transactional = self.inspect(&table).await?.is_transactional;
            if self.is_transactional {
                self.change_rows().await?;
            }
        }
        if dialect == Dialect::Postgres {
            let replacement = self.target.staging(Staging::Replacement).quoted(dialect);
            if self.change == Some(Change::Replace) {
                self.session.run(&format!("DROP TABLE {}", table.quoted(dialect))).await?;
            }
            let last = match self.makes_table() {
                true => format!("ALTER TABLE {replacement} RENAME TO {}", dialect.quote(&table.name)),
                false => format!("DROP TABLE IF EXISTS {replacement}"),
            };
            self.session.run(&last).await?;
        }
        Ok(())
    }

    /// Another write may have made or dropped the table while the job ran. Such writes take turns from here on.
    async fn decide_again(&mut self) -> Result<()> {
        let target = self.target.clone();
        let lock = match target.dialect() {
            Dialect::Postgres => "SELECT pg_advisory_xact_lock(hashtext(?))",
            _ => "SELECT GET_LOCK(SHA1(?), 3600)",
        };
        self.session.execute(lock, &[Some(Datum::String(format!("stepwell {}", target.table.name)))]).await?;
        let stored = self.session.inspect(&target.table).await?;
        self.change = target.decide(stored.as_ref())?;
        if !self.makes_table() {
            self.waiting = Some(target.staging(Staging::Replacement).quoted(target.dialect()));
        }
        Ok(())
    }

    async fn change_rows(&mut self) -> Result<()> {
        if self.change == Some(Change::Truncate) {
            let table = self.target.table.quoted(self.target.dialect());
            let empty = match (self.target.dialect(), self.target.options.cascades) {
                (Dialect::Postgres, true) => format!("TRUNCATE TABLE {} CASCADE", self.without_heirs(table).await?),
                (Dialect::Postgres, false) => format!("TRUNCATE TABLE {}", self.without_heirs(table).await?),
                // MySQL's `TRUNCATE` commits.
                _ => format!("DELETE FROM {table}"),
            };
            self.session.run(&empty).await?;
        }
        self.move_waiting_rows().await
    }

    /// Spark spares the tables that inherit from one. A partitioned table has no rows but those of its partitions.
    async fn without_heirs(&mut self, table: String) -> Result<String> {
        let sql = "SELECT 1 FROM pg_catalog.pg_class WHERE oid = pg_catalog.to_regclass(?) AND relkind = 'p'";
        Ok(match self.session.execute(sql, &[Some(Datum::String(table.clone()))]).await? {
            Outcome::Rows { rows, .. } if !rows.is_empty() => table,
            _ => format!("ONLY {table}"),
        })
    }

    async fn move_waiting_rows(&mut self) -> Result<()> {
        let Some(source) = self.waiting.take() else { return Ok(()) };
        let (dialect, filled) = (self.target.dialect(), self.filled());
        let stored = self.inspect(&filled).await?;
        let columns = self.target.columns_in(&stored)?;
        let mut values = Vec::new();
        for (field, column) in self.target.schema.fields().iter().zip(&columns) {
            let name = dialect.quote(field.name());
            // PostgreSQL turns a string into a `uuid`, a `jsonb` or an enum only when it is asked to.
            let is_text = *types::element(field.data_type()).unwrap_or(field.data_type()) == types::STRING;
            let needs_cast = dialect == Dialect::Postgres && is_text;
            values.push(if needs_cast { format!("CAST({name} AS {})", column.type_name) } else { name });
        }
        let names = dialect.quote_all(columns.iter().map(|column| &column.name));
        let (table, values) = (filled.quoted(dialect), values.join(", "));
        self.session.run(&format!("INSERT INTO {table} ({names}) SELECT {values} FROM {source}")).await
    }

    pub fn leaves_table_alone(&self) -> bool {
        self.change.is_none()
    }

    /// Whether a commit that the server refuses leaves the table as it was.
    pub fn can_be_undone(&self) -> bool {
        self.is_transactional
    }

    pub async fn commit(mut self) -> Result<()> {
        if !self.is_transactional {
            self.change_rows().await?;
        }
        self.session.run("COMMIT").await?;
        let dialect = self.target.dialect();
        if dialect != Dialect::MySql || !self.makes_table() {
            return Ok(());
        }
        let table = self.target.table.quoted(dialect);
        let [new, old] =
            [Staging::Replacement, Staging::Replaced].map(|role| self.target.staging(role).quoted(dialect));
        let rename = match self.change {
            Some(Change::Replace) => format!("RENAME TABLE {table} TO {old}, {new} TO {table}"),
            _ => format!("RENAME TABLE {new} TO {table}"),
        };
        self.session.run(&rename).await
    }
}
