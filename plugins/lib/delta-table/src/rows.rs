//! Updates and deletes by a condition.

use serde_json::json;
use stepwell_sdk::context::{Level, log};
use stepwell_sdk::sql::identifier;
use stepwell_sdk::{Frame, Map, Result};

use crate::assignments::Assignments;
use crate::change::{Change, Operation, aliased, columns_of, count_by_file};
use crate::expression::Expression;

const IS_MATCH: &str = "__stepwell_is_match";

/// Expressions may call the table by `alias`.
pub fn update(path: &str, alias: Option<&str>, set: &Map<Expression>, condition: Option<&Expression>) -> Result<()> {
    Change::run(path, |change| {
        let table = aliased(change.all_rows()?, alias)?;
        let columns = columns_of(&table)?;
        let assignments = Assignments::resolve(set, &columns, alias, &table)?;
        let mut values = Vec::new();
        for column in &columns {
            let name = identifier(&column.name);
            values.push(match assignments.value_of(column, &name)? {
                Some(new) => format!("IF({IS_MATCH}, {new}, {name})"),
                None => name,
            });
        }
        let is_match = condition.map_or(Ok("true".to_owned()), |condition| condition.condition_in(&table))?;
        let (files, count) = find(&table, condition)?;
        if count > 0 {
            let names: Vec<_> = columns.iter().map(|column| &column.name).collect();
            let old_rows = aliased(change.rows_in(&files)?, alias)?;
            let rows = old_rows.with_column(IS_MATCH, &is_match)?.select(&values)?.with_names(&names)?;
            let metrics = json!({ "numUpdatedRows": count });
            change.commit(&files, &rows, &Operation { name: "UPDATE", parameters: parameters(condition), metrics })?;
        }
        log(Level::Info, &format!("updated {count} of the rows in {path}"));
        Ok(())
    })
}

pub fn delete(path: &str, alias: Option<&str>, condition: &Expression) -> Result<()> {
    Change::run(path, |change| {
        let table = aliased(change.all_rows()?, alias)?;
        let (files, count) = find(&table, Some(condition))?;
        if count > 0 {
            let old_rows = aliased(change.rows_in(&files)?, alias)?;
            let kept = old_rows.filter(&format!("NOT {}", condition.condition_in(&table)?))?;
            let (parameters, metrics) = (parameters(Some(condition)), json!({ "numDeletedRows": count }));
            change.commit(&files, &kept, &Operation { name: "DELETE", parameters, metrics })?;
        }
        log(Level::Info, &format!("deleted {count} of the rows in {path}"));
        Ok(())
    })
}

/// The files with rows that meet the condition, and the number of those rows.
fn find(table: &Frame, condition: Option<&Expression>) -> Result<(Vec<String>, u64)> {
    let counts = count_by_file(&table.filter(condition.map_or("true", Expression::text))?, ["true"])?;
    let total = counts.iter().map(|(_, [count])| count).sum();
    Ok((counts.into_iter().map(|(file, _)| file).collect(), total))
}

fn parameters(condition: Option<&Expression>) -> serde_json::Value {
    let conditions: Vec<_> = condition.map(Expression::text).into_iter().collect();
    json!({ "predicate": json!(conditions).to_string() })
}
