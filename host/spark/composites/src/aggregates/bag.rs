//! The values of all groups of an aggregate, in the order in which they came.
//!
//! They share a few large blocks, so a group costs no allocation and the memory in use is known exactly.

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use twox_hash::XxHash3_64;

/// A longer value has a block to itself.
const BLOCK_BYTES: usize = 256 << 10;
/// In a block, each item follows the number of its group.
const GROUP_BYTES: usize = size_of::<u32>();
/// In the place of an item's length: its count and its length follow.
const FULL_HEADER: u8 = u8::MAX;
const FULL_HEADER_BYTES: usize = 1 + size_of::<u64>() + size_of::<u32>();

/// A value, and how many times it counts.
#[derive(Clone, Copy, Debug, Default)]
pub struct Item<'a> {
    pub value: &'a [u8],
    pub count: u64,
}

impl<'a> Item<'a> {
    pub fn once(value: &'a [u8]) -> Self {
        Self { value, count: 1 }
    }

    /// Most items count once and are short, and one byte then says both.
    #[inline]
    fn short_header(self) -> Option<u8> {
        u8::try_from(self.value.len()).ok().filter(|length| self.count == 1 && *length != FULL_HEADER)
    }

    pub fn written_size(self) -> usize {
        self.value.len() + if self.short_header().is_some() { 1 } else { FULL_HEADER_BYTES }
    }

    #[inline]
    pub fn write(self, out: &mut Vec<u8>) {
        let Some(length) = self.short_header() else { return self.write_in_full(out) };
        out.push(length);
        out.extend_from_slice(self.value);
    }

    /// Writes a mark, the count, the value's length, and the value.
    #[inline]
    fn write_in_full(self, out: &mut Vec<u8>) {
        out.push(FULL_HEADER);
        out.extend_from_slice(&self.count.to_le_bytes());
        out.extend_from_slice(&(self.value.len() as u32).to_le_bytes());
        out.extend_from_slice(self.value);
    }

    /// Takes an item from the start of `bytes`, if a whole one is there.
    #[inline]
    pub fn read(bytes: &mut &'a [u8]) -> Option<Self> {
        let (count, length, rest) = match bytes.split_first()? {
            (&FULL_HEADER, rest) => {
                let (count, rest) = rest.split_first_chunk()?;
                let (length, rest) = rest.split_first_chunk()?;
                (u64::from_le_bytes(*count), u32::from_le_bytes(*length) as usize, rest)
            }
            (&length, rest) => (1, usize::from(length), rest),
        };
        let (value, rest) = rest.split_at_checked(length)?;
        *bytes = rest;
        Some(Self { value, count })
    }
}

/// Where in a bag an item is.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place {
    block: u32,
    offset: u32,
}

#[derive(Debug, Default)]
struct Blocks {
    blocks: Vec<Vec<u8>>,
    /// The memory of all blocks but the last.
    full_bytes: usize,
    items: usize,
}

impl Blocks {
    #[inline]
    fn push(&mut self, group: usize, item: Item, count_may_grow: bool) -> Place {
        let size = GROUP_BYTES + FULL_HEADER_BYTES + item.value.len();
        match self.blocks.last() {
            // The first block starts small, since a window has a bag for each of its partitions.
            None => self.blocks.push(Vec::new()),
            Some(last) if last.len() + size > BLOCK_BYTES => {
                self.full_bytes += last.capacity();
                self.blocks.push(Vec::with_capacity(size.max(BLOCK_BYTES)));
            }
            Some(_) => {}
        }
        let last = self.blocks.len() - 1;
        let block = &mut self.blocks[last];
        let place = Place { block: last as u32, offset: block.len() as u32 };
        block.extend_from_slice(&(group as u32).to_le_bytes());
        if count_may_grow {
            item.write_in_full(block);
        } else {
            item.write(block);
        }
        self.items += 1;
        place
    }

    #[inline]
    fn get(&self, place: Place) -> (usize, Item<'_>) {
        read_grouped(&mut &self.blocks[place.block as usize][place.offset as usize..]).unwrap_or_default()
    }

