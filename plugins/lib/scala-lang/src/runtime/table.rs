//! Maps and sets. All kinds keep their keys in insertion order, and work out their own order when iterated.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use indexmap::IndexMap;

use super::buckets::Buckets;
use super::hash_order;
use crate::library::ordering;
use crate::{Items, Outcome, Signal, Value};

tabulated! {
    pub enum TableKind {
        /// The default `Map` and `Set`: in insertion order until they have held five keys.
        Immutable => ("Map", "Set"),
        Trie => ("HashMap", "HashSet"),
        Listed => ("ListMap", "ListSet"),
        Sorted => ("TreeMap", "TreeSet"),
        /// A map's keys, or what `mapValues` gives: in the order of that map.
        View => ("Map", "Set"),
        Mutable => ("mutable.Map", "mutable.Set"),
        MutableLinked => ("mutable.LinkedHashMap", "mutable.LinkedHashSet"),
        MutableSorted => ("mutable.TreeMap", "mutable.TreeSet"),
        Java => ("java.util.Map", "java.util.Set"),
        JavaLinked => ("java.util.LinkedHashMap", "java.util.LinkedHashSet"),
        JavaSorted => ("java.util.TreeMap", "java.util.TreeSet"),
    }
    /// The names of the map class and the set class.
    fn classes(self) -> (&'static str, &'static str);
}

impl TableKind {
    pub(crate) fn is_mutable(self) -> bool {
        self as u8 >= Self::Mutable as u8
    }

    pub(crate) fn is_java(self) -> bool {
        self as u8 >= Self::Java as u8
    }

    pub(crate) fn is_sorted(self) -> bool {
        matches!(self, Self::Sorted | Self::MutableSorted | Self::JavaSorted)
    }
}

type Map = IndexMap<Value, Value, foldhash::fast::FixedState>;

pub(crate) enum Entries {
    Own(RefCell<Map>),
    /// Those of a mutable table, in its order.
    Of(Rc<Table>),
}

impl std::ops::Deref for Entries {
    type Target = RefCell<Map>;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Own(entries) => entries,
            Self::Of(owner) => &owner.entries,
        }
    }
}

impl Clone for Entries {
    fn clone(&self) -> Self {
        Self::Own(RefCell::clone(self))
    }
}

#[derive(Clone)]
pub struct Table {
    pub kind: TableKind,
    pub is_set: bool,
    pub(crate) entries: Entries,
    /// The most keys it has held: hash tables do not shrink.
    pub(crate) peak: Cell<usize>,
    /// The function of `withDefault`.
    pub(crate) default: Option<Value>,
    /// For a mutable hash table that has lost a key. Until then, the order of insertion tells where its keys are.
    pub(crate) buckets: RefCell<Option<Box<Buckets>>>,
    /// What `mapValues` and `filterKeys` have made of this map, which follow its changes.
    pub(crate) views: RefCell<Vec<View>>,
    /// For such a view, the map that it follows.
    pub(crate) followed: Option<Rc<Table>>,
}

#[derive(Clone)]
pub(crate) struct View {
    pub table: Weak<Table>,
    pub method: crate::Name,
    pub function: Value,
}

impl Table {
    pub fn new(kind: TableKind, is_set: bool) -> Self {
        let (entries, peak) = (Entries::Own(RefCell::default()), Cell::new(0));
        Self {
            kind,
            is_set,
            entries,
            peak,
            default: None,
            buckets: RefCell::default(),
            views: RefCell::default(),
            followed: None,
        }
    }

    /// Another face of a table: a change to either shows in both.
    pub(crate) fn wrapping(kind: TableKind, owner: &Rc<Self>) -> Self {
        Self { entries: Entries::Of(owner.clone()), ..Self::new(kind, owner.is_set) }
    }

    /// The same entries in the same order, as a table that owns them.
    pub(crate) fn unwrapped(&self) -> Option<Self> {
        let Entries::Of(owner) = &self.entries else { return None };
        let table = match owner.unwrapped().unwrap_or_else(|| Self::clone(owner)) {
            same if same.kind == self.kind => same,
            other => Self { is_set: self.is_set, ..Self::map(self.kind, other.entries()) },
        };
        Some(Self { default: self.default.clone(), ..table })
    }

    pub fn map(kind: TableKind, entries: impl IntoIterator<Item = (Value, Value)>) -> Self {
        let table = Self::new(kind, false);
        entries.into_iter().for_each(|(key, value)| _ = table.insert(key, value));
        table
    }

    pub fn set(kind: TableKind, keys: impl IntoIterator<Item = Value>) -> Self {
        Self { is_set: true, ..Self::map(kind, keys.into_iter().map(|key| (key, Value::Unit))) }
    }

    pub(crate) fn named(class: &str) -> Option<Self> {
        TableKind::ALL.iter().find_map(|kind| {
            let (map, set) = kind.classes();
            (class == map || class == set).then(|| Self::new(*kind, class == set))
        })
    }

