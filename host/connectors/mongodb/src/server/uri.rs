//! A connection string as MongoDB's Java driver takes it, made into one that the Rust driver takes.

use std::collections::BTreeMap;

use mongodb::options::{AuthMechanism, ConnectionString, HostInfo, ServerAddress, Tls};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use stepwell_connector::{Access, Options};
use stepwell_error::{Context, Error, Result, bail};

use crate::options::filled;

const DEFAULT_PORT: u16 = 27017;
/// The one option that may be repeated.
const TAGS: &str = "readpreferencetags";

/// Connector options, and the names that they have in a URI.
const CONNECTOR_OPTIONS: [(&str, &str); 6] = [
    ("writeConcern.w", "w"),
    ("writeConcern.journal", "journal"),
    ("writeConcern.wTimeoutMS", "wtimeoutms"),
    ("readPreference.name", "readpreference"),
    ("readConcern.level", "readconcernlevel"),
    ("localThreshold", "localthresholdms"),
];

/// Older names, and the ones that win over them.
const OLDER_NAMES: [(&str, &str); 4] =
    [("wtimeout", "wtimeoutms"), ("j", "journal"), ("fsync", "journal"), ("sslinvalidhostnameallowed", ANY_HOSTNAME)];
const ANY_HOSTNAME: &str = "tlsallowinvalidhostnames";

const FLAGS: [&str; 11] = [
    "directconnection",
    "journal",
    "loadbalanced",
    "retryreads",
    "retrywrites",
    "slaveok",
    "ssl",
    "tls",
    "tlsallowinvalidcertificates",
    ANY_HOSTNAME,
    "tlsinsecure",
];

/// These tune the Java driver's pool, sockets and objects, and change nothing that is read or stored.
const WITHOUT_EFFECT: [&str; 10] = [
    "gssapiservicename",
    "maxlifetimems",
    "safe",
    "serverselectiontryonce",
    "sockettimeoutms",
    "streamtype",
    "timeoutms",
    "uuidrepresentation",
    "waitqueuemultiple",
    "waitqueuetimeoutms",
];

