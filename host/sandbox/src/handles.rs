//! The host objects behind a guest's handles.

use std::collections::HashMap;

use stepwell_files::FileWriter;
use stepwell_frames::{Cursor, Encoding, Frame};
use wasmtime::component::Resource;
use wasmtime::{Result, bail, format_err};

use crate::bindings::{files, frames};
use crate::limits::exceeded;

pub(crate) enum Held {
    Frame(Frame),
    Cursor(Cursor, Encoding),
    /// `None` in a rehearsal, where what is written goes nowhere.
    Writer(Option<Box<FileWriter>>),
}

/// Numbers are never used twice, so a handle kept from an earlier call cannot reach anything.
pub(crate) struct Handles {
    live: HashMap<u32, Held>,
    next: u32,
    leaked: usize,
    limit: usize,
}

impl Handles {
    pub fn new(limit: usize) -> Self {
        Self { live: HashMap::new(), next: 0, leaked: 0, limit }
    }

    pub fn add<T: 'static>(&mut self, held: Held) -> Result<Resource<T>> {
        if self.live.len() >= self.limit {
            bail!(exceeded(format!("it holds more than {} handles", self.limit), "handles"));
        }
        self.next = self.next.checked_add(1).ok_or_else(|| format_err!("it has used up its handle numbers"))?;
        self.live.insert(self.next, held);
        Ok(Resource::new_own(self.next))
    }

    pub fn frame(&self, handle: &Resource<frames::Frame>) -> Result<&Frame> {
        match self.live.get(&handle.rep()) {
            Some(Held::Frame(frame)) => Ok(frame),
            _ => Err(stale("frame")),
        }
    }

    pub fn cursor(&mut self, handle: &Resource<frames::Cursor>) -> Result<(&mut Cursor, Encoding)> {
        match self.live.get_mut(&handle.rep()) {
            Some(Held::Cursor(cursor, encoding)) => Ok((cursor, *encoding)),
            _ => Err(stale("cursor")),
        }
    }

    pub fn writer(&mut self, handle: &Resource<files::Writer>) -> Result<Option<&mut FileWriter>> {
        match self.live.get_mut(&handle.rep()) {
            Some(Held::Writer(writer)) => Ok(writer.as_deref_mut()),
            _ => Err(stale("writer")),
        }
    }

    /// A garbage collector drops handles long after their call, so a stale one is no error here.
    pub fn remove<T: 'static>(&mut self, handle: &Resource<T>) {
        if self.live.remove(&handle.rep()).is_none() {
            self.leaked = self.leaked.saturating_sub(1);
        }
    }

    pub fn end_call(&mut self) {
        self.leaked += self.live.len();
        self.live.clear();
    }

    /// Handles that a guest never dropped still take room in Wasmtime's own table.
    pub fn has_leaked_many(&self) -> bool {
        self.leaked > self.limit
    }
}

fn stale(kind: &str) -> wasmtime::Error {
    format_err!("it used a stale {kind} handle; a handle lasts only until the step that got it returns")
}
