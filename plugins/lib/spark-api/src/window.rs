//! Window specifications.

use std::rc::Rc;

use crate::arguments::{Arguments, members};
use crate::column::columns;
use crate::value::text::joined;
use crate::{Column, Object, Result, Value};

/// The clauses between `OVER (` and `)`.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct WindowSpec {
    partition: String,
    order: String,
    frame: String,
}

impl WindowSpec {
    pub(crate) fn sql(&self) -> String {
        joined([&self.partition, &self.order, &self.frame].into_iter().filter(|clause| !clause.is_empty()), " ")
    }

    fn refined(&self, arguments: &mut Arguments) -> Result<Value> {
        let mut refined = self.clone();
        match arguments.member {
            "partitionBy" => refined.partition = list("PARTITION BY", arguments)?,
            "orderBy" => refined.order = list("ORDER BY", arguments)?,
            method => {
                let unit = if method == "rowsBetween" { "ROWS" } else { "RANGE" };
                refined.frame = format!("{unit} BETWEEN {} AND {}", bound(arguments.take()?), bound(arguments.take()?));
            }
        }
        Ok(Object::Window(Rc::new(refined)).into())
    }
}

fn list(keywords: &str, arguments: &mut Arguments) -> Result<String> {
    let items = joined(columns(arguments)?.iter().map(Column::sort_item), ", ");
    Ok(if items.is_empty() { items } else { format!("{keywords} {items}") })
}

fn bound(offset: i64) -> String {
    match offset {
        i64::MIN => "UNBOUNDED PRECEDING".into(),
        i64::MAX => "UNBOUNDED FOLLOWING".into(),
        0 => "CURRENT ROW".into(),
        _ if offset < 0 => format!("{} PRECEDING", -offset),
        _ => format!("{offset} FOLLOWING"),
    }
}

members!(pub WINDOW_SPEC(this: &WindowSpec, arguments) {
    "partitionBy" | "orderBy" | "rowsBetween" | "rangeBetween" => this.refined(arguments)?,
});

members!(pub WINDOW_CLASS(_: &(), arguments) {
    "partitionBy" | "orderBy" | "rowsBetween" | "rangeBetween" => WindowSpec::default().refined(arguments)?,
    "unboundedPreceding" => i64::MIN,
    "unboundedFollowing" => i64::MAX,
    "currentRow" => 0i64,
});
