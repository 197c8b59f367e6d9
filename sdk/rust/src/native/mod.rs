//! The contract's imports for a native test, in which there is no host. Each has the signature of the one that it
//! stands in for.

pub mod context;
pub(crate) mod engine;
pub mod files;
pub mod frames;
