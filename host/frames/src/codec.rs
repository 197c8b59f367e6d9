//! This crate's plan nodes and functions as bytes, for a cluster.
//!
//! A message is JSON. It only names the component of a kernel, which travels apart as one of the plan's
//! [`Components`].

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_plan::ExecutionPlan;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use stepwell_connector::wire::{schema, zone};
use stepwell_error::bail;
use stepwell_spark_core::types;

use crate::convert::Zone;
use crate::kernel::{BoundKernel, KernelFunction, MapBatches};
use crate::plan::{Plan, TransformExec};
use crate::{Error, Kernel, KernelProvider, KernelRef, Result};

#[derive(Serialize, Deserialize)]
enum Message {
    Map {
        kernel: Named,
        #[serde(with = "schema")]
        input: SchemaRef,
        #[serde(with = "schema")]
        output: SchemaRef,
    },
    Function {
        kernel: Named,
        returns: String,
    },
}

#[derive(Serialize, Deserialize)]
struct Named(KernelRef, #[serde(with = "zone")] Zone);

impl Named {
    /// Adds the kernel's component to `components`.
    fn of(kernel: &BoundKernel, components: &Components) -> Result<Self> {
        let id = &kernel.reference.component;
        components.insert(id, kernel.provider.export(id)?);
        Ok(Self(kernel.reference.clone(), kernel.zone))
    }

    fn bind(self, provider: &Arc<dyn KernelProvider>) -> BoundKernel {
        let Self(reference, zone) = self;
        BoundKernel { reference, provider: provider.clone(), zone }
    }
}

fn encode(message: &Message) -> Result<Option<Vec<u8>>> {
    serde_json::to_vec(message).map(Some).map_err(|error| Error::new(format!("cannot send a plan: {error}")))
}

fn decode(bytes: &[u8]) -> Result<Message> {
    match serde_json::from_slice(bytes) {
        Ok(message) => Ok(message),
        Err(error) => bail!("cannot read a plan; every process must run the same version of Stepwell: {error}"),
    }
}

/// `None` for a node that is not this crate's.
pub fn encode_plan(plan: &dyn ExecutionPlan, components: &Components) -> Result<Option<Vec<u8>>> {
    if let Some(MapBatches { kernel, input, output }) = TransformExec::find(plan) {
        encode(&Message::Map { kernel: Named::of(kernel, components)?, input: input.clone(), output: output.clone() })
    } else {
        Ok(None)
    }
}

pub fn decode_plan(bytes: &[u8], inputs: &[Plan], provider: &Arc<dyn KernelProvider>) -> Result<Plan> {
    Ok(match (decode(bytes)?, inputs) {
        (Message::Map { kernel, input, output }, [plan]) => {
            let kernel = kernel.bind(provider);
            TransformExec::plan(Arc::new(MapBatches { kernel, input, output }), plan.clone())
        }
        _ => bail!("a plan node has arrived with the wrong inputs"),
    })
}

/// `None` for a function that is not a kernel.
pub fn encode_function(function: &ScalarUDF, components: &Components) -> Result<Option<Vec<u8>>> {
    let Some(function) = function.inner().downcast_ref::<KernelFunction>() else { return Ok(None) };
    let (kernel, returns) = (Named::of(&function.kernel, components)?, types::ddl(&function.returns));
    encode(&Message::Function { kernel, returns })
}

pub fn decode_function(name: &str, bytes: &[u8], provider: &Arc<dyn KernelProvider>) -> Result<Arc<ScalarUDF>> {
    let Message::Function { kernel, returns } = decode(bytes)? else {
        bail!("a plan node has arrived in place of the function {name}");
    };
    let function = KernelFunction::new(name, kernel.bind(provider), types::parse_type(&returns)?);
    Ok(Arc::new(function.into()))
}

/// What [`KernelProvider::export`] gave for each component.
pub type CodeById = BTreeMap<String, Arc<[u8]>>;

/// The components that a plan names. As a provider it lets a scheduler encode kernels again, but not run them.
#[derive(Default)]
pub struct Components(Mutex<CodeById>);

impl Components {
    pub fn insert(&self, id: &str, code: Arc<[u8]>) {
        self.0.lock().insert(id.to_owned(), code);
    }

    pub fn all(&self) -> CodeById {
        self.0.lock().clone()
    }
}

impl KernelProvider for Components {
    fn open(&self, _: &KernelRef, _: SchemaRef, _: SchemaRef, _: &Zone) -> Result<Box<dyn Kernel>, String> {
        Err("a scheduler runs no kernels".to_owned())
    }

    fn export(&self, id: &str) -> Result<Arc<[u8]>, String> {
        self.0.lock().get(id).cloned().ok_or_else(|| format!("the component {id} has not come with the plan"))
    }

    fn import(&self, id: &str, code: &[u8]) -> Result<(), String> {
        self.insert(id, code.into());
        Ok(())
    }
}
