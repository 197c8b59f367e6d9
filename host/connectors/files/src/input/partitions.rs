//! Columns that come from `name=value` folders.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, StringViewArray, new_null_array};
use arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef};
use datafusion::catalog::Session;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown};
use percent_encoding::percent_decode_str;
use stepwell_java::number;
use stepwell_java::time::Pattern;
use stepwell_spark_core::{Zone, cast, coerce, same_name, types};

use super::{InputFile, metadata};
use stepwell_connector::{FILE_METADATA_PREFIX, Options};
use stepwell_error::{Result, bail};

/// The folder's value for null and for the empty string.
pub(crate) const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

/// The `name=value` folders at the end of a path.
pub(crate) fn of_folders(path: &str) -> Vec<(String, Option<String>)> {
    let unescape = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let pairs = path.rsplit('/').map_while(|folder| folder.split_once('=').filter(|(name, _)| !name.is_empty()));
    let mut pairs: Vec<_> =
        pairs.map(|(name, value)| (unescape(name), (value != NULL_PARTITION).then(|| unescape(value)))).collect();
    pairs.reverse();
    pairs
}

pub(crate) fn without(fields: &Fields, others: &Fields) -> Fields {
    fields.iter().filter(|field| position(others, field.name()).is_none()).cloned().collect()
}

fn position(fields: &Fields, name: &str) -> Option<usize> {
    fields.iter().position(|field| same_name(field.name(), name))
}

#[derive(Clone, Copy)]
pub(crate) struct Inference {
    zone: Zone,
    infers_types: bool,
}

impl Inference {
    pub fn new(options: &mut Options) -> Result<Self> {
        let infers_types = !options.setting_is("spark.sql.sources.partitionColumnTypeInference.enabled", "false");
        Ok(Self { zone: Zone::parse(&options.time_zone())?, infers_types })
    }

    pub fn zone(self) -> Zone {
        self.zone
    }

    /// The partition columns. One that the given schema names keeps its spelling and type from there.
    pub fn fields(self, files: &[InputFile], given: Option<&Fields>) -> Result<Fields> {
        let Some(first) = files.first() else { return Ok(Fields::empty()) };
        let agrees = |file: &InputFile| {
            file.partition.len() == first.partition.len()
                && file.partition.iter().zip(&first.partition).all(|(a, b)| same_name(&a.0, &b.0))
        };
        if let Some(other) = files.iter().find(|file| !agrees(file)) {
            bail!(
                "{} and {} are not under the same partition folders; read them apart, or set recursiveFileLookup=true",
                first.location,
                other.location
            );
        }
        let (date, time) = (Pattern::new("yyyy-MM-dd")?, Pattern::new("yyyy-MM-dd HH:mm:ss[.S]")?);
        let type_of = |value: &str| {
            let digits = value.strip_prefix(['+', '-']).unwrap_or(value);
            match digits.trim_start_matches('0').len() {
                _ if !self.infers_types => types::STRING,
                _ if value.parse::<i32>().is_ok() => types::INT,
                _ if value.parse::<i64>().is_ok() => types::LONG,
                width @ 1..=38 if digits.bytes().all(|byte| byte.is_ascii_digit()) => types::decimal(width as u8, 0),
                // Spark takes `1d` and `2f` for the doubles 1 and 2, and so merges folders that differ.
                _ if !value.ends_with(['d', 'D', 'f', 'F']) && number::parse_double(value).is_some() => types::DOUBLE,
                _ if date.parse(value).is_some() => types::DATE,
                _ if time.parse(value).is_some() => types::timestamp(),
                _ => types::STRING,
            }
        };
        let fields = first.partition.iter().enumerate().map(|(index, (name, _))| {
            if let Some(field) = given.and_then(|given| given.iter().find(|field| same_name(field.name(), name))) {
                return Arc::clone(field);
            }
            let values = files.iter().filter_map(|file| file.partition.get(index)?.1.as_deref());
            Arc::new(Field::new(name, values.map(type_of).fold(types::VOID, wider), true))
        });
        let fields = fields.collect();
        super::check_distinct(&fields)?;
        Ok(fields)
    }
}

/// Where a double would lose digits, the values stay text.
fn wider(a: DataType, b: DataType) -> DataType {
    match (&a, &b) {
        (DataType::Float64, DataType::Int64 | DataType::Decimal128(..))
        | (DataType::Int64 | DataType::Decimal128(..), DataType::Float64) => types::STRING,
        _ => coerce::wider_without_strings(&a, &b).unwrap_or(types::STRING),
    }
}

/// A table's columns, and where each comes from.
#[derive(Debug)]
pub(crate) struct Columns {
    pub schema: SchemaRef,
    pub data: Fields,
    /// The columns with one value for each file: those of its folders, and then any of its metadata.
    partitions: Fields,
    /// For each column of `schema`, its index among `data` followed by `partitions`.
    sources: Vec<usize>,
    pub zone: Zone,
}

