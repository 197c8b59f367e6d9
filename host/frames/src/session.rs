//! One application's engine and views.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::catalog::TableProvider;
use parking_lot::Mutex;
use stepwell_connector::{Access, CallContext, Command, Connector, LineSurvey, ReadRequest, Registry, Table};
use stepwell_error::bail;
use stepwell_spark::{Catalog, Statement, Syntax};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::catalog::{Names, Scope};
use crate::convert::{Zone, parse_schema, relabel};
use crate::engine::{Engine, guarded};
use crate::plan::{Rows, SharedTable, relation_of, unique_names};
use crate::stream::Streams;
use crate::tables::Tables;
use crate::{Caller, Cluster, Error, Frame, KernelProvider, Result, Settings, Written};

/// Parses without resolving any name.
pub fn check_syntax(text: &str, syntax: Syntax) -> Result<()> {
    guarded(|| Ok(stepwell_spark::check_syntax(text, syntax)?))
}

#[derive(Clone)]
pub struct Session {
    pub(crate) shared: Arc<Shared>,
}

pub(crate) struct Shared {
    pub engine: Arc<Engine>,
    pub spark: stepwell_spark::Settings,
    pub names: Names,
    pub tables: Tables,
    pub written: Mutex<Vec<Written>>,
    /// The bytes that caches hold in memory.
    pub cached: Arc<AtomicUsize>,
    pub zone: Zone,
    pub streams: Streams,
    pub kernels: Arc<dyn KernelProvider>,
    pub unnamed_functions: AtomicUsize,
    settings: Settings,
    /// As connectors see it, with the Hadoop options that steps have set.
    spark_conf: Mutex<stepwell_connector::Settings>,
}

impl Session {
    /// For the threads of the runtime, and for those that call a session: plans are walked by recursion.
    pub const STACK_SIZE: usize = 64 << 20;

    /// The least that the runtime must allow: the kernel of each partition may wait for its input on a thread.
    pub const BLOCKING_THREADS: usize = 1 << 16;

    /// `runtime` must be multi-threaded, with its timers and sockets on.
    pub fn new(
        settings: Settings,
        runtime: Handle,
        cancel: CancellationToken,
        kernels: Arc<dyn KernelProvider>,
        connectors: Registry,
    ) -> Result<Self> {
        settings.check()?;
        let spark = stepwell_spark::Settings::from_options(settings.spark_conf.iter().cloned())
            .map_err(|error| Error::new(format!("sparkConf: {error}")))?;
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let engine = Engine {
            threads: settings.threads.filter(|&threads| threads > 0).unwrap_or_else(cores),
            memory_limit: settings.memory_limit,
            spill_directory: settings
                .option("spark.local.dir")
                .and_then(|all| all.split(',').next())
                .map(PathBuf::from),
            connectors,
            runtime,
            cancel,
            cluster: Default::default(),
            losses: Default::default(),
            state: Default::default(),
        };
        let shared = Shared {
            engine: Arc::new(engine),
            spark_conf: Mutex::new(Arc::new(settings.spark_conf.iter().cloned().collect())),
            zone: spark.time_zone(),
            spark,
            settings,
            kernels,
            names: Names::default(),
            tables: Tables::default(),
            written: Mutex::default(),
            cached: Arc::default(),
            streams: Streams::default(),
            unnamed_functions: AtomicUsize::new(0),
        };
        Ok(Self { shared: Arc::new(shared) })
    }

    /// Sends every later job to the cluster that `connect` reaches.
    pub fn use_cluster(&self, connect: impl Future<Output = Result<Arc<dyn Cluster>>>) -> Result<()> {
        let engine = &self.shared.engine;
        engine.cluster.set(engine.wait(connect)?).map_err(|_| Error::new("the session already has a cluster"))
    }

    /// Drops the views, and frees what a cluster keeps for this session. Call it before the process exits.
    pub fn close(&self) {
        self.shared.names.views.write().clear();
        self.shared.tables.clear();
        let engine = &self.shared.engine;
        if let Some(cluster) = engine.cluster.get() {
            engine.runtime.block_on(cluster.close());
        }
    }

    pub fn zone(&self) -> &Zone {
        &self.shared.zone
    }

    /// A `spark.sql.*` or `spark.app.*` option. Others may hold credentials.
    pub fn setting(&self, name: &str) -> Option<String> {
        if name == "spark.sql.session.timeZone" {
            return Some(self.shared.spark.time_zone_name().to_owned());
        }
        self.shared.settings.option(name).filter(|_| Settings::is_public(name)).map(str::to_owned)
    }

