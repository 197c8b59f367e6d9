//! What an aggregate has to say about itself, and the bookkeeping of groups that all of them share.

use std::fmt::Debug;

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::buffer::NullBuffer;
use datafusion::error::Result as EngineResult;
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};
use stepwell_spark_core::{Result, invalid};

/// Folds rows into one state a group.
pub trait Reducer: Debug + Send + Sync + Sized + 'static {
    /// The default is the state of a group with no rows.
    type State: Clone + Debug + Default + Send + Sync;

    fn update(&self, targets: Targets<Self>, values: &[ArrayRef]) -> Result<()>;

    /// One value a state, from which [`Self::merge`] goes on in another partition.
    fn save(&self, states: &[Self::State]) -> Result<ArrayRef>;

    fn merge(&self, targets: Targets<Self>, saved: &ArrayRef) -> Result<()>;

    fn finish(&self, states: &[Self::State]) -> Result<ArrayRef>;

    /// The memory that a state holds beyond its own size. Must be quick.
    fn heap_size(_: &Self::State) -> usize {
        0
    }

    /// The memory that a group's result will take, where that can be far more than its state.
    fn result_size(&self) -> usize {
        0
    }
}

/// The state that each row of a batch goes into.
pub struct Targets<'a, R: Reducer> {
    states: &'a mut [R::State],
    groups: &'a [usize],
    /// The rows that pass the aggregate's `FILTER`.
    selected: Option<NullBuffer>,
    heap_size: &'a mut usize,
}

impl<R: Reducer> Targets<'_, R> {
    /// Leaves out the rows in which `array` is null.
    pub fn skipping_nulls(mut self, array: &dyn Array) -> Self {
        self.selected = NullBuffer::union(self.selected.as_ref(), array.logical_nulls().as_ref());
        self
    }

    /// Visits each row's state with the row's number, in order.
    #[inline]
    pub fn each(self, mut visit: impl FnMut(&mut R::State, usize)) {
        let Self { states, groups, selected, heap_size } = self;
        let mut step = |row: usize, group: usize| {
            let state = &mut states[group];
            let before = R::heap_size(state);
            visit(state, row);
            if R::heap_size(state) != before {
                *heap_size = (*heap_size + R::heap_size(state)).saturating_sub(before);
            }
        };
        match selected.filter(|selected| selected.null_count() > 0) {
            None => groups.iter().enumerate().for_each(|(row, &group)| step(row, group)),
            Some(selected) => selected.valid_indices().for_each(|row| step(row, groups[row])),
        }
    }
}

pub fn column(values: &[ArrayRef], index: usize) -> Result<&ArrayRef> {
    values.get(index).ok_or_else(|| invalid!("an aggregate lacks argument {}", index + 1))
}

/// An aggregate with the states of all its groups.
pub trait Groups: GroupsAccumulator + Debug + Sync {
    /// The results so far, which unlike `evaluate` leaves the states as they are.
    fn peek(&self) -> Result<ArrayRef>;

    /// Starts again with this many empty groups.
    fn reset(&mut self, groups: usize);
}

pub fn groups<R: Reducer>(reducer: R) -> Box<dyn Groups> {
    Box::new(Grouped { reducer, states: Vec::new(), heap_size: 0 })
}

#[derive(Debug)]
struct Grouped<R: Reducer> {
    reducer: R,
    states: Vec<R::State>,
    heap_size: usize,
}

impl<R: Reducer> Grouped<R> {
    fn take(&mut self, emit_to: EmitTo) -> Vec<R::State> {
        let states = emit_to.take_needed(&mut self.states);
        self.heap_size = self.heap_size.saturating_sub(states.iter().map(R::heap_size).sum());
        states
    }
}

/// The rows that pass a `FILTER`, as the valid ones.
pub fn passing(filter: Option<&BooleanArray>) -> Option<NullBuffer> {
    filter.and_then(|filter| NullBuffer::union(Some(&NullBuffer::new(filter.values().clone())), filter.nulls()))
}

impl<R: Reducer> Groups for Grouped<R> {
    fn peek(&self) -> Result<ArrayRef> {
        self.reducer.finish(&self.states)
    }

    fn reset(&mut self, groups: usize) {
        self.states.clear();
        self.states.resize(groups, R::State::default());
        self.heap_size = 0;
    }
}

impl<R: Reducer> GroupsAccumulator for Grouped<R> {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        total: usize,
    ) -> EngineResult<()> {
        self.states.resize(total, R::State::default());
        let targets =
            Targets { states: &mut self.states, groups, selected: passing(filter), heap_size: &mut self.heap_size };
        Ok(self.reducer.update(targets, values)?)
    }

    fn merge_batch(&mut self, values: &[ArrayRef], groups: &[usize], total: usize) -> EngineResult<()> {
        self.states.resize(total, R::State::default());
        let targets = Targets { states: &mut self.states, groups, selected: None, heap_size: &mut self.heap_size };
        Ok(self.reducer.merge(targets, column(values, 0)?)?)
    }

    fn state(&mut self, emit_to: EmitTo) -> EngineResult<Vec<ArrayRef>> {
        let states = self.take(emit_to);
        Ok(vec![self.reducer.save(&states)?])
    }

    fn evaluate(&mut self, emit_to: EmitTo) -> EngineResult<ArrayRef> {
        let states = self.take(emit_to);
        Ok(self.reducer.finish(&states)?)
    }

    fn convert_to_state(&self, values: &[ArrayRef], filter: Option<&BooleanArray>) -> EngineResult<Vec<ArrayRef>> {
        let groups: Vec<usize> = (0..column(values, 0)?.len()).collect();
        let mut states = vec![R::State::default(); groups.len()];
        let targets = Targets { states: &mut states, groups: &groups, selected: passing(filter), heap_size: &mut 0 };
        self.reducer.update(targets, values)?;
        Ok(vec![self.reducer.save(&states)?])
    }

    fn size(&self) -> usize {
        self.states.capacity() * size_of::<R::State>() + self.heap_size + self.states.len() * self.reducer.result_size()
    }
}
