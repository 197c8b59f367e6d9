//! The one DataFusion function behind every routine, and its encoding for a cluster.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use arrow::ipc::convert::{IpcSchemaEncoder, fb_to_schema};
use datafusion::common::ScalarValue;
use datafusion::error::Result as EngineResult;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, TypeSignature, Volatility,
};

use crate::{Args, Function, Library, Result, Settings, Typed, invalid, types};

/// Keeps routines' names apart from those of DataFusion's functions.
const PREFIX: &str = "stepwell_";

struct Routine {
    name: String,
    function: &'static Function,
    returns: DataType,
    settings: Arc<Settings>,
    signature: Signature,
}

pub(crate) fn apply(
    function: &'static Function,
    args: Vec<Typed>,
    returns: DataType,
    settings: &Arc<Settings>,
) -> Typed {
    let routine = Routine::new(function, returns.clone(), settings.clone());
    let literals: Option<Vec<_>> = args.iter().map(|arg| arg.expr.as_literal()).collect();
    if let (Some(literals), false) = (literals, function.volatile) {
        let literals: Vec<_> = literals.into_iter().cloned().map(ColumnarValue::Scalar).collect();
        // A failure waits until run time, since the call may sit in a branch that no row takes.
        if let Ok(ColumnarValue::Scalar(value)) = routine.evaluate(&literals, 1) {
            return Typed::folded(value);
        }
    }
    let exprs = args.into_iter().map(|arg| arg.expr).collect();
    Typed::new(ScalarUDF::new_from_impl(routine).call(exprs), returns, true)
}

pub fn is_random(function: &ScalarUDF) -> bool {
    function.inner().downcast_ref::<Routine>().is_some_and(|routine| routine.function.random)
}

/// The name by which [`Context::routine`](crate::Context::routine) applies `function`, if it is a routine.
pub fn routine_name(function: &ScalarUDF) -> Option<&'static str> {
    function.inner().downcast_ref::<Routine>().map(|routine| routine.function.name())
}

/// The bytes from which [`Library::decode_routine`] rebuilds `function`, or `None` if it is no routine.
pub fn encode_routine(function: &ScalarUDF) -> Option<Vec<u8>> {
    let routine = function.inner().downcast_ref::<Routine>()?;
    let options = routine.settings.options().map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
    let schema = Schema::new_with_metadata(vec![Field::new("", routine.returns.clone(), true)], options);
    Some(IpcSchemaEncoder::new().schema_to_fb(&schema).finished_data().to_vec())
}

impl Library {
    /// Rebuilds what [`encode_routine`] encoded. Gives `None` if `name` is not that of a routine.
    pub fn decode_routine(&self, name: &str, bytes: &[u8]) -> Result<Option<Arc<ScalarUDF>>> {
        let Some(Ok(function)) = name.strip_prefix(PREFIX).map(|name| self.routine(name)) else { return Ok(None) };
        let damaged = || invalid!("the encoding of {name} is damaged");
        let schema = fb_to_schema(arrow::ipc::root_as_schema(bytes).map_err(|_| damaged())?);
        let returns = schema.fields().first().ok_or_else(damaged)?.data_type().clone();
        let settings = Arc::new(Settings::from_options(schema.metadata())?);
        Ok(Some(Arc::new(ScalarUDF::new_from_impl(Routine::new(function, returns, settings)))))
    }
}

impl Routine {
    fn new(function: &'static Function, returns: DataType, settings: Arc<Settings>) -> Self {
        let volatility = if function.volatile { Volatility::Volatile } else { Volatility::Immutable };
        let signature = Signature::one_of(vec![TypeSignature::VariadicAny, TypeSignature::Nullary], volatility);
        Self { name: format!("{PREFIX}{}", function.name()), function, returns, settings, signature }
    }

    fn evaluate(&self, values: &[ColumnarValue], rows: usize) -> Result<ColumnarValue> {
        let run = self.function.run().ok_or_else(|| invalid!("{} is no routine", self.name))?;
        let once = !self.function.volatile && values.iter().all(|value| matches!(value, ColumnarValue::Scalar(_)));
        let args = Args::new(values, if once { 1 } else { rows }, &self.returns, &self.settings)?;
        let result = types::conform(&run(&args)?, &self.returns)?;
        if result.len() != args.rows {
            return Err(invalid!("{} gave {} values for {} rows", self.name, result.len(), args.rows));
        }
        Ok(if once { ScalarValue::try_from_array(&result, 0)?.into() } else { result.into() })
    }

    fn identity(&self) -> (&str, &DataType, &Settings) {
        (&self.name, &self.returns, &self.settings)
    }
}

impl std::fmt::Debug for Routine {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.identity().fmt(f)
    }
}

impl PartialEq for Routine {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Routine {}

/// Covers all that equality does, since DataFusion merges common subexpressions by their hash alone.
impl Hash for Routine {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl ScalarUDFImpl for Routine {
    fn name(&self) -> &str {
        &self.name
    }

    /// Includes the type, since two casts of one column differ in nothing else.
    fn schema_name(&self, args: &[Expr]) -> EngineResult<String> {
        let args: Vec<String> = args.iter().map(|arg| arg.schema_name().to_string()).collect();
        Ok(format!("{}({}):{}", self.name, args.join(","), types::name(&self.returns)))
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> EngineResult<DataType> {
        Ok(self.returns.clone())
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        Ok(self.evaluate(&args.args, args.number_rows)?)
    }
}