    /// All options, credentials too, so it is for connectors and never for a guest.
    pub fn spark_conf(&self) -> stepwell_connector::Settings {
        Arc::clone(&self.shared.spark_conf.lock())
    }

    /// Sets or removes one of Hadoop's options for every later read and write. Frames that exist keep what they had.
    pub fn set_hadoop_option(&self, caller: &Caller, name: &str, value: Option<String>) -> Result<()> {
        // An endpoint or a host key that one step sets would get the credentials of the next.
        if !caller.access.is_everything() {
            let package = &caller.package;
            bail!(Denied: "package {package} may not set {name} for other steps; give it with the one read or write");
        }
        let mut spark_conf = self.shared.spark_conf.lock();
        let spark_conf = Arc::make_mut(&mut spark_conf);
        let full_name = format!("spark.hadoop.{name}");
        spark_conf.remove(&full_name);
        // `sparkConf` may also give it without the prefix, which must not take out an option of Spark's own.
        if !name.starts_with("spark.") {
            spark_conf.remove(name);
        }
        spark_conf.extend(value.map(|value| (full_name, value)));
        Ok(())
    }

    /// Every write that was committed, in the order in which they ended.
    pub fn written(&self) -> Vec<Written> {
        self.shared.written.lock().clone()
    }

    /// Streams write without end, so with them the writes to one target are summed up.
    pub(crate) fn note_write(&self, write: Written) {
        let mut written = self.shared.written.lock();
        let is_same = |earlier: &&mut Written| earlier.format == write.format && earlier.target == write.target;
        match self.shared.streams.is_in_use().then(|| written.iter_mut().rfind(is_same)).flatten() {
            Some(earlier) => earlier.rows += write.rows,
            None => written.push(write),
        }
    }

    pub fn read(
        &self,
        caller: &Caller,
        format: &str,
        paths: &[String],
        schema: Option<&str>,
        options: &[(String, String)],
    ) -> Result<Frame> {
        let (connector, request) = self.request(format, paths, schema, options)?;
        let context = self.call_context(caller.access.clone());
        let table = self.shared.engine.wait(connector.read(request, &context))?;
        let Table { mut provider, is_worth_sharing } = table.with_file_metadata();
        if is_worth_sharing {
            let bytes = provider.statistics().and_then(|known| known.total_byte_size.get_value().copied());
            provider = SharedTable::wrap(provider, bytes.unwrap_or(0));
        }
        self.frame_of(provider.clone(), &provider.schema())
    }

    /// See [`Connector::command`].
    pub fn command(&self, caller: &Caller, mut command: Command) -> Result<serde_json::Value> {
        let (connector, format) = self.connectors().find(&command.format)?;
        command.format = format.to_owned();
        self.shared.engine.wait(connector.command(command, &self.call_context(caller.access.clone())))
    }

    pub(crate) fn survey_lines(
        &self,
        format: &str,
        schema: Option<&str>,
        options: &[(String, String)],
    ) -> Result<Box<dyn LineSurvey>> {
        let (connector, request) = self.request(format, &[], schema, options)?;
        // The lines are in a frame already, so the parser needs no grant.
        connector.parse_lines(request, &self.call_context(Access::nothing("")))
    }

    pub(crate) fn request(
        &self,
        format: &str,
        paths: &[String],
        schema: Option<&str>,
        options: &[(String, String)],
    ) -> Result<(&dyn Connector, ReadRequest)> {
        let schema = schema.map(parse_schema).transpose()?;
        let (connector, format) = self.connectors().find(format)?;
        Ok((connector, ReadRequest { format: format.into(), paths: paths.into(), schema, options: options.into() }))
    }

    pub fn connectors(&self) -> &Registry {
        &self.shared.engine.connectors
    }

    pub(crate) fn call_context(&self, access: Access) -> CallContext {
        let Shared { engine, zone, .. } = &*self.shared;
        let (on_cluster, cancel) = (engine.cluster.get().is_some(), engine.cancel.clone());
        CallContext { access, settings: self.spark_conf(), zone: *zone, on_cluster, cancel }
    }

