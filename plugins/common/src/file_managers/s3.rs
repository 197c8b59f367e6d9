//! `S3FileConnector` and its manager, whose paths are keys of one bucket.

use stepwell_sdk::Result;

use crate::connectors::Login;
use crate::fields::Fields;
use crate::options::Pairs;
use crate::steps::s3::credential_options;

pub struct Bucket {
    /// `s3://NAME`.
    url: String,
    options: Pairs,
    login: Login,
}

impl Bucket {
    pub fn new(mut fields: Fields) -> Result<Self> {
        let name = fields.text("bucket")?.ok_or("the `bucket` of the S3 file manager has no value")?;
        let name = name.split_once("://").map_or(name.as_str(), |(_, name)| name).trim_matches('/');
        let mut options = Pairs::new();
        for (field, option) in [("region", "fs.s3a.endpoint.region"), ("endpoint", "fs.s3a.endpoint")] {
            options.extend(fields.text(field)?.map(|value| (option.into(), value)));
        }
        Ok(Self { url: format!("s3://{name}"), options, login: Login::take(&mut fields)? })
    }

    pub fn url(&self, path: &str) -> String {
        let is_url = ["s3://", "s3a://", "s3n://"].iter().any(|scheme| path.starts_with(scheme));
        let key = path.strip_prefix("./").unwrap_or(path).trim_start_matches('/');
        if is_url { path.into() } else { format!("{}/{key}", self.url) }
    }

    /// The bucket comes as a URL.
    pub fn bucket_and_key(&self, path: &str) -> (String, String) {
        let url = self.url(path);
        let rest = url.split_once("://").map_or("", |(_, rest)| rest);
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
        (format!("s3://{bucket}"), key.into())
    }

    pub fn options(&self) -> Result<Pairs> {
        let keys = self.login.credential()?.map(credential_options).transpose()?;
        Ok([self.options.clone(), keys.unwrap_or_default()].concat())
    }
}