    #[inline]
    fn add_to_count(&mut self, place: Place, more: u64) {
        let item = &mut self.blocks[place.block as usize][place.offset as usize + GROUP_BYTES + 1..];
        if let Some(count) = item.first_chunk_mut() {
            *count = u64::from_le_bytes(*count).saturating_add(more).to_le_bytes();
        }
    }
}

#[inline]
fn read_grouped<'a>(bytes: &mut &'a [u8]) -> Option<(usize, Item<'a>)> {
    let (group, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some((u32::from_le_bytes(*group) as usize, Item::read(bytes)?))
}

#[derive(Debug)]
pub struct Bag {
    blocks: Blocks,
    /// Each item's hash and place, if equal values of a group are one item.
    index: Option<HashTable<(u32, Place)>>,
}

impl Bag {
    pub fn new(merges_equal_values: bool) -> Self {
        Self { blocks: Blocks::default(), index: merges_equal_values.then(HashTable::new) }
    }

    #[inline]
    pub fn add(&mut self, group: usize, item: Item) {
        const ODD_MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
        let Some(index) = &mut self.index else {
            self.blocks.push(group, item, false);
            return;
        };
        let hash = ((XxHash3_64::oneshot(item.value) ^ group as u64).wrapping_mul(ODD_MIXER) >> 32) as u32;
        // The table takes bits from both ends of a hash.
        let widened = |hash: u32| (u64::from(hash) << 32) | u64::from(hash);
        let is_equal = |&(kept_hash, place): &(u32, Place)| {
            kept_hash == hash && {
                let (kept_group, kept) = self.blocks.get(place);
                kept_group == group && kept.value == item.value
            }
        };
        match index.entry(widened(hash), is_equal, |&(hash, _)| widened(hash)) {
            Entry::Occupied(entry) => self.blocks.add_to_count(entry.get().1, item.count),
            Entry::Vacant(entry) => {
                entry.insert((hash, self.blocks.push(group, item, true)));
            }
        }
    }

    #[inline]
    pub fn get(&self, place: Place) -> Item<'_> {
        self.blocks.get(place).1
    }

    /// Each item with its place and its group, in the order in which they first came.
    pub fn items(&self) -> impl Iterator<Item = (Place, usize, Item<'_>)> {
        self.blocks.blocks.iter().enumerate().flat_map(|(number, block)| {
            let mut rest = block.as_slice();
            std::iter::from_fn(move || {
                let place = Place { block: number as u32, offset: (block.len() - rest.len()) as u32 };
                read_grouped(&mut rest).map(|(group, item)| (place, group, item))
            })
        })
    }

    /// How many items each group has.
    pub fn group_lengths(&self, groups: usize) -> Vec<usize> {
        let mut lengths = vec![0; groups];
        self.items().for_each(|(_, group, _)| lengths[group] += 1);
        lengths
    }

    /// Puts the items of each group together, and keeps their order.
    pub fn by_group(&self, groups: usize) -> ByGroup {
        // Each of these starts at its group's first position, and moves on as the group fills.
        let mut ends = self.group_lengths(groups);
        let mut total = 0;
        for end in &mut ends {
            total += std::mem::replace(end, total);
        }
        let mut places = vec![Place::default(); total];
        for (place, group, _) in self.items() {
            places[ends[group]] = place;
            ends[group] += 1;
        }
        ByGroup { places, ends }
    }

    /// The memory in use, with what it will take to put the items in order.
    pub fn size(&self) -> usize {
        let Blocks { blocks, full_bytes, items } = &self.blocks;
        let index = self.index.as_ref().map_or(0, HashTable::allocation_size);
        full_bytes + blocks.last().map_or(0, Vec::capacity) + index + items * size_of::<Place>()
    }
}

pub struct ByGroup {
    pub places: Vec<Place>,
    ends: Vec<usize>,
}

impl ByGroup {
    /// Which of `places` are those of `group`.
    pub fn range(&self, group: usize) -> std::ops::Range<usize> {
        group.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[group]
    }

    pub fn of(&self, group: usize) -> &[Place] {
        &self.places[self.range(group)]
    }
}
