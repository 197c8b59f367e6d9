//! What every new row must meet: a table's constraints, and the condition of `replaceWhere`.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::empty::EmptyTable;
use datafusion::physical_plan::empty::EmptyExec;
use delta_kernel::Snapshot;
use delta_kernel::schema::{DataType, MetadataValue, StructField, StructType};
use serde_json::Value;
use stepwell_connector::nodes::Plan;
use stepwell_error::{Context, Result, bail};
use stepwell_spark_core::{string_literal, types};

use crate::sql::{self, Planner};

#[derive(Clone, PartialEq)]
pub(super) struct Rule {
    /// Spark SQL. A row for which it is null breaks the rule too.
    pub condition: String,
    /// Such as `the constraint NOT NULL on id`.
    pub name: String,
}

pub(super) fn of_table(columns: &StructType, table: Option<&Snapshot>) -> Result<Vec<Rule>> {
    let mut rules = Vec::new();
    for column in columns.fields().filter(|column| *column.data_type() != DataType::VOID) {
        rules.extend(of_field(column, &types::quote(column.name()), column.name())?);
    }
    for (key, condition) in table.iter().flat_map(|table| table.table_configuration().metadata().configuration()) {
        if let Some(name) = key.strip_prefix("delta.constraints.") {
            rules.push(Rule { condition: condition.clone(), name: format!("the constraint {name} ({condition})") });
        }
    }
    Ok(rules)
}

/// `value` is an expression for the field, and `path` names it in messages.
fn of_field(field: &StructField, value: &str, path: &str) -> Result<Vec<Rule>> {
    let mut rules = of_value(field.data_type(), field.nullable, value, path)?;
    if let Some(MetadataValue::String(invariant)) = field.metadata.get("delta.invariants") {
        let invariant: Value = serde_json::from_str(invariant).cannot("read the invariant of", path)?;
        let Some(condition) = invariant["expression"]["expression"].as_str() else {
            bail!(Unsupported: "the invariant of {path} is of a kind that is not supported");
        };
        rules.push(Rule { condition: condition.to_owned(), name: format!("the invariant of {path} ({condition})") });
    }
    if let Some(MetadataValue::String(declared)) = field.metadata.get("__CHAR_VARCHAR_TYPE_STRING") {
        let limit = declared.strip_prefix("varchar(").and_then(|rest| rest.strip_suffix(')')?.parse::<u32>().ok());
        let Some(limit) = limit else { bail!(Unsupported: "writing {path}, of the type {declared}, is not supported") };
        let condition = format!("{value} IS NULL OR length({value}) <= {limit}");
        rules.push(Rule { condition, name: format!("the type {declared} of {path}") });
    }
    Ok(rules)
}

fn of_value(data_type: &DataType, is_nullable: bool, value: &str, path: &str) -> Result<Vec<Rule>> {
    let of_items = |items: &str, item_type: &DataType, is_nullable: bool| -> Result<Vec<Rule>> {
        let rules = of_value(item_type, is_nullable, "item", &format!("{path}[]"))?.into_iter();
        let for_all = |rule: Rule| Rule { condition: format!("forall({items}, item -> {})", rule.condition), ..rule };
        Ok(rules.map(for_all).collect())
    };
    let mut inner = Vec::new();
    match data_type {
        DataType::Struct(fields) => {
            for field in fields.fields() {
                let (value, path) =
                    (format!("{value}.{}", types::quote(field.name())), format!("{path}.{}", field.name()));
                inner.extend(of_field(field, &value, &path)?);
            }
        }
        DataType::Array(array) => inner = of_items(value, array.element_type(), array.contains_null())?,
        DataType::Map(map) => {
            inner = of_items(&format!("map_keys({value})"), map.key_type(), true)?;
            inner.extend(of_items(&format!("map_values({value})"), map.value_type(), map.value_contains_null())?);
        }
        _ => {}
    }
    let own = (!is_nullable).then(|| Rule {
        condition: format!("{value} IS NOT NULL"),
        name: format!("the constraint NOT NULL on {path}"),
    });
    let unless_null = |rule: Rule| Rule { condition: format!("{value} IS NULL OR ({}\n)", rule.condition), ..rule };
    Ok(own.into_iter().chain(inner.into_iter().map(unless_null)).collect())
}

/// A plan that passes rows on, and fails at one that breaks a rule. An empty leaf stands for its input.
pub(super) struct Enforcer(Plan);

impl Enforcer {
    pub async fn new(rules: &[Rule], schema: &SchemaRef, target: &str, planner: &Planner) -> Result<Self> {
        let mut rows = sql::rows_of(Arc::new(EmptyTable::new(Arc::clone(schema))))?;
        for Rule { condition, name } in rules {
            // By itself first, so that an error shows the condition as it was written.
            rows.filter(condition, planner).map_err(stepwell_error::Error::from).cannot("check", name)?;
            let complaint = string_literal(&format!("cannot write {target}: a row breaks {name}"));
            rows =
                rows.filter(&format!("if({}, 1, raise_error({complaint})) = 1", sql::bracketed(condition)?), planner)?;
        }
        let plan = planner.plan(&rows).await?;
        // A join is planned for the partitions of its inputs, which the leaf does not have.
        if plan.exists(|node| Ok(node.children().len() > 1))? {
            bail!(Unsupported: "cannot write {target}: a subquery in replaceWhere or in a constraint is not supported");
        }
        Ok(Self(plan))
    }

    pub fn over(&self, input: &Plan) -> Result<Plan> {
        let put_in_place = |node: Plan| match node.is::<EmptyExec>() {
            true => Ok(Transformed::yes(Arc::clone(input))),
            false => Ok(Transformed::no(node)),
        };
        Ok(Arc::clone(&self.0).transform_up(put_in_place)?.data)
    }
}
