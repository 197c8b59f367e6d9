//! Plans as bytes. The first byte of each extension tells whose it is.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::common::{Result, TableReference, exec_datafusion_err, exec_err};
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, Extension, LogicalPlan, ScalarUDF, WindowUDF};
use datafusion::physical_optimizer::output_requirements::OutputRequirementExec;
use datafusion_proto::logical_plan::LogicalExtensionCodec;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use prost::Message;
use stepwell_connector::Registry;
use stepwell_frames::KernelProvider;
use stepwell_frames::codec::{CodeById, Components};
use stepwell_frames::plan::{Plan, SourceExec, TransformExec};
use tokio::runtime::Handle;

use crate::nesting::Shallow;
use crate::prepare::{Leaf, pin};
use crate::results::Results;
use crate::windows::Flagged;
use crate::{functions, shuffle};

const BALLISTA: u8 = 0;
const FRAMES: u8 = 1;
const CONNECTOR: u8 = 2;
const SPARK: u8 = 3;
const LEAF: u8 = 4;
const PIN: u8 = 5;
const RESULTS: u8 = 6;
pub(crate) const NESTED: u8 = 7;

const PLAN_IN_LAMBDA: &str = "a subquery in a lambda is not supported";

#[derive(Clone)]
pub(crate) struct Codec {
    connectors: Registry,
    /// What decoded kernels are bound to.
    kernels: Arc<dyn KernelProvider>,
    /// Gathers the components of the kernels that are encoded.
    named: Arc<Components>,
    /// Where decoded results are fetched. Only an executor has one.
    network: Option<Handle>,
}

impl fmt::Debug for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Codec")
    }
}

impl Codec {
    pub fn new(connectors: Registry, kernels: Arc<dyn KernelProvider>, network: Option<Handle>) -> Self {
        Self { connectors, kernels, named: Arc::default(), network }
    }

    /// The bytes of `plan`, and the components that they name.
    pub fn encode(plan: &Plan, connectors: &Registry) -> Result<(Vec<u8>, CodeById)> {
        let codec = Self::new(connectors.clone(), Arc::new(Components::default()), None);
        Ok((codec.encode_plan(plan)?, codec.named.all()))
    }

    fn encode_plan(&self, plan: &Plan) -> Result<Vec<u8>> {
        Ok(Shallow::default().execution_plan_to_proto(plan, self)?.encode_to_vec())
    }

    pub fn decode_plan(&self, bytes: &[u8], context: &TaskContext) -> Result<Plan> {
        let context = PhysicalPlanDecodeContext::new(context, self);
        Shallow::default().proto_to_execution_plan(&decode_message(bytes)?, &context)
    }

    fn in_lambdas(&self) -> InLambdas {
        InLambdas(self.clone())
    }
}

pub(crate) fn decode_message<M: Message + Default>(bytes: &[u8]) -> Result<M> {
    M::decode(bytes).map_err(|error| {
        tracing::debug!("{error}");
        exec_datafusion_err!("cannot read a plan: a type in it is nested too deeply, or it comes from another Stepwell")
    })
}

fn tagged(tag: u8, bytes: &[u8], out: &mut Vec<u8>) -> Result<()> {
    out.push(tag);
    out.extend_from_slice(bytes);
    Ok(())
}

/// A function with no bytes is found again by its name, so the name must mean the same there.
fn encode_function(
    name: &str,
    bytes: Option<Vec<u8>>,
    own: &dyn Any,
    named: Option<&dyn Any>,
    out: &mut Vec<u8>,
) -> Result<()> {
    match bytes {
        Some(bytes) => tagged(SPARK, &bytes, out),
        None if named.is_some_and(|named| named.type_id() == own.type_id()) => Ok(()),
        None => exec_err!("the function {name} is not supported on a cluster"),
    }
}

fn decode_function<F>(name: &str, bytes: &[u8], decode: impl Fn(&str, &[u8]) -> Result<Option<F>>) -> Result<F> {
    let function = bytes.strip_prefix(&[SPARK]).map(|bytes| decode(name, bytes)).transpose()?.flatten();
    function.ok_or_else(|| exec_datafusion_err!("unknown function {name}; every process must run the same Stepwell"))
}

