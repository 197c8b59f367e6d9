//! MongoDB behind the connector seam.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::physical_plan::ExecutionPlan;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::{Plan, SourceExec, TransformExec};
use stepwell_connector::{CallContext, Connector, Destination, FormatNames, PendingWrite, ReadRequest, Table};
use stepwell_error::{Context, Result, bail};

use crate::Collection;
use crate::encode::Encoder;
use crate::folder::{FolderWrite, PartWriter};
use crate::insert::Inserter;
use crate::options::{Options, Purpose};
use crate::read::{self, Scan};
use crate::stage::ServerWrite;

#[derive(Default)]
pub struct MongoConnector {
    /// A write to one of these may be reading it too.
    collections_read: Mutex<HashSet<String>>,
}

/// This connector's plan nodes, as they travel.
#[derive(Serialize, Deserialize)]
enum Node {
    Scan(Scan),
    Insert(Inserter),
    WriteParts(PartWriter),
}

#[async_trait]
impl Connector for MongoConnector {
    fn formats(&self) -> Vec<FormatNames> {
        let aliases = &["mongo", "com.mongodb.spark.sql", "com.mongodb.spark.sql.defaultsource"];
        vec![FormatNames { name: "mongodb", aliases }]
    }

    async fn read(&self, request: ReadRequest, context: &CallContext) -> Result<Table> {
        let mut options = Options::new(Purpose::Read, context, &request.options);
        let collection = options.collection(&context.access)?;
        self.collections_read.lock().insert(collection.name());
        let provider = read::open(collection, request.schema, options, context.zone).await?;
        Ok(Table { provider, is_worth_sharing: false })
    }

    async fn write(
        &self,
        destination: Destination,
        schema: SchemaRef,
        context: &CallContext,
    ) -> Result<Option<Box<dyn PendingWrite>>> {
        if !destination.partition_by.is_empty() {
            bail!(Unsupported: "partitionBy is not supported for MongoDB");
        }
        let mut options = Options::new(Purpose::Write, context, &destination.options);
        let collection = options.collection(&context.access)?;
        let names = schema.fields().iter().map(|field| field.name().clone()).collect();
        let encoder = Encoder::new(names, context.zone, options)?;
        let was_read = self.collections_read.lock().contains(&collection.name());
        match collection {
            Collection::File(path) => {
                let write = FolderWrite::begin(path, destination.mode, encoder)?;
                Ok(write.map(|write| Box::new(write) as _))
            }
            Collection::Server(server) => {
                let write = ServerWrite::new(server, destination.mode, encoder, was_read, context);
                match write.begin().await {
                    Ok(true) => Ok(Some(Box::new(write))),
                    Ok(false) => Ok(None),
                    Err(cause) => Err(Box::new(write).abort(cause).await),
                }
            }
        }
    }

    fn encode(&self, node: &dyn ExecutionPlan) -> Result<Option<Vec<u8>>> {
        let node = if let Some(scan) = SourceExec::find::<Scan>(node) {
            Node::Scan(scan.clone())
        } else if let Some(inserter) = TransformExec::find::<Inserter>(node) {
            Node::Insert(inserter.clone())
        } else if let Some(writer) = TransformExec::find::<PartWriter>(node) {
            Node::WriteParts(writer.clone())
        } else {
            return Ok(None);
        };
        serde_json::to_vec(&node).map(Some).cannot("send", "a MongoDB plan")
    }

    fn decode(&self, bytes: &[u8], inputs: &[Plan]) -> Result<Plan> {
        Ok(match (serde_json::from_slice(bytes).cannot("decode", "a MongoDB plan")?, inputs) {
            (Node::Scan(scan), []) => SourceExec::plan(Arc::new(scan)),
            (Node::Insert(inserter), [input]) => TransformExec::plan(Arc::new(inserter), input.clone()),
            (Node::WriteParts(writer), [input]) => TransformExec::plan(Arc::new(writer), input.clone()),
            _ => bail!(Bug: "a MongoDB plan has arrived with {} inputs", inputs.len()),
        })
    }
}