    pub(crate) fn class_name(&self) -> &'static str {
        let (map, set) = self.kind.classes();
        if self.is_set { set } else { map }
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.borrow().len()
    }

    pub fn get(&self, key: &Value) -> Option<Value> {
        self.entries.borrow().get(key).cloned()
    }

    pub(crate) fn contains(&self, key: &Value) -> bool {
        self.entries.borrow().contains_key(key)
    }

    pub(crate) fn insert(&self, key: Value, value: Value) -> Option<Value> {
        if let Entries::Of(owner) = &self.entries {
            return owner.insert(key, value);
        }
        if let Some(buckets) = self.buckets.borrow_mut().as_mut().filter(|_| !self.contains(&key)) {
            buckets.insert(key.clone());
        }
        let old = self.entries.borrow_mut().insert(key, value);
        self.peak.set(self.peak.get().max(self.len()));
        old
    }

    pub(crate) fn remove(&self, key: &Value) -> Option<Value> {
        if self.contains(key) {
            self.owner().change_buckets(|buckets| buckets.remove(key));
        }
        self.entries.borrow_mut().shift_remove(key)
    }

    pub(crate) fn retain(&self, keeps: impl Fn(&Value) -> bool) {
        let doomed = Vec::from_iter(self.entries.borrow().keys().filter(|key| !keeps(key)).cloned());
        self.owner().change_buckets(|buckets| doomed.iter().for_each(|key| buckets.remove(key)));
        self.entries.borrow_mut().retain(|key, _| keeps(key));
    }

    pub(crate) fn clear(&self) {
        self.owner().change_buckets(Buckets::clear);
        self.entries.take();
    }

    /// The table that has this one's entries.
    pub(crate) fn owner(&self) -> &Self {
        match &self.entries {
            Entries::Own(_) => self,
            Entries::Of(owner) => owner.owner(),
        }
    }

    fn buckets_by_insertion(&self) -> Buckets {
        Buckets::new(self.is_set, self.entries.borrow().keys(), self.peak.get())
    }

    fn change_buckets(&self, change: impl FnOnce(&mut Buckets)) {
        if self.kind == TableKind::Mutable {
            change(self.buckets.borrow_mut().get_or_insert_with(|| self.buckets_by_insertion().into()));
        }
    }

    /// Adds elements: keys to a set, and pairs to a map.
    pub(crate) fn extend(&self, elements: &[Value]) -> Outcome<()> {
        for element in elements {
            let (key, value) = if self.is_set { (element, &Value::Unit) } else { element.as_pair()? };
            let first = self.entries.borrow().first().map(|(first, _)| first.clone());
            if self.kind.is_sorted() && ordering::natural(key, first.as_ref().unwrap_or(key)).is_none() {
                return Err(Signal::refuse(format!("a sorted collection of {} is not supported", key.class_name())));
            }
            if self.kind == TableKind::Listed && !self.is_set {
                // A `ListMap` moves a key that it is given again to its end.
                self.remove(key);
            }
            self.insert(key.clone(), value.clone());
        }
        Ok(())
    }

    pub(crate) fn equals(&self, other: &Table) -> bool {
        let (mine, theirs) = (self.entries.borrow(), other.entries.borrow());
        self.is_set == other.is_set && *mine == *theirs
    }

    /// The entries in the order in which the JVM would iterate over them.
    pub fn entries(&self) -> Vec<(Value, Value)> {
        if let Entries::Of(owner) = &self.entries {
            return owner.entries();
        }
        if self.kind == TableKind::Mutable {
            let keys = self.buckets.borrow().as_ref().map(|buckets| buckets.in_order());
            let keys = keys.unwrap_or_else(|| self.buckets_by_insertion().in_order());
            return keys.into_iter().filter_map(|key| self.get(&key).map(|value| (key, value))).collect();
        }
        let mut entries: Vec<_> = self.entries.borrow().iter().map(|(k, v)| (k.clone(), v.clone())).collect();
        let hashes = |hash: fn(&Value) -> i32| entries.iter().map(|(key, _)| hash(key)).collect::<Vec<_>>();
        let order = match self.kind {
            TableKind::Immutable if self.peak.get() > 4 => hash_order::trie(&hashes(Value::hash_code)),
            TableKind::Trie => hash_order::trie(&hashes(Value::hash_code)),
            TableKind::Java => hash_order::java(&hashes(Value::java_hash_code), self.peak.get()),
            kind => {
                if kind.is_sorted() {
                    entries.sort_by(|a, b| ordering::natural(&a.0, &b.0).unwrap_or(std::cmp::Ordering::Equal));
                }
                return entries;
            }
        };
        order.into_iter().map(|index| std::mem::take(&mut entries[index])).collect()
    }

    /// The keys of a set, or the pairs of a map.
    pub fn items(&self) -> Items {
        self.entries().into_iter().map(|(key, value)| if self.is_set { key } else { Value::pair(key, value) }).collect()
    }
}
