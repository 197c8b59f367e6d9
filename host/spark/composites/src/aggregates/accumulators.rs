//! An aggregate over one group: a query with no `GROUP BY`, or a window's frame.

use arrow::array::{Array, ArrayRef};
use arrow::compute::concat;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::{Accumulator, EmitTo};

use super::reducer::Groups;

fn rows(values: &[ArrayRef]) -> usize {
    values.first().map_or(0, |column| column.len())
}

#[derive(Debug)]
pub struct Single {
    groups: Box<dyn Groups>,
    /// The group of each row of a batch.
    zeros: Vec<usize>,
}

impl Single {
    pub fn new(mut groups: Box<dyn Groups>) -> Self {
        groups.reset(1);
        Self { groups, zeros: Vec::new() }
    }
}

impl Accumulator for Single {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.zeros.resize(rows(values), 0);
        self.groups.update_batch(values, &self.zeros, None, 1)
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.zeros.resize(rows(states), 0);
        self.groups.merge_batch(states, &self.zeros, 1)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let saved = self.groups.state(EmitTo::All)?;
        self.groups.reset(1);
        saved.iter().map(|column| ScalarValue::try_from_array(column, 0)).collect()
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        ScalarValue::try_from_array(&self.groups.peek()?, 0)
    }

    fn size(&self) -> usize {
        self.groups.size() + size_of_val(self.zeros.as_slice())
    }
}

/// A frame that rows also leave. As Spark does, it starts again when one has left: taking a
/// floating-point value back out of a sum would leave its rounding, or its NaN, behind.
#[derive(Debug)]
pub struct Sliding {
    total: Single,
    /// The rows of the frame, in batches.
    frame: Vec<Vec<ArrayRef>>,
}

impl Sliding {
    pub fn new(groups: Box<dyn Groups>) -> Self {
        Self { total: Single::new(groups), frame: Vec::new() }
    }
}

impl Accumulator for Sliding {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.frame.push(values.to_vec());
        self.total.update_batch(values)
    }

    fn retract_batch(&mut self, leaving: &[ArrayRef]) -> Result<()> {
        let kept = (0..leaving.len()).map(|index| {
            let parts: Vec<&dyn Array> =
                self.frame.iter().filter_map(|batch| Some(batch.get(index)?.as_ref())).collect();
            let column = if parts.is_empty() { leaving[index].clone() } else { concat(&parts)? };
            let start = rows(leaving).min(column.len());
            Ok(column.slice(start, column.len() - start))
        });
        let kept = kept.collect::<Result<Vec<_>>>()?;
        self.frame.clear();
        self.total.groups.reset(1);
        self.update_batch(&kept)
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.total.merge_batch(states)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        self.total.state()
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.total.evaluate()
    }

    fn size(&self) -> usize {
        self.total.size()
    }
}
