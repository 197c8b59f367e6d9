//! A collection on a server: its address, the grants that reach it, and commands that survive a dropped connection.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bson::{Document, RawDocumentBuf};
use mongodb::error::{Error as DriverError, ErrorKind};
use mongodb::options::{Acknowledgment, AuthMechanism, ClientOptions, ConnectionString, HostInfo, ServerAddress, Tls};
use mongodb::{Client, Database};
use serde::{Deserialize, Serialize};
use stepwell_connector::Access;
use tokio::sync::OnceCell;

use stepwell_error::{Error, Result, bail};

const DEFAULT_PORT: u16 = 27017;
const TIME_TO_CONNECT: Duration = Duration::from_secs(4);
/// Long enough for a replica set to elect a new primary.
const TIME_TO_RECOVER: Duration = Duration::from_secs(12);
const PAUSE: Duration = Duration::from_millis(200);
/// The server's codes for a shutdown, a change of primary, and a network fault between its members.
const TRANSIENT_CODES: [i32; 12] = [6, 7, 89, 91, 189, 262, 9001, 10107, 11600, 11602, 13435, 13436];

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Server {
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
    /// `extra` options join those of the URI.
    pub fn new(
        access: &Access,
        uri: &str,
        database: Option<String>,
        collection: Option<String>,
        extra: &[(&str, String)],
    ) -> Result<Self> {
        let Some((scheme @ ("mongodb" | "mongodb+srv"), rest)) = uri.split_once("://") else {
            bail!("a MongoDB URI starts with mongodb://, mongodb+srv:// or file:");
        };
        // The login is cut off first, so that no message about the rest can quote a part of it.
        let (login, rest) = rest.split_at(rest.rfind('@').map_or(0, |at| at + 1));
        let unclear =
            || Error::new("in a MongoDB URI, percent-encode any : / ? # [ ] @ % in the user name or password");
        if login.contains(['/', '?']) {
            return Err(unclear());
        }
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, path) = rest.split_once('/').unwrap_or((rest, ""));
        let (uri_database, uri_collection) = path.split_once('.').unwrap_or((path, ""));
        let mut query: Vec<_> = query.split('&').filter(|pair| !pair.is_empty()).map(str::to_owned).collect();
        for (name, value) in extra {
            if !value.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-') {
                bail!("`{value}` is not a value of the MongoDB option {name}");
            }
            query.push(format!("{name}={value}"));
        }
        let rest = format!("{hosts}/{uri_database}{}{}", if query.is_empty() { "" } else { "?" }, query.join("&"));
        let uri = format!("{scheme}://{login}{rest}");
        let parsed = ConnectionString::parse(&uri).map_err(|_| {
            let stand_in = if login.is_empty() { "" } else { "user:password@" };
            match ConnectionString::parse(format!("{scheme}://{stand_in}{rest}")) {
                Err(error) => Error::new(format!("the MongoDB URI is not valid: {}", error.kind)),
                Ok(_) => unclear(),
            }
        })?;
        check_grants(access, &parsed)?;

        let Some(database) = database.or(parsed.default_database) else {
            bail!("the MongoDB URI names no database; end it with one, as in {scheme}://{hosts}/orders");
        };
        let Some(collection) = collection.or(Some(uri_collection.to_owned()).filter(|name| !name.is_empty())) else {
            bail!("MongoDB needs the option `collection`");
        };
        if collection.contains(['$', '\0']) {
            bail!("`{collection}` cannot name a MongoDB collection");
        }
        Ok(Self { uri, hosts: hosts.to_owned(), database, collection, client: Arc::default() })
    }

    pub fn namespace(&self) -> String {
        format!("{}.{}", self.database, self.collection)
    }

    /// Another collection of the same database, over the same connections.
    pub fn sibling(&self, collection: String) -> Self {
        Self { collection, ..self.clone() }
    }

    /// The first call fails at once if the server does not answer.
    pub async fn client(&self) -> Result<&Client> {
        let connect = || async {
            let mut options = ClientOptions::parse(self.uri.as_str()).await?;
            options.server_selection_timeout.get_or_insert(TIME_TO_CONNECT);
            options.connect_timeout.get_or_insert(TIME_TO_CONNECT);
            options.app_name.get_or_insert_with(|| "stepwell".to_owned());
            let client = Client::with_options(options)?;
            match client.database("admin").run_command(bson::doc! { "ping": 1 }).await {
                // The server is there, and later commands are repeated.
                Err(error) if matches!(*error.kind, ErrorKind::Io(_)) => Ok(client),
                outcome => outcome.map(|_| client),
            }
        };
        self.client.get_or_try_init(connect).await.map_err(|error| self.failure(&error))
    }

    pub fn is_connected(&self) -> bool {
        self.client.initialized()
    }

    pub async fn database(&self) -> Result<Database> {
        Ok(self.client().await?.database(&self.database))
    }

    /// What the URI asks for, except that a write is always acknowledged.
    pub async fn write_concern(&self) -> Result<Option<Document>> {
        let concern = self.client().await?.write_concern().filter(|all| all.w != Some(Acknowledgment::Nodes(0)));
        concern.map(bson::serialize_to_document).transpose().map_err(|error| Error::new(error.to_string()))
    }

    /// Runs a command that is safe to repeat, again if the connection drops.
    pub async fn run(&self, command: Document) -> Result<Document> {
        self.attempt(&self.database, command).await?.reply.map_err(|error| self.failure(&error))
    }

    pub(crate) async fn attempt(&self, database: &str, command: Document) -> Result<Outcome> {
        let command = RawDocumentBuf::try_from(command).map_err(|error| Error::new(error.to_string()))?;
        self.attempt_raw(database, &command).await
    }

    pub(crate) async fn attempt_raw(&self, database: &str, command: &RawDocumentBuf) -> Result<Outcome> {
        let database = self.client().await?.database(database);
        let mut first_fault: Option<Instant> = None;
        loop {
            let reply = database.run_raw_command(command.clone()).await;
            let was_interrupted = first_fault.is_some();
            if !is_transient(&reply) || first_fault.get_or_insert_with(Instant::now).elapsed() > TIME_TO_RECOVER {
                return Ok(Outcome { reply, was_interrupted });
            }
            if !was_interrupted {
                tracing::warn!("the connection to MongoDB at {} was interrupted; trying again", self.hosts);
            }
            tokio::time::sleep(PAUSE).await;
        }
    }

    pub fn failure(&self, error: &DriverError) -> Error {
        let hosts = &self.hosts;
        Error::new(match &*error.kind {
            ErrorKind::ServerSelection { message, .. } => {
                let cause = message.split_once("Error: Kind: ").and_then(|(_, rest)| rest.split(", labels").next());
                format!("cannot reach MongoDB at {hosts}: {}", cause.unwrap_or("no suitable server answered"))
            }
            ErrorKind::Authentication { message, .. } => format!("MongoDB at {hosts} refused the login: {message}"),
            ErrorKind::Command(error) => format!("MongoDB at {hosts}: {} ({})", error.message, error.code_name),
            other => format!("MongoDB at {hosts}: {other}"),
        })
    }
}

