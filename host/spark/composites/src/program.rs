//! Many expressions that build on each other, as one function that gives a struct.
//!
//! As projections they would need a node each, and every node would list all the columns so far.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::{DataFusionError, Result as EngineResult};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, TypeSignature, Volatility,
};
use datafusion_proto::logical_plan::LogicalExtensionCodec;
use datafusion_proto::protobuf::{ArrowType, LogicalExprNode};
use indexmap::IndexSet;
use prost::Message;
use stepwell_spark_core::{Result, Typed, invalid, types};

use crate::body::{Body, input};
use crate::lists::structs;

const NAME: &str = "stepwell_program";

/// The result is a struct of structs with this many outputs each. DataFusion works through a struct's whole type
/// for each field that is taken from it, which for one wide struct is quadratic.
pub const OUTPUTS_A_GROUP: usize = 32;

/// Gives `column` a value, which later assignments may use.
pub struct Assignment {
    pub column: Column,
    pub value: Expr,
    pub data_type: DataType,
    /// Whether the result has a field for it.
    pub is_output: bool,
}

/// One call that makes all `assignments` in order. Its arguments are the columns that they use and do not assign.
pub fn program(assignments: Vec<Assignment>) -> Result<Typed> {
    let assigned: HashMap<Column, usize> = assignments.iter().map(|it| it.column.clone()).zip(0..).collect();
    let mut arguments = IndexSet::new();
    let mut steps = Vec::with_capacity(assignments.len());
    for Assignment { value, data_type, is_output, .. } in assignments {
        let mut inputs = IndexSet::new();
        let numbered = value.transform_up(|part| {
            let Expr::Column(column) = part else { return Ok(Transformed::no(part)) };
            let slot = match assigned.get(&column) {
                Some(step) => *step,
                None => assigned.len() + arguments.insert_full(column).0,
            };
            Ok(Transformed::yes(input(inputs.insert_full(slot).0)))
        })?;
        steps.push(Step { inputs: inputs.into_iter().collect(), body: Body::new(numbered.data), data_type, is_output });
    }
    let program = Program::new(steps);
    let returns = program.returns.clone();
    let call = ScalarUDF::new_from_impl(program).call(arguments.into_iter().map(Expr::Column).collect());
    Ok(Typed::new(call, returns, true))
}

#[derive(Debug)]
struct Step {
    /// The slots that the body reads. Those of the steps come first, then those of the arguments.
    inputs: Vec<usize>,
    body: Body,
    data_type: DataType,
    is_output: bool,
}

#[derive(Debug)]
struct Program {
    steps: Vec<Step>,
    /// For each slot, the last step that reads it.
    last_reader: HashMap<usize, usize>,
    returns: DataType,
    signature: Signature,
}

impl Program {
    fn new(steps: Vec<Step>) -> Self {
        let reads =
            steps.iter().enumerate().flat_map(|(index, step)| step.inputs.iter().map(move |slot| (*slot, index)));
        let outputs = steps.iter().enumerate().filter(|(_, step)| step.is_output);
        let outputs: Vec<_> = outputs.map(|(index, step)| (format!("step{index}"), step.data_type.clone())).collect();
        let groups = outputs.chunks(OUTPUTS_A_GROUP).map(|group| types::structure(group.iter().cloned()));
        Self {
            last_reader: reads.collect(),
            returns: types::structure(groups.enumerate().map(|(index, group)| (format!("group{index}"), group))),
            // Volatile, or a filter on one field would get a copy of the whole program.
            signature: Signature::one_of(
                vec![TypeSignature::VariadicAny, TypeSignature::Nullary],
                Volatility::Volatile,
            ),
            steps,
        }
    }

