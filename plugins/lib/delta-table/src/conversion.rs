//! SQL that turns a value into the type of its column. As in Delta, the fields of structs match by name.

use stepwell_ddl::{Field, Type};
use stepwell_sdk::sql::{identifier, string};
use stepwell_sdk::{Result, bail};

/// What becomes of a field of a struct that the value lacks.
#[derive(Clone, Copy)]
pub enum Missing<'a> {
    Refused,
    Null,
    /// It comes from this struct, which has the column's type.
    TakenFrom(&'a str),
}

/// Names ignore case.
pub fn find<'a>(fields: &'a [Field], name: &str) -> Option<&'a Field> {
    fields.iter().find(|field| field.name.to_lowercase() == name.to_lowercase())
}

pub fn null(data_type: &Type) -> String {
    format!("CAST(NULL AS {data_type})")
}

pub fn structure(fields: &[Field], mut value_of: impl FnMut(&Field) -> Result<String>) -> Result<String> {
    let pairs = fields.iter().map(|field| Ok(format!("{}, {}", string(&field.name), value_of(field)?)));
    Ok(format!("named_struct({})", pairs.collect::<Result<Vec<_>>>()?.join(", ")))
}

/// `column` is for messages.
pub fn convert(value: &str, from: &Type, to: &Type, column: &str, missing: Missing) -> Result<String> {
    // Old elements cannot be paired with new ones.
    let in_elements = if matches!(missing, Missing::Refused) { missing } else { Missing::Null };
    Ok(match (from, to) {
        _ if from == to => value.to_owned(),
        (Type::Void, _) => null(to),
        (Type::Struct(from), Type::Struct(to)) => {
            format!("IF({value} IS NULL, NULL, {})", convert_fields(value, from, to, column, missing)?)
        }
        (Type::Array(from), Type::Array(to)) => {
            format!("transform({value}, item -> {})", convert("item", from, to, column, in_elements)?)
        }
        (Type::Map(from_key, from_item), Type::Map(to_key, to_item)) => {
            let key = convert("k", from_key, to_key, column, in_elements)?;
            let item = convert("v", from_item, to_item, column, in_elements)?;
            format!("transform_values(transform_keys({value}, (k, v) -> {key}), (k, v) -> {item})")
        }
        (_, Type::String) | (Type::Byte | Type::Short | Type::Int, Type::Long | Type::Double) => {
            format!("CAST({value} AS {to})")
        }
        // A plain cast would wrap a large number around, and store null for text that does not parse.
        _ => {
            let (start, end) = (string("the value "), string(&format!(" does not fit the column {column} {to}")));
            let refusal = format!("raise_error(concat({start}, CAST({value} AS string), {end}))");
            let cast = format!("TRY_CAST({value} AS {to})");
            format!("IF({value} IS NOT NULL AND {cast} IS NULL, {refusal}, {cast})")
        }
    })
}

fn convert_fields(value: &str, from: &[Field], to: &[Field], column: &str, missing: Missing) -> Result<String> {
    if let Some(extra) = from.iter().find(|field| find(to, &field.name).is_none()) {
        bail!("the value for the column {column} has a field {}, which the column lacks", extra.name);
    }
    structure(to, |field| {
        let (name, path) = (identifier(&field.name), format!("{column}.{}", field.name));
        let old;
        let missing = match missing {
            Missing::TakenFrom(parent) => {
                old = format!("{parent}.{name}");
                Missing::TakenFrom(&old)
            }
            other => other,
        };
        match (find(from, &field.name), missing) {
            (Some(given), _) => convert(&format!("{value}.{name}"), &given.data_type, &field.data_type, &path, missing),
            (None, Missing::TakenFrom(old)) => Ok(old.to_owned()),
            (None, Missing::Null) => Ok(null(&field.data_type)),
            (None, Missing::Refused) => bail!("the value for the column {column} lacks the field {}", field.name),
        }
    })
}

/// The table's fields, and after them those that only the source has, at every depth.
pub fn with_new_fields(table: &[Field], source: &[Field]) -> Vec<Field> {
    let widened = |field: &Field| match find(source, &field.name) {
        Some(given) => Field { data_type: with_new_parts(&field.data_type, &given.data_type), ..field.clone() },
        None => field.clone(),
    };
    let new = source.iter().filter(|field| find(table, &field.name).is_none());
    table.iter().map(widened).chain(new.cloned()).collect()
}

fn with_new_parts(table: &Type, source: &Type) -> Type {
    match (table, source) {
        (Type::Struct(table), Type::Struct(source)) => Type::Struct(with_new_fields(table, source)),
        (Type::Array(table), Type::Array(source)) => Type::Array(with_new_parts(table, source).into()),
        (Type::Map(key, table), Type::Map(_, source)) => Type::Map(key.clone(), with_new_parts(table, source).into()),
        _ => table.clone(),
    }
}
