//! The Wasmtime engine that every guest of a process shares.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tokio_util::sync::CancellationToken;
use wasmtime::component::{Component, HasSelf, InstancePre, Linker};
use wasmtime::{Config, Engine};

use crate::bindings::{FormatsExportIndices, Served, ServedIndices};
use crate::cache::Cache;
use crate::code::Wasm;
use crate::imports::{self, State};

/// Native stack for one call into a guest. Interpreters recurse as deeply as their scripts.
pub(crate) const GUEST_STACK_BYTES: usize = 16 << 20;

/// A larger component takes seconds to compile, which the user should hear of.
const SLOW_TO_COMPILE_BYTES: usize = 5 << 20;

const BACKTRACE_FRAMES: usize = 40;

/// How often a running guest is asked about its time and about cancellation.
const TICK: Duration = Duration::from_millis(20);

/// A component that is ready to be instantiated.
pub(crate) struct Linked {
    pub instance: InstancePre<State>,
    pub steps: ServedIndices,
    pub formats: Option<FormatsExportIndices>,
    pub imports_http: bool,
}

impl Linked {
    fn new(linker: &Linker<State>, component: &Component) -> wasmtime::Result<Self> {
        let (instance, shape) = (linker.instantiate_pre(component)?, component.component_type());
        let has_formats = shape.exports(linker.engine()).any(|(name, _)| name.starts_with("stepwell:plugin/formats@"));
        let imports_http = shape.imports(linker.engine()).any(|(name, _)| name.starts_with("wasi:http/"));
        let formats = has_formats.then(|| FormatsExportIndices::new(&instance)).transpose()?;
        Ok(Self { steps: ServedIndices::new(&instance)?, formats, imports_http, instance })
    }
}

pub struct Runtime {
    pub(crate) engine: Engine,
    pub(crate) cache: Cache,
    pub(crate) cancelled: CancellationToken,
    linker: OnceLock<Result<Linker<State>, String>>,
    /// Changes with Wasmtime's version, its settings and the processor's features.
    fingerprint: u64,
}

impl Runtime {
    /// Compiled components are kept in `cache`, which is made private to the user.
    pub fn new(cache: Option<PathBuf>) -> Result<Arc<Self>, String> {
        let mut config = Config::new();
        config.epoch_interruption(true).max_wasm_stack(GUEST_STACK_BYTES).async_stack_size(2 * GUEST_STACK_BYTES);
        // A backtrace has the names of functions alone, since the tables for more would slow loading.
        config
            .wasm_backtrace_max_frames(NonZeroUsize::new(BACKTRACE_FRAMES))
            .generate_address_map(false)
            .native_unwind_info(false);
        // A run makes few instances, so a shared image saves nothing, and its file would count against `ulimit -f`.
        config.memory_init_cow(false);
        let engine = Engine::new(&config).map_err(|error| format!("cannot start the WebAssembly engine: {error:#}"))?;
        start_ticking(&engine)?;
        let mut hasher = DefaultHasher::new();
        engine.precompile_compatibility_hash().hash(&mut hasher);
        let (cache, fingerprint) = (Cache::open(cache), hasher.finish());
        Ok(Arc::new(Self { engine, cache, cancelled: CancellationToken::new(), linker: OnceLock::new(), fingerprint }))
    }

    /// Stops every guest that is running, and each later one, but for a format's `commit` and `abort`.
    pub fn cancel(&self) {
        self.cancelled.cancel();
    }

    pub(crate) fn link(&self, name: &str, hash: &blake3::Hash, wasm: &Wasm) -> Result<Linked, String> {
        let _compilation = stepwell_frames::watchdog::Compilation::begin();
        let compiled = self.cache.get_or_make(&format!("{hash}-{:016x}.cwasm", self.fingerprint), || {
            let wasm = wasm.component()?;
            if wasm.len() > SLOW_TO_COMPILE_BYTES {
                tracing::info!("compiling the package {name}, once; `stepwell compile` does this beforehand");
            } else {
                tracing::debug!("compiling the package {name}");
            }
            crate::inspect::check_package(&wasm)?;
            self.engine.precompile_component(&wasm).map_err(|error| format!("it does not compile: {error:#}"))
        })?;
        // SAFETY: these bytes came from `precompile_component`, just now or through a cache that no
        // other user can write and whose checksum they match.
        let component = unsafe { Component::deserialize(&self.engine, &compiled) };
        let component = component.map_err(|error| format!("its compiled form does not load: {error:#}"))?;
        let linker = self.linker.get_or_init(|| self.new_linker().map_err(|error| format!("{error:#}")));
        Linked::new(linker.as_ref()?, &component).map_err(|error| {
            format!("it does not fit version {} of the plugin contract: {error:#}", crate::CONTRACT_VERSION)
        })
    }

    fn new_linker(&self) -> wasmtime::Result<Linker<State>> {
        let mut linker = Linker::new(&self.engine);
        imports::wasi::add_to_linker(&mut linker)?;
        Served::add_to_linker::<_, HasSelf<_>>(&mut linker, |state| state)?;
        Ok(linker)
    }
}

fn start_ticking(engine: &Engine) -> Result<(), String> {
    let engine = engine.weak();
    let ticker = std::thread::Builder::new().name("guest-clock".into()).spawn(move || {
        while engine.upgrade().inspect(Engine::increment_epoch).is_some() {
            std::thread::sleep(TICK);
        }
    });
    ticker.map(drop).map_err(|error| format!("cannot start a thread: {error}"))
}
