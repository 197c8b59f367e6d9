//! The columns of Parquet files, as Spark sees them.

use std::sync::Arc;

use arrow::datatypes::{DataType, Fields};
use arrow::error::ArrowError;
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
use super::convert::find_field;
use super::private_fields;
use super::stored::{StoredFile, map_leaves};
use crate::input::{InputFile, check_distinct, same_name};
use stepwell_connector::Options;
use stepwell_error::{Context, Error, Result, bail};

const PARALLEL_FOOTERS: usize = 32;
pub(super) const FOOTER_SIZE_HINT: usize = 64 << 10;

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

fn merge_fields(old: &Fields, new: &Fields) -> Result<Fields> {
    let mut all: Vec<_> = old.iter().map(|field| field.as_ref().clone()).collect();
    for field in new {
        types::canonical(field.data_type()).cannot("use the column", field.name())?;
        match all.iter_mut().take(old.len()).find(|known| same_name(known.name(), field.name())) {
            Some(known) => known.set_data_type(merge(field.name(), known.data_type(), field.data_type())?),
            None => all.push(field.as_ref().clone()),
        }
    }
    Ok(all.into())
}

fn merge(name: &str, old: &DataType, new: &DataType) -> Result<DataType> {
    Ok(match (old, new, types::entry(old).zip(types::entry(new))) {
        (DataType::Struct(old), DataType::Struct(new), _) => DataType::Struct(merge_fields(old, new)?),
        (DataType::List(old), DataType::List(new), _) => types::array(merge(name, old.data_type(), new.data_type())?),
        (.., Some((old, new))) => types::map(merge(name, old.0, new.0)?, merge(name, old.1, new.1)?),
        _ if is_readable(new, old) => old.clone(),
        _ if is_readable(old, new) => new.clone(),
        _ => bail!("the column {name} is {} here and {} in an earlier file", types::name(new), types::name(old)),
    })
}

/// Whether every value of the type `stored` is the same value when it is read as `wanted`.
pub(super) fn is_readable(stored: &DataType, wanted: &DataType) -> bool {
    use DataType as T;
    match (stored, wanted) {
        _ if stored == wanted => true,
        (T::Null, _) | (T::Float32, T::Float64) | (T::Binary, T::Utf8View) | (T::Utf8View, T::Binary) => true,
        (T::Timestamp(..), T::Timestamp(..)) => true,
        (T::Decimal128(p, s), T::Decimal128(precision, scale)) => {
            s <= scale && i16::from(*p) - i16::from(*s) <= i16::from(*precision) - i16::from(*scale)
        }
        (T::List(stored), T::List(wanted)) => is_readable(stored.data_type(), wanted.data_type()),
        (T::Struct(stored), T::Struct(wanted)) => wanted.iter().all(|wanted| {
            find_field(stored, wanted.name())
                .is_none_or(|(_, found)| is_readable(found.data_type(), wanted.data_type()))
        }),
        _ if stored.is_integer() && wanted.is_integer() => stored.primitive_width() <= wanted.primitive_width(),
        _ => types::entry(stored)
            .zip(types::entry(wanted))
            .is_some_and(|(a, b)| is_readable(a.0, b.0) && is_readable(a.1, b.1)),
    }
}
