//! `stepwell scheduler` and `stepwell executor`. Each serves until it gets a signal.

use stepwell_cluster::{Address, ExecutorOptions, SchedulerOptions};
use stepwell_frames::watchdog;
use stepwell_sandbox::Kernels;

use crate::engine::Engine;
use crate::exit::Exit;
use crate::{arguments, config, connectors};

pub fn scheduler(arguments::Scheduler { bind, port }: arguments::Scheduler) -> Result<(), Exit> {
    let engine = Engine::start(None)?;
    engine.cancel_on_signal(|| (), || ())?;
    stepwell_cluster::run_scheduler(
        SchedulerOptions { bind, port },
        connectors::registry(),
        &engine.handle,
        engine.cancel.clone(),
    )
    .map_err(Exit::failed)
}

pub fn executor(options: arguments::Executor) -> Result<(), Exit> {
    let scheduler = Address::parse(&options.master).map_err(Exit::invalid)?;
    let (engine, guests) = (Engine::start(None)?, config::runtime()?);
    let kernels = Kernels::new(guests.clone());
    engine.cancel_on_signal(move || guests.cancel(), || ())?;
    // An executor serves other jobs too, so it ends only where the system would end it.
    watchdog::watch_memory(options.memory_limit, |runaway| {
        if runaway.fills_machine {
            Exit::at_once(&runaway.message);
        }
    });
    let options = ExecutorOptions {
        scheduler,
        bind: options.bind,
        port: options.port,
        advertise: options.advertise,
        threads: options.threads.map(Into::into),
        memory_limit: options.memory_limit,
        work_directory: options.work_dir,
    };
    stepwell_cluster::run_executor(options, kernels, connectors::registry(), &engine.handle, engine.cancel.clone())
        .map_err(Exit::failed)
}
