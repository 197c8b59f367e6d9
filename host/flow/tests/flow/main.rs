//! The flow with stand-in steps. The recorded cases and `tests/invalid/` cover it through the binary.
#![allow(clippy::unwrap_used, clippy::panic, reason = "helpers of tests")]

mod control;
mod executions;
mod generated;
mod loading;
mod mappings;
mod support;
mod values;
