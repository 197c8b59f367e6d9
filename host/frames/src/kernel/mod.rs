//! Guest code inside plans. The sandbox runs it; plans only name it.

mod function;
mod map;
mod placement;
mod upstream;

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use serde::{Deserialize, Serialize};

pub(crate) use function::KernelFunction;
pub(crate) use map::MapBatches;
pub use map::through_kernel;
pub(crate) use placement::guard_calls;
pub use upstream::Upstream;

use crate::convert::Zone;
use crate::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Hash, Serialize, Deserialize)]
pub enum Encoding {
    Arrow,
    JsonRows,
}

/// What a package's code does in a plan.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Hash, Serialize, Deserialize)]
pub enum Role {
    Kernel,
    /// Of a format: turns the descriptions of partitions into their rows.
    Reader,
    /// Of a format: turns rows into a receipt.
    Writer,
}

/// All that any process needs to open a kernel.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Hash, Serialize, Deserialize)]
pub struct KernelRef {
    /// The content hash under which the provider knows the component.
    pub component: String,
    pub package: String,
    pub name: String,
    pub config: Vec<u8>,
    pub encoding: Encoding,
    pub role: Role,
    /// What it may reach, in the provider's own words. Unlike `config`, no guest has a say in it.
    pub permit: String,
}

/// A scalar SQL function that a kernel computes. Types are Spark DDL.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ScalarFunction {
    pub kernel: KernelRef,
    /// `None` takes any arguments as they are.
    pub parameters: Option<Vec<String>>,
    pub returns: String,
}

/// One open instance. Batches have the host's own Arrow types, and the schemas given to `open`. Both calls block,
/// on a thread of the runtime. A kernel that has failed is not called again.
pub trait Kernel: Send {
    /// Before the first batch of a partition: where the kernel can get the next ones without returning.
    fn connect(&mut self, _upstream: Arc<Upstream>) {}

    fn process(&mut self, batch: RecordBatch) -> Result<Vec<RecordBatch>, String>;

    /// Called after the last batch, again and again until it returns no batch, so that a large result streams.
    fn finish(&mut self) -> Result<Vec<RecordBatch>, String>;
}

/// What the sandbox offers to plans.
pub trait KernelProvider: Send + Sync {
    /// `zone` is the session's, for JSON rows.
    fn open(
        &self,
        kernel: &KernelRef,
        input: SchemaRef,
        output: SchemaRef,
        zone: &Zone,
    ) -> Result<Box<dyn Kernel>, String>;

    /// What an executor needs to run the component: its portable code and its limits. Opaque to this crate.
    fn export(&self, component: &str) -> Result<Arc<[u8]>, String>;

    /// On an executor, takes what `export` gave in the driver. It must check that the bytes have that hash.
    fn import(&self, component: &str, exported: &[u8]) -> Result<(), String>;
}

/// A kernel with what it takes to open it in this process.
#[derive(Clone)]
pub(crate) struct BoundKernel {
    pub reference: KernelRef,
    pub provider: Arc<dyn KernelProvider>,
    pub zone: Zone,
}

impl BoundKernel {
    fn open(&self, input: &SchemaRef, output: &SchemaRef) -> Result<Box<dyn Kernel>> {
        let opened = self.provider.open(&self.reference, input.clone(), output.clone(), &self.zone);
        opened.map_err(|message| self.failure(message))
    }

    fn failure(&self, message: impl std::fmt::Display) -> Error {
        let KernelRef { name, package, role, .. } = &self.reference;
        Error::new(match role {
            Role::Kernel => format!("kernel `{name}` of package {package}: {message}"),
            Role::Reader => format!("the {name} reader of package {package}: {message}"),
            Role::Writer => format!("the {name} writer of package {package}: {message}"),
        })
    }
}
