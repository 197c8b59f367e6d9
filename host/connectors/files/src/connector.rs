//! Files behind the connector seam.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::physical_plan::ExecutionPlan;
use object_store::ObjectStore;
use stepwell_connector::nodes::Plan;
use stepwell_connector::{
    CallContext, Connector, Destination, FormatNames, LineSurvey, Options, PendingWrite, ReadRequest, Table,
};
use url::Url;

use crate::error::Result;
use crate::options::FormatName;
use crate::{Files, codec, store};

pub struct FileConnector;

#[async_trait]
impl Connector for FileConnector {
    fn formats(&self) -> Vec<FormatNames> {
        FormatName::ALL.map(FormatName::names).to_vec()
    }

    async fn read(&self, request: ReadRequest, context: &CallContext) -> Result<Table> {
        let ReadRequest { format, paths, schema, options } = request;
        let provider = files(context).read(&context.access, &format, &paths, schema, &options).await?;
        let is_parsed = matches!(FormatName::parse(&format)?, FormatName::Csv | FormatName::Json);
        let is_worth_sharing = is_parsed && !minds_malformed_rows(&provider.schema(), &options, context);
        Ok(Table { provider, is_worth_sharing })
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
        files(context).parse(&request.format, request.schema, &request.options)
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

/// Which rows are malformed depends on the columns that are read, so such a read cannot be shared.
fn minds_malformed_rows(schema: &SchemaRef, options: &[(String, String)], context: &CallContext) -> bool {
    let mut options = Options::new(options, &context.settings);
    let is_permissive = options.text("mode").is_none_or(|mode| mode.eq_ignore_ascii_case("permissive"));
    let names_column = options.text("columnNameOfCorruptRecord").is_some();
    let usual_column = options.setting("spark.sql.columnNameOfCorruptRecord").unwrap_or("_corrupt_record");
    !is_permissive || names_column || schema.column_with_name(usual_column).is_some()
}
