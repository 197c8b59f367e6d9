//! WASI: clocks, random numbers and granted HTTP, but no file, socket or environment.

use std::time::Duration;

use wasmtime::StoreContextMut;
use wasmtime::component::{Linker, Resource, ResourceTable};
use wasmtime_wasi::clocks::WasiClocksView;
use wasmtime_wasi::p2::bindings::clocks::monotonic_clock::Host as _;
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};
use wasmtime_wasi_http::p2::bindings::http::outgoing_handler::Host as _;
use wasmtime_wasi_http::p2::bindings::http::types::ErrorCode;
use wasmtime_wasi_http::p2::types::{HostFutureIncomingResponse, HostOutgoingRequest};
use wasmtime_wasi_http::{RequestOptions, WasiHttpCtx, WasiHttpCtxView, WasiHttpView};

use super::State;
use crate::output::Output;

/// Must be the version that wasmtime-wasi defines, for the definitions below to replace its own.
const MONOTONIC_CLOCK: &str = "wasi:clocks/monotonic-clock@0.2.12";
const OUTGOING_HANDLER: &str = "wasi:http/outgoing-handler@0.2.12";

pub(crate) struct Wasi {
    context: WasiCtx,
    http: WasiHttpCtx,
    table: ResourceTable,
}

impl Wasi {
    pub fn new(output: &Output, handles: usize) -> Self {
        let mut builder = WasiCtx::builder();
        builder
            .stdout(output.stdout())
            .stderr(output.stderr())
            .allow_tcp(false)
            .allow_udp(false)
            .allow_ip_name_lookup(false);
        let mut table = ResourceTable::new();
        table.set_max_capacity(handles.max(1000));
        Self { context: builder.build(), http: WasiHttpCtx::new(), table }
    }
}

impl WasiView for State {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.wasi.context, table: &mut self.wasi.table }
    }
}

impl WasiHttpView for State {
    fn http(&mut self) -> WasiHttpCtxView<'_> {
        WasiHttpCtxView { ctx: &mut self.wasi.http, table: &mut self.wasi.table, hooks: &mut self.http }
    }
}

/// As wasmtime-wasi-http's, which never frees a request's options, so that the table would fill with them.
fn send_request(
    mut store: StoreContextMut<'_, State>,
    (request, options): (Resource<HostOutgoingRequest>, Option<Resource<RequestOptions>>),
) -> wasmtime::Result<(Result<Resource<HostFutureIncomingResponse>, ErrorCode>,)> {
    let mut http = store.data_mut().http();
    let response = http.handle(request, options.as_ref().map(|options| Resource::new_borrow(options.rep())));
    options.map(|options| http.table.delete(options)).transpose()?;
    Ok((match response {
        Ok(response) => Ok(response),
        Err(error) => Err(error.downcast()?),
    },))
}

pub(crate) fn add_to_linker(linker: &mut Linker<State>) -> wasmtime::Result<()> {
    wasmtime_wasi::p2::add_to_linker_sync(linker)?;
    wasmtime_wasi_http::p2::add_only_http_to_linker_sync(linker)?;
    linker.allow_shadowing(true).instance(OUTGOING_HANDLER)?.func_wrap("handle", send_request)?;
    let subscribe = |state: &mut State, nanoseconds: u64| {
        let wait = Duration::from_nanos(nanoseconds);
        let imports_http = state.code.linked().is_ok_and(|linked| linked.imports_http);
        if !(imports_http && state.http.may_pause_for(wait)) {
            state.meter.charge_wait(wait)?;
        }
        Ok((state.clocks().subscribe_duration(nanoseconds)?,))
    };
    let mut clock = linker.allow_shadowing(true).instance(MONOTONIC_CLOCK)?;
    clock.func_wrap("subscribe-duration", move |mut store: StoreContextMut<'_, State>, (nanoseconds,): (u64,)| {
        subscribe(store.data_mut(), nanoseconds)
    })?;
    clock.func_wrap("subscribe-instant", move |mut store: StoreContextMut<'_, State>, (instant,): (u64,)| {
        let now = store.data_mut().clocks().now()?;
        subscribe(store.data_mut(), instant.saturating_sub(now))
    })
}
