//! Files behind the connector seam.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::physical_plan::ExecutionPlan;
use object_store::ObjectStore;
use stepwell_connector::nodes::Plan;
use stepwell_connector::{
    CallContext, Connector, Destination, FormatNames, LineSurvey, PendingWrite, ReadRequest, Table,
};
use url::Url;

use crate::{Files, codec, formats, store};
use stepwell_error::Result;

pub struct FileConnector;

#[async_trait]
impl Connector for FileConnector {
    fn formats(&self) -> Vec<FormatNames> {
        formats::ALL.iter().map(|format| format.names()).collect()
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

    fn encode(&self, node: &dyn ExecutionPlan) -> Result<Option<Vec<u8>>> {
        codec::encode_plan(node)
    }

    fn decode(&self, bytes: &[u8], inputs: &[Plan]) -> Result<Plan> {
        codec::decode_plan(bytes, inputs)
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
    Files { settings: Arc::clone(&context.settings) }
}
