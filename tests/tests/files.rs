//! Reading and writing local files.

#![allow(clippy::unwrap_used, reason = "helpers fail their test by panicking")]

#[path = "files/reading.rs"]
mod reading;
#[path = "files/steps.rs"]
mod steps;
#[path = "files/writing.rs"]
mod writing;
