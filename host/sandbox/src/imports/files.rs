use stepwell_connector::Access;
use stepwell_files::{FileWriter, Files};
use tokio::runtime::Handle;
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
        let (files, access) = match (&self.call, self.in_format()) {
            (Some(call), _) => (call.providers.files.clone(), call.grants.caller.access.clone()),
            (None, Some((access, driver))) => (driver.files(), access.clone()),
            (None, None) => return Err(ONLY_IN_A_STEP.into()),
        };
        let runtime = self.runtime()?;
        Ok(self.meter.excluding(|| runtime.block_on(work(&files, &access)))?)
    }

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
    fn runtime(&self) -> Result<Handle, String> {
        match &self.call {
            Some(call) => Ok(call.providers.runtime.clone()),
            None => Handle::try_current().map_err(|_| ONLY_IN_A_STEP.into()),
        }
    }

    /// A relative path means the same on an executor as in the driver.
    fn anchored(&self, path: &str) -> String {
        self.in_format().map_or_else(|| path.to_owned(), |(_, driver)| driver.anchored(path))
    }

    fn is_rehearsal(&self) -> bool {
        self.permit
            .as_ref()
            .is_some_and(|permit| permit.is_rehearsal && (self.call.is_some() || permit.driver.is_some()))
    }
}

impl Host for State {
    fn stat(&mut self, path: String) -> Reply<Option<Entry>> {
        let anchored = self.anchored(&path);
        let entry = self.with_files(async |files, access| files.stat(access, &anchored).await);
        Ok(entry.map(|entry| entry.map(|entry| Entry { path, ..entry.into() })))
    }

    fn entries(&mut self, directory: String) -> Reply<Vec<Entry>> {
        let anchored = self.anchored(&directory);
        let entries = self.with_files(async |files, access| files.entries(access, &anchored).await);
        let (used, given) = (anchored.trim_end_matches('/'), directory.trim_end_matches('/'));
        let as_given =
            |entry: stepwell_files::Entry| Entry { path: entry.path.replacen(used, given, 1), ..entry.into() };
        Ok(entries.map(|entries| entries.into_iter().map(as_given).collect()))
    }

    fn read(&mut self, path: String, offset: u64, length: u32) -> Reply<Vec<u8>> {
        let path = self.anchored(&path);
        Ok(self.with_files(async |files, access| files.read_bytes(access, &path, offset, length).await))
    }

    fn create(&mut self, path: String, append: bool) -> Reply<Resource<Writer>> {
        if self.is_rehearsal() {
            return self.handles.add(Held::Writer(None)).map(Ok);
        }
        let path = self.anchored(&path);
        let writer = self.with_files(async |files, access| files.create(access, &path, append).await);
        self.hold(writer.map(|writer| Held::Writer(Some(Box::new(writer)))))
    }

    fn rename(&mut self, source: String, target: String) -> Reply<()> {
        if self.is_rehearsal() {
            return Ok(Ok(()));
        }
        let (source, target) = (self.anchored(&source), self.anchored(&target));
        Ok(self.with_files(async |files, access| files.rename(access, &source, &target).await))
    }

    fn delete(&mut self, path: String) -> Reply<bool> {
        if self.is_rehearsal() {
            return Ok(self.stat(path)?.map(|entry| entry.is_some()));
        }
        let path = self.anchored(&path);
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