impl Columns {
    /// A folder's value hides a file's column of the same name, which is left out if files are read `by_name`.
    pub fn new(data: &Fields, partitions: &Fields, by_name: bool, zone: Zone) -> Self {
        let appended = without(partitions, data);
        let names = data.iter().chain(&appended).map(|field| field.name());
        let data = if by_name { without(data, partitions) } else { data.clone() };
        let all: Vec<_> = data.iter().chain(partitions).collect();
        let source = |name: &String| {
            let partition = position(partitions, name).map(|index| data.len() + index);
            partition.or_else(|| data.iter().position(|field| field.name() == name))
        };
        let sources: Vec<_> = names.filter_map(source).collect();
        let fields: Fields = sources.iter().map(|source| Arc::clone(all[*source])).collect();
        Self { schema: Arc::new(Schema::new(fields)), data, partitions: partitions.clone(), sources, zone }
    }

    /// Adds the columns that say which file a row came from, for [`Table::of_files`](stepwell_connector::Table).
    pub fn with_metadata(mut self) -> Self {
        let (first, added) = (self.data.len() + self.partitions.len(), metadata::fields());
        self.sources.extend(first..first + added.len());
        self.schema = Arc::new(Schema::new(self.schema.fields().iter().chain(&added).cloned().collect::<Fields>()));
        self.partitions = self.partitions.iter().chain(&added).cloned().collect();
        self
    }

    /// The sources of the projected columns.
    pub fn project(&self, projection: Option<&Vec<usize>>) -> Vec<usize> {
        match projection {
            Some(columns) => columns.iter().filter_map(|column| self.sources.get(*column).copied()).collect(),
            None => self.sources.clone(),
        }
    }

    /// The columns with one value for each file. Those of its metadata are left out unless `sources` has one.
    pub fn constants_for(&self, sources: &[usize]) -> Fields {
        let folders =
            self.partitions.iter().take_while(|field| !field.name().starts_with(FILE_METADATA_PREFIX)).count();
        let wants_metadata = sources.iter().any(|source| *source >= self.data.len() + folders);
        if wants_metadata { self.partitions.clone() } else { self.partitions[..folders].into() }
    }

    fn is_about_folders(&self, filter: &Expr) -> bool {
        let columns = filter.column_refs();
        !filter.is_volatile()
            && !columns.is_empty()
            && columns.iter().all(|column| self.partitions.find(&column.name).is_some())
    }

    pub fn pushdown(&self, filters: &[&Expr]) -> Vec<TableProviderFilterPushDown> {
        use TableProviderFilterPushDown::{Inexact, Unsupported};
        filters.iter().map(|filter| if self.is_about_folders(filter) { Inexact } else { Unsupported }).collect()
    }

    /// The files whose folders may pass the filters.
    pub fn prune(&self, files: &[InputFile], filters: &[Expr], session: &dyn Session) -> Result<Vec<InputFile>> {
        let mut kept = vec![true; files.len()];
        for filter in filters.iter().filter(|filter| self.is_about_folders(filter)) {
            let schema = Arc::new(Schema::new(self.partitions.clone()));
            let batch = RecordBatch::try_new(Arc::clone(&schema), arrays(&self.partitions, files, self.zone)?)?;
            let filter = datafusion::logical_expr::expr_rewriter::unnormalize_col(filter.clone());
            let verdicts = session
                .create_physical_expr(filter, &DFSchema::try_from(schema)?)
                .and_then(|filter| filter.evaluate(&batch)?.into_array(files.len()));
            // The plan applies the filter again, and reports its failure if any row reaches it.
            if let Some(verdicts) = verdicts.as_ref().ok().and_then(|verdicts| verdicts.as_boolean_opt()) {
                kept.iter_mut().zip(verdicts).for_each(|(kept, verdict)| *kept &= verdict == Some(true));
            }
        }
        Ok(files.iter().zip(kept).filter(|(_, kept)| *kept).map(|(file, _)| file.clone()).collect())
    }
}

impl InputFile {
    pub fn partition_values(&self, fields: &Fields, zone: Zone) -> Result<Vec<ScalarValue>> {
        let arrays = arrays(fields, std::slice::from_ref(self), zone)?;
        arrays.iter().map(|array| Ok(ScalarValue::try_from_array(array, 0)?)).collect()
    }
}

/// The partition columns, with a row for each file.
fn arrays(fields: &Fields, files: &[InputFile], zone: Zone) -> Result<Vec<ArrayRef>> {
    let column = |index: usize, field: &Field| {
        if let Some(values) = metadata::column(field.name(), files) {
            return Ok(values);
        }
        if field.data_type().is_null() {
            return Ok(new_null_array(field.data_type(), files.len()));
        }
        let value = |file: &'_ InputFile| file.partition.get(index)?.1.clone();
        let texts: ArrayRef = Arc::new(files.iter().map(value).collect::<StringViewArray>());
        let values = cast::cast_array(&texts, field.data_type(), zone)?;
        match files.iter().enumerate().find(|(row, _)| values.is_null(*row) && !texts.is_null(*row)) {
            Some((_, file)) => bail!(
                "cannot read {}: its folder's value for {} is not of the type {}",
                file.location,
                field.name(),
                types::name(field.data_type())
            ),
            None => Ok(values),
        }
    };
    fields.iter().enumerate().map(|(index, field)| column(index, field)).collect()
}
