//! A package's own code inside a plan.

use std::cell::RefCell;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::bindings::exports::stepwell::plugin::steps::GuestKernel;
use crate::package::failure;
use crate::{ArrayRef, Column, Encoding, KernelCall, RecordBatch, Result, ScalarFunction, ipc};

/// A kernel with state. `#[kernel(open)]` marks the function that makes one for each partition.
pub trait Kernel {
    fn process(&mut self, batch: RecordBatch) -> Result<Vec<RecordBatch>>;

    /// Called after the last batch, until it returns `None`.
    fn finish(&mut self) -> Result<Option<RecordBatch>> {
        Ok(None)
    }
}

/// All that a kernel knows. It may run in another process than the step that named it.
#[derive(Clone, Debug)]
pub struct Setup {
    pub config: Vec<u8>,
    pub input: Vec<Column>,
    pub output: Vec<Column>,
}

impl Setup {
    /// The value that was given to [`Definition::with_config`].
    #[track_caller]
    pub fn config<T: DeserializeOwned>(&self) -> Result<T> {
        Ok(serde_json::from_slice(&self.config)?)
    }
}

/// What `#[kernel]` makes of a function `name`, as `name::KERNEL`.
#[derive(Clone, Copy)]
pub struct Definition {
    pub name: &'static str,
    pub open: fn(&Setup) -> Result<Box<dyn Kernel>>,
}

impl Definition {
    /// A call with no configuration.
    pub fn call(&self) -> KernelCall {
        self.with_bytes(Vec::new())
    }

    #[track_caller]
    pub fn with_config(&self, config: &impl Serialize) -> Result<KernelCall> {
        Ok(self.with_bytes(serde_json::to_vec(config)?))
    }

    pub fn with_bytes(&self, config: Vec<u8>) -> KernelCall {
        #[cfg(not(target_arch = "wasm32"))]
        crate::testing::remember(*self);
        KernelCall { name: self.name.into(), config, encoding: Encoding::Arrow }
    }
}

impl KernelCall {
    /// The kernel as a scalar function, for [`crate::session::define_function`]. Types are DDL.
    pub fn into_function(self, parameters: &[&str], returns: &str) -> ScalarFunction {
        ScalarFunction { kernel: self, parameters: Some(crate::frame::strings(parameters)), returns: returns.into() }
    }
}

/// What a kernel function can return: a batch, or the one column of a scalar function.
pub trait IntoBatch {
    fn into_batch(self) -> Result<RecordBatch>;
}

impl IntoBatch for RecordBatch {
    fn into_batch(self) -> Result<RecordBatch> {
        Ok(self)
    }
}

impl IntoBatch for ArrayRef {
    fn into_batch(self) -> Result<RecordBatch> {
        Ok(RecordBatch::try_from_iter_with_nullable([("value", self, true)])?)
    }
}

impl<F: FnMut(RecordBatch) -> Result<RecordBatch>> Kernel for F {
    fn process(&mut self, batch: RecordBatch) -> Result<Vec<RecordBatch>> {
        Ok(vec![self(batch)?])
    }
}

/// Serves a [`Kernel`] as the contract's resource.
///
/// Arrow is reached only through the boxed value, so a package with no kernel links none of it.
#[doc(hidden)]
pub struct Opened {
    kernel: RefCell<Box<dyn OverIpc>>,
    package: &'static str,
}

trait OverIpc {
    fn process(&mut self, input: Vec<u8>) -> Result<Option<Vec<u8>>>;
    fn finish(&mut self) -> Result<Option<Vec<u8>>>;
}

impl OverIpc for Box<dyn Kernel> {
    fn process(&mut self, input: Vec<u8>) -> Result<Option<Vec<u8>>> {
        let mut output = Vec::new();
        for batch in ipc::decode(input)? {
            output.extend(self.as_mut().process(batch)?);
        }
        ipc::encode(&output)
    }

    fn finish(&mut self) -> Result<Option<Vec<u8>>> {
        ipc::encode(self.as_mut().finish()?.as_slice())
    }
}

impl Opened {
    pub(crate) fn new(kernel: Box<dyn Kernel>, package: &'static str) -> Self {
        Self { kernel: RefCell::new(Box::new(kernel)), package }
    }
}

impl GuestKernel for Opened {
    fn process(&self, input: Vec<u8>) -> Result<Option<Vec<u8>>, String> {
        self.kernel.borrow_mut().process(input).map_err(failure(self.package))
    }

    fn finish(&self) -> Result<Option<Vec<u8>>, String> {
        self.kernel.borrow_mut().finish().map_err(failure(self.package))
    }
}
