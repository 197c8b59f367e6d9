//! DataFrames.

mod actions;
pub(crate) mod grouped;
pub(crate) mod missing;
pub(crate) mod ranges;
pub(crate) mod sampling;
pub(crate) mod statistics;
mod transformations;

use stepwell_sdk::{Frame, session, sql};

use crate::arguments::Members;
use crate::column::name_parts;
use crate::value::text::joined;
use crate::{Column, DataType, Error, Result, Row, StructField, StructType, Value, arrow};

/// Rows a batch, when a script's rows go to the host.
const BATCH_ROWS: usize = 8192;

#[derive(Debug, Clone, PartialEq)]
pub struct DataFrame(Frame);

pub(crate) const TABLES: [Members<DataFrame>; 2] = [transformations::TRANSFORMATIONS, actions::ACTIONS];

impl DataFrame {
    pub fn new(frame: Frame) -> Self {
        Self(frame)
    }

    pub fn frame(&self) -> &Frame {
        &self.0
    }

    pub fn schema(&self) -> Result<StructType> {
        StructType::of_columns(&self.0.columns())
    }

    pub(crate) fn from_rows(schema: &StructType, rows: &[Row]) -> Result<Self> {
        if schema.fields().is_empty() {
            let numbers = session::sql(&format!("SELECT id FROM range({})", rows.len()), &[])?;
            return Ok(Self(numbers.without(&["id"])?));
        }
        let batches = rows.chunks(BATCH_ROWS).map(|rows| arrow::write_rows(rows, schema));
        Ok(Self(session::from_batches(&schema.strict_ddl(), &batches.collect::<Result<Vec<_>>>()?)?))
    }

    /// Scala's `items.toDF(names)`, with the types that the items have.
    pub(crate) fn from_items(items: &[Value], names: &[impl AsRef<str>]) -> Result<Self> {
        let (schema, is_struct) = match DataType::of_all(items.iter())? {
            DataType::Struct(schema) => (schema, true),
            DataType::Null => {
                return Err(Error::refused("cannot tell the columns' types from no values: give a schema"));
            }
            other => (StructType::new(vec![StructField::new("value", other, true)]), false),
        };
        Self::from_elements(items, &schema, is_struct)?.renamed(names)
    }

    /// With `is_struct` each item has a part for each column, and otherwise it is the only column's cell.
    pub fn from_elements(items: &[Value], schema: &StructType, is_struct: bool) -> Result<Self> {
        let row = |item: &Value| match item.unwrapped() {
            Value::Row(row) if is_struct => row.clone(),
            Value::Tuple(values) if is_struct => Row::new(None, values.clone()),
            Value::Record(record) if is_struct => {
                Row::new(None, record.fields.iter().map(|(_, value)| value.clone()).collect::<Vec<_>>())
            }
            value => Row::new(None, [value.clone()]),
        };
        Self::from_rows(schema, &items.iter().map(row).collect::<Vec<_>>())
    }

    /// `toDF(names)`.
    pub(crate) fn renamed(&self, names: &[impl AsRef<str>]) -> Result<Self> {
        let old = self.names();
        match names.len() {
            0 => Ok(self.clone()),
            count if count == old.len() => Ok(Self(self.0.with_names(names)?)),
            count => Err(Error::illegal_argument(format!("{count} names for the columns {}", old.join(", ")))),
        }
    }

    pub fn collect(&self) -> Result<Vec<Row>> {
        let schema = self.schema()?;
        let mut rows = Vec::new();
        for batch in self.0.batches()? {
            rows.extend(arrow::read_rows(&batch.map_err(Error::in_job)?, &schema)?);
        }
        Ok(rows)
    }

    /// `df(name)`: this frame's column, also after a join that repeats its name.
    pub fn column(&self, name: &str) -> Result<Column> {
        if name == "*" {
            let all = self.names().into_iter().map(|name| self.0.column_reference(&name));
            return Ok(Column::several(all.collect::<Result<_, _>>()?));
        }
        let parts = name_parts(name)?;
        let (first, fields) = parts.split_first().ok_or_else(|| Error::analysis("a column's name is empty"))?;
        if !fields.is_empty() && !self.has_column(first) {
            // The first part is an alias, so the name is already unambiguous.
            let column = Column::named(name)?;
            return self.0.select(&[column.sql()]).map(|_| column).map_err(Into::into);
        }
        let path = fields.iter().map(|field| if field == "*" { field.clone() } else { sql::identifier(field) });
        Ok(Column::closed(joined([self.0.column_reference(first)?].into_iter().chain(path), ".")))
    }

    fn names(&self) -> Vec<String> {
        self.0.columns().into_iter().map(|column| column.name).collect()
    }

    fn has_column(&self, name: &str) -> bool {
        self.names().iter().any(|column| same_name(column, name))
    }

    /// The fields that the names stand for, or all when there are no names.
    fn fields_named(&self, names: Option<Vec<String>>) -> Result<Vec<StructField>> {
        match names {
            None => Ok(self.schema()?.fields().to_vec()),
            Some(names) if names.is_empty() => Ok(Vec::new()),
            Some(names) => self.select_named(&names)?.fields_named(None),
        }
    }

    fn select_named(&self, names: &[String]) -> Result<Self> {
        let columns = names.iter().map(|name| Ok(Column::named(name)?.sql().to_owned()));
        Ok(Self(self.0.select(&columns.collect::<Result<Vec<_>>>()?)?))
    }

    /// The first row of the aggregates over all rows.
    fn summary_row(&self, aggregates: &[String]) -> Result<Vec<Value>> {
        let rows = Self(self.0.group_by(&[""; 0], aggregates)?).collect()?;
        Ok(rows.first().map(|row| row.values().to_vec()).unwrap_or_default())
    }
}

pub(crate) fn same_name(left: &str, right: &str) -> bool {
    left.to_lowercase() == right.to_lowercase()
}
