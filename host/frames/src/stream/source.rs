//! The frame of a source that grows.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{self, TableProvider};
use datafusion::datasource::TableType;
use datafusion::logical_expr::Expr;
use parking_lot::Mutex;
use stepwell_connector::{Access, ReadRequest, StreamSource};

use crate::plan::{Plan, unique_names};
use crate::{Caller, Frame, Result, Session};

/// What it takes to open a source, as each query does for itself.
pub(super) struct Stream {
    pub request: ReadRequest,
    /// That of the step that asked for it.
    access: Access,
    pub schema: SchemaRef,
    /// The one that gave the schema, for the first query.
    opened: Mutex<Option<Box<dyn StreamSource>>>,
}

impl Stream {
    pub fn open(&self, session: &Session) -> Result<Box<dyn StreamSource>> {
        let opened = self.opened.lock().take();
        opened.map_or_else(|| session.open_source(&self.request, &self.access), Ok)
    }
}

/// Stands for a stream in a plan.
pub(super) struct StreamTable(pub Arc<Stream>);

impl fmt::Debug for StreamTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Stream({})", self.0.request.format)
    }
}

#[async_trait]
impl TableProvider for StreamTable {
    fn schema(&self) -> SchemaRef {
        unique_names(&self.0.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn catalog::Session,
        _: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> datafusion::common::Result<Plan> {
        Err(super::stateless::needs_query("reading rows").into())
    }
}

impl Session {
    pub fn read_stream(
        &self,
        caller: &Caller,
        format: &str,
        paths: &[String],
        schema: Option<&str>,
        options: &[(String, String)],
    ) -> Result<Frame> {
        let (_, request) = self.request(format, paths, schema, options)?;
        let source = self.open_source(&request, &caller.access)?;
        let (schema, access) = (source.schema(), caller.access.clone());
        self.shared.streams.begin_use();
        let stream = Stream { request, access, schema: schema.clone(), opened: Mutex::new(Some(source)) };
        self.frame_of(Arc::new(StreamTable(Arc::new(stream))), &schema)
    }

    fn open_source(&self, request: &ReadRequest, access: &Access) -> Result<Box<dyn StreamSource>> {
        let (connector, _) = self.connectors().find(&request.format)?;
        self.shared.engine.wait(connector.stream(request.clone(), &self.call_context(access.clone())))
    }
}
