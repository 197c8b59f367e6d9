//! One running copy of a component, and the one way to call into it.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;
use wasmtime::{Store, Trap, UpdateDeadline, WasmBacktrace, bail};
use wasmtime_wasi::I32Exit;

use crate::bindings::{FormatsExport, Served, formats, steps};
use crate::code::Code;
use crate::imports::State;
use crate::limits::{exceeded, format_size};
use crate::runtime::GUEST_STACK_BYTES;

/// An instance that has grown past this is dropped rather than kept idle, to give the memory back.
const IDLE_MEMORY_BYTES: usize = 128 << 20;
/// Room above the guest's frames for the host functions that it calls.
const HOST_STACK_BYTES: usize = 8 << 20;

pub(crate) struct Instance {
    store: Store<State>,
    plugin: Served,
    formats: Option<FormatsExport>,
    has_trapped: bool,
}

impl Instance {
    pub fn new(code: &Arc<Code>) -> Result<Self, String> {
        Self::start(code, code.runtime.cancelled.child_token())
    }

    /// One that goes on when the run is cancelled, for work that must not stop half way.
    pub fn to_finish(code: &Arc<Code>) -> Result<Self, String> {
        Self::start(code, CancellationToken::new())
    }

    fn start(code: &Arc<Code>, cancelled: CancellationToken) -> Result<Self, String> {
        let linked = code.linked().map_err(|why| format!("package {} cannot be loaded: {why}", code.name))?;
        let mut store = Store::new(&code.runtime.engine, State::new(code.clone(), cancelled.clone()));
        store.limiter(|state| &mut state.meter);
        store.set_hostcall_fuel(code.limits.value_size);
        // Our own count gives the better message, so it must be reached first.
        store.set_max_component_handles(code.limits.handles.saturating_mul(4).saturating_add(1000));
        store.epoch_deadline_callback(move |store| {
            if cancelled.is_cancelled() {
                bail!("the run was cancelled");
            }
            store.data().meter.check_time().map(|()| UpdateDeadline::Continue(1))
        });
        let (plugin, formats) = enter(&mut store, |store| {
            let instance = linked.instance.instantiate(&mut *store)?;
            let formats = linked.formats.as_ref().map(|formats| formats.load(&mut *store, &instance)).transpose()?;
            Ok((linked.steps.load(store, &instance)?, formats))
        })?;
        Ok(Self { store, plugin, formats, has_trapped: false })
    }

    /// Calls an export within the limits. After an error here the instance is of no further use.
    pub fn call<T>(
        &mut self,
        export: impl FnOnce(&steps::Guest, &mut Store<State>) -> wasmtime::Result<T>,
    ) -> Result<T, String> {
        let exports = self.plugin.stepwell_plugin_steps();
        enter(&mut self.store, |store| export(exports, store)).inspect_err(|_| self.has_trapped = true)
    }

    /// As [`Self::call`], for an export that may return a failure of its own.
    pub fn try_call<T>(
        &mut self,
        export: impl FnOnce(&steps::Guest, &mut Store<State>) -> wasmtime::Result<Result<T, String>>,
    ) -> Result<T, String> {
        self.call(export)?.map_err(|failure| self.state().http.add_cause(failure))
    }

    /// As [`Self::try_call`], for the export `formats`.
    pub fn call_format<T>(
        &mut self,
        export: impl FnOnce(&formats::Guest, &mut Store<State>) -> wasmtime::Result<Result<T, String>>,
    ) -> Result<T, String> {
        let exports = self.formats.as_ref().ok_or("the package has no formats")?.stepwell_plugin_formats();
        let returned = enter(&mut self.store, |store| export(exports, store)).inspect_err(|_| self.has_trapped = true);
        returned?.map_err(|failure| self.state().http.add_cause(failure))
    }

    pub fn has_formats(&self) -> bool {
        self.formats.is_some()
    }

    pub fn state(&mut self) -> &mut State {
        self.store.data_mut()
    }

    pub fn is_worth_keeping(&self) -> bool {
        let state = self.store.data();
        !self.has_trapped && state.meter.bytes() <= IDLE_MEMORY_BYTES && !state.handles.has_leaked_many()
    }
}

fn enter<T>(
    store: &mut Store<State>,
    call: impl FnOnce(&mut Store<State>) -> wasmtime::Result<T>,
) -> Result<T, String> {
    store.data_mut().begin_call();
    store.set_epoch_deadline(1);
    // Kernels are called on the engine's threads, which may not block and whose stacks we do not choose.
    let stack = GUEST_STACK_BYTES + HOST_STACK_BYTES;
    let result = tokio::task::block_in_place(|| stacker::maybe_grow(stack, stack, || call(store)));
    let state = store.data();
    match result {
        Ok(value) => {
            state.output.end_call();
            Ok(value)
        }
        Err(trap) => {
            Err(state.http.add_cause(format!("package {} stopped: {}", state.code.name, explain(&trap, state))))
        }
    }
}

fn explain(trap: &wasmtime::Error, state: &State) -> String {
    let last_words = state.output.last_words();
    let cause = match (trap.downcast_ref::<Trap>(), trap.downcast_ref::<I32Exit>()) {
        (Some(Trap::UnreachableCodeReached), _) => match last_words {
            Some(words) if words.starts_with("panic: ") => return words + &rust_callers(trap),
            words => return words.unwrap_or_else(|| "it aborted".into()),
        },
        (Some(Trap::StackOverflow), _) => "stack overflow; it recursed too deeply".into(),
        (Some(Trap::MemoryOutOfBounds), _) => "it reached outside its memory, as a stack overflow does".into(),
        (Some(trap), _) => trap.to_string(),
        (None, Some(I32Exit(status))) => format!("it called exit with status {status} instead of returning"),
        (None, None) => return explain_refusal(trap.root_cause().to_string(), state),
    };
    last_words.map_or_else(|| cause.clone(), |words| format!("{cause}: {words}"))
}

/// A line for each of the package's own functions that led to a panic. One built without their names gets none.
fn rust_callers(trap: &wasmtime::Error) -> String {
    const NOT_ITS_OWN: [&str; 5] = ["core::", "std::", "alloc::", "__rust", "stepwell_sdk::"];
    let backtrace = trap.downcast_ref::<WasmBacktrace>().map(ToString::to_string).unwrap_or_default();
    // Each frame is shown as `NUMBER: MODULE!FUNCTION`, and a function's name may end in a hash.
    let functions = backtrace.lines().filter_map(|line| Some(line.split_once('!')?.1));
    let functions = functions
        .map(|name| name.rsplit_once("::h").filter(|(_, hash)| hash.len() == 16).map_or(name, |(name, _)| name));
    let is_own = |name: &&str| {
        name.contains("::") && !NOT_ITS_OWN.iter().any(|other| name.trim_start_matches('<').starts_with(other))
    };
    functions.filter(is_own).map(|name| format!("\n  in {name}")).collect()
}

/// Wasmtime has no public error type for its limit on transfers.
fn explain_refusal(cause: String, state: &State) -> String {
    if !cause.contains("fuel allocated for hostcalls") {
        return cause;
    }
    exceeded(format!("it handed over more than {} at once", format_size(state.code.limits.value_size)), "value-size")
}
