//! Runs frames' plans on Apache DataFusion Ballista.
//!
//! ```text
//! driver                          scheduler                 executors
//! plans a job as on one machine -> cuts it at shuffles   -> run the stages, kernels and writers
//! commits what the tasks staged <- says where results are <- keep results until the driver frees them
//! ```
//!
//! The driver sends physical plans, so the services resolve no names and need no plugins: a kernel's component
//! travels beside the plan. When an executor is lost, the scheduler stops its jobs and the driver submits them again.

mod address;
mod codec;
mod components;
mod driver;
mod executor;
mod failure;
mod jobs;
mod membership;
mod nesting;
mod parcel;
mod prepare;
mod readiness;
mod results;
mod scheduler;
mod shuffle;
mod task;
mod windows;

use std::time::Duration;

use ballista_core::config::BALLISTA_CLIENT_IO_RETRY_WAIT_TIME_MS;
use ballista_core::extension::SessionConfigExt;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::prelude::SessionConfig;

pub use address::Address;
pub use driver::connect;
pub use executor::{ExecutorOptions, run_executor};
pub use scheduler::{SchedulerOptions, run_scheduler};

/// For plans, which carry components and the rows that steps made, and for batches.
const LARGEST_MESSAGE: u32 = 1 << 30;
const TIME_TO_CONNECT: Duration = Duration::from_secs(4);
/// An executor that has been silent for this long is given up.
const LONGEST_SILENCE: Duration = Duration::from_secs(12);
const MILLISECONDS_BETWEEN_FETCHES: u64 = 500;

/// What the services start each job from. The driver's options go on top.
fn base_config() -> SessionConfig {
    SessionConfig::new_with_ballista()
        .with_ballista_grpc_client_max_message_size(LARGEST_MESSAGE as usize)
        .set_u64(BALLISTA_CLIENT_IO_RETRY_WAIT_TIME_MS, MILLISECONDS_BETWEEN_FETCHES)
}

/// With the functions that plans name without further bytes, which must be the same in every process.
fn base_state() -> SessionStateBuilder {
    stepwell_spark::configure(SessionStateBuilder::new().with_default_features())
}

fn functions() -> &'static SessionState {
    static STATE: std::sync::LazyLock<SessionState> = std::sync::LazyLock::new(|| base_state().build());
    &STATE
}