    fn run(&self, arguments: Vec<ArrayRef>, rows: usize) -> Result<ArrayRef> {
        let mut slots: HashMap<usize, ArrayRef> = (self.steps.len()..).zip(arguments).collect();
        let mut outputs = Vec::new();
        for (index, step) in self.steps.iter().enumerate() {
            let read = |slot: &usize| match self.last_reader.get(slot) == Some(&index) {
                true => slots.remove(slot),
                false => slots.get(slot).cloned(),
            };
            let inputs: Option<Vec<ArrayRef>> = step.inputs.iter().map(read).collect();
            let inputs = inputs.ok_or_else(|| invalid!("a step of {NAME} reads a value that is not there"))?;
            let value = step.body.evaluate(&inputs, rows, &step.data_type)?;
            outputs.extend(step.is_output.then(|| value.clone()));
            slots.insert(index, value);
        }
        let DataType::Struct(groups) = &self.returns else { return Err(invalid!("{NAME} must give a struct")) };
        let groups = groups.iter().zip(outputs.chunks(OUTPUTS_A_GROUP));
        let groups = groups.map(|(group, values)| structs(group.data_type(), values.to_vec(), rows));
        structs(&self.returns, groups.collect::<Result<_>>()?, rows)
    }
}

impl PartialEq for Program {
    fn eq(&self, other: &Self) -> bool {
        let same = |(a, b): (&Step, &Step)| a.inputs == b.inputs && a.body.expr == b.body.expr;
        self.returns == other.returns
            && self.steps.len() == other.steps.len()
            && self.steps.iter().zip(&other.steps).all(same)
    }
}

impl Eq for Program {}

impl Hash for Program {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.returns.hash(state);
        self.steps.iter().for_each(|step| (&step.inputs, &step.body.expr).hash(state));
    }
}

impl ScalarUDFImpl for Program {
    fn name(&self) -> &str {
        NAME
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> EngineResult<DataType> {
        Ok(self.returns.clone())
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        let arguments = args.args.iter().map(|arg| arg.to_array(args.number_rows)).collect::<EngineResult<_>>()?;
        Ok(self.run(arguments, args.number_rows)?.into())
    }
}

#[derive(Message)]
struct EncodedProgram {
    #[prost(message, repeated, tag = 1)]
    steps: Vec<EncodedStep>,
}

#[derive(Message)]
struct EncodedStep {
    #[prost(uint64, repeated, tag = 1)]
    inputs: Vec<u64>,
    #[prost(message, repeated, tag = 2)]
    body: Vec<LogicalExprNode>,
    #[prost(message, tag = 3)]
    data_type: Option<ArrowType>,
    #[prost(bool, tag = 4)]
    is_output: bool,
}

/// The bytes from which [`decode_program`] rebuilds `function`, or `None` if it is no program.
pub fn encode_program(function: &ScalarUDF, codec: &dyn LogicalExtensionCodec) -> Result<Option<Vec<u8>>> {
    let Some(program) = function.inner().downcast_ref::<Program>() else { return Ok(None) };
    let encode = |step: &Step| -> Result<EncodedStep> {
        Ok(EncodedStep {
            inputs: step.inputs.iter().map(|slot| *slot as u64).collect(),
            body: step.body.encode(codec)?,
            data_type: Some(ArrowType::try_from(&step.data_type).map_err(DataFusionError::from)?),
            is_output: step.is_output,
        })
    };
    Ok(Some(EncodedProgram { steps: program.steps.iter().map(encode).collect::<Result<_>>()? }.encode_to_vec()))
}

/// Gives `None` if `name` is not that of a program.
pub fn decode_program(name: &str, bytes: &[u8], codec: &dyn LogicalExtensionCodec) -> Result<Option<Arc<ScalarUDF>>> {
    if name != NAME {
        return Ok(None);
    }
    let damaged = || invalid!("the encoding of {name} is damaged");
    let decode = |step: EncodedStep| -> Result<Step> {
        let data_type = step.data_type.ok_or_else(damaged)?;
        Ok(Step {
            inputs: step.inputs.into_iter().map(|slot| slot as usize).collect(),
            body: Body::decode(&step.body, codec)?,
            data_type: DataType::try_from(&data_type).map_err(DataFusionError::from)?,
            is_output: step.is_output,
        })
    };
    let steps = EncodedProgram::decode(bytes).map_err(|_| damaged())?.steps.into_iter().map(decode);
    Ok(Some(Arc::new(ScalarUDF::new_from_impl(Program::new(steps.collect::<Result<_>>()?)))))
}
