//! Metalus's `DataConnector` classes, each in a file of its own.

mod files;
pub mod jdbc;
mod json_api;
mod kafka;
mod mongo;

use stepwell_sdk::{Frame, FromValue, Map, Result, Value, bail, context};

use crate::fields::Fields;
use crate::options::{ReaderOptions, WriterOptions};

pub trait Connector {
    fn read(&self, source: Option<String>, reader: ReaderOptions) -> Result<Frame>;

    /// Ends in [`WriterOptions::write`] on `writer`, which starts a query if the frame is a stream.
    fn write(&self, frame: &Frame, destination: Option<String>, writer: WriterOptions) -> Result<()>;

    /// Whether the options' `format` chooses what it reads and writes.
    fn takes_format(&self) -> bool {
        false
    }
}

type Constructor = fn(Fields) -> Result<Box<dyn Connector>>;

const CLASSES: &[(&str, Constructor)] = &[
    // Files
    ("HDFSDataConnector", files::hdfs),
    ("S3DataConnector", files::s3),
    // Servers
    ("JDBCDataConnector", jdbc::new),
    ("JSONApiDataConnector", json_api::new),
    ("KafkaDataConnector", kafka::new),
    ("MongoDataConnector", mongo::new),
];

pub struct DataConnector(pub Box<dyn Connector>);

impl FromValue for DataConnector {
    fn type_name() -> String {
        "DataConnector".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let fields = Fields::of(value)?;
        constructor(&fields.class)?(fields).map(Self)
    }
}

pub fn constructor(class: &str) -> Result<Constructor> {
    if class.is_empty() {
        bail!("a connector needs a `className`");
    }
    let Some((_, construct)) = CLASSES.iter().find(|(name, _)| *name == class) else {
        let known: Vec<_> = CLASSES.iter().map(|(name, _)| *name).collect();
        bail!("the connector {class} is not supported; these are: {}", known.join(", "));
    };
    Ok(*construct)
}

/// A connector's `credentialName` or `credential`.
pub struct Login {
    name: Option<String>,
    inline: Option<Value>,
}

impl Login {
    pub fn take(fields: &mut Fields) -> Result<Self> {
        Ok(Self { name: fields.text("credentialName")?, inline: fields.take("credential")? })
    }

    /// The credential's fields. One that is written out also has some under `parameters`.
    pub fn credential(&self) -> Result<Option<Fields>> {
        let credential = match &self.name {
            Some(name) => Some(context::credential(name)?.ok_or_else(|| format!("there is no credential `{name}`"))?),
            None => self.inline.clone(),
        };
        let Some(mut fields) = credential.map(Map::<Value>::from_value).transpose()? else { return Ok(None) };
        if let Some(parameters) = fields.shift_remove("parameters") {
            fields.extend(Map::<Value>::from_value(parameters)?);
        }
        Fields::of(fields.into()).map(Some)
    }
}

#[cfg(test)]
fn login_of(credential: serde_json::Value) -> Login {
    Login { name: None, inline: Some(credential.into()) }
}
