//! The columns of Parquet files, as Spark sees them.

use std::sync::Arc;

use arrow::datatypes::{DataType, Fields, SchemaRef};
use arrow::error::ArrowError;
use datafusion::common::Statistics;
use datafusion::datasource::physical_plan::parquet::metadata::DFParquetMetadata;
use datafusion::error::DataFusionError;
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::ObjectMeta;
use parquet::errors::ParquetError;
use parquet::file::metadata::PageIndexPolicy;
use stepwell_error::Kind;
use stepwell_spark_core::types;

use super::calendar::RebaseModes;
use super::private_fields;
use super::stored::{StoredFile, map_leaves};
use crate::formats::evolution::merge_fields;
use crate::input::{InputFile, check_distinct};
use stepwell_connector::Options;
use stepwell_error::{Context, Error, Result, bail};

const PARALLEL_FOOTERS: usize = 32;
pub(super) const FOOTER_SIZE_HINT: usize = 64 << 10;

#[derive(Clone)]
pub(crate) struct ParquetOptions {
    merges_schemas: bool,
    binary_as_string: bool,
    pub(super) rebase_modes: RebaseModes,
}

impl ParquetOptions {
    pub fn new(options: &mut Options) -> Result<Self> {
        options.accept(&["compression"]);
        Ok(Self {
            merges_schemas: options
                .flag("mergeSchema")?
                .unwrap_or(options.setting_is("spark.sql.parquet.mergeSchema", "true")),
            binary_as_string: options.setting_is("spark.sql.parquet.binaryAsString", "true"),
            rebase_modes: RebaseModes::new(options)?,
        })
    }

    /// The first file's columns, or with `mergeSchema` those of all files.
    pub async fn infer(&self, files: &[InputFile]) -> Result<Fields> {
        let count = if self.merges_schemas { files.len() } else { 1 };
        let filled: Vec<_> = files.iter().filter(|file| file.meta.size > 0).take(count).cloned().collect();
        if let ([], [file, ..]) = (filled.as_slice(), files) {
            bail!("cannot read {} as Parquet: it is empty", file.location);
        }
        let mut all = Fields::empty();
        for Footer { file, stored, .. } in footers(filled, &self.rebase_modes, None).await? {
            let merged = check_distinct(&stored.fields).and_then(|()| merge_fields(&all, &stored.fields));
            all = merged.cannot("read", &file.location)?;
        }
        Ok(map_leaves(&all, &mut |leaf| match leaf {
            DataType::Binary if self.binary_as_string => types::STRING,
            // A column with only nulls, as pandas writes it, is stored as integers. Spark takes it for that.
            DataType::Null => types::INT,
            _ => leaf.clone(),
        }))
    }
}

pub(super) struct Footer {
    pub file: InputFile,
    pub object: ObjectMeta,
    pub stored: StoredFile,
}

pub(super) async fn footers(
    files: Vec<InputFile>,
    modes: &RebaseModes,
    runtime: Option<Arc<RuntimeEnv>>,
) -> Result<Vec<Footer>> {
    let fetches = stream::iter(files).map(|file| footer(file, modes.clone(), runtime.clone()));
    fetches.buffered(PARALLEL_FOOTERS).try_collect().await
}

/// What the footer of a file that we wrote says of its columns, which are those of `schema`.
pub(crate) async fn statistics(file: InputFile, schema: &SchemaRef) -> Result<Statistics> {
    let modes = RebaseModes::new(&mut Options::new(&[], &Default::default()))?;
    let Footer { file, stored, .. } = footer(file, modes, None).await?;
    stored.true_statistics(schema).cannot("read", &file.location)
}

async fn footer(file: InputFile, modes: RebaseModes, runtime: Option<Arc<RuntimeEnv>>) -> Result<Footer> {
    let place = &file.location;
    if place.is_local() {
        // Tells of a file that has changed since it was listed.
        place.open(0, &file.meta)?;
    }
    let object = ObjectMeta {
        location: place.store_path()?,
        last_modified: chrono::DateTime::from_timestamp_micros(file.meta.modified).unwrap_or_default(),
        size: file.meta.size,
        e_tag: None,
        version: None,
    };
    let store = place.store()?;
    let reader = DFParquetMetadata::new(&*store, &object)
        .with_metadata_size_hint(Some(FOOTER_SIZE_HINT))
        .with_page_index_policy(Some(PageIndexPolicy::Skip))
        .with_file_metadata_cache(runtime.map(|runtime| runtime.cache_manager.get_file_metadata_cache()));
    let subject = format!("{place} as Parquet");
    let metadata = match reader.fetch_metadata().await {
        Err(error @ DataFusionError::ParquetError(_)) => {
            private_fields::read_without(&*store, &object).await.ok_or(error)
        }
        other => other,
    };
    let metadata = metadata.map_err(decoding_error).cannot("read", &subject)?;
    let stored = StoredFile::new(metadata, object.size, &modes).cannot("read", &subject)?;
    Ok(Footer { file, object, stored })
}

/// A fault in a file's bytes, without the titles that each library puts before it.
pub(super) fn decoding_error(error: DataFusionError) -> Error {
    let message = match error.find_root() {
        DataFusionError::ArrowError(cause, _) => match &**cause {
            ArrowError::ParquetError(message) => Some(message.trim_start_matches("Parquet error: ")),
            _ => None,
        },
        DataFusionError::ParquetError(cause) => match &**cause {
            ParquetError::General(message) | ParquetError::EOF(message) => Some(message.as_str()),
            _ => None,
        },
        _ => None,
    };
    message.map_or_else(|| Error::from(&error), |message| Error::of(Kind::BadData, message))
}
