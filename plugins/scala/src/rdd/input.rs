//! The start of a chain: from a kernel's batches to partitions and their elements.

use std::collections::VecDeque;
use std::rc::Rc;

use stepwell_scala_lang::{Outcome, SeqKind, Signal, Type, Value, Vm};
use stepwell_sdk::RecordBatch;
use stepwell_spark_api::{self as api, StructType, arrow};

use super::rows;
use crate::bridge::{Lift, read_columns};
use crate::cdap::{Record, Schema};
use crate::encoder::{self, type_from_value};

pub enum Event {
    /// The partition of this number starts.
    Start(i64),
    Element(Value),
}

pub type Events = VecDeque<Event>;

pub enum Input {
    Rows {
        schema: StructType,
        element: Type,
    },
    Records {
        columns: StructType,
        schema: Rc<Schema>,
    },
    /// Partitions as their marks divide them.
    Elements,
    /// Sorted elements, cut into `count` partitions of about the same size. With a count of one, any elements.
    Ranges(Ranges),
    /// Pairs in the order of their keys. Each key's values are merged by a function, or else gathered.
    Groups {
        merge: Option<Value>,
        open: Option<Group>,
    },
    Lines(Lines),
}

#[derive(Default)]
pub struct Ranges {
    total: i64,
    count: i64,
    seen: i64,
    part: i64,
    last_key: Vec<u8>,
}

pub struct Group {
    bytes: Vec<u8>,
    key: Value,
    values: Vec<Value>,
}

/// Rows of a file's first partition, the one after its last, and a line. A file is cut where Hadoop would cut it.
pub struct Lines {
    columns: StructType,
    split_bytes: i64,
    /// The partitions of the current file that have yet to start.
    waiting: std::ops::Range<i64>,
    first: i64,
    offset: i64,
}

impl Input {
    /// An input whose rows hold no marks starts its one partition in `events`.
    pub fn new(described: &Value, columns: &[stepwell_sdk::Column], events: &mut Events) -> Outcome<Self> {
        let Value::Term(term) = described else { return Err(Signal::Absent) };
        let columns = StructType::of_columns(columns).lift()?;
        if matches!(&*term.class, "rows" | "records" | "ranges" | "unmarked groups") {
            events.push_back(Event::Start(0));
        }
        Ok(match (&*term.class, &*term.parts) {
            ("rows", [element]) => Self::Rows { schema: columns, element: type_from_value(element) },
            ("records", [schema]) => Self::Records { columns, schema: Schema::of(schema)? },
            ("groups" | "unmarked groups", merge) => Self::Groups { merge: merge.first().cloned(), open: None },
            ("ranges", [total, count]) => {
                Self::Ranges(Ranges { total: total.long()?, count: count.long()?, ..Ranges::default() })
            }
            ("lines", [split_bytes]) => {
                Self::Lines(Lines { columns, split_bytes: split_bytes.long()?, waiting: 0..0, first: -1, offset: 0 })
            }
            _ => Self::Elements,
        })
    }

