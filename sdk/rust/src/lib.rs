//! Write Stepwell steps, kernels, SQL functions and formats in Rust.
//!
//! A **step** describes work on lazy [`Frame`]s, which the host runs. A **kernel** is the step's own
//! code, through which the host streams Arrow batches, one instance a partition.
//!
//! ```
//! use stepwell_sdk::{Frame, RecordBatch, Result, kernel, package, step};
//!
//! /// Keeps the first rows of every batch.
//! #[step("SampleSteps.thin")]
//! fn thin(
//!     /// The rows to thin out.
//!     data_frame: Frame,
//!     /// How many rows of each batch stay.
//!     #[default(10)]
//!     rows: i32,
//! ) -> Result<Frame> {
//!     data_frame.map_batches(&head::KERNEL.with_config(&rows)?, &data_frame.schema())
//! }
//!
//! #[kernel]
//! fn head(batch: RecordBatch, rows: &usize) -> Result<RecordBatch> {
//!     Ok(batch.slice(0, batch.num_rows().min(*rows)))
//! }
//!
//! package! { namespace: "com.acme.steps", steps: [thin], kernels: [head] }
//! # fn main() {}
//! ```

pub mod catalog;
pub mod columns;
pub mod connectors;
pub mod context;
mod convert;
mod dates;
mod error;
pub mod files;
pub mod format;
mod frame;
pub mod http;
pub mod ipc;
pub mod kernel;
#[cfg(not(target_arch = "wasm32"))]
mod native;
mod package;
pub mod partition;
mod response;
pub mod session;
pub mod sql;
pub mod stores;
pub mod streams;
#[cfg(not(target_arch = "wasm32"))]
pub mod testing;
mod value;
mod wire;

#[cfg(target_arch = "wasm32")]
use bindings::stepwell::plugin as host;
#[cfg(not(target_arch = "wasm32"))]
use native as host;

/// The raw contract, for what the wrappers leave out.
#[allow(clippy::all, clippy::panic, clippy::unwrap_used, reason = "generated")]
pub mod bindings {
    wit_bindgen::generate!({
        path: "../../wit",
        world: "plugin",
        pub_export_macro: true,
        default_bindings_module: "stepwell_sdk::bindings",
    });
}

/// The same for the export that a package may leave out.
#[allow(clippy::all, clippy::panic, clippy::unwrap_used, reason = "generated")]
pub mod format_bindings {
    wit_bindgen::generate!({
        path: "../../wit",
        world: "formats-export",
        with: { "stepwell:plugin/batches@1.1.0": crate::bindings::stepwell::plugin::batches },
        pub_export_macro: true,
        export_macro_name: "export_formats",
        default_bindings_module: "stepwell_sdk::format_bindings",
    });
}

pub use arrow_array::{self, ArrayRef, RecordBatch};
pub use arrow_buffer;
pub use arrow_schema;
pub use bindings::stepwell::plugin::batches::{Column, Encoding, KernelCall, ScalarFunction};
pub use bindings::stepwell::plugin::frames::{Destination, Grouping, JoinCondition, Pivot, SetOperation, Syntax};
pub use chrono;
pub use columns::Columns;
pub use convert::{FromValue, Json};
pub use error::{Error, Result};
pub use frame::{Batches, Frame};
pub use kernel::{Kernel, Setup};
pub use package::Problem;
pub use response::{IntoResponse, Response};
pub use stepwell_sdk_macros::{kernel, sql_function, step};
pub use value::{Map, Value};

/// What the macros' output refers to.
#[doc(hidden)]
pub mod __private {
    pub use crate::bindings::exports::stepwell::plugin::steps::{Parameter, SqlFunction, Step};
    pub use crate::format::exports::HasFormats;
    pub use crate::package::{Contents, Exports, Package, StepDefinition, parameter, take_argument};
    pub use serde_json::json;
}
