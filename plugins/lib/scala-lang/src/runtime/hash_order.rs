//! The order in which each of Scala's and Java's hash tables gives back keys that were inserted in a given order.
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

fn bucket(hash: i32, rotation: u32, size: usize) -> usize {
    let spread = (hash as u32).wrapping_mul(0x9e37_75cd).swap_bytes().wrapping_mul(0x9e37_75cd);
    (spread.rotate_right(rotation) >> (32 - size.ilog2())) as usize
}

/// `mutable.HashMap`: chains that grow at the front, read from the last bucket to the first.
pub(super) fn chained(hashes: &[i32], peak: usize) -> Vec<usize> {
    let read = |table: Vec<Vec<usize>>| table.into_iter().flatten().rev();
    let mut table = vec![Vec::new(); 16];
    for index in 0..peak.max(hashes.len()) {
        let size = table.len();
        if let Some(hash) = hashes.get(index) {
            table[bucket(*hash, 4, size)].push(index);
        }
        if index + 1 > size / 4 * 3 {
            for moved in read(std::mem::replace(&mut table, vec![Vec::new(); size * 2])) {
                table[bucket(hashes[moved], 4, size * 2)].push(moved);
            }
        }
    }
    read(table).collect()
}

/// `mutable.HashSet`: open addressing with linear probing.
pub(super) fn probed(hashes: &[i32], peak: usize) -> Vec<usize> {
    let insert = |table: &mut Vec<Option<usize>>, index: usize| {
        let size = table.len();
        let mut at = bucket(hashes[index], size.ilog2(), size);
        while table[at].is_some() {
            at = (at + 1) % size;
        }
        table[at] = Some(index);
    };
    let mut table = vec![None; 32];
    for index in 0..peak.max(hashes.len()) {
        if index < hashes.len() {
            insert(&mut table, index);
        }
        let size = table.len();
        if index as u64 + 1 >= size as u64 * 450 / 1000 {
            let old = std::mem::replace(&mut table, vec![None; size * 2]);
            old.into_iter().flatten().for_each(|moved| insert(&mut table, moved));
        }
    }
    table.into_iter().flatten().collect()
}
