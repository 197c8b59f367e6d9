//! Batches in memory, each row with its sort key as bytes that compare as the rows do.

use arrow::array::RecordBatch;
use arrow::compute::interleave_record_batch;
use arrow::datatypes::Schema;
use arrow::row::{RowConverter, Rows, SortField};
use datafusion::common::Result;
use datafusion::physical_expr::{PhysicalExprRef, PhysicalSortExpr};
use datafusion::physical_plan::spill::get_record_batch_memory_size;

use super::bounded::evaluate;
use crate::convert::compact;

const ROW_BITS: u32 = 13;
/// The most rows that one batch may have.
pub(super) const BATCH_ROWS: usize = 1 << ROW_BITS;

/// A batch's number and a row in it. Places compare in the order in which their rows came.
pub(super) type Place = u32;

pub(super) struct KeyedRows {
    expressions: Vec<PhysicalExprRef>,
    converter: RowConverter,
    batches: Vec<RecordBatch>,
    keys: Vec<Rows>,
    pub rows: usize,
    pub bytes: usize,
}

impl KeyedRows {
    /// Fails for a key whose type has no such bytes.
    pub fn new(order: &[PhysicalSortExpr], schema: &Schema) -> Result<Self> {
        let field = |key: &PhysicalSortExpr| Ok(SortField::new_with_options(key.expr.data_type(schema)?, key.options));
        Ok(Self {
            expressions: order.iter().map(|key| key.expr.clone()).collect(),
            converter: RowConverter::new(order.iter().map(field).collect::<Result<_>>()?)?,
            batches: Vec::new(),
            keys: Vec::new(),
            rows: 0,
            bytes: 0,
        })
    }

    /// Whether there are no more places to give.
    pub fn is_full(&self) -> bool {
        self.batches.len() >> (Place::BITS - ROW_BITS - 1) > 0
    }

    /// Takes at most [`BATCH_ROWS`] rows, and gives the place of the first.
    pub fn push(&mut self, batch: &RecordBatch) -> Result<Place> {
        let batch = compact(batch)?;
        let keys = self.converter.convert_columns(&evaluate(&self.expressions, &batch)?)?;
        self.rows += batch.num_rows();
        self.bytes += get_record_batch_memory_size(&batch) + keys.size();
        self.batches.push(batch);
        self.keys.push(keys);
        Ok(((self.batches.len() - 1) as Place) << ROW_BITS)
    }

    /// In the order in which the rows came.
    pub fn places(&self) -> impl Iterator<Item = Place> {
        let of_batch = |(number, batch): (usize, &RecordBatch)| {
            let first = (number as Place) << ROW_BITS;
            first..first + batch.num_rows() as Place
        };
        self.batches.iter().enumerate().flat_map(of_batch)
    }

    #[inline]
    pub fn key(&self, place: Place) -> &[u8] {
        let (batch, row) = split(place);
        self.keys[batch].row(row).data()
    }

    /// Frees the keys.
    pub fn into_batches(self) -> Vec<RecordBatch> {
        self.batches
    }
}

fn split(place: Place) -> (usize, usize) {
    ((place >> ROW_BITS) as usize, place as usize % BATCH_ROWS)
}

/// The pieces of `batch` that [`KeyedRows::push`] takes.
pub(super) fn pieces(batch: &RecordBatch) -> impl Iterator<Item = RecordBatch> {
    let rows = batch.num_rows();
    (0..rows).step_by(BATCH_ROWS).map(move |start| batch.slice(start, BATCH_ROWS.min(rows - start)))
}

/// The rows at `places`, in batches of `size` that hold on to none of the others.
pub(super) fn gather(
    batches: Vec<RecordBatch>,
    places: Vec<Place>,
    size: usize,
) -> impl Iterator<Item = Result<RecordBatch>> + Send + use<> {
    (0..places.len()).step_by(size).map(move |start| {
        let wanted = Vec::from_iter(places[start..].iter().take(size).map(|&place| split(place)));
        Ok(compact(&interleave_record_batch(&Vec::from_iter(&batches), &wanted)?)?)
    })
}