/// The connector options that win over a URI's, as they would stand in it.
pub struct Overrides(Vec<(&'static str, String)>);

impl Overrides {
    pub fn take(options: &mut Options) -> Result<Self> {
        // Encoded, so that a value cannot bring another option with it.
        let encoded = |value: &str| utf8_percent_encode(value.trim(), NON_ALPHANUMERIC).to_string();
        let mut overrides = Vec::new();
        for (option, name) in CONNECTOR_OPTIONS {
            overrides.extend(filled(options, option).map(|value| (name, encoded(&value))));
        }
        if let Some(text) = filled(options, "readPreference.tagSets") {
            let sets: Vec<BTreeMap<String, String>> =
                serde_json::from_str(&text).cannot("read", "the option readPreference.tagSets as strict JSON")?;
            for set in sets {
                let tags: Vec<_> = set.iter().map(|(tag, value)| format!("{tag}:{value}")).collect();
                overrides.push((TAGS, encoded(&tags.join(","))));
            }
        }
        Ok(Self(overrides))
    }
}

/// A URI that the caller may use.
pub struct Uri {
    /// For the driver. It may hold a password.
    pub text: String,
    pub scheme: String,
    pub hosts: String,
    pub database: Option<String>,
    pub collection: Option<String>,
}

impl Uri {
    pub fn parse(given: &str, overrides: Overrides, access: &Access) -> Result<Self> {
        let Some((scheme @ ("mongodb" | "mongodb+srv"), rest)) = given.split_once("://") else {
            bail!("a MongoDB URI starts with mongodb://, mongodb+srv:// or file:");
        };
        // The login is cut off first, so that no message about the rest can quote a part of it.
        let (login, rest) = rest.split_at(end_of_login(rest));
        let unclear =
            || Error::new("in a MongoDB URI, percent-encode any : / ? # [ ] @ % in the user name or password");
        if login.contains(['/', '?']) {
            return Err(unclear());
        }
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, path) = rest.split_once('/').unwrap_or((rest, ""));
        let (database, collection) = path.split_once('.').unwrap_or((path, ""));

        let mut query = Query::parse(query)?;
        query.apply(overrides);
        query.translate()?;
        let rest = format!("{hosts}/{database}{}", query.text());
        let text = format!("{scheme}://{login}{rest}");
        let parsed = ConnectionString::parse(&text).map_err(|_| {
            let stand_in = if login.is_empty() { "" } else { "user:password@" };
            match ConnectionString::parse(format!("{scheme}://{stand_in}{rest}")) {
                Err(error) => Error::new(format!("the MongoDB URI is not valid: {}", error.kind)),
                Ok(_) => unclear(),
            }
        })?;
        // Grants are checked on the very text that the driver gets.
        check_grants(access, &parsed)?;
        let collection = Some(decoded(collection)).filter(|name| !name.is_empty());
        Ok(Self { text, scheme: scheme.into(), hosts: hosts.into(), database: parsed.default_database, collection })
    }
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

/// After the last `@`, but for those in an application's name, as in Azure's `appName=@account@`.
fn end_of_login(rest: &str) -> usize {
    let lower = rest.to_ascii_lowercase();
    let app_name = lower.find("?appname=").or(lower.find("&appname=").filter(|at| rest[..*at].contains('?')));
    rest[..app_name.unwrap_or(rest.len())].rfind('@').map_or(0, |at| at + 1)
}

/// A URI's options by lower-case name, with their values still encoded.
#[derive(Default)]
struct Query {
    options: BTreeMap<String, String>,
    tag_sets: Vec<String>,
}

impl Query {
    /// `;` parts options as `&` does, and the last of a repeated option wins.
    fn parse(text: &str) -> Result<Self> {
        let mut query = Self::default();
        for part in text.split('&') {
            let is_several = part.split(';').all(|pair| pair.is_empty() || pair.contains('='));
            for pair in part.split(if is_several { ';' } else { '&' }).filter(|pair| !pair.is_empty()) {
                let Some((name, value)) = pair.split_once('=') else {
                    bail!("the MongoDB URI is not valid: its option `{pair}` has no value");
                };
                query.set(&name.to_lowercase(), value);
            }
        }
        for (older, name) in OLDER_NAMES {
            if let Some(value) = query.options.remove(older) {
                query.options.entry(name.to_owned()).or_insert(value);
            }
        }
        Ok(query)
    }

    fn set(&mut self, name: &str, value: &str) {
        if name == TAGS {
            self.tag_sets.push(value.to_owned());
        } else {
            self.options.insert(name.to_owned(), value.to_owned());
        }
    }

    fn is(&self, name: &str, value: &str) -> bool {
        self.options.get(name).is_some_and(|set| set.eq_ignore_ascii_case(value))
    }

    fn apply(&mut self, Overrides(overrides): Overrides) {
        let is_primary =
            |(name, value): &(&str, String)| *name == "readpreference" && value.eq_ignore_ascii_case("primary");
        if overrides.iter().any(is_primary) {
            // These chose among secondaries.
            self.tag_sets.clear();
            self.options.remove("maxstalenessseconds");
        }
        if overrides.iter().any(|(name, _)| *name == TAGS) {
            self.tag_sets.clear();
        }
        overrides.iter().for_each(|(name, value)| self.set(name, value));
    }

    fn translate(&mut self) -> Result<()> {
        self.refuse_the_unsupported()?;
        self.options.retain(|name, _| !WITHOUT_EFFECT.contains(&name.as_str()));
        for (name, value) in self.options.iter_mut().filter(|(name, _)| FLAGS.contains(&name.as_str())) {
            *value = match value.to_lowercase().as_str() {
                "true" | "yes" | "1" => "true".to_owned(),
                "false" | "no" | "0" => "false".to_owned(),
                _ => bail!("the MongoDB URI is not valid: its option {name} must be true or false"),
            };
        }
        if self.options.remove("slaveok").is_some_and(|flag| flag == "true") {
            self.options.entry("readpreference".to_owned()).or_insert_with(|| "secondaryPreferred".to_owned());
        }
        if self.options.remove(ANY_HOSTNAME).is_some_and(|flag| flag == "true") {
            tracing::warn!(
                "tlsAllowInvalidHostnames has no effect: a certificate is checked with its name, or not at all"
            );
        }
        if self.is("tls", "false") || self.is("ssl", "false") {
            self.options.remove("tlsinsecure");
        }
        // As a server does, pass over a compressor that is not known.
        if let Some(names) = self.options.remove("compressors").map(|names| decoded(&names).to_lowercase()) {
            let known: Vec<_> = names.split(',').filter(|name| ["snappy", "zlib", "zstd"].contains(name)).collect();
            if !known.is_empty() {
                self.set("compressors", &known.join(","));
            }
        }
        self.translate_limits();
        Ok(())
    }

    /// The Java driver has values that stand for no limit, and allows faster heartbeats.
    fn translate_limits(&mut self) {
        const FASTEST_HEARTBEAT_MS: i64 = 500;
        let number = |query: &Self, name: &str| query.options.get(name)?.parse::<i64>().ok();
        let unlimited = i32::MAX.to_string();
        if number(self, "maxpoolsize") == Some(0) {
            self.set("maxpoolsize", &unlimited);
        }
        if number(self, "serverselectiontimeoutms").is_some_and(i64::is_negative) {
            self.set("serverselectiontimeoutms", &unlimited);
        }
        if number(self, "heartbeatfrequencyms").is_some_and(|pause| pause < FASTEST_HEARTBEAT_MS) {
            self.set("heartbeatfrequencyms", &FASTEST_HEARTBEAT_MS.to_string());
        }
    }

    fn refuse_the_unsupported(&self) -> Result<()> {
        if self.options.keys().any(|name| name.starts_with("proxy")) {
            bail!(Unsupported: "the MongoDB URI asks for a SOCKS proxy (proxyHost), and only direct connections are supported");
        }
        if self.options.contains_key("tlscertificatekeyfilepassword") {
            bail!(Unsupported: "tlsCertificateKeyFilePassword is not supported; give a key file that is not encrypted");
        }
        match ["GSSAPI", "MONGODB-AWS", "MONGODB-CR"].iter().find(|mechanism| self.is("authmechanism", mechanism)) {
            Some(mechanism) => bail!(Unsupported:
                "authMechanism={mechanism} is not supported; SCRAM-SHA-256, SCRAM-SHA-1, MONGODB-X509, PLAIN and MONGODB-OIDC are"
            ),
            None => Ok(()),
        }
    }

    fn text(&self) -> String {
        let options = self.options.iter().map(|(name, value)| format!("{name}={value}"));
        let pairs: Vec<_> = options.chain(self.tag_sets.iter().map(|tags| format!("{TAGS}={tags}"))).collect();
        if pairs.is_empty() { String::new() } else { format!("?{}", pairs.join("&")) }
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
        _ => bail!(Unsupported: "the MongoDB URI names its hosts in a way that is not supported"),
    }
    if let Some(Tls::Enabled(tls)) = &uri.tls {
        for path in tls.ca_file_path.iter().chain(&tls.cert_key_file_path) {
            access.check_local_read(&path.to_string_lossy())?;
        }
    }
    let mechanism = uri.credential.as_ref().and_then(|credential| credential.mechanism.as_ref());
    if mechanism == Some(&AuthMechanism::MongoDbOidc) && !access.is_everything() {
        bail!(Denied: "only a bundled package may log in to MongoDB with this machine's identity (MONGODB-OIDC)");
    }
    Ok(())
}
