//! Hash codes, and the order that Scala's immutable maps and sets derive from them.

/// `String.hashCode`.
pub fn of_string(text: &str) -> i32 {
    text.encode_utf16().fold(0_i32, |hash, unit| hash.wrapping_mul(31).wrapping_add(unit.into()))
}

/// Sorts keys as Scala 2.12's hash trie gives them: by five bits at a time of the scrambled code, lowest first.
pub fn trie_rank(code: u32) -> u64 {
    let code = code.wrapping_add(!(code << 9));
    let code = code ^ (code >> 14);
    let code = code.wrapping_add(code << 4);
    let code = code ^ (code >> 10);
    (0..7).fold(0, |path, level| (path << 5) | u64::from((code >> (5 * level)) & 31))
}

/// This and the next two are the steps of MurmurHash3, as Scala and Spark apply them.
#[inline]
pub fn scramble(data: u32) -> u32 {
    data.wrapping_mul(0xcc9e_2d51).rotate_left(15).wrapping_mul(0x1b87_3593)
}

#[inline]
pub fn mix(hash: u32, data: u32) -> u32 {
    (hash ^ scramble(data)).rotate_left(13).wrapping_mul(5).wrapping_add(0xe654_6b64)
}

#[inline]
pub fn finalize(hash: u32, length: usize) -> i32 {
    let hash = hash ^ length as u32;
    let hash = (hash ^ (hash >> 16)).wrapping_mul(0x85eb_ca6b);
    let hash = (hash ^ (hash >> 13)).wrapping_mul(0xc2b2_ae35);
    (hash ^ (hash >> 16)) as i32
}
