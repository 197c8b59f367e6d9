//! Writing a plugin's format: the writer in each partition of the plan, and the commit or abort in the driver.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray, BinaryArray, Int64Array, RecordBatch};
use arrow::datatypes::{DataType, Field, Int64Type, Schema, SchemaRef};
use async_trait::async_trait;
use parking_lot::RwLock;
use serde::{Deserialize, Serialize};
use stepwell_connector::journal::Finishing;
use stepwell_connector::nodes::Plan;
use stepwell_connector::{Destination, PendingWrite, take_option};
use stepwell_frames::convert::Zone;
use stepwell_frames::{Error, Kernel, KernelProvider, KernelRef, Result, Role, through_kernel};
use wasmtime::component::ResourceAny;

use super::{Format, Worker};
use crate::bindings::{columns, formats};
use crate::instance::Instance;
use crate::{Kernels, batches};

/// The guest's own receipt, and our count of the rows that it was given.
static RECEIPTS: LazyLock<SchemaRef> = LazyLock::new(|| {
    Arc::new(Schema::new(vec![
        Field::new("receipt", DataType::Binary, false),
        Field::new("rows", DataType::Int64, false),
    ]))
});

/// The contract's `write-request` and `job`, as they travel.
#[derive(Serialize, Deserialize)]
struct Job {
    format: String,
    path: Option<String>,
    mode: String,
    partition_by: Vec<String>,
    options: Vec<(String, String)>,
    /// What `begin-write` gave.
    state: Vec<u8>,
}

impl Job {
    fn request(&self, schema: &Schema) -> formats::WriteRequest {
        formats::WriteRequest {
            format: self.format.clone(),
            path: self.path.clone(),
            mode: self.mode.clone(),
            partition_by: self.partition_by.clone(),
            options: self.options.clone(),
            columns: columns(schema),
        }
    }
}

pub(super) struct Write {
    format: Format,
    job: Job,
    schema: SchemaRef,
    zone: Zone,
    writers: Arc<LocalWriters>,
}

impl Write {
    pub fn begin(format: Format, destination: Destination, schema: SchemaRef, zone: Zone) -> Result<Option<Self>> {
        let Destination { path, mode, partition_by, mut options, .. } = destination;
        let path = path.or(take_option(&mut options, "path"));
        let (name, mode) = (format.info.name.clone(), mode.name().to_owned());
        let job = Job { format: name, path, mode, partition_by, options, state: Vec::new() };
        let begun = format.instance(Instance::new).and_then(|mut instance| {
            instance.call_format(|exports, store| exports.call_begin_write(store, &job.request(&schema)))
        });
        let Some(state) = begun.map_err(|why| format.failure(why))? else { return Ok(None) };
        let writers = Arc::new(LocalWriters { kernels: format.kernels.clone(), is_aborted: Arc::default() });
        Ok(Some(Self { format, job: Job { state, ..job }, schema, zone, writers }))
    }

    /// Adds to `cause` what became of the staged rows.
    fn clean_up(&self, cause: Error) -> Error {
        tokio::task::block_in_place(|| *self.writers.is_aborted.write() = true);
        let (_finishing, request) = (Finishing::begin(), self.job.request(&self.schema));
        let aborted = self.format.instance(Instance::to_finish).and_then(|mut instance| {
            instance.call_format(|exports, store| exports.call_abort(store, &request, &self.job.state))
        });
        cause.reworded(|cause| match aborted {
            Ok(()) => format!("{cause}; the write to {} was aborted", self.target()),
            Err(why) => {
                format!("{cause}; staged rows may be left at {}, since the abort failed too: {why}", self.target())
            }
        })
    }
}

#[async_trait]
impl PendingWrite for Write {
    fn target(&self) -> String {
        match self.job.path.as_deref() {
            // A URL's query may hold a key.
            Some(url) if url.contains("://") => url.split('?').next().unwrap_or(url).to_owned(),
            Some(path) => path.to_owned(),
            None => format!("a {} target", self.format.name),
        }
    }

    fn plan(&self, input: Plan) -> Result<Plan> {
        let writer = self.format.kernel(Role::Writer, &self.job)?;
        Ok(through_kernel(input, writer, self.writers.clone(), self.zone, RECEIPTS.clone()))
    }

