//! Streams, as a series of ordinary jobs.
//!
//! ```text
//! Session::read_stream -> Frame --select, filter ...--> Frame --start--> Query <--ask, wait-- steps
//!                                                                          |
//!                     on its own thread:  offsets -> batch frame -> sink -> checkpoint
//! ```
//!
//! A streaming frame's plan has a stand-in where its source is. For each micro-batch the plan is copied with that
//! batch's table in the stand-in's place, and then runs as any other does.

mod batch;
mod checkpoint;
mod queries;
mod query;
mod run;
mod sink;
mod source;
mod start;
mod stateless;

pub(crate) use queries::Streams;
pub use query::{Event, Progress, Query, Request, Status, Summary};
pub use start::{Output, QuerySettings, Trigger};
