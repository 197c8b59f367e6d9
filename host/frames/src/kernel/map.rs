//! `map-batches`: each partition through a kernel of its own.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::{StreamExt, stream};

use super::{BoundKernel, Kernel, KernelProvider, KernelRef, Role, Upstream};
use crate::convert::{Zone, relabel, slices};
use crate::plan::{Batches, Plan, Transform, TransformExec, unique_names};

/// Passes each partition of a finished plan through a kernel. The result has the types of `output`, but not its names.
pub fn through_kernel(
    input: Plan,
    reference: KernelRef,
    provider: Arc<dyn KernelProvider>,
    zone: Zone,
    output: SchemaRef,
) -> Plan {
    let map = MapBatches { kernel: BoundKernel { reference, provider, zone }, input: input.schema(), output };
    TransformExec::plan(Arc::new(map), input)
}

pub(crate) struct MapBatches {
    pub kernel: BoundKernel,
    /// Both under the names that the kernel knows.
    pub input: SchemaRef,
    pub output: SchemaRef,
}

impl fmt::Debug for MapBatches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let KernelRef { package, name, role, .. } = &self.kernel.reference;
        match role {
            Role::Kernel => write!(f, "MapBatches: kernel={package}/{name}"),
            Role::Reader => {
                let columns: Vec<_> = self.output.fields().iter().map(|field| field.name().as_str()).collect();
                write!(f, "PluginScan: format={package}/{name}, columns=[{}]", columns.join(", "))
            }
            Role::Writer => write!(f, "PluginWrite: format={package}/{name}"),
        }
    }
}

impl Transform for MapBatches {
    fn schema(&self) -> SchemaRef {
        unique_names(&self.output)
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, context: Arc<TaskContext>) -> Batches {
        let batch_size = context.session_config().batch_size();
        let (schema, ready) = (self.schema(), VecDeque::new());
        let input = Arc::new(Upstream::new(input, self.input.clone()));
        let partition = Partition { map: self, schema, batch_size, input, kernel: None, ready };
        stream::try_unfold(partition, |mut partition| async { Ok(partition.next().await?.zip(Some(partition))) })
            .boxed()
    }
}

/// The kernel is only called when its reader wants a batch, which is the back-pressure.
struct Partition {
    map: Arc<MapBatches>,
    schema: SchemaRef,
    batch_size: usize,
    input: Arc<Upstream>,
    /// Opened late, so that partitions that wait for a shuffle hold no instance.
    kernel: Option<Box<dyn Kernel>>,
    ready: VecDeque<RecordBatch>,
}

impl Partition {
    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        let map = &self.map;
        while self.ready.is_empty() {
            // A kernel that returns no rows would otherwise never let a cancelled job stop.
            tokio::task::coop::consume_budget().await;
            let batch = self.input.next().await?;
            let is_at_end = batch.is_none();
            let kernel = match &mut self.kernel {
                Some(kernel) => kernel,
                None => {
                    let kernel = self.kernel.insert(map.kernel.open(&map.input, &map.output)?);
                    kernel.connect(self.input.clone());
                    kernel
                }
            };
            let results = match batch {
                Some(batch) => kernel.process(batch),
                None => kernel.finish(),
            };
            self.input.check()?;
            let results = results.map_err(|message| map.kernel.failure(message))?;
            if results.is_empty() && is_at_end {
                return Ok(None);
            }
            for result in results {
                self.ready.extend(slices(relabel(&result, &self.schema)?, self.batch_size));
            }
        }
        Ok(self.ready.pop_front())
    }
}
