//! Loads step packages and serves them `wit/plugin.wit`, within limits and grants.
//!
//! ```text
//! flow --Steps--> Host --> Packages --> Package --> Instance --imports--> frames, files, context, http
//!                                          |
//! plans --KernelProvider--> Kernels ----> Code --> Runtime (Wasmtime, compile cache)
//!                              ^
//! frames --Connector--> formats, whose readers and writers are kernels to a plan
//! ```
//!
//! Nothing that a guest hands over is trusted. Values enter through `values`, rows through
//! `batches`, and every call into a guest goes through `Instance::call`.

mod batches;
mod bindings;
mod by_column;
mod cache;
mod code;
mod description;
mod formats;
mod grants;
mod handles;
mod host;
mod http;
mod imports;
mod inspect;
mod instance;
mod ipc;
mod kernels;
mod limits;
mod meter;
mod output;
mod package;
mod packages;
mod permit;
mod runtime;
mod values;

pub use batches::{decode as decode_batches, encode as encode_batch};
pub use by_column::Layout;
pub use description::{Description, FormatInfo, FunctionInfo};
pub use grants::Policy;
pub use host::{FrameObserver, Host, Providers};
pub use inspect::CONTRACT_VERSION;
pub use kernels::Kernels;
pub use limits::{Limits, parse_size};
pub use packages::{Bundled, Packages};
pub use runtime::Runtime;
pub use values::frame_of;
