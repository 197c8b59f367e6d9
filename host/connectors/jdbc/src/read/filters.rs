//! Turns the engine's filters into SQL, where the database is sure to keep every row that Spark would.
//!
//! Strings are compared by their bytes, whatever the column's collation. Floats, patterns and functions stay behind.

use std::ops::Range;

use arrow::datatypes::Schema;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};
use stepwell_connector::rows::cell::Cell;
use stepwell_java::time::DAY;
use stepwell_spark_core::Zone;

use crate::dialect::Dialect;
use crate::session::{Column, Comparison};
use crate::values::printed;

/// The years 1000 to 9998, in days since 1970. Every database has them, and infinite dates are read as days beyond.
const COMMON_DAYS: Range<i64> = -354_285..2_932_532;
/// SQLite refuses expressions that are much deeper or longer.
const LONGEST_LIST: usize = 1000;
const DEEPEST: usize = 100;

pub struct Translator<'a> {
    pub schema: &'a Schema,
    pub columns: &'a [Column],
    pub dialect: Dialect,
    pub zone: Zone,
}

impl Translator<'_> {
    pub fn condition(&self, filter: &Expr) -> Option<String> {
        self.translate(filter, 0)
    }

    /// Spark ignores the padding of a `CHAR(n)` when it compares. The engine's strings have no such type, so it must
    /// not check the database's answer.
    pub fn is_for_database_alone(&self, filter: &Expr) -> bool {
        let columns: Vec<_> = filter.column_refs().iter().filter_map(|column| self.named(&column.name)).collect();
        columns.iter().any(|column| column.comparison == Comparison::PaddedText)
            && columns.iter().all(|column| self.has_same_nulls(column))
    }

    /// MySQL's zero dates are read as nulls.
    fn has_same_nulls(&self, column: &Column) -> bool {
        self.dialect != Dialect::MySql || !matches!(column.comparison, Comparison::Date | Comparison::WallClock)
    }

    fn named(&self, name: &str) -> Option<&Column> {
        self.columns.get(self.schema.index_of(name).ok()?)
    }

    fn column(&self, expression: &Expr) -> Option<&Column> {
        let Expr::Column(column) = expression else { return None };
        self.named(&column.name).filter(|column| column.comparison != Comparison::None)
    }

    fn translate(&self, filter: &Expr, depth: usize) -> Option<String> {
        let inner = |filter: &Expr| if depth < DEEPEST { self.translate(filter, depth + 1) } else { None };
        match filter {
            Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::And | Operator::Or), right }) => {
                Some(format!("({}) {op} ({})", inner(left)?, inner(right)?))
            }
            Expr::BinaryExpr(BinaryExpr { left, op, right }) => match (self.column(left), self.column(right)) {
                (Some(column), None) => self.compare(column, *op, right),
                (None, Some(column)) => self.compare(column, op.swap()?, left),
                _ => None,
            },
            Expr::Not(filter) => Some(format!("NOT ({})", inner(filter)?)),
            Expr::InList(list) if (1..=LONGEST_LIST).contains(&list.list.len()) => {
                let is_in = self.is_in(self.column(&list.expr)?, &list.list)?;
                Some(if list.negated { format!("NOT ({is_in})") } else { is_in })
            }
            Expr::IsNull(operand) | Expr::IsNotNull(operand) => {
                let column = self.column(operand).filter(|column| self.has_same_nulls(column))?;
                let test = if matches!(filter, Expr::IsNull(_)) { "IS NULL" } else { "IS NOT NULL" };
                Some(format!("{} {test}", self.dialect.quote(&column.name)))
            }
            Expr::Column(_) => {
                let column = self.column(filter).filter(|column| column.comparison == Comparison::Boolean)?;
                Some(self.dialect.quote(&column.name))
            }
            _ => None,
        }
    }

    fn compare(&self, column: &Column, operator: Operator, value: &Expr) -> Option<String> {
        let values = std::slice::from_ref(value);
        match operator {
            Operator::Eq => self.is_in(column, values),
            Operator::NotEq => Some(format!("NOT ({})", self.is_in(column, values)?)),
            Operator::Lt | Operator::LtEq | Operator::Gt | Operator::GtEq => {
                Some(format!("{} {operator} {}", self.operand(column), self.literal(column, value)?))
            }
            _ => None,
        }
    }

    fn is_in(&self, column: &Column, values: &[Expr]) -> Option<String> {
        let literals: Vec<_> = values.iter().map(|value| self.literal(column, value)).collect::<Option<_>>()?;
        let test = match &literals[..] {
            [one] => format!("= {one}"),
            all => format!("IN ({})", all.join(", ")),
        };
        let exact = format!("{} {test}", self.operand(column));
        // The column's own collation finds at least the same rows, and can use an index. MySQL refuses characters
        // that the column's character set lacks.
        let is_text = matches!(column.comparison, Comparison::Text | Comparison::PaddedText);
        let helps = match self.dialect {
            Dialect::Postgres => is_text,
            Dialect::MySql => is_text && test.is_ascii(),
            Dialect::Sqlite => false,
        };
        Some(if helps { format!("{} {test} AND {exact}", self.dialect.quote(&column.name)) } else { exact })
    }

    fn operand(&self, column: &Column) -> String {
        let name = self.dialect.quote(&column.name);
        let text = match (column.comparison, self.dialect) {
            (Comparison::PaddedText, Dialect::MySql | Dialect::Sqlite) => format!("RTRIM({name})"),
            (Comparison::PaddedText | Comparison::Text, _) => name,
            _ => return name,
        };
        match self.dialect {
            Dialect::Postgres => format!("{text} COLLATE \"C\""),
            Dialect::MySql => format!("CAST(CONVERT({text} USING utf8mb4) AS BINARY)"),
            Dialect::Sqlite => format!("CAST({text} AS TEXT) COLLATE BINARY"),
        }
    }

    fn literal(&self, column: &Column, value: &Expr) -> Option<String> {
        let Expr::Literal(value, _) = value else { return None };
        let time = |micros: i64, suffix: &str| {
            let text = printed(&Cell::LocalTimestamp(micros), Zone::UTC);
            COMMON_DAYS.contains(&micros.div_euclid(DAY)).then(|| format!("'{text}{suffix}'"))
        };
        match (column.comparison, value) {
            _ if value.is_null() => None,
            (Comparison::Boolean, ScalarValue::Boolean(_)) => Some(value.to_string()),
            (Comparison::Number, _) if value.data_type().is_integer() => Some(value.to_string()),
            (Comparison::Number, ScalarValue::Decimal128(Some(unscaled), _, scale @ 0..)) => {
                Some(printed(&Cell::Decimal { unscaled: *unscaled, scale: *scale }, Zone::UTC))
            }
            (Comparison::Text | Comparison::PaddedText, _) => {
                let is_unsure = |c: char| c == '\0' || (c == '\\' && self.dialect == Dialect::MySql);
                let text = value.try_as_str()?.filter(|text| !text.contains(is_unsure))?;
                let is_padded = column.comparison == Comparison::PaddedText;
                Some(self.dialect.string(if is_padded { text.trim_end_matches(' ') } else { text }))
            }
            (Comparison::Date, ScalarValue::Date32(Some(days))) if COMMON_DAYS.contains(&i64::from(*days)) => {
                Some(format!("'{}'", printed(&Cell::Date(*days), Zone::UTC)))
            }
            (Comparison::Instant, ScalarValue::TimestampMicrosecond(Some(instant), Some(_))) => time(*instant, "+00"),
            (Comparison::WallClock, ScalarValue::TimestampMicrosecond(Some(local), None)) => time(*local, ""),
            // Where clocks change, their times are not in the order of the instants.
            (Comparison::WallClock, ScalarValue::TimestampMicrosecond(Some(instant), Some(_)))
                if !matches!(self.zone, Zone::Region(_)) =>
            {
                time(self.zone.to_local(*instant), "")
            }
            _ => None,
        }
    }
}
