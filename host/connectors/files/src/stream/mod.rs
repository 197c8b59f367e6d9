//! A folder to which files keep being added, as the source of a stream.

mod read_files;
mod sketch;
mod source;
