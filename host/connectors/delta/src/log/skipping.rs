//! Puts filters in the kernel's terms, so that the statistics in the log rule out files before any is opened.

use datafusion::common::ScalarValue;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};
use delta_kernel::expressions::Scalar;
use delta_kernel::{Expression, Predicate, Snapshot};

/// A condition that holds wherever all `filters` do. `None` if they give none.
pub(crate) fn predicate(filters: &[Expr], snapshot: &Snapshot) -> Option<Predicate> {
    filters.iter().filter_map(|filter| translate(filter, snapshot)).reduce(Predicate::and)
}

fn translate(filter: &Expr, snapshot: &Snapshot) -> Option<Predicate> {
    match filter {
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::And, right }) => {
            [left, right].into_iter().filter_map(|side| translate(side, snapshot)).reduce(Predicate::and)
        }
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Or, right }) => {
            Some(Predicate::or(translate(left, snapshot)?, translate(right, snapshot)?))
        }
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => comparison(left, *op, right, snapshot),
        Expr::InList(test) if !test.negated => {
            let choices = test.list.iter().map(|item| comparison(&test.expr, Operator::Eq, item, snapshot));
            choices.collect::<Option<Vec<_>>>().map(Predicate::or_from)
        }
        _ => None,
    }
}

fn comparison(column: &Expr, operator: Operator, value: &Expr, snapshot: &Snapshot) -> Option<Predicate> {
    let (name, value) = (&column.try_as_col()?.name, trusted_value(value.as_literal()?)?);
    // Partition values are judged later, in the session's time zone.
    let is_partition = snapshot.table_configuration().metadata().partition_columns().contains(name);
    if is_partition || *snapshot.schema().field(name)?.data_type() != value.data_type() {
        return None;
    }
    let (column, value) = (Expression::column([name.as_str()]), Expression::literal(value));
    Some(match operator {
        Operator::Eq => column.eq(value),
        Operator::Lt => column.lt(value),
        Operator::LtEq => column.le(value),
        Operator::Gt => column.gt(value),
        Operator::GtEq => column.ge(value),
        _ => return None,
    })
}

/// Writers leave NaN out of the bounds of floats, round those of decimals, and cut those of long strings in ways that
/// hold only for ASCII.
fn trusted_value(value: &ScalarValue) -> Option<Scalar> {
    Some(match value {
        ScalarValue::Int8(Some(number)) => Scalar::Byte(*number),
        ScalarValue::Int16(Some(number)) => Scalar::Short(*number),
        ScalarValue::Int32(Some(number)) => Scalar::Integer(*number),
        ScalarValue::Int64(Some(number)) => Scalar::Long(*number),
        ScalarValue::Date32(Some(days)) => Scalar::Date(*days),
        ScalarValue::TimestampMicrosecond(Some(micros), Some(_)) => Scalar::Timestamp(*micros),
        ScalarValue::Utf8View(Some(text)) if text.is_ascii() => Scalar::String(text.clone()),
        _ => return None,
    })
}
