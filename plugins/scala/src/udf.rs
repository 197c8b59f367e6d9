//! `udf` and `spark.udf.register`: a closure as a scalar kernel.

use std::cell::OnceCell;

use stepwell_scala_lang::{Call, Native, Outcome, Signal, Type, Value, Vm};
use stepwell_sdk::kernel::IntoBatch;
use stepwell_sdk::{Kernel, RecordBatch, Result, ScalarFunction, Setup, kernel, session};
use stepwell_spark_api::{self as api, Column, DataType, Object, StructType, arrow};

use crate::aggregator::Aggregate;
use crate::bridge::{Lift, from_api, read_columns, to_api};
use crate::code::{Loaded, kernel_call};
use crate::encoder::{self, type_from_value, type_to_value};
use crate::spark::Spark;
use crate::{accumulator, buffered};

#[derive(Clone)]
struct Udf {
    is_deterministic: bool,
    function: ScalarFunction,
    arity: usize,
    /// What result columns are called after.
    label: String,
    /// The name by which expressions call it, from its first use on.
    name: OnceCell<String>,
}

/// The function is the call's last argument.
pub fn create(vm: &Vm, function: &Value, call: Call<'_>) -> Outcome {
    Ok(Value::native(Udf::new(vm, function, call)?))
}

/// Gives the name by which an expression calls a closure.
pub fn define(vm: &Vm, function: &Value, parameters: &[Type], returns: DataType) -> Outcome<String> {
    session::define_function(None, &Udf::of_types(vm, function, parameters, returns)?.function).lift()
}

pub fn columns(vm: &mut Vm, arguments: &[Value]) -> Outcome<Vec<Column>> {
    let column = |argument: &Value| match to_api(vm, argument)? {
        api::Value::Object(Object::Column(column)) => Ok(column),
        _ => Err(Signal::mismatch("a Column", argument)),
    };
    arguments.iter().map(column).collect()
}

impl Udf {
    fn new(vm: &Vm, function: &Value, call: Call<'_>) -> Outcome<Self> {
        let ty = match call.site.type_arguments.split_first() {
            Some((result, parameters)) => Type::of("Function", parameters.iter().chain([result]).cloned()),
            None => call.site.arguments.last().cloned().unwrap_or_default(),
        };
        let unclear = || Signal::refuse("cannot infer the type of this udf; write udf[Result, Argument](..)");
        let (parameters, result) = ty.as_function().filter(|(_, result)| result.is_known()).ok_or_else(unclear)?;
        Self::of_types(vm, function, parameters, encoder::data_type(vm, result)?)
    }

    fn of_types(vm: &Vm, function: &Value, parameters: &[Type], result: DataType) -> Outcome<Self> {
        let returns = result.ddl();
        // Structs are matched by their fields' names, which a cast would ignore.
        let cast_to =
            |ty: &Type| encoder::data_type(vm, ty).ok().map(|to| to.ddl()).filter(|ddl| !ddl.contains("struct<"));
        let casts = parameters.iter().map(cast_to).collect();
        let types = Value::pair(type_to_value(&Type::of("Tuple", parameters.iter().cloned())), from_api(result.into()));
        let job = Value::pair(function.clone(), types);
        let function = ScalarFunction { kernel: kernel_call(vm, scala_udf::KERNEL, &job)?, parameters: casts, returns };
        Ok(Self {
            is_deterministic: true,
            function,
            arity: parameters.len(),
            label: "UDF".into(),
            name: OnceCell::new(),
        })
    }

    fn labelled(&self, label: &str) -> Self {
        Self { label: label.into(), ..self.clone() }
    }

