//! What the host gives a guest: one module for each imported interface.
//!
//! Each function returns `Result<Result<T, String>>`. The inner error goes to the guest, which may
//! handle it. The outer one is a trap, for a guest that broke a limit or the contract.

mod connectors;
mod context;
mod files;
mod frames;
pub(crate) mod partition;
pub(crate) mod wasi;

use std::sync::Arc;

use stepwell_connector::Registry;
use stepwell_flow::Context;
use stepwell_frames::Syntax;
use wasmtime::component::Resource;

use crate::Providers;
use crate::bindings::{batches, values};
use crate::code::Code;
use crate::grants::Grants;
use crate::handles::{Handles, Held};
use crate::meter::Meter;
use crate::output::Output;

type Reply<T> = wasmtime::Result<Result<T, String>>;

const ONLY_IN_A_STEP: &str =
    "frames, files and the context are there only while a step runs, not in a kernel or a check";

/// All that the host keeps for one instance.
pub(crate) struct State {
    pub code: Arc<Code>,
    pub meter: Meter,
    pub output: Output,
    pub handles: Handles,
    /// `None` while describing, checking and in a kernel, none of which may reach anything.
    pub call: Option<Call>,
    /// The SQL whose syntax a step's check has asked about.
    pub checked_sql: Vec<(String, Syntax)>,
    /// The run's connectors, while a step's check is running.
    pub connectors_in_check: Option<Registry>,
    pub kernel_input: Option<partition::KernelInput>,
    /// The running step's, once it has asked for one.
    mailbox: Option<u64>,
    wasi: wasi::Wasi,
}

/// A step that is running.
pub(crate) struct Call {
    pub providers: Arc<Providers>,
    pub grants: Arc<Grants>,
    pub context: Context,
}

impl State {
    pub fn new(code: Arc<Code>) -> Self {
        let limits = code.limits;
        let output = Output::new(limits.log_output);
        let wasi = wasi::Wasi::new(&output, limits.handles);
        Self {
            code,
            meter: Meter::new(limits),
            output,
            handles: Handles::new(limits.handles),
            call: None,
            checked_sql: Vec::new(),
            connectors_in_check: None,
            kernel_input: None,
            mailbox: None,
            wasi,
        }
    }

    pub fn end_call(&mut self) {
        self.call = None;
        self.checked_sql.clear();
        self.connectors_in_check = None;
        if let Some(address) = self.mailbox.take() {
            self.code.mailboxes.close(address);
        }
        self.handles.end_call();
    }

    /// Does the host's work for the running step, off the guest's clock.
    fn serve<T>(&mut self, work: impl FnOnce(&Call) -> Result<T, String>) -> Result<T, String> {
        let call = self.call.as_ref().ok_or(ONLY_IN_A_STEP)?;
        self.meter.excluding(|| work(call))
    }

    fn hold<T: 'static>(&mut self, made: Result<Held, String>) -> Reply<Resource<T>> {
        match made {
            Ok(held) => self.handles.add(held).map(Ok),
            Err(why) => Ok(Err(why)),
        }
    }
}

impl batches::Host for State {}
impl values::Host for State {}
