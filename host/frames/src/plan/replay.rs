//! Lets an operator that runs short of memory hand its rows over to one of DataFusion's.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::empty::EmptyExec;
use futures::{StreamExt, stream};
use parking_lot::Mutex;

use super::{Batches, Plan, Transform, TransformExec};

/// A plan whose first partition gives `rows`, once, and claims the order that `origin` has.
pub(super) fn replay(origin: &Plan, rows: Batches) -> Plan {
    let replay = Replay { schema: origin.schema(), rows: Mutex::new(Some(rows)) };
    TransformExec::in_place_of(origin, Arc::new(replay), Arc::new(EmptyExec::new(origin.schema())))
}

struct Replay {
    schema: SchemaRef,
    rows: Mutex<Option<Batches>>,
}

impl fmt::Debug for Replay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Replay")
    }
}

impl Transform for Replay {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn apply(self: Arc<Self>, _: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        stream::iter(self.rows.lock().take()).flatten().boxed()
    }
}
