//! S3Steps. Keys reach the host as `fs.s3a.*` options.

use stepwell_sdk::{Frame, Map, Result, Value, bail, step, stores};

use crate::checks;
use crate::fields::Fields;
use crate::file_managers::{FileManager, S3_CLASS};
use crate::options::{Pairs, ReaderOptions, WriterOptions};

const NAMESPACE: &str = "com.acxiom.aws.steps";
const SESSION_TOKEN: &str = "fs.s3a.session.token";

/// Reads an object, a prefix or a glob from S3.
#[step("S3Steps.readFromPath", namespace = NAMESPACE, check = |arguments| checks::reader(arguments, "options"))]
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
    /// The token that comes with temporary keys.
    session_token: Option<String>,
) -> Result<Frame> {
    read_from_paths(
        vec![path],
        access_key_id,
        secret_access_key,
        account_id,
        role,
        partition,
        duration,
        options,
        session_token,
    )
}

/// Reads several objects, prefixes or globs from S3 as one DataFrame.
#[step("S3Steps.readFromPaths", namespace = NAMESPACE, check = |arguments| checks::reader(arguments, "options"))]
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
    /// The token that comes with temporary keys.
    session_token: Option<String>,
) -> Result<Frame> {
    let mut reader = options.unwrap_or_default();
    reader.options.extend(key_options(access_key_id, secret_access_key, session_token, account_id.and(role))?);
    reader.read(paths.iter().map(|path| url(path)).collect())
}

/// Writes objects under a prefix in S3.
#[step("S3Steps.writeToPath", namespace = NAMESPACE, check = |arguments| checks::writer(arguments, "options"))]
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
    /// The token that comes with temporary keys.
    session_token: Option<String>,
) -> Result<()> {
    let mut writer = options.unwrap_or_default();
    writer.options.extend(key_options(access_key_id, secret_access_key, session_token, account_id.and(role))?);
    writer.write(&data_frame, Some(url(&path)))
}

/// Does nothing, since `s3://` and `s3a://` always work.
#[step("S3Steps.registerS3FileSystems", namespace = NAMESPACE)]
pub fn register_file_systems() -> Result<()> {
    Ok(())
}

/// Sets the keys for all later access to S3, in every execution.
#[step("S3Steps.setupS3Authentication", namespace = NAMESPACE)]
pub fn set_up_authentication(
    /// Without a key, nothing changes.
    access_key_id: Option<String>,
    /// The key's secret.
    secret_access_key: Option<String>,
    /// The account of `role`.
    account_id: Option<String>,
    /// Refused together with `accountId`: assuming a role is not supported.
    role: Option<String>,
    /// Not used.
    _partition: Option<String>,
    /// The token that comes with temporary keys.
    session_token: Option<String>,
) -> Result<()> {
    let options = key_options(access_key_id, secret_access_key, session_token, account_id.and(role))?;
    if !options.is_empty() {
        // The token of earlier keys would spoil these.
        stores::set_hadoop_option(SESSION_TOKEN, None)?;
    }
    for (name, value) in options {
        stores::set_hadoop_option(&name, Some(&value))?;
    }
    Ok(())
}

/// Gives the file manager of a bucket, whose paths are keys.
#[step("S3Steps.createFileManager", namespace = NAMESPACE, returns = "FileManager")]
pub fn create_file_manager(
    /// The bucket's region.
    region: String,
    /// The bucket's name.
    bucket: String,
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
    /// The token that comes with temporary keys.
    session_token: Option<String>,
) -> Result<Value> {
    let client = [
        ("region", Some(region)),
        ("accessKeyId", access_key_id),
        ("secretAccessKey", secret_access_key),
        ("sessionToken", session_token),
        ("role", account_id.and(role)),
    ];
    create_file_manager_with_client(client.into_iter().map(|(name, text)| (name.into(), text.into())).collect(), bucket)
}

/// Gives the file manager of a bucket, from an object that describes the client. There is no Java client to pass.
#[step("S3Steps.createFileManagerWithClient", namespace = NAMESPACE, returns = "FileManager")]
pub fn create_file_manager_with_client(
    /// Any of `region`, `endpoint`, `accessKeyId`, `secretAccessKey` and `sessionToken`.
    s3_client: Map,
    /// The bucket's name.
    bucket: String,
) -> Result<Value> {
    let mut client = Fields::of(s3_client.into())?;
    let (key, secret) = (client.text("accessKeyId")?, client.text("secretAccessKey")?);
    let token = client.text("sessionToken")?;
    let has_keys = !key_options(key.clone(), secret.clone(), token.clone(), client.text("role")?)?.is_empty();
    let keys = [("accessKeyId", key), ("secretAccessKey", secret), ("sessionToken", token)];
    let credential: Map<Option<String>> = keys.into_iter().map(|(name, text)| (name.into(), text)).collect();
    let fields = [
        ("bucket", bucket.into()),
        ("region", client.text("region")?.into()),
        ("endpoint", client.text("endpoint")?.into()),
        ("credential", has_keys.then_some(credential).into()),
    ];
    if let Some(name) = client.unused().first() {
        bail!(
            "`s3Client` has no field `{name}`; it takes region, endpoint, accessKeyId, secretAccessKey, sessionToken"
        );
    }
    Ok(FileManager::new(S3_CLASS, fields)?.into())
}

pub fn url(path: &str) -> String {
    if path.contains("://") { path.into() } else { format!("s3a://{}", path.trim_start_matches('/')) }
}

/// The options for a connector's credential, whose fields go by either of the names that Metalus has for them.
pub fn credential_options(mut credential: Fields) -> Result<Pairs> {
    let mut either = |one, other| Ok::<_, stepwell_sdk::Error>(credential.text(one)?.or(credential.text(other)?));
    let (key, secret) = (either("accessKeyId", "awsAccessKey")?, either("secretAccessKey", "awsAccessSecret")?);
    let role = either("role", "awsRole")?;
    let options = key_options(key, secret, credential.text("sessionToken")?, role)?;
    if options.is_empty() {
        bail!("the credential of an S3 connector needs `accessKeyId` and `secretAccessKey`");
    }
    Ok(options)
}

fn key_options(
    key: Option<String>,
    secret: Option<String>,
    token: Option<String>,
    role: Option<String>,
) -> Result<Pairs> {
    match (key, secret, role.filter(|role| !role.trim().is_empty())) {
        (_, _, Some(role)) => {
            bail!("assuming the role `{role}` is not supported; give the keys of a session that has it")
        }
        (Some(key), Some(secret), None) => {
            let mut options = vec![("fs.s3a.access.key".into(), key), ("fs.s3a.secret.key".into(), secret)];
            options.extend(token.map(|token| (SESSION_TOKEN.into(), token)));
            Ok(options)
        }
        (None, None, None) => Ok(Vec::new()),
        _ => bail!("`accessKeyId` and `secretAccessKey` go together, but only one has a value"),
    }
}
