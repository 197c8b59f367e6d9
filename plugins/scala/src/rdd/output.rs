//! The end of a chain: from elements to a kernel's batches.

use std::rc::Rc;

use indexmap::IndexMap;
use stepwell_scala_lang::{Outcome, Signal, Value, Vm, sort_key};
use stepwell_sdk::RecordBatch;
use stepwell_spark_api::{self as api, DataType, Row, StructType, arrow};

use super::partitioner::Dealer;
use super::rows::{self, BATCH_ROWS};
use super::sampling::entropy;
use super::stage::Sink;
use crate::bridge::{Lift, to_api};
use crate::cdap::{Record, Schema};
use crate::spark::Spark;

/// Partial reduction starts afresh when it holds this many keys, or has taken this many values, which bounds
/// its memory even where a key's total grows with each value.
const COMBINED_KEYS: usize = 1 << 17;
const COMBINED_VALUES: usize = 1 << 22;
/// A row's number is its partition's, followed by this many bits of its place there.
const PLACE_BITS: u32 = 40;

enum Format {
    Rows {
        schema: StructType,
        is_product: bool,
    },
    Records {
        schema: Rc<Schema>,
        columns: StructType,
    },
    /// Each partition behind its mark, which may be given a random number by which to tell it from all others.
    Elements {
        is_labelled: bool,
    },
    /// Elements for a shuffle that only moves them.
    Dealt(Dealer),
    /// Pairs for a shuffle that brings equal keys together.
    Keyed(Dealer),
    /// Pairs of a sort key and an element.
    Sorted {
        ascending: bool,
    },
}

/// Reduces the values of each key before they are shuffled.
struct Combiner {
    start: Start,
    add: Value,
    totals: IndexMap<Value, Value, foldhash::fast::FixedState>,
    taken: usize,
}

enum Start {
    FirstValue,
    Function(Value),
    /// A pickled zero, since each key needs its own copy of a mutable one.
    Zero(Vec<u8>),
}

impl Combiner {
    /// Takes `[]` for none, `[add]`, or `[add, start, whether start is a zero]`.
    fn new(vm: &Vm, described: &[Value]) -> Outcome<Option<Self>> {
        let (add, start) = match described {
            [] => return Ok(None),
            [add, start, Value::Bool(false)] => (add, Start::Function(start.clone())),
            [add, zero, _] => {
                let mut bytes = Vec::new();
                vm.pickle(zero, &mut bytes)?;
                (add, Start::Zero(bytes))
            }
            [add, ..] => (add, Start::FirstValue),
        };
        Ok(Some(Self { start, add: add.clone(), totals: IndexMap::default(), taken: 0 }))
    }
}

pub struct Output {
    format: Format,
    combiner: Option<Combiner>,
    rows: Vec<Row>,
    stored: rows::Writer,
    /// Room for one row's bytes.
    key: Vec<u8>,
    value: Vec<u8>,
    part: i64,
    number: i64,
    pub ready: Vec<RecordBatch>,
}

impl Output {
    pub fn new(vm: &mut Vm, described: &Value) -> Outcome<Self> {
        let Value::Term(term) = described else { return Err(Signal::Absent) };
        let mut combiner = None;
        let format = match (&*term.class, &*term.parts) {
            ("rows", [schema, is_product]) if let Some(DataType::Struct(schema)) = Spark::data_type(schema) => {
                Format::Rows { schema: schema.clone(), is_product: is_product.bool()? }
            }
            ("records", [schema]) => {
                let schema = Schema::of(schema)?;
                Format::Records { columns: schema.columns()?, schema }
            }
            ("sorted", [ascending]) => Format::Sorted { ascending: ascending.bool()? },
            ("dealt", [partitioner]) => Format::Dealt(Dealer::new(vm, partitioner)?),
            ("keyed", [partitioner, combine @ ..]) => {
                combiner = Combiner::new(vm, combine)?;
                Format::Keyed(Dealer::new(vm, partitioner)?)
            }
            (class, _) => Format::Elements { is_labelled: class == "labelled" },
        };
        let (rows, stored, key, value, ready) = Default::default();
        Ok(Self { format, combiner, rows, stored, key, value, part: 0, number: 0, ready })
    }

