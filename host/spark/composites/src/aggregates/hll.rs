//! The `hll_*` functions, whose values are Apache DataSketches' HyperLogLog sketches.

use std::fmt;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BinaryArray};
use arrow::datatypes::{DataType, Int64Type};
use datafusion::common::ScalarValue;
use datasketches::hash::value::raw_bytes;
use datasketches::hll::{HllSketch, HllType, HllUnion};
use serde::{Deserialize, Serialize};
use stepwell_spark_core::{Args, Call, Function, Param, Result, Typed, invalid, types};

use super::reducer::{Reducer, Targets, column};
use super::{Spec, apply, bytes, spell};

pub static FUNCTIONS: &[Function] = &[
    Function::aggregate("hll_sketch_agg", 1..=2, bind_sketch),
    Function::aggregate("hll_union_agg", 1..=2, |call| {
        let allows_other_sizes = match call.args.len() {
            1 => {
                spell(call, call.name, &format!("{}, false", call.arg_names()));
                false
            }
            _ => call.constant(1, Param::Boolean)? == ScalarValue::from(true),
        };
        apply(call, Spec::Hll(Hll::OfSketches { allows_other_sizes }), vec![call.arg_as(0, Param::Binary)?])
    }),
    Function::simple("hll_sketch_estimate", &[Param::Binary], types::LONG, |args| {
        args.map(|sketch: &[u8]| read(sketch).map(|sketch| sketch.estimate().round() as i64))
    }),
    Function::scalar("hll_union", 2..=3, |call| {
        call.spell_as(call.name, &["false"][call.args.len() - 2..]);
        let mut args = call.args_as(&[Param::Binary, Param::Binary, Param::Boolean])?;
        args.resize(3, Typed::literal(false));
        call.routine("hll_union", args, types::BINARY)
    }),
    Function::routine("hll_union", unite_two),
];

/// The logarithm of the number of a sketch's registers, which Spark calls `lgConfigK`.
const USUAL_BITS: u8 = 12;

fn bind_sketch(call: &Call) -> Result<Typed> {
    let value = call.arg(0)?;
    let value = match value.data_type {
        types::INT | types::LONG => call.cast(value, &types::LONG)?,
        types::STRING | types::BINARY => value,
        _ => return Err(call.wrong_type(0, "an int, a bigint, a string or binary")),
    };
    let bits = match call.args.get(1) {
        None => {
            spell(call, call.name, &format!("{}, {USUAL_BITS}", call.arg_names()));
            Some(USUAL_BITS)
        }
        Some(bits) => bits.constant_integer().filter(|bits| (4..=21).contains(bits)).map(|bits| bits as u8),
    };
    let bits = bits.ok_or_else(|| call.wrong_type(1, "a constant from 4 to 21"))?;
    apply(call, Spec::Hll(Hll::OfValues { bits }), vec![value])
}

fn read(sketch: &[u8]) -> Result<HllSketch> {
    HllSketch::deserialize(sketch).map_err(|_| invalid!("the value is not a sketch such as hll_sketch_agg makes"))
}

fn new_union(bits: u8) -> Result<HllUnion> {
    HllUnion::new(bits).map_err(|error| invalid!("cannot make a sketch: {error}"))
}

fn unite_two(args: &Args) -> Result<ArrayRef> {
    args.map(|(left, right, allows_other_sizes): (&[u8], &[u8], bool)| {
        let (hll, mut union) = (Hll::OfSketches { allows_other_sizes }, Union::default());
        hll.unite(&mut union, left)?;
        hll.unite(&mut union, right)?;
        hll.result(&union)
    })
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Hll {
    OfValues { bits: u8 },
    OfSketches { allows_other_sizes: bool },
}

/// Empty until the first row.
#[derive(Clone, Default)]
pub struct Union(Option<HllUnion>);

impl fmt::Debug for Union {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Union")
    }
}

impl Union {
    fn started(&mut self, bits: u8) -> Result<&mut HllUnion> {
        match &mut self.0 {
            Some(union) => Ok(union),
            none => Ok(none.insert(new_union(bits)?)),
        }
    }
}

impl Hll {
    fn unite(self, union: &mut Union, sketch: &[u8]) -> Result<()> {
        let sketch = read(sketch)?;
        let union = union.started(sketch.lg_config_k())?;
        let (mine, theirs) = (union.lg_config_k(), sketch.lg_config_k());
        if mine != theirs && !matches!(self, Self::OfSketches { allows_other_sizes: true }) {
            return Err(invalid!(
                "the sketches have an lgConfigK of {mine} and of {theirs}; to unite them, pass true as the last argument"
            ));
        }
        union.update(&sketch);
        Ok(())
    }

    pub fn result(self, union: &Union) -> Result<Vec<u8>> {
        let bits = if let Self::OfValues { bits } = self { bits } else { USUAL_BITS };
        Ok(match &union.0 {
            Some(union) => union.serialize(HllType::Hll8),
            None => new_union(bits)?.serialize(HllType::Hll8),
        })
    }

    fn add(self, union: &mut Union, values: &ArrayRef, row: usize) -> Result<()> {
        let number;
        let bytes = match values.data_type() {
            DataType::Int64 => {
                number = values.as_primitive::<Int64Type>().value(row).to_le_bytes();
                number.as_slice()
            }
            DataType::Utf8View => values.as_string_view().value(row).as_bytes(),
            _ => values.as_binary::<i32>().value(row),
        };
        match self {
            Self::OfSketches { .. } => self.unite(union, bytes)?,
            // The library that Spark uses passes over an empty value.
            Self::OfValues { .. } if bytes.is_empty() => {}
            Self::OfValues { bits } => union.started(bits)?.update_value(raw_bytes::from_slice(bytes)),
        }
        Ok(())
    }
}

impl Reducer for Hll {
    type State = Union;

    fn update(&self, targets: Targets<Self>, values: &[ArrayRef]) -> Result<()> {
        let (values, mut failure) = (column(values, 0)?, None);
        targets
            .skipping_nulls(values)
            .each(|union, row| failure = failure.take().or(self.add(union, values, row).err()));
        failure.map_or(Ok(()), Err)
    }

    fn save(&self, states: &[Union]) -> Result<ArrayRef> {
        bytes::save(states, |union, out| out.extend(union.0.iter().flat_map(|union| union.serialize(HllType::Hll8))))
    }

    fn merge(&self, targets: Targets<Self>, saved: &ArrayRef) -> Result<()> {
        let mut failure = None;
        bytes::merge(targets, saved, |union, saved| {
            if !saved.is_empty() && failure.is_none() {
                failure = self.unite(union, saved).err();
            }
        })?;
        failure.map_or(Ok(()), Err)
    }

    fn finish(&self, states: &[Union]) -> Result<ArrayRef> {
        let sketches = states.iter().map(|union| self.result(union)).collect::<Result<Vec<_>>>()?;
        Ok(Arc::new(BinaryArray::from_iter_values(sketches)))
    }

    fn heap_size(union: &Union) -> usize {
        union.0.as_ref().map_or(0, HllUnion::estimated_size)
    }
}
