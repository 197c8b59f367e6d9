//! The start of a chain: from a kernel's batches to elements.

use std::rc::Rc;

use stepwell_scala_lang::{Outcome, SeqKind, Signal, Type, Value, Vm};
use stepwell_sdk::RecordBatch;
use stepwell_sdk::arrow_array::BinaryArray;
use stepwell_sdk::arrow_array::cast::AsArray;
use stepwell_spark_api::{self as api, StructType, arrow};

use crate::bridge::{Lift, from_api, read_columns};
use crate::cdap::{Record, Schema};
use crate::encoder::{self, type_from_value};

pub fn is_shuffled(described: &Value) -> bool {
    described.parts("groups").is_some()
}

pub enum Input {
    Rows {
        schema: StructType,
        element: Type,
    },
    Records {
        columns: StructType,
        schema: Rc<Schema>,
    },
    Pickled,
    /// Pairs in the order of their keys. Each key's values are merged by a function, or else gathered.
    Groups {
        merge: Option<Value>,
        open: Option<Group>,
    },
}

pub struct Group {
    bytes: Vec<u8>,
    key: Value,
    values: Vec<Value>,
}

pub fn binary<'a>(batch: &'a RecordBatch, name: &str) -> Outcome<&'a BinaryArray> {
    let column = batch.column_by_name(name).and_then(|column| column.as_binary_opt());
    column.ok_or_else(|| Signal::refuse(format!("an RDD's batch has no binary column `{name}`")))
}

type Next<'a> = &'a mut dyn FnMut(&mut Vm, Value) -> Outcome<()>;

impl Input {
    pub fn new(described: &Value, columns: &[stepwell_sdk::Column]) -> Outcome<Self> {
        let Value::Term(term) = described else { return Err(Signal::Absent) };
        let columns = StructType::of_columns(columns).lift()?;
        Ok(match (&*term.class, &*term.parts) {
            ("rows", [element]) => Self::Rows { schema: columns, element: type_from_value(element) },
            ("records", [schema]) => Self::Records { columns, schema: Schema::of(schema)? },
            ("groups", merge) => Self::Groups { merge: merge.first().cloned(), open: None },
            _ => Self::Pickled,
        })
    }

    pub fn read(&mut self, vm: &mut Vm, batch: &RecordBatch, next: Next<'_>) -> Outcome<()> {
        match self {
            Self::Rows { schema, element } => {
                let is_single = !element.is("Row") && encoder::fields(vm, element).is_none();
                for row in arrow::read_rows(batch, schema).lift()? {
                    let item = match row.values() {
                        [only] if is_single => encoder::decode(vm, only.clone(), element)?,
                        _ if element.is("Row") => from_api(row.into()),
                        _ => encoder::decode(vm, api::Value::Row(row), element)?,
                    };
                    next(vm, item)?;
                }
            }
            Self::Records { columns, schema } => {
                let mut cells: Vec<_> = read_columns(batch, columns)?.into_iter().map(Vec::into_iter).collect();
                for _ in 0..batch.num_rows() {
                    next(vm, Record::of_cells(schema, cells.iter_mut().map(|cells| cells.next().unwrap_or_default())))?;
                }
            }
            Self::Pickled => {
                for bytes in binary(batch, "value")?.iter().flatten() {
                    let item = vm.unpickle(bytes)?;
                    next(vm, item)?;
                }
            }
            Self::Groups { merge, open } => {
                for (bytes, pair) in
                    binary(batch, "key")?.iter().flatten().zip(binary(batch, "value")?.iter().flatten())
                {
                    if let Some(done) = open.take_if(|group| group.bytes != bytes) {
                        next(vm, done.into_pair(merge.is_some()))?;
                    }
                    let pair = vm.unpickle(pair)?;
                    let (key, value) = pair.as_pair()?;
                    let group =
                        open.get_or_insert_with(|| Group { bytes: bytes.into(), key: key.clone(), values: Vec::new() });
                    let merged =
                        merge.as_ref().and_then(|merge| Some(vm.call2(merge, group.values.pop()?, value.clone())));
                    group.values.push(merged.unwrap_or_else(|| Ok(value.clone()))?);
                }
            }
        }
        Ok(())
    }

    pub fn finish(&mut self, vm: &mut Vm, next: Next<'_>) -> Outcome<()> {
        match self {
            Self::Groups { merge, open } => {
                open.take().map_or(Ok(()), |group| next(vm, group.into_pair(merge.is_some())))
            }
            _ => Ok(()),
        }
    }
}

impl Group {
    fn into_pair(mut self, is_merged: bool) -> Value {
        Value::pair(
            self.key,
            if is_merged { self.values.pop().unwrap_or_default() } else { SeqKind::CompactBuffer.of(self.values) },
        )
    }
}
