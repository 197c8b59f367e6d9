//! Spill files that have no name, so that the system frees them however the process ends.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Once, Weak};

use bytes::Bytes;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use datafusion::execution::{SpillFile, SpillWriter, TempFileFactory};
use futures::{Stream, stream};
use parking_lot::Mutex;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// How much is read or written at once.
pub(crate) const SPILL_BLOCK: usize = 128 << 10;
/// DataFusion's purpose for the batches that wait between partitions. Each is a spill of its own, and there may be
/// more of them than a process can have open files, so they share some.
const QUEUED_BATCH: &str = "SpillPool";
/// A shared file takes no new spill past this size, so that it is freed when those in it have been read.
const SHARED_FILE_BYTES: u64 = 128 << 20;

pub(super) struct Spills {
    directory: PathBuf,
    shared: Mutex<Weak<Storage>>,
}

impl Spills {
    pub fn new(directory: PathBuf) -> Self {
        Self { directory, shared: Mutex::default() }
    }

    fn new_storage(&self, purpose: &str) -> Result<Arc<Storage>> {
        static FIRST: Once = Once::new();
        FIRST.call_once(allow_many_open_files);
        tracing::debug!("spilling to disk: {purpose}");
        let file = std::fs::create_dir_all(&self.directory).and_then(|()| tempfile::tempfile_in(&self.directory));
        let file = file.map_err(|error| {
            exec_datafusion_err!("cannot spill to {}: {error}; set spark.local.dir", self.directory.display())
        })?;
        Ok(Arc::new(Storage { file, claimed: AtomicU64::new(0) }))
    }

    fn shared_storage(&self) -> Result<Arc<Storage>> {
        let mut shared = self.shared.lock();
        let roomy = shared.upgrade().filter(|storage| storage.claimed.load(Ordering::Relaxed) < SHARED_FILE_BYTES);
        let storage = roomy.map_or_else(|| self.new_storage(QUEUED_BATCH), Ok)?;
        *shared = Arc::downgrade(&storage);
        Ok(storage)
    }
}

impl TempFileFactory for Spills {
    fn create_temp_file(&self, purpose: &str) -> Result<Arc<dyn SpillFile>> {
        let storage = if purpose == QUEUED_BATCH { self.shared_storage()? } else { self.new_storage(purpose)? };
        Ok(Arc::new(Spill { storage, parts: Arc::default() }))
    }
}

/// A file with no name stays open for as long as it is needed, and a large sort has thousands.
fn allow_many_open_files() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    // If this fails, only a sort that needs more files does.
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}

struct Storage {
    file: File,
    claimed: AtomicU64,
}

#[derive(Clone)]
struct Spill {
    storage: Arc<Storage>,
    /// Where in the file each write went.
    parts: Arc<Mutex<Vec<Range<u64>>>>,
}

impl Spill {
    fn read_part(&self, index: usize) -> Option<Result<Bytes>> {
        let part = self.parts.lock().get(index)?.clone();
        let mut bytes = vec![0; (part.end - part.start) as usize];
        let read = self.storage.file.read_exact_at(&mut bytes, part.start);
        Some(read.map(|()| bytes.into()).map_err(DataFusionError::IoError))
    }
}

impl Write for Spill {
    /// Takes a block at most, so that a reader needs no more.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let block = &bytes[..bytes.len().min(SPILL_BLOCK)];
        let size = block.len() as u64;
        let start = self.storage.claimed.fetch_add(size, Ordering::Relaxed);
        self.storage.file.write_all_at(block, start).map_err(explained)?;
        self.parts.lock().push(start..start + size);
        Ok(block.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl SpillFile for Spill {
    fn size(&self) -> Option<u64> {
        Some(self.parts.lock().iter().map(|part| part.end - part.start).sum())
    }

    fn read_stream(&self) -> Result<Pin<Box<dyn Stream<Item = Result<Bytes>> + Send>>> {
        let (spill, mut index) = (self.clone(), 0);
        Ok(Box::pin(stream::iter(std::iter::from_fn(move || spill.read_part(index).inspect(|_| index += 1)))))
    }

    fn open_writer(&self) -> Result<Box<dyn SpillWriter>> {
        Ok(Box::new(Writer(BufWriter::with_capacity(SPILL_BLOCK, self.clone()))))
    }
}

struct Writer(BufWriter<Spill>);

fn explained(error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write a spill file: {error}; set spark.local.dir to a larger disk"))
}

impl Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl SpillWriter for Writer {
    fn finish(&mut self) -> Result<()> {
        Ok(self.flush()?)
    }
}

#[cfg(test)]
mod tests {
    use futures::TryStreamExt;

    use super::*;

    #[tokio::test]
    async fn queued_batches_share_a_file_and_stay_apart() {
        let folder = tempfile::tempdir().unwrap();
        let spills = Spills::new(folder.path().into());
        let files = Vec::from_iter((0..3).map(|_| spills.create_temp_file(QUEUED_BATCH).unwrap()));
        let mut writers = Vec::from_iter(files.iter().map(|file| file.open_writer().unwrap()));
        let mut contents = vec![Vec::new(); 3];
        for (turn, size) in [5, SPILL_BLOCK + 1, 0, 3 * SPILL_BLOCK, 70_000, 9, 70_000, 70_000].into_iter().enumerate()
        {
            let bytes = Vec::from_iter((turn..turn + size).map(|at| (at % 251) as u8));
            writers[turn % 3].write_all(&bytes).unwrap();
            contents[turn % 3].extend(bytes);
        }
        writers.into_iter().for_each(|mut writer| writer.finish().unwrap());

        assert_eq!(spills.shared.lock().strong_count(), 3);
        for (file, content) in files.into_iter().zip(contents) {
            assert_eq!(file.size(), Some(content.len() as u64));
            assert!(file.read_stream().unwrap().try_collect::<Vec<_>>().await.unwrap().concat() == content);
        }
        assert_eq!(spills.shared.lock().strong_count(), 0);
    }
}