    pub fn start_partition(&mut self, vm: &mut Vm, part: i64) -> Outcome<()> {
        self.spill(vm)?;
        (self.part, self.number) = (part, part << PLACE_BITS);
        match &mut self.format {
            Format::Elements { is_labelled } => {
                self.part = if *is_labelled { entropy() & i64::MAX } else { part };
                self.stored.mark(self.part);
            }
            Format::Dealt(dealer) | Format::Keyed(dealer) => dealer.start_partition(part),
            _ => {}
        }
        Ok(())
    }

    fn spill(&mut self, vm: &mut Vm) -> Outcome<()> {
        let Some(mut combiner) = self.combiner.take() else { return Ok(()) };
        combiner.totals.drain(..).try_for_each(|(key, total)| self.write(vm, &Value::pair(key, total)))?;
        self.combiner = Some(Combiner { taken: 0, ..combiner });
        Ok(())
    }

    fn write(&mut self, vm: &mut Vm, item: &Value) -> Outcome<()> {
        self.key.clear();
        match &mut self.format {
            Format::Elements { .. } => self.store(vm, self.part, item)?,
            Format::Dealt(dealer) => {
                let part = dealer.partition_of(vm, item)?;
                self.store(vm, part, item)?;
            }
            Format::Keyed(dealer) => {
                let part = dealer.partition_of(vm, item)?;
                vm.pickle_key(item.as_pair()?.0, &mut self.key)?;
                self.store(vm, part, item)?;
            }
            Format::Sorted { ascending } => {
                let (key, element) = item.as_pair()?;
                sort_key(key, &mut self.key)?;
                if !*ascending {
                    self.key.iter_mut().for_each(|byte| *byte = !*byte);
                }
                self.store(vm, 0, element)?;
            }
            Format::Records { schema, .. } => {
                let record = item.downcast::<Record>().ok_or_else(|| Signal::mismatch("a StructuredRecord", item))?;
                self.rows.push(record.conformed(vm, schema)?);
            }
            Format::Rows { is_product, .. } => self.rows.push(match to_api(vm, item)? {
                cell if !*is_product => Row::new(None, [cell]),
                api::Value::Row(row) => row,
                api::Value::Tuple(cells) => Row::new(None, cells),
                api::Value::Record(record) => {
                    Row::new(None, record.fields.iter().map(|(_, cell)| cell.clone()).collect::<Vec<_>>())
                }
                _ => return Err(Signal::mismatch("a Row", item)),
            }),
        }
        if self.rows.len() + self.stored.len() >= BATCH_ROWS { self.close_batch() } else { Ok(()) }
    }

    fn store(&mut self, vm: &Vm, part: i64, element: &Value) -> Outcome<()> {
        self.value.clear();
        vm.pickle(element, &mut self.value)?;
        self.stored.push(&rows::Row { part, key: &self.key, value: Some(&self.value) }, self.number);
        self.number += 1;
        Ok(())
    }

    pub fn close_batch(&mut self) -> Outcome<()> {
        let batch = match &self.format {
            _ if self.rows.len() + self.stored.len() == 0 => return Ok(()),
            Format::Rows { schema, .. } | Format::Records { columns: schema, .. } => {
                arrow::write_rows(&std::mem::take(&mut self.rows), schema).lift()?
            }
            _ => self.stored.take_batch()?,
        };
        self.ready.push(batch);
        Ok(())
    }

    pub fn finish(&mut self, vm: &mut Vm) -> Outcome<()> {
        self.spill(vm).and_then(|()| self.close_batch())
    }
}

impl Sink for Output {
    #[inline]
    fn accept(&mut self, vm: &mut Vm, item: Value) -> Outcome<()> {
        let Some(combiner) = &mut self.combiner else { return self.write(vm, &item) };
        let (key, value) = item.as_pair()?;
        if let Some(total) = combiner.totals.get_mut(key) {
            *total = vm.call2(&combiner.add, std::mem::take(total), value.clone())?;
        } else {
            let total = match &combiner.start {
                Start::FirstValue => value.clone(),
                Start::Function(start) => vm.call1(start, value)?,
                Start::Zero(zero) => vm.unpickle(zero).and_then(|zero| vm.call2(&combiner.add, zero, value.clone()))?,
            };
            combiner.totals.insert(key.clone(), total);
        }
        combiner.taken += 1;
        if combiner.totals.len() >= COMBINED_KEYS || combiner.taken >= COMBINED_VALUES {
            self.spill(vm)
        } else {
            Ok(())
        }
    }
}
