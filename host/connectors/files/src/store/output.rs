//! A file being written.

use std::io::{self, Write};

/// The file is whole only once `close` has succeeded.
pub(crate) trait Output: Write + Send {
    fn close(self: Box<Self>) -> io::Result<()>;
}

/// An output that `close` completes, such as by moving it into place.
pub(super) fn closed_by<W, F>(writer: W, close: F) -> Box<dyn Output>
where
    W: Write + Send + 'static,
    F: FnOnce(W) -> io::Result<()> + Send + 'static,
{
    Box::new(ClosedBy { writer, close })
}

/// When it is dropped, the writer goes first, so a staged file that `close` owns is closed before it is removed.
struct ClosedBy<W, F> {
    writer: W,
    close: F,
}

impl<W: Write, F> Write for ClosedBy<W, F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

impl<W: Write + Send, F: FnOnce(W) -> io::Result<()> + Send> Output for ClosedBy<W, F> {
    fn close(self: Box<Self>) -> io::Result<()> {
        (self.close)(self.writer)
    }
}
