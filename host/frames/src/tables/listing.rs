//! `SHOW` and `DESCRIBE`, with Spark's columns.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, RecordBatch, StringViewArray};

use super::{no_such_database, plain};
use crate::{Caller, Frame, Result, Session};

const GLOBAL_VIEWS: &str = "global_temp";

/// Spark's patterns: `*` is any text, `|` divides alternatives, and case does not count.
fn matches(pattern: Option<&str>, name: &str) -> bool {
    let Some(pattern) = pattern else { return true };
    let alternatives = pattern.trim().split('|').map(|one| format!("(?i)^(?:{})$", one.replace('*', ".*")));
    alternatives.filter_map(|one| regex::Regex::new(&one).ok()).any(|one| one.is_match(name))
}

fn texts<'a>(values: impl IntoIterator<Item = &'a str>) -> ArrayRef {
    Arc::new(StringViewArray::from_iter_values(values))
}

impl Session {
    fn frame_of_columns<const N: usize>(&self, columns: [(&str, ArrayRef); N]) -> Result<Frame> {
        let batch = RecordBatch::try_from_iter(columns)?;
        self.from_batches(batch.schema(), vec![batch])
    }

    pub(super) fn show_databases(&self, caller: &Caller, pattern: Option<&str>) -> Result<Frame> {
        caller.check_all_views("list the databases")?;
        let databases = self.tables().databases.read();
        let names = texts(databases.keys().map(String::as_str).filter(|name| matches(pattern, name)));
        self.frame_of_columns([("namespace", names)])
    }

    pub(super) fn show_tables(&self, caller: &Caller, database: Option<&str>, pattern: Option<&str>) -> Result<Frame> {
        caller.check_all_views("list the tables")?;
        let database = database.map_or_else(|| self.tables().current_database(), plain);
        // Each is a namespace, a name, and whether it is temporary.
        let mut rows: Vec<(&str, String, bool)> = Vec::new();
        match self.tables().databases.read().get(&database) {
            Some(found) => rows.extend(found.entries.keys().map(|name| (database.as_str(), name.clone(), false))),
            None if database == GLOBAL_VIEWS => {}
            None => return Err(no_such_database(&database)),
        }
        for view in self.shared.names.views.read().keys() {
            match view.split_once('.') {
                Some((GLOBAL_VIEWS, name)) if database == GLOBAL_VIEWS => rows.push((GLOBAL_VIEWS, name.into(), true)),
                Some((GLOBAL_VIEWS, _)) => {}
                _ => rows.push(("", view.clone(), true)),
            }
        }
        rows.retain(|(_, name, _)| matches(pattern, name));
        self.frame_of_columns([
            ("namespace", texts(rows.iter().map(|row| row.0))),
            ("tableName", texts(rows.iter().map(|row| row.1.as_str()))),
            ("isTemporary", Arc::new(BooleanArray::from(Vec::from_iter(rows.iter().map(|row| row.2))))),
        ])
    }

    pub(super) fn describe_table(&self, caller: &Caller, name: &str) -> Result<Frame> {
        let columns = self.view(caller, name)?.columns();
        let row_of = |column: &crate::Column| (column.name.clone(), column.type_name.clone(), None);
        let mut rows: Vec<(String, String, Option<&str>)> = columns.iter().map(row_of).collect();
        let partition_by = self.table_info(caller, name)?.map(|(_, partition_by)| partition_by).unwrap_or_default();
        if !partition_by.is_empty() {
            rows.push(("# Partition Information".into(), String::new(), Some("")));
            rows.push(("# col_name".into(), "data_type".into(), Some("comment")));
            let keys = partition_by.iter().filter_map(|key| columns.iter().find(|column| column.name == *key));
            rows.extend(keys.map(row_of));
        }
        self.frame_of_columns([
            ("col_name", texts(rows.iter().map(|row| row.0.as_str()))),
            ("data_type", texts(rows.iter().map(|row| row.1.as_str()))),
            ("comment", Arc::new(StringViewArray::from_iter(rows.iter().map(|row| row.2)))),
        ])
    }
}
