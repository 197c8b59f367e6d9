//! `MongoDataConnector`.

use stepwell_sdk::context::{self, Level};
use stepwell_sdk::{Frame, Result};

use super::{Connector, Login};
use crate::fields::Fields;
use crate::options::{ReaderOptions, WriterOptions};
use crate::steps::mongo;

struct Mongo {
    uri: String,
    login: Login,
}

pub fn new(mut fields: Fields) -> Result<Box<dyn Connector>> {
    let uri = fields.text("uri")?.ok_or("the `uri` of the MongoDataConnector has no value")?;
    Ok(Box::new(Mongo { uri, login: Login::take(&mut fields)? }))
}

impl Mongo {
    fn uri_with_login(&self) -> Result<String> {
        let server = self.uri.split_once("://").filter(|(scheme, _)| *scheme != "file");
        let (Some((scheme, rest)), Some(mut credential)) = (server, self.login.credential()?) else {
            return Ok(self.uri.clone());
        };
        let (user, password): (String, String) = (credential.take("username")?, credential.take("password")?);
        Ok(format!("{scheme}://{}:{}@{rest}", percent_encode(&user), percent_encode(&password)))
    }
}

impl Connector for Mongo {
    fn read(&self, source: Option<String>, reader: ReaderOptions) -> Result<Frame> {
        mongo::read_collection(self.uri_with_login()?, source, reader)
    }

    fn write(&self, frame: &Frame, destination: Option<String>, writer: WriterOptions) -> Result<()> {
        if let Some(mode) = writer.save_mode.as_ref().filter(|mode| !mode.eq_ignore_ascii_case("append")) {
            let advice = "DataFrameSteps.saveDataFrame with the format `mongodb` has every mode";
            context::log(
                Level::Warn,
                &format!("the MongoDB connector appends and ignores the saveMode `{mode}`, as in Metalus; {advice}"),
            );
        }
        mongo::append_to_collection(frame, self.uri_with_login()?, destination, writer)
    }
}

fn percent_encode(text: &str) -> String {
    text.bytes()
        .map(|byte| if byte.is_ascii_alphanumeric() { char::from(byte).to_string() } else { format!("%{byte:02X}") })
        .collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::connectors::login_of;

    #[test]
    fn a_password_cannot_change_the_host() {
        let with_login = |uri: &str| {
            let login = login_of(json!({"parameters": {"username": "etl", "password": "p@x/ é"}}));
            Mongo { uri: uri.into(), login }.uri_with_login().unwrap()
        };
        assert_eq!(with_login("mongodb://db:1/shop"), "mongodb://etl:p%40x%2F%20%C3%A9@db:1/shop");
        assert_eq!(with_login("file:///shop"), "file:///shop");
    }
}
