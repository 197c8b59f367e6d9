//! Gathers batches into row groups, whose statistics are true for every reader.

use arrow::array::{Array, ArrayRef, AsArray, make_array};
use arrow::datatypes::{DataType, Float32Type, Float64Type, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves};
use parquet::errors::Result;
use parquet::file::writer::SerializedFileWriter;

use crate::format::Sink;

/// How a footer's `created_by` starts. It vouches for the bounds of floats, as a key that other programs copy cannot.
pub(super) const WRITER_NAME: &str = "stepwell version";

const MAX_ROWS: usize = 1 << 20;

pub(super) struct RowGroupWriter {
    file: SerializedFileWriter<Sink>,
    factory: ArrowRowGroupWriterFactory,
    schema: SchemaRef,
    max_bytes: usize,
    /// The leaf columns of the row group in the making, if there is one.
    leaves: Vec<Leaf>,
    rows: usize,
}

struct Leaf {
    writer: ArrowColumnWriter,
    has_nan: bool,
}

impl RowGroupWriter {
    pub fn new(unused: ArrowWriter<Sink>, schema: SchemaRef, max_bytes: usize) -> Result<Self> {
        let (file, factory) = unused.into_serialized_writer()?;
        Ok(Self { file, factory, schema, max_bytes, leaves: Vec::new(), rows: 0 })
    }

    pub fn write(&mut self, columns: &[ArrayRef]) -> Result<()> {
        let rows = columns.first().map_or(0, |column| column.len());
        if rows == 0 {
            return Ok(());
        }
        if self.rows == 0 {
            let writers = self.factory.create_column_writers(self.file.flushed_row_groups().len())?;
            self.leaves = writers.into_iter().map(|writer| Leaf { writer, has_nan: false }).collect();
        }
        let mut leaves = self.leaves.iter_mut();
        for (field, column) in self.schema.fields().iter().zip(columns) {
            let has_nan = has_nan(column);
            for (values, leaf) in compute_leaves(field, column)?.iter().zip(&mut leaves) {
                leaf.writer.write(values)?;
                leaf.has_nan |= has_nan;
            }
        }
        self.rows += rows;
        let bytes: usize = self.leaves.iter().map(|leaf| leaf.writer.get_estimated_total_bytes()).sum();
        if self.rows >= MAX_ROWS || bytes >= self.max_bytes { self.end_row_group() } else { Ok(()) }
    }

    pub fn end_row_group(&mut self) -> Result<()> {
        if std::mem::take(&mut self.rows) == 0 {
            return Ok(());
        }
        let mut group = self.file.next_row_group()?;
        for leaf in self.leaves.drain(..) {
            let mut chunk = leaf.writer.close()?;
            // Arrow leaves NaN out of the bounds, so Spark would skip it when it looks for `x > 100`.
            if leaf.has_nan {
                let closed = chunk.close_mut();
                closed.metadata = closed.metadata.clone().into_builder().clear_statistics().build()?;
                closed.column_index = None;
            }
            chunk.append_to_row_group(&mut group)?;
        }
        group.close().map(drop)
    }

    pub fn finish(mut self) -> Result<Sink> {
        self.end_row_group()?;
        self.file.into_inner()
    }
}

fn has_nan(column: &dyn Array) -> bool {
    match column.data_type() {
        DataType::Float32 => column.as_primitive::<Float32Type>().values().iter().any(|value| value.is_nan()),
        DataType::Float64 => column.as_primitive::<Float64Type>().values().iter().any(|value| value.is_nan()),
        _ => column.to_data().child_data().iter().any(|child| has_nan(&make_array(child.clone()))),
    }
}
