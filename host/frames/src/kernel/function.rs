//! A kernel as a scalar SQL function.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, new_empty_array};
use arrow::compute::concat;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility};
use parking_lot::Mutex;
use stepwell_spark_core::types;

use super::{BoundKernel, Kernel, KernelRef};
use crate::Result;
use crate::convert::batch_of;

#[derive(Clone)]
pub(crate) struct KernelFunction {
    name: String,
    pub kernel: BoundKernel,
    pub returns: DataType,
    signature: Signature,
    /// Instances at rest, each with the arguments that it was opened for. There are as many as ever ran at once.
    idle: Arc<Mutex<Vec<Instance>>>,
}

type Instance = (SchemaRef, Box<dyn Kernel>);

impl KernelFunction {
    /// The function is volatile, so that it is called where the query says and for every row.
    pub fn new(name: &str, kernel: BoundKernel, returns: DataType) -> Self {
        let signature = Signature::user_defined(Volatility::Volatile);
        Self { name: name.to_owned(), kernel, returns, signature, idle: Arc::default() }
    }

    pub(super) fn with_volatility(&self, is_volatile: bool) -> Self {
        let volatility = if is_volatile { Volatility::Volatile } else { Volatility::Immutable };
        Self { signature: Signature::user_defined(volatility), ..self.clone() }
    }

    fn call(&self, arguments: &[ArrayRef], rows: usize) -> Result<ArrayRef> {
        if rows == 0 {
            return Ok(new_empty_array(&self.returns));
        }
        let arguments = arguments.iter().map(types::normalize).collect::<Result<Vec<_>, _>>()?;
        let fields = arguments.iter().enumerate();
        let fields =
            fields.map(|(at, argument)| Field::new(format!("_{}", at + 1), argument.data_type().clone(), true));
        let input = Arc::new(Schema::new(fields.collect::<Vec<_>>()));

        let mut kernel = self.take_kernel(&input)?;
        let results = kernel.process(batch_of(&input, arguments, rows)?).map_err(|error| self.kernel.failure(error))?;
        let columns: Vec<_> = results.iter().filter_map(|batch| batch.columns().first()).map(AsRef::as_ref).collect();
        let returned: usize = columns.iter().map(|column: &&dyn Array| column.len()).sum();
        if returned != rows {
            return Err(self.kernel.failure(format!("function {} returned {returned} rows for {rows}", self.name)));
        }
        self.idle.lock().push((input, kernel));
        Ok(concat(&columns)?)
    }

    fn take_kernel(&self, input: &SchemaRef) -> Result<Box<dyn Kernel>> {
        let mut idle = self.idle.lock();
        if let Some(at) = idle.iter().position(|(opened_for, _)| opened_for == input) {
            return Ok(idle.swap_remove(at).1);
        }
        drop(idle);
        self.kernel.open(input, &Arc::new(Schema::new(vec![Field::new("value", self.returns.clone(), true)])))
    }

    fn identity(&self) -> (&String, &KernelRef, &DataType, &Signature) {
        (&self.name, &self.kernel.reference, &self.returns, &self.signature)
    }
}

impl ScalarUDFImpl for KernelFunction {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    /// The resolver has cast the arguments already.
    fn coerce_types(&self, arguments: &[DataType]) -> datafusion::common::Result<Vec<DataType>> {
        Ok(arguments.to_vec())
    }

    fn return_type(&self, _: &[DataType]) -> datafusion::common::Result<DataType> {
        Ok(self.returns.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> datafusion::common::Result<ColumnarValue> {
        let arguments = call.args.into_iter().map(|argument| argument.into_array(call.number_rows));
        Ok(ColumnarValue::Array(self.call(&arguments.collect::<Result<Vec<_>, _>>()?, call.number_rows)?))
    }
}

impl fmt::Debug for KernelFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.kernel.reference.package, self.name)
    }
}

impl PartialEq for KernelFunction {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for KernelFunction {}

impl Hash for KernelFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}