    async fn commit(self: Box<Self>, batches: Vec<RecordBatch>) -> Result<u64> {
        let receipts = batches.iter().flat_map(|batch| batch.column(0).as_binary::<i32>().iter().flatten());
        let receipts: Vec<_> = receipts.map(<[u8]>::to_vec).collect();
        let rows = batches.iter().flat_map(|batch| batch.column(1).as_primitive::<Int64Type>().iter().flatten());

        let (_finishing, request) = (Finishing::begin(), self.job.request(&self.schema));
        let committed = self.format.instance(Instance::to_finish).and_then(|mut instance| {
            instance.call_format(|exports, store| exports.call_commit(store, &request, &self.job.state, &receipts))
        });
        match committed {
            Ok(()) => Ok(rows.sum::<i64>().unsigned_abs()),
            Err(why) => Err(self.clean_up(
                self.format.failure(format!("the commit failed, and may have made some rows visible: {why}")),
            )),
        }
    }

    async fn abort(self: Box<Self>, cause: Error) -> Error {
        self.clean_up(cause)
    }
}

/// Opens the writers that run in this process. When one fails the others are still at work, and would stage rows after
/// the abort, so the abort waits for their calls and lets no more begin.
struct LocalWriters {
    kernels: Arc<Kernels>,
    is_aborted: Arc<RwLock<bool>>,
}

impl KernelProvider for LocalWriters {
    fn open(
        &self,
        kernel: &KernelRef,
        input: SchemaRef,
        output: SchemaRef,
        zone: &Zone,
    ) -> Result<Box<dyn Kernel>, String> {
        let writer = self.kernels.open(kernel, input, output, zone)?;
        Ok(Box::new(UntilAborted { writer, is_aborted: self.is_aborted.clone() }))
    }

    fn export(&self, component: &str) -> Result<Arc<[u8]>, String> {
        self.kernels.export(component)
    }

    fn import(&self, component: &str, exported: &[u8]) -> Result<(), String> {
        self.kernels.import(component, exported)
    }
}

struct UntilAborted {
    writer: Box<dyn Kernel>,
    is_aborted: Arc<RwLock<bool>>,
}

impl UntilAborted {
    fn call<T>(&mut self, work: impl FnOnce(&mut dyn Kernel) -> Result<T, String>) -> Result<T, String> {
        // An abort that waits for the lock has begun as well.
        match self.is_aborted.try_read() {
            Some(is_aborted) if !*is_aborted => work(self.writer.as_mut()),
            _ => Err("the write was aborted".into()),
        }
    }
}

impl Kernel for UntilAborted {
    fn process(&mut self, rows: RecordBatch) -> Result<Vec<RecordBatch>, String> {
        self.call(|writer| writer.process(rows))
    }

    fn finish(&mut self) -> Result<Vec<RecordBatch>, String> {
        self.call(|writer| writer.finish())
    }
}

/// One attempt at one partition. It gives a receipt if it had rows.
pub(crate) struct Writer {
    worker: Worker,
    job: Job,
    open: Option<ResourceAny>,
    rows: usize,
}

impl Writer {
    pub fn new(worker: Worker, config: &[u8]) -> Result<Self, String> {
        let job = serde_json::from_slice(config).map_err(|error| error.to_string())?;
        Ok(Self { worker, job, open: None, rows: 0 })
    }

    fn opened(&mut self) -> Result<ResourceAny, String> {
        if let Some(writer) = self.open {
            return Ok(writer);
        }
        let (request, attempt) = (self.job.request(&self.worker.schema), uuid::Uuid::new_v4().to_string());
        let (instance, state) = (self.worker.instance()?, &self.job.state);
        let writer =
            instance.call_format(|exports, store| exports.call_open_writer(store, &request, state, &attempt))?;
        Ok(*self.open.insert(writer))
    }
}

impl Kernel for Writer {
    fn process(&mut self, rows: RecordBatch) -> Result<Vec<RecordBatch>, String> {
        let (writer, encoding, zone) = (self.opened()?, self.worker.encoding, self.worker.zone);
        let instance = self.worker.instance()?;
        let bytes = batches::encode(&rows, encoding, instance.state().layout, &zone)?;
        instance.call_format(|exports, store| exports.partition_writer().call_write(store, writer, &bytes))?;
        self.rows += rows.num_rows();
        Ok(Vec::new())
    }

    fn finish(&mut self) -> Result<Vec<RecordBatch>, String> {
        let Some(writer) = self.open.take() else { return Ok(Vec::new()) };
        let instance = self.worker.instance()?;
        let receipt = instance.call_format(|exports, store| exports.partition_writer().call_finish(store, writer))?;
        let columns: Vec<ArrayRef> = vec![
            Arc::new(BinaryArray::from_iter_values([receipt])),
            Arc::new(Int64Array::from(vec![self.rows as i64])),
        ];
        Ok(vec![RecordBatch::try_new(RECEIPTS.clone(), columns).map_err(|error| error.to_string())?])
    }
}
