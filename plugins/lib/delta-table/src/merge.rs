//! A merge.
//!
//! ```text
//! survey    table JOIN source, counted by file                      -> the files with matches, and with changes
//! write     changed files LEFT JOIN source, updated or left out
//!           + source ANTI JOIN the files with matches, as new rows  -> one commit
//! ```

use serde_json::json;
use stepwell_ddl::Field;
use stepwell_sdk::context::{Level, log};
use stepwell_sdk::sql::identifier;
use stepwell_sdk::{Frame, FromValue, JoinCondition, Map, Result, SetOperation, Value, bail};

use crate::assignments::Assignments;
use crate::change::{Change, Operation, aliased, columns_of, count_by_file};
use crate::conversion::{Missing, convert, find, null, with_new_fields};
use crate::expression::Expression;

/// True in every source row, and so null where a row of the table has no match.
const HAS_SOURCE: &str = "__stepwell_has_source";
const ACTION: &str = "__stepwell_action";
const KEEP: u8 = 0;
const UPDATE: u8 = 1;
const DELETE: u8 = 2;

/// Metalus's `MatchCondition`.
#[derive(Debug, Clone, PartialEq)]
pub struct Clause {
    pub condition: Option<Expression>,
    /// `None` for all columns, from those of the same names in the source.
    pub assignments: Option<Map<Expression>>,
}

pub fn is_clause(value: &Value) -> bool {
    matches!(value, Value::Map(_) | Value::Object { .. })
}

impl FromValue for Clause {
    fn type_name() -> String {
        "MatchCondition".into()
    }

    fn from_value(value: Value) -> Result<Self> {
        let mut fields = Map::<Value>::from_value(value)?;
        let condition = FromValue::from_value(fields.shift_remove("matchCondition").unwrap_or_default())?;
        let assignments = FromValue::from_value(fields.shift_remove("expressions").unwrap_or_default())?;
        // To pass over a misspelt condition would apply the clause to every row.
        match fields.keys().next() {
            Some(name) => bail!("a MatchCondition has no field `{name}`, only `matchCondition` and `expressions`"),
            None => Ok(Self { condition, assignments }),
        }
    }
}

impl Clause {
    fn applies_in(&self, rows: &Frame) -> Result<String> {
        self.condition.as_ref().map_or(Ok("true".to_owned()), |condition| condition.condition_in(rows))
    }

