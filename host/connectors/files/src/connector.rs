//! Files behind the connector seam.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::physical_plan::ExecutionPlan;
use object_store::ObjectStore;
use stepwell_connector::nodes::Plan;
use stepwell_connector::{
    CallContext, Command, Connector, Destination, FormatNames, LineSurvey, PendingWrite, ReadRequest, Storage, Table,
};
use stepwell_connector::{CheckpointStore, Options, Purpose, Settings, StreamSink, StreamSource};
use url::Url;

use crate::{Files, codec, formats, read, store, write};
use stepwell_error::Result;

pub struct FileConnector;

#[async_trait]
impl Connector for FileConnector {
    fn formats(&self) -> Vec<FormatNames> {
        formats::ALL.iter().map(|format| format.names()).collect()
    }

    fn storage(&self) -> Storage {
        Storage::Files
    }

    async fn read(&self, request: ReadRequest, context: &CallContext) -> Result<Table> {
        files(context).read(&context.access, request).await
    }

    async fn write(
        &self,
        destination: Destination,
        schema: SchemaRef,
        context: &CallContext,
    ) -> Result<Option<Box<dyn PendingWrite>>> {
        let write = files(context).begin_write(&context.access, schema, &destination).await?;
        Ok(write.map(|write| Box::new(write) as _))
    }

    fn check(&self, format: &str, purpose: Purpose, options: &[(String, String)]) -> Vec<String> {
        let options = &mut Options::new(options, &Settings::default());
        let outcome = formats::named(format).and_then(|format| match purpose {
            Purpose::Read => read::check_options(format, options),
            Purpose::Write => write::check_options(format, options),
        });
        outcome.err().map(String::from).into_iter().collect()
    }

    async fn command(&self, command: Command, context: &CallContext) -> Result<serde_json::Value> {
        files(context).command(&context.access, command).await
    }

    fn encode(&self, node: &dyn ExecutionPlan) -> Result<Option<Vec<u8>>> {
        codec::encode_plan(node)
    }

    fn decode(&self, bytes: &[u8], inputs: &[Plan]) -> Result<Plan> {
        codec::decode_plan(bytes, inputs)
    }

    async fn stream(&self, request: ReadRequest, context: &CallContext) -> Result<Box<dyn StreamSource>> {
        Ok(Box::new(files(context).open_source(&context.access, request).await?))
    }

    async fn stream_sink(
        &self,
        destination: &Destination,
        schema: SchemaRef,
        query: &str,
        context: &CallContext,
    ) -> Result<Option<Box<dyn StreamSink>>> {
        Ok(Some(Box::new(files(context).open_sink(&context.access, schema, destination, query).await?)))
    }

    fn checkpoint(
        &self,
        path: &str,
        options: &[(String, String)],
        context: &CallContext,
    ) -> Option<Result<Box<dyn CheckpointStore>>> {
        Some(store::open_checkpoint(path, options, context))
    }

    fn parse_lines(&self, request: ReadRequest, context: &CallContext) -> Result<Box<dyn LineSurvey>> {
        files(context).parse_lines(request)
    }

    fn object_store(&self, url: &Url) -> Result<Option<Arc<dyn ObjectStore>>> {
        Ok(store::object_store(url))
    }

    fn abandon_writes(&self) {
        store::abandon_writes();
    }
}

fn files(context: &CallContext) -> Files {
    Files::new(Arc::clone(&context.settings))
}
