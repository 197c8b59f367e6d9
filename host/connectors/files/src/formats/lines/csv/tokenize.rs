//! Finds the fields of ordinary CSV 64 bytes at a time.
//!
//! Each block becomes bit masks of its quotes, separators and line ends. A running parity of the quotes marks what
//! is inside values, and a few shifts prove that every quote stands where the grammar expects one. At the first
//! that does not, tokenizing stops before that record.

use stepwell_spark_csv::{Dialect, Spanning, is_blank};

/// The most text that one call looks at, so that its fields are still in the cache when they are copied.
const SPAN: usize = 32 << 10;
const BLOCK: usize = 64;

#[derive(Debug, Clone, Copy)]
pub(super) struct Row {
    /// Where the row starts in the text.
    pub start: u32,
    /// The index in `ends` of its first field.
    pub first: u32,
    pub width: u32,
}

pub(super) struct Tokenizer {
    syntax: Syntax,
    /// Where each field ends in the text.
    pub ends: Vec<u32>,
    /// For each line, the index in `ends` of its last field.
    lasts: Vec<u32>,
    pub rows: Vec<Row>,
    /// Whether a value among `rows` may hold a line break.
    pub has_inner_breaks: bool,
    pub is_portable: bool,
}

#[derive(Clone, Copy)]
struct Syntax {
    separator: u8,
    line_ends: [u8; 2],
    quote: Option<u8>,
    escape: Option<u8>,
    comment: Option<u8>,
    keeps_blank_lines: bool,
    /// All ones or zero, to switch a mask on or off.
    doubling: u64,
    single_line: u64,
    has_returns: u64,
}

impl Tokenizer {
    /// `None` if the dialect has a separator or a line ending of several bytes, or gives one byte two meanings.
    pub fn new(dialect: &Dialect) -> Option<Self> {
        let [separator] = *dialect.separator.as_bytes() else { return None };
        let line_ends = match dialect.ending.0.as_deref().map(str::as_bytes) {
            None => [b'\n', b'\r'],
            Some([end]) => [*end; 2],
            Some(_) => return None,
        };
        let (quote, escape) = (dialect.quote, dialect.escape.character());
        let quote_is_ambiguous =
            quote.is_some_and(|quote| quote <= b' ' || quote == separator || line_ends.contains(&quote));
        if quote_is_ambiguous || line_ends.contains(&separator) {
            return None;
        }
        let switch = |is_on| if is_on { u64::MAX } else { 0 };
        let syntax = Syntax {
            separator,
            line_ends,
            quote,
            escape,
            comment: dialect.comment,
            keeps_blank_lines: dialect.keeps_blank_lines(),
            doubling: switch(dialect.escape.allows_doubling()),
            single_line: switch(dialect.spanning == Spanning::Never),
            has_returns: switch(dialect.ending.0.is_none()),
        };
        Some(Self {
            syntax,
            ends: Vec::new(),
            lasts: Vec::new(),
            rows: Vec::new(),
            has_inner_breaks: false,
            is_portable: false,
        })
    }

    /// Where the row's text ends, without its line ending.
    pub fn end_of(&self, row: &Row) -> usize {
        self.ends[(row.first + row.width - 1) as usize] as usize
    }

    /// Fills `rows` with up to `limit` whole, ordinary records from the start of `bytes`, and gives their length.
    pub fn tokenize(&mut self, bytes: &[u8], limit: usize) -> usize {
        // Blank lines are left to the slow path, or each of a long run of them would cost a scan of the rest.
        let is_blank_line = bytes.first().is_some_and(|byte| self.syntax.line_ends.contains(byte));
        let bytes = &bytes[..if is_blank_line { 0 } else { bytes.len().min(SPAN) }];
        if self.ends.len() < bytes.len() + BLOCK {
            self.ends.resize(bytes.len() + BLOCK, 0);
        }
        self.lasts.clear();
        self.rows.clear();
        self.find_ends(bytes, limit);

        let (mut start, mut first) = (0, 0);
        for &last in self.lasts.iter().take(limit) {
            let end = self.ends[last as usize] as usize;
            while self.syntax.line_ends.contains(&bytes[start]) {
                start += 1;
            }
            if !is_blank(&bytes[start..end]) || self.syntax.keeps_blank_lines {
                self.rows.push(Row { start: start as u32, first, width: last + 1 - first });
            }
            (start, first) = (end + 1, last + 1);
        }
        start
    }

