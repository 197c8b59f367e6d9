//! The order in which Scala's immutable and Java's hash tables give back keys that were inserted in a given order.
//! Each function takes the keys' hash codes and returns their indexes.

/// `immutable.HashMap` and `HashSet`: a trie over five bits at a time, from the low end.
pub(super) fn trie(hashes: &[i32]) -> Vec<usize> {
    sorted_by(hashes, stepwell_java::hash::trie_rank)
}

/// `java.util.HashMap`, which has at some time held `peak` keys.
pub(super) fn java(hashes: &[i32], peak: usize) -> Vec<usize> {
    let size = (peak * 4).div_ceil(3).next_power_of_two().max(16) as u32;
    sorted_by(hashes, |hash| ((hash ^ (hash >> 16)) & (size - 1)).into())
}

fn sorted_by(hashes: &[i32], key: impl Fn(u32) -> u64) -> Vec<usize> {
    let mut order: Vec<usize> = (0..hashes.len()).collect();
    order.sort_by_cached_key(|index| key(hashes[*index] as u32));
    order
}
