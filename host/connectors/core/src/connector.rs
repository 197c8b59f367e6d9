//! What a connector implements.

use std::sync::Arc;

use arrow::array::{Array, RecordBatch};
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::TableProvider;
use datafusion::physical_plan::ExecutionPlan;
use object_store::ObjectStore;
use stepwell_error::{Error, Result, bail};
use url::Url;

use crate::nodes::{Plan, Transform};
use crate::{CallContext, CheckpointStore, Command, Destination, Purpose, ReadRequest, StreamSink, StreamSource};

/// How steps ask for a format. All in lower case.
#[derive(Debug, Clone, Copy)]
pub struct FormatNames {
    /// The one that a connector sees in requests, and users in messages.
    pub name: &'static str,
    /// Others that Spark jobs use, such as class names.
    pub aliases: &'static [&'static str],
}

/// Where a connector keeps rows, which decides what the catalog does for a table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    /// A folder of files, whose columns only the catalog records.
    Files,
    /// A folder that records its own columns.
    FilesWithLog,
    /// A server, or whatever else the options name.
    Elsewhere,
}

/// Reads and writes one kind of system. It checks the caller's grants before it touches anything.
#[async_trait]
pub trait Connector: Send + Sync {
    fn formats(&self) -> Vec<FormatNames>;

    fn storage(&self) -> Storage {
        Storage::Elsewhere
    }

    /// What is certain to fail among the options, for `stepwell validate`. It connects nowhere, and takes an option
    /// that is absent as one that is not known yet.
    fn check(&self, _format: &str, _purpose: Purpose, _options: &[(String, String)]) -> Vec<String> {
        Vec::new()
    }

    /// Finds the schema, unless the request gives one. Rows are read when a plan runs.
    async fn read(&self, request: ReadRequest, context: &CallContext) -> Result<Table>;

    /// Checks all that can be checked before the job runs. `None` when the save mode leaves the target alone.
    async fn write(
        &self,
        destination: Destination,
        schema: SchemaRef,
        context: &CallContext,
    ) -> Result<Option<Box<dyn PendingWrite>>>;

    /// Opens a source to which rows keep being added.
    async fn stream(&self, request: ReadRequest, _context: &CallContext) -> Result<Box<dyn StreamSource>> {
        bail!(Unsupported: "the format {} cannot be read as a stream", request.format)
    }

    /// The sink for the stream whose checkpoint has the id `query`. With `None`, each batch is appended by `write`.
    async fn stream_sink(
        &self,
        _destination: &Destination,
        _schema: SchemaRef,
        _query: &str,
        _context: &CallContext,
    ) -> Result<Option<Box<dyn StreamSink>>> {
        Ok(None)
    }

    /// The options with which `write` passes over a stream's batch that it has committed before.
    fn batch_options(&self, _query: &str, _batch: u64) -> Vec<(String, String)> {
        Vec::new()
    }

    /// Opens and locks the checkpoint in the folder `path`. `None` from a connector that keeps no files.
    fn checkpoint(
        &self,
        _path: &str,
        _options: &[(String, String)],
        _context: &CallContext,
    ) -> Option<Result<Box<dyn CheckpointStore>>> {
        None
    }

    /// Runs in the driver. One that changes something notes it in the [`journal`](crate::journal).
    async fn command(&self, command: Command, _context: &CallContext) -> Result<serde_json::Value> {
        bail!(Unsupported: "the format {} has no command `{}`", command.format, command.name)
    }

    /// One of this connector's plan nodes as bytes, for a cluster's executors. `None` for any other node.
    fn encode(&self, node: &dyn ExecutionPlan) -> Result<Option<Vec<u8>>>;

    fn decode(&self, bytes: &[u8], inputs: &[Plan]) -> Result<Plan>;

    /// Prepares to read a column of strings as lines of the format. The request has no paths.
    fn parse_lines(&self, request: ReadRequest, _context: &CallContext) -> Result<Box<dyn LineSurvey>> {
        bail!(Unsupported: "strings cannot be parsed as {}", request.format)
    }

    /// The store at `url`, if this connector's plans have DataFusion's own readers look there.
    fn object_store(&self, _url: &Url) -> Result<Option<Arc<dyn ObjectStore>>> {
        Ok(None)
    }

    /// Removes what this process has staged, after any commit that is under way. The process is about to exit.
    fn abandon_writes(&self) {}
}

/// What a read gives.
pub struct Table {
    pub provider: Arc<dyn TableProvider>,
    /// Whether jobs that read it at the same time should share one pass. That pays when parsing is the cost, and is
    /// right only if the rows are the same whichever columns are read.
    pub is_worth_sharing: bool,
}

/// A write that has begun. The engine runs its `plan`, and then calls `commit` or, if the job fails, `abort`.
#[async_trait]
pub trait PendingWrite: Send + Sync {
    /// For messages and reports, so it holds no secret.
    fn target(&self) -> String;

    /// Puts the writer on `input`. The rows of the result are receipts, which say what each task wrote.
    ///
    /// This is called for each attempt at the job, and a cluster may run a task twice. Only the attempts whose
    /// receipts reach `commit` may count.
    fn plan(&self, input: Plan) -> Result<Plan>;

    /// After a failed attempt: whether the job can run again without doubling anything.
    fn may_repeat(&self) -> bool {
        true
    }

    /// Whether this write keeps an entry of its own in the [`journal`](crate::journal). If not, the engine keeps
    /// one, which has to assume that rows may show from the moment that the plan runs.
    fn keeps_journal(&self) -> bool {
        false
    }

    /// Makes the rows visible, and gives their number. An error says what became of the target. The engine waits for
    /// this even when the run is cancelled.
    async fn commit(self: Box<Self>, receipts: Vec<RecordBatch>) -> Result<u64>;

    /// Removes what was staged, and adds to `cause` what became of the target.
    async fn abort(self: Box<Self>, cause: Error) -> Error;
}

/// Finds the header and the schema of lines: `observe` them in order while it `wants_more`, and then `finish`.
pub trait LineSurvey {
    fn wants_more(&self) -> bool;

    fn observe(&mut self, lines: &dyn Array) -> Result<()>;

    /// Gives the parser.
    fn finish(self: Box<Self>) -> Result<Arc<dyn Transform>>;
}
