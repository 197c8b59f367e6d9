//! Reading: from paths and options to a table.

mod code_pages;
mod decode;
mod format;
mod lines;
mod listing;
mod partitions;
mod problems;
mod repair;
mod scan;
mod split;
mod window;

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::{Field, Fields, Schema, SchemaRef};
use datafusion::catalog::TableProvider;
use stepwell_spark_core::types;

pub(crate) use self::decode::{Charset, Encoding};
pub(crate) use self::format::{BATCH_BYTES, Format, LineRows, Rows, corrupt_column, may_guess, parse_mode};
pub(crate) use self::lines::LineParser;
pub(crate) use self::listing::InputFile;
use self::listing::Listing;
pub(crate) use self::partitions::{Columns, NULL_PARTITION};
pub(crate) use self::problems::{Fault, Problem, ProblemCounts, excerpt};
pub(crate) use self::repair::repair;
use self::scan::TextTable;
pub(crate) use self::scan::{Scan, ScanExec};
pub(crate) use self::split::{Piece, Splitter};
pub(crate) use self::window::Window;
use crate::Files;
use crate::error::{Result, blocking, fail};
use crate::options::{FormatName, Options};
use crate::parquet::{ParquetOptions, ParquetTable};
use crate::store::S3Options;
use stepwell_connector::Access;

impl Files {
    /// Lists the files now, and infers the schema unless one is given. Rows are read when a plan runs.
    pub async fn read(
        &self,
        access: &Access,
        format: &str,
        paths: &[String],
        schema: Option<SchemaRef>,
        options: &[(String, String)],
    ) -> Result<Arc<dyn TableProvider>> {
        let name = FormatName::parse(format)?;
        let given = schema.map(|schema| given_fields(&schema)).transpose()?;
        let mut options = Options::new(options, &self.settings);
        let paths: Vec<_> = paths.iter().cloned().chain(options.text("path")).collect();
        if paths.is_empty() {
            fail!("no path was given to read {} from", name.as_str());
        }
        let (s3, listing) = (S3Options::take(&mut options), Listing::new(&mut options)?);
        let partitioning = partitions::Inference::new(&mut options)?;
        let source = paths.join(", ");
        let (access, user) = (access.clone(), format!("{} reader", name.as_str()));
        let list = async |source: &str| {
            let files = blocking(move || listing.list(&paths, &s3, &access)).await?;
            if files.is_empty() && given.is_none() && name != FormatName::Text {
                fail!("cannot infer the schema of {source}: it holds no data files");
            }
            let partitions = partitioning.fields(&files, given.as_ref())?;
            let data = given.as_ref().map(|given| partitions::without(given, &partitions));
            Ok((files, partitions, data))
        };

        if name == FormatName::Parquet {
            let parquet = ParquetOptions::new(&mut options)?;
            options.finish(&user);
            let (files, partitions, data) = list(&source).await?;
            let data = match data {
                Some(data) => data,
                None => parquet.infer(&files).await?,
            };
            let columns = Columns::new(&data, &partitions, true, partitioning.zone());
            return Ok(Arc::new(ParquetTable::new(files, columns, parquet)));
        }

        let mut format = Format::new(name, &mut options)?;
        let splitter = Splitter::new(&options)?;
        options.finish(&user);
        let (files, partitions, data) = list(&source).await?;
        blocking(move || {
            let data = format.prepare(&files, data, splitter)?;
            let columns = Columns::new(&data, &partitions, false, partitioning.zone());
            Ok(Arc::new(TextTable::new(source, format, files, columns, splitter)) as _)
        })
        .await
    }
}

/// As in Spark, any column of a file may hold nulls, whatever the schema says.
fn given_fields(schema: &Schema) -> Result<Fields> {
    check_distinct(schema.fields())?;
    schema
        .fields()
        .iter()
        .map(|field| Ok(Field::new(field.name(), types::canonical(field.data_type())?, true)))
        .collect()
}

pub(crate) fn check_distinct(fields: &Fields) -> Result<()> {
    let mut seen = HashSet::new();
    match fields.iter().find(|field| !seen.insert(field.name().to_lowercase())) {
        Some(field) => fail!("the column {} appears twice, which a file does not allow; rename one", field.name()),
        None => Ok(()),
    }
}

pub(crate) fn same_name(a: &str, b: &str) -> bool {
    a == b || a.chars().flat_map(char::to_lowercase).eq(b.chars().flat_map(char::to_lowercase))
}
