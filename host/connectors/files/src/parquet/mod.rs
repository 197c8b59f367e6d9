//! Parquet, read by DataFusion with all its pruning and written by Arrow.

mod encode;
mod schema;
mod table;

pub(crate) use self::encode::{ParquetEncoder, ParquetFile};
pub(crate) use self::schema::ParquetOptions;
pub(crate) use self::table::ParquetTable;
