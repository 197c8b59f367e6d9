//! The elements of a sequence: a window on a shared buffer that only ever grows at its ends.
//!
//! This gives one representation the costs that scripts count on from `List`, `Vector` and `Array` alike:
//! `tail`, `::` and `:+` in amortized constant time, indexing in constant time, and free snapshots.
//! The library works on slices, which the persistent vectors of crates such as `imbl` cannot lend.

use std::cell::{Cell, UnsafeCell};
use std::ops::{Deref, Range};
use std::rc::Rc;

use crate::Value;

struct Buffer {
    cells: Vec<UnsafeCell<Value>>,
    /// The cells that some window has ever covered. Those outside are spare.
    used: Cell<(usize, usize)>,
}

#[derive(Clone)]
pub struct Items {
    buffer: Rc<Buffer>,
    window: Range<usize>,
}

impl Items {
    fn with_room(before: usize, values: &[Value], after: usize) -> Self {
        let spare = |count| std::iter::repeat_n(Value::Unit, count);
        let cells = spare(before).chain(values.iter().cloned()).chain(spare(after)).map(UnsafeCell::new).collect();
        let window = before..before + values.len();
        Self { buffer: Rc::new(Buffer { cells, used: Cell::new((window.start, window.end)) }), window }
    }

    /// The elements from `start` to `end`, both clamped to the length.
    pub fn slice(&self, start: usize, end: usize) -> Self {
        let end = end.min(self.len());
        Self { buffer: self.buffer.clone(), window: self.window.start + start.min(end)..self.window.start + end }
    }

    pub(crate) fn push_front(&mut self, value: Value) {
        if self.window.start == 0 || self.buffer.used.get().0 != self.window.start {
            *self = Self::with_room(self.len() + 2, self, 0);
        }
        self.window.start -= 1;
        self.claim(self.window.start, value);
    }

    pub(crate) fn push(&mut self, value: Value) {
        if let Some(buffer) = Rc::get_mut(&mut self.buffer) {
            buffer.used.set((self.window.start, self.window.end));
        }
        if self.window.end == self.buffer.cells.len() || self.buffer.used.get().1 != self.window.end {
            *self = Self::with_room(0, self, self.len() + 2);
        }
        self.window.end += 1;
        self.claim(self.window.end - 1, value);
    }

    fn claim(&self, index: usize, value: Value) {
        let (start, end) = self.buffer.used.get();
        self.buffer.used.set((start.min(index), end.max(index + 1)));
        // SAFETY: the cell lay outside `used`, so no window covers it and nothing borrows it.
        drop(unsafe { self.buffer.cells[index].get().replace(value) });
    }

    pub(crate) fn set(&mut self, index: usize, value: Value) {
        if Rc::strong_count(&self.buffer) > 1 {
            *self = Self::with_room(0, self, 0);
        }
        if let Some(cell) = Rc::get_mut(&mut self.buffer).and_then(|b| b.cells[self.window.clone()].get_mut(index)) {
            *cell.get_mut() = value;
        }
    }
}

impl Deref for Items {
    type Target = [Value];

    fn deref(&self) -> &[Value] {
        let cells = &self.buffer.cells[self.window.clone()];
        // SAFETY: `UnsafeCell<Value>` has the layout of `Value`, and a cell inside `used` is written only through
        // `Rc::get_mut`, which cannot succeed while this borrow lasts.
        unsafe { std::slice::from_raw_parts(cells.as_ptr().cast(), cells.len()) }
    }
}

impl From<Vec<Value>> for Items {
    fn from(values: Vec<Value>) -> Self {
        let length = values.len();
        let cells = values.into_iter().map(UnsafeCell::new).collect();
        Self { buffer: Rc::new(Buffer { cells, used: Cell::new((0, length)) }), window: 0..length }
    }
}

impl From<&[Value]> for Items {
    fn from(values: &[Value]) -> Self {
        values.to_vec().into()
    }
}

impl FromIterator<Value> for Items {
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> Self {
        Vec::from_iter(values).into()
    }
}
