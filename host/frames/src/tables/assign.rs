//! Spark's rules for storing a value in a table's column, which are stricter than `CAST`: nothing turns into null.

use arrow::datatypes::{DataType, Fields};
use stepwell_error::bail;
use stepwell_spark_core::{string_literal, types};

use crate::Result;

/// Writes the SQL that converts values for one column.
pub(super) struct Assignment<'a> {
    /// `table.column`, for messages.
    pub column: &'a str,
    /// Whether the fields of structs are matched by name, and not by position.
    pub by_name: bool,
}

impl Assignment<'_> {
    pub fn convert(&self, value: &str, from: &DataType, to: &DataType, depth: usize) -> Result<String> {
        if from == to {
            return Ok(value.to_owned());
        }
        let is_plain_cast = from.is_null()
            || *to == types::STRING && types::is_atomic(from)
            || types::is_datetime(from) && types::is_datetime(to)
            || from.is_numeric() && to.is_floating();
        if is_plain_cast {
            return Ok(format!("cast({value} AS {})", types::ddl(to)));
        }
        if from.is_numeric() && to.is_numeric() {
            return Ok(self.without_loss(value, to));
        }
        let item = format!("item{depth}");
        if let (Some(from), Some(to)) = (types::element(from), types::element(to)) {
            return Ok(format!("transform({value}, {item} -> {})", self.convert(&item, from, to, depth + 1)?));
        }
        if let (Some(from), Some(to)) = (types::entry(from), types::entry(to)) {
            let keys = self.convert(&item, from.0, to.0, depth + 1)?;
            let values = self.convert(&item, from.1, to.1, depth + 1)?;
            return Ok(format!(
                "map_from_arrays(transform(map_keys({value}), {item} -> {keys}), \
                 transform(map_values({value}), {item} -> {values}))"
            ));
        }
        match (from, to) {
            (DataType::Struct(from), DataType::Struct(to)) if from.len() == to.len() => {
                self.convert_fields(value, from, to, depth)
            }
            _ => bail!(
                "cannot store {} in the column {}, which takes {}; CAST it first",
                types::name(from),
                self.column,
                types::name(to)
            ),
        }
    }

    /// A cast that fails where it would give null or wrap around.
    pub fn without_loss(&self, value: &str, to: &DataType) -> String {
        let cast = format!("try_cast({value} AS {})", types::ddl(to));
        let complaint = string_literal(&format!(" does not fit the {} column {}", types::name(to), self.column));
        format!("if({value} IS NOT NULL AND {cast} IS NULL, raise_error(concat(string({value}), {complaint})), {cast})")
    }

    fn convert_fields(&self, value: &str, from: &Fields, to: &Fields, depth: usize) -> Result<String> {
        let mut arguments = Vec::new();
        for (target, in_position) in to.iter().zip(from) {
            let namesake = from.iter().find(|field| field.name().eq_ignore_ascii_case(target.name()));
            let Some(source) = (if self.by_name { namesake } else { Some(in_position) }) else {
                bail!("the value for the column {} has no field `{}`", self.column, target.name());
            };
            let field = format!("{value}.{}", types::quote(source.name()));
            let converted = self.convert(&field, source.data_type(), target.data_type(), depth)?;
            arguments.push(format!("{}, {converted}", string_literal(target.name())));
        }
        Ok(format!("if({value} IS NULL, NULL, named_struct({}))", arguments.join(", ")))
    }
}
