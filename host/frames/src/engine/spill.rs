//! Spill files that have no name, so that the system frees them however the process ends.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::{Arc, Once};

use bytes::Bytes;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use datafusion::execution::{SpillFile, SpillWriter, TempFileFactory};
use futures::{Stream, stream};

/// How much is read or written at once.
pub(crate) const SPILL_BLOCK: usize = 128 << 10;

pub(super) struct Spills {
    pub directory: PathBuf,
}

impl TempFileFactory for Spills {
    fn create_temp_file(&self, purpose: &str) -> Result<Arc<dyn SpillFile>> {
        static FIRST: Once = Once::new();
        FIRST.call_once(allow_many_open_files);
        tracing::debug!("spilling to disk: {purpose}");
        let file = std::fs::create_dir_all(&self.directory).and_then(|()| tempfile::tempfile_in(&self.directory));
        let file = file.map_err(|error| {
            exec_datafusion_err!("cannot spill to {}: {error}; set spark.local.dir", self.directory.display())
        })?;
        Ok(Arc::new(Spill(Arc::new(file))))
    }
}

/// A file with no name stays open for as long as it is needed, and a large sort has thousands.
fn allow_many_open_files() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls only touch `limit`, which outlives them.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            limit.rlim_cur = limit.rlim_max;
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
}

struct Spill(Arc<File>);

impl SpillFile for Spill {
    fn size(&self) -> Option<u64> {
        self.0.metadata().ok().map(|metadata| metadata.len())
    }

    fn read_stream(&self) -> Result<Pin<Box<dyn Stream<Item = Result<Bytes>> + Send>>> {
        let (file, mut offset) = (self.0.clone(), 0);
        let mut next = move || {
            let mut block = vec![0; SPILL_BLOCK];
            let length = file.read_at(&mut block, offset).map_err(DataFusionError::IoError)?;
            block.truncate(length);
            offset += length as u64;
            Ok((length > 0).then(|| Bytes::from(block)))
        };
        Ok(Box::pin(stream::iter(std::iter::from_fn(move || next().transpose()))))
    }

    fn open_writer(&self) -> Result<Box<dyn SpillWriter>> {
        Ok(Box::new(Writer(BufWriter::with_capacity(SPILL_BLOCK, self.0.clone()))))
    }
}

struct Writer(BufWriter<Arc<File>>);

fn explained(error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write a spill file: {error}; set spark.local.dir to a larger disk"))
}

impl Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).map_err(explained)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush().map_err(explained)
    }
}

impl SpillWriter for Writer {
    fn finish(&mut self) -> Result<()> {
        Ok(self.flush()?)
    }
}