    /// For the table's history.
    fn describe(&self, action: &str) -> serde_json::Value {
        match &self.condition {
            Some(condition) => json!({ "predicate": condition.text(), "actionType": action }),
            None => json!({ "actionType": action }),
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Merge {
    pub condition: Expression,
    /// `None` leaves the source under the names that it has.
    pub source_alias: Option<String>,
    pub target_alias: String,
    pub update: Option<Clause>,
    pub delete: Option<Clause>,
    pub insert: Option<Clause>,
    /// Whether a row that meets the conditions of both `update` and `delete` is deleted.
    pub deletes_first: bool,
}

/// The columns that a merge deals with.
struct Columns {
    source: Vec<Field>,
    source_rows: Frame,
    before: Vec<Field>,
    /// Has more than `before` if the merge adds to the schema.
    after: Vec<Field>,
    /// Whether the source may lack columns.
    merges_schema: bool,
}

/// What the first pass finds.
#[derive(Default)]
struct Survey {
    matched_files: Vec<String>,
    changed_files: Vec<String>,
    /// Of a source row and a row of the table.
    pairs: u64,
    updated: u64,
    deleted: u64,
}

impl Merge {
    pub fn run(mut self, path: &str, source: &Frame) -> Result<()> {
        self.settle_clauses()?;
        Change::run(path, |change| {
            // The passes must see the same source rows. Each try reads them anew, as they may come from the table.
            let marked = aliased(source.with_column(HAS_SOURCE, "true")?, self.source_alias.as_deref())?;
            marked.set_cached(true)?;
            let outcome = self.attempt(change, &marked, columns_of(source)?, path);
            // What the merge did must not be hidden by a failure to free memory.
            let _ = marked.set_cached(false);
            outcome
        })
    }

    /// Reads empty `expressions` as Delta does, and refuses clauses that make no sense together.
    fn settle_clauses(&mut self) -> Result<()> {
        let sets_nothing = |clause: &Clause| clause.assignments.as_ref().is_some_and(Map::is_empty);
        self.update.take_if(|update| sets_nothing(update) && update.condition.is_none());
        if let Some(insert) = self.insert.as_mut().filter(|insert| sets_nothing(insert)) {
            insert.assignments = None;
        }
        match (&self.update, &self.delete, &self.insert) {
            (None, None, None) => bail!("a merge needs whenMatched, deleteWhenMatched or whenNotMatched"),
            (Some(Clause { condition: None, .. }), Some(Clause { condition: None, .. }), _) => {
                bail!("whenMatched and deleteWhenMatched both take every matched row; give one a matchCondition")
            }
            _ if self.source_alias.as_deref().map(str::to_lowercase) == Some(self.target_alias.to_lowercase()) => {
                bail!("the source and the table both have the alias {}", self.target_alias)
            }
            _ => Ok(()),
        }
    }

    fn attempt(&self, change: &mut Change, source: &Frame, source_columns: Vec<Field>, path: &str) -> Result<()> {
        let source_rows = source.count()?;
        change.include_appends()?;
        let table = change.all_rows()?;
        let columns = self.columns(source, source_columns, columns_of(&table)?, change.merges_schema);
        let survey = self.survey(change, &table, source)?;

        let mut rows = self.rewritten_rows(&change.rows_in(&survey.changed_files)?, source, &columns)?;
        let mut inserted = 0;
        if let Some(insert) = &self.insert {
            let matched = change.rows_in(&survey.matched_files)?.alias(&self.target_alias)?;
            let unmatched = self.join(source, "left_anti", &matched)?.filter(&insert.applies_in(source)?)?;
            let values = self.new_values(insert, source, &columns, |column| Ok(null(&column.data_type)))?;
            inserted = unmatched.count()?;
            rows = rows.combine(&unmatched.select(&values)?, SetOperation::UnionAll)?;
        }

        let Survey { changed_files, updated, deleted, .. } = survey;
        if inserted > 0 || !changed_files.is_empty() {
            let metrics = json!({
                "numSourceRows": source_rows,
                "numTargetRowsInserted": inserted,
                "numTargetRowsUpdated": updated,
                "numTargetRowsDeleted": deleted,
            });
            let rows = rows.with_names(&columns.after.iter().map(|column| &column.name).collect::<Vec<_>>())?;
            change.commit(
                &changed_files,
                &rows,
                &Operation { name: "MERGE", parameters: self.parameters(), metrics },
            )?;
        }
        log(Level::Info, &format!("merged into {path}: {inserted} inserted, {updated} updated, {deleted} deleted"));
        Ok(())
    }

    fn columns(&self, source_rows: &Frame, source: Vec<Field>, before: Vec<Field>, merges_schema: bool) -> Columns {
        let takes_all = self.update.iter().chain(&self.insert).any(|clause| clause.assignments.is_none());
        let after = if merges_schema && takes_all { with_new_fields(&before, &source) } else { before.clone() };
        Columns { source, source_rows: source_rows.clone(), before, after, merges_schema }
    }

    fn join(&self, left: &Frame, kind: &str, right: &Frame) -> Result<Frame> {
        left.join(right, kind, &JoinCondition::On(self.condition.text().to_owned()))
    }

    /// SQL for what becomes of a row of the table that is joined to the source.
    fn action_in(&self, pairs: &Frame) -> Result<String> {
        let mut branches = Vec::new();
        for (clause, action) in [(&self.update, UPDATE), (&self.delete, DELETE)] {
            if let Some(clause) = clause {
                branches
                    .push((clause.condition.is_none(), format!("WHEN {} THEN {action}", clause.applies_in(pairs)?)));
            }
        }
        if self.deletes_first {
            branches.reverse();
        }
        // A clause with no condition takes the rows that the other leaves.
        branches.sort_by_key(|(takes_all, _)| *takes_all);
        let branches: Vec<_> = branches.into_iter().map(|(_, branch)| branch).collect();
        Ok(format!("CASE WHEN {HAS_SOURCE} IS NULL THEN {KEEP} {} ELSE {KEEP} END", branches.join(" ")))
    }

    fn survey(&self, change: &Change, table: &Frame, source: &Frame) -> Result<Survey> {
        let pairs = self.join(&table.alias(&self.target_alias)?, "inner", source)?;
        let pairs = pairs.with_column(ACTION, &self.action_in(&pairs)?)?;
        let (is_updated, is_deleted) = (format!("{ACTION} = {UPDATE}"), format!("{ACTION} = {DELETE}"));
        let mut survey = Survey::default();
        for (file, [pairs, updated, deleted]) in count_by_file(&pairs, ["true", &is_updated, &is_deleted])? {
            survey.pairs += pairs;
            survey.updated += updated;
            survey.deleted += deleted;
            if updated + deleted > 0 {
                survey.changed_files.push(file.clone());
            }
            survey.matched_files.push(file);
        }
        if survey.pairs == 0 || (self.update.is_none() && self.delete.is_none()) {
            return Ok(survey);
        }

        let candidates = change.rows_in(&survey.matched_files)?.alias(&self.target_alias)?;
        let matched_rows = self.join(&candidates, "left_semi", source)?.count()?;
        match (&self.update, &self.delete) {
            // The row goes, whichever of its matches is taken.
            (None, Some(Clause { condition: None, .. })) => survey.deleted = matched_rows,
            _ if survey.pairs > matched_rows => bail!(
                "cannot merge: multiple source rows matched the same row of the table by `{}`, so it is unclear which \
                 should change it; keep one source row for each",
                self.condition.text()
            ),
            _ => {}
        }
        Ok(survey)
    }

    /// The rows of `files` that stay, with their new values.
    fn rewritten_rows(&self, files: &Frame, source: &Frame, columns: &Columns) -> Result<Frame> {
        let joined = self.join(&files.alias(&self.target_alias)?, "left_outer", source)?;
        let old_value = |column: &Field| match find(&columns.before, &column.name) {
            Some(old) => {
                let value = qualified(&self.target_alias, old);
                convert(&value, &old.data_type, &column.data_type, &column.name, Missing::Null)
            }
            None => Ok(null(&column.data_type)),
        };
        let mut values = columns.after.iter().map(old_value).collect::<Result<Vec<_>>>()?;
        if let Some(update) = &self.update {
            for (value, new) in values.iter_mut().zip(self.new_values(update, &joined, columns, old_value)?) {
                if *value != new {
                    *value = format!("IF({ACTION} = {UPDATE}, {new}, {value})");
                }
            }
        }
        joined.with_column(ACTION, &self.action_in(&joined)?)?.filter(&format!("{ACTION} != {DELETE}"))?.select(&values)
    }

    /// What a clause gives each column, over `rows`. `old_value` is for what it does not set.
    fn new_values(
        &self,
        clause: &Clause,
        rows: &Frame,
        columns: &Columns,
        old_value: impl Fn(&Field) -> Result<String>,
    ) -> Result<Vec<String>> {
        let resolve = |given| Assignments::resolve(given, &columns.after, Some(&self.target_alias), rows);
        let assignments = clause.assignments.as_ref().map(resolve).transpose()?;
        let new_value = |column: &Field| {
            let old = old_value(column)?;
            match (&assignments, find(&columns.source, &column.name)) {
                (Some(assignments), _) => Ok(assignments.value_of(column, &old)?.unwrap_or(old)),
                (None, Some(given)) => {
                    let missing = if columns.merges_schema { Missing::TakenFrom(&old) } else { Missing::Refused };
                    let value = columns.source_rows.column_reference(&identifier(&given.name))?;
                    convert(&value, &given.data_type, &column.data_type, &column.name, missing)
                }
                (None, None) if columns.merges_schema => Ok(old),
                (None, None) => bail!("the source has no column {}, which is needed to set all columns", column.name),
            }
        };
        columns.after.iter().map(new_value).collect()
    }

    fn parameters(&self) -> serde_json::Value {
        let described = |clause: &Option<Clause>, action| clause.as_ref().map(|clause| clause.describe(action));
        let mut matched: Vec<_> =
            described(&self.update, "update").into_iter().chain(described(&self.delete, "delete")).collect();
        if self.deletes_first {
            matched.reverse();
        }
        let not_matched: Vec<_> = described(&self.insert, "insert").into_iter().collect();
        json!({
            "predicate": self.condition.text(),
            "matchedPredicates": json!(matched).to_string(),
            "notMatchedPredicates": json!(not_matched).to_string(),
        })
    }
}

fn qualified(alias: &str, column: &Field) -> String {
    format!("{}.{}", identifier(alias), identifier(&column.name))
}
