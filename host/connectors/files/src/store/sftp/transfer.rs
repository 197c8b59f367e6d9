//! A file's bytes as a stream, in either direction. Many requests are under way at once, so distance costs little.

use std::collections::VecDeque;
use std::io::{self, Cursor, ErrorKind, Read, Write};
use std::mem;
use std::sync::Arc;

use russh_sftp::protocol::{Data, FileAttributes, OpenFlags, Status};

use super::RemotePath;
use super::connection::{Answer, Connection};
use crate::store::{Meta, Output, Store};

/// The most that every server must take in one request.
const CHUNK_BYTES: u32 = 32 << 10;
/// Few, so that a look at the first lines is cheap. Each answer allows one more.
const FIRST_READS: usize = 4;

/// A file that is open on the server.
struct Opened {
    connection: Arc<Connection>,
    /// Empty once it is closed.
    handle: String,
}

impl Opened {
    fn new(path: &RemotePath, flags: OpenFlags, attributes: FileAttributes) -> io::Result<Self> {
        let connection = path.connection()?;
        let handle = connection.wait(connection.sftp.open(path.on_server(), flags, attributes))?.handle;
        Ok(Self { connection, handle })
    }
}

impl Drop for Opened {
    fn drop(&mut self) {
        if !self.handle.is_empty() {
            self.connection.release(mem::take(&mut self.handle));
        }
    }
}

struct PendingRead {
    offset: u64,
    length: u32,
    answer: Answer<Data>,
}

/// Reads a file to the size that it was listed with, and fails if it has changed by then.
pub(super) struct Download {
    path: RemotePath,
    listed: Meta,
    file: Opened,
    /// Where the next request starts.
    offset: u64,
    chunk_bytes: u32,
    reads_allowed: usize,
    pending: VecDeque<PendingRead>,
    ready: Cursor<Vec<u8>>,
}

impl Download {
    pub fn start(path: &RemotePath, offset: u64, listed: &Meta) -> io::Result<Self> {
        Ok(Self {
            file: Opened::new(path, OpenFlags::READ, FileAttributes::empty())?,
            path: path.clone(),
            listed: *listed,
            offset,
            chunk_bytes: CHUNK_BYTES,
            reads_allowed: FIRST_READS.min(path.server.bulk_requests),
            pending: VecDeque::new(),
            ready: Cursor::default(),
        })
    }

    fn request(&self, offset: u64, length: u32) -> PendingRead {
        let (sftp, handle) = (Arc::clone(&self.file.connection.sftp), self.file.handle.clone());
        let answer = self.file.connection.send(async move { sftp.read(handle, offset, length).await });
        PendingRead { offset, length, answer }
    }

    /// Empty at the end.
    fn next_chunk(&mut self) -> io::Result<Vec<u8>> {
        while self.pending.len() < self.reads_allowed && self.offset < self.listed.size {
            let left = u32::try_from(self.listed.size - self.offset).unwrap_or(u32::MAX);
            let read = self.request(self.offset, left.min(self.chunk_bytes));
            self.offset += u64::from(read.length);
            self.pending.push_back(read);
        }
        let Some(PendingRead { offset, length, answer }) = self.pending.pop_front() else { return Ok(Vec::new()) };
        let bytes = match self.file.connection.wait(answer) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Err(changed()),
            other => other?.data,
        };
        let received = u32::try_from(bytes.len()).unwrap_or(u32::MAX);
        if received == 0 || received > length {
            return Err(io::Error::other(format!("the server sent {received} bytes where {length} were asked for")));
        }
        if received < length {
            // The server has a limit of its own.
            self.chunk_bytes = received.max(CHUNK_BYTES / 8).min(self.chunk_bytes);
            self.pending.push_front(self.request(offset + u64::from(received), length - received));
        }
        self.reads_allowed = (self.reads_allowed + 1).min(self.path.server.bulk_requests);
        // Its sender may still be writing it. Some servers remove a file once it has been read.
        if offset + u64::from(received) == self.listed.size && self.path.stat()?.is_some_and(|now| now != self.listed) {
            return Err(changed());
        }
        Ok(bytes)
    }
}

fn changed() -> io::Error {
    io::Error::other("it changed on the server while it was being read")
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.position() == self.ready.get_ref().len() as u64 {
            self.ready = Cursor::new(self.next_chunk()?);
        }
        self.ready.read(buffer)
    }
}

/// Writes a file from its start.
pub(super) struct Upload {
    path: RemotePath,
    file: Opened,
    /// Where `buffer` starts.
    offset: u64,
    buffer: Vec<u8>,
    pending: VecDeque<Answer<Status>>,
    /// A file with a gap must not pass for whole.
    has_failed: bool,
}

impl Upload {
    /// `permissions` are those of a new file, less what the server's mask takes away.
    pub fn start(path: &RemotePath, permissions: Option<u32>) -> io::Result<Self> {
        let flags = OpenFlags::WRITE | OpenFlags::CREATE | OpenFlags::TRUNCATE;
        let file = Opened::new(path, flags, FileAttributes { permissions, ..FileAttributes::empty() })?;
        Ok(Self {
            path: path.clone(),
            file,
            offset: 0,
            buffer: Vec::new(),
            pending: VecDeque::new(),
            has_failed: false,
        })
    }

    fn send_buffer(&mut self) -> io::Result<()> {
        self.wait_until_pending(self.path.server.bulk_requests - 1)?;
        let (sftp, handle) = (Arc::clone(&self.file.connection.sftp), self.file.handle.clone());
        let (offset, bytes) = (self.offset, mem::take(&mut self.buffer));
        self.offset += bytes.len() as u64;
        self.pending.push_back(self.file.connection.send(async move { sftp.write(handle, offset, bytes).await }));
        Ok(())
    }

    fn wait_until_pending(&mut self, most: usize) -> io::Result<()> {
        if self.has_failed {
            return Err(io::Error::other("an earlier write to it failed"));
        }
        while self.pending.len() > most
            && let Some(answer) = self.pending.pop_front()
        {
            self.file.connection.wait(answer).inspect_err(|_| self.has_failed = true)?;
        }
        Ok(())
    }

    /// Succeeds once the server holds every byte.
    pub fn finish(&mut self) -> io::Result<()> {
        if !self.buffer.is_empty() {
            self.send_buffer()?;
        }
        self.wait_until_pending(0)?;
        let handle = mem::take(&mut self.file.handle);
        self.file.connection.wait(self.file.connection.sftp.close(handle))?;
        let stored = self.path.stat()?.map_or(0, |meta| meta.size);
        if stored != self.offset {
            return Err(io::Error::other(format!("the server kept {stored} of the {} bytes", self.offset)));
        }
        Ok(())
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() == CHUNK_BYTES as usize {
            self.send_buffer()?;
        }
        let taken = bytes.len().min(CHUNK_BYTES as usize - self.buffer.len());
        self.buffer.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Output for Upload {
    fn close(mut self: Box<Self>) -> io::Result<()> {
        self.finish()
    }
}
