//! Moving bytes between the streams of FileManagerSteps and ApiSteps. A stream is a plain object that says where its
//! bytes are, since a step cannot keep a file or a connection open for the next.

use std::io::Write;

use stepwell_sdk::http::Response;
use stepwell_sdk::stores::{self, Location};
use stepwell_sdk::{FromValue, Result, Value, bail, step};

use crate::fields::Fields;
use crate::file_managers::FileManager;
use crate::rest::RestClient;

const CHUNK_BYTES: u32 = 4 << 20;

pub struct InputStream(Place);
pub struct OutputStream(Place);

enum Place {
    File { manager: FileManager, path: String },
    Http { client: RestClient, path: String, content_type: String },
}

impl Place {
    fn of(value: Value, class: &str) -> Result<Self> {
        let mut fields = Fields::of(value)?;
        if fields.class != class {
            bail!("expected the result of FileManagerSteps.get{class} or ApiSteps.get{class}");
        }
        let path = fields.take("path")?;
        Ok(match fields.take("client")? {
            Some(client) => Self::Http { client, path, content_type: fields.text("contentType")?.unwrap_or_default() },
            None => Self::File { manager: fields.take("fileManager")?, path },
        })
    }
}

impl FromValue for InputStream {
    fn type_name() -> String {
        "InputStream".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        Place::of(value, &Self::type_name()).map(Self)
    }
}

impl FromValue for OutputStream {
    fn type_name() -> String {
        "OutputStream".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        Place::of(value, &Self::type_name()).map(Self)
    }
}

/// Copies a stream of FileManagerSteps or ApiSteps to another, and gives the number of bytes. A file is replaced whole
/// or not at all, and a POST fails the step unless its status is 2xx.
#[step("FileManagerSteps.copyStream")]
pub fn copy(
    /// The result of a `getInputStream`.
    input_stream: InputStream,
    /// The result of a `getOutputStream`.
    output_stream: OutputStream,
) -> Result<i64> {
    let (source, size) = Source::open(&input_stream.0)?;
    match &output_stream.0 {
        Place::File { manager, path } => {
            let writer = stores::create(&manager.locate(path)?, false)?;
            let copied = source.drain(|chunk| Ok(writer.write(chunk)?))?;
            writer.commit()?;
            Ok(copied)
        }
        Place::Http { client, path, content_type } => {
            // The body cannot be sent twice, so it does not rely on a session that may have expired.
            client.forget_session();
            let mut request = client.request("POST", path)?.header("content-type", content_type);
            // Some servers refuse a body of unknown length.
            if let Some(size) = size {
                request = request.header("content-length", &size.to_string());
            }
            let mut upload = request.upload()?;
            let copied = source.drain(|chunk| Ok(upload.write_all(chunk)?))?;
            upload.finish()?.error_for_status()?;
            Ok(copied)
        }
    }
}

enum Source {
    File(Location),
    Http(Response),
}

impl Source {
    /// Also gives the size, if that is known.
    fn open(place: &Place) -> Result<(Self, Option<u64>)> {
        Ok(match place {
            Place::File { manager, path } => (Self::File(manager.locate(path)?), Some(manager.existing(path)?.size)),
            Place::Http { client, path, .. } => {
                let response = client.get(path)?;
                let size = response.header("content-length").and_then(|length| length.parse().ok());
                (Self::Http(response), size)
            }
        })
    }

    fn drain(mut self, mut consume: impl FnMut(&[u8]) -> Result<()>) -> Result<i64> {
        let mut done = 0;
        loop {
            let chunk = match &mut self {
                Self::File(file) => Some(stores::read(file, done, CHUNK_BYTES)?).filter(|chunk| !chunk.is_empty()),
                Self::Http(response) => response.chunk()?,
            };
            let Some(chunk) = chunk else { return Ok(done.try_into()?) };
            consume(&chunk)?;
            done += chunk.len() as u64;
        }
    }
}
