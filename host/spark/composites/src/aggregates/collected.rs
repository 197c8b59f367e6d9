//! Aggregates that keep their groups' values until the end, and the bookkeeping that they share.

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray, LargeBinaryArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::error::Result as EngineResult;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};
use stepwell_spark_core::{Result, invalid};

use super::bag::{Bag, Item};
use super::bytes;
use super::reducer::{Groups, column, passing};
use super::runs::{Keeping, Merge, Runs};

/// Less than this is not worth a file.
const SMALLEST_RUN: usize = 1 << 20;

/// Turns rows into items, and each group's items into its result.
pub trait Collector: Debug + Send + Sync + 'static {
    fn keeping(&self) -> Keeping;

    /// Hands `add` each row that counts, with its number, in order. `selected` has the rows that pass `FILTER`.
    fn collect(&self, columns: &[ArrayRef], selected: Option<NullBuffer>, add: &mut AddItem) -> Result<()>;

    fn finish(&self, bag: &Bag, groups: usize) -> Result<ArrayRef>;

    /// The result of one group whose items are on disk.
    fn finish_spilled(&self, items: Merge) -> Result<ArrayRef>;
}

pub type AddItem<'a> = dyn FnMut(usize, Item) + 'a;

/// The numbers of the selected rows that have no null in any of `columns`.
pub fn rows_without_nulls(columns: &[ArrayRef], selected: Option<NullBuffer>) -> impl Iterator<Item = usize> + use<> {
    let rows = columns.first().map_or(0, |column| column.len());
    let kept =
        columns.iter().fold(selected, |kept, column| NullBuffer::union(kept.as_ref(), column.logical_nulls().as_ref()));
    (0..rows).filter(move |&row| kept.as_ref().is_none_or(|kept| kept.is_valid(row)))
}

pub fn collected(collector: impl Collector) -> Box<dyn Groups> {
    let bag = Bag::new(collector.keeping() == Keeping::Distinct);
    Box::new(Collected { collector: Box::new(collector), bag, groups: 0, runs: None })
}

/// Moves to disk what `accumulator` holds, if it has one group and keeps that group's values. After that it can take
/// more rows of the same group and give its result, but not its state.
pub fn spill_group(accumulator: &mut dyn GroupsAccumulator, environment: &Arc<RuntimeEnv>) -> EngineResult<()> {
    let Some(collected) = (accumulator as &mut dyn std::any::Any).downcast_mut::<Collected>() else { return Ok(()) };
    if collected.groups == 1 && collected.bag.size() >= SMALLEST_RUN {
        let (keeping, bag) = (collected.collector.keeping(), collected.take_bag());
        collected.runs.get_or_insert_with(|| Runs::new(keeping, environment.clone())).write(&bag)?;
    }
    Ok(())
}

#[derive(Debug)]
struct Collected {
    collector: Box<dyn Collector>,
    bag: Bag,
    groups: usize,
    runs: Option<Runs>,
}

impl Collected {
    fn take_bag(&mut self) -> Bag {
        std::mem::replace(&mut self.bag, Bag::new(self.collector.keeping() == Keeping::Distinct))
    }

    /// Takes out some groups, and says how many they are.
    fn take(&mut self, emit_to: EmitTo) -> Result<(Bag, usize)> {
        if self.runs.is_some() {
            return Err(invalid!("an aggregate has spilled a group that it is asked for, which is a bug in Stepwell"));
        }
        let all = self.take_bag();
        let EmitTo::First(count) = emit_to else { return Ok((all, std::mem::take(&mut self.groups))) };
        let mut first = Bag::new(false);
        for (_, group, item) in all.items() {
            match group.checked_sub(count) {
                None => first.add(group, item),
                Some(renumbered) => self.bag.add(renumbered, item),
            }
        }
        self.groups -= count;
        Ok((first, count))
    }
}

impl Groups for Collected {
    fn peek(&self) -> Result<ArrayRef> {
        self.collector.finish(&self.bag, self.groups)
    }

    fn reset(&mut self, groups: usize) {
        self.take_bag();
        (self.groups, self.runs) = (groups, None);
    }
}

/// A state is the group's items, one after another.
fn states(bytes: Vec<u8>, offsets: Vec<i64>) -> EngineResult<Vec<ArrayRef>> {
    Ok(vec![Arc::new(LargeBinaryArray::try_new(OffsetBuffer::new(offsets.into()), bytes.into(), None)?)])
}

impl GroupsAccumulator for Collected {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        total: usize,
    ) -> EngineResult<()> {
        self.groups = total;
        Ok(self.collector.collect(values, passing(filter), &mut |row, item| self.bag.add(groups[row], item))?)
    }

    fn merge_batch(&mut self, values: &[ArrayRef], groups: &[usize], total: usize) -> EngineResult<()> {
        self.groups = total;
        for (state, &group) in bytes::saved_states(column(values, 0)?)?.iter().zip(groups) {
            let mut rest = state.unwrap_or_default();
            while let Some(item) = Item::read(&mut rest) {
                self.bag.add(group, item);
            }
        }
        Ok(())
    }

    fn state(&mut self, emit_to: EmitTo) -> EngineResult<Vec<ArrayRef>> {
        let (bag, groups) = self.take(emit_to)?;
        let by_group = bag.by_group(groups);
        let mut bytes = Vec::with_capacity(bag.items().map(|(_, _, item)| item.written_size()).sum());
        let mut offsets = vec![0];
        for group in 0..groups {
            by_group.of(group).iter().for_each(|&place| bag.get(place).write(&mut bytes));
            offsets.push(bytes.len() as i64);
        }
        states(bytes, offsets)
    }

    fn evaluate(&mut self, emit_to: EmitTo) -> EngineResult<ArrayRef> {
        if self.groups == 1
            && let Some(mut runs) = self.runs.take()
        {
            runs.write(&self.take_bag())?;
            self.groups = 0;
            return Ok(self.collector.finish_spilled(runs.merge()?)?);
        }
        let (bag, groups) = self.take(emit_to)?;
        Ok(self.collector.finish(&bag, groups)?)
    }

    fn convert_to_state(&self, values: &[ArrayRef], filter: Option<&BooleanArray>) -> EngineResult<Vec<ArrayRef>> {
        let rows = column(values, 0)?.len();
        let (mut bytes, mut offsets) = (Vec::new(), Vec::with_capacity(rows + 1));
        self.collector.collect(values, passing(filter), &mut |row, item| {
            offsets.resize(row + 1, bytes.len() as i64);
            item.write(&mut bytes);
        })?;
        offsets.resize(rows + 1, bytes.len() as i64);
        states(bytes, offsets)
    }

    fn size(&self) -> usize {
        self.bag.size() + self.groups * size_of::<usize>()
    }
}
