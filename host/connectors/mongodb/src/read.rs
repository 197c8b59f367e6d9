//! A collection as a table.

use std::fmt;
use std::fs::File;
use std::io::{BufRead, BufReader};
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
use serde::{Deserialize, Serialize};

use crate::Collection;
use crate::bad_bson;
use crate::decode::BsonValue;
use crate::extended::parse_line;
use crate::infer::Survey;
use crate::options::Options;
use crate::server::Server;
use stepwell_connector::nodes::{Batches, Source, SourceExec};
use stepwell_connector::rows::batch_of;
use stepwell_connector::rows::build::Builder;
use stepwell_error::{Error, Result, bail};
use stepwell_spark_core::Zone;

const BATCH_SIZE: usize = 8192;

type Documents = BoxStream<'static, Result<Vec<RawDocumentBuf>>>;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Scan {
    collection: Collection,
    /// Aggregation stages, as Extended JSON.
    pipeline: Option<String>,
    #[serde(with = "stepwell_connector::wire::schema")]
    schema: SchemaRef,
    #[serde(with = "stepwell_connector::wire::zone")]
    zone: Zone,
}

/// With no `schema`, one is inferred from every document, or from `sampleSize` of them.
pub(crate) async fn open(
    collection: Collection,
    schema: Option<SchemaRef>,
    mut options: Options,
    zone: Zone,
) -> Result<Arc<dyn TableProvider>> {
    let pipeline = options.take("pipeline").or(options.take("aggregation.pipeline"));
    let sample = options.parse::<std::num::NonZeroU32>("samplesize", "a positive number")?;
    options.refuse_the_rest()?;
    let mut scan = Scan { collection, pipeline, schema: Arc::new(Schema::empty()), zone };
    let sampling = sample.map(|size| doc! { "$sample": { "size": i64::from(size.get()) } });
    let mut documents = scan.documents(sampling).await?;
    scan.schema = match schema {
        Some(schema) => schema,
        None => {
            let (mut survey, mut left) = (Survey::default(), sample.map_or(usize::MAX, |size| size.get() as usize));
            while left > 0
                && let Some(batch) = documents.try_next().await?
            {
                batch.iter().take(left).try_for_each(|document| survey.observe(document))?;
                left = left.saturating_sub(batch.len());
            }
            if survey.fields().is_empty() {
                tracing::warn!("{} has no documents, so its frame has no columns", scan.collection.name());
            }
            Arc::new(Schema::new(survey.fields()))
        }
    };
    Ok(Arc::new(scan))
}

impl Scan {
    /// A server runs `last_stage` after the pipeline. It only saves work, so a file does without.
    async fn documents(&self, last_stage: Option<Document>) -> Result<Documents> {
        match (&self.collection, &self.pipeline) {
            (Collection::File(path), None) => from_file(path.clone()),
            (Collection::File(_), Some(_)) => bail!("the option `pipeline` needs a MongoDB server, not a file: URI"),
            (Collection::Server(server), pipeline) => {
                let mut stages = pipeline.as_deref().map(parse_pipeline).transpose()?.unwrap_or_default();
                stages.extend(last_stage);
                from_server(server.clone(), stages).await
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

    fn batch(&self, documents: &[RawDocumentBuf]) -> Result<RecordBatch> {
        let values: Vec<_> = documents.iter().map(|document| Some(BsonValue(RawBsonRef::Document(document)))).collect();
        let (fields, zone) = (self.schema.fields(), self.zone);
        let columns = Builder { values: &values, path: "", data_type: &DataType::Struct(fields.clone()), zone }
            .fields(fields)
            .map_err(|error| Error::new(format!("reading {}: {error}", self.collection.name())))?;
        batch_of(&self.schema, columns, documents.len())
    }
}

fn parse_pipeline(text: &str) -> Result<Vec<Document>> {
    let json: serde_json::Value = serde_json::from_str(text)
        .map_err(|error| Error::new(format!("the option `pipeline` must be strict JSON, with quoted keys: {error}")))?;
    let stages = match Bson::try_from(json).map_err(bad_bson)? {
        Bson::Array(stages) => stages,
        stage => vec![stage],
    };
    let stages = stages.into_iter().map(|stage| match stage {
        Bson::Document(stage) if !stage.contains_key("$out") && !stage.contains_key("$merge") => Ok(stage),
        other => bail!("the option `pipeline` takes stages that read, and {other} is not one"),
    });
    stages.collect()
}

async fn from_server(server: Server, stages: Vec<Document>) -> Result<Documents> {
    let collection = server.database().await?.collection::<Document>(&server.collection);
    let cursor = collection.aggregate(stages).batch_size(BATCH_SIZE as u32).allow_disk_use(true).batch().await;
    let batches = cursor.map_err(|error| server.failure(&error))?.map(move |batch| {
        let batch = batch.map_err(|error| server.failure(&error))?;
        let items = batch.doc_slices().map_err(|error| server.failure(&error))?;
        let documents = items.into_iter().map(|item| match item.map_err(bad_bson)? {
            RawBsonRef::Document(document) => Ok(document.to_owned()),
            _ => bail!("MongoDB sent something other than a document"),
        });
        documents.collect()
    });
    Ok(batches.boxed())
}

fn from_file(path: PathBuf) -> Result<Documents> {
    let file = File::open(&path).map_err(|error| Error::new(format!("cannot read {}: {error}", path.display())))?;
    let lines = BufReader::new(file).split(b'\n').enumerate();
    let mut documents = lines.filter_map(move |(at, line)| {
        let parsed = line.map_err(|error| Error::new(error.to_string())).and_then(|line| {
            let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line).trim_ascii();
            (!line.is_empty()).then(|| parse_line(line)).transpose()
        });
        parsed.map_err(|error| Error::new(format!("{}, line {}: {error}", path.display(), at + 1))).transpose()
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
            let documents = scan.documents(scan.projection()).await?;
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