    pub fn read(&mut self, vm: &mut Vm, batch: &RecordBatch, events: &mut Events) -> Outcome<()> {
        match self {
            Self::Rows { schema, element } => {
                let is_single = encoder::is_single(vm, element);
                for row in arrow::read_rows(batch, schema).lift()? {
                    events.push_back(Event::Element(encoder::decode_row(vm, row, element, is_single)?));
                }
            }
            Self::Records { columns, schema } => {
                let mut cells: Vec<_> = read_columns(batch, columns)?.into_iter().map(Vec::into_iter).collect();
                for _ in 0..batch.num_rows() {
                    let row = cells.iter_mut().map(|cells| cells.next().unwrap_or_default());
                    events.push_back(Event::Element(Record::of_cells(schema, row)));
                }
            }
            Self::Elements => {
                for row in rows::read(batch)? {
                    events.push_back(match row.value {
                        Some(bytes) => Event::Element(vm.unpickle(bytes)?),
                        None => start(row.part)?,
                    });
                }
            }
            Self::Ranges(ranges) => {
                for row in rows::read(batch)? {
                    let Some(bytes) = row.value else { continue };
                    ranges.advance(row.key, events);
                    events.push_back(Event::Element(vm.unpickle(bytes)?));
                }
            }
            Self::Groups { merge, open } => {
                for row in rows::read(batch)? {
                    if let Some(done) = open.take_if(|group| group.bytes != row.key) {
                        events.push_back(done.into_pair(merge.is_some()));
                    }
                    match row.value {
                        Some(pair) => Group::add(vm, open, row.key, pair, merge.as_ref())?,
                        None => events.push_back(start(row.part)?),
                    }
                }
            }
            Self::Lines(lines) => {
                for row in arrow::read_rows(batch, &lines.columns).lift()? {
                    let [api::Value::Long(first), api::Value::Long(end), line] = row.values() else { continue };
                    lines.add(*first..*end, line, events)?;
                }
            }
        }
        Ok(())
    }

    pub fn finish(&mut self, events: &mut Events) {
        match self {
            Self::Groups { merge, open } => events.extend(open.take().map(|group| group.into_pair(merge.is_some()))),
            Self::Ranges(ranges) => events.extend((ranges.part + 1..ranges.count).map(Event::Start)),
            Self::Lines(lines) => events.extend(lines.waiting.by_ref().map(Event::Start)),
            _ => {}
        }
    }
}

fn start(part: i64) -> Outcome<Event> {
    if part < 0 {
        return Err(Signal::refuse("an RDD's partitions were computed again, and have lost their numbers"));
    }
    Ok(Event::Start(part))
}

impl Ranges {
    /// Equal keys stay in one partition.
    fn advance(&mut self, key: &[u8], events: &mut Events) {
        if self.part + 1 < self.count {
            if self.seen * self.count >= (self.part + 1) * self.total && self.last_key != key {
                self.part += 1;
                events.push_back(Event::Start(self.part));
            }
            self.seen += 1;
            key.clone_into(&mut self.last_key);
        }
    }
}

impl Group {
    fn add(vm: &mut Vm, open: &mut Option<Self>, bytes: &[u8], pair: &[u8], merge: Option<&Value>) -> Outcome<()> {
        let pair = vm.unpickle(pair)?;
        let (key, value) = pair.as_pair()?;
        let group = open.get_or_insert_with(|| Self { bytes: bytes.into(), key: key.clone(), values: Vec::new() });
        let merged = merge.and_then(|merge| Some(vm.call2(merge, group.values.pop()?, value.clone())));
        group.values.push(merged.unwrap_or_else(|| Ok(value.clone()))?);
        Ok(())
    }

    fn into_pair(mut self, is_merged: bool) -> Event {
        let values =
            if is_merged { self.values.pop().unwrap_or_default() } else { SeqKind::CompactBuffer.of(self.values) };
        Event::Element(Value::pair(self.key, values))
    }
}

impl Lines {
    fn add(&mut self, parts: std::ops::Range<i64>, line: &api::Value, events: &mut Events) -> Outcome<()> {
        if parts.start < self.first {
            return Err(Signal::refuse("the lines of textFile's files have come mixed; read fewer files at once"));
        }
        if parts.start > self.first {
            events.extend(self.waiting.by_ref().map(Event::Start));
            (self.first, self.waiting, self.offset) = (parts.start, parts, 0);
        }
        // A split keeps the line that starts right at its end.
        let part = self.first + (self.offset - 1).max(0) / self.split_bytes;
        while self.waiting.start <= part
            && let Some(next) = self.waiting.next()
        {
            events.push_back(Event::Start(next));
        }
        if let api::Value::Str(text) = line {
            self.offset += text.len() as i64 + 1;
            events.push_back(Event::Element(Value::Str(text.clone())));
        }
        Ok(())
    }
}
