//! One running copy of a component, and the one way to call into it.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use wasmtime::{Store, Trap, UpdateDeadline, bail};
use wasmtime_wasi::I32Exit;

use crate::bindings::{Plugin, steps};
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
    plugin: Plugin,
    has_trapped: bool,
}

impl Instance {
    pub fn new(code: &Arc<Code>) -> Result<Self, String> {
        let linked = code.linked().map_err(|why| format!("package {} cannot be loaded: {why}", code.name))?;
        let mut store = Store::new(&code.runtime.engine, State::new(code.clone()));
        store.limiter(|state| &mut state.meter);
        store.set_hostcall_fuel(code.limits.value_size);
        // Our own count gives the better message, so it must be reached first.
        store.set_max_component_handles(code.limits.handles.saturating_mul(4).saturating_add(1000));
        store.epoch_deadline_callback(|store| {
            if store.data().code.runtime.cancelled.load(Ordering::Relaxed) {
                bail!("the run was cancelled");
            }
            store.data().meter.check_time().map(|()| UpdateDeadline::Continue(1))
        });
        let plugin = enter(&mut store, |store| linked.instantiate(store))?;
        Ok(Self { store, plugin, has_trapped: false })
    }

    /// Calls an export within the limits. After an error here the instance is of no further use.
    pub fn call<T>(
        &mut self,
        export: impl FnOnce(&steps::Guest, &mut Store<State>) -> wasmtime::Result<T>,
    ) -> Result<T, String> {
        let exports = self.plugin.stepwell_plugin_steps();
        enter(&mut self.store, |store| export(exports, store)).inspect_err(|_| self.has_trapped = true)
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
    store.data_mut().meter.begin_call();
    store.set_epoch_deadline(1);
    // Kernels are called on the engine's threads, which may not block and whose stacks we do not choose.
    let stack = GUEST_STACK_BYTES + HOST_STACK_BYTES;
    let result = tokio::task::block_in_place(|| stacker::maybe_grow(stack, stack, || call(store)));
    let state = store.data();
    match result {
        Ok(value) => {
            state.output.flush_to_log(&state.code.name);
            Ok(value)
        }
        Err(trap) => Err(format!("package {} stopped: {}", state.code.name, explain(&trap, state))),
    }
}

fn explain(trap: &wasmtime::Error, state: &State) -> String {
    let last_words = state.output.last_words();
    let cause = match (trap.downcast_ref::<Trap>(), trap.downcast_ref::<I32Exit>()) {
        (Some(Trap::UnreachableCodeReached), _) => return last_words.unwrap_or_else(|| "it aborted".into()),
        (Some(Trap::StackOverflow), _) => "stack overflow; it recursed too deeply".into(),
        (Some(Trap::MemoryOutOfBounds), _) => "it reached outside its memory, as a stack overflow does".into(),
        (Some(trap), _) => trap.to_string(),
        (None, Some(I32Exit(status))) => format!("it called exit with status {status} instead of returning"),
        (None, None) => return explain_refusal(trap.root_cause().to_string(), state),
    };
    last_words.map_or_else(|| cause.clone(), |words| format!("{cause}: {words}"))
}

/// Wasmtime has no public error type for its limit on transfers.
fn explain_refusal(cause: String, state: &State) -> String {
    if !cause.contains("fuel allocated for hostcalls") {
        return cause;
    }
    exceeded(format!("it handed over more than {} at once", format_size(state.code.limits.value_size)), "value-size")
}
