//! Reads the Parquet files that a table's log names, as any other Parquet files are read.

use std::sync::Arc;

use arrow::datatypes::Fields;
use datafusion::catalog::{Session, TableProvider};
use datafusion::logical_expr::Expr;
use stepwell_connector::{Options, Right, blocking};
use stepwell_error::{Result, bail};
use stepwell_spark_core::Zone;

use super::TableFolder;
use crate::formats::parquet::{ParquetOptions, ParquetTable};
use crate::input::{Columns, InputFile, metadata};
use crate::store::Meta;

/// A file as a log describes it.
pub struct DataFile {
    /// Relative to the table's folder, or else a whole path or URL.
    pub path: String,
    pub size: u64,
    /// Milliseconds since the epoch.
    pub modified: i64,
    /// The name and the value, as text, of each column that is the same in all its rows.
    pub constants: Vec<(String, Option<String>)>,
}

#[derive(Clone)]
pub struct ParquetReader {
    folder: TableFolder,
    options: ParquetOptions,
    /// For times among the constants that name no zone.
    zone: Zone,
}

impl ParquetReader {
    pub fn new(folder: &TableFolder, options: &mut Options, zone: Zone) -> Result<Self> {
        Ok(Self { folder: folder.clone(), options: ParquetOptions::new(options)?, zone })
    }

    /// The columns that follow a table's own, for [`Table::of_files`](stepwell_connector::Table::of_files) to hide.
    pub fn metadata_fields() -> Fields {
        [metadata::row_index()].into_iter().chain(metadata::fields()).collect()
    }

    /// A table with the columns `fields`, of which `constants` come from the log, and then those of metadata. It leaves
    /// out the files whose constants fail `filters`, and does not look at them.
    pub async fn table(
        &self,
        files: Vec<DataFile>,
        fields: &Fields,
        constants: &Fields,
        filters: &[Expr],
        session: &dyn Session,
    ) -> Result<Arc<dyn TableProvider>> {
        let folder = self.folder.clone();
        let locate = move |file: DataFile| {
            let location = folder.locate(&file.path, Right::Read)?;
            let url = if location.is_local() { format!("file:{location}") } else { location.to_string() };
            let meta = Meta { size: file.size, modified: file.modified.saturating_mul(1000), is_directory: false };
            Ok(InputFile { location, meta, url, partition: file.constants })
        };
        let files: Vec<_> = blocking(move || files.into_iter().map(locate).collect()).await?;
        let fields = fields.iter().cloned().chain([metadata::row_index()]).collect();
        let columns = Columns::new(&fields, constants, true, self.zone);
        let files = columns.prune(&files, filters, session)?;
        let files = blocking(move || files.into_iter().map(as_found).collect()).await?;
        Ok(Arc::new(ParquetTable::new(files, columns.with_metadata(), self.options.clone())))
    }
}

/// A local file is read only while it has the time at which it was last seen, which a log does not hold.
fn as_found(mut file: InputFile) -> Result<InputFile> {
    if file.location.is_local() {
        let Some(meta) = file.location.stat()? else {
            bail!("{} is in the table's log, but does not exist; a vacuum may have deleted it", file.location);
        };
        file.meta = meta;
    }
    if file.meta.size == 0 {
        bail!(BadData: "cannot read {} as Parquet: it is empty", file.location);
    }
    Ok(file)
}
