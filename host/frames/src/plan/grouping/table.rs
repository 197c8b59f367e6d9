//! The groups that are in memory.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};
use datafusion::physical_plan::aggregates::group_values::GroupValues;
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use stepwell_spark::spill_group;

use super::Grouping;
use crate::convert::{compact, slices};
use crate::plan::bounded::{BATCH_BYTES, evaluate, groups_accumulator};
use crate::plan::group_keys::new_group_keys;

pub(super) struct Table {
    grouping: Arc<Grouping>,
    /// `None` without `GROUP BY`.
    keys: Option<Box<dyn GroupValues>>,
    accumulators: Vec<Box<dyn GroupsAccumulator>>,
    /// The group of each row of the current batch.
    row_groups: Vec<usize>,
    pub rows_seen: usize,
}

impl Table {
    pub fn new(grouping: &Arc<Grouping>) -> Result<Self> {
        let keys = (!grouping.keys.is_empty()).then(|| new_group_keys(grouping.key_schema.clone()));
        let accumulators = grouping.aggregates.iter().map(|aggregate| groups_accumulator(&aggregate.function));
        Ok(Self {
            grouping: grouping.clone(),
            keys: keys.transpose()?,
            accumulators: accumulators.collect::<Result<_>>()?,
            row_groups: Vec::new(),
            rows_seen: 0,
        })
    }

    pub fn groups(&self) -> usize {
        self.keys.as_ref().map_or(self.rows_seen.min(1), |keys| keys.len())
    }

    pub fn size(&self) -> usize {
        let accumulators: usize = self.accumulators.iter().map(|accumulator| accumulator.size()).sum();
        accumulators + self.keys.as_ref().map_or(0, |keys| keys.size())
    }

    pub fn add_rows(&mut self, rows: &RecordBatch) -> Result<()> {
        let Some(total) = self.find_groups(&evaluate(&self.grouping.keys, rows)?, rows)? else { return Ok(()) };
        for (aggregate, accumulator) in self.grouping.aggregates.iter().zip(&mut self.accumulators) {
            let (arguments, filter) = aggregate.inputs(rows)?;
            accumulator.update_batch(&arguments, &self.row_groups, filter.as_ref(), total)?;
        }
        Ok(())
    }

    pub fn add_states(&mut self, states: &RecordBatch) -> Result<()> {
        let Some(total) = self.find_groups(&states.columns()[..self.grouping.keys.len()], states)? else {
            return Ok(());
        };
        for (aggregate, accumulator) in self.grouping.aggregates.iter().zip(&mut self.accumulators) {
            accumulator.merge_batch(&states.columns()[aggregate.state_columns.clone()], &self.row_groups, total)?;
        }
        Ok(())
    }

    /// Fills `row_groups` and gives the number of groups, unless the batch is empty.
    fn find_groups(&mut self, keys: &[ArrayRef], batch: &RecordBatch) -> Result<Option<usize>> {
        if batch.num_rows() == 0 {
            return Ok(None);
        }
        self.rows_seen += batch.num_rows();
        match &mut self.keys {
            Some(known) => known.intern(keys, &mut self.row_groups)?,
            None => self.row_groups.resize(batch.num_rows(), 0),
        }
        Ok(Some(self.groups()))
    }

    /// Each row as a group of its own, under `schema`. The table does not change.
    pub fn states_of(&self, rows: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
        let mut columns = evaluate(&self.grouping.keys, rows)?;
        for (aggregate, accumulator) in self.grouping.aggregates.iter().zip(&self.accumulators) {
            let (arguments, filter) = aggregate.inputs(rows)?;
            columns.extend(accumulator.convert_to_state(&arguments, filter.as_ref())?);
        }
        Ok(RecordBatch::try_new(schema.clone(), columns)?)
    }

    /// For a table that will never have a second group.
    pub fn spill_values(&mut self, context: &TaskContext) -> Result<()> {
        let environment = context.runtime_env();
        self.accumulators.iter_mut().try_for_each(|accumulator| spill_group(accumulator.as_mut(), &environment))
    }

    pub fn into_states(self, schema: &SchemaRef) -> Result<RecordBatch> {
        self.into_batch(schema, |accumulator| accumulator.state(EmitTo::All))
    }

    pub fn into_results(self) -> Result<RecordBatch> {
        let grouping = self.grouping.clone();
        if self.keys.is_none() && self.rows_seen == 0 {
            // With no `GROUP BY`, even no rows are a group.
            let of_no_rows =
                grouping.aggregates.iter().map(|it| it.function.create_accumulator()?.evaluate()?.to_array());
            return Ok(RecordBatch::try_new(grouping.schema.clone(), of_no_rows.collect::<Result<_>>()?)?);
        }
        self.into_batch(&grouping.schema, |accumulator| Ok(vec![accumulator.evaluate(EmitTo::All)?]))
    }

    /// Frees each part of the table as soon as its columns are made.
    fn into_batch(
        self,
        schema: &SchemaRef,
        emit: impl Fn(&mut dyn GroupsAccumulator) -> Result<Vec<ArrayRef>>,
    ) -> Result<RecordBatch> {
        if self.groups() == 0 {
            return Ok(RecordBatch::new_empty(schema.clone()));
        }
        let mut columns = self.keys.map_or(Ok(Vec::new()), |mut keys| keys.emit(EmitTo::All))?;
        for mut accumulator in self.accumulators {
            columns.extend(emit(accumulator.as_mut())?);
        }
        Ok(RecordBatch::try_new(schema.clone(), columns)?)
    }
}

pub(super) type Pieces = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

/// Cuts `whole` into batches that own their memory. The next operator would count all of it for each mere slice.
pub(super) fn pieces(whole: RecordBatch, most_rows: usize) -> Pieces {
    let rows = whole.num_rows();
    let bytes_a_row = get_record_batch_memory_size(&whole) / rows.max(1);
    let step = (BATCH_BYTES / bytes_a_row.max(1)).clamp(1, most_rows);
    Box::new(slices(whole, step).map(move |slice| if step >= rows { Ok(slice) } else { Ok(compact(&slice)?) }))
}
