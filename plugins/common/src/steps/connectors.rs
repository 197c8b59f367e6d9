//! DataConnectorSteps, with the HDFS, S3 and MongoDB connectors.

use stepwell_sdk::context::{self, Level};
use stepwell_sdk::{Frame, FromValue, Map, Problem, Result, Value, bail, step};

use super::{mongo, s3};
use crate::checks::readable;
use crate::fields::Fields;
use crate::options::{ReaderOptions, WriterOptions};

pub struct DataConnector {
    store: Store,
    credential_name: Option<String>,
    credential: Option<Value>,
}

enum Store {
    Files,
    S3,
    /// With its URI.
    Mongo(String),
}

impl FromValue for DataConnector {
    fn type_name() -> String {
        "DataConnector".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let mut fields = Fields::of(value)?;
        let store = match fields.class.as_str() {
            "HDFSDataConnector" => Store::Files,
            "S3DataConnector" => Store::S3,
            "MongoDataConnector" => {
                Store::Mongo(fields.text("uri")?.ok_or("the `uri` of the MongoDataConnector has no value")?)
            }
            "" => bail!("a connector needs a `className`"),
            other => bail!(
                "the connector {other} is not supported; HDFSDataConnector, S3DataConnector and MongoDataConnector are"
            ),
        };
        Ok(Self { store, credential_name: fields.text("credentialName")?, credential: fields.take("credential")? })
    }
}

impl DataConnector {
    /// A credential that is written out keeps its fields under `parameters`.
    fn credential(&self) -> Result<Option<Fields>> {
        let credential = match &self.credential_name {
            Some(name) => Some(context::credential(name)?.ok_or_else(|| format!("there is no credential `{name}`"))?),
            None => self.credential.clone(),
        };
        credential.map(|credential| Fields::of(credential.get("parameters").unwrap_or(&credential).clone())).transpose()
    }

    fn paths(&self, listed: Option<String>) -> Vec<String> {
        let paths = listed.iter().flat_map(|listed| listed.split(','));
        paths.map(|path| if matches!(self.store, Store::S3) { s3::url(path) } else { path.into() }).collect()
    }

    fn path_options(&self) -> Result<Vec<(String, String)>> {
        let credential = if matches!(self.store, Store::S3) { self.credential()? } else { None };
        Ok(credential.map(s3::credential_options).transpose()?.unwrap_or_default())
    }

    fn with_login(&self, uri: &str) -> Result<String> {
        let (Some((scheme, rest)), Some(mut credential)) =
            (uri.split_once("://").filter(|(scheme, _)| *scheme != "file"), self.credential()?)
        else {
            return Ok(uri.into());
        };
        let (user, password): (String, String) = (credential.take("username")?, credential.take("password")?);
        Ok(format!("{scheme}://{}:{}@{rest}", percent_encode(&user), percent_encode(&password)))
    }
}

fn percent_encode(text: &str) -> String {
    text.bytes()
        .map(|byte| if byte.is_ascii_alphanumeric() { char::from(byte).to_string() } else { format!("%{byte:02X}") })
        .collect()
}

/// Reads through a connector.
#[step("DataConnectorSteps.loadDataFrame", check = check_connector)]
pub fn load_data_frame(
    /// An `HDFSDataConnector`, an `S3DataConnector`, or a `MongoDataConnector` with a `uri`.
    connector: DataConnector,
    /// Paths with commas between them, or a collection.
    source: Option<String>,
    /// The `format` (`parquet` if none), a `schema`, and Spark's reader `options`.
    read_options: Option<ReaderOptions>,
) -> Result<Frame> {
    let mut reader = read_options.unwrap_or_default();
    if let Store::Mongo(uri) = &connector.store {
        return mongo::read_collection(connector.with_login(uri)?, source, reader);
    }
    reader.options.extend(connector.path_options()?);
    reader.read(connector.paths(source))
}

/// Writes through a connector. As in Metalus, the MongoDB connector always adds to the collection.
#[step("DataConnectorSteps.writeDataFrame", check = check_connector)]
pub fn write_data_frame(
    /// The rows to write.
    data_frame: Frame,
    /// An `HDFSDataConnector`, an `S3DataConnector`, or a `MongoDataConnector` with a `uri`.
    connector: DataConnector,
    /// A path or a collection.
    destination: Option<String>,
    /// The `format` (`parquet` if none), `saveMode` (`Overwrite` if none), `partitionBy`, and Spark's writer `options`.
    write_options: Option<WriterOptions>,
) -> Result<()> {
    let mut writer = write_options.unwrap_or_default();
    if let Store::Mongo(uri) = &connector.store {
        if let Some(mode) = writer.save_mode.as_ref().filter(|mode| !mode.eq_ignore_ascii_case("append")) {
            let advice = "DataFrameSteps.saveDataFrame with the format `mongodb` has every mode";
            context::log(
                Level::Warn,
                &format!("the MongoDB connector appends and ignores the saveMode `{mode}`, as in Metalus; {advice}"),
            );
        }
        return mongo::append_to_collection(&data_frame, connector.with_login(uri)?, destination, writer);
    }
    writer.options.extend(connector.path_options()?);
    // Metalus splits a destination at its commas too, and writes to the first path.
    writer.write(&data_frame, connector.paths(destination).into_iter().next())
}

fn check_connector(arguments: &Map) -> Vec<Problem> {
    let connector = readable::<DataConnector>(arguments, "connector");
    [
        connector,
        readable::<ReaderOptions>(arguments, "readOptions"),
        readable::<WriterOptions>(arguments, "writeOptions"),
    ]
    .concat()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn connector(class: &str, credential: serde_json::Value) -> DataConnector {
        DataConnector::from_value(Value::object(class, [("uri", "unused".into()), ("credential", credential.into())]))
            .unwrap()
    }

    #[test]
    fn a_password_cannot_change_the_host() {
        let mongo = connector("a.MongoDataConnector", json!({"parameters": {"username": "etl", "password": "p@x/ é"}}));
        assert_eq!(mongo.with_login("mongodb://db:1/shop").unwrap(), "mongodb://etl:p%40x%2F%20%C3%A9@db:1/shop");
        assert_eq!(mongo.with_login("file:///shop").unwrap(), "file:///shop");
    }

    #[test]
    fn an_s3_credential_becomes_options() {
        let s3 = connector("a.S3DataConnector", json!({"accessKeyId": "k", "awsAccessSecret": "s"}));
        let expected = [("fs.s3a.access.key".to_owned(), "k".to_owned()), ("fs.s3a.secret.key".into(), "s".into())];
        assert_eq!(s3.path_options().unwrap(), expected);
        assert_eq!(s3.paths(Some("/bucket/a,s3://bucket/b".into())), ["s3a://bucket/a", "s3://bucket/b"]);
    }
}
