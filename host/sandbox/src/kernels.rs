//! Runs the kernels that plans name, in the driver and on executors alike.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use parking_lot::RwLock;
use stepwell_frames::convert::Zone;
use stepwell_frames::{Encoding, Kernel, KernelProvider, KernelRef, Role, Upstream};
use wasmtime::component::ResourceAny;

use crate::bindings::columns;
use crate::code::Code;
use crate::formats::{Reader, Worker, Writer};
use crate::imports::partition::KernelInput;
use crate::instance::Instance;
use crate::permit::Permit;
use crate::{Runtime, batches};

/// The components that plans may name, by id.
pub struct Kernels {
    runtime: Arc<Runtime>,
    components: RwLock<HashMap<String, Arc<Code>>>,
}

impl Kernels {
    pub fn new(runtime: Arc<Runtime>) -> Arc<Self> {
        Arc::new(Self { runtime, components: RwLock::default() })
    }

    /// Makes one of `code`'s kernels something that a plan can hold.
    pub(crate) fn reference(
        &self,
        code: &Arc<Code>,
        name: String,
        config: Vec<u8>,
        encoding: Encoding,
        permit: &Permit,
    ) -> Result<KernelRef, String> {
        let (component, permit) = (code.id(), permit.to_json()?);
        self.components.write().entry(component.clone()).or_insert_with(|| code.clone());
        Ok(KernelRef { component, package: code.name.clone(), name, config, encoding, role: Role::Kernel, permit })
    }

    fn code(&self, component: &str) -> Result<Arc<Code>, String> {
        self.components.read().get(component).cloned().ok_or_else(|| format!("the component {component} is not loaded"))
    }
}

impl KernelProvider for Kernels {
    fn open(
        &self,
        kernel: &KernelRef,
        input: SchemaRef,
        output: SchemaRef,
        zone: &Zone,
    ) -> Result<Box<dyn Kernel>, String> {
        let (code, permit) = (self.code(&kernel.component)?, Permit::from_json(&kernel.permit)?);
        let (encoding, zone) = (kernel.encoding, *zone);
        let worker = |schema| Worker::new(code.clone(), permit.clone(), schema, encoding, zone);
        match kernel.role {
            Role::Reader => return Ok(Box::new(Reader::new(worker(output), &kernel.config)?)),
            Role::Writer => return Ok(Box::new(Writer::new(worker(input), &kernel.config)?)),
            Role::Kernel => {}
        }
        let (given, returned) = (columns(&input), columns(&output));
        let mut instance = Instance::new(&code)?;
        instance.state().permit(permit);
        let resource = instance.try_call(|exports, store| {
            exports.call_open_kernel(store, &kernel.name, &kernel.config, &given, &returned)
        })?;
        Ok(Box::new(GuestKernel { encoding, instance, resource, output, zone }))
    }

    fn export(&self, component: &str) -> Result<Arc<[u8]>, String> {
        Ok(self.code(component)?.export())
    }

    fn import(&self, component: &str, exported: &[u8]) -> Result<(), String> {
        if self.code(component).is_err() {
            let code = Code::import(self.runtime.clone(), component, exported)?;
            self.components.write().entry(component.into()).or_insert_with(|| Arc::new(code));
        }
        Ok(())
    }
}

/// Has an instance to itself, so dropping it frees everything.
struct GuestKernel {
    encoding: Encoding,
    instance: Instance,
    resource: ResourceAny,
    output: SchemaRef,
    zone: Zone,
}

impl GuestKernel {
    fn decode(&mut self, bytes: Vec<u8>) -> Result<Vec<RecordBatch>, String> {
        let state = self.instance.state();
        batches::decode(state.batch_meant_by(bytes), self.encoding, &self.output, &self.zone, &state.code.limits)
    }
}

impl Kernel for GuestKernel {
    fn connect(&mut self, upstream: Arc<Upstream>) {
        self.instance.state().kernel_input = Some(KernelInput { upstream, encoding: self.encoding, zone: self.zone });
    }

    fn process(&mut self, batch: RecordBatch) -> Result<Vec<RecordBatch>, String> {
        let layout = self.instance.state().layout;
        let (input, resource) = (batches::encode(&batch, self.encoding, layout, &self.zone)?, self.resource);
        let output = self.instance.try_call(|exports, store| exports.kernel().call_process(store, resource, &input))?;
        output.map_or(Ok(Vec::new()), |bytes| self.decode(bytes))
    }

    fn finish(&mut self) -> Result<Vec<RecordBatch>, String> {
        let resource = self.resource;
        // No batch tells the engine that the kernel is done, so a stream with none must not be passed on.
        let Some(bytes) = self.instance.try_call(|exports, store| exports.kernel().call_finish(store, resource))?
        else {
            return Ok(Vec::new());
        };
        let batches = self.decode(bytes)?;
        Ok(if batches.is_empty() { vec![RecordBatch::new_empty(self.output.clone())] } else { batches })
    }
}
