//! What the host gives a guest: one module for each imported interface.
//!
//! Each function returns `Result<Result<T, String>>`. The inner error goes to the guest, which may
//! handle it. The outer one is a trap, for a guest that broke a limit or the contract.

mod catalog;
mod columns;
mod connectors;
mod context;
mod files;
mod frames;
pub(crate) mod partition;
mod stores;
mod streams;
pub(crate) mod wasi;

use std::sync::Arc;

use stepwell_connector::Access;
use stepwell_flow::Context;
use stepwell_frames::Syntax;
use tokio_util::sync::CancellationToken;
use wasmtime::component::Resource;

use crate::bindings::{batches, http_failures, values};
use crate::code::Code;
use crate::grants::Grants;
use crate::handles::{Handles, Held};
use crate::http::Client;
use crate::meter::Meter;
use crate::output::Output;
use crate::permit::{Driver, Permit};
use crate::{Layout, Providers};

type Reply<T> = wasmtime::Result<Result<T, String>>;

const ONLY_IN_A_STEP: &str =
    "frames and globals are there only while a step runs, and files and credentials only in a step or a format";

/// All that the host keeps for one instance.
pub(crate) struct State {
    pub code: Arc<Code>,
    pub meter: Meter,
    pub output: Output,
    pub handles: Handles,
    /// `None` unless a step is running.
    call: Option<Call>,
    /// `None` while describing and checking, which may reach nothing.
    permit: Option<Permit>,
    /// The SQL whose syntax a step's check has asked about.
    pub checked_sql: Vec<(String, Syntax)>,
    /// The run's, while a step's check is running.
    pub providers_in_check: Option<Arc<Providers>>,
    pub layout: Layout,
    handed_over: Vec<u8>,
    pub kernel_input: Option<partition::KernelInput>,
    /// The running step's, once it has asked for one.
    mailbox: Option<u64>,
    /// The queries whose batches the running step takes.
    fed_queries: Vec<Arc<stepwell_frames::stream::Query>>,
    /// Comes before `wasi`, so that it is dropped before the bodies that the guest was writing.
    pub http: Client,
    wasi: wasi::Wasi,
}

/// A step that is running.
pub(crate) struct Call {
    pub providers: Arc<Providers>,
    pub grants: Arc<Grants>,
    pub context: Context,
}

impl Call {
    /// Of the step, and of the kernels that it puts into plans.
    fn permit(&self) -> Permit {
        Permit::new(&self.grants.caller.access, self.providers.is_rehearsal)
    }
}

impl State {
    pub fn new(code: Arc<Code>, cancelled: CancellationToken) -> Self {
        let limits = code.limits;
        let output = Output::new(&code.name, limits.log_output);
        let wasi = wasi::Wasi::new(&output, limits.handles);
        Self {
            code,
            meter: Meter::new(limits),
            output,
            handles: Handles::new(limits.handles),
            call: None,
            permit: None,
            checked_sql: Vec::new(),
            providers_in_check: None,
            layout: Layout::default(),
            handed_over: Vec::new(),
            kernel_input: None,
            mailbox: None,
            http: Client::new(limits, cancelled),
            fed_queries: Vec::new(),
            wasi,
        }
    }

    pub fn begin_step(&mut self, call: Call) {
        self.permit(call.permit());
        self.call = Some(call);
    }

    /// Lets the guest reach what `permit` allows, until [`Self::end_call`].
    pub fn permit(&mut self, permit: Permit) {
        self.http.set_permit(Some(permit.clone()));
        self.permit = Some(permit);
    }

    /// Starts the limits on time afresh.
    pub fn begin_call(&mut self) {
        self.meter.begin_call();
        self.http.note_activity();
    }

    /// What a format may reach, if one is running.
    fn in_format(&self) -> Option<(&Access, &Driver)> {
        let permit = self.permit.as_ref()?;
        Some((&permit.access, permit.driver.as_ref()?))
    }

    pub fn end_call(&mut self) {
        (self.call, self.permit) = (None, None);
        self.http.set_permit(None);
        self.checked_sql.clear();
        self.providers_in_check = None;
        if let Some(address) = self.mailbox.take() {
            self.code.mailboxes.close(address);
        }
        self.fed_queries.drain(..).for_each(|query| query.abandon());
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

impl http_failures::Host for State {
    fn last_failure(&mut self) -> wasmtime::Result<Option<String>> {
        Ok(self.http.last_failure())
    }
}

impl batches::Host for State {}
impl values::Host for State {}