impl PhysicalExtensionCodec for Codec {
    fn try_encode(&self, plan: Plan, out: &mut Vec<u8>, _: &dyn PhysicalProtoConverterExtension) -> Result<()> {
        let node = plan.as_ref();
        if let Some(Leaf(leaf)) = TransformExec::find(node) {
            tagged(LEAF, &self.encode_plan(leaf)?, out)
        } else if node.is::<OutputRequirementExec>() {
            tagged(PIN, &[], out)
        } else if let Some(results) = SourceExec::find::<Results>(node) {
            tagged(RESULTS, &results.encode()?, out)
        } else if let Some(bytes) = stepwell_frames::codec::encode_plan(node, &self.named)? {
            tagged(FRAMES, &bytes, out)
        } else if let Some(bytes) = self.connectors.encode(node)? {
            tagged(CONNECTOR, &bytes, out)
        } else {
            tagged(BALLISTA, &shuffle::encode(&plan, self)?, out)
        }
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Plan],
        context: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        match (bytes, inputs) {
            ([BALLISTA, bytes @ ..], _) => shuffle::decode(bytes, inputs, context, self),
            ([FRAMES, bytes @ ..], _) => Ok(stepwell_frames::codec::decode_plan(bytes, inputs, &self.kernels)?),
            ([CONNECTOR, bytes @ ..], _) => Ok(self.connectors.decode(bytes, inputs)?),
            ([LEAF, bytes @ ..], [numbers]) => {
                Ok(TransformExec::plan(Arc::new(Leaf(self.decode_plan(bytes, context)?)), numbers.clone()))
            }
            ([PIN], [input]) => Ok(pin(input.clone())),
            ([RESULTS, bytes @ ..], []) => {
                Ok(SourceExec::plan(Arc::new(Results::decode(bytes, self.network.clone())?)))
            }
            _ => exec_err!("unknown plan node; every process must run the same Stepwell"),
        }
    }

    fn try_encode_udf(&self, function: &ScalarUDF, out: &mut Vec<u8>) -> Result<()> {
        if let Some(bytes) = stepwell_frames::codec::encode_function(function, &self.named)? {
            return tagged(FRAMES, &bytes, out);
        }
        let named = functions().scalar_functions().get(function.name()).map(|named| named.inner().as_ref() as _);
        let bytes = stepwell_spark::codec::encode_scalar(function, &self.in_lambdas())?;
        encode_function(function.name(), bytes, function.inner().as_ref(), named, out)
    }

    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
        match bytes {
            [FRAMES, bytes @ ..] => Ok(stepwell_frames::codec::decode_function(name, bytes, &self.kernels)?),
            _ => decode_function(name, bytes, |name, bytes| {
                stepwell_spark::codec::decode_scalar(name, bytes, &self.in_lambdas())
            }),
        }
    }

    fn try_encode_udaf(&self, function: &AggregateUDF, out: &mut Vec<u8>) -> Result<()> {
        let named = functions().aggregate_functions().get(function.name()).map(|named| named.inner().as_ref() as _);
        let bytes = stepwell_spark::codec::encode_aggregate(function);
        encode_function(function.name(), bytes, function.inner().as_ref(), named, out)
    }

    fn try_decode_udaf(&self, name: &str, bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
        decode_function(name, bytes, stepwell_spark::codec::decode_aggregate)
    }

    fn try_encode_udwf(&self, function: &WindowUDF, out: &mut Vec<u8>) -> Result<()> {
        if let Some(flagged) = function.inner().downcast_ref::<Flagged>() {
            out.extend(flagged.encode());
            return Ok(());
        }
        let named = functions().window_functions().get(function.name()).map(|named| named.inner().as_ref() as _);
        encode_function(function.name(), None, function.inner().as_ref(), named, out)
    }

    fn try_decode_udwf(&self, name: &str, bytes: &[u8]) -> Result<Arc<WindowUDF>> {
        Ok(Arc::new(Flagged::decode(name, bytes)?.into()))
    }
}

/// The body of a lambda is a logical expression. It holds functions, but never a plan.
#[derive(Debug)]
struct InLambdas(Codec);

impl LogicalExtensionCodec for InLambdas {
    fn try_encode_udf(&self, function: &ScalarUDF, out: &mut Vec<u8>) -> Result<()> {
        self.0.try_encode_udf(function, out)
    }

    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
        self.0.try_decode_udf(name, bytes)
    }

    fn try_encode(&self, _: &Extension, _: &mut Vec<u8>) -> Result<()> {
        exec_err!("{PLAN_IN_LAMBDA}")
    }

    fn try_decode(&self, _: &[u8], _: &[LogicalPlan], _: &TaskContext) -> Result<Extension> {
        exec_err!("{PLAN_IN_LAMBDA}")
    }

    fn try_encode_table_provider(&self, _: &TableReference, _: Arc<dyn TableProvider>, _: &mut Vec<u8>) -> Result<()> {
        exec_err!("{PLAN_IN_LAMBDA}")
    }

    fn try_decode_table_provider(
        &self,
        _: &[u8],
        _: &TableReference,
        _: SchemaRef,
        _: &TaskContext,
    ) -> Result<Arc<dyn TableProvider>> {
        exec_err!("{PLAN_IN_LAMBDA}")
    }
}
