//! MongoDB behind the connector seam.

use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::physical_plan::ExecutionPlan;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::{Plan, SourceExec, TransformExec};
use stepwell_connector::{
    CallContext, Connector, Destination, FormatNames, PendingWrite, ReadRequest, Right, SaveMode, Table,
};
use stepwell_error::{Context, Result, bail};

use crate::folder::{FolderWrite, PartWriter};
use crate::history::{History, PastRead};
use crate::options::WriteRules;
use crate::read::Scan;
use crate::server::insert::Inserter;
use crate::server::write::ServerWrite;
use crate::stored_ids::StoredIds;
use crate::values::encode::Encoder;
use crate::{Collection, options};

#[derive(Default)]
pub struct MongoConnector {
    history: Mutex<History>,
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
        let mut options = options::gather(Right::Read, context, &request.options);
        let collection = options::collection(&mut options, Right::Read, &context.access)?;
        let (scan, findings) = Scan::open(collection, request.schema, options, context.zone).await?;
        self.history.lock().add(scan.for_history(findings.turned_to_text)?, findings.specials);
        Ok(Table { provider: Arc::new(scan), is_worth_sharing: false })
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
        let mut options = options::gather(Right::Write, context, &destination.options);
        let collection = options::collection(&mut options, Right::Write, &context.access)?;
        let (history, mode) = (self.history.lock().clone(), destination.mode);
        let mut encoder = Encoder::new(&schema, context.zone, &history.specials, &mut options)?;
        let rules = WriteRules::take(&mut options, &schema)?;
        options.refuse_the_rest("MongoDB")?;

        let reads = history.reads_of(&collection).await?;
        let is_missing = matches!(&collection, Collection::File(path) if !path.exists());
        if matches!(mode, SaveMode::Append | SaveMode::Overwrite) && !is_missing {
            warn_of_lost_types(&reads, &schema, &collection);
            if let Ok(id) = schema.field_with_name("_id")
                && let Some(read) = reads.iter().rfind(|read| read.id_type.as_ref() == Some(id.data_type()))
            {
                let found = StoredIds::find(&collection, id.data_type(), read.is_canonical, context.zone, &encoder);
                encoder.stored_ids = found.await?;
            }
        }
        match collection {
            Collection::File(path) => {
                let write = FolderWrite::begin(path, mode, encoder, rules)?;
                Ok(write.map(|write| Box::new(write) as _))
            }
            Collection::Server(server) => {
                let write = ServerWrite::begin(server, mode, encoder, rules, !reads.is_empty(), context).await?;
                Ok(write.map(|write| Box::new(write) as _))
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

/// A column of strings does not tell whether the job meant them, so they are written as they are.
fn warn_of_lost_types(reads: &[PastRead], schema: &Schema, target: &Collection) {
    let is_lossy = |name: &String| reads.iter().any(|read| !read.is_canonical && read.turned_to_text.contains(name));
    for name in schema.fields().iter().map(|field| field.name()).filter(|name| *name != "_id" && is_lossy(name)) {
        tracing::warn!(
            "`{name}` of {} has values that no one type holds, which were read as strings and are written as strings; \
             to keep them, read with outputExtendedJson=true and write with convertJson=objectOrArrayOnly",
            target.name()
        );
    }
}
