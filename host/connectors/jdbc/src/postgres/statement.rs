//! One statement with `?` for its parameters.
//!
//! The parameters go in as quoted literals, and the results come as text. The protocol's own way would need the
//! binary form of every type that a server can have.

use stepwell_connector::rows::cell::Cell;
use stepwell_error::{Result, bail};
use stepwell_spark_core::{Zone, types};
use tokio_postgres::types::{Kind, Type};
use tokio_postgres::{Client, SimpleQueryMessage};

use super::{DIALECT, decode, failure};
use crate::datum::{Datum, check_parameter_count};
use crate::session::Outcome;

/// Of several statements, the first gives the outcome.
pub async fn execute(client: &Client, sql: &str, parameters: &[Option<Datum>], zone: Zone) -> Result<Outcome> {
    let sql = with_parameters(sql, parameters)?;
    let messages = client.simple_query(&sql).await.map_err(failure)?;
    let names: Vec<_> = match messages.first() {
        Some(SimpleQueryMessage::RowDescription(columns)) => columns.iter().map(|it| it.name().to_owned()).collect(),
        Some(SimpleQueryMessage::CommandComplete(count)) => return Ok(Outcome::Count(*count)),
        _ => return Ok(Outcome::Count(0)),
    };
    // Only a single statement can be asked for its types.
    let ends = messages.iter().filter(|message| matches!(message, SimpleQueryMessage::CommandComplete(_)));
    let statement = if ends.count() == 1 { Some(client.prepare(&sql).await.map_err(failure)?) } else { None };
    let columns = statement.as_ref().map_or(&[][..], |statement| statement.columns());

    let mut rows = Vec::new();
    for message in &messages[1..] {
        let SimpleQueryMessage::Row(row) = message else { break };
        let mut values = Vec::new();
        for position in 0..row.len() {
            let text = row.try_get(position).map_err(failure)?;
            values.push(text.and_then(|text| datum(text, columns.get(position), zone)));
        }
        rows.push(values);
    }
    Ok(Outcome::Rows { names, rows })
}

fn datum(text: &str, column: Option<&tokio_postgres::Column>, zone: Zone) -> Option<Datum> {
    let data_type = match column.map(|column| (column.type_(), column.type_modifier())) {
        Some((&Type::BYTEA, _)) if text.starts_with("\\x") => return Some(Datum::Binary(text[2..].to_owned())),
        None | Some((&Type::TIME | &Type::TIMETZ, _)) => types::STRING,
        Some((own_type, _)) if matches!(own_type.kind(), Kind::Array(_)) => types::STRING,
        Some((own_type, modifier)) => decode::spark_type(own_type, modifier, false),
    };
    Datum::of(&Cell::Text(text), &data_type, zone)
}

/// A string has no type of its own, so it suits a column of any.
fn literal(parameter: Option<&Datum>) -> Result<String> {
    let typed = |text: &str, type_name: &str| format!("CAST({} AS {type_name})", DIALECT.string(text));
    let literal = match parameter {
        None => "NULL".to_owned(),
        Some(Datum::Boolean(value)) => value.to_string(),
        Some(Datum::Int(number)) => typed(&number.to_string(), "int4"),
        Some(Datum::Long(number)) => typed(&number.to_string(), "int8"),
        Some(Datum::Double(digits)) => typed(digits, "float8"),
        Some(Datum::Decimal(digits)) => typed(digits, "numeric"),
        Some(Datum::String(text)) => DIALECT.string(text),
        Some(Datum::Binary(digits)) => typed(&format!("\\x{digits}"), "bytea"),
        Some(Datum::Date(date)) => typed(date, "date"),
        Some(Datum::Timestamp(time)) => typed(time, "timestamp"),
    };
    if literal.contains('\0') {
        bail!("a parameter holds the character NUL, which PostgreSQL cannot store");
    }
    Ok(literal)
}

fn with_parameters(sql: &str, parameters: &[Option<Datum>]) -> Result<String> {
    let pieces = split_at_marks(sql);
    check_parameter_count(pieces.len() - 1, parameters.len())?;
    let mut whole = String::new();
    for (position, piece) in pieces.iter().enumerate() {
        whole += piece;
        if let Some(parameter) = parameters.get(position) {
            // The spaces keep a letter before the `?` from changing the kind of the literal.
            whole += &format!(" {} ", literal(parameter.as_ref())?);
        }
    }
    Ok(whole)
}

/// The text around each `?` that is outside strings, names and comments. As in JDBC, `??` is the operator `?`.
fn split_at_marks(sql: &str) -> Vec<String> {
    let (mut pieces, mut piece, mut rest) = (Vec::new(), String::new(), sql);
    while !rest.is_empty() {
        if let Some(after) = rest.strip_prefix("??") {
            piece.push('?');
            rest = after;
        } else if let Some(after) = rest.strip_prefix('?') {
            pieces.push(std::mem::take(&mut piece));
            rest = after;
        } else {
            let (token, after) = rest.split_at(token_length(rest).unwrap_or(rest.len()));
            piece.push_str(token);
            rest = after;
        }
    }
    pieces.push(piece);
    pieces
}

/// The length of the word, string, comment or other character that `sql` begins with. `None` if it has no end.
fn token_length(sql: &str) -> Option<usize> {
    let through = |start: usize, end: &str| Some(start + sql[start..].find(end)? + end.len());
    let is_letter = |c: char| c.is_ascii_alphanumeric() || c == '_' || !c.is_ascii();
    match sql.as_bytes() {
        [b'\'', ..] => through(1, "'"),
        [b'"', ..] => through(1, "\""),
        [b'-', b'-', ..] => sql.find(['\n', '\r']),
        [b'/', b'*', ..] => comment_length(sql.as_bytes()),
        [b'e' | b'E', b'\'', ..] => escape_string_length(sql.as_bytes()),
        [b'$', ..] => match sql[1..].trim_start_matches(is_letter).strip_prefix('$') {
            Some(body) => through(sql.len() - body.len(), &sql[..sql.len() - body.len()]),
            None => Some(1),
        },
        _ if sql.starts_with(is_letter) => sql.find(|c: char| !is_letter(c) && c != '$'),
        _ => Some(1),
    }
}

/// Comments nest.
fn comment_length(sql: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        (depth, at) = match sql.get(at..at + 2)? {
            b"/*" => (depth + 1, at + 2),
            b"*/" => (depth - 1, at + 2),
            _ => (depth, at + 1),
        };
    }
    Some(at)
}

fn escape_string_length(sql: &[u8]) -> Option<usize> {
    let mut at = 2;
    loop {
        match sql.get(at..)? {
            [b'\\', ..] | [b'\'', b'\'', ..] => at += 2,
            [b'\'', ..] => return Some(at + 1),
            _ => at += 1,
        }
    }
}