pub(crate) struct Outcome {
    pub reply: Result<Document, DriverError>,
    /// An earlier try may have taken effect.
    pub was_interrupted: bool,
}

impl Outcome {
    pub fn failed_with(&self, code: i32) -> bool {
        self.reply.as_ref().is_err_and(|error| matches!(&*error.kind, ErrorKind::Command(error) if error.code == code))
    }
}

/// The errors within a reply that succeeded as a command.
pub(crate) fn write_errors(reply: &Document) -> impl Iterator<Item = &Document> {
    let of_documents = reply.get_array("writeErrors").into_iter().flatten().filter_map(|error| error.as_document());
    of_documents.chain(reply.get_document("writeConcernError"))
}

fn is_transient(reply: &Result<Document, DriverError>) -> bool {
    match reply {
        Ok(reply) => write_errors(reply).any(|error| error.get_i32("code").is_ok_and(|c| TRANSIENT_CODES.contains(&c))),
        Err(error) => match &*error.kind {
            ErrorKind::Io(_) | ErrorKind::ConnectionPoolCleared { .. } | ErrorKind::ServerSelection { .. } => true,
            ErrorKind::Command(error) => TRANSIENT_CODES.contains(&error.code),
            _ => false,
        },
    }
}

/// A URI can name hosts, sockets and key files, and can ask for the machine's own credentials.
fn check_grants(access: &Access, uri: &ConnectionString) -> Result<()> {
    match &uri.host_info {
        HostInfo::DnsRecord(name) => access.check_host(name, DEFAULT_PORT)?,
        HostInfo::HostIdentifiers(addresses) => {
            for address in addresses {
                match address {
                    ServerAddress::Tcp { host, port } => access.check_host(host, port.unwrap_or(DEFAULT_PORT))?,
                    socket => drop(access.check_local_write(&socket.to_string())?),
                }
            }
        }
        _ => bail!("the MongoDB URI names its hosts in a way that is not supported"),
    }
    if let Some(Tls::Enabled(tls)) = &uri.tls {
        for path in tls.ca_file_path.iter().chain(&tls.cert_key_file_path) {
            access.check_local_read(&path.to_string_lossy())?;
        }
    }
    let mechanism = uri.credential.as_ref().and_then(|credential| credential.mechanism.as_ref());
    if mechanism == Some(&AuthMechanism::MongoDbOidc) && !access.is_everything() {
        bail!("only a bundled package may log in to MongoDB with this machine's identity (MONGODB-OIDC)");
    }
    Ok(())
}
