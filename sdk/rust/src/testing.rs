//! For a native `cargo test`, in which steps, kernels and formats are ordinary Rust.
//!
//! Frames are computed by the `stepwell` program, and kernels run in the test's own process, where a debugger sees
//! them. Files are real and need no grant. What a test sets here holds for that test alone.

use std::cell::RefCell;
use std::collections::HashMap;

use crate::http::transport::TEST_SERVER;
use crate::http::{Request, Response};
use crate::kernel::Definition;
use crate::native::context::GIVEN;
use crate::{Column, KernelCall, RecordBatch, Result, Setup, Value};

thread_local! {
    /// The kernels that calls have been made for, by name.
    static KERNELS: RefCell<HashMap<&'static str, Definition>> = RefCell::default();
}

/// Whether `stepwell` is on the PATH, or named by STEPWELL_BIN. Only frames need it.
pub fn has_engine() -> bool {
    crate::native::engine::is_available()
}

/// Answers every HTTP request. Without this, requests fail.
pub fn serve_http(server: impl FnMut(&Request) -> Response + 'static) {
    TEST_SERVER.set(Some(Box::new(server)));
}

pub fn set_global(name: &str, value: impl Into<Value>) {
    GIVEN.with_borrow_mut(|given| given.globals.insert(name.into(), value.into()));
}

/// `secret` is one text, or a map such as `{"username": ..., "password": ...}`.
pub fn set_credential(name: &str, secret: impl Into<Value>) {
    let fields = match secret.into() {
        Value::Map(fields) => fields,
        text => [("value".into(), text)].into(),
    };
    let credential = Value::Map([("name".into(), name.into())].into_iter().chain(fields).collect());
    GIVEN.with_borrow_mut(|given| given.credentials.insert(name.into(), credential));
}

pub fn set_setting(name: &str, value: &str) {
    GIVEN.with_borrow_mut(|given| given.settings.insert(name.into(), value.into()));
}

/// Passes one partition's batches through a kernel, and gives all that it returns, `finish` included. It needs no
/// engine, and so the kernel's [`Setup`] has no columns.
pub fn run_kernel(kernel: &KernelCall, batches: impl IntoIterator<Item = RecordBatch>) -> Result<Vec<RecordBatch>> {
    run_with_columns(kernel, Vec::new(), Vec::new(), batches)
}

pub(crate) fn run_with_columns(
    call: &KernelCall,
    input: Vec<Column>,
    output: Vec<Column>,
    batches: impl IntoIterator<Item = RecordBatch>,
) -> Result<Vec<RecordBatch>> {
    let definition = KERNELS.with_borrow(|kernels| kernels.get(call.name.as_str()).copied());
    let definition = definition.ok_or_else(|| format!("make the call of `{0}` with {0}::KERNEL", call.name))?;
    let mut kernel = (definition.open)(&Setup { config: call.config.clone(), input, output })?;
    let mut returned = Vec::new();
    for batch in batches {
        returned.extend(kernel.process(batch)?);
    }
    while let Some(batch) = kernel.finish()? {
        returned.push(batch);
    }
    Ok(returned)
}

/// A call holds only a name, which a host would look up in the package.
pub(crate) fn remember(kernel: Definition) {
    KERNELS.with_borrow_mut(|kernels| kernels.insert(kernel.name, kernel));
}
