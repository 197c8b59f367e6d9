//! Delta Lake behind the connector seam.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::physical_plan::ExecutionPlan;
use stepwell_connector::nodes::{Plan, TransformExec};
use stepwell_connector::{
    CallContext, Command, Connector, Destination, FormatNames, Options, PendingWrite, Purpose, ReadRequest, Storage,
    Table,
};
use stepwell_error::{Context, Result, bail};

use crate::read::{self, ReadOptions};
use crate::write::{Conform, DeltaWrite, OvertakenRewrites, WriteOptions};

#[derive(Default)]
pub struct DeltaConnector {
    overtaken: OvertakenRewrites,
}

#[async_trait]
impl Connector for DeltaConnector {
    fn formats(&self) -> Vec<FormatNames> {
        vec![FormatNames { name: "delta", aliases: &["org.apache.spark.sql.delta.sources.deltadatasource"] }]
    }

    fn storage(&self) -> Storage {
        Storage::FilesWithLog
    }

    fn check(&self, _: &str, purpose: Purpose, options: &[(String, String)]) -> Vec<String> {
        let mut options = Options::new(options, &Default::default());
        let problem = match purpose {
            Purpose::Read => ReadOptions::take(&mut options).err(),
            Purpose::Write => WriteOptions::take(&mut options).err(),
        };
        problem.into_iter().map(String::from).collect()
    }

    async fn read(&self, request: ReadRequest, context: &CallContext) -> Result<Table> {
        Ok(read::open(request, context).await?.into_table())
    }

    async fn write(
        &self,
        destination: Destination,
        schema: SchemaRef,
        context: &CallContext,
    ) -> Result<Option<Box<dyn PendingWrite>>> {
        let write = DeltaWrite::begin(destination, &schema, context, &self.overtaken).await?;
        Ok(write.map(|write| Box::new(write) as _))
    }

    fn batch_options(&self, query: &str, batch: u64) -> Vec<(String, String)> {
        vec![("txnAppId".into(), query.into()), ("txnVersion".into(), batch.to_string())]
    }

    async fn command(&self, command: Command, context: &CallContext) -> Result<serde_json::Value> {
        crate::commands::run(command, context, &self.overtaken).await
    }

    /// The scans and the writers in a table's plans are those of the files connector.
    fn encode(&self, node: &dyn ExecutionPlan) -> Result<Option<Vec<u8>>> {
        TransformExec::find::<Conform>(node).map(serde_json::to_vec).transpose().cannot("send", "a Delta write")
    }

    fn decode(&self, bytes: &[u8], inputs: &[Plan]) -> Result<Plan> {
        let conform: Conform = serde_json::from_slice(bytes).cannot("decode", "a Delta write")?;
        let [input] = inputs else { bail!(Bug: "a Delta write has arrived with {} inputs", inputs.len()) };
        Ok(TransformExec::plan(Arc::new(conform), Arc::clone(input)))
    }
}
