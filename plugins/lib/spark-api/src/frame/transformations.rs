//! The members of a DataFrame that give another.

use stepwell_java::regex::Regex;
use stepwell_sdk::{Grouping, JoinCondition, SetOperation, sql};

use super::grouped::Grouped;
use super::{DataFrame, same_name};
use crate::arguments::{Arguments, Entries, members};
use crate::column::{columns, select_items};
use crate::value::text::joined;
use crate::{Column, Error, Function, Object, Result, Value, macros};

pub fn count(arguments: &mut Arguments) -> Result<u64> {
    let count: i64 = arguments.take()?;
    count.try_into().map_err(|_| Error::analysis(format!("{} cannot take the negative {count}", arguments.member)))
}

fn partitions(count: i64) -> Result<u32> {
    let valid = u32::try_from(count).ok().filter(|count| *count > 0);
    valid.ok_or_else(|| Error::illegal_argument(format!("the number of partitions ({count}) must be positive")))
}

fn sort_items(arguments: &mut Arguments) -> Result<Vec<String>> {
    Ok(columns(arguments)?.iter().map(Column::sort_item).collect())
}

impl DataFrame {
    fn with_renames(&self, renames: &[(String, String)]) -> Result<Self> {
        let old = self.names();
        let mut names = old.clone();
        for (from, to) in renames {
            names.iter_mut().filter(|name| same_name(name, from)).for_each(|name| name.clone_from(to));
        }
        if names == old { Ok(self.clone()) } else { self.renamed(&names) }
    }

    fn join(&self, arguments: &mut Arguments) -> Result<Value> {
        let other: Self = arguments.take()?;
        let condition = if let Some(column) = arguments.optional::<Column>() {
            JoinCondition::On(column.sql().into())
        } else if let Some(names) = arguments.optional().or_else(|| Some(vec![arguments.optional()?])) {
            JoinCondition::Using(names)
        } else {
            JoinCondition::Always
        };
        let kind = arguments.optional().unwrap_or_else(|| "inner".to_owned());
        Ok(self.0.join(&other.0, &kind, &condition)?.into())
    }

    fn combine(&self, arguments: &mut Arguments, operation: SetOperation) -> Result<Value> {
        Ok(self.0.combine(&arguments.take::<Self>()?.0, operation)?.into())
    }

    fn grouped(&self, arguments: &mut Arguments, grouping: Grouping) -> Result<Object> {
        Ok(Object::Grouped(Grouped::new(self.clone(), select_items(&columns(arguments)?)?, grouping).into()))
    }

    /// `colRegex`, where a pattern goes between backticks.
    fn columns_like(&self, name: &str) -> Result<Column> {
        let Some(pattern) = name.strip_prefix('`').and_then(|rest| rest.strip_suffix('`')) else {
            return self.column(name);
        };
        let invalid = |error: stepwell_java::Error| Error::illegal_argument(error.to_string());
        let (pattern, mut found) = (Regex::new(&format!("(?i){pattern}")).map_err(invalid)?, Vec::new());
        for name in self.names() {
            if pattern.matches(&name).map_err(invalid)? {
                found.push(self.0.column_reference(&sql::identifier(&name))?);
            }
        }
        Ok(Column::several(found))
    }

    fn unpivot(&self, arguments: &mut Arguments) -> Result<Value> {
        let mut selected = select_items(&arguments.take::<Vec<Column>>()?)?;
        let id_count = selected.len();
        match arguments.optional::<Vec<Column>>() {
            Some(values) => selected.extend(select_items(&values)?),
            None => selected.extend(Self(self.0.without(&selected)?).names().iter().map(|name| sql::identifier(name))),
        }
        let (variable, value) = (arguments.take::<String>()?, arguments.take::<String>()?);
        let wide = Self(self.0.select(&selected)?);
        let mut ids = wide.names();
        let values = ids.split_off(id_count.min(ids.len()));
        let pairs = values.iter().map(|name| {
            let (variable, value) = (sql::string(&variable), sql::string(&value));
            format!("named_struct({variable}, {}, {value}, {})", sql::string(name), sql::identifier(name))
        });
        let ids = ids.iter().map(|name| sql::identifier(name));
        Ok(wide.0.select(&ids.chain([format!("inline(array({}))", joined(pairs, ", "))]).collect::<Vec<_>>())?.into())
    }
}

