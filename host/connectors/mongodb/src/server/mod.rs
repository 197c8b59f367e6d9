//! A collection on a server: the connection to it, and commands that survive a dropped connection or an election.

pub mod insert;
mod log;
mod outbox;
mod replacement;
mod send;
pub mod uri;
pub mod write;

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bson::{Bson, Document, RawDocumentBuf, doc};
use mongodb::Client;
use mongodb::error::{Error as DriverError, ErrorKind};
use mongodb::options::{Acknowledgment, AggregateOptions, ClientOptions, ReadPreference, SelectionCriteria};
use mongodb::raw_batch_cursor::RawBatchCursor;
use serde::{Deserialize, Serialize};
use stepwell_connector::Access;
use stepwell_error::{Error, Kind, Result, bail};
use tokio::sync::OnceCell;

use crate::bad_bson;
use uri::{Overrides, Uri};

const TIME_TO_CONNECT: Duration = Duration::from_secs(4);
/// Long enough for a replica set to miss its primary and elect another. The Java driver waits as long.
const TIME_TO_RECOVER: Duration = Duration::from_secs(30);
const PAUSE: Duration = Duration::from_millis(200);
/// The server's codes for a shutdown, a change of primary, and a network fault between its members.
const TRANSIENT_CODES: [i32; 13] = [6, 7, 89, 91, 134, 189, 262, 9001, 10107, 11600, 11602, 13435, 13436];
const DUPLICATE_KEY: i32 = 11000;

type Reply = Result<Document, DriverError>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Server {
    /// May hold a password, so it is never shown.
    uri: String,
    hosts: String,
    pub database: String,
    pub collection: String,
    #[serde(skip)]
    client: Arc<OnceCell<Client>>,
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.hosts, self.namespace())
    }
}

impl Server {
    pub fn new(
        access: &Access,
        uri: &str,
        database: Option<String>,
        collection: Option<String>,
        overrides: Overrides,
    ) -> Result<Self> {
        let uri = Uri::parse(uri, overrides, access)?;
        let Some(database) = database.or(uri.database) else {
            bail!("the MongoDB URI names no database; end it with one, as in {}://{}/orders", uri.scheme, uri.hosts);
        };
        let Some(collection) = collection.or(uri.collection) else { bail!("MongoDB needs the option `collection`") };
        if collection.contains(['$', '\0']) {
            bail!("`{collection}` cannot name a MongoDB collection");
        }
        Ok(Self { uri: uri.text, hosts: uri.hosts, database, collection, client: Arc::default() })
    }

    pub fn namespace(&self) -> String {
        format!("{}.{}", self.database, self.collection)
    }

    /// Another collection of the same database, over the same connections.
    fn sibling(&self, collection: String) -> Self {
        Self { collection, ..self.clone() }
    }

    /// The first call fails soon if no server answers. One that answers need not be a primary: commands wait for that.
    async fn client(&self) -> Result<&Client> {
        let connect = || async {
            let mut options = ClientOptions::parse(self.uri.as_str()).await?;
            options.server_selection_timeout.get_or_insert(TIME_TO_CONNECT);
            options.connect_timeout.get_or_insert(TIME_TO_CONNECT);
            options.app_name.get_or_insert_with(|| "stepwell".to_owned());
            let client = Client::with_options(options)?;
            let any_member = SelectionCriteria::ReadPreference(ReadPreference::Nearest { options: None });
            match client.database("admin").run_command(doc! { "ping": 1 }).selection_criteria(any_member).await {
                Err(error) if is_transient(&error) && !was_never_sent(&error) => Ok(client),
                outcome => outcome.map(|_| client),
            }
        };
        self.client.get_or_try_init(connect).await.map_err(|error| self.failure(&error))
    }

    /// What the URI asks for, except that a write is always acknowledged.
    async fn write_concern(&self) -> Result<Option<Document>> {
        let concern = self.client().await?.write_concern().filter(|all| all.w != Some(Acknowledgment::Nodes(0)));
        concern.map(bson::serialize_to_document).transpose().map_err(bad_bson)
    }

