//! A format's encoder, in a form that can travel in a plan.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::array::RecordBatch;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use crate::format::{Encoder, FileEncoder, Sink};
use crate::formats;
use crate::store::Output;

#[derive(Debug)]
pub(super) struct NamedEncoder {
    /// Tells an executor which format restores `encoder`.
    pub format: &'static str,
    pub encoder: Arc<dyn Encoder>,
}

impl NamedEncoder {
    /// `sample` is the file's first batch, which is yet to be written.
    pub fn start(&self, output: Box<dyn Output>, sample: &RecordBatch) -> io::Result<OpenFile> {
        let size = Arc::default();
        let content = Arc::clone(&self.encoder).start(Sink { output, size: Arc::clone(&size) }, sample)?;
        Ok(OpenFile { content, size })
    }
}

impl Serialize for NamedEncoder {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.format, self.encoder.to_json().map_err(ser::Error::custom)?).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for NamedEncoder {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (name, json) = <(String, String)>::deserialize(deserializer)?;
        let format = formats::named(&name).map_err(de::Error::custom)?;
        Ok(Self { format: format.names().name, encoder: format.restore_encoder(&json).map_err(de::Error::custom)? })
    }
}

pub(super) struct OpenFile {
    pub content: Box<dyn FileEncoder>,
    size: Arc<AtomicU64>,
}

impl OpenFile {
    /// The bytes that have reached the store.
    pub fn size(&self) -> u64 {
        self.size.load(Ordering::Relaxed)
    }
}
