//! How to reach an S3 bucket: Hadoop's `fs.s3a.*` options, then the AWS environment, then the AWS profile.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::{env, fmt, fs};

use serde::{Deserialize, Serialize};
use stepwell_connector::Access;
use url::Url;

use stepwell_connector::Options;
use stepwell_error::{Context, Result, bail};

/// The most that CopyObject takes.
const MAX_SINGLE_COPY: u64 = 5_000_000_000;

/// A bucket and its client's configuration. It travels to executors inside plans.
#[derive(Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Bucket {
    pub name: String,
    /// `None` for Amazon's own in the bucket's region.
    pub(super) endpoint: Option<String>,
    pub(super) region: Option<String>,
    pub(super) access_key: Option<String>,
    pub(super) secret_key: Option<String>,
    pub(super) session_token: Option<String>,
    pub(super) is_anonymous: bool,
    /// Asks for the machine's own role even though the endpoint is not Amazon's.
    pub(super) wants_instance_role: bool,
    pub(super) requester_pays: bool,
    /// As the header `x-amz-server-side-encryption` spells it.
    pub(super) encryption: Option<String>,
    pub(super) encryption_key: Option<String>,
    pub(super) retry_limit: u32,
    pub(super) throttle_retry_limit: u32,
    /// Larger objects are copied in parts.
    pub(super) multipart_threshold: u64,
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
        let mut bucket = Bucket::new(name);
        for (key, (value, given)) in chosen {
            if key == "endpoint" {
                let url = endpoint(value, is_plain)?;
                if given {
                    access.check_host(url.host_str().unwrap_or_default(), url.port_or_known_default().unwrap_or(0))?;
                }
                bucket.endpoint = Some(url.into());
            } else {
                bucket.configure(key, value)?;
            }
        }
        bucket.add_ambient()?;
        if let Some(region) = bucket.region.as_ref().filter(|region| !is_region(region)) {
            bail!("'{region}' is not an AWS region");
        }
        Ok(Arc::new(bucket))
    }
}

/// A region becomes part of a host name, so it must not be able to name another host.
pub(super) fn is_region(text: &str) -> bool {
    text.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
}

fn endpoint(text: &str, is_plain: bool) -> Result<Url> {
    if text.contains('@') {
        bail!("an S3 endpoint cannot hold credentials; use the options fs.s3a.access.key and fs.s3a.secret.key");
    }
    let scheme = if is_plain { "http" } else { "https" };
    let full = if text.contains("://") { text.to_owned() } else { format!("{scheme}://{text}") };
    let url = Url::parse(&full).cannot("use the S3 endpoint", text)?;
    if !matches!(url.scheme(), "http" | "https") || url.query().is_some() || url.fragment().is_some() {
        bail!("cannot use the S3 endpoint {text}: it must be a plain http:// or https:// URL");
    }
    Ok(url)
}

/// A size as Hadoop writes it: `1048576` or `128M`.
fn parse_size(text: &str) -> Option<u64> {
    let text = text.trim().to_ascii_lowercase();
    let digits = text.trim_end_matches(char::is_alphabetic);
    let power = ["", "k", "m", "g", "t"].iter().position(|unit| *unit == &text[digits.len()..])?;
    digits.parse::<u64>().ok()?.checked_mul(1 << (10 * power))
}

pub(super) fn environment_variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