    async fn with_concern(&self, mut command: Document) -> Result<Document> {
        if let Some(concern) = self.write_concern().await? {
            command.insert("writeConcern", concern);
        }
        Ok(command)
    }

    /// Opens a cursor on a member that the read preference allows.
    pub async fn aggregate(&self, stages: Vec<Document>, options: AggregateOptions) -> Result<RawBatchCursor> {
        let collection = self.client().await?.database(&self.database).collection::<Document>(&self.collection);
        let mut recovery = Recovery::default();
        loop {
            match collection.aggregate(stages.clone()).with_options(options.clone()).batch().await {
                Ok(cursor) => return Ok(cursor),
                Err(error) if is_transient(&error) && recovery.pause(self).await => {}
                Err(error) => return Err(self.failure(&error)),
            }
        }
    }

    /// Runs a command that is safe to repeat, again if it is interrupted.
    async fn run(&self, command: Document) -> Result<Document> {
        self.attempt(&self.database, command).await?.reply.map_err(|error| self.failure(&error))
    }

    /// As [`Self::run`], for a command that writes. One that is not safe to repeat fails with the code `when_done`
    /// if an interrupted try has taken effect.
    async fn write(&self, command: Document, when_done: Option<i32>) -> Result<()> {
        let outcome = self.attempt(&self.database, self.with_concern(command).await?).await?;
        self.confirm(outcome, when_done)
    }

    fn confirm(&self, outcome: Outcome, when_done: Option<i32>) -> Result<()> {
        let is_done = |code: Option<i32>| outcome.was_interrupted && code == when_done && code.is_some();
        match &outcome.reply {
            Err(error) if is_done(command_code(error)) => Ok(()),
            Err(error) => Err(self.failure(error)),
            Ok(reply) => match write_errors(reply).find(|error| !is_done(code_of(error))) {
                Some(error) => Err(write_failure(error)),
                None => Ok(()),
            },
        }
    }

    /// As [`Self::run`], but the caller judges the server's last answer.
    pub async fn attempt(&self, database: &str, command: Document) -> Result<Outcome> {
        self.attempt_raw(database, || RawDocumentBuf::try_from(&command).map_err(bad_bson)).await
    }

    /// The driver takes the command, and making it again for another try is cheaper than copying it for every first.
    async fn attempt_raw(&self, database: &str, command: impl Fn() -> Result<RawDocumentBuf>) -> Result<Outcome> {
        let database = self.client().await?.database(database);
        let (mut recovery, mut was_interrupted) = (Recovery::default(), false);
        loop {
            let reply = database.run_raw_command(command()?).await;
            let is_interrupted = is_interrupted(&reply);
            was_interrupted |= is_interrupted && !reply.as_ref().is_err_and(was_never_sent);
            if !is_interrupted || !recovery.pause(self).await {
                return Ok(Outcome { reply, was_interrupted });
            }
        }
    }

    /// The entries of `listCollections` that match `filter`.
    async fn list(&self, filter: Document) -> Result<Vec<Document>> {
        Ok(first_batch(self.run(doc! { "listCollections": 1, "filter": filter }).await?))
    }

    async fn count(&self, query: Document) -> Result<u64> {
        Ok(number(&self.run(doc! { "count": &self.collection, "query": query }).await?, "n"))
    }

    pub fn failure(&self, error: &DriverError) -> Error {
        let hosts = &self.hosts;
        let message = match &*error.kind {
            ErrorKind::ServerSelection { message, .. } => {
                let cause = message.split_once("Error: Kind: ").and_then(|(_, rest)| rest.split(", labels").next());
                format!("cannot reach MongoDB at {hosts}: {}", cause.unwrap_or("no suitable server answered"))
            }
            ErrorKind::Authentication { message, .. } => format!("MongoDB at {hosts} refused the login: {message}"),
            ErrorKind::Command(error) => format!("MongoDB at {hosts}: {} ({})", error.message, error.code_name),
            other => format!("MongoDB at {hosts}: {other}"),
        };
        Error::of(if is_transient(error) { Kind::Transient } else { Kind::Other }, message)
    }
}

