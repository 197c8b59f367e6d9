//! The plan node that gives a frame a table's columns: matched by name, with nulls for those that it lacks.

use std::fmt;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, StructArray, new_null_array};
use arrow::datatypes::{DataType, FieldRef, Fields, SchemaRef};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::StreamExt;
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::{Batches, Transform};
use stepwell_spark_core::{Result, types};

use crate::schema::position;

#[derive(Serialize, Deserialize)]
pub(crate) struct Conform {
    #[serde(with = "stepwell_connector::wire::schema")]
    pub table: SchemaRef,
    /// For each of the table's columns, its position in the input.
    sources: Vec<Option<usize>>,
}

impl Conform {
    pub fn new(frame: &Fields, table: SchemaRef) -> Self {
        Self { sources: sources(frame, table.fields()), table }
    }

    fn batch(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let columns = gather(&self.sources, batch.columns(), self.table.fields(), batch.num_rows())?;
        Ok(RecordBatch::try_new(Arc::clone(&self.table), columns)?)
    }
}

fn sources(from: &Fields, to: &Fields) -> Vec<Option<usize>> {
    to.iter().map(|field| position(from, field.name())).collect()
}

fn gather(sources: &[Option<usize>], columns: &[ArrayRef], to: &Fields, rows: usize) -> Result<Vec<ArrayRef>> {
    let column = |(source, field): (&Option<usize>, &FieldRef)| match source.and_then(|index| columns.get(index)) {
        Some(column) => convert(column, field.data_type()),
        None => Ok(new_null_array(field.data_type(), rows)),
    };
    sources.iter().zip(to).map(column).collect()
}

fn convert(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    match (array.data_type(), to) {
        (from, _) if from == to => Ok(Arc::clone(array)),
        (DataType::Struct(from), DataType::Struct(to)) => {
            let children = gather(&sources(from, to), array.as_struct().columns(), to, array.len())?;
            Ok(Arc::new(StructArray::try_new_with_length(to.clone(), children, array.nulls().cloned(), array.len())?))
        }
        _ => match types::convert_children(array, to, &convert)? {
            Some(converted) => Ok(converted),
            None => types::conform(array, to),
        },
    }
}

impl fmt::Debug for Conform {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ConformToDeltaTable")
    }
}

impl Transform for Conform {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.table)
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        input.map(move |batch| Ok(self.batch(&batch?)?)).boxed()
    }
}