    /// `batches` have the types of `schema`, which are the host's own.
    pub fn from_batches(&self, schema: SchemaRef, batches: Vec<RecordBatch>) -> Result<Frame> {
        let unique = unique_names(&schema);
        let batches = batches.iter().map(|batch| relabel(batch, &unique)).collect::<Result<_>>()?;
        let fields = unique.fields().iter().zip(schema.fields());
        let fields = fields.map(|(field, declared)| field.as_ref().clone().with_nullable(declared.is_nullable()));
        self.frame_of(Arc::new(Rows { schema: Arc::new(Schema::new(fields.collect::<Vec<_>>())), batches }), &schema)
    }

    pub(crate) fn frame_of(&self, table: Arc<dyn TableProvider>, names: &Schema) -> Result<Frame> {
        guarded(|| Ok(Frame::new(self, relation_of(table, names)?)))
    }

    /// Each of `tables` is a view for this query alone. A statement that is not a query gives a frame with no columns.
    pub fn sql(&self, caller: &Caller, query: &str, tables: &[(String, Frame)]) -> Result<Frame> {
        let scope = Scope { session: self, caller: Some(caller), tables };
        let exists = |name: &str| Ok::<_, Error>(self.shared.names.view(caller, name)?.is_some());
        match guarded(|| Ok(stepwell_spark::sql(query, &scope)?))? {
            Statement::Query(relation) => return Frame::new(self, relation).stateless(),
            Statement::CreateView { name, relation, replace, if_not_exists, source } => {
                if replace || !exists(&name)? {
                    Frame::new(self, relation).create_view(caller, &name)?;
                    if let Some(view) = self.shared.names.views.write().get_mut(&name.to_lowercase()) {
                        view.source = source;
                    }
                } else if !if_not_exists {
                    bail!("the view `{name}` already exists; use CREATE OR REPLACE");
                }
            }
            Statement::Table(statement) => {
                if let Some(rows) = self.run_table_statement(caller, statement)? {
                    return Ok(rows);
                }
            }
            Statement::Drop { name, if_exists, only_view } => {
                if !self.drop_view(caller, &name)? && !self.drop_table(caller, &name, only_view)? && !if_exists {
                    return Err(self.no_such_view(caller, &name));
                }
            }
            Statement::Cache { name, relation } => {
                if let Some(relation) = relation {
                    if exists(&name)? {
                        bail!("the view `{name}` already exists");
                    }
                    Frame::new(self, relation).create_view(caller, &name)?;
                }
                self.view(caller, &name)?.set_cached(true)?;
            }
            Statement::Uncache { name, if_exists } => {
                if !if_exists || self.table_info(caller, &name)?.is_some() {
                    self.view(caller, &name)?.set_cached(false)?;
                }
            }
        }
        self.from_batches(Arc::new(Schema::empty()), Vec::new())
    }

    /// A table's rows, or a view's own frame: caching that caches the view.
    pub fn view(&self, caller: &Caller, name: &str) -> Result<Frame> {
        self.find_table(caller, name)?.ok_or_else(|| self.no_such_view(caller, name))
    }

    pub(crate) fn no_such_view(&self, caller: &Caller, name: &str) -> Error {
        let distance = |view: &String| strsim::damerau_levenshtein(&view.to_lowercase(), &name.to_lowercase());
        match self.view_and_table_names(caller).into_iter().min_by_key(distance) {
            Some(nearest) => Error::new(format!("there is no view `{name}`; the nearest is `{nearest}`")),
            None => Error::new(format!("there is no view `{name}`")),
        }
    }

    /// Those that the caller may read.
    pub fn view_names(&self, caller: &Caller) -> Vec<String> {
        self.shared.names.view_names(caller)
    }

    /// The SQL functions that the caller can call: Spark's, and those of packages.
    pub fn function_names(&self, caller: &Caller) -> Vec<String> {
        let scope = Scope { session: self, caller: Some(caller), tables: &[] };
        stepwell_spark::supported_functions().map(str::to_owned).chain(scope.function_names()).collect()
    }

    /// Each function that `text` calls and that does not exist yet, with a message that says so.
    pub fn unknown_functions(&self, caller: &Caller, text: &str, syntax: Syntax) -> Vec<(String, String)> {
        let scope = Scope { session: self, caller: Some(caller), tables: &[] };
        let unknown = guarded(|| Ok(stepwell_spark::unknown_functions(text, syntax, &scope))).unwrap_or_default();
        unknown.into_iter().map(|(name, error)| (name, error.to_string())).collect()
    }

    pub fn drop_view(&self, caller: &Caller, name: &str) -> Result<bool> {
        caller.check_view(name)?;
        Ok(self.shared.names.views.write().remove(&name.to_lowercase()).is_some())
    }
}
