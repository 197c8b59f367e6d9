//! MongoDB through the binary: a real server, and `file:` folders.

#[path = "mongo/appends.rs"]
mod appends;
#[path = "mongo/faults.rs"]
mod faults;
#[path = "mongo/options.rs"]
mod options;
#[path = "mongo/overwrites.rs"]
mod overwrites;
#[path = "mongo/support.rs"]
mod support;
#[path = "mongo/types.rs"]
mod types;
