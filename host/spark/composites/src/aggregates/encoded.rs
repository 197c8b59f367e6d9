//! Aggregates that keep input values of any type, in Arrow's row format, where bytes compare as the values do.

use arrow::array::{ArrayRef, new_null_array};
use arrow::datatypes::DataType;
use arrow::row::{RowConverter, Rows, SortField};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use stepwell_spark_core::{Result, invalid, types};

use super::bytes;
use super::reducer::{Reducer, Targets, column};
use crate::lists::Shape;
use crate::ordering::{comparable, converter};

/// Turns rows of some columns into bytes and back.
#[derive(Debug)]
pub struct Codec {
    converter: RowConverter,
    data_types: Vec<DataType>,
    nulls: Rows,
}

impl Codec {
    pub fn new(data_types: &[DataType]) -> Result<Self> {
        let converter = converter(data_types.iter().cloned())?;
        let nulls = converter
            .convert_columns(&data_types.iter().map(|data_type| new_null_array(data_type, 1)).collect::<Vec<_>>())?;
        Ok(Self { converter, data_types: data_types.to_vec(), nulls })
    }

    /// Takes as many of `columns` as there are types.
    pub fn encode(&self, columns: &[ArrayRef]) -> Result<Rows> {
        let columns = columns.iter().zip(&self.data_types).map(|(column, data_type)| types::conform(column, data_type));
        Ok(self.converter.convert_columns(&columns.collect::<Result<Vec<_>>>()?)?)
    }

    /// `None` stands for a row of nulls.
    pub fn decode<'a>(&'a self, rows: impl Iterator<Item = Option<&'a [u8]>>) -> Result<Vec<ArrayRef>> {
        let parser = self.converter.parser();
        let columns =
            self.converter.convert_rows(rows.map(|row| parser.parse(row.unwrap_or(self.nulls.row(0).data()))))?;
        columns.iter().zip(&self.data_types).map(|(column, data_type)| types::conform(column, data_type)).collect()
    }

    pub fn decode_first<'a>(&'a self, rows: impl Iterator<Item = Option<&'a [u8]>>) -> Result<ArrayRef> {
        self.decode(rows)?.into_iter().next().ok_or_else(|| invalid!("an aggregate has no argument"))
    }
}

/// The aggregate's first argument, and the order that the columns after it give the rows.
#[derive(Debug)]
pub struct Ranked {
    values: Codec,
    order: Option<RowConverter>,
}

impl Ranked {
    pub fn new(value: &DataType, order: Vec<SortField>) -> Result<Self> {
        let order = (!order.is_empty()).then(|| RowConverter::new(order)).transpose()?;
        Ok(Self { values: Codec::new(std::slice::from_ref(value))?, order })
    }

    /// Visits each row's state with the row's rank and value. With no order, all ranks are equal.
    fn each<R: Reducer>(
        &self,
        targets: Targets<R>,
        columns: &[ArrayRef],
        visit: impl Fn(&mut R::State, &[u8], &[u8]),
    ) -> Result<()> {
        let values = self.values.encode(columns)?;
        let keys = columns.iter().skip(1).map(comparable).collect::<Result<Vec<_>>>()?;
        let ranks = self.order.as_ref().map(|order| order.convert_columns(&keys)).transpose()?;
        targets.each(|state, row| {
            visit(state, ranks.as_ref().map_or(&[], |ranks| ranks.row(row).data()), values.row(row).data())
        });
        Ok(())
    }
}

/// Which row of a group gives the value.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Choice {
    First {
        ignore_nulls: bool,
    },
    Last {
        ignore_nulls: bool,
    },
    /// By the second argument. Of equal rows the last is taken.
    MinBy,
    MaxBy,
}

#[derive(Debug)]
pub struct Choose(pub Choice, pub Ranked);

/// The best row so far. `dropDuplicates` has one for each column of each group, so a short one takes no allocation.
#[derive(Clone, Debug, Default)]
pub struct Best {
    /// The rank and then the value, which is never empty. Empty before the first row.
    bytes: SmallVec<[u8; 32]>,
    rank_length: usize,
}

impl Best {
    fn rank_and_value(&self) -> Option<(&[u8], &[u8])> {
        (!self.bytes.is_empty()).then(|| self.bytes.split_at(self.rank_length))
    }
}

impl Choose {
    fn offer(&self, state: &mut Best, rank: &[u8], value: &[u8]) {
        let wins = state.rank_and_value().is_none_or(|(best, _)| match self.0 {
            Choice::First { .. } => rank < best,
            Choice::MinBy => rank <= best,
            Choice::Last { .. } | Choice::MaxBy => rank >= best,
        });
        if wins {
            state.bytes.clear();
            state.bytes.reserve_exact(rank.len() + value.len());
            state.bytes.extend_from_slice(rank);
            state.bytes.extend_from_slice(value);
            state.rank_length = rank.len();
        }
    }
}

impl Reducer for Choose {
    type State = Best;

    fn update(&self, targets: Targets<Self>, values: &[ArrayRef]) -> Result<()> {
        let targets = match self.0 {
            Choice::First { ignore_nulls: false } | Choice::Last { ignore_nulls: false } => targets,
            Choice::First { .. } | Choice::Last { .. } => targets.skipping_nulls(column(values, 0)?),
            Choice::MinBy | Choice::MaxBy => targets.skipping_nulls(column(values, 1)?),
        };
        self.1.each(targets, values, |state, rank, value| self.offer(state, rank, value))
    }

    fn save(&self, states: &[Best]) -> Result<ArrayRef> {
        bytes::save(states, |state, out| {
            if let Some((rank, value)) = state.rank_and_value() {
                bytes::write_pair(rank, value, out);
            }
        })
    }

    fn merge(&self, targets: Targets<Self>, saved: &ArrayRef) -> Result<()> {
        bytes::merge(targets, saved, |state, saved| {
            bytes::pairs(saved).for_each(|(rank, value)| self.offer(state, rank, value))
        })
    }

    fn finish(&self, states: &[Best]) -> Result<ArrayRef> {
        self.1.values.decode_first(states.iter().map(|state| state.rank_and_value().map(|(_, value)| value)))
    }

    fn heap_size(state: &Best) -> usize {
        if state.bytes.spilled() { state.bytes.capacity() } else { 0 }
    }
}

/// `collect_list`. A state is the pairs of a rank and a value, as they came.
#[derive(Debug)]
pub struct Collect(pub Ranked);

impl Reducer for Collect {
    type State = Vec<u8>;

    fn update(&self, targets: Targets<Self>, values: &[ArrayRef]) -> Result<()> {
        self.0.each(targets.skipping_nulls(column(values, 0)?), values, |state, rank, value| {
            bytes::write_pair(rank, value, state)
        })
    }

    fn save(&self, states: &[Vec<u8>]) -> Result<ArrayRef> {
        bytes::save(states, |state, out| out.extend_from_slice(state))
    }

    fn merge(&self, targets: Targets<Self>, saved: &ArrayRef) -> Result<()> {
        bytes::merge(targets, saved, Vec::extend_from_slice)
    }

    fn finish(&self, states: &[Vec<u8>]) -> Result<ArrayRef> {
        let mut all = Vec::new();
        let shape = Shape::build(states.len(), &mut all, |group, all| {
            let start = all.len();
            all.extend(bytes::pairs(&states[group]));
            all[start..].sort_by_key(|&(rank, _)| rank);
            Ok(Some(()))
        })?;
        shape.lists(self.0.values.decode_first(all.into_iter().map(|(_, value)| Some(value)))?)
    }

    fn heap_size(state: &Vec<u8>) -> usize {
        state.capacity()
    }
}
