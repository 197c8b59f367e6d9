//! Lazy iterators, and the elements of anything that has some.

use std::cell::RefCell;
use std::rc::Rc;

use crate::library::streams;
use crate::{Items, Outcome, Signal, Value, Vm, Wrapper};

/// No sequence or string is built beyond this length, which no guest's memory would hold.
const LENGTH_LIMIT: u64 = 1 << 28;

type Source = dyn FnMut(&mut Vm) -> Outcome<Option<Value>>;

pub struct Iter {
    peeked: RefCell<Option<Value>>,
    source: RefCell<Box<Source>>,
    /// For `findAllIn`: the match behind the latest element.
    pub(crate) last_match: Option<Rc<RefCell<Value>>>,
}

impl Iter {
    pub fn new(source: impl FnMut(&mut Vm) -> Outcome<Option<Value>> + 'static) -> Rc<Self> {
        Rc::new(Self { peeked: RefCell::new(None), source: RefCell::new(Box::new(source)), last_match: None })
    }

    /// The texts of the matches.
    pub(crate) fn of_matches(matches: Vec<Value>) -> Rc<Self> {
        let (mut matches, last) = (matches.into_iter(), Rc::new(RefCell::new(Value::Null)));
        let last_match = Some(last.clone());
        let source = move |vm: &mut Vm| {
            let Some(found) = matches.next() else { return Ok(None) };
            last.replace(found.clone());
            vm.send(&found, "matched", &[]).map(Some)
        };
        Rc::new(Self { peeked: RefCell::new(None), source: RefCell::new(Box::new(source)), last_match })
    }

    pub fn over(items: Items) -> Rc<Self> {
        let mut indexes = 0..items.len();
        Self::new(move |_| Ok(indexes.next().map(|index| items[index].clone())))
    }

    pub fn next(&self, vm: &mut Vm) -> Outcome<Option<Value>> {
        if let Some(value) = self.peeked.take() {
            return Ok(Some(value));
        }
        let mut source = self.source.try_borrow_mut().map_err(|_| Signal::refuse("an iterator reads from itself"))?;
        vm.check_stack()?;
        source(vm)
    }

    pub(crate) fn peek(&self, vm: &mut Vm) -> Outcome<Option<Value>> {
        let next = self.next(vm)?;
        self.peeked.replace(next.clone());
        Ok(next)
    }
}

impl Vm {
    /// Refuses to allocate what cannot fit.
    pub(crate) fn room_for(length: u64) -> Outcome<usize> {
        if length > LENGTH_LIMIT {
            return Err(Signal::refuse(format!("out of memory: {length} elements do not fit in a script's memory")));
        }
        Ok(length as usize)
    }

    /// All the elements of a collection, a string, an option or an iterator.
    pub fn items(&mut self, collection: &Value) -> Outcome<Items> {
        Ok(match collection {
            Value::Seq(seq) => seq.items(),
            Value::Table(table) => table.items(),
            Value::Str(text) => super::halves::units(text).map(Value::Char).collect(),
            Value::StringBuilder(text) => super::halves::units(&text.borrow()).map(Value::Char).collect(),
            Value::None => Vec::new().into(),
            Value::Wrapped(Wrapper::Some, value) => vec![Value::clone(value)].into(),
            Value::Range(range) => (0..Self::room_for(range.len())?).map(|index| range.get(index as u64)).collect(),
            Value::Iterator(iterator) => {
                std::iter::from_fn(|| iterator.next(self).transpose()).collect::<Outcome<_>>()?
            }
            Value::Native(native) => {
                native.elements().ok_or_else(|| Signal::mismatch("a collection", collection))?.into()
            }
            _ if let Some(iterator) = streams::iterate(collection) => self.items(&Value::Iterator(iterator))?,
            _ => return Err(Signal::mismatch("a collection", collection)),
        })
    }

    pub fn iterate(&mut self, collection: &Value) -> Outcome<Rc<Iter>> {
        Ok(match collection {
            Value::Iterator(iterator) => iterator.clone(),
            Value::Range(range) => {
                let (mut indexes, range) = (0..range.len(), range.clone());
                Iter::new(move |_| Ok(indexes.next().map(|index| range.get(index))))
            }
            _ if let Some(iterator) = streams::iterate(collection) => iterator,
            _ => Iter::over(self.items(collection)?),
        })
    }

    /// Visits the elements without gathering those of a range or an iterator.
    pub fn for_each(
        &mut self,
        collection: &Value,
        mut visit: impl FnMut(&mut Vm, Value) -> Outcome<()>,
    ) -> Outcome<()> {
        match collection {
            Value::Range(range) => (0..range.len()).try_for_each(|index| visit(self, range.get(index))),
            Value::Iterator(iterator) => {
                while let Some(value) = iterator.next(self)? {
                    visit(self, value)?;
                }
                Ok(())
            }
            // The visitor may change the elements that are yet to come.
            Value::Seq(seq) if seq.kind.is_array() => {
                let length = seq.items.borrow().len();
                (0..length).try_for_each(|index| {
                    let item = seq.items.borrow().get(index).cloned().unwrap_or_default();
                    visit(self, item)
                })
            }
            _ => self.items(collection)?.iter().try_for_each(|value| visit(self, value.clone())),
        }
    }
}
