//! `HDFSDataConnector` and `S3DataConnector`.

use stepwell_sdk::{Frame, Result};

use super::{Connector, Login};
use crate::fields::Fields;
use crate::options::{Pairs, ReaderOptions, WriterOptions};
use crate::steps::s3;

enum Files {
    Hdfs,
    S3(Login),
}

pub fn hdfs(_: Fields) -> Result<Box<dyn Connector>> {
    Ok(Box::new(Files::Hdfs))
}

pub fn s3(mut fields: Fields) -> Result<Box<dyn Connector>> {
    Ok(Box::new(Files::S3(Login::take(&mut fields)?)))
}

impl Files {
    fn paths(&self, listed: Option<String>) -> Vec<String> {
        let paths = listed.iter().flat_map(|listed| listed.split(','));
        paths.map(|path| if matches!(self, Self::S3(_)) { s3::url(path) } else { path.into() }).collect()
    }

    fn store_options(&self) -> Result<Pairs> {
        let Self::S3(login) = self else { return Ok(Pairs::new()) };
        Ok(login.credential()?.map(s3::credential_options).transpose()?.unwrap_or_default())
    }
}

impl Connector for Files {
    fn takes_format(&self) -> bool {
        true
    }

    fn read(&self, source: Option<String>, mut reader: ReaderOptions) -> Result<Frame> {
        reader.options.extend(self.store_options()?);
        reader.read(self.paths(source))
    }

    fn write(&self, frame: &Frame, destination: Option<String>, mut writer: WriterOptions) -> Result<()> {
        writer.options.extend(self.store_options()?);
        // Metalus splits a destination at its commas too, and writes to the first path.
        writer.write(frame, self.paths(destination).into_iter().next())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::connectors::login_of;

    #[test]
    fn an_s3_credential_becomes_options() {
        let s3 = Files::S3(login_of(json!({"accessKeyId": "k", "awsAccessSecret": "s"})));
        let expected = [("fs.s3a.access.key".to_owned(), "k".to_owned()), ("fs.s3a.secret.key".into(), "s".into())];
        assert_eq!(s3.store_options().unwrap(), expected);
        assert_eq!(s3.paths(Some("/bucket/a,s3://bucket/b".into())), ["s3a://bucket/a", "s3://bucket/b"]);
    }
}
