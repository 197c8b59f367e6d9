//! Long chains of `withColumn`, `withColumnRenamed` and `select`, planned in about linear time.
//!
//! A projection lists every column, and DataFusion looks each one up by a search, so a projection for each of `n`
//! steps costs `n³`. Here a step only adds its own definitions to one node, a [`Chain`]. Before the plan runs,
//! [`lower`] turns that node into as few projections as the definitions' uses of each other allow, and [`fence`] keeps
//! the optimiser from copying them into each other.

mod fence;
mod lower;

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::{DFSchema, DFSchemaRef, internal_err};
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNodeCore};

pub use self::fence::UnlessFenced;
use crate::column::ColumnId;
use crate::error::Result;
use crate::plan::Plan;

/// A new column, computed from the input's columns and from earlier definitions. `value` is not volatile.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Definition {
    pub id: ColumnId,
    pub value: Expr,
    pub data_type: DataType,
}

/// All the columns of `input`, then one for each definition.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Chain {
    input: Plan,
    definitions: Vec<Arc<Definition>>,
    schema: DFSchemaRef,
}

/// `plan` with more columns.
pub fn extend(plan: &Plan, definitions: Vec<Definition>) -> Result<Plan> {
    let (input, earlier) = Chain::of(plan).map_or((plan, &[][..]), |chain| (&chain.input, &chain.definitions[..]));
    let new_fields = definitions.iter().map(|new| Arc::new(Field::new(new.id.as_str(), new.data_type.clone(), true)));
    let fields: Vec<_> = plan.schema().fields().iter().cloned().chain(new_fields).collect();
    let chain = Chain {
        input: Arc::clone(input),
        definitions: earlier.iter().cloned().chain(definitions.into_iter().map(Arc::new)).collect(),
        schema: Arc::new(DFSchema::try_from(Schema::new(fields))?),
    };
    Ok(Arc::new(LogicalPlan::Extension(Extension { node: Arc::new(chain) })))
}

pub fn is_chain(plan: &LogicalPlan) -> bool {
    Chain::of(plan).is_some()
}

/// The plan as DataFusion is to get it.
pub fn finish(plan: LogicalPlan) -> Result<LogicalPlan> {
    fence::fence(lower::lower(plan)?)
}

impl Chain {
    fn of(plan: &LogicalPlan) -> Option<&Self> {
        match plan {
            LogicalPlan::Extension(extension) => extension.node.as_any().downcast_ref(),
            _ => None,
        }
    }
}

/// DataFusion asks for an order of nodes, but only ever compares them for equality.
impl PartialOrd for Chain {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (self == other).then_some(Ordering::Equal)
    }
}

impl UserDefinedLogicalNodeCore for Chain {
    fn name(&self) -> &str {
        "Chain"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    /// None are shown, so that a walk over the plan does not grow with the chain. They hold nothing that one looks for:
    /// no random value, subquery or outer column.
    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "Chain: {} definitions", self.definitions.len())
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> datafusion::common::Result<Self> {
        match inputs.pop() {
            Some(input) => Ok(Self { input: Arc::new(input), ..self.clone() }),
            None => internal_err!("a chain needs an input"),
        }
    }
}
