//! Runs frames' plans on Apache DataFusion Ballista.
//!
//! ```text
//! driver                          scheduler                 executors
//! plans a job as on one machine -> cuts it at shuffles   -> run the stages, kernels and writers
//! commits what the tasks staged <- says where results are <- keep results until the driver frees them
//! ```
//!
//! The driver sends physical plans, so the services resolve no names and need no plugins: a kernel's component
//! travels in the plan.

mod address;
mod codec;
mod driver;
mod executor;
mod failure;
mod prepare;
mod results;
mod scheduler;
mod task;
mod windows;

use ballista_core::extension::SessionConfigExt;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::prelude::SessionConfig;

pub use address::Address;
pub use driver::connect;
pub use executor::{ExecutorOptions, run_executor};
pub use scheduler::{SchedulerOptions, run_scheduler};

/// For plans, which carry components and the rows that steps made, and for batches.
const LARGEST_MESSAGE: u32 = 1 << 30;

/// What the services start each job from. The driver's options go on top.
fn base_config() -> SessionConfig {
    SessionConfig::new_with_ballista().with_ballista_grpc_client_max_message_size(LARGEST_MESSAGE as usize)
}

/// With the functions that plans name without further bytes, which must be the same in every process.
fn base_state() -> SessionStateBuilder {
    stepwell_spark::configure(SessionStateBuilder::new().with_default_features())
}

fn functions() -> &'static SessionState {
    static STATE: std::sync::LazyLock<SessionState> = std::sync::LazyLock::new(|| base_state().build());
    &STATE
}
