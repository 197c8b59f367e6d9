//! Reading and writing local files.

#[path = "files/parquet/mod.rs"]
mod parquet;
#[path = "files/reading.rs"]
mod reading;
#[path = "files/steps.rs"]
mod steps;
#[path = "files/writing.rs"]
mod writing;
