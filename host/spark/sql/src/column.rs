//! A column's three names: the user's, the plan's and its identity.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::datatypes::{DataType, Field};
use datafusion::logical_expr::Expr;
use stepwell_spark_core::interval::Fields;
use stepwell_spark_core::{Typed, same_name, types};

/// Stands between a name and the identities in a column reference: `` `units#@12` ``.
const REFERENCE_MARK: &str = "#@";

fn next_number() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// A column's name in a plan, which no other column has.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ColumnId(Arc<str>);

impl ColumnId {
    /// `hint` keeps plans readable. It is cut down to a plain lower-case word, which DataFusion never parses wrongly.
    pub fn new(hint: &str) -> Self {
        let hint = hint.trim_start_matches(|letter: char| !letter.is_ascii_alphabetic());
        let letters = hint.chars().take_while(|letter| letter.is_ascii_alphanumeric() || *letter == '_');
        let word = letters.take(24).collect::<String>().to_ascii_lowercase();
        Self(format!("{word}__{}", next_number()).into())
    }

    pub fn named(name: &str) -> Self {
        Self(name.into())
    }

    /// The column that `expr` is, if it is one.
    pub fn of(expr: &Expr) -> Option<Self> {
        expr.try_as_col().map(|column| Self::named(&column.name))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn column(&self) -> datafusion::common::Column {
        datafusion::common::Column::new_unqualified(self.as_str())
    }

    pub fn expr(&self) -> Expr {
        Expr::Column(self.column())
    }

    /// `expr` as this column of a projection.
    pub fn define(&self, expr: Expr) -> Expr {
        if expr == self.expr() { expr } else { expr.alias(self.as_str()) }
    }
}

/// An output column of a [`Relation`](crate::Relation).
#[derive(Clone, Debug)]
pub struct Column {
    /// Spelled as the query spelled it. Several columns may have the same name.
    pub name: String,
    pub data_type: DataType,
    pub nullable: bool,
    pub(crate) id: ColumnId,
    /// Stays the same for as long as the column is passed on unchanged, while `id` may change.
    pub(crate) identity: u64,
    pub(crate) qualifier: Option<Arc<str>>,
    pub(crate) interval: Option<Fields>,
}

impl Column {
    pub(crate) fn new(name: impl Into<String>, data_type: DataType, nullable: bool) -> Self {
        let name = name.into();
        let id = ColumnId::new(&name);
        Self { name, data_type, nullable, id, identity: next_number(), qualifier: None, interval: None }
    }

    /// A new column for the values of `value`.
    pub(crate) fn holding(name: impl Into<String>, value: &Typed) -> Self {
        Self { interval: value.interval, ..Self::new(name, value.data_type.clone(), value.nullable) }
    }

    /// The same column at a new place in a plan.
    pub(crate) fn moved(&self) -> Self {
        Self { id: ColumnId::new(&self.name), ..self.clone() }
    }

    pub(crate) fn typed(&self) -> Typed {
        Typed::new(self.id.expr(), self.data_type.clone(), self.nullable).named(&self.name).with_interval(self.interval)
    }

    /// The column as a subquery sees it, which spells it `name`.
    pub(crate) fn outer_reference(&self, name: &str) -> Expr {
        let field = Field::new(name, self.data_type.clone(), true);
        Expr::OuterReferenceColumn(Arc::new(field), self.id.column())
    }

    pub(crate) fn is_qualified_by(&self, qualifier: &str) -> bool {
        self.qualifier.as_deref().is_some_and(|own| same_name(own, qualifier))
    }

    /// Whether `name` is this column's name or a reference to it.
    pub(crate) fn answers_to(&self, name: &str) -> bool {
        same_name(&self.name, name)
            || parse_reference(name).is_some_and(|(_, identities)| identities == [self.identity])
    }
}

/// A quoted name that means these very columns, whatever they are joined with.
pub(crate) fn reference<'a>(name: &str, columns: impl IntoIterator<Item = &'a Column>) -> String {
    let identities: Vec<String> = columns.into_iter().map(|column| column.identity.to_string()).collect();
    types::quote(&format!("{name}{REFERENCE_MARK}{}", identities.join(",")))
}

/// The name and the identities in what [`reference`] quoted.
pub(crate) fn parse_reference(text: &str) -> Option<(&str, Vec<u64>)> {
    let (name, identities) = text.rsplit_once(REFERENCE_MARK)?;
    Some((name, identities.split_terminator(',').map(|identity| identity.parse().ok()).collect::<Option<_>>()?))
}

/// `name` without the identity that a reference adds to it.
pub(crate) fn plain_name(name: &str) -> &str {
    parse_reference(name).map_or(name, |(name, _)| name)
}
