//! The databases behind the connector seam.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::physical_plan::ExecutionPlan;
use serde::{Deserialize, Serialize};
use stepwell_connector::nodes::{Plan, SourceExec, TransformExec};
use stepwell_connector::{
    CallContext, Command, Connector, Destination, FormatNames, PendingWrite, Purpose, ReadRequest, Right, Table,
};
use stepwell_error::{Context, Result, bail};
use stepwell_spark_core::Zone;

use crate::commands::Connections;
use crate::database::{Database, find_url};
use crate::read::{DatabaseTable, ReadOptions, Scan};
use crate::write::{self, Spooler, WriteOptions};

#[derive(Default)]
pub struct JdbcConnector {
    connections: Connections,
}

/// This connector's plan nodes, as they travel.
#[derive(Serialize, Deserialize)]
enum Node {
    Scan(Box<Scan>),
    Spool(Box<Spooler>),
}

fn for_reading(given: &[(String, String)], zone: Zone) -> Result<(Database, ReadOptions)> {
    let (database, mut options) = Database::parse(given, zone)?;
    let for_reading = ReadOptions::take(&mut options)?;
    options.accept(WriteOptions::NAMES);
    options.refuse_the_rest(database.dialect().name())?;
    Ok((database, for_reading))
}

fn for_writing(given: &[(String, String)], zone: Zone) -> Result<(Database, WriteOptions)> {
    let (database, mut options) = Database::parse(given, zone)?;
    let for_writing = WriteOptions::take(&mut options, database.dialect())?;
    options.accept(ReadOptions::NAMES);
    options.refuse_the_rest(database.dialect().name())?;
    Ok((database, for_writing))
}

#[async_trait]
impl Connector for JdbcConnector {
    fn formats(&self) -> Vec<FormatNames> {
        let aliases = &["org.apache.spark.sql.jdbc", "org.apache.spark.sql.execution.datasources.jdbc"];
        vec![FormatNames { name: "jdbc", aliases }]
    }

    fn check(&self, _format: &str, purpose: Purpose, options: &[(String, String)]) -> Vec<String> {
        // Which options there are depends on the database.
        if find_url(options).is_none() {
            return Vec::new();
        }
        let problem = match purpose {
            Purpose::Read => for_reading(options, Zone::UTC).err(),
            Purpose::Write => for_writing(options, Zone::UTC).err(),
        };
        problem.into_iter().map(String::from).collect()
    }

    async fn read(&self, request: ReadRequest, context: &CallContext) -> Result<Table> {
        if !request.paths.is_empty() {
            bail!("the format jdbc takes no path; the option dbtable names the table");
        }
        let (mut database, options) = for_reading(&request.options, context.zone)?;
        database.refuse_memory()?;
        database.authorize(&context.access, Right::Read)?;
        let table = DatabaseTable::open(database, options, request.schema).await?;
        Ok(Table { provider: Arc::new(table), is_worth_sharing: false })
    }

    async fn write(
        &self,
        destination: Destination,
        schema: SchemaRef,
        context: &CallContext,
    ) -> Result<Option<Box<dyn PendingWrite>>> {
        if destination.path.is_some() {
            bail!("the format jdbc takes no path; the option dbtable names the table");
        }
        if !destination.partition_by.is_empty() {
            bail!(Unsupported: "partitionBy is not supported for a database");
        }
        let (mut database, options) = for_writing(&destination.options, context.zone)?;
        database.refuse_memory()?;
        database.authorize(&context.access, Right::Write)?;
        write::begin(database, options, destination.mode, schema, context).await
    }

    async fn command(&self, command: Command, context: &CallContext) -> Result<serde_json::Value> {
        self.connections.serve(command, context).await
    }

    fn encode(&self, node: &dyn ExecutionPlan) -> Result<Option<Vec<u8>>> {
        let node = if let Some(scan) = SourceExec::find::<Scan>(node) {
            Node::Scan(scan.clone().into())
        } else if let Some(spooler) = TransformExec::find::<Spooler>(node) {
            Node::Spool(spooler.clone().into())
        } else {
            return Ok(None);
        };
        serde_json::to_vec(&node).map(Some).cannot("send", "a database plan")
    }

    fn decode(&self, bytes: &[u8], inputs: &[Plan]) -> Result<Plan> {
        match (serde_json::from_slice(bytes).cannot("decode", "a database plan")?, inputs) {
            (Node::Scan(scan), []) => Ok(SourceExec::plan(Arc::new(*scan))),
            (Node::Spool(spooler), [input]) => Ok(TransformExec::plan(Arc::new(*spooler), input.clone())),
            _ => bail!(Bug: "a database plan has arrived with {} inputs", inputs.len()),
        }
    }

    fn abandon_writes(&self) {
        write::remove_spool_folders();
    }
}
