//! Connections that outlive a step, and single statements on them.
//!
//! | Command | Arguments | Result |
//! | --- | --- | --- |
//! | `connect` | `options`: pairs of name and value, with `url` among them | `connection`, `database` |
//! | `execute` | `connection`, `sql`, `parameters` | `rows` with `names` and `rows`, or `count` |
//! | `close` | `connection` | null |
//!
//! Each parameter, and each value of a row, is null or a [`Datum`].

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json};
use stepwell_connector::journal::Entry;
use stepwell_connector::{Access, CallContext, Command, Right};
use stepwell_error::{Context, Result, bail};

use crate::database::{Database, Driver};
use crate::datum::Datum;
use crate::dialect::Dialect;
use crate::read::ReadOptions;
use crate::session::{Outcome, Session};
use crate::write::WriteOptions;

/// The open connections, by ids that cannot be guessed.
#[derive(Default)]
pub struct Connections(Mutex<HashMap<String, Arc<tokio::sync::Mutex<Connection>>>>);

struct Connection {
    database: Database,
    /// What it was opened for. Whoever uses it needs the same grants.
    rights: Vec<Right>,
    session: Box<dyn Session>,
    entry: Entry,
    /// How many statements other than queries it has run.
    changes: u64,
}

#[derive(Deserialize)]
#[serde(tag = "command", content = "arguments", rename_all = "lowercase")]
enum Request {
    Connect { options: Vec<(String, String)> },
    Execute { connection: String, sql: String, parameters: Vec<Option<Datum>> },
    Close { connection: String },
}

impl Connections {
    pub async fn serve(&self, command: Command, context: &CallContext) -> Result<Value> {
        let request = json!({ "command": command.name, "arguments": command.arguments });
        match serde_json::from_value(request).cannot("run", "the jdbc command")? {
            Request::Connect { options } => {
                let connection = Connection::open(&options, command.is_rehearsal, context).await?;
                let id = uuid::Uuid::new_v4().simple().to_string();
                let reply = json!({ "connection": id, "database": connection.database.to_string() });
                self.0.lock().insert(id, Arc::new(connection.into()));
                Ok(reply)
            }
            Request::Execute { connection, sql, parameters } => {
                let Some(connection) = self.0.lock().get(&connection).cloned() else {
                    bail!("the connection is closed");
                };
                let mut connection = connection.lock().await;
                connection.check_grants(&context.access)?;
                if command.is_rehearsal && !is_query(&sql) {
                    tracing::info!("this run changes nothing, so a statement for {} is left out", connection.database);
                    return Ok(json!(Outcome::Count(0)));
                }
                Ok(json!(connection.execute(&sql, &parameters).await?))
            }
            Request::Close { connection } => {
                self.0.lock().remove(&connection);
                Ok(Value::Null)
            }
        }
    }
}

impl Connection {
    async fn open(options: &[(String, String)], is_rehearsal: bool, context: &CallContext) -> Result<Self> {
        let (mut database, mut options) = Database::parse(options, context.zone)?;
        // Applications give one set of properties to every step.
        options.accept(ReadOptions::NAMES);
        options.accept(WriteOptions::NAMES);
        options.refuse_the_rest(database.dialect().name())?;

        let mut rights = vec![Right::Read];
        database.authorize(&context.access, Right::Read)?;
        if let Driver::Sqlite(config) = &mut database.driver {
            if is_rehearsal {
                config.stand_in_if_missing();
            } else if config.allow_writes_if_granted(&context.access) {
                rights.push(Right::Write);
            }
        }
        let mut session = database.connect().await?;
        if is_rehearsal {
            // A statement that looks like a query may still call a function that writes.
            let read_only = match database.dialect() {
                Dialect::Postgres => "SET default_transaction_read_only = on",
                Dialect::MySql => "SET SESSION TRANSACTION READ ONLY",
                Dialect::Sqlite => "PRAGMA query_only = ON",
            };
            session.run(read_only).await?;
        }
        Ok(Self { database, rights, session, entry: Entry::default(), changes: 0 })
    }

    fn check_grants(&self, access: &Access) -> Result<()> {
        match &self.database.driver {
            Driver::Postgres(config) => config.server.check_grants(access),
            Driver::MySql(config) => config.server.check_grants(access),
            Driver::Sqlite(config) => self.rights.iter().try_for_each(|right| config.check_grants(access, *right)),
        }
    }

    async fn execute(&mut self, sql: &str, parameters: &[Option<Datum>]) -> Result<Outcome> {
        let may_change = !is_query(sql);
        if may_change {
            self.entry.announce(format!("may have run {}", self.describe_changes(self.changes + 1)))?;
        }
        let outcome = self.session.execute(sql, parameters).await;
        let is_in_doubt = outcome.as_ref().is_err_and(|error| error.kind() == stepwell_error::Kind::Transient);
        if may_change && !is_in_doubt {
            self.changes += u64::from(outcome.is_ok());
            match self.changes {
                0 => self.entry.clear(),
                count => self.entry.record(format!("ran {}", self.describe_changes(count))),
            }
        }
        outcome.cannot("run the statement on", &self.database)
    }

    /// The statements themselves may hold passwords.
    fn describe_changes(&self, count: u64) -> String {
        let statements = if count == 1 { "statement" } else { "statements" };
        format!("{count} {statements} other than a query on {}", self.database)
    }
}

/// Whether the words of a statement show that it only reads.
fn is_query(sql: &str) -> bool {
    const OPENINGS: [&str; 8] = ["select", "with", "values", "table", "show", "describe", "desc", "explain"];
    const CHANGES: [&str; 5] = ["insert", "update", "delete", "merge", "into"];
    let mut rest = sql;
    let sql = loop {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == '(');
        let comment_end = if rest.starts_with("--") { "\n" } else { "*/" };
        match rest.split_once(comment_end) {
            Some((_, after)) if rest.starts_with("--") || rest.starts_with("/*") => rest = after,
            _ => break rest,
        }
    };
    let outside_strings = sql.split('\'').step_by(2).collect::<Vec<_>>().join(" ").to_ascii_lowercase();
    let is_single = !outside_strings.trim_end().trim_end_matches(';').contains(';');
    let mut words = outside_strings.split(|c: char| !c.is_alphanumeric() && c != '_');
    let opens_as_query = words.next().is_some_and(|first| OPENINGS.contains(&first));
    is_single && opens_as_query && !words.any(|word| CHANGES.contains(&word))
}
