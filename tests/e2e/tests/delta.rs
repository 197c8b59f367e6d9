//! Delta Lake tables: the format, the steps, several writers, and the Python package `deltalake` as a peer.

#[path = "delta/features.rs"]
mod features;
#[path = "delta/format.rs"]
mod format;
#[path = "delta/grants.rs"]
mod grants;
#[path = "delta/peer.rs"]
mod peer;
#[path = "delta/scripts.rs"]
mod scripts;
#[path = "delta/steps.rs"]
mod steps;
#[path = "delta/support.rs"]
mod support;
#[path = "delta/writers.rs"]
mod writers;
