//! Streams of files, through Metalus's steps and through scripts.

#[path = "streams/checkpoints.rs"]
mod checkpoints;
#[path = "streams/kills.rs"]
mod kills;
#[path = "streams/metalus.rs"]
mod metalus;
#[path = "streams/scripts.rs"]
mod scripts;
#[path = "streams/sources.rs"]
mod sources;
#[path = "streams/stores.rs"]
mod stores;
#[path = "streams/support.rs"]
mod support;
#[path = "streams/work.rs"]
mod work;
