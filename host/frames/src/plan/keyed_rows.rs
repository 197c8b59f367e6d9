//! Batches in memory, each row with its sort key as bytes that compare as the rows do.

use arrow::array::{Array, ArrayRef, RecordBatch};
use arrow::compute::interleave;
use arrow::datatypes::SchemaRef;
use arrow::row::{Row, RowConverter, Rows, SortField};
use datafusion::common::Result;
use datafusion::physical_expr::{PhysicalExprRef, PhysicalSortExpr};

use super::bounded::{column_of, evaluate};
use crate::convert::{compact, compact_array, slices};

const ROW_BITS: u32 = 13;
/// The most rows that one batch may have.
pub(super) const BATCH_ROWS: usize = 1 << ROW_BITS;

/// A batch's number and a row in it. Places compare in the order in which their rows came.
pub(super) type Place = u32;

pub(super) struct KeyedRows {
    schema: SchemaRef,
    expressions: Vec<PhysicalExprRef>,
    converter: RowConverter,
    columns: Vec<Kept>,
    /// Of each batch.
    keys: Vec<Rows>,
    pub rows: usize,
    pub bytes: usize,
}

/// Where a column's values are.
enum Kept {
    /// They are this part of the key, from which they can be read back.
    InKey(usize),
    /// An array for each batch.
    Apart(Vec<ArrayRef>),
}

impl KeyedRows {
    /// Fails for a key whose type has no such bytes.
    pub fn new(order: &[PhysicalSortExpr], schema: &SchemaRef) -> Result<Self> {
        let field = |key: &PhysicalSortExpr| Ok(SortField::new_with_options(key.expr.data_type(schema)?, key.options));
        // A key is read back whole, which pays only if all its parts are wanted.
        let key_columns: Option<Vec<usize>> = order.iter().map(|key| flat_column(&key.expr, schema)).collect();
        let key_columns = key_columns.unwrap_or_default();
        let kept = |column| key_columns.iter().position(|&key| key == column).map_or(Kept::Apart(vec![]), Kept::InKey);
        Ok(Self {
            schema: schema.clone(),
            expressions: order.iter().map(|key| key.expr.clone()).collect(),
            converter: RowConverter::new(order.iter().map(field).collect::<Result<_>>()?)?,
            columns: (0..schema.fields().len()).map(kept).collect(),
            keys: Vec::new(),
            rows: 0,
            bytes: 0,
        })
    }

    /// Whether there are no more places to give.
    pub fn is_full(&self) -> bool {
        self.keys.len() >> (Place::BITS - ROW_BITS - 1) > 0
    }

    /// Takes at most [`BATCH_ROWS`] rows, and gives the place of the first.
    pub fn push(&mut self, batch: &RecordBatch) -> Result<Place> {
        let keys = self.converter.convert_columns(&evaluate(&self.expressions, batch)?)?;
        self.rows += batch.num_rows();
        self.bytes += keys.size();
        self.keys.push(keys);
        for (kept, column) in self.columns.iter_mut().zip(batch.columns()) {
            if let Kept::Apart(arrays) = kept {
                let column = compact_array(column)?;
                self.bytes += column.get_buffer_memory_size();
                arrays.push(column);
            }
        }
        Ok(((self.keys.len() - 1) as Place) << ROW_BITS)
    }

    /// In the order in which the rows came.
    pub fn places(&self) -> impl Iterator<Item = Place> {
        let of_batch = |(number, keys): (usize, &Rows)| {
            let first = (number as Place) << ROW_BITS;
            first..first + keys.num_rows() as Place
        };
        self.keys.iter().enumerate().flat_map(of_batch)
    }

    #[inline]
    pub fn key(&self, place: Place) -> &[u8] {
        let (batch, row) = split(place);
        self.keys[batch].row(row).data()
    }

    /// The batches as they came. Each is freed here as it is taken.
    pub fn into_batches(mut self) -> impl Iterator<Item = Result<RecordBatch>> + Send + use<> {
        for kept in &mut self.columns {
            if let Kept::Apart(arrays) = kept {
                arrays.reverse();
            }
        }
        std::mem::take(&mut self.keys).into_iter().map(move |keys| {
            let key_parts = self.key_parts(keys.iter())?;
            let next = |kept: &mut Kept| match kept {
                Kept::InKey(part) => key_parts.get(*part).cloned(),
                Kept::Apart(arrays) => arrays.pop(),
            };
            Ok(RecordBatch::try_new(self.schema.clone(), self.columns.iter_mut().filter_map(next).collect())?)
        })
    }

    /// The rows at `places`, in batches of `size` that hold on to none of the others.
    pub fn gather(mut self, places: Vec<Place>, size: usize) -> impl Iterator<Item = Result<RecordBatch>> + Send {
        if !self.has_columns_in_keys() {
            self.keys = Vec::new();
        }
        (0..places.len()).step_by(size).map(move |start| {
            let wanted = Vec::from_iter(places[start..].iter().take(size).map(|&place| split(place)));
            let key_parts = self.key_parts(wanted.iter().map(|&(batch, row)| self.keys[batch].row(row)))?;
            let column = |kept: &Kept| match kept {
                Kept::InKey(part) => Ok(key_parts[*part].clone()),
                Kept::Apart(arrays) => interleave(&Vec::from_iter(arrays.iter().map(AsRef::as_ref)), &wanted),
            };
            let columns = self.columns.iter().map(column).collect::<Result<_, _>>()?;
            Ok(compact(&RecordBatch::try_new(self.schema.clone(), columns)?)?)
        })
    }

    fn has_columns_in_keys(&self) -> bool {
        self.columns.iter().any(|kept| matches!(kept, Kept::InKey(_)))
    }

    fn key_parts<'a>(&self, keys: impl Iterator<Item = Row<'a>>) -> Result<Vec<ArrayRef>> {
        Ok(if self.has_columns_in_keys() { self.converter.convert_rows(keys)? } else { Vec::new() })
    }
}

/// The column that `key` is, unless its type is nested.
fn flat_column(key: &PhysicalExprRef, schema: &SchemaRef) -> Option<usize> {
    let column = column_of(key)?;
    (!schema.fields().get(column)?.data_type().is_nested()).then_some(column)
}

fn split(place: Place) -> (usize, usize) {
    ((place >> ROW_BITS) as usize, place as usize % BATCH_ROWS)
}

/// The pieces of `batch` that [`KeyedRows::push`] takes.
pub(super) fn pieces(batch: &RecordBatch) -> impl Iterator<Item = RecordBatch> {
    slices(batch.clone(), BATCH_ROWS)
}
