//! Reading a plugin's format: the table in the driver, and the reader in each partition of the plan.

use std::collections::{HashSet, VecDeque};
use std::fmt;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BinaryArray, RecordBatch};
use arrow::datatypes::{Fields, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::TableType;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::logical_expr::Expr;
use serde::{Deserialize, Serialize};
use stepwell_connector::{ReadRequest, take_option};
use stepwell_frames::convert::{Zone, schema_ddl};
use stepwell_frames::plan::{Plan, sealed};
use stepwell_frames::{Kernel, KernelRef, Result, Role, through_kernel};
use wasmtime::component::ResourceAny;

use super::{Format, Worker};
use crate::bindings::{columns, formats};
use crate::instance::Instance;
use crate::{Kernels, batches};

/// The contract's `read-request`, as it travels.
#[derive(Serialize, Deserialize)]
struct Request {
    format: String,
    paths: Vec<String>,
    schema: Option<String>,
    options: Vec<(String, String)>,
}

impl Request {
    fn for_guest(&self) -> formats::ReadRequest {
        let Self { format, paths, schema, options } = self;
        formats::ReadRequest {
            format: format.clone(),
            paths: paths.clone(),
            schema: schema.clone(),
            options: options.clone(),
        }
    }
}

pub(super) struct Source {
    reader: KernelRef,
    kernels: Arc<Kernels>,
    zone: Zone,
    /// What the reader is held to.
    declared: SchemaRef,
    /// The same with nulls allowed everywhere, as a kernel's output is to a plan.
    nullable: SchemaRef,
    partitions: Vec<Vec<u8>>,
}

impl Source {
    pub fn plan(format: &Format, given: ReadRequest, zone: Zone) -> Result<Self> {
        let ReadRequest { mut paths, schema, mut options, .. } = given;
        // `USING format OPTIONS (path '...')` gives the path as an option, and a package need not know both ways.
        paths.extend(take_option(&mut options, "path"));
        let request =
            Request { format: format.info.name.clone(), paths, schema: schema.as_deref().map(schema_ddl), options };
        let planned = format.instance(Instance::new).and_then(|mut instance| {
            let source = instance.call_format(|exports, store| exports.call_plan_read(store, &request.for_guest()))?;
            let own_schema = || {
                batches::parse_schema(&source.schema, &format.code.limits)
                    .map_err(|why| format!("its schema is not valid: {why}"))
            };
            let declared = schema.map_or_else(own_schema, Ok)?;
            check_names(&declared)?;
            Ok((declared, source.partitions))
        });
        let (declared, partitions) = planned.map_err(|why| format.failure(why))?;
        let fields = declared.fields().iter().map(|field| field.as_ref().clone().with_nullable(true));
        let nullable = Arc::new(Schema::new(fields.collect::<Fields>()));
        let reader = format.kernel(Role::Reader, &request)?;
        Ok(Self { reader, kernels: format.kernels.clone(), zone, declared, nullable, partitions })
    }

    /// The source's partitions as rows, in at most `count` runs that keep their order. Each run gets one instance, so
    /// a source with thousands of partitions takes no more memory than one with a few.
    fn runs(&self, count: usize) -> datafusion::common::Result<Plan> {
        let batch_of = |run: &[Vec<u8>]| {
            RecordBatch::try_from_iter([("partition", Arc::new(BinaryArray::from_iter_values(run)) as ArrayRef)])
        };
        let total = self.partitions.len();
        let count = count.min(total).max(1);
        let runs =
            (0..count).map(|run| Ok(vec![batch_of(&self.partitions[run * total / count..(run + 1) * total / count])?]));
        let runs = runs.collect::<datafusion::common::Result<Vec<_>>>()?;
        Ok(MemorySourceConfig::try_new_exec(&runs, batch_of(&[])?.schema(), None)?)
    }
}

fn check_names(schema: &Schema) -> Result<(), String> {
    let mut seen = HashSet::new();
    match schema.fields().iter().find(|field| !seen.insert(field.name().to_lowercase())) {
        Some(field) => Err(format!("the schema has the column `{}` twice", field.name())),
        None if seen.is_empty() => Err("the schema has no columns".into()),
        None => Ok(()),
    }
}

/// Leaves out the options and the permit, which hold secrets.
impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Source({})", self.reader.name)
    }
}

#[async_trait]
impl TableProvider for Source {
    fn schema(&self) -> SchemaRef {
        self.nullable.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> datafusion::common::Result<Plan> {
        // Rows are counted by their first column, so that no reader has to make batches without any.
        let only_counts = projection.filter(|columns| columns.is_empty());
        let wanted = match projection {
            None => self.declared.clone(),
            Some(columns) if columns.is_empty() => Arc::new(self.declared.project(&[0])?),
            Some(columns) => Arc::new(self.declared.project(columns)?),
        };
        let runs = self.runs(state.config().target_partitions())?;
        let rows = through_kernel(runs, self.reader.clone(), self.kernels.clone(), self.zone, wanted.clone());
        sealed(rows, &wanted, only_counts)
    }
}

/// Takes in a run of partitions, and then gives their rows as they are wanted.
pub(crate) struct Reader {
    worker: Worker,
    request: formats::ReadRequest,
    waiting: VecDeque<Vec<u8>>,
    open: Option<ResourceAny>,
}

impl Reader {
    pub fn new(worker: Worker, config: &[u8]) -> Result<Self, String> {
        let request: Request = serde_json::from_slice(config).map_err(|error| error.to_string())?;
        Ok(Self { worker, request: request.for_guest(), waiting: VecDeque::new(), open: None })
    }

    fn open_next(&mut self) -> Result<Option<ResourceAny>, String> {
        let Some(partition) = self.waiting.pop_front() else { return Ok(None) };
        let (request, columns) = (&self.request, columns(&self.worker.schema));
        let instance = self.worker.instance()?;
        instance.call_format(|exports, store| exports.call_open_reader(store, request, &partition, &columns)).map(Some)
    }
}

impl Kernel for Reader {
    fn process(&mut self, partitions: RecordBatch) -> Result<Vec<RecordBatch>, String> {
        self.waiting.extend(partitions.column(0).as_binary::<i32>().iter().flatten().map(<[u8]>::to_vec));
        Ok(Vec::new())
    }

    fn finish(&mut self) -> Result<Vec<RecordBatch>, String> {
        if self.open.is_none() {
            self.open = self.open_next()?;
        }
        let Some(reader) = self.open else { return Ok(Vec::new()) };
        let instance = self.worker.instance()?;
        let mut rows =
            match instance.call_format(|exports, store| exports.partition_reader().call_next(store, reader))? {
                Some(bytes) => {
                    let bytes = instance.state().batch_meant_by(bytes);
                    let Worker { code, schema, encoding, zone, .. } = &self.worker;
                    batches::decode_named(bytes, *encoding, schema, zone, &code.limits)?
                }
                None => {
                    self.open = None;
                    instance.call(|_, store| reader.resource_drop(store))?;
                    Vec::new()
                }
            };
        // No batch at all would tell the engine that the run has ended.
        if rows.is_empty() {
            rows.push(RecordBatch::new_empty(self.worker.schema.clone()));
        }
        Ok(rows)
    }
}
