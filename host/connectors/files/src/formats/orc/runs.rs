//! ORC's run-length encodings of bytes, of booleans and of integers.

use arrow::buffer::BooleanBuffer;
use stepwell_error::Result;

use super::stream::Stream;
use crate::formats::decoding::{damaged, unzigzag, write_varint, zigzag};

/// A run of one repeated value counts from this length.
const SHORTEST_REPEAT: usize = 3;
const LONGEST_BYTE_RUN: usize = 128;
const LONGEST_INTEGER_RUN: usize = 512;
/// Fewer evenly spaced integers are not worth a run of their own.
const SHORTEST_SEQUENCE: usize = 8;

/// The numbers of bits that packed integers can have. A run's header holds the position of one.
const WIDTHS: [usize; 32] = [
    1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 26, 28, 30, 32, 40, 48, 56,
    64,
];

/// The kinds of run in the second version, as the top two bits of a run's header.
const REPEAT: u8 = 0;
const PACKED: u8 = 1;
const PATCHED: u8 = 2;
const DELTA: u8 = 3;

/// The position in [`WIDTHS`] of the least one that holds `bits`.
fn width_code(bits: usize) -> Option<usize> {
    WIDTHS.iter().position(|width| *width >= bits)
}

/// The first `count` of `decoded`, which keeps the rest.
fn take_first<T>(decoded: &mut Vec<T>, count: usize) -> Vec<T> {
    let rest = decoded.split_off(count);
    std::mem::replace(decoded, rest)
}

pub(super) struct ByteRuns {
    stream: Stream,
    decoded: Vec<u8>,
}

impl ByteRuns {
    pub fn new(stream: Stream) -> Self {
        Self { stream, decoded: Vec::new() }
    }

    pub fn take(&mut self, count: usize) -> Result<Vec<u8>> {
        while self.decoded.len() < count {
            match self.stream.byte()? as i8 {
                repeats @ 0.. => {
                    self.decoded.resize(self.decoded.len() + repeats as usize + SHORTEST_REPEAT, self.stream.byte()?);
                }
                literals => self.decoded.extend(self.stream.bytes(literals.unsigned_abs().into())?),
            }
        }
        Ok(take_first(&mut self.decoded, count))
    }
}

/// Eight in a byte, the first in the highest bit.
pub(super) struct BooleanRuns {
    bytes: ByteRuns,
    /// The last byte that was taken, and how many of its bits are unread.
    last: u8,
    unread: usize,
}

impl BooleanRuns {
    pub fn new(stream: Stream) -> Self {
        Self { bytes: ByteRuns::new(stream), last: 0, unread: 0 }
    }

