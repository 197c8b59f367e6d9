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