members!(pub TRANSFORMATIONS(this: &DataFrame, arguments) {
    "col" | "apply" => this.column(&arguments.take::<String>()?)?,
    "colRegex" => this.columns_like(&arguments.take::<String>()?)?,
    "select" => this.0.select(&select_items(&columns(arguments)?)?)?,
    "selectExpr" => this.0.select(&arguments.rest::<String>()?.iter().map(|it| macros::expand(it)).collect::<Vec<_>>())?,
    "filter" | "where" => match arguments.optional::<Column>() {
        Some(condition) => this.0.filter(condition.sql())?,
        None => this.0.filter(&arguments.take::<String>()?)?,
    },
    "withColumn" => this.0.with_column(&arguments.take::<String>()?, arguments.take::<Column>()?.sql())?,
    "withColumns" => {
        let Entries::<String, Column>(added) = arguments.take()?;
        this.0.with_columns(&added.into_iter().map(|(name, column)| (name, column.sql().into())).collect::<Vec<_>>())?
    },
    "withColumnRenamed" => this.with_renames(&[(arguments.take()?, arguments.take()?)])?,
    "withColumnsRenamed" => this.with_renames(&arguments.take::<Entries<_, _>>()?.0)?,
    "drop" => {
        let dropped = arguments.rest()?.into_iter().map(|value| match value {
            Value::Str(name) => Ok(sql::identifier(&name)),
            Value::Object(Object::Column(column)) => Ok(column.sql().to_owned()),
            _ => Err(arguments.mismatch()),
        });
        this.0.without(&dropped.collect::<Result<Vec<_>>>()?)?
    },
    "toDF" => this.renamed(&arguments.rest::<String>()?)?,
    "as" | "alias" => this.0.alias(&arguments.take::<String>()?)?,
    "join" => this.join(arguments)?,
    "crossJoin" => this.0.join(&arguments.take::<DataFrame>()?.0, "cross", &JoinCondition::Always)?,
    "groupBy" => this.grouped(arguments, Grouping::Plain)?,
    "rollup" => this.grouped(arguments, Grouping::Rollup)?,
    "cube" => this.grouped(arguments, Grouping::Cube)?,
    "agg" => Grouped::new(this.clone(), Vec::new(), Grouping::Plain).agg(arguments)?,
    "union" | "unionAll" => this.combine(arguments, SetOperation::UnionAll)?,
    "unionByName" => {
        let (other, fill) = (arguments.take::<DataFrame>()?, arguments.optional().unwrap_or(false));
        this.0.combine(&other.0, if fill { SetOperation::UnionByNameFillMissing } else { SetOperation::UnionByName })?
    },
    "intersect" => this.combine(arguments, SetOperation::Intersect)?,
    "intersectAll" => this.combine(arguments, SetOperation::IntersectAll)?,
    "except" => this.combine(arguments, SetOperation::Except)?,
    "exceptAll" => this.combine(arguments, SetOperation::ExceptAll)?,
    "distinct" => this.0.distinct()?,
    "dropDuplicates" => match (arguments.is_empty(), arguments.rest::<String>()?) {
        // All rows agree on an empty list of columns.
        (false, names) if names.is_empty() => this.0.limit(1)?,
        (_, names) => this.0.distinct_on(&names)?,
    },
    "sort" | "orderBy" => this.0.sort(&sort_items(arguments)?)?,
    "sortWithinPartitions" => this.0.sort_within_partitions(&sort_items(arguments)?)?,
    "limit" => this.0.limit(count(arguments)?)?,
    "offset" => this.0.offset(count(arguments)?)?,
    "repartition" | "coalesce" => {
        let count = arguments.optional().map(partitions).transpose()?;
        this.0.repartition(count, &select_items(&arguments.rest()?)?)?
    },
    "repartitionByRange" => {
        let count = arguments.optional().map(partitions).transpose()?;
        this.in_ranges(count.map(i64::from), &sort_items(arguments)?)?
    },
    "randomSplit" => Value::array(this.random_split(arguments)?),
    "hint" => {
        arguments.values();
        this.clone()
    },
    "sample" => this.sample(arguments)?,
    "unpivot" | "melt" => this.unpivot(arguments)?,
    "toJSON" => this.0.select(&["to_json(struct(*)) AS value"])?,
    "describe" => this.describe(&arguments.rest::<String>()?)?,
    "summary" => this.summary(&arguments.rest::<String>()?)?,
    "transform" => (arguments.only::<Function>()?.body)(&[this.clone().into()])?,
    "na" => Object::Missing(this.clone()),
    "stat" => Object::Statistics(this.clone()),
});
