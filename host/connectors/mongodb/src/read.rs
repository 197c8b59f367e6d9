//! A collection as a table.

use std::fmt;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Schema, SchemaRef};
use async_trait::async_trait;
use bson::{Bson, Document, RawBsonRef, RawDocumentBuf, doc};
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::TableType;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::ExecutionPlan;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use mongodb::options::{AggregateOptions, Hint};
use serde::{Deserialize, Serialize};
use stepwell_connector::Options;
use stepwell_connector::nodes::{Batches, Source, SourceExec};
use stepwell_connector::rows::batch_of;
use stepwell_connector::rows::build::Builder;
use stepwell_error::{Context, Error, Result, bail};
use stepwell_spark_core::Zone;

use crate::history::{PastRead, find_sources};
use crate::options::filled;
use crate::server::Server;
use crate::values::decode::{TextForm, Value};
use crate::values::extended::{parse_line, without_mark};
use crate::values::infer::{Findings, Survey};
use crate::{Collection, bad_bson};

const BATCH_SIZE: usize = 8192;

type Documents = BoxStream<'static, Result<Vec<RawDocumentBuf>>>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Scan {
    collection: Collection,
    query: Query,
    /// Whether values become strings as canonical Extended JSON.
    is_canonical: bool,
    #[serde(with = "stepwell_connector::wire::schema")]
    schema: SchemaRef,
    #[serde(with = "stepwell_connector::wire::zone")]
    zone: Zone,
}

/// What the options ask of a server. The first three are Extended JSON.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Query {
    pipeline: Option<String>,
    collation: Option<String>,
    hint: Option<String>,
    comment: Option<String>,
    allow_disk_use: Option<bool>,
}

impl Query {
    fn take(options: &mut Options) -> Result<Self> {
        Ok(Self {
            pipeline: filled(options, "pipeline").or(filled(options, "aggregation.pipeline")),
            collation: filled(options, "collation"),
            hint: filled(options, "hint"),
            comment: filled(options, "comment"),
            allow_disk_use: options.flag("allowDiskUse")?.or(options.flag("aggregation.allowDiskUse")?),
        })
    }

    fn stages(&self) -> Result<Vec<Document>> {
        let stages = match parse_json("pipeline", self.pipeline.as_deref())? {
            None => Vec::new(),
            Some(Bson::Array(stages)) => stages,
            Some(stage) => vec![stage],
        };
        let stages = stages.into_iter().map(|stage| match stage {
            Bson::Document(stage) if !stage.contains_key("$out") && !stage.contains_key("$merge") => Ok(stage),
            other => bail!("the option `pipeline` takes stages that read, and {other} is not one"),
        });
        stages.collect()
    }

    fn aggregate_options(&self) -> Result<AggregateOptions> {
        let mut options = AggregateOptions::default();
        options.batch_size = Some(BATCH_SIZE as u32);
        options.allow_disk_use = self.allow_disk_use.or(Some(true));
        options.comment = self.comment.clone().map(Bson::String);
        if let Some(collation) = parse_json("collation", self.collation.as_deref())? {
            options.collation = Some(bson::deserialize_from_bson(collation).cannot("use", "the option `collation`")?);
        }
        options.hint = match parse_json("hint", self.hint.as_deref())? {
            None => None,
            Some(Bson::Document(keys)) => Some(Hint::Keys(keys)),
            Some(other) => bail!("the option `hint` takes the keys of an index, not {other}"),
        };
        Ok(options)
    }
}

impl Scan {
    /// With no `schema`, one is inferred from every document, or from `sampleSize` of them.
    pub async fn open(
        collection: Collection,
        schema: Option<SchemaRef>,
        mut options: Options,
        zone: Zone,
    ) -> Result<(Self, Findings)> {
        let query = Query::take(&mut options)?;
        let is_canonical = options.flag("outputExtendedJson")?.unwrap_or(false);
        let sample = match options.number::<u32>("sampleSize")?.map(NonZeroU32::new) {
            Some(None) => bail!("the option sampleSize must be a positive number"),
            size => size.flatten(),
        };
        options.only("mode", &["FAILFAST"])?;
        options.accept(&[
            "columnNameOfCorruptRecord",
            "registerSQLHelperFunctions",
            "sql.inferSchema.mapTypes.enabled",
            "sql.inferSchema.mapTypes.minimumKeys",
            "sql.inferSchema.mapTypes.minimum.key.size",
            "sql.pipeline.includeFiltersAndProjections",
            "sql.pipeline.includeNullFilters",
        ]);
        options.refuse_the_rest("MongoDB")?;

        let scan = Self { collection, query, is_canonical, schema: Arc::new(Schema::empty()), zone };
        let sampling = sample.map(|size| doc! { "$sample": { "size": i64::from(size.get()) } });
        // Opened even with a schema, so that a bad address or pipeline fails the step that gave it.
        let mut documents = scan.documents(Vec::from_iter(sampling)).await?;
        if let Some(schema) = schema {
            return Ok((Self { schema, ..scan }, Findings::default()));
        }
        let (mut survey, mut left) = (Survey::default(), sample.map_or(usize::MAX, |size| size.get() as usize));
        while left > 0
            && let Some(batch) = documents.try_next().await?
        {
            batch.iter().take(left).try_for_each(|document| survey.observe(document))?;
            left = left.saturating_sub(batch.len());
        }
        let schema = Arc::new(Schema::new(survey.columns()));
        if schema.fields().is_empty() {
            tracing::warn!("{} has no documents, so its frame has no columns", scan.collection.name());
        }
        Ok((Self { schema, ..scan }, survey.findings()))
    }

