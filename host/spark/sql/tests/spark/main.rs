//! The Spark layer's tests, in one binary because linking DataFusion is slow.
#![allow(clippy::unwrap_used, clippy::panic)]

mod cases;
mod chains;
mod frames;
mod harness;
mod manual;
mod names;
mod plans;
mod refusals;
