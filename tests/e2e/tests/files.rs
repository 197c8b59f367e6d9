//! Reading and writing local files.

#[path = "files/avro.rs"]
mod avro;
#[path = "files/metadata.rs"]
mod metadata;
#[path = "files/orc.rs"]
mod orc;
#[path = "files/parquet/mod.rs"]
mod parquet;
#[path = "files/reading.rs"]
mod reading;
#[path = "files/steps.rs"]
mod steps;
#[path = "files/table.rs"]
mod table;
#[path = "files/writing.rs"]
mod writing;
