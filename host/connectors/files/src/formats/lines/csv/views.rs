//! Builds a column of string views with a buffer of its own, so that a batch never keeps a file's text alive.

use std::mem;

use arrow::array::{Array, BooleanBufferBuilder, MAX_INLINE_VIEW_LEN, StringViewArray};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};

const MAX_INLINE: usize = MAX_INLINE_VIEW_LEN as usize;

/// The bits of a view that an inline value of each length takes.
const INLINE_MASKS: [u128; MAX_INLINE + 1] = {
    let (mut masks, mut length) = ([0; MAX_INLINE + 1], 0);
    while length <= MAX_INLINE {
        masks[length] = ((1 << (8 * length)) - 1) << 32;
        length += 1;
    }
    masks
};

/// An empty value is null, unless it was pushed with `push_empty`.
#[derive(Debug, Default)]
pub(super) struct Views {
    views: Vec<u128>,
    data: Vec<u8>,
    empty_rows: Vec<usize>,
}

impl Views {
    pub fn push_null(&mut self) {
        self.views.push(0);
    }

    pub fn push_empty(&mut self) {
        self.empty_rows.push(self.views.len());
        self.views.push(0);
    }

    pub fn push(&mut self, value: &str) {
        self.push_part(value, 0, value.len());
    }

    /// Pushes `text[start..end]`, or null if that is no string. Looking past `end` spares a copy of variable length.
    #[inline(always)]
    pub fn push_part(&mut self, text: &str, start: usize, end: usize) {
        let value = text.get(start..end).unwrap_or_default().as_bytes();
        let head = match text.as_bytes().get(start..).and_then(|rest| rest.first_chunk::<16>()) {
            Some(head) => u128::from_le_bytes(*head),
            None => value.iter().rfold(0, |head, byte| head << 8 | u128::from(*byte)),
        };
        let content = match INLINE_MASKS.get(value.len()) {
            Some(mask) => head << 32 & mask,
            None => {
                let offset = self.data.len() as u128;
                self.data.extend_from_slice(value);
                u128::from(head as u32) << 32 | offset << 96
            }
        };
        self.views.push(content | value.len() as u128);
    }

    /// Values that equal `null_value` become null too. `None` if the values outgrew the offsets of a view.
    pub fn finish(&mut self, null_value: &str) -> Option<StringViewArray> {
        i32::try_from(self.data.len()).ok()?;
        let next = Self {
            views: Vec::with_capacity(self.views.len()),
            data: Vec::with_capacity(self.data.len() + self.data.len() / 16),
            empty_rows: Vec::new(),
        };
        let Self { mut views, mut data, empty_rows } = mem::replace(self, next);
        // Operators count a buffer's capacity against the memory limit.
        if data.capacity() > data.len() + data.len() / 4 {
            data.shrink_to_fit();
        }
        views.shrink_to_fit();
        let mut valid = BooleanBufferBuilder::new(views.len());
        valid.append_buffer(&BooleanBuffer::collect_bool(views.len(), |row| views[row] as u32 != 0));
        empty_rows.into_iter().for_each(|row| valid.set_bit(row, true));
        let nulls = Some(NullBuffer::new(valid.finish())).filter(|nulls| nulls.null_count() > 0);
        let buffers: Vec<_> = (!data.is_empty()).then(|| Buffer::from_vec(data)).into_iter().collect();
        // SAFETY: `push_part` made every view, from a `str`: inline and padded with zeros, or with its prefix and its
        // offset in buffer 0, which fits in 32 bits as checked above. There is a validity bit for each.
        let array = unsafe { StringViewArray::new_unchecked(views.into(), buffers, nulls) };
        if null_value.is_empty() {
            return Some(array);
        }
        let valid =
            BooleanBuffer::collect_bool(array.len(), |row| array.is_valid(row) && array.value(row) != null_value);
        let (views, buffers, _) = array.into_parts();
        // SAFETY: these are the parts of a valid array, with as many validity bits as before.
        Some(unsafe { StringViewArray::new_unchecked(views, buffers, Some(valid.into())) })
    }
}