    /// All of a collection.
    pub fn plain(collection: Collection, schema: SchemaRef, is_canonical: bool, zone: Zone) -> Self {
        Self { collection, query: Query::default(), is_canonical, schema, zone }
    }

    pub fn for_history(&self, turned_to_text: Vec<String>) -> Result<PastRead> {
        let (database, mut sources) = match &self.collection {
            Collection::Server(server) => (Some(server.database.clone()), vec![server.collection.clone()]),
            file @ Collection::File(_) => (None, vec![file.name()]),
        };
        self.query.stages()?.iter().for_each(|stage| find_sources(stage, &mut sources));
        let id_type = self.schema.field_with_name("_id").ok().map(|id| id.data_type().clone());
        Ok(PastRead { database, sources, id_type, is_canonical: self.is_canonical, turned_to_text })
    }

    /// A server runs `last_stages` after the pipeline. They only save work, so a file does without.
    pub async fn documents(&self, last_stages: Vec<Document>) -> Result<Documents> {
        match &self.collection {
            Collection::File(_) if self.query.pipeline.is_some() => {
                bail!(Unsupported: "the option `pipeline` needs a MongoDB server, not a file: URI")
            }
            Collection::File(path) => from_file(path.clone()),
            Collection::Server(server) => {
                let stages = [self.query.stages()?, last_stages].concat();
                from_server(server.clone(), stages, self.query.aggregate_options()?).await
            }
        }
    }

    /// Asks for the schema's fields alone, unless a name would be read as a path or an operator.
    fn projection(&self) -> Option<Document> {
        let mut fields = doc! { "_id": 1 };
        for name in self.schema.fields().iter().map(|field| field.name()) {
            if name.is_empty() || name.contains(['.', '$']) {
                return None;
            }
            fields.insert(name, 1);
        }
        Some(doc! { "$project": fields })
    }

    pub fn batch(&self, documents: &[RawDocumentBuf]) -> Result<RecordBatch> {
        let form = if self.is_canonical { TextForm::Canonical } else { TextForm::Plain };
        let values: Vec<_> = documents.iter().map(|it| Some(Value { bson: RawBsonRef::Document(it), form })).collect();
        let (fields, zone) = (self.schema.fields(), self.zone);
        let columns = Builder { values: &values, path: "", data_type: &DataType::Struct(fields.clone()), zone }
            .fields(fields)
            .map_err(|error| error.reworded(|cause| format!("reading {}: {cause}", self.collection.name())))?;
        batch_of(&self.schema, columns, documents.len())
    }
}

fn parse_json(option: &str, text: Option<&str>) -> Result<Option<Bson>> {
    match text.map(serde_json::from_str::<serde_json::Value>) {
        None => Ok(None),
        Some(Ok(json)) => Bson::try_from(json).map(Some).cannot("use", format!("the option `{option}`")),
        Some(Err(error)) => bail!("the option `{option}` must be strict JSON, with quoted keys: {error}"),
    }
}

async fn from_server(server: Server, stages: Vec<Document>, options: AggregateOptions) -> Result<Documents> {
    let cursor = server.aggregate(stages, options).await?;
    let batches = cursor.map(move |batch| {
        let batch = batch.map_err(|error| server.failure(&error))?;
        let items = batch.doc_slices().map_err(|error| server.failure(&error))?;
        let documents = items.into_iter().map(|item| match item.map_err(bad_bson)? {
            RawBsonRef::Document(document) => Ok(document.to_owned()),
            _ => bail!(BadData: "MongoDB sent something other than a document"),
        });
        documents.collect()
    });
    Ok(batches.boxed())
}

fn from_file(path: PathBuf) -> Result<Documents> {
    let file = File::open(&path).cannot("read", path.display())?;
    let lines = BufReader::new(file).split(b'\n').enumerate();
    let mut documents = lines.filter_map(move |(at, line)| {
        let parsed = line.map_err(|error| Error::new(error.to_string())).and_then(|line| {
            let line = without_mark(&line).trim_ascii();
            (!line.is_empty()).then(|| parse_line(line)).transpose()
        });
        parsed
            .map_err(|error| error.reworded(|cause| format!("{}, line {}: {cause}", path.display(), at + 1)))
            .transpose()
    });
    let batches = std::iter::from_fn(move || {
        let batch: Result<Vec<_>> = documents.by_ref().take(BATCH_SIZE).collect();
        batch.map(|batch| Some(batch).filter(|batch| !batch.is_empty())).transpose()
    });
    let yielding = stream::iter(batches).then(|batch| async {
        tokio::task::yield_now().await;
        batch
    });
    Ok(yielding.boxed())
}

impl fmt::Debug for Scan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "MongoScan: {}", self.collection.name())
    }
}

impl Source for Scan {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn partitions(&self) -> usize {
        1
    }

    fn open(&self, _: usize, _: Arc<TaskContext>) -> datafusion::common::Result<Batches> {
        let scan = self.clone();
        let batches = async move {
            let documents = scan.documents(Vec::from_iter(scan.projection())).await?;
            Ok::<_, Error>(documents.map(move |documents| scan.batch(&documents?)))
        };
        Ok(stream::once(batches).try_flatten().err_into().boxed())
    }
}

#[async_trait]
impl TableProvider for Scan {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> datafusion::common::Result<Arc<dyn ExecutionPlan>> {
        let schema = datafusion::common::project_schema(&self.schema, projection)?;
        Ok(SourceExec::plan(Arc::new(Self { schema, ..self.clone() })))
    }
}
