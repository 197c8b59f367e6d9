//! How to reach an S3 bucket: Hadoop's `fs.s3a.*` options, then the AWS environment, then the AWS profile.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};
use std::time::Duration;
use std::{env, fmt, fs, io};

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::{ClientOptions, ObjectStore, RetryConfig};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use url::Url;

use crate::error::{Context, Result, fail};
use crate::options::Options;
use stepwell_connector::Access;

const KEY: &str = "aws_access_key_id";
const SECRET: &str = "aws_secret_access_key";
const TOKEN: &str = "aws_session_token";
const REGION: &str = "aws_region";
const ENDPOINT: &str = "aws_endpoint";
const ANONYMOUS: &str = "aws_skip_signature";

type Config = BTreeMap<String, String>;

/// A bucket and its client's configuration, by `object_store`'s names. It travels to executors inside plans.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Bucket {
    pub name: String,
    config: Config,
    /// Asks for the machine's own role even though the endpoint is not Amazon's usual one.
    wants_role: bool,
}

/// Keeps the secrets out of plans' descriptions and logs.
impl fmt::Debug for Bucket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Bucket").field(&self.name).finish()
    }
}

/// The `fs.s3a.*` options of one read or write: the name's rest, the value, and whether the caller gave it.
pub(crate) struct S3Options(Vec<(String, String, bool)>);

impl S3Options {
    pub fn take(options: &mut Options) -> Self {
        Self(options.hadoop("fs.s3a."))
    }

    pub fn bucket(&self, name: &str, access: &Access) -> Result<Arc<Bucket>> {
        let own = format!("bucket.{name}.");
        let mut chosen = BTreeMap::new();
        for given in [false, true] {
            let options = || self.0.iter().filter(move |option| option.2 == given);
            let general = options().filter(|option| !option.0.starts_with("bucket."));
            chosen.extend(general.map(|(key, value, _)| (key.as_str(), (value, given))));
            chosen.extend(options().filter_map(|(key, value, _)| Some((key.strip_prefix(&own)?, (value, given)))));
        }
        let is_plain = chosen.get("connection.ssl.enabled").is_some_and(|(value, _)| *value == "false");
        let mut bucket = Bucket { name: name.to_owned(), config: Config::new(), wants_role: false };
        for (key, (value, given)) in chosen {
            if key == "endpoint" {
                let url = endpoint(value, is_plain)?;
                if given {
                    access.check_host(url.host_str().unwrap_or_default(), url.port_or_known_default().unwrap_or(0))?;
                }
                bucket.config.insert(ENDPOINT.to_owned(), url.into());
            } else {
                bucket.configure(key, value)?;
            }
        }
        bucket.add_ambient();
        let region = bucket.config.get(REGION).map_or("", String::as_str);
        // The region becomes part of a host name.
        if !region.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
            fail!("'{region}' is not an AWS region");
        }
        Ok(Arc::new(bucket))
    }
}

fn endpoint(text: &str, is_plain: bool) -> Result<Url> {
    let scheme = if is_plain { "http" } else { "https" };
    let full = if text.contains("://") { text.to_owned() } else { format!("{scheme}://{text}") };
    let url = Url::parse(&full).cannot("use the S3 endpoint", text)?;
    if !matches!(url.scheme(), "http" | "https") || url.query().is_some() || url.fragment().is_some() {
        fail!("cannot use the S3 endpoint {text}: it must be a plain http:// or https:// URL");
    }
    Ok(url)
}

impl Bucket {
    fn configure(&mut self, option: &str, value: &str) -> Result<()> {
        let (key, value) = match (option, value) {
            ("access.key", _) => (KEY, value),
            ("secret.key", _) => (SECRET, value),
            ("session.token", _) => (TOKEN, value),
            ("endpoint.region", _) => (REGION, value),
            ("requester.pays.enabled", _) => ("aws_request_payer", value),
            ("encryption.algorithm" | "server-side-encryption-algorithm", "AES256") => {
                ("aws_server_side_encryption", value)
            }
            ("encryption.algorithm" | "server-side-encryption-algorithm", "SSE-KMS") => {
                ("aws_server_side_encryption", "aws:kms")
            }
            ("encryption.key" | "server-side-encryption.key", _) => ("aws_sse_kms_key_id", value),
            ("aws.credentials.provider", _) if value.ends_with("AnonymousAWSCredentialsProvider") => {
                (ANONYMOUS, "true")
            }
            ("aws.credentials.provider", _) if !value.contains("AssumedRole") => {
                self.wants_role = value.contains("Instance");
                return Ok(());
            }
            // Path style works everywhere, and the endpoint has taken the choice of TLS.
            ("path.style.access" | "connection.ssl.enabled" | "impl", _) => return Ok(()),
            _ if ["assumed.role", "aws.credentials", "proxy", "encryption"]
                .iter()
                .any(|part| option.contains(part)) =>
            {
                fail!("the option fs.s3a.{option} is not supported")
            }
            _ => {
                tracing::warn!("the option fs.s3a.{option} is not supported and has no effect");
                return Ok(());
            }
        };
        self.config.insert(key.to_owned(), value.to_owned());
        Ok(())
    }

