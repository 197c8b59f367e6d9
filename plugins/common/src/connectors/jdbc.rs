//! `JDBCDataConnector`, which the `JDBCSteps` for frames go through too.

use stepwell_sdk::connectors::{Purpose, check_options};
use stepwell_sdk::{Frame, Result, bail};

use super::{Connector, Login};
use crate::fields::Fields;
use crate::options::{Pairs, ReaderOptions, WriterOptions};

pub const FORMAT: &str = "jdbc";

pub struct Jdbc {
    url: String,
    /// A partition for each.
    predicates: Vec<String>,
    login: Option<Login>,
}

pub fn new(mut fields: Fields) -> Result<Box<dyn Connector>> {
    let url = fields.text("url")?.ok_or("the `url` of the JDBCDataConnector has no value")?;
    let jdbc = Jdbc::at(url, fields.list("predicates")?)?;
    Ok(Box::new(Jdbc { login: Some(Login::take(&mut fields)?), ..jdbc }))
}

impl Jdbc {
    /// Refuses a url that cannot work, so that `validate` reports it.
    pub fn at(url: String, predicates: Vec<String>) -> Result<Self> {
        if let Some(problem) = check_options(FORMAT, Purpose::Read, &[("url".into(), url.clone())]).first() {
            bail!("{problem}");
        }
        Ok(Self { url, predicates, login: None })
    }

    /// Metalus takes a credential and never uses it. Here it is the login, unless the options have one.
    fn options(&self, table: Option<String>, given: Pairs) -> Result<Pairs> {
        let mut options = Pairs::new();
        if let Some(mut credential) = self.login.as_ref().map(Login::credential).transpose()?.flatten() {
            options.extend(credential.text("username")?.map(|user| ("user".into(), user)));
            options.extend(credential.text("password")?.map(|password| ("password".into(), password)));
        }
        options.extend(given);
        options.push(("url".into(), self.url.clone()));
        options.extend(table.filter(|table| !table.is_empty()).map(|table| ("dbtable".into(), table)));
        Ok(options)
    }
}

impl Connector for Jdbc {
    fn read(&self, source: Option<String>, mut reader: ReaderOptions) -> Result<Frame> {
        reader.format = Some(FORMAT.into());
        // As in Metalus, where one set of options may also serve a stream.
        reader.streaming = false;
        reader.options = self.options(source, std::mem::take(&mut reader.options))?;
        if !self.predicates.is_empty() {
            reader.options.push(("predicates".into(), serde_json::to_string(&self.predicates)?));
        }
        reader.read(Vec::new())
    }

    fn write(&self, frame: &Frame, destination: Option<String>, mut writer: WriterOptions) -> Result<()> {
        writer.format = Some(FORMAT.into());
        writer.partition_by.clear();
        writer.options = self.options(destination, std::mem::take(&mut writer.options))?;
        writer.write(frame, None)
    }
}