    pub fn take(&mut self, count: usize) -> Result<BooleanBuffer> {
        let mut bytes = vec![self.last];
        bytes.extend(self.bytes.take(count.saturating_sub(self.unread).div_ceil(8))?);
        let start = 8 - self.unread;
        (self.last, self.unread) = (bytes[bytes.len() - 1], 8 * bytes.len() - start - count);
        Ok(BooleanBuffer::new(bytes.into_iter().map(u8::reverse_bits).collect::<Vec<u8>>().into(), start, count))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sign {
    Signed,
    Unsigned,
}

impl Sign {
    fn decode(self, stored: u64) -> i64 {
        if self == Self::Signed { unzigzag(stored) } else { stored as i64 }
    }

    fn encode(self, value: i64) -> u64 {
        if self == Self::Signed { zigzag(value) } else { value as u64 }
    }
}

pub(super) struct IntegerRuns {
    stream: Stream,
    sign: Sign,
    is_version_2: bool,
    decoded: Vec<i64>,
}

impl IntegerRuns {
    pub fn new(stream: Stream, sign: Sign, is_version_2: bool) -> Self {
        Self { stream, sign, is_version_2, decoded: Vec::new() }
    }

    pub fn take(&mut self, count: usize) -> Result<Vec<i64>> {
        while self.decoded.len() < count {
            let header = self.stream.byte()?;
            if self.is_version_2 { self.read_version_2(header)? } else { self.read_version_1(header as i8)? }
        }
        Ok(take_first(&mut self.decoded, count))
    }

    fn varint(&mut self) -> Result<i64> {
        Ok(self.sign.decode(self.stream.varint()?))
    }

    fn big_endian(&mut self, bytes: u8) -> Result<u64> {
        (0..bytes).try_fold(0, |value, _| Ok((value << 8) | u64::from(self.stream.byte()?)))
    }

    /// Writers let their arithmetic wrap, so readers must.
    fn push_sequence(&mut self, first: i64, step: i64, count: usize) {
        self.decoded.extend((0..count as i64).map(|index| first.wrapping_add(index.wrapping_mul(step))));
    }

    fn read_version_1(&mut self, header: i8) -> Result<()> {
        if header >= 0 {
            let (step, first) = (self.stream.byte()? as i8, self.varint()?);
            self.push_sequence(first, step.into(), header as usize + SHORTEST_REPEAT);
            return Ok(());
        }
        for _ in 0..header.unsigned_abs() {
            let value = self.varint()?;
            self.decoded.push(value);
        }
        Ok(())
    }

    fn read_version_2(&mut self, header: u8) -> Result<()> {
        let (kind, sign) = (header >> 6, self.sign);
        if kind == REPEAT {
            let value = sign.decode(self.big_endian((header >> 3) + 1)?);
            self.push_sequence(value, 0, usize::from(header & 7) + SHORTEST_REPEAT);
            return Ok(());
        }
        let code = usize::from((header >> 1) & 31);
        let count = usize::from(u16::from_be_bytes([header & 1, self.stream.byte()?])) + 1;
        match kind {
            PACKED => {
                let stored = self.unpack(count, WIDTHS[code])?;
                self.decoded.extend(stored.into_iter().map(|stored| sign.decode(stored)));
                Ok(())
            }
            PATCHED => self.read_patched(count, WIDTHS[code]),
            _ => self.read_deltas(count, code),
        }
    }

    /// Distances from a base, of which a few have further high bits in a list of patches.
    fn read_patched(&mut self, count: usize, width: usize) -> Result<()> {
        let (third, fourth) = (self.stream.byte()?, self.stream.byte()?);
        let (base_bytes, patch_width) = ((third >> 5) + 1, WIDTHS[usize::from(third & 31)]);
        let (gap_width, patch_count) = (usize::from(fourth >> 5) + 1, usize::from(fourth & 31));
        let impossible = || damaged("a run of integers has an impossible patch");

        let (base, sign_bit) = (self.big_endian(base_bytes)?, 1_u64 << (8 * base_bytes - 1));
        let base = if base & sign_bit == 0 { base as i64 } else { -((base ^ sign_bit) as i64) };
        let mut distances = self.unpack(count, width)?;
        let mut position = 0;
        for entry in self.unpack(patch_count, WIDTHS[width_code(patch_width + gap_width).ok_or_else(impossible)?])? {
            position += (entry >> patch_width) as usize;
            let patch = (entry & ((1 << patch_width) - 1)).checked_shl(width as u32).ok_or_else(impossible)?;
            *distances.get_mut(position).ok_or_else(impossible)? |= patch;
        }
        self.decoded.extend(distances.into_iter().map(|distance| base.wrapping_add(distance as i64)));
        Ok(())
    }

    /// Values that only rise or only fall. A `code` of zero means that all steps are the first.
    fn read_deltas(&mut self, count: usize, code: usize) -> Result<()> {
        let (first, first_step) = (self.varint()?, unzigzag(self.stream.varint()?));
        if code == 0 || count <= 2 {
            self.push_sequence(first, first_step, count);
            return Ok(());
        }
        self.push_sequence(first, first_step, 2);
        let mut value = first.wrapping_add(first_step);
        for step in self.unpack(count - 2, WIDTHS[code])? {
            value = if first_step < 0 { value.wrapping_sub(step as i64) } else { value.wrapping_add(step as i64) };
            self.decoded.push(value);
        }
        Ok(())
    }

    /// Numbers of `width` bits each, the highest bit first.
    fn unpack(&mut self, count: usize, width: usize) -> Result<Vec<u64>> {
        let mut bytes = self.stream.bytes((count * width).div_ceil(8))?;
        bytes.extend([0; size_of::<u64>()]);
        // No number spans more than eight bytes, since the widths above 32 are whole bytes.
        let number_at = |bit: usize| {
            let window = bytes[bit / 8..].first_chunk().map_or(0, |window| u64::from_be_bytes(*window));
            (window << (bit % 8)) >> (64 - width)
        };
        Ok((0..count).map(|index| number_at(index * width)).collect())
    }
}

/// Cuts `values` into runs of at most `longest`. `regular` gives the length of a run with a short form at the start
/// of a slice, if there is one. `write` is told which runs have one.
fn for_each_run<T>(
    mut values: &[T],
    longest: usize,
    regular: impl Fn(&[T]) -> Option<usize>,
    mut write: impl FnMut(&[T], bool),
) {
    while !values.is_empty() {
        let window = &values[..values.len().min(longest)];
        let regular_length = regular(window);
        let next_regular = || (1..window.len()).find(|start| regular(&window[*start..]).is_some());
        let (run, rest) = values.split_at(regular_length.or_else(next_regular).unwrap_or(window.len()));
        write(run, regular_length.is_some());
        values = rest;
    }
}

pub(super) fn write_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    let repeats = |bytes: &[u8]| {
        Some(bytes.iter().take_while(|byte| **byte == bytes[0]).count()).filter(|length| *length >= SHORTEST_REPEAT)
    };
    for_each_run(bytes, LONGEST_BYTE_RUN, repeats, |run, is_repeat| {
        if is_repeat {
            out.extend([(run.len() - SHORTEST_REPEAT) as u8, run[0]]);
        } else {
            out.push((run.len() as u8).wrapping_neg());
            out.extend_from_slice(run);
        }
    });
}

/// `booleans` must start at the first bit of its buffer.
pub(super) fn write_booleans(booleans: &BooleanBuffer, out: &mut Vec<u8>) {
    let bytes = &booleans.values()[..booleans.len().div_ceil(8)];
    write_bytes(&bytes.iter().map(|byte| byte.reverse_bits()).collect::<Vec<_>>(), out);
}

/// In the second version, as evenly spaced sequences and packed numbers.
pub(super) fn write_integers(values: &[i64], sign: Sign, out: &mut Vec<u8>) {
    let sequence = |values: &[i64]| {
        let step = values.get(1)?.checked_sub(values[0])?;
        let length = values.windows(2).take_while(|pair| pair[1].checked_sub(pair[0]) == Some(step)).count() + 1;
        (length >= SHORTEST_SEQUENCE).then_some(length)
    };
    for_each_run(values, LONGEST_INTEGER_RUN, sequence, |run, is_sequence| {
        let header = |kind: u8, code: usize| {
            let [high, low] = (run.len() as u16 - 1).to_be_bytes();
            [(kind << 6) | ((code as u8) << 1) | high, low]
        };
        if is_sequence {
            out.extend(header(DELTA, 0));
            write_varint(sign.encode(run[0]), out);
            write_varint(zigzag(run[1] - run[0]), out);
        } else {
            let all_bits = run.iter().fold(0, |bits, value| bits | sign.encode(*value));
            let code = width_code((u64::BITS - all_bits.leading_zeros()) as usize).unwrap_or(WIDTHS.len() - 1);
            out.extend(header(PACKED, code));
            pack(run.iter().map(|value| sign.encode(*value)), WIDTHS[code], out);
        }
    });
}

fn pack(numbers: impl Iterator<Item = u64>, width: usize, out: &mut Vec<u8>) {
    let (mut pending, mut bits) = (0_u128, 0);
    for number in numbers {
        (pending, bits) = ((pending << width) | u128::from(number), bits + width);
        while bits >= 8 {
            bits -= 8;
            out.push((pending >> bits) as u8);
        }
    }
    if bits > 0 {
        out.push((pending << (8 - bits)) as u8);
    }
}
