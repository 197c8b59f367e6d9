use stepwell_connector::Access;
use stepwell_files::Files;
use wasmtime::component::Resource;

use super::{ONLY_IN_A_STEP, Reply, State};
use crate::bindings::files::{Entry, Writer};
use crate::bindings::frames::Options;
use crate::bindings::stores::{Host, Location};
use crate::handles::Held;

impl State {
    fn with_files<T>(
        &mut self,
        options: Options,
        work: impl AsyncFnOnce(&Files, &Access) -> stepwell_frames::Result<T>,
    ) -> Result<T, String> {
        let (files, access) = match (&self.call, self.in_format()) {
            (Some(call), _) => (Files::new(call.providers.session.spark_conf()), call.grants.caller.access.clone()),
            (None, Some((access, driver))) => (driver.files(), access.clone()),
            (None, None) => return Err(ONLY_IN_A_STEP.into()),
        };
        let (files, runtime) = (files.with_store_options(options), self.runtime()?);
        Ok(self.meter.excluding(|| runtime.block_on(work(&files, &access)))?)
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
    fn connect(&mut self, Location { path, options }: Location) -> Reply<()> {
        let path = self.anchored(&path);
        Ok(self.with_files(options, async |files, access| files.connect(access, &path).await))
    }

    fn disconnect(&mut self, Location { path, options }: Location) -> Reply<()> {
        Ok(self.with_files(options, async |files, access| files.disconnect(access, &path)))
    }

    fn stat(&mut self, Location { path, options }: Location) -> Reply<Option<Entry>> {
        let anchored = self.anchored(&path);
        let entry = self.with_files(options, async |files, access| files.stat(access, &anchored).await);
        Ok(entry.map(|entry| entry.map(|entry| Entry { path, ..entry.into() })))
    }

    fn entries(&mut self, Location { path, options }: Location) -> Reply<Vec<Entry>> {
        let anchored = self.anchored(&path);
        let entries = self.with_files(options, async |files, access| files.entries(access, &anchored).await);
        let (used, given) = (anchored.trim_end_matches('/'), path.trim_end_matches('/'));
        let as_given =
            |entry: stepwell_files::Entry| Entry { path: entry.path.replacen(used, given, 1), ..entry.into() };
        Ok(entries.map(|entries| entries.into_iter().map(as_given).collect()))
    }

    fn read(&mut self, Location { path, options }: Location, offset: u64, length: u32) -> Reply<Vec<u8>> {
        let path = self.anchored(&path);
        Ok(self.with_files(options, async |files, access| files.read_bytes(access, &path, offset, length).await))
    }

    fn create(&mut self, Location { path, options }: Location, append: bool) -> Reply<Resource<Writer>> {
        if self.is_rehearsal() {
            return self.handles.add(Held::Writer(None)).map(Ok);
        }
        let path = self.anchored(&path);
        let writer = self.with_files(options, async |files, access| files.create(access, &path, append).await);
        self.hold(writer.map(|writer| Held::Writer(Some(Box::new(writer)))))
    }

    fn rename(&mut self, Location { path, options }: Location, target: String) -> Reply<()> {
        if self.is_rehearsal() {
            return Ok(Ok(()));
        }
        let (path, target) = (self.anchored(&path), self.anchored(&target));
        Ok(self.with_files(options, async |files, access| files.rename(access, &path, &target).await))
    }

    fn delete(&mut self, location: Location) -> Reply<bool> {
        if self.is_rehearsal() {
            return Ok(self.stat(location)?.map(|entry| entry.is_some()));
        }
        let Location { path, options } = location;
        let path = self.anchored(&path);
        Ok(self.with_files(options, async |files, access| files.delete(access, &path).await))
    }

    fn copy(&mut self, source: Location, target: Location) -> Reply<u64> {
        if self.is_rehearsal() {
            let missing = format!("{} does not exist", source.path);
            return Ok(self.stat(source)?.and_then(|entry| Ok(entry.ok_or(missing)?.size)));
        }
        let (from, to) = (self.anchored(&source.path), self.anchored(&target.path));
        Ok(self.with_files(source.options, async |files, access| {
            let destination = files.clone().with_store_options(target.options);
            files.copy(access, &from, &destination, &to).await
        }))
    }

    fn set_hadoop_option(&mut self, name: String, value: Option<String>) -> Reply<()> {
        Ok(self.serve(|call| Ok(call.providers.session.set_hadoop_option(&call.grants.caller, &name, value)?)))
    }
}
