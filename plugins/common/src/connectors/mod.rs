//! Metalus's `DataConnector` classes, each in a file of its own.

mod files;
mod mongo;

use stepwell_sdk::{Frame, FromValue, Result, Value, bail, context};

use crate::fields::Fields;
use crate::options::{ReaderOptions, WriterOptions};

pub trait Connector {
    fn read(&self, source: Option<String>, reader: ReaderOptions) -> Result<Frame>;

    fn write(&self, frame: &Frame, destination: Option<String>, writer: WriterOptions) -> Result<()>;
}

type Constructor = fn(Fields) -> Result<Box<dyn Connector>>;

const CLASSES: &[(&str, Constructor)] = &[
    // Files
    ("HDFSDataConnector", files::hdfs),
    ("S3DataConnector", files::s3),
    // Servers
    ("MongoDataConnector", mongo::new),
];

pub struct DataConnector(pub Box<dyn Connector>);

impl FromValue for DataConnector {
    fn type_name() -> String {
        "DataConnector".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let fields = Fields::of(value)?;
        if fields.class.is_empty() {
            bail!("a connector needs a `className`");
        }
        let Some((_, construct)) = CLASSES.iter().find(|(class, _)| *class == fields.class) else {
            let known: Vec<_> = CLASSES.iter().map(|(class, _)| *class).collect();
            bail!("the connector {} is not supported; these are: {}", fields.class, known.join(", "));
        };
        construct(fields).map(Self)
    }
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

    /// The credential's fields. One that is written out keeps them under `parameters`.
    pub fn credential(&self) -> Result<Option<Fields>> {
        let credential = match &self.name {
            Some(name) => Some(context::credential(name)?.ok_or_else(|| format!("there is no credential `{name}`"))?),
            None => self.inline.clone(),
        };
        credential.map(|credential| Fields::of(credential.get("parameters").unwrap_or(&credential).clone())).transpose()
    }
}

#[cfg(test)]
fn login_of(credential: serde_json::Value) -> Login {
    Login { name: None, inline: Some(credential.into()) }
}
