//! States that found no room in memory, dealt into spill files so that those of a group share a file.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::interleave_record_batch;
use arrow::datatypes::SchemaRef;
use arrow::row::{RowConverter, SortField};
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use twox_hash::XxHash3_64;

use super::Grouping;
use crate::convert::relabel;
use crate::engine::SPILL_BLOCK;
use crate::plan::batch_file::{BatchFile, BatchWriter};
use crate::plan::bounded::BATCH_BYTES;
use crate::plan::distinct::without_negative_zero;

const FILES: usize = 32;

pub(super) struct Overflow {
    context: Arc<TaskContext>,
    schema: SchemaRef,
    key_count: usize,
    keys: RowConverter,
    /// Seeds the hash, so that each deal parts the groups further.
    depth: u64,
    /// Batches wait here until each file's share is worth writing.
    pending: Vec<RecordBatch>,
    pending_bytes: usize,
    shares: Vec<Share>,
}

#[derive(Default)]
struct Share {
    /// Each a pending batch and a row of it.
    rows: Vec<(usize, usize)>,
    first_hash: Option<u64>,
    has_other_hashes: bool,
    writer: Option<BatchWriter>,
}

pub(super) struct Dealt {
    pub file: BatchFile,
    pub is_one_group: bool,
    pub depth: u64,
}

impl Overflow {
    /// About the memory that it takes.
    pub const BYTES: usize = FILES * SPILL_BLOCK + BATCH_BYTES;

    pub fn new(grouping: &Grouping, depth: u64, context: Arc<TaskContext>) -> Result<Self> {
        let keys = grouping.key_schema.fields().iter().map(|field| SortField::new(field.data_type().clone()));
        Ok(Self {
            context,
            schema: grouping.state_schema.clone(),
            key_count: grouping.keys.len(),
            keys: RowConverter::new(keys.collect())?,
            depth,
            pending: Vec::new(),
            pending_bytes: 0,
            shares: std::iter::repeat_with(Share::default).take(FILES).collect(),
        })
    }

    pub fn write(&mut self, states: RecordBatch) -> Result<()> {
        let states = relabel(&states, &self.schema)?;
        let keys: Vec<_> = states.columns()[..self.key_count].iter().cloned().map(without_negative_zero).collect();
        for (row, key) in self.keys.convert_columns(&keys)?.iter().enumerate() {
            let hash = XxHash3_64::oneshot_with_seed(self.depth, key.data());
            let share = &mut self.shares[hash as usize % FILES];
            share.rows.push((self.pending.len(), row));
            share.has_other_hashes |= *share.first_hash.get_or_insert(hash) != hash;
        }
        self.pending_bytes += get_record_batch_memory_size(&states);
        self.pending.push(states);
        if self.pending_bytes >= BATCH_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let pending: Vec<&RecordBatch> = self.pending.iter().collect();
        for share in self.shares.iter_mut().filter(|share| !share.rows.is_empty()) {
            let writer = match &mut share.writer {
                Some(writer) => writer,
                none => none.insert(BatchWriter::new(&self.context, self.schema.clone(), "groups")?),
            };
            for rows in share.rows.chunks(self.context.session_config().batch_size()) {
                writer.write(&interleave_record_batch(&pending, rows)?)?;
            }
            share.rows.clear();
        }
        self.pending.clear();
        self.pending_bytes = 0;
        Ok(())
    }

    pub fn finish(mut self) -> Result<Vec<Dealt>> {
        self.flush()?;
        let mut files = Vec::new();
        for share in self.shares {
            if let Some(writer) = share.writer {
                files.push(Dealt { file: writer.finish()?, is_one_group: !share.has_other_hashes, depth: self.depth });
            }
        }
        Ok(files)
    }
}
