//! Parquet, read by DataFusion with all the pruning that is safe, and written by Arrow.
//!
//! ```text
//! planning    schema (the table's columns) -> table (files, statistics) -> source (the scan, also on a cluster)
//! each file   open: stored (footer and types) -> shares (which rows) -> bounds (what may prune) -> DataFusion -> convert (values)
//! writing     encode (options and footer) -> row_groups
//! ```

mod bounds;
mod calendar;
mod convert;
mod encode;
mod open;
mod private_fields;
mod row_groups;
mod schema;
mod shares;
mod source;
mod stored;
mod table;

use std::sync::Arc;

use arrow::datatypes::Fields;
use async_trait::async_trait;
use stepwell_connector::{FormatNames, Options, Table};
use stepwell_error::Result;

use self::encode::ParquetEncoder;
pub(crate) use self::schema::{ParquetOptions, statistics};
pub(crate) use self::source::{ScanSettings, ShippedScan, SparkParquetSource};
pub(crate) use self::table::ParquetTable;
use crate::format::{Encoder, FileFormat, FormatReader, Listed};
use crate::input::{Columns, metadata};

pub(super) struct Parquet;

impl FileFormat for Parquet {
    fn names(&self) -> FormatNames {
        FormatNames { name: "parquet", aliases: &["org.apache.spark.sql.parquet"] }
    }

    fn reader(&self, options: &mut Options) -> Result<Box<dyn FormatReader>> {
        Ok(Box::new(ParquetOptions::new(options)?))
    }

    fn encoder(&self, fields: &Fields, options: &mut Options) -> Result<Arc<dyn Encoder>> {
        Ok(Arc::new(ParquetEncoder::new(fields, options)?))
    }
}

#[async_trait]
impl FormatReader for ParquetOptions {
    async fn table(self: Box<Self>, Listed { files, given, partitions, zone, .. }: Listed) -> Result<Table> {
        let data = match given {
            Some(given) => given,
            None => self.infer(&files).await?,
        };
        let data = data.iter().cloned().chain([metadata::row_index()]).collect();
        let columns = Columns::new(&data, &partitions, true, zone).with_metadata();
        Ok(Table::of_files(Arc::new(ParquetTable::new(files, columns, *self)), false))
    }
}
