use stepwell_connector::Access;
use stepwell_files::{FileWriter, Files};
use wasmtime::Result;
use wasmtime::component::Resource;

use super::{ONLY_IN_A_STEP, Reply, State};
use crate::bindings::files::{Entry, Host, HostWriter, Writer};
use crate::handles::Held;

impl State {
    fn with_files<T>(
        &mut self,
        work: impl AsyncFnOnce(&Files, &Access) -> stepwell_frames::Result<T>,
    ) -> Result<T, String> {
        self.serve(|call| {
            let work = work(&call.providers.files, &call.grants.caller.access);
            call.providers.runtime.block_on(work).map_err(|error| error.to_string())
        })
    }

    fn with_writer(
        &mut self,
        handle: &Resource<Writer>,
        work: impl AsyncFnOnce(&mut FileWriter) -> stepwell_frames::Result<()>,
    ) -> Reply<()> {
        let Some(writer) = self.handles.writer(handle)? else { return Ok(Ok(())) };
        let Some(call) = &self.call else { return Ok(Err(ONLY_IN_A_STEP.into())) };
        Ok(self.meter.excluding(|| call.providers.runtime.block_on(work(writer))).map_err(|error| error.to_string()))
    }

    fn is_rehearsal(&self) -> bool {
        self.call.as_ref().is_some_and(|call| call.providers.is_rehearsal)
    }
}

impl Host for State {
    fn stat(&mut self, path: String) -> Reply<Option<Entry>> {
        Ok(self.with_files(async |files, access| Ok(files.stat(access, &path).await?.map(Into::into))))
    }

    fn entries(&mut self, directory: String) -> Reply<Vec<Entry>> {
        let entries = self.with_files(async |files, access| files.entries(access, &directory).await);
        Ok(entries.map(|entries| entries.into_iter().map(Into::into).collect()))
    }

    fn read(&mut self, path: String, offset: u64, length: u32) -> Reply<Vec<u8>> {
        Ok(self.with_files(async |files, access| files.read_bytes(access, &path, offset, length).await))
    }

    fn create(&mut self, path: String, append: bool) -> Reply<Resource<Writer>> {
        if self.is_rehearsal() {
            return self.handles.add(Held::Writer(None)).map(Ok);
        }
        let writer = self.with_files(async |files, access| files.create(access, &path, append).await);
        self.hold(writer.map(|writer| Held::Writer(Some(Box::new(writer)))))
    }

    fn rename(&mut self, source: String, target: String) -> Reply<()> {
        if self.is_rehearsal() {
            return Ok(Ok(()));
        }
        Ok(self.with_files(async |files, access| files.rename(access, &source, &target).await))
    }

    fn delete(&mut self, path: String) -> Reply<bool> {
        if self.is_rehearsal() {
            return Ok(self.stat(path)?.map(|entry| entry.is_some()));
        }
        Ok(self.with_files(async |files, access| files.delete(access, &path).await))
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
