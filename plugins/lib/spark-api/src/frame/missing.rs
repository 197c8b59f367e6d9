//! `df.na`, for which NaN counts as missing too.

use super::{DataFrame, same_name};
use crate::arguments::{Arguments, Entries, members};
use crate::column::name_parts;
use crate::value::text::joined;
use crate::{Column, DataType, Error, Result, StructField, Value};

/// Whether `fill` or `replace` with this value touches columns of the type.
fn applies(value: &Value, data_type: &DataType) -> bool {
    match value {
        Value::Str(_) => *data_type == DataType::String,
        Value::Bool(_) => *data_type == DataType::Boolean,
        _ => data_type.is_numeric(),
    }
}

fn cast(value: &Value, field: &StructField) -> Result<String> {
    Ok(format!("CAST({} AS {})", Column::literal(value)?.sql(), field.data_type.ddl()))
}

fn filled(field: &StructField, value: &Value) -> Result<(String, String)> {
    if value.as_double().is_none() && !matches!(value, Value::Str(_) | Value::Bool(_)) {
        return Err(Error::illegal_argument(format!("cannot fill with {}", value.class_name())));
    }
    let column = field.identifier();
    let column = if field.data_type.is_floating() { format!("IF(isnan({column}), NULL, {column})") } else { column };
    Ok((field.name.to_string(), format!("coalesce({column}, {})", cast(value, field)?)))
}

impl DataFrame {
    fn replaced(&self, columns: &[(String, String)]) -> Result<Self> {
        Ok(if columns.is_empty() { self.clone() } else { Self(self.0.with_columns(columns)?) })
    }

    /// The column that a name stands for, as the frame spells it, or `None` for a field of a struct.
    fn whole_column(&self, name: &str) -> Result<Option<StructField>> {
        // Fails if the name is unknown.
        self.select_named(&[name.into()])?;
        let column = match &name_parts(name)?[..] {
            [column] => column.clone(),
            [qualifier, column] if !self.has_column(qualifier) => column.clone(),
            _ => return Ok(None),
        };
        Ok(self.fields_named(None)?.into_iter().find(|field| same_name(&field.name, &column)))
    }

    fn require_whole_column(&self, name: &str) -> Result<StructField> {
        let nested = || format!("`{name}` is a field of a struct, which cannot be filled or replaced");
        self.whole_column(name)?.ok_or_else(|| Error::thrown("java.lang.UnsupportedOperationException", nested()))
    }

    fn fill(&self, arguments: &mut Arguments) -> Result<Self> {
        let columns: Result<Vec<_>> = if let Some(Entries::<String, Value>(values)) = arguments.optional() {
            values.iter().map(|(name, value)| filled(&self.require_whole_column(name)?, value)).collect()
        } else {
            let value = arguments.take()?;
            let fields = match arguments.optional::<Vec<String>>() {
                // Here Spark passes over a field of a struct.
                Some(names) => names.iter().filter_map(|name| self.whole_column(name).transpose()).collect(),
                None => self.fields_named(None),
            }?;
            fields.iter().filter(|field| applies(&value, &field.data_type)).map(|field| filled(field, &value)).collect()
        };
        self.replaced(&columns?)
    }

    fn drop_missing(&self, arguments: &mut Arguments) -> Result<Self> {
        let (how, at_least) = (arguments.optional::<String>(), arguments.optional::<i64>());
        let names: Option<Vec<String>> = arguments.optional();
        let fields = self.fields_named(names.clone())?;
        let present = fields.iter().enumerate().map(|(position, field)| {
            let column = match names.as_ref().and_then(|names| names.get(position)) {
                Some(name) => Column::named(name)?.sql().to_owned(),
                None => field.identifier(),
            };
            let number =
                if field.data_type.is_floating() { format!(" AND NOT isnan({column})") } else { String::new() };
            Ok(format!("({column} IS NOT NULL{number})"))
        });
        let present = present.collect::<Result<Vec<_>>>()?;
        let all = |first: &str, operator| joined([first.to_owned()].iter().chain(&present), operator);
        let condition = match (how.map(|how| how.to_lowercase()).as_deref(), at_least) {
            (None | Some("any"), None) => all("true", " AND "),
            (Some("all"), None) => all("false", " OR "),
            (None, Some(least)) => {
                format!("0{} >= {least}", joined(present.iter().map(|test| format!(" + CAST({test} AS INT)")), ""))
            }
            _ => return Err(Error::illegal_argument("`how` must be 'any' or 'all'")),
        };
        Ok(Self(self.0.filter(&condition)?))
    }

    fn replace(&self, arguments: &mut Arguments) -> Result<Self> {
        let names: Option<Vec<String>> = match arguments.optional::<String>() {
            Some(name) => (name != "*").then(|| vec![name]),
            None => Some(arguments.take()?),
        };
        let Entries::<Value, Value>(replacements) = arguments.take()?;
        let Some((sample, _)) = replacements.first() else { return Ok(self.clone()) };
        let mut fields = if names.is_none() { self.fields_named(None)? } else { Vec::new() };
        for name in names.iter().flatten() {
            let field = self.require_whole_column(name)?;
            // Spark finds a column that is spelled in another case, and then replaces nothing in it.
            if name_parts(name)?.last().is_some_and(|spelled| **spelled == *field.name) {
                fields.push(field);
            }
        }
        let columns = fields.iter().filter(|field| applies(sample, &field.data_type)).map(|field| {
            let column = field.identifier();
            let branches = replacements.iter().map(|(old, new)| {
                Ok(format!("WHEN {column} = {} THEN {}", Column::literal(old)?.operand(), cast(new, field)?))
            });
            let branches = branches.collect::<Result<Vec<_>>>()?.join(" ");
            Ok((field.name.to_string(), format!("CASE {branches} ELSE {column} END")))
        });
        self.replaced(&columns.collect::<Result<Vec<_>>>()?)
    }
}

members!(pub MISSING(this: &DataFrame, arguments) {
    "fill" => this.fill(arguments)?,
    "drop" => this.drop_missing(arguments)?,
    "replace" => this.replace(arguments)?,
});