impl Bucket {
    /// The limits on retries are s3a's.
    pub(super) fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            retry_limit: 7,
            throttle_retry_limit: 20,
            multipart_threshold: MAX_SINGLE_COPY,
            ..Self::default()
        }
    }

    fn configure(&mut self, option: &str, value: &str) -> Result<()> {
        let text = Some(value.to_owned());
        let count = || value.trim().parse::<u32>().cannot("use", format!("the option fs.s3a.{option}={value}"));
        let is_unsupported = ["assumed.role", "aws.credentials", "proxy", "encryption"];
        match option {
            "access.key" => self.access_key = text,
            "secret.key" => self.secret_key = text,
            "session.token" => self.session_token = text,
            "endpoint.region" => self.region = text,
            "requester.pays.enabled" => self.requester_pays = value.eq_ignore_ascii_case("true"),
            "encryption.algorithm" | "server-side-encryption-algorithm" if value == "AES256" => self.encryption = text,
            "encryption.algorithm" | "server-side-encryption-algorithm" if value == "SSE-KMS" => {
                self.encryption = Some("aws:kms".to_owned());
            }
            "encryption.key" | "server-side-encryption.key" => self.encryption_key = text,
            "aws.credentials.provider" if value.ends_with("AnonymousAWSCredentialsProvider") => {
                self.is_anonymous = true;
            }
            "aws.credentials.provider" if !value.contains("AssumedRole") => {
                self.wants_instance_role = value.contains("Instance");
            }
            "retry.limit" => self.retry_limit = count()?,
            "retry.throttle.limit" => self.throttle_retry_limit = count()?,
            "multipart.threshold" => match parse_size(value) {
                Some(size) => self.multipart_threshold = size.min(MAX_SINGLE_COPY),
                None => bail!("the option fs.s3a.{option} must be a size such as 128M, not '{value}'"),
            },
            // Path style works everywhere, and the endpoint has taken the choice of TLS.
            "path.style.access" | "connection.ssl.enabled" | "impl" => {}
            _ if is_unsupported.iter().any(|part| option.contains(part)) => {
                bail!(Unsupported: "the option fs.s3a.{option} is not supported")
            }
            _ => tracing::warn!("the option fs.s3a.{option} is not supported and has no effect"),
        }
        Ok(())
    }

    /// Fills what the options left open from the environment, then from the profile.
    fn add_ambient(&mut self) -> Result<()> {
        let profile = profile(&environment_variable("AWS_PROFILE").unwrap_or_else(|| "default".to_owned()));
        if self.access_key.is_none() && self.secret_key.is_none() {
            // The three belong together, so they come from one place.
            let is_in_environment = environment_variable("AWS_ACCESS_KEY_ID").is_some();
            let find = |name: &str| match is_in_environment {
                true => environment_variable(name),
                false => profile.get(&name.to_lowercase()).cloned(),
            };
            self.access_key = find("AWS_ACCESS_KEY_ID");
            self.secret_key = find("AWS_SECRET_ACCESS_KEY");
            self.session_token = find("AWS_SESSION_TOKEN").or(self.session_token.take());
        }
        let find = |variables: &[&str], in_profile: &str| {
            variables.iter().find_map(|name| environment_variable(name)).or_else(|| profile.get(in_profile).cloned())
        };
        if self.region.is_none() {
            self.region = find(&["AWS_REGION", "AWS_DEFAULT_REGION"], "region");
        }
        if self.endpoint.is_none()
            && let Some(text) = find(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"], "endpoint_url")
        {
            self.endpoint = Some(endpoint(&text, false)?.into());
        }
        Ok(())
    }

    pub(super) fn first_region(&self) -> &str {
        self.region.as_deref().unwrap_or("us-east-1")
    }

    /// An endpoint that was given holds for every region, so no answer of a server can lead to another host.
    pub(super) fn url_in(&self, region: &str) -> String {
        match &self.endpoint {
            Some(endpoint) => format!("{}/{}", endpoint.trim_end_matches('/'), self.name),
            None => format!("https://s3.{region}.amazonaws.com/{}", self.name),
        }
    }

    pub(super) fn is_at_amazon(&self) -> bool {
        let Ok(url) = Url::parse(&self.url_in(self.first_region())) else { return false };
        url.host_str().is_some_and(|host| host.ends_with(".amazonaws.com") || host.ends_with(".amazonaws.com.cn"))
    }
}

/// A profile's entries in the AWS configuration and credentials files.
fn profile(name: &str) -> BTreeMap<String, String> {
    let mut entries = BTreeMap::new();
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_region_changes_the_host_only_within_amazon() {
        let mut bucket = Bucket::new("data");
        assert_eq!(bucket.url_in("eu-west-1"), "https://s3.eu-west-1.amazonaws.com/data");
        bucket.endpoint = Some("http://127.0.0.1:9000/".to_owned());
        assert_eq!(bucket.url_in("eu-west-1"), "http://127.0.0.1:9000/data");
        assert!(!is_region("x.example/") && !is_region("x@y"));
    }

    #[test]
    fn sizes_have_hadoops_units() {
        let sizes = ["7", "5M", " 2g", "1.5G", "M", "5MB", "99999999999T"].map(parse_size);
        assert_eq!(sizes, [Some(7), Some(5 << 20), Some(2 << 30), None, None, None, None]);
    }
}
