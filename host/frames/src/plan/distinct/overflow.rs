//! Keys that found no room in memory, dealt into spill files so that equal ones share a file.

use std::io::Write;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::common::{Result, internal_err};
use datafusion::execution::{SpillFile, SpillWriter, TaskContext};
use futures::TryStreamExt;
use futures::stream::BoxStream;

use super::keys::Keys;
use crate::engine::SPILL_BLOCK;

const FILES: usize = 32;
/// Long rows make a batch before there are many of them.
const BATCH_BYTES: usize = 4 << 20;

pub(super) struct Overflow(Vec<(Arc<dyn SpillFile>, Box<dyn SpillWriter>)>);

impl Overflow {
    /// The memory that its writers take.
    pub const BYTES: usize = FILES * SPILL_BLOCK;

    pub fn new(context: &TaskContext) -> Result<Self> {
        let open = |_| {
            let file = context.runtime_env().disk_manager.create_tmp_file("distinct rows")?;
            Ok((file.clone(), file.open_writer()?))
        };
        (0..FILES).map(open).collect::<Result<_>>().map(Self)
    }

    pub fn write(&mut self, framed_key: &[u8], hash: u64) -> Result<()> {
        Ok(self.0[hash as usize % FILES].1.write_all(framed_key)?)
    }

    pub fn finish(self) -> Result<Vec<Spilled>> {
        let close = |(file, mut writer): (Arc<dyn SpillFile>, Box<dyn SpillWriter>)| {
            writer.finish()?;
            Ok(Spilled { pieces: file.read_stream()?, _file: file })
        };
        self.0.into_iter().map(close).collect()
    }
}

pub(super) struct Spilled {
    pieces: BoxStream<'static, Result<Bytes>>,
    _file: Arc<dyn SpillFile>,
}

impl Spilled {
    /// Replaces `keys` with about `count` more. `false` at the end of the file.
    pub async fn read(&mut self, keys: &mut Keys, count: usize) -> Result<bool> {
        keys.clear();
        while keys.len() < count && keys.size() < BATCH_BYTES {
            match self.pieces.try_next().await? {
                Some(piece) => keys.extend(&piece),
                None if keys.has_partial_key() => return internal_err!("a spill file ends within a row"),
                None => break,
            }
        }
        Ok(keys.len() > 0)
    }
}
