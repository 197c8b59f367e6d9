//! This crate's plan nodes and functions as bytes, for a cluster.
//!
//! A message is a line of JSON, followed by the exported component when it names a kernel.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_plan::ExecutionPlan;
use serde::{Deserialize, Serialize};
use stepwell_connector::wire::{schema, zone};
use stepwell_spark_core::types;

use crate::convert::Zone;
use crate::error::bail;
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
        is_volatile: bool,
    },
}

#[derive(Serialize, Deserialize)]
struct Named(KernelRef, #[serde(with = "zone")] Zone);

impl Named {
    fn of(kernel: &BoundKernel) -> Self {
        Self(kernel.reference.clone(), kernel.zone)
    }

    fn bind(self, component: &[u8], provider: Option<&Arc<dyn KernelProvider>>) -> Result<BoundKernel> {
        let Self(reference, zone) = self;
        let provider = match provider {
            Some(provider) => provider.import(&reference.component, component).map(|()| provider.clone())?,
            None => Arc::new(InTransit(component.into())),
        };
        Ok(BoundKernel { reference, provider, zone })
    }
}

fn encode(message: &Message, kernel: Option<&BoundKernel>) -> Result<Option<Vec<u8>>> {
    let mut bytes = serde_json::to_vec(message).map_err(|error| Error::new(format!("cannot send a plan: {error}")))?;
    bytes.push(b'\n');
    if let Some(kernel) = kernel {
        bytes.extend_from_slice(&kernel.provider.export(&kernel.reference.component)?);
    }
    Ok(Some(bytes))
}

fn decode(bytes: &[u8]) -> Result<(Message, &[u8])> {
    let mut parts = bytes.splitn(2, |&byte| byte == b'\n');
    match serde_json::from_slice(parts.next().unwrap_or_default()) {
        Ok(message) => Ok((message, parts.next().unwrap_or_default())),
        Err(error) => bail!("cannot read a plan; every process must run the same version of Stepwell: {error}"),
    }
}

/// `None` for a node that is not this crate's.
pub fn encode_plan(plan: &dyn ExecutionPlan) -> Result<Option<Vec<u8>>> {
    if let Some(MapBatches { kernel, input, output }) = TransformExec::find(plan) {
        encode(&Message::Map { kernel: Named::of(kernel), input: input.clone(), output: output.clone() }, Some(kernel))
    } else {
        Ok(None)
    }
}

/// With no `provider`, as in a scheduler, kernels can be encoded again but not run.
pub fn decode_plan(bytes: &[u8], inputs: &[Plan], provider: Option<&Arc<dyn KernelProvider>>) -> Result<Plan> {
    let (message, component) = decode(bytes)?;
    Ok(match (message, inputs) {
        (Message::Map { kernel, input, output }, [plan]) => {
            let kernel = kernel.bind(component, provider)?;
            TransformExec::plan(Arc::new(MapBatches { kernel, input, output }), plan.clone())
        }
        _ => bail!("a plan node has arrived with the wrong inputs"),
    })
}

/// `None` for a function that is not a kernel.
pub fn encode_function(function: &ScalarUDF) -> Result<Option<Vec<u8>>> {
    let Some(function) = function.inner().downcast_ref::<KernelFunction>() else { return Ok(None) };
    let (kernel, returns) = (Named::of(&function.kernel), types::ddl(&function.returns));
    encode(&Message::Function { kernel, returns, is_volatile: function.is_volatile() }, Some(&function.kernel))
}

pub fn decode_function(name: &str, bytes: &[u8], provider: Option<&Arc<dyn KernelProvider>>) -> Result<Arc<ScalarUDF>> {
    let (Message::Function { kernel, returns, is_volatile }, component) = decode(bytes)? else {
        bail!("a plan node has arrived in place of the function {name}");
    };
    let function =
        KernelFunction::new(name, kernel.bind(component, provider)?, types::parse_type(&returns)?, is_volatile);
    Ok(Arc::new(function.into()))
}

/// A component on its way through a process that runs none.
struct InTransit(Arc<[u8]>);

impl KernelProvider for InTransit {
    fn open(&self, _: &KernelRef, _: SchemaRef, _: SchemaRef, _: &Zone) -> Result<Box<dyn Kernel>, String> {
        Err("a scheduler runs no kernels".to_owned())
    }

    fn export(&self, _: &str) -> Result<Arc<[u8]>, String> {
        Ok(self.0.clone())
    }

    fn import(&self, _: &str, _: &[u8]) -> Result<(), String> {
        Err("a scheduler takes no components".to_owned())
    }
}
