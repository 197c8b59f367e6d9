//! Sorts byte strings by sorting integers.
//!
//! Most bytes of a key are the same in every row: the marks for null, the high bytes of a number, a common start of
//! text. The first twelve that differ and the row's place fit in one integer, which sorts without a look at the rows.
//! Rows that tie on those are sorted again in the same way, by the bytes that follow.

use crate::plan::keyed_rows::{KeyedRows, Place};

/// Bytes of a key above a [`Place`].
type Entry = u128;

const PREFIX_BYTES: usize = size_of::<Entry>() - size_of::<Place>();
/// How many bytes of each key one round looks at.
const SPAN: usize = 64;
/// So few rows are quicker to compare directly.
const FEW: usize = 12;

/// Rows with equal keys stay in their order.
pub(super) fn sorted_places(rows: &KeyedRows) -> Vec<Place> {
    let mut entries: Vec<Entry> = Vec::with_capacity(rows.rows);
    entries.extend(rows.places().map(Entry::from));
    // Each is some entries whose keys agree up to a position.
    let mut unsorted = vec![(entries.as_mut_slice(), 0)];
    while let Some((entries, start)) = unsorted.pop() {
        let Some(next) = sort_by_prefix(rows, entries, start) else { continue };
        for ties in entries.chunk_by_mut(|a, b| a >> Place::BITS == b >> Place::BITS) {
            if ties.len() > FEW {
                unsorted.push((ties, next));
            } else {
                ties.sort_by(|a, b| rest_of_key(rows, *a, next).cmp(rest_of_key(rows, *b, next)));
            }
        }
    }
    entries.iter().map(|&entry| entry as Place).collect()
}

fn rest_of_key(rows: &KeyedRows, entry: Entry, start: usize) -> &[u8] {
    rows.key(entry as Place).get(start..).unwrap_or_default()
}

/// Gives the position from which rows that tie may still differ, if there is one.
fn sort_by_prefix(rows: &KeyedRows, entries: &mut [Entry], start: usize) -> Option<usize> {
    let first = rest_of_key(rows, *entries.first()?, start);
    let (mut differences, mut shortest, mut longest) = ([0_u8; SPAN], usize::MAX, 0);
    for &entry in entries.iter() {
        let key = rest_of_key(rows, entry, start);
        (shortest, longest) = (shortest.min(key.len()), longest.max(key.len()));
        for (difference, (own, other)) in differences.iter_mut().zip(key.iter().zip(first)) {
            *difference |= own ^ other;
        }
    }
    let mut varying = (0..SPAN.min(longest)).filter(|&at| at >= shortest || differences[at] != 0);
    let positions = Vec::from_iter(varying.by_ref().take(PREFIX_BYTES));
    let next = varying.next().unwrap_or(SPAN);

    for entry in entries.iter_mut() {
        let key = rest_of_key(rows, *entry, start);
        let prefix =
            positions.iter().fold(0, |prefix, &at| prefix << 8 | Entry::from(key.get(at).copied().unwrap_or(0)));
        *entry = prefix << Place::BITS | Entry::from(*entry as Place);
    }
    entries.sort_unstable();
    (next < longest).then_some(start + next)
}
