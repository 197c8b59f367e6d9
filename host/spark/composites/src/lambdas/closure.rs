//! A lambda as a plain function.
//!
//! What the body takes from the query around it becomes further arguments of the function, and the body
//! keeps only numbered columns. So the optimiser sees every column that is used and never the lambda.

use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, Field};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::{DataFusionError, Result as EngineResult};
use datafusion::logical_expr::expr::LambdaVariable;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use datafusion_proto::logical_plan::LogicalExtensionCodec;
use datafusion_proto::protobuf::{ArrowType, LogicalExprNode};
use prost::Message;
use stepwell_spark_core::{Result, Typed, invalid, types};

use super::operations::Operation;
use crate::body::{Body, input};

/// A new parameter, distinct from those of any lambda around this one.
pub fn variable(data_type: DataType) -> Typed {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    let name = format!("parameter{}", COUNT.fetch_add(1, Ordering::Relaxed));
    let field = Arc::new(Field::new(&name, data_type.clone(), true));
    Typed::new(Expr::LambdaVariable(LambdaVariable::new(name, Some(field))), data_type, true)
}

/// Applies `operation` to `values` with a lambda. No trace of the `parameters`' names is left in the result.
pub fn close(
    operation: Operation,
    values: Vec<Typed>,
    parameters: &[Typed],
    body: Typed,
    returns: DataType,
) -> Result<Typed> {
    let mut inputs: Vec<Expr> = parameters.iter().map(|parameter| parameter.expr.clone()).collect();
    let closed = body.expr.transform_down(|node| {
        if !comes_from_outside(&node) {
            return Ok(Transformed::no(node));
        }
        let index = inputs.iter().position(|input| *input == node).unwrap_or_else(|| {
            inputs.push(node);
            inputs.len() - 1
        });
        Ok(Transformed::new(input(index), true, TreeNodeRecursion::Jump))
    })?;
    let captured = inputs.split_off(parameters.len());
    let uses_parameter = |outside: &Expr| outside.exists(|node| Ok(inputs.contains(node))).unwrap_or(true);
    if captured.iter().any(uses_parameter) {
        return Err(invalid!("a lambda's parameter cannot be used in an aggregate, a window function or a subquery"));
    }
    let function = Closure::new(operation, parameters.len(), Body::new(closed.data), returns.clone());
    let args = values.into_iter().map(|value| value.expr).chain(captured).collect();
    Ok(Typed::new(ScalarUDF::new_from_impl(function).call(args), returns, true))
}

fn comes_from_outside(node: &Expr) -> bool {
    matches!(node, Expr::Column(_) | Expr::OuterReferenceColumn(..) | Expr::LambdaVariable(_) | Expr::Placeholder(_))
        || matches!(node, Expr::AggregateFunction(_) | Expr::WindowFunction(_))
        || matches!(node, Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_))
}

#[derive(Debug)]
pub struct Closure {
    operation: Operation,
    /// The body's first columns are the parameters, and the rest are captured.
    pub parameters: usize,
    body: Body,
    returns: DataType,
    signature: Signature,
}

impl Closure {
    fn new(operation: Operation, parameters: usize, body: Body, returns: DataType) -> Self {
        let volatility = if body.expr.is_volatile() { Volatility::Volatile } else { Volatility::Immutable };
        Self { operation, parameters, body, returns, signature: Signature::variadic_any(volatility) }
    }

    /// The body's value for each row of `inputs`: the parameters, then what is captured.
    pub fn evaluate(&self, inputs: &[ArrayRef], returns: &DataType) -> Result<ArrayRef> {
        self.body.evaluate(inputs, inputs.first().map_or(0, |input| input.len()), returns)
    }

    fn identity(&self) -> (Operation, usize, &Expr, &DataType) {
        (self.operation, self.parameters, &self.body.expr, &self.returns)
    }
}

/// The expression inside a function that applies a lambda.
pub fn lambda_body(function: &ScalarUDF) -> Option<&Expr> {
    function.inner().downcast_ref::<Closure>().map(|closure| &closure.body.expr)
}

impl PartialEq for Closure {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Closure {}

impl Hash for Closure {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl ScalarUDFImpl for Closure {
    fn name(&self) -> &str {
        self.operation.name()
    }

    /// Includes the body, since two calls may differ in nothing else.
    fn schema_name(&self, args: &[Expr]) -> EngineResult<String> {
        let args: Vec<String> = args.iter().chain([&self.body.expr]).map(|arg| arg.schema_name().to_string()).collect();
        Ok(format!("{}({})", self.name(), args.join(",")))
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> EngineResult<DataType> {
        Ok(self.returns.clone())
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        let columns = args.args.iter().map(|arg| arg.to_array(args.number_rows)).collect::<EngineResult<Vec<_>>>()?;
        Ok(types::conform(&self.operation.run(self, &columns, &self.returns)?, &self.returns)?.into())
    }
}

#[derive(Message)]
struct EncodedClosure {
    #[prost(uint32, tag = 1)]
    parameters: u32,
    /// In pieces, the outermost last.
    #[prost(message, repeated, tag = 2)]
    body: Vec<LogicalExprNode>,
    #[prost(message, tag = 3)]
    returns: Option<ArrowType>,
}

/// The bytes from which [`decode_function`] rebuilds a function that holds a lambda, or `None` for any other
/// function. `codec` encodes the functions in the lambda's body.
pub fn encode_function(function: &ScalarUDF, codec: &dyn LogicalExtensionCodec) -> Result<Option<Vec<u8>>> {
    let Some(closure) = function.inner().downcast_ref::<Closure>() else { return Ok(None) };
    let body = closure.body.encode(codec)?;
    let returns = ArrowType::try_from(&closure.returns).map_err(DataFusionError::from)?;
    let encoded = EncodedClosure { parameters: closure.parameters as u32, body, returns: Some(returns) };
    Ok(Some(encoded.encode_to_vec()))
}

/// Gives `None` if `name` is not that of a function that holds a lambda.
pub fn decode_function(name: &str, bytes: &[u8], codec: &dyn LogicalExtensionCodec) -> Result<Option<Arc<ScalarUDF>>> {
    let Some(operation) = Operation::named(name) else { return Ok(None) };
    let Ok(EncodedClosure { parameters, body, returns: Some(returns) }) = EncodedClosure::decode(bytes) else {
        return Err(invalid!("the encoding of {name} is damaged"));
    };
    let body = Body::decode(&body, codec)?;
    let returns = DataType::try_from(&returns).map_err(DataFusionError::from)?;
    Ok(Some(Arc::new(ScalarUDF::new_from_impl(Closure::new(operation, parameters as usize, body, returns)))))
}
