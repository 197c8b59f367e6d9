use stepwell_files::FileWriter;
use tokio::runtime::Handle;
use wasmtime::Result;
use wasmtime::component::Resource;

use super::{ONLY_IN_A_STEP, Reply, State};
use crate::bindings::files::{Entry, Host, HostWriter, Writer};
use crate::bindings::stores::{self, Location};

impl State {
    fn with_writer(
        &mut self,
        handle: &Resource<Writer>,
        work: impl AsyncFnOnce(&mut FileWriter) -> stepwell_frames::Result<()>,
    ) -> Reply<()> {
        let runtime = self.runtime();
        let Some(writer) = self.handles.writer(handle)? else { return Ok(Ok(())) };
        Ok(runtime.and_then(|runtime| Ok(self.meter.excluding(|| runtime.block_on(work(writer)))?)))
    }

    /// A step runs on a plain thread, and a format within the runtime.
    pub(super) fn runtime(&self) -> Result<Handle, String> {
        match &self.call {
            Some(call) => Ok(call.providers.runtime.clone()),
            None => Handle::try_current().map_err(|_| ONLY_IN_A_STEP.into()),
        }
    }
}

/// A path with no login of its own.
fn plain(path: String) -> Location {
    Location { path, options: Vec::new() }
}

impl Host for State {
    fn stat(&mut self, path: String) -> Reply<Option<Entry>> {
        stores::Host::stat(self, plain(path))
    }

    fn entries(&mut self, directory: String) -> Reply<Vec<Entry>> {
        stores::Host::entries(self, plain(directory))
    }

    fn read(&mut self, path: String, offset: u64, length: u32) -> Reply<Vec<u8>> {
        stores::Host::read(self, plain(path), offset, length)
    }

    fn create(&mut self, path: String, append: bool) -> Reply<Resource<Writer>> {
        stores::Host::create(self, plain(path), append)
    }

    fn rename(&mut self, source: String, target: String) -> Reply<()> {
        stores::Host::rename(self, plain(source), target)
    }

    fn delete(&mut self, path: String) -> Reply<bool> {
        stores::Host::delete(self, plain(path))
    }
}

impl HostWriter for State {
    fn write(&mut self, writer: Resource<Writer>, bytes: Vec<u8>) -> Reply<()> {
        self.with_writer(&writer, async |writer| writer.write(bytes).await)
    }

    fn commit(&mut self, writer: Resource<Writer>) -> Reply<()> {
        self.with_writer(&writer, async |writer| writer.commit().await)
    }

    fn drop(&mut self, writer: Resource<Writer>) -> Result<()> {
        self.handles.remove(&writer);
        Ok(())
    }
}
