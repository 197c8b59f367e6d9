//! Where Scala's mutable hash tables have their keys, which decides their order and depends on all that was done to them.

use crate::Value;

#[derive(Clone)]
pub(crate) struct Buckets {
    /// A `HashSet` probes for a free bucket, and a `HashMap` has chains, whose fronts are last here.
    is_set: bool,
    buckets: Vec<Vec<Value>>,
    keys: usize,
}

impl Buckets {
    /// After inserting `keys` into a new table, which has also grown to hold `peak` of them.
    pub fn new<'a>(is_set: bool, keys: impl Iterator<Item = &'a Value>, peak: usize) -> Self {
        let mut table = Self { is_set, buckets: vec![Vec::new(); if is_set { 32 } else { 16 }], keys: 0 };
        keys.for_each(|key| table.insert(key.clone()));
        table.grow_for(peak);
        table
    }

    fn home(&self, key: &Value) -> usize {
        let bits = self.buckets.len().ilog2();
        let (hash, rotation) = if self.is_set { (key.java_hash_code(), bits) } else { (key.hash_code(), 4) };
        let spread = (hash as u32).wrapping_mul(0x9e37_75cd).swap_bytes().wrapping_mul(0x9e37_75cd);
        (spread.rotate_right(rotation) >> (32 - bits)) as usize
    }

    fn after(&self, bucket: usize) -> usize {
        (bucket + 1) % self.buckets.len()
    }

    /// Takes a key that the table lacks.
    pub fn insert(&mut self, key: Value) {
        self.place(key);
        self.keys += 1;
        self.grow_for(self.keys);
    }

    fn place(&mut self, key: Value) {
        let mut at = self.home(&key);
        while self.is_set && !self.buckets[at].is_empty() {
            at = self.after(at);
        }
        self.buckets[at].push(key);
    }

    fn grow_for(&mut self, keys: usize) {
        loop {
            let size = self.buckets.len();
            let is_full = if self.is_set { keys as u64 >= size as u64 * 450 / 1000 } else { keys > size / 4 * 3 };
            if !is_full {
                return;
            }
            let moved = self.in_order();
            self.buckets = vec![Vec::new(); size * 2];
            moved.into_iter().for_each(|key| self.place(key));
        }
    }

    /// Takes a key that the table has.
    pub fn remove(&mut self, key: &Value) {
        let (home, size) = (self.home(key), self.buckets.len());
        let Some(mut gap) = (home..size).chain(0..home).find(|&at| self.buckets[at].contains(key)) else { return };
        self.buckets[gap].retain(|other| other != key);
        self.keys -= 1;
        // In a set, later keys move up into the gap if they belong there or before it.
        let mut next = self.after(gap);
        while let Some(later) = self.buckets[next].first().filter(|_| self.is_set) {
            let home = self.home(later);
            if home != next && (gap + size - home) % size < size / 2 {
                self.buckets.swap(gap, next);
                gap = next;
            }
            next = self.after(next);
        }
    }

    pub fn clear(&mut self) {
        self.buckets.iter_mut().for_each(Vec::clear);
        self.keys = 0;
    }

    pub fn in_order(&self) -> Vec<Value> {
        let keys = self.buckets.iter().flatten().cloned();
        if self.is_set { keys.collect() } else { keys.rev().collect() }
    }
}
