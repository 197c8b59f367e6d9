//! The seam between the engine and the systems that hold data.
//!
//! ```text
//! step -> frames -> Registry -> Connector --read---> Table
//!                                         --write--> PendingWrite: plan (on any machine), then commit or abort
//! ```
//!
//! The engine names no connector: the binary puts them in a [`Registry`], and steps ask for them by format. This
//! crate holds the [`Connector`] trait and what every connector needs: [`Options`], the caller's [`Access`], plan
//! [`nodes`], and conversions for formats that go by [`rows`].
//!
//! ```
//! use stepwell_connector::{Access, Registry};
//!
//! let refusal = Access::nothing("acme").check_host("db", 5432).unwrap_err();
//! assert!(refusal.message().ends_with("--grant acme:host=db:5432"));
//! assert!(Registry::default().find("csv").is_err());
//! ```

mod access;
mod address;
mod connector;
mod file_metadata;
pub mod journal;
pub mod nodes;
mod options;
mod registry;
mod request;
pub mod rows;
mod stream;
mod threads;
pub mod tls;
pub mod wire;

pub use access::{Access, Right};
pub use address::{Address, is_missing, resolve_links};
pub use connector::{Connector, FormatNames, LineSurvey, PendingWrite, Storage, Table};
pub use file_metadata::FILE_METADATA_PREFIX;
pub use options::{Options, Settings, take_option};
pub use registry::Registry;
pub use request::{CallContext, Command, Destination, Purpose, ReadRequest, SaveMode};
pub use stream::{Batch, CheckpointStore, Offset, Prepared, StreamSink, StreamSource};
pub use threads::{blocking, in_plan};
