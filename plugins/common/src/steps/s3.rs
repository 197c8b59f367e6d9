//! S3Steps. Keys reach the host as `fs.s3a.*` options of the one read or write.

use stepwell_sdk::{Frame, Result, bail, step};

use crate::fields::Fields;
use crate::options::{Pairs, ReaderOptions, WriterOptions};

const NAMESPACE: &str = "com.acxiom.aws.steps";

/// Reads an object, a prefix or a glob from S3.
#[step("S3Steps.readFromPath", namespace = NAMESPACE)]
pub fn read_from_path(
    /// `s3://BUCKET/KEY`, `s3a://BUCKET/KEY` or `BUCKET/KEY`.
    path: String,
    /// Without a key, the usual AWS credentials apply.
    access_key_id: Option<String>,
    /// The key's secret.
    secret_access_key: Option<String>,
    /// The account of `role`.
    account_id: Option<String>,
    /// Refused together with `accountId`: assuming a role is not supported.
    role: Option<String>,
    /// Not used.
    partition: Option<String>,
    /// Not used.
    duration: Option<String>,
    /// The `format` (`parquet` if none), a `schema`, and Spark's reader `options`.
    options: Option<ReaderOptions>,
) -> Result<Frame> {
    read_from_paths(vec![path], access_key_id, secret_access_key, account_id, role, partition, duration, options)
}

/// Reads several objects, prefixes or globs from S3 as one DataFrame.
#[step("S3Steps.readFromPaths", namespace = NAMESPACE)]
pub fn read_from_paths(
    /// As for `readFromPath`.
    paths: Vec<String>,
    /// Without a key, the usual AWS credentials apply.
    access_key_id: Option<String>,
    /// The key's secret.
    secret_access_key: Option<String>,
    /// The account of `role`.
    account_id: Option<String>,
    /// Refused together with `accountId`: assuming a role is not supported.
    role: Option<String>,
    /// Not used.
    _partition: Option<String>,
    /// Not used.
    _duration: Option<String>,
    /// The `format` (`parquet` if none), a `schema`, and Spark's reader `options`.
    options: Option<ReaderOptions>,
) -> Result<Frame> {
    let mut reader = options.unwrap_or_default();
    reader.options.extend(key_options(access_key_id, secret_access_key, account_id.and(role))?);
    reader.read(paths.iter().map(|path| url(path)).collect())
}

/// Writes objects under a prefix in S3.
#[step("S3Steps.writeToPath", namespace = NAMESPACE)]
pub fn write_to_path(
    /// The rows to write.
    data_frame: Frame,
    /// `s3://BUCKET/PREFIX`, `s3a://BUCKET/PREFIX` or `BUCKET/PREFIX`.
    path: String,
    /// Without a key, the usual AWS credentials apply.
    access_key_id: Option<String>,
    /// The key's secret.
    secret_access_key: Option<String>,
    /// The account of `role`.
    account_id: Option<String>,
    /// Refused together with `accountId`: assuming a role is not supported.
    role: Option<String>,
    /// Not used.
    _partition: Option<String>,
    /// Not used.
    _duration: Option<String>,
    /// The `format` (`parquet` if none), `saveMode` (`Overwrite` if none), `partitionBy`, and Spark's writer `options`.
    options: Option<WriterOptions>,
) -> Result<()> {
    let mut writer = options.unwrap_or_default();
    writer.options.extend(key_options(access_key_id, secret_access_key, account_id.and(role))?);
    writer.write(&data_frame, Some(url(&path)))
}

/// Does nothing, since `s3://` and `s3a://` always work.
#[step("S3Steps.registerS3FileSystems", namespace = NAMESPACE)]
pub fn register_file_systems() -> Result<()> {
    Ok(())
}

pub fn url(path: &str) -> String {
    if path.contains("://") { path.into() } else { format!("s3a://{}", path.trim_start_matches('/')) }
}

/// The options for a connector's credential, whose fields go by either of the names that Metalus has for them.
pub fn credential_options(mut credential: Fields) -> Result<Pairs> {
    let mut either = |one, other| Ok::<_, stepwell_sdk::Error>(credential.text(one)?.or(credential.text(other)?));
    let (key, secret) = (either("accessKeyId", "awsAccessKey")?, either("secretAccessKey", "awsAccessSecret")?);
    let mut options = key_options(key, secret, either("role", "awsRole")?)?;
    if options.is_empty() {
        bail!("the credential of an S3 connector needs `accessKeyId` and `secretAccessKey`");
    }
    options.extend(credential.text("sessionToken")?.map(|token| ("fs.s3a.session.token".into(), token)));
    Ok(options)
}

fn key_options(key: Option<String>, secret: Option<String>, role: Option<String>) -> Result<Pairs> {
    match (key, secret, role) {
        (_, _, Some(role)) => {
            bail!("assuming the role `{role}` is not supported; give the keys of a session that has it")
        }
        (Some(key), Some(secret), None) => {
            Ok(vec![("fs.s3a.access.key".into(), key), ("fs.s3a.secret.key".into(), secret)])
        }
        (None, None, None) => Ok(Vec::new()),
        _ => bail!("`accessKeyId` and `secretAccessKey` go together, but only one has a value"),
    }
}
