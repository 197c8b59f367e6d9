//! Kafka behind the connector seam.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::physical_plan::ExecutionPlan;
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::{Plan, SourceExec, TransformExec};
use stepwell_connector::{
    CallContext, Connector, Destination, FormatNames, PendingWrite, Purpose, ReadRequest, StreamSource, Table,
};
use stepwell_error::{Context, Result, bail};

use crate::read::{self, ReadOptions, Scan};
use crate::settings;
use crate::write::{self, KafkaWrite, Producer};

pub struct KafkaConnector;

/// This connector's plan nodes, as they travel.
#[derive(Serialize, Deserialize)]
enum Node {
    Scan(Scan),
    Produce(Producer),
}

#[async_trait]
impl Connector for KafkaConnector {
    fn formats(&self) -> Vec<FormatNames> {
        vec![FormatNames { name: "kafka", aliases: &["org.apache.spark.sql.kafka010.kafkasourceprovider"] }]
    }

    fn check(&self, _: &str, purpose: Purpose, options: &[(String, String)]) -> Vec<String> {
        let checked = settings::split(options, purpose).and_then(|(_, mut options)| match purpose {
            Purpose::Read => ReadOptions::take(&mut options).map(drop),
            Purpose::Write => write::take_topic(&mut options).map(drop),
        });
        checked.err().map(String::from).into_iter().collect()
    }

    async fn read(&self, request: ReadRequest, context: &CallContext) -> Result<Table> {
        read::batch(&request, context).await
    }

    async fn write(
        &self,
        destination: Destination,
        schema: SchemaRef,
        context: &CallContext,
    ) -> Result<Option<Box<dyn PendingWrite>>> {
        Ok(Some(Box::new(KafkaWrite::begin(&destination, &schema, context).await?)))
    }

    async fn stream(&self, request: ReadRequest, context: &CallContext) -> Result<Box<dyn StreamSource>> {
        Ok(Box::new(read::stream(&request, context)?))
    }

    fn encode(&self, node: &dyn ExecutionPlan) -> Result<Option<Vec<u8>>> {
        let node = if let Some(scan) = SourceExec::find::<Scan>(node) {
            Node::Scan(scan.clone())
        } else if let Some(producer) = TransformExec::find::<Producer>(node) {
            Node::Produce(producer.clone())
        } else {
            return Ok(None);
        };
        serde_json::to_vec(&node).map(Some).cannot("send", "a Kafka plan")
    }

    fn decode(&self, bytes: &[u8], inputs: &[Plan]) -> Result<Plan> {
        Ok(match (serde_json::from_slice(bytes).cannot("decode", "a Kafka plan")?, inputs) {
            (Node::Scan(scan), []) => SourceExec::plan(Arc::new(scan)),
            (Node::Produce(producer), [input]) => TransformExec::plan(Arc::new(producer), input.clone()),
            _ => bail!(Bug: "a Kafka plan has arrived with {} inputs", inputs.len()),
        })
    }
}
