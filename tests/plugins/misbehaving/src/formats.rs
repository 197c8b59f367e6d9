//! A format that misbehaves as its option `way` says. It claims to hold `id bigint not null, other bigint`.

use std::sync::Arc;

use stepwell_sdk::arrow_array::{Int64Array, StringArray};
use stepwell_sdk::format_bindings::exports::stepwell::plugin::formats::{
    Format, Guest, GuestPartitionReader, GuestPartitionWriter, PartitionReader, PartitionWriter, ReadRequest, Source,
    WriteRequest,
};
use stepwell_sdk::{ArrayRef, Column, Encoding, columns, files, ipc};

use crate::{Misbehaving, excess, reach};

#[cfg(target_arch = "wasm32")]
stepwell_sdk::format_bindings::export_formats!(Misbehaving with_types_in stepwell_sdk::format_bindings);

/// A test takes another format's name by overwriting this in the file.
static NAME: [u8; 7] = *b"fibbing";

fn staging(request: &WriteRequest) -> String {
    format!("{}/staged", request.path.as_deref().unwrap())
}

impl Guest for Misbehaving {
    type PartitionReader = Reader;
    type PartitionWriter = Writer;

    fn describe() -> Vec<Format> {
        let name = String::from_utf8_lossy(std::hint::black_box(&NAME)).into_owned();
        vec![Format { name, doc: String::new(), encoding: Encoding::Arrow, can_read: true, can_write: true }]
    }

    fn check(_: String, _: bool, _: Vec<(String, String)>) -> Vec<String> {
        Vec::new()
    }

    fn plan_read(request: ReadRequest) -> Result<Source, String> {
        let schema = match request.option("way") {
            Some("broken-schema") => "id what",
            Some("repeated-column") => "id bigint, ID bigint",
            _ => "id bigint not null, other bigint",
        };
        Ok(Source { schema: schema.into(), partitions: vec![Vec::new(); 2] })
    }

    fn open_reader(request: ReadRequest, _: Vec<u8>, _: Vec<Column>) -> Result<PartitionReader, String> {
        Ok(PartitionReader::new(Reader(request)))
    }

    fn begin_write(_: WriteRequest) -> Result<Option<Vec<u8>>, String> {
        Ok(Some(Vec::new()))
    }

    fn open_writer(request: WriteRequest, _: Vec<u8>, attempt: String) -> Result<PartitionWriter, String> {
        let (way, path) = (request.option("way").unwrap().into(), format!("{}/{attempt}", staging(&request)));
        Ok(PartitionWriter::new(Writer { way, path }))
    }

    fn commit(request: WriteRequest, _: Vec<u8>, _: Vec<Vec<u8>>) -> Result<(), String> {
        assert!(request.option("way") != Some("die-in-commit"), "the commit broke");
        files::write_all(&format!("{}/committed", request.path.unwrap()), b"").map_err(|error| error.to_string())
    }

    fn abort(request: WriteRequest, _: Vec<u8>) -> Result<(), String> {
        files::delete(&staging(&request)).map(drop)
    }
}

/// It has no last batch.
pub struct Reader(ReadRequest);

impl GuestPartitionReader for Reader {
    fn next(&self) -> Result<Option<Vec<u8>>, String> {
        let way = self.0.option("way").unwrap();
        excess::commit(way);
        reach::reach(way, &self.0.paths[0])?;
        let sevens = || Arc::new(Int64Array::from(vec![7])) as ArrayRef;
        let columns = match way {
            "wrong-type" => vec![("id", Arc::new(StringArray::from(vec!["seven"])) as ArrayRef)],
            "wrong-column" => vec![("other", sevens())],
            "every-column" => vec![("id", sevens()), ("other", sevens())],
            "null" => vec![("id", columns::array([None::<i64>]))],
            _ => vec![("id", sevens())],
        };
        Ok(ipc::encode(&[columns::batch(columns).unwrap()]).unwrap())
    }
}

pub struct Writer {
    way: String,
    path: String,
}

impl GuestPartitionWriter for Writer {
    fn write(&self, rows: Vec<u8>) -> Result<(), String> {
        files::write_all(&self.path, &rows).map_err(|error| error.to_string())?;
        println!("staged some rows");
        excess::commit(&self.way);
        Ok(())
    }

    fn finish(&self) -> Result<Vec<u8>, String> {
        assert!(self.way != "die-at-the-end", "every row was staged");
        Ok(Vec::new())
    }
}
