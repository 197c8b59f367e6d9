//! As [`files`](crate::files), with a login of the caller's own to S3 or an SFTP server.

pub use crate::bindings::stepwell::plugin::stores::{
    Location, connect, copy, create, delete, disconnect, entries, read, rename, set_hadoop_option, stat,
};
