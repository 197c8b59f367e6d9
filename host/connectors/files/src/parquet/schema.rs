//! The columns of Parquet files, as Spark sees them.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Fields, Schema, TimeUnit};
use datafusion::datasource::physical_plan::parquet::Int96Coercer;
use datafusion::datasource::physical_plan::parquet::metadata::DFParquetMetadata;
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::ObjectMeta;
use parquet::arrow::parquet_to_arrow_schema;
use parquet::file::metadata::ParquetMetaData;
use stepwell_spark_core::types;

use crate::error::{Context, Error, Result, fail};
use crate::options::Options;
use crate::read::{InputFile, check_distinct, same_name};

const PARALLEL_FOOTERS: usize = 32;
const FOOTER_SIZE_HINT: usize = 64 << 10;

pub(crate) struct ParquetOptions {
    merges_schemas: bool,
    binary_as_string: bool,
}

impl ParquetOptions {
    pub fn new(options: &mut Options) -> Result<Self> {
        options.accept(&["compression"]);
        options.only("datetimeRebaseMode", &["CORRECTED", "EXCEPTION"])?;
        options.only("int96RebaseMode", &["CORRECTED", "EXCEPTION"])?;
        Ok(Self {
            merges_schemas: options
                .flag("mergeSchema")?
                .unwrap_or(options.setting_is("spark.sql.parquet.mergeSchema", "true")),
            binary_as_string: options.setting_is("spark.sql.parquet.binaryAsString", "true"),
        })
    }

    /// The first file's columns, or with `mergeSchema` those of all files.
    pub async fn infer(&self, files: &[InputFile]) -> Result<Fields> {
        let count = if self.merges_schemas { files.len() } else { 1 };
        let filled: Vec<_> = files.iter().filter(|file| file.meta.size > 0).take(count).cloned().collect();
        if let ([], [file, ..]) = (filled.as_slice(), files) {
            fail!("cannot read {} as Parquet: it is empty", file.location);
        }
        let mut all = Fields::empty();
        for Footer { file, fields, .. } in footers(filled, None).await? {
            all = check_distinct(&fields).and_then(|()| merge_fields(&all, &fields)).cannot("read", &file.location)?;
        }
        let retype = |field: &Arc<Field>| match field.data_type() {
            DataType::Binary if self.binary_as_string => Arc::new(Field::new(field.name(), types::STRING, true)),
            _ => Arc::clone(field),
        };
        Ok(all.iter().map(retype).collect())
    }
}

pub(super) struct Footer {
    pub file: InputFile,
    pub object: ObjectMeta,
    pub metadata: Arc<ParquetMetaData>,
    /// The columns as Arrow's reader gives them.
    pub stored: Schema,
    /// The columns with canonical types. One that has none keeps its own, which fails only the queries that read it.
    pub fields: Fields,
}

pub(super) async fn footers(files: Vec<InputFile>, runtime: Option<Arc<RuntimeEnv>>) -> Result<Vec<Footer>> {
    stream::iter(files).map(|file| footer(file, runtime.clone())).buffered(PARALLEL_FOOTERS).try_collect().await
}

async fn footer(file: InputFile, runtime: Option<Arc<RuntimeEnv>>) -> Result<Footer> {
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
        .with_file_metadata_cache(runtime.map(|runtime| runtime.cache_manager.get_file_metadata_cache()));
    let subject = format!("{place} as Parquet");
    let metadata = reader.fetch_metadata().await.map_err(Error::from).cannot("read", &subject)?;
    let descriptor = metadata.file_metadata().schema_descr();
    let stored =
        parquet_to_arrow_schema(descriptor, metadata.file_metadata().key_value_metadata()).cannot("read", &subject)?;
    // INT96, which Spark writes, is an instant.
    let zoned =
        Int96Coercer::new(descriptor, &stored, &TimeUnit::Microsecond).with_timezone(Some("UTC".into())).coerce();
    let canonical = |field: &Arc<Field>| {
        Field::new(
            field.name(),
            types::canonical(field.data_type()).unwrap_or_else(|_| field.data_type().clone()),
            true,
        )
    };
    let fields = zoned.as_ref().unwrap_or(&stored).fields().iter().map(canonical).collect();
    Ok(Footer { file, object, metadata, stored, fields })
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
        _ => fail!("the column {name} is {} here and {} in an earlier file", types::name(new), types::name(old)),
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
        // Fields are found by their exact names, so one that differs only in case would turn to nulls.
        (T::Struct(stored), T::Struct(wanted)) => wanted.iter().all(|wanted| {
            let found = stored.iter().find(|stored| same_name(stored.name(), wanted.name()));
            found.is_none_or(|stored| {
                stored.name() == wanted.name() && is_readable(stored.data_type(), wanted.data_type())
            })
        }),
        _ if stored.is_integer() && wanted.is_integer() => stored.primitive_width() <= wanted.primitive_width(),
        _ => types::entry(stored)
            .zip(types::entry(wanted))
            .is_some_and(|(a, b)| is_readable(a.0, b.0) && is_readable(a.1, b.1)),
    }
}