/// The waiting between the tries of one command.
#[derive(Default)]
struct Recovery {
    first_fault: Option<Instant>,
}

impl Recovery {
    /// Waits a little, unless it is time to give up.
    async fn pause(&mut self, server: &Server) -> bool {
        let first_fault = *self.first_fault.get_or_insert_with(|| {
            tracing::warn!("the connection to MongoDB at {} was interrupted; trying again", server.hosts);
            Instant::now()
        });
        if first_fault.elapsed() > TIME_TO_RECOVER {
            return false;
        }
        tokio::time::sleep(PAUSE).await;
        true
    }
}

pub struct Outcome {
    pub reply: Reply,
    /// A try may have taken effect that `reply` does not tell of.
    was_interrupted: bool,
}

impl Outcome {
    fn failed_with(&self, code: i32) -> bool {
        self.reply.as_ref().is_err_and(|error| command_code(error) == Some(code))
    }
}

pub fn first_batch(mut reply: Document) -> Vec<Document> {
    let batch = reply.get_document_mut("cursor").and_then(|cursor| cursor.get_array_mut("firstBatch"));
    let documents = batch.map(std::mem::take).unwrap_or_default().into_iter();
    documents.filter_map(|item| if let Bson::Document(document) = item { Some(document) } else { None }).collect()
}

/// A count, in whichever type the server chose for it.
fn number(document: &Document, name: &str) -> u64 {
    match document.get(name) {
        Some(Bson::Int32(count)) => *count as u64,
        Some(Bson::Int64(count)) => *count as u64,
        Some(Bson::Double(count)) => *count as u64,
        _ => 0,
    }
}

/// The errors within a reply that succeeded as a command.
fn write_errors(reply: &Document) -> impl Iterator<Item = &Document> {
    let of_documents = reply.get_array("writeErrors").into_iter().flatten().filter_map(|error| error.as_document());
    of_documents.chain(reply.get_document("writeConcernError"))
}

fn write_failure(error: &Document) -> Error {
    let reason = error.get_str("errmsg").unwrap_or("no reason given");
    if has_transient_code(error) {
        Error::of(Kind::Transient, format!("MongoDB did not finish a write: {reason}"))
    } else if error.contains_key("index") {
        Error::of(Kind::BadData, format!("MongoDB refused a document: {reason}"))
    } else {
        Error::new(format!("MongoDB could not meet the write concern: {reason}"))
    }
}

fn code_of(write_error: &Document) -> Option<i32> {
    write_error.get_i32("code").ok()
}

fn has_transient_code(write_error: &Document) -> bool {
    code_of(write_error).is_some_and(|code| TRANSIENT_CODES.contains(&code))
}

fn command_code(error: &DriverError) -> Option<i32> {
    match &*error.kind {
        ErrorKind::Command(error) => Some(error.code),
        _ => None,
    }
}

fn is_interrupted(reply: &Reply) -> bool {
    match reply {
        Ok(reply) => write_errors(reply).any(has_transient_code),
        Err(error) => is_transient(error),
    }
}

fn is_transient(error: &DriverError) -> bool {
    was_never_sent(error)
        || lost_the_answer(error)
        || command_code(error).is_some_and(|code| TRANSIENT_CODES.contains(&code))
}

fn was_never_sent(error: &DriverError) -> bool {
    matches!(*error.kind, ErrorKind::ServerSelection { .. })
}

/// The server may still be at work on the command.
fn lost_the_answer(error: &DriverError) -> bool {
    matches!(*error.kind, ErrorKind::Io(_) | ErrorKind::ConnectionPoolCleared { .. })
}