    fn apply(&self, vm: &mut Vm, arguments: &[Value]) -> Outcome {
        if arguments.len() != self.arity {
            return Err(Signal::throw(
                "AnalysisException",
                format!("the udf takes {} arguments but is given {}", self.arity, arguments.len()),
            ));
        }
        let columns = columns(vm, arguments)?;
        // Calls under different names never share a result.
        let known = self.name.get().filter(|_| self.is_deterministic).cloned();
        let name = known.map_or_else(|| session::define_function(None, &self.function).lift(), Ok)?;
        self.name.get_or_init(|| name.clone());
        let shown: Vec<String> = columns.iter().map(|column| column.sql().replace('`', "")).collect();
        let call = Column::call(&name, &columns);
        Ok(from_api(call.aliased(&format!("{}({})", self.label, shown.join(", "))).into()))
    }
}

impl Native for Udf {
    fn class(&self) -> &str {
        "UserDefinedFunction"
    }

    fn call(&self, vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
        match (call.name, call.arguments) {
            ("apply", arguments) => self.apply(vm, arguments),
            ("withName", [name]) => Ok(Value::native(self.labelled(name.str()?))),
            ("asNondeterministic", []) => Ok(Value::native(Self { is_deterministic: false, ..self.clone() })),
            ("asNonNullable", []) => Ok(this.clone()),
            _ => Err(Signal::Absent),
        }
    }
}

/// `spark.udf`.
pub struct Registry;

impl Native for Registry {
    fn class(&self) -> &str {
        "UDFRegistration"
    }

    fn call(&self, vm: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        let ("register", [name, function]) = (call.name, call.arguments) else { return Err(Signal::Absent) };
        if let Some(aggregate) = function.downcast::<Aggregate>() {
            aggregate.register(name.str()?);
            return Ok(function.clone());
        }
        if function.is_instance(buffered::CLASS) {
            Aggregate::buffered(vm, function)?.register(name.str()?);
            return Ok(function.clone());
        }
        let udf = match function.downcast::<Udf>() {
            Some(udf) => udf.labelled(name.str()?),
            None => Udf::new(vm, function, call)?.labelled(name.str()?),
        };
        session::define_function(Some(name.str()?), &udf.function).lift()?;
        Ok(Value::native(udf))
    }
}

#[kernel(open)]
pub fn scala_udf(setup: &Setup) -> Result<impl Kernel + use<>> {
    let (mut loaded, job) = Loaded::from_setup(setup)?;
    let (function, parameters, returns) = loaded.run(|vm| {
        let job = job.copy(vm)?;
        let (function, types) = job.as_pair()?;
        let (parameters, result) = types.as_pair()?;
        let returns = Spark::data_type(result).cloned().ok_or_else(|| Signal::mismatch("a DataType", result))?;
        Ok((function.clone(), type_from_value(parameters).arguments, returns))
    })?;
    let input = StructType::of_columns(&setup.input)?;
    Ok(move |batch: RecordBatch| {
        let results = loaded.run(|vm| {
            let results = evaluate(vm, &function, &parameters, &input, &batch)?;
            accumulator::post_updates(vm).map(|()| results)
        })?;
        arrow::write_column(&results, &returns)?.into_batch()
    })
}

fn evaluate(
    vm: &mut Vm,
    function: &Value,
    parameters: &[Type],
    input: &StructType,
    batch: &RecordBatch,
) -> Outcome<Vec<api::Value>> {
    let mut columns = read_columns(batch, input)?;
    let (mut results, mut arguments) = (Vec::with_capacity(batch.num_rows()), Vec::new());
    for row in 0..batch.num_rows() {
        // Spark does not call a function with a null for a primitive; the result is then null.
        if columns
            .iter()
            .zip(parameters)
            .any(|(column, ty)| matches!(column[row], api::Value::Null) && ty.is_primitive())
        {
            results.push(api::Value::Null);
            continue;
        }
        arguments.clear();
        for (column, ty) in columns.iter_mut().zip(parameters) {
            arguments.push(encoder::decode(vm, std::mem::take(&mut column[row]), ty)?);
        }
        let result = vm.call(function, &arguments)?;
        results.push(to_api(vm, &result)?);
    }
    Ok(results)
}
