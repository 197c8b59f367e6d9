//! An expression together with what Spark knows about it.

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Schema};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{ColumnarValue, Expr, Volatility};
use datafusion::prelude::SessionContext;
use std::sync::{Arc, LazyLock};

use crate::interval::Fields;
use crate::{Result, cast, types};

#[derive(Clone, Debug, PartialEq)]
pub struct Typed {
    pub expr: Expr,
    /// Always canonical (see [`types`]), and always the type that `expr` really has.
    pub data_type: DataType,
    /// False only when the value is never null.
    pub nullable: bool,
    /// How Spark spells the expression in an automatic column name: `(units + 1)`.
    pub name: String,
    /// Written as a literal. Spark gives an integer literal beside a decimal only the digits it needs.
    pub is_literal: bool,
    /// An interval's fields, which Arrow's type lacks, or those that all intervals in a nested value share.
    /// What depends on them is refused when they are unknown.
    pub interval: Option<Fields>,
}

impl Typed {
    pub fn new(expr: Expr, data_type: DataType, nullable: bool) -> Self {
        Self { expr, data_type, nullable, name: String::new(), is_literal: false, interval: None }
    }

    /// A literal, named as Spark names it. Any kind of string becomes the canonical one.
    pub fn literal(value: impl Into<ScalarValue>) -> Self {
        let value = match value.into() {
            ScalarValue::Utf8(text) | ScalarValue::LargeUtf8(text) => ScalarValue::Utf8View(text),
            other => other,
        };
        Self { name: cast::literal_name(&value), is_literal: true, ..Self::folded(value) }
    }

    /// A computed constant, with no name yet.
    pub fn folded(value: ScalarValue) -> Self {
        let (data_type, nullable) = (value.data_type(), value.is_null());
        Self::new(Expr::Literal(value, None), data_type, nullable)
    }

    pub fn string(text: impl Into<String>) -> Self {
        Self::literal(ScalarValue::Utf8View(Some(text.into())))
    }

    pub fn null(data_type: &DataType) -> Result<Self> {
        Ok(Self::folded(ScalarValue::try_new_null(data_type)?).named("NULL"))
    }

    /// The literal `NULL`, of type `void`.
    pub fn void() -> Self {
        Self::literal(ScalarValue::Null)
    }

    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    #[must_use]
    pub fn with_nullable(self, nullable: bool) -> Self {
        Self { nullable, ..self }
    }

    #[must_use]
    pub fn with_interval(self, interval: Option<Fields>) -> Self {
        Self { interval, ..self }
    }

    /// Spark's name of the type, with an interval's fields where they are known.
    pub fn type_name(&self) -> String {
        let name = types::name(&self.data_type);
        match self.interval {
            Some(fields) => name.replace(&types::name(&fields.data_type()), &format!("interval {fields}")),
            None => name,
        }
    }

    /// For a value that is a part of another, or is made of others: it keeps their intervals' `fields` if it holds any.
    #[must_use]
    pub fn inheriting(self, fields: Option<Fields>) -> Self {
        let interval = fields.filter(|fields| types::contains(&self.data_type, &|part| *part == fields.data_type()));
        Self { interval, ..self }
    }

    /// The value, if the expression is the same for every row and evaluates without an error.
    pub fn constant(&self) -> Option<ScalarValue> {
        match &self.expr {
            Expr::Literal(value, _) => Some(value.clone()),
            expr if is_foldable(expr) => evaluate(expr).ok(),
            _ => None,
        }
    }

    /// The value of a constant string that is not null.
    pub fn constant_string(&self) -> Option<String> {
        self.constant()?.try_as_str()?.map(str::to_owned)
    }

    /// The value of a constant integer, of any width, that is not null.
    pub fn constant_integer(&self) -> Option<i64> {
        match self.constant()? {
            ScalarValue::Int8(value) => value.map(i64::from),
            ScalarValue::Int16(value) => value.map(i64::from),
            ScalarValue::Int32(value) => value.map(i64::from),
            ScalarValue::Int64(value) => value,
            _ => None,
        }
    }
}

fn is_foldable(expr: &Expr) -> bool {
    let varies = expr.exists(|node| {
        Ok(match node {
            Expr::ScalarFunction(call) => call.func.signature().volatility != Volatility::Immutable,
            Expr::Alias(_) | Expr::Literal(..) | Expr::BinaryExpr(_) | Expr::Like(_) | Expr::InList(_) => false,
            Expr::Not(_) | Expr::IsNull(_) | Expr::IsNotNull(_) | Expr::IsTrue(_) | Expr::IsFalse(_) => false,
            Expr::Negative(_) | Expr::Case(_) | Expr::Cast(_) | Expr::TryCast(_) => false,
            _ => true,
        })
    });
    matches!(varies, Ok(false))
}

fn evaluate(expr: &Expr) -> Result<ScalarValue> {
    static SESSION: LazyLock<SessionContext> =
        LazyLock::new(|| SessionContext::new_with_state(datafusion::execution::SessionStateBuilder::new().build()));
    let one_row = RecordBatchOptions::new().with_row_count(Some(1));
    let batch = RecordBatch::try_new_with_options(Arc::new(Schema::empty()), vec![], &one_row)?;
    Ok(match SESSION.create_physical_expr(expr.clone(), &DFSchema::empty())?.evaluate(&batch)? {
        ColumnarValue::Scalar(value) => value,
        ColumnarValue::Array(array) => ScalarValue::try_from_array(&array, 0)?,
    })
}
