//! `stepwell scheduler` and `stepwell executor`. Each serves until it gets a signal.

use stepwell_cluster::{ExecutorOptions, SchedulerOptions};
use stepwell_sandbox::Kernels;

use crate::engine::Engine;
use crate::exit::Exit;
use crate::{arguments, config};

pub fn scheduler(arguments::Scheduler { bind, port }: arguments::Scheduler) -> Result<(), Exit> {
    let engine = Engine::start(None)?;
    engine.cancel_on_signal(config::runtime()?, || ())?;
    stepwell_cluster::run_scheduler(SchedulerOptions { bind, port }, &engine.handle, engine.cancel.clone())
        .map_err(Exit::failed)
}

pub fn executor(options: arguments::Executor) -> Result<(), Exit> {
    if !options.master.starts_with("df://") {
        return Err(Exit::invalid(format!("--master {}: give the scheduler as df://HOST:PORT", options.master)));
    }
    let (engine, guests) = (Engine::start(None)?, config::runtime()?);
    engine.cancel_on_signal(guests.clone(), || ())?;
    let options = ExecutorOptions {
        scheduler: options.master,
        bind: options.bind,
        port: options.port,
        advertise: options.advertise,
        threads: options.threads.map(Into::into),
        memory_limit: options.memory_limit,
        work_directory: options.work_dir,
    };
    stepwell_cluster::run_executor(options, Kernels::new(guests), &engine.handle, engine.cancel.clone())
        .map_err(Exit::failed)
}