    /// Fills what the options left open from the environment, then from the profile.
    fn add_ambient(&mut self) {
        let variable = |name: &str| env::var(name).ok().filter(|value| !value.is_empty());
        let profile = profile(&variable("AWS_PROFILE").unwrap_or_else(|| "default".to_owned()));
        if !self.config.contains_key(KEY) && !self.config.contains_key(SECRET) {
            let from_environment = variable("AWS_ACCESS_KEY_ID").is_some();
            for key in [KEY, SECRET, TOKEN] {
                let value = if from_environment { variable(&key.to_uppercase()) } else { profile.get(key).cloned() };
                self.config.extend(value.map(|value| (key.to_owned(), value)));
            }
        }
        for (key, variables, in_profile) in [
            (REGION, ["AWS_REGION", "AWS_DEFAULT_REGION"].as_slice(), "region"),
            (ENDPOINT, &["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"], "endpoint_url"),
        ] {
            let value = variables.iter().find_map(|name| variable(name)).or_else(|| profile.get(in_profile).cloned());
            if let Some(value) = value {
                self.config.entry(key.to_owned()).or_insert(value);
            }
        }
    }

    /// One client a configuration, so that connections are reused.
    pub fn client(&self) -> io::Result<Arc<dyn ObjectStore>> {
        static CLIENTS: LazyLock<Mutex<HashMap<Bucket, Arc<dyn ObjectStore>>>> = LazyLock::new(Mutex::default);
        let mut clients = CLIENTS.lock();
        if let Some(client) = clients.get(self) {
            return Ok(Arc::clone(client));
        }
        let connection = ClientOptions::new().with_allow_http(true).with_timeout(Duration::from_secs(300));
        let mut builder = self.role()?.with_bucket_name(&self.name).with_client_options(connection);
        for (key, value) in &self.config {
            builder = builder.with_config(key.parse()?, value);
        }
        let client = builder.with_retry(RetryConfig { max_retries: 5, ..RetryConfig::default() }).build()?;
        Ok(Arc::clone(clients.entry(self.clone()).or_insert(Arc::new(client))))
    }

    /// Without keys, this process's own role signs: a web identity, a container's or an instance's.
    fn role(&self) -> io::Result<AmazonS3Builder> {
        let mut builder = AmazonS3Builder::new();
        if [KEY, SECRET, ANONYMOUS].iter().any(|key| self.config.contains_key(*key)) {
            return Ok(builder);
        }
        let mut is_described = false;
        for (name, value) in
            env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()))
        {
            let is_relevant = ["AWS_ACCESS", "AWS_SECRET", "AWS_SESSION", "AWS_ROLE", "AWS_WEB", "AWS_CONTAINER"];
            if is_relevant.iter().any(|prefix| name.starts_with(prefix))
                && let Ok(key) = name.to_lowercase().parse::<AmazonS3ConfigKey>()
            {
                builder = builder.with_config(key, value);
                is_described = true;
            }
        }
        let is_disabled = env::var("AWS_EC2_METADATA_DISABLED").is_ok_and(|value| value.eq_ignore_ascii_case("true"));
        let is_elsewhere = self.config.get(ENDPOINT).is_some_and(|endpoint| !endpoint.contains(".amazonaws.com"));
        if !is_described && (is_disabled || (is_elsewhere && !self.wants_role)) {
            return Err(io::Error::other(
                "there are no AWS credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, \
                 or the options fs.s3a.access.key and fs.s3a.secret.key",
            ));
        }
        Ok(builder)
    }
}

/// A profile's entries in the AWS configuration and credentials files.
fn profile(name: &str) -> Config {
    let mut entries = Config::new();
    for (variable, file) in [("AWS_CONFIG_FILE", "config"), ("AWS_SHARED_CREDENTIALS_FILE", "credentials")] {
        let path = env::var_os(variable).map(PathBuf::from).or_else(|| Some(dirs::home_dir()?.join(".aws").join(file)));
        let text = path.and_then(|path| fs::read_to_string(path).ok()).unwrap_or_default();
        let mut is_ours = false;
        for line in text.lines().map(str::trim) {
            if let Some(section) = line.strip_prefix('[').and_then(|line| line.strip_suffix(']')) {
                is_ours = section.strip_prefix("profile ").unwrap_or(section).trim() == name;
            } else if is_ours && let Some((key, value)) = line.split_once('=') {
                entries.insert(key.trim().to_lowercase(), value.trim().to_owned());
            }
        }
    }
    entries
}
