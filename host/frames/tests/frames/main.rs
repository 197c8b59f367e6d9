//! The engine through its public interface, with native kernels in place of components.
#![allow(clippy::unwrap_used, clippy::panic)]

mod calls;
mod convert;
mod kernels;
mod losses;
mod memory;
mod operators;
mod order;
mod random;
mod shortcuts;
mod views;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use arrow::datatypes::SchemaRef;
use serde_json::Value;
use stepwell_connector::{Access, Destination, Registry, SaveMode};
use stepwell_frames::convert::{Zone, to_json_rows};
use stepwell_frames::*;
use tempfile::TempDir;
use tokio::runtime::Runtime;
use tokio_util::sync::CancellationToken;

struct World {
    session: Session,
    caller: Caller,
    seen: Arc<Seen>,
    cancel: CancellationToken,
    folder: TempDir,
    _runtime: Runtime,
}

#[derive(Default)]
struct Seen {
    opened: AtomicUsize,
    rows: AtomicUsize,
}

impl World {
    fn new() -> Self {
        Self::with(Settings::default())
    }

    fn with(settings: Settings) -> Self {
        let mut runtime = tokio::runtime::Builder::new_multi_thread();
        let runtime = runtime.worker_threads(2).thread_stack_size(Session::STACK_SIZE).enable_all().build().unwrap();
        let (seen, cancel) = (Arc::<Seen>::default(), CancellationToken::new());
        let kernels = Arc::new(Natives(seen.clone(), cancel.clone()));
        let settings = Settings { threads: Some(2), ..settings };
        let session = Session::new(settings, runtime.handle().clone(), cancel.clone(), kernels, connectors()).unwrap();
        let caller = Caller::unrestricted("own");
        Self { session, caller, seen, cancel, folder: TempDir::new().unwrap(), _runtime: runtime }
    }

    fn sql(&self, query: &str) -> Frame {
        self.session.sql(&self.caller, query, &[]).unwrap()
    }

    /// `query` over `frame`, which it calls `t`.
    fn over(&self, frame: &Frame, query: &str) -> Frame {
        self.session.sql(&self.caller, query, &[("t".into(), frame.clone())]).unwrap()
    }

    /// The column `id`, counting from 0, in two partitions if it is long enough.
    fn numbers(&self, count: i64) -> Frame {
        let ids: ArrayRef = Arc::new(Int64Array::from_iter_values(0..count));
        let batch = RecordBatch::try_from_iter([("id", ids)]).unwrap();
        self.session.from_batches(batch.schema(), vec![batch]).unwrap()
    }

    fn map(&self, frame: &Frame, name: &str, schema: &str) -> Frame {
        frame.map_batches(&self.caller, kernel(name), schema, &[], &[]).unwrap()
    }

    fn rows_seen(&self) -> usize {
        self.seen.rows.load(Ordering::Relaxed)
    }

    fn path(&self, name: &str) -> String {
        self.folder.path().join(name).display().to_string()
    }

    fn write(&self, frame: &Frame, format: &str, name: &str) -> Result<()> {
        let (path, mode) = (Some(self.path(name)), SaveMode::Overwrite);
        let destination = Destination { format: format.into(), path, mode, partition_by: vec![], options: vec![] };
        frame.write(&self.caller, destination, Arc::default())
    }
}

fn connectors() -> Registry {
    let mut connectors = Registry::default();
    connectors.add(stepwell_files::FileConnector);
    connectors.add(stepwell_mongodb::MongoConnector::default());
    connectors
}

fn rows(frame: &Frame) -> Value {
    let batches = frame.rows().unwrap().map(|batch| to_json_rows(&batch.unwrap(), frame.session().zone()).unwrap());
    batches.flat_map(|json| serde_json::from_slice::<Vec<Value>>(&json).unwrap()).collect()
}

fn texts<const N: usize>(texts: [&str; N]) -> Vec<String> {
    texts.map(String::from).to_vec()
}

#[track_caller]
fn assert_fails<T>(outcome: Result<T>, expected: &str) {
    let message = outcome.err().map(|error| error.to_string()).unwrap_or_default();
    assert!(message.contains(expected), "expected an error with `{expected}`, got `{message}`");
}

fn kernel(name: &str) -> KernelRef {
    let (component, package) = ("hash".into(), "own".into());
    let (role, permit) = (stepwell_frames::Role::Kernel, String::new());
    KernelRef { component, package, name: name.into(), config: vec![], encoding: Encoding::Arrow, role, permit }
}

struct Natives(Arc<Seen>, CancellationToken);

struct Native {
    name: String,
    output: SchemaRef,
    seen: Arc<Seen>,
    cancel: CancellationToken,
    /// For `count`, until it has been returned.
    count: Option<i64>,
}

impl KernelProvider for Natives {
    fn open(&self, kernel: &KernelRef, _: SchemaRef, output: SchemaRef, _: &Zone) -> Result<Box<dyn Kernel>, String> {
        self.0.opened.fetch_add(1, Ordering::Relaxed);
        let (name, seen, cancel) = (kernel.name.clone(), self.0.clone(), self.1.clone());
        Ok(Box::new(Native { count: (name == "count").then_some(0), name, output, seen, cancel }))
    }

    fn export(&self, _: &str) -> Result<Arc<[u8]>, String> {
        Err("not on a cluster".into())
    }

    fn import(&self, _: &str, _: &[u8]) -> Result<(), String> {
        Err("not on a cluster".into())
    }
}

impl Kernel for Native {
    fn process(&mut self, batch: RecordBatch) -> Result<Vec<RecordBatch>, String> {
        self.seen.rows.fetch_add(batch.num_rows(), Ordering::Relaxed);
        let same = || RecordBatch::try_new(self.output.clone(), batch.columns().to_vec()).unwrap();
        match self.name.as_str() {
            "same" => Ok(vec![same()]),
            "strict" => {
                let ids = batch.column(0).as_any().downcast_ref::<Int64Array>().unwrap();
                if let Some(id) = ids.iter().find(|id| id.is_none_or(|id| id % 3 == 0)) {
                    return Err(format!("called with {id:?}"));
                }
                Ok(vec![RecordBatch::try_new(self.output.clone(), vec![batch.column(0).clone()]).unwrap()])
            }
            "first" => Ok(vec![same().slice(0, 1)]),
            "count" => {
                self.count = self.count.map(|count| count + batch.num_rows() as i64);
                Ok(vec![])
            }
            "cancel" => {
                self.cancel.cancel();
                std::thread::sleep(std::time::Duration::from_millis(200));
                Ok(vec![same()])
            }
            "panic" => panic!("on purpose"),
            other => Err(format!("no kernel {other}")),
        }
    }

    fn finish(&mut self) -> Result<Vec<RecordBatch>, String> {
        let batch = |count| RecordBatch::try_new(self.output.clone(), vec![Arc::new(Int64Array::from(vec![count]))]);
        Ok(self.count.take().map(|count| batch(count).unwrap()).into_iter().collect())
    }
}
