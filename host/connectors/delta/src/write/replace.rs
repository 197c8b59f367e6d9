//! `replaceWhere`: which files hold rows that meet a condition, and the other rows in those files.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::{Fields, Int64Type};
use delta_kernel::SnapshotRef;
use stepwell_connector::nodes::Plan;
use stepwell_error::Result;
use stepwell_files::ParquetReader;
use stepwell_spark::{Grouping, Relation};

use crate::log::Log;
use crate::sql::{self, Planner};
use crate::table::DeltaTable;

const FILE_COLUMN: &str = "__stepwell_file";

pub(super) struct Search {
    pub log: Log,
    pub reader: ParquetReader,
    pub planner: Planner,
    /// The table's columns after the write, which the condition may name.
    pub fields: Fields,
    pub condition: String,
}

/// Rows that share a file with replaced ones, and so are written again.
pub(super) struct KeptRows {
    pub plan: Plan,
    pub count: u64,
}

impl Search {
    /// The files with a row that meets the condition, among `candidates` or else among all.
    pub async fn matching_files(
        &self,
        snapshot: &SnapshotRef,
        candidates: Option<HashSet<String>>,
    ) -> Result<HashSet<String>> {
        let matching = self.rows(snapshot, candidates)?.filter(&self.condition, &self.planner)?;
        Ok(self.count_by_file(&matching).await?.0)
    }

    pub async fn kept_rows(&self, snapshot: &SnapshotRef, files: &HashSet<String>) -> Result<Option<KeptRows>> {
        let is_kept = format!("NOT ({} <=> true)", sql::bracketed(&self.condition)?);
        let kept_in =
            |files| Ok::<_, stepwell_error::Error>(self.rows(snapshot, Some(files))?.filter(&is_kept, &self.planner)?);
        let (files, count) = self.count_by_file(&kept_in(files.clone())?).await?;
        if count == 0 {
            return Ok(None);
        }
        let plan = self.planner.plan(&kept_in(files)?.without(&[FILE_COLUMN.to_owned()])?).await?;
        Ok(Some(KeptRows { plan, count }))
    }

    fn rows(&self, snapshot: &SnapshotRef, files: Option<HashSet<String>>) -> Result<Relation> {
        let table = DeltaTable::new(self.log.clone(), self.reader.clone(), Arc::clone(snapshot), self.fields.clone());
        sql::rows_of(table.only(files).with_file_column(Some(FILE_COLUMN.to_owned()))?.into_table().provider)
    }

    /// The files of some rows, and the number of those rows.
    async fn count_by_file(&self, rows: &Relation) -> Result<(HashSet<String>, u64)> {
        let (keys, aggregates) = ([FILE_COLUMN.to_owned()], ["count(*)".to_owned()]);
        let counts = rows.aggregate(&keys, &aggregates, Grouping::Plain, None, &self.planner)?;
        let (mut files, mut count) = (HashSet::new(), 0);
        for batch in self.planner.collect(&counts).await? {
            files.extend(batch.column(0).as_string_view().iter().flatten().map(str::to_owned));
            count += batch.column(1).as_primitive::<Int64Type>().iter().flatten().sum::<i64>();
        }
        Ok((files, count.unsigned_abs()))
    }
}
