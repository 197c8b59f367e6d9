//! The end of a chain: from elements to a kernel's batches.

use std::rc::Rc;
use std::sync::Arc;

use indexmap::IndexMap;
use stepwell_scala_lang::{Outcome, Signal, Value, Vm, sort_key};
use stepwell_sdk::RecordBatch;
use stepwell_sdk::arrow_array::builder::BinaryBuilder;
use stepwell_sdk::arrow_array::{ArrayRef, Int64Array};
use stepwell_spark_api::{self as api, DataType, Row, StructType, arrow};

use crate::bridge::{Lift, to_api};
use crate::cdap::{Record, Schema};
use crate::spark::Spark;

pub const PICKLED: &str = "value binary";
/// `number` keeps the values of a key in the order in which a partition met them.
pub const KEYED: &str = "key binary, number bigint, value binary";
pub const BATCH_ROWS: usize = 8192;
/// Partial reduction starts afresh when it holds this many keys, or has taken this many values, which bounds
/// its memory even where a key's total grows with each value.
const COMBINED_KEYS: usize = 1 << 17;
const COMBINED_VALUES: usize = 1 << 22;

#[derive(Default)]
pub struct Pickles {
    builder: BinaryBuilder,
    scratch: Vec<u8>,
}

impl Pickles {
    pub fn push(&mut self, write: impl FnOnce(&mut Vec<u8>) -> Outcome<()>) -> Outcome<()> {
        self.scratch.clear();
        write(&mut self.scratch).map(|()| self.builder.append_value(&self.scratch))
    }

    fn take(&mut self) -> ArrayRef {
        Arc::new(self.builder.finish())
    }

    pub fn into_batch(mut self) -> Outcome<RecordBatch> {
        RecordBatch::try_from_iter([("value", self.take())]).lift()
    }
}

enum Format {
    Rows {
        schema: StructType,
        is_product: bool,
    },
    Records {
        schema: Rc<Schema>,
        columns: StructType,
    },
    Pickled,
    Keyed,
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

pub struct Output {
    format: Format,
    combiner: Option<Combiner>,
    rows: Vec<Row>,
    keys: Pickles,
    values: Pickles,
    /// The numbers of the first and the next row of the batch being built.
    numbers: std::ops::Range<i64>,
    pub ready: Vec<RecordBatch>,
}

impl Output {
    pub fn new(vm: &Vm, described: &Value) -> Outcome<Self> {
        let Value::Term(term) = described else { return Err(Signal::Absent) };
        let combiner =
            |start, add: &Value| Some(Combiner { start, add: add.clone(), totals: IndexMap::default(), taken: 0 });
        let (format, combiner) = match (&*term.class, &*term.parts) {
            ("rows", [schema, is_product]) if let Some(DataType::Struct(schema)) = Spark::data_type(schema) => {
                (Format::Rows { schema: schema.clone(), is_product: is_product.bool()? }, None)
            }
            ("records", [schema]) => Schema::of(schema)
                .and_then(|schema| Ok((Format::Records { columns: schema.columns()?, schema }, None)))?,
            ("sorted", [ascending]) => (Format::Sorted { ascending: ascending.bool()? }, None),
            ("keyed", [add]) => (Format::Keyed, combiner(Start::FirstValue, add)),
            ("keyed", [add, start, Value::Bool(false)]) => {
                (Format::Keyed, combiner(Start::Function(start.clone()), add))
            }
            ("keyed", [add, zero, _]) => {
                let mut bytes = Vec::new();
                vm.pickle(zero, &mut bytes)?;
                (Format::Keyed, combiner(Start::Zero(bytes), add))
            }
            ("keyed", _) => (Format::Keyed, None),
            _ => (Format::Pickled, None),
        };
        let (rows, keys, values, ready) = Default::default();
        Ok(Self { format, combiner, rows, keys, values, numbers: 0..0, ready })
    }

    #[inline]
    pub fn push(&mut self, vm: &mut Vm, item: Value) -> Outcome<()> {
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

    fn spill(&mut self, vm: &mut Vm) -> Outcome<()> {
        let Some(mut combiner) = self.combiner.take() else { return Ok(()) };
        combiner.totals.drain(..).try_for_each(|(key, total)| self.write(vm, &Value::pair(key, total)))?;
        self.combiner = Some(Combiner { taken: 0, ..combiner });
        Ok(())
    }

    fn write(&mut self, vm: &mut Vm, item: &Value) -> Outcome<()> {
        match &self.format {
            Format::Pickled => self.values.push(|bytes| vm.pickle(item, bytes))?,
            Format::Keyed => {
                self.keys.push(|bytes| vm.pickle_key(item.as_pair()?.0, bytes))?;
                self.values.push(|bytes| vm.pickle(item, bytes))?;
            }
            Format::Sorted { ascending } => {
                let (key, element) = item.as_pair()?;
                let flip = if *ascending { 0 } else { u8::MAX };
                self.keys
                    .push(|bytes| sort_key(key, bytes).map(|()| bytes.iter_mut().for_each(|byte| *byte ^= flip)))?;
                self.values.push(|bytes| vm.pickle(element, bytes))?;
            }
            Format::Records { schema, .. } => {
                let record = item.downcast::<Record>().ok_or_else(|| Signal::mismatch("a StructuredRecord", item))?;
                self.rows.push(record.conformed(vm, schema)?);
            }
            Format::Rows { is_product, .. } => self.rows.push(match to_api(vm, item)? {
                cell if !is_product => Row::new(None, [cell]),
                api::Value::Row(row) => row,
                api::Value::Tuple(cells) => Row::new(None, cells),
                api::Value::Record(record) => {
                    Row::new(None, record.fields.iter().map(|(_, cell)| cell.clone()).collect::<Vec<_>>())
                }
                _ => return Err(Signal::mismatch("a Row", item)),
            }),
        }
        self.numbers.end += 1;
        if self.numbers.end - self.numbers.start >= BATCH_ROWS as i64 { self.close_batch() } else { Ok(()) }
    }

    pub fn close_batch(&mut self) -> Outcome<()> {
        let end = self.numbers.end;
        let numbers = std::mem::replace(&mut self.numbers, end..end);
        let batch = match &self.format {
            _ if numbers.is_empty() => return Ok(()),
            Format::Rows { schema, .. } | Format::Records { columns: schema, .. } => {
                arrow::write_rows(&std::mem::take(&mut self.rows), schema).lift()?
            }
            Format::Pickled => std::mem::take(&mut self.values).into_batch()?,
            Format::Keyed | Format::Sorted { .. } => {
                let numbers: ArrayRef = Arc::new(Int64Array::from_iter_values(numbers));
                RecordBatch::try_from_iter([
                    ("key", self.keys.take()),
                    ("number", numbers),
                    ("value", self.values.take()),
                ])
                .lift()?
            }
        };
        self.ready.push(batch);
        Ok(())
    }

    pub fn finish(&mut self, vm: &mut Vm) -> Outcome<()> {
        self.spill(vm).and_then(|()| self.close_batch())
    }
}
