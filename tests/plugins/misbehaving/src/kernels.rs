//! Kernels that lie about their rows. Each takes and should return `id bigint`.

use std::sync::Arc;

use stepwell_sdk::arrow_array::{Int64Array, NullArray, StringArray};
use stepwell_sdk::bindings::exports::stepwell::plugin::steps::GuestKernel;
use stepwell_sdk::{ArrayRef, Encoding, KernelCall, RecordBatch, ipc};

/// A row count that no other four bytes of a stream spell.
const ROWS: u32 = 0x1235;

pub fn call(way: &str) -> KernelCall {
    let encoding = if way == "broken-json" { Encoding::JsonRows } else { Encoding::Arrow };
    KernelCall { name: way.into(), config: Vec::new(), encoding }
}

pub struct Misbehaving(pub String);

impl GuestKernel for Misbehaving {
    fn process(&self, input: Vec<u8>) -> Result<Option<Vec<u8>>, String> {
        crate::excess::commit(&self.0);
        let ids = |count: u32| Arc::new(Int64Array::from(vec![7; count as usize])) as ArrayRef;
        Ok(Some(match self.0.as_str() {
            "garbage" => b"this is not Arrow at all".to_vec(),
            "truncated" => input[..input.len() - 20].to_vec(),
            "huge-header" => [[0xff; 4], i32::MAX.to_le_bytes()].concat(),
            "lying-rows" => replaced(stream([ids(ROWS)]), ROWS, i32::MAX as u32),
            "lying-buffer" => replaced(stream([ids(ROWS)]), ROWS * 8, i32::MAX as u32),
            "endless-nulls" => stream([Arc::new(NullArray::new(1 << 30)) as ArrayRef]),
            "wrong-type" => stream([Arc::new(StringArray::from(vec!["seven"])) as ArrayRef]),
            "wrong-columns" => stream([ids(1), ids(1)]),
            "broken-json" => b"[[1],[".to_vec(),
            "drop-a-row" => stream([ids(1)]),
            "read-file" => stepwell_sdk::files::read("application.json", 0, 10)?,
            "credential" => stepwell_sdk::context::secret("db").map_err(|error| error.to_string())?.into_bytes(),
            _ => input,
        }))
    }

    fn finish(&self) -> Result<Option<Vec<u8>>, String> {
        assert!(self.0 != "panic-at-the-end", "after every row was passed on");
        Ok(None)
    }
}

fn stream<const N: usize>(columns: [ArrayRef; N]) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter_with_nullable(columns.map(|column| ("id", column, true))).unwrap();
    ipc::encode(&[batch]).unwrap().unwrap()
}

fn replaced(mut stream: Vec<u8>, truth: u32, lie: u32) -> Vec<u8> {
    for word in stream.chunks_exact_mut(4).filter(|word| **word == truth.to_le_bytes()) {
        word.copy_from_slice(&lie.to_le_bytes());
    }
    stream
}
