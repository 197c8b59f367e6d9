//! Parquet, read by DataFusion with all the pruning that is safe, and written by Arrow.
//!
//! ```text
//! planning    schema (the table's columns) -> table (files, statistics) -> source (the scan, also on a cluster)
//! each file   open: stored (footer and types) -> bounds (what may prune) -> DataFusion -> convert (values)
//! writing     encode (options and footer) -> row_groups
//! ```

mod bounds;
mod calendar;
mod convert;
mod encode;
mod julian;
mod open;
mod private_fields;
mod row_groups;
mod schema;
mod source;
mod stored;
mod table;

pub(crate) use self::encode::{ParquetEncoder, ParquetFile};
pub(crate) use self::schema::ParquetOptions;
pub(crate) use self::source::{ScanSettings, ShippedScan, SparkParquetSource};
pub(crate) use self::table::ParquetTable;
