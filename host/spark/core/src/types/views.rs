//! Plain strings as views, without the call and the checks that Arrow's cast makes for every value.

use arrow::array::{Array, ByteView, MAX_INLINE_VIEW_LEN, StringArray, StringViewArray, make_view};

/// The views point into the text of `strings`, which is not copied.
pub(super) fn to_views(strings: &StringArray) -> StringViewArray {
    let text = strings.value_data();
    let views = strings.value_offsets().array_windows().map(|&[start, end]| {
        let (offset, length) = (start as u32, (end - start) as u32);
        match text[start as usize..].first_chunk::<16>().map(|head| u128::from_le_bytes(*head)) {
            Some(head) if length > MAX_INLINE_VIEW_LEN => {
                ByteView { length, prefix: head as u32, buffer_index: 0, offset }.as_u128()
            }
            Some(head) => (head & ((1 << (8 * length)) - 1)) << 32 | u128::from(length),
            None => make_view(&text[start as usize..end as usize], 0, offset),
        }
    });
    // SAFETY: each view is that of a string of a valid array: inline and padded with zeros, or with its prefix and its
    // offset in buffer 0. There are as many as the array has validity bits.
    unsafe { StringViewArray::new_unchecked(views.collect(), vec![strings.values().clone()], strings.nulls().cloned()) }
}
