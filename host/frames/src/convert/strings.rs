//! String views as plain strings. Arrow's cast makes a call and a few checks for every value, which costs
//! as much as a simple kernel's own work.

use std::ops::Range;

use arrow::array::{Array, ByteView, MAX_INLINE_VIEW_LEN, StringArray, StringViewArray};
use arrow::buffer::OffsetBuffer;
use stepwell_error::bail;

use crate::Result;

/// Whatever text lies under a null is left behind.
pub(super) fn to_plain(strings: &StringViewArray) -> Result<StringArray> {
    let views: &[u128] = match strings.nulls() {
        Some(nulls) => &Vec::from_iter(strings.views().iter().zip(nulls).map(|(view, is)| if is { *view } else { 0 })),
        None => strings.views(),
    };
    let size: usize = views.iter().map(|view| *view as u32 as usize).sum();
    if i32::try_from(size).is_err() {
        bail!("cannot hand a package {} MiB of text in one batch of a column; the most is 2 GiB", size >> 20);
    }
    let mut offsets = Vec::with_capacity(views.len() + 1);
    offsets.push(0);
    let mut end = 0;
    offsets.extend(views.iter().map(|view| {
        end += *view as i32;
        end
    }));

    let mut text = Vec::with_capacity(size + size_of::<u128>());
    let mut rest = views;
    while let Some(first) = rest.first() {
        let length = *first as u32;
        if length <= MAX_INLINE_VIEW_LEN {
            // A copy of fixed size needs no call.
            let end = text.len() + length as usize;
            text.extend_from_slice(&(first >> 32).to_le_bytes());
            text.truncate(end);
            rest = &rest[1..];
        } else {
            let first = ByteView::from(*first);
            let (count, bytes) = adjacent(first, rest);
            text.extend_from_slice(&strings.data_buffers()[first.buffer_index as usize][bytes]);
            rest = &rest[count..];
        }
    }
    // SAFETY: the offsets are the running sums of the lengths of the strings that `text` holds, whole and in order.
    // They start at zero and do not overflow, and there is one more of them than there are validity bits.
    Ok(unsafe {
        StringArray::new_unchecked(OffsetBuffer::new_unchecked(offsets.into()), text.into(), strings.nulls().cloned())
    })
}

/// How many of `views`, from the `first`, lie end to end in its buffer, as those fresh from a reader do, and where.
fn adjacent(first: ByteView, views: &[u128]) -> (usize, Range<usize>) {
    let mut bytes = first.offset as usize..first.offset as usize;
    let run = views.iter().map(|view| ByteView::from(*view)).take_while(|view| {
        let follows = view.length > MAX_INLINE_VIEW_LEN
            && view.buffer_index == first.buffer_index
            && view.offset as usize == bytes.end;
        bytes.end += if follows { view.length as usize } else { 0 };
        follows
    });
    (run.count(), bytes)
}

#[cfg(test)]
mod tests {
    use arrow::array::{AsArray, BooleanArray, StringViewBuilder, UInt32Array, make_array};
    use arrow::compute::{nullif, take};
    use stepwell_spark_core::types;

    use super::*;

    /// Runs of long strings over several buffers, between short, empty and null ones.
    fn sample() -> StringViewArray {
        let mut strings = StringViewBuilder::new().with_fixed_block_size(100);
        for row in 0..200 {
            strings.append_option((row % 17 != 3).then(|| format!("{row}é").repeat(row % 9)));
        }
        strings.extend(["twelve bytes", "thirteen byte"].map(Some));
        strings.finish()
    }

    fn assert_same(strings: &dyn Array) {
        let strings = strings.as_string_view();
        let plain = to_plain(strings).unwrap();
        plain.to_data().validate_full().unwrap();
        assert_eq!(Vec::from_iter(&plain), Vec::from_iter(strings));
        assert_eq!(plain.value_data(), strings.iter().flatten().collect::<String>().as_bytes());
        for plain in [plain.slice(plain.len() / 2, plain.len() / 3), plain] {
            let views = types::conform(&make_array(plain.to_data()), &types::STRING).unwrap();
            let views = views.as_string_view();
            views.to_data().validate_full().unwrap();
            assert_eq!(Vec::from_iter(views), Vec::from_iter(&plain));
        }
    }

    #[test]
    fn strings_stay_the_same_in_any_order() {
        let strings = sample();
        assert_same(&strings);
        assert_same(&strings.slice(5, 60));
        assert_same(&strings.slice(5, 0));
        for step in [0, 2, 201] {
            let rows = UInt32Array::from_iter_values((0..202).map(|row| (7 + row * step) % 202));
            assert_same(&take(&strings, &rows, None).unwrap());
        }
    }

    #[test]
    fn text_under_a_null_does_not_cross() {
        let hidden = BooleanArray::from_iter((0..202).map(|row| Some(row % 4 == 0)));
        assert_same(&nullif(&sample(), &hidden).unwrap());
    }

    #[test]
    fn more_text_than_offsets_can_count_is_an_error() {
        let one = StringViewArray::from(vec!["x".repeat(1 << 20)]);
        let many = take(&one, &UInt32Array::from(vec![0; 2048]), None).unwrap();
        assert!(to_plain(many.as_string_view()).unwrap_err().to_string().contains("2048 MiB of text"));
    }
}
