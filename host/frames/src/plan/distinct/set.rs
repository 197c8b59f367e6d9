//! A set of keys that is asked a batch at a time.
//!
//! Once it outgrows the processor's caches a look-up is mostly waiting for memory. Reading ahead for many keys lets
//! those waits overlap, which no general hash table offers.

use std::hint::black_box;

use arrow::array::BooleanArray;
use arrow::buffer::BooleanBuffer;

use super::keys::Keys;

const OFFSET_BITS: u32 = 20;
/// A longer key has a block to itself.
const BLOCK_BYTES: usize = 1 << OFFSET_BITS;
const MOST_BLOCKS: usize = 1 << (u32::BITS - OFFSET_BITS);
/// What is read ahead for this many keys stays in the nearest caches.
const READ_AHEAD: usize = 128;

/// The upper half of a key's hash, which is made odd, and where the key is kept. An empty slot is all zeros.
#[derive(Clone, Copy, Default)]
struct Slot {
    tag: u32,
    place: u32,
}

#[derive(Default)]
pub(super) struct KeySet {
    /// A power of two of them, at most half in use. A key is in the first one at or after its home.
    slots: Vec<Slot>,
    len: usize,
    blocks: Vec<Vec<u8>>,
    block_bytes: usize,
}

fn tag_of(hash: u64) -> u32 {
    (hash >> 32) as u32 | 1
}

impl KeySet {
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// About the memory that the set would take if all of `keys` were new.
    pub fn bytes_with(&self, keys: &Keys) -> usize {
        self.slots_with(keys) * size_of::<Slot>() + self.block_bytes + keys.size()
    }

    /// Whether a slot could say where each of `keys` is. Any two blocks in a row hold more than one full one.
    pub fn can_address(&self, keys: &Keys) -> bool {
        self.blocks.len() + 2 * keys.size().div_ceil(BLOCK_BYTES) < MOST_BLOCKS
    }

    /// Adds the keys, and marks the first of each that was not there. The set must be able to address them.
    pub fn insert(&mut self, keys: &Keys, hashes: &[u64]) -> BooleanArray {
        self.grow_to(self.slots_with(keys));
        let is_new = BooleanBuffer::collect_bool(keys.len(), |row| {
            self.read_ahead(hashes, row);
            let (tag, key) = (tag_of(hashes[row]), keys.get(row));
            let Some(vacant) = self.vacancy_for(tag, key) else { return false };
            self.slots[vacant] = Slot { tag, place: self.keep(key) };
            true
        });
        self.len += is_new.count_set_bits();
        is_new.into()
    }

    /// Marks the keys that are not there. The set must have had an insert.
    pub fn lacks(&self, keys: &Keys, hashes: &[u64]) -> BooleanArray {
        let is_lacking = BooleanBuffer::collect_bool(keys.len(), |row| {
            self.read_ahead(hashes, row);
            self.vacancy_for(tag_of(hashes[row]), keys.get(row)).is_some()
        });
        is_lacking.into()
    }

    fn slots_with(&self, keys: &Keys) -> usize {
        (2 * (self.len + keys.len())).next_power_of_two().max(self.slots.len())
    }

    /// Homes are in the order of tags, so growing the table reads and writes it from start to end.
    fn home(&self, tag: u32) -> usize {
        ((u64::from(tag) * self.slots.len() as u64) >> 32) as usize
    }

    /// The first slot from the home of `tag` that is empty or that `stops` the search.
    fn probe(&self, tag: u32, stops: impl Fn(Slot) -> bool) -> usize {
        let mut at = self.home(tag);
        while self.slots[at].tag != 0 && !stops(self.slots[at]) {
            at = (at + 1) & (self.slots.len() - 1);
        }
        at
    }

    /// `None` if the key is there.
    fn vacancy_for(&self, tag: u32, key: &[u8]) -> Option<usize> {
        let at = self.probe(tag, |slot| slot.tag == tag && self.kept_from(slot.place).starts_with(key));
        (self.slots[at].tag == 0).then_some(at)
    }

    /// Every so many rows, touches the slots and then the kept keys that the next ones will need.
    fn read_ahead(&self, hashes: &[u64], row: usize) {
        if !row.is_multiple_of(READ_AHEAD) {
            return;
        }
        let tags = || hashes[row..].iter().take(READ_AHEAD).map(|hash| tag_of(*hash));
        black_box(tags().fold(0, |all, tag| all ^ self.slots[self.home(tag)].tag));
        let (mut places, mut count) = ([0; READ_AHEAD], 0);
        for tag in tags() {
            let slot = self.slots[self.probe(tag, |slot| slot.tag == tag)];
            places[count] = slot.place;
            count += usize::from(slot.tag == tag);
        }
        let line_pair = |kept: &[u8]| kept.first().unwrap_or(&0) ^ kept.get(63).unwrap_or(&0);
        black_box(places[..count].iter().fold(0, |all, place| all ^ line_pair(self.kept_from(*place))));
    }

    /// A key and whatever was kept after it.
    fn kept_from(&self, place: u32) -> &[u8] {
        &self.blocks[(place >> OFFSET_BITS) as usize][place as usize % BLOCK_BYTES..]
    }

    fn keep(&mut self, key: &[u8]) -> u32 {
        if self.blocks.last().is_none_or(|block| block.len() + key.len() > BLOCK_BYTES) {
            let size = key.len().max(BLOCK_BYTES);
            self.blocks.push(Vec::with_capacity(size));
            self.block_bytes += size;
        }
        let last = self.blocks.len() - 1;
        let block = &mut self.blocks[last];
        let place = (last << OFFSET_BITS | block.len()) as u32;
        block.extend_from_slice(key);
        place
    }

    fn grow_to(&mut self, count: usize) {
        if count <= self.slots.len() {
            return;
        }
        for slot in std::mem::replace(&mut self.slots, vec![Slot::default(); count]) {
            if slot.tag != 0 {
                let vacant = self.probe(slot.tag, |_| false);
                self.slots[vacant] = slot;
            }
        }
    }
}