    fn find_ends(&mut self, bytes: &[u8], limit: usize) {
        #[cfg(target_arch = "x86_64")]
        if !self.is_portable
            && is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("popcnt")
        {
            // SAFETY: the processor has the features that the function is compiled for.
            return unsafe { self.scan_avx2(bytes, limit) };
        }
        self.scan(bytes, limit, matches_portable);
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,bmi1,popcnt")]
    fn scan_avx2(&mut self, bytes: &[u8], limit: usize) {
        use std::arch::x86_64::{_mm256_cmpeq_epi8, _mm256_loadu_si256, _mm256_movemask_epi8, _mm256_set1_epi8};
        self.scan(bytes, limit, |block, byte| {
            // SAFETY: each load reads one half of the 64-byte block, and needs no alignment.
            let (low, high) =
                unsafe { (_mm256_loadu_si256(block.as_ptr().cast()), _mm256_loadu_si256(block[32..].as_ptr().cast())) };
            let wanted = _mm256_set1_epi8(byte as i8);
            let low = _mm256_movemask_epi8(_mm256_cmpeq_epi8(low, wanted)) as u32;
            let high = _mm256_movemask_epi8(_mm256_cmpeq_epi8(high, wanted)) as u32;
            u64::from(low) | u64::from(high) << 32
        });
    }

    /// `matches` gives a bit for each byte of a block that equals the given one.
    #[inline(always)]
    fn scan(&mut self, bytes: &[u8], limit: usize, matches: impl Fn(&[u8; BLOCK], u8) -> u64) {
        let syntax = self.syntax;
        let (blocks, rest) = bytes.as_chunks::<BLOCK>();
        let mut padded = [0; BLOCK];
        padded[..rest.len()].copy_from_slice(rest);
        let ends = self.ends.as_mut_slice();
        let (mut count, mut inner_breaks) = (0, 0);
        // What the last byte of the block before was. The text starts as if after a line.
        let (mut was_inside, mut was_bound, mut was_line_end, mut was_closing) = (0_u64, 1, 1, 0);
        for index in 0..=blocks.len() {
            let (block, beyond) = blocks.get(index).map_or((&padded, u64::MAX << rest.len()), |block| (block, 0));
            let returns = matches(block, syntax.line_ends[1]);
            let breaks = matches(block, syntax.line_ends[0]) | returns;
            let quotes = if let Some(quote) = syntax.quote { matches(block, quote) } else { 0 };
            let escapes = if let Some(escape) = syntax.escape { matches(block, escape) } else { 0 };
            let comments = if let Some(comment) = syntax.comment { matches(block, comment) } else { 0 };

            let inside = running_parity(quotes) ^ was_inside;
            let (opening, closing) = (quotes & inside, quotes & !inside);
            let (separators, line_ends) = (matches(block, syntax.separator) & !inside, breaks & !inside);
            let bounds = separators | line_ends;
            let (after_closing, after_line_end) = (closing << 1 | was_closing, line_ends << 1 | was_line_end);
            let odd = opening & !(bounds << 1 | was_bound | after_closing & syntax.doubling)
                | after_closing & !(bounds | opening & syntax.doubling)
                | inside & (escapes | returns & syntax.has_returns | breaks & syntax.single_line)
                | comments & after_line_end
                | beyond;
            inner_breaks |= inside & breaks;
            was_inside = ((inside as i64) >> 63) as u64;
            (was_bound, was_line_end, was_closing) = (bounds >> 63, line_ends >> 63, closing >> 63);

            let before_odd = odd.wrapping_sub(1) & !odd;
            let mut row_ends = line_ends & !after_line_end & before_odd;
            let mut field_ends = separators & before_odd | row_ends;
            while row_ends != 0 {
                let earlier = field_ends & row_ends.wrapping_sub(1) & !row_ends;
                self.lasts.push(count as u32 + earlier.count_ones());
                row_ends &= row_ends - 1;
            }
            let (base, found) = ((index * BLOCK) as u32, field_ends.count_ones() as usize);
            // Eight at a time, needed or not, costs less than a branch that cannot be predicted.
            for slots in ends[count..count + BLOCK].as_chunks_mut::<8>().0 {
                for slot in slots {
                    *slot = base + field_ends.trailing_zeros();
                    field_ends &= field_ends.wrapping_sub(1);
                }
                if field_ends == 0 {
                    break;
                }
            }
            count += found;
            if odd != 0 || self.lasts.len() >= limit {
                break;
            }
        }
        self.has_inner_breaks = inner_breaks != 0;
    }
}

/// Each bit becomes the parity of the bits up to and including it.
#[inline(always)]
fn running_parity(mut bits: u64) -> u64 {
    for shift in [1, 2, 4, 8, 16, 32] {
        bits ^= bits << shift;
    }
    bits
}

/// Compares eight bytes at a time in an ordinary register.
#[inline(always)]
fn matches_portable(block: &[u8; BLOCK], byte: u8) -> u64 {
    const LOW_BITS: u64 = 0x7F7F_7F7F_7F7F_7F7F;
    /// Moves the top bit of each byte into the top byte.
    const GATHER: u64 = 0x0002_0408_1020_4081;
    let mut bits = 0;
    for (index, word) in block.as_chunks::<8>().0.iter().enumerate() {
        let difference = u64::from_le_bytes(*word) ^ u64::from_le_bytes([byte; 8]);
        let equal = !(((difference & LOW_BITS) + LOW_BITS) | difference | LOW_BITS);
        bits |= equal.wrapping_mul(GATHER) >> 56 << (8 * index);
    }
    bits
}
