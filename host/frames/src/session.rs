//! One application's engine and views.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::catalog::TableProvider;
use parking_lot::Mutex;
use stepwell_files::Files;
use stepwell_spark::{Statement, Syntax};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::catalog::{Names, Scope};
use crate::convert::{Zone, parse_schema, relabel};
use crate::engine::{Engine, guarded};
use crate::error::bail;
use crate::plan::{Rows, SharedTable, relation_of, unique_names};
use crate::{Caller, Cluster, Error, Frame, KernelProvider, Result, Settings, Written, mongo};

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
    pub files: Files,
    pub spark: stepwell_spark::Settings,
    pub names: Names,
    pub written: Mutex<Vec<Written>>,
    /// The bytes that caches hold in memory.
    pub cached: Arc<AtomicUsize>,
    /// A write to one of these may be reading it too.
    pub collections_read: Mutex<HashSet<String>>,
    pub zone: Zone,
    pub kernels: Arc<dyn KernelProvider>,
    pub unnamed_functions: AtomicUsize,
    settings: Settings,
}

impl Session {
    /// For the threads of the runtime, and for those that call a session: plans are walked by recursion.
    pub const STACK_SIZE: usize = 64 << 20;

    /// `runtime` must be multi-threaded, with its timers and sockets on.
    pub fn new(
        settings: Settings,
        runtime: Handle,
        cancel: CancellationToken,
        kernels: Arc<dyn KernelProvider>,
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
            runtime,
            cancel,
            cluster: Default::default(),
            losses: Default::default(),
            state: Default::default(),
        };
        let shared = Shared {
            engine: Arc::new(engine),
            files: Files::new(settings.spark_conf.iter().cloned()),
            zone: spark.time_zone(),
            spark,
            settings,
            kernels,
            names: Names::default(),
            written: Mutex::default(),
            cached: Arc::default(),
            collections_read: Mutex::default(),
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
        let is_public = name.starts_with("spark.sql.") || name.starts_with("spark.app.");
        self.shared.settings.option(name).filter(|_| is_public).map(str::to_owned)
    }

    /// Every write that was committed, in the order in which they ended.
    pub fn written(&self) -> Vec<Written> {
        self.shared.written.lock().clone()
    }

    pub fn read(
        &self,
        caller: &Caller,
        format: &str,
        paths: &[String],
        schema: Option<&str>,
        options: &[(String, String)],
    ) -> Result<Frame> {
        let schema = schema.map(parse_schema).transpose()?;
        let table = self.shared.engine.wait(async {
            if mongo::is_format(format) {
                let mut options = self.mongo_options(caller, mongo::Purpose::Read, options);
                let collection = options.collection(&caller.access)?;
                self.shared.collections_read.lock().insert(collection.name());
                return mongo::open(collection, schema, options, self.shared.zone).await;
            }
            let table = self.shared.files.read(&caller.access, format, paths, schema, options).await?;
            Ok(self.shareable(table, format, options))
        })?;
        self.frame_of(table.clone(), &table.schema())
    }

    /// Text is worth parsing once for several jobs, unless which rows are malformed matters: that depends on the
    /// columns that are read.
    fn shareable(
        &self,
        table: Arc<dyn TableProvider>,
        format: &str,
        options: &[(String, String)],
    ) -> Arc<dyn TableProvider> {
        let is_text = ["csv", "json"].iter().any(|text| text.eq_ignore_ascii_case(format));
        let minds_malformed = |(name, value): &(String, String)| match name.to_lowercase().as_str() {
            "mode" => !value.eq_ignore_ascii_case("permissive"),
            name => name == "columnnameofcorruptrecord",
        };
        let corrupt_record =
            self.shared.spark.option("spark.sql.columnNameOfCorruptRecord").unwrap_or("_corrupt_record");
        if !is_text || options.iter().any(minds_malformed) || table.schema().column_with_name(corrupt_record).is_some()
        {
            return table;
        }
        let bytes = table.statistics().and_then(|known| known.total_byte_size.get_value().copied());
        SharedTable::wrap(table, bytes.unwrap_or(0))
    }

    /// The application's own MongoDB settings may hold a password, so only a package with every grant gets them.
    pub(crate) fn mongo_options(
        &self,
        caller: &Caller,
        purpose: mongo::Purpose,
        given: &[(String, String)],
    ) -> mongo::Options {
        let settings = if caller.access.is_everything() { &self.shared.settings.spark_conf[..] } else { &[] };
        mongo::Options::new(purpose, settings, given)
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
            Statement::Query(relation) => return Ok(Frame::new(self, relation)),
            Statement::CreateView { name, relation, replace, if_not_exists } => {
                if replace || !exists(&name)? {
                    Frame::new(self, relation).create_view(caller, &name)?;
                } else if !if_not_exists {
                    bail!("the view `{name}` already exists; use CREATE OR REPLACE");
                }
            }
            Statement::DropView { name, if_exists } => {
                if !self.drop_view(caller, &name)? && !if_exists {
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
                if !if_exists || exists(&name)? {
                    self.view(caller, &name)?.set_cached(false)?;
                }
            }
        }
        self.from_batches(Arc::new(Schema::empty()), Vec::new())
    }

    /// The view's own frame: caching it caches the view.
    pub fn view(&self, caller: &Caller, name: &str) -> Result<Frame> {
        let table = self.shared.names.view(caller, name)?.ok_or_else(|| self.no_such_view(caller, name))?;
        Ok(Frame { session: self.clone(), table })
    }

    fn no_such_view(&self, caller: &Caller, name: &str) -> Error {
        let distance = |view: &String| strsim::damerau_levenshtein(&view.to_lowercase(), &name.to_lowercase());
        match self.shared.names.view_names(caller).into_iter().min_by_key(distance) {
            Some(nearest) => Error::new(format!("there is no view `{name}`; the nearest is `{nearest}`")),
            None => Error::new(format!("there is no view `{name}`")),
        }
    }

    /// Those that the caller may read.
    pub fn view_names(&self, caller: &Caller) -> Vec<String> {
        self.shared.names.view_names(caller)
    }

    pub fn drop_view(&self, caller: &Caller, name: &str) -> Result<bool> {
        caller.check_view(name)?;
        Ok(self.shared.names.views.write().remove(&name.to_lowercase()).is_some())
    }
}
