//! `_metadata` and the `input_file_` functions, which read the columns of an [`Origin`].

use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::{LogicalPlan, TableType};
use stepwell_spark_core::{Typed, same_name};

use super::Scope;
use super::table::RANGE;
use crate::error::{Error, Result};
use crate::origin::Origin;

const METADATA: &str = "_metadata";

/// In Spark's order. Only Parquet has the last.
const FIELDS: [&str; 7] = [
    "file_path",
    "file_name",
    "file_size",
    "file_block_start",
    "file_block_length",
    "file_modification_time",
    "row_index",
];

/// The qualifier and the fields in a path that goes through `_metadata`.
pub fn through_metadata(path: &[String]) -> Option<(Option<&str>, &[String])> {
    match path {
        [name, fields @ ..] if same_name(name, METADATA) => Some((None, fields)),
        [qualifier, name, fields @ ..] if same_name(name, METADATA) => Some((Some(qualifier.as_str()), fields)),
        _ => None,
    }
}

fn no_file(subject: &str) -> Error {
    Error::new(format!(
        "{subject} needs rows that come straight from files; select it where they are read, before they are grouped, \
         made distinct, mapped by a script or put together with rows from elsewhere"
    ))
}

impl Scope<'_> {
    fn origins(&self) -> &[Origin] {
        self.layers.iter().map(|names| &names.origins[..]).find(|origins| !origins.is_empty()).unwrap_or_default()
    }

    /// What a path through `_metadata` starts with, and the fields after it. `None` for any other path.
    pub(super) fn file_metadata<'p>(&self, path: &'p [String]) -> Result<Option<(Typed, &'p [String])>> {
        let Some((qualifier, fields)) = through_metadata(path) else { return Ok(None) };
        let is_meant = |origin: &&Origin| qualifier.is_none_or(|qualifier| origin.is_qualified_by(qualifier));
        let origin = match self.origins().iter().filter(is_meant).collect::<Vec<_>>()[..] {
            [origin] => origin,
            [] => return Err(no_file("the column `_metadata`")),
            _ => return Err(Error::new("the column `_metadata` is ambiguous: put a table's name or alias before it")),
        };
        let parts: Vec<_> = FIELDS.iter().filter_map(|name| origin.get(name)).collect();
        // A field is a column of its own, so that a filter on it can keep files from being read.
        if let Some((field, rest)) = fields.split_first()
            && let Some(part) = parts.iter().find(|part| same_name(&part.name, field))
        {
            return Ok(Some((part.typed().named(format!("{METADATA}.{field}")), rest)));
        }
        let mut whole = self.resolver.structure(parts.iter().map(|part| (part.name.clone(), part.typed())))?;
        // An outer join has rows that come from no file.
        if let Some(part) = parts.first().filter(|part| part.nullable) {
            whole = self.resolver.call("case", [self.resolver.call("isnotnull", [part.typed()])?, whole])?;
        }
        Ok(Some((whole.named(METADATA), fields)))
    }

    /// `input_file_name()`, `input_file_block_start()` or `input_file_block_length()`.
    pub(super) fn input_file(&self, function: &str) -> Result<Typed> {
        let shown = format!("{function}()");
        let (column, without_file) = match function {
            "input_file_name" => (function, Typed::string("")),
            _ => (function.trim_start_matches("input_"), Typed::literal(-1_i64)),
        };
        let value = match self.origins() {
            [origin] => origin.get(column).ok_or_else(|| no_file(&shown))?.typed(),
            [] if self.layers.first().is_none_or(|names| names.plan.as_deref().is_some_and(makes_its_own_rows)) => {
                Typed { is_literal: false, ..without_file.clone() }
            }
            [] => return Err(no_file(&shown)),
            _ => return Err(Error::new(format!("{shown} is ambiguous in a join of files; select it before the join"))),
        };
        let value = if value.nullable { self.resolver.call("coalesce", [value, without_file])? } else { value };
        Ok(value.named(shown))
    }
}

/// Whether it reads nothing but values, ranges and rows that a script gave.
fn makes_its_own_rows(plan: &LogicalPlan) -> bool {
    let reads_a_source = |node: &LogicalPlan| {
        Ok(matches!(node, LogicalPlan::TableScan(scan)
            if scan.table_name.table() != RANGE && scan.source.table_type() != TableType::Temporary))
    };
    matches!(plan.exists(reads_a_source), Ok(false))
}
