//! RDDs: lazy, partitioned, and run by the engine.
//!
//! An RDD is a frame, a way to read its rows as elements, and the stages that the elements have yet to pass. Narrow
//! operations only add a stage, so a whole chain is one kernel. A shuffle ends the chain with a kernel that writes
//! [`rows`], which the engine deals out and sorts for the kernel that starts the next chain.
//!
//! ```text
//! rows -> [read, stages.., combine] -> deal out and sort -> [merge, stages.., write] -> rows
//! ```
//!
//! One partition of the engine may hold several of the RDD's, each behind a row that marks its start. So a script can
//! ask for any number of them, and each element is in the one that Spark would put it in.

mod actions;
mod input;
pub mod kernel;
mod output;
pub mod partitioner;
mod partitions;
mod rows;
mod sampling;
pub mod sources;
mod stage;
mod statistics;
mod transformations;
mod whole;

use std::cell::RefCell;

use stepwell_scala_lang::{Call, Native, Outcome, Signal, Type, Value, Vm};
use stepwell_sdk::Frame;
use stepwell_spark_api::{DataFrame, StructType};

use crate::accumulator;
use crate::bridge::{Lift, from_api};
use crate::code::kernel_call;
use crate::encoder::{self, type_to_value};
use rows::ROWS;
pub use stage::Stage;

#[derive(Clone)]
pub struct Rdd {
    frame: Frame,
    /// Describes an [`input::Input`].
    input: Value,
    stages: Vec<Value>,
    /// How many partitions there are, if they are numbered. Otherwise the engine has chosen them.
    count: Option<usize>,
    /// Whether the engine gives the partitions in the order of their numbers.
    is_in_order: bool,
    /// What has put each key in its partition.
    partitioner: Option<Value>,
    /// The files of `textFile`, to read again in Spark's partitions if a script looks at those.
    text: Option<sources::TextFiles>,
}

/// An RDD as a script holds it. `cache` changes it in place.
struct Handle(RefCell<Rdd>);

impl Rdd {
    /// How many elements stand in for a static type that inference did not find.
    const SAMPLE: u64 = 1000;

    fn new(frame: Frame, input: &str, parts: &[Value]) -> Self {
        let input = Value::term(input, parts);
        Self { frame, input, stages: Vec::new(), count: None, is_in_order: true, partitioner: None, text: None }
    }

    pub fn of(value: &Value) -> Option<Self> {
        value.downcast().map(|Handle(rdd)| rdd.borrow().clone())
    }

    pub fn expected(value: &Value) -> Outcome<Self> {
        Self::of(value).ok_or_else(|| Signal::mismatch("an RDD", value))
    }

    pub fn into_value(self) -> Value {
        Value::native(Handle(RefCell::new(self)))
    }

    /// Rows, or the values of `element` that they hold.
    pub fn of_typed(frame: Frame, element: &Type) -> Self {
        Self::new(frame, "rows", &[type_to_value(element)])
    }

    /// `StructuredRecord`s of a schema.
    pub fn of_records(frame: Frame, schema: Value) -> Value {
        Self::new(frame, "records", &[schema]).into_value()
    }

    /// The same partitions, read from a frame of [`rows`].
    fn stored_in(&self, frame: Frame) -> Self {
        Self { frame, input: Value::term("elements", []), stages: Vec::new(), text: None, ..self.clone() }
    }

    pub fn then(&self, stage: Stage, operand: &Value) -> Self {
        let mut longer = self.clone();
        longer.stages.push(stage.with(operand));
        longer.partitioner.take_if(|_| !stage.keeps_keys());
        longer
    }

    /// Ends the chain with a kernel that writes `schema`. `output` and `parts` describe an [`output::Output`].
    fn run(&self, vm: &Vm, output: &str, parts: &[Value], schema: &str) -> Outcome<Frame> {
        let ends = [self.input.clone(), Value::term(output, parts)];
        let job = Value::Tuple(ends.into_iter().chain(self.stages.clone()).collect());
        self.frame.map_batches(&kernel_call(vm, kernel::scala_rdd::KERNEL, &job)?, schema).lift()
    }

    /// A frame of [`rows`] with each partition's mark and elements.
    fn stored(&self, vm: &Vm) -> Outcome<Frame> {
        if self.stages.is_empty() && self.input.parts("elements").is_some() {
            Ok(self.frame.clone())
        } else {
            self.run(vm, "elements", &[], ROWS)
        }
    }

    /// Some elements, to learn their type from.
    pub fn samples(&self, vm: &Vm) -> Outcome<Vec<Value>> {
        accumulator::uncounted(vm, || self.take(vm, Some(Self::SAMPLE)))
    }

    /// For elements that are rows of the schema.
    pub fn to_frame(&self, vm: &Vm, schema: &StructType) -> Outcome<DataFrame> {
        self.write(vm, schema, true)
    }

    /// For `StructuredRecord`s, whose fields are matched to the schema's by name.
    pub fn to_records(&self, vm: &Vm, schema: Value, columns: &StructType) -> Outcome<Frame> {
        self.run(vm, "records", &[schema], &columns.ddl())
    }

    /// For elements of a Scala type.
    pub fn encode(&self, vm: &Vm, element: &Type) -> Outcome<DataFrame> {
        let (schema, is_product) = encoder::schema(vm, element)?;
        self.write(vm, &schema, is_product)
    }

    fn write(&self, vm: &Vm, schema: &StructType, is_product: bool) -> Outcome<DataFrame> {
        self.run(vm, "rows", &[from_api(schema.clone().into()), is_product.into()], &schema.strict_ddl())
            .map(DataFrame::new)
    }
}

impl Native for Handle {
    fn class(&self) -> &str {
        "RDD"
    }

    fn call(&self, vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
        let rdd = self.0.borrow().clone();
        match call.name {
            "cache" | "persist" | "checkpoint" | "localCheckpoint" => {
                let rdd = rdd.with_exact_partitions()?;
                let frame = rdd.stored(vm)?;
                frame.set_cached(true).lift()?;
                self.0.replace(rdd.stored_in(frame));
                Ok(this.clone())
            }
            "unpersist" if rdd.stages.is_empty() && rdd.input.parts("elements").is_some() => {
                rdd.frame.set_cached(false).lift().map(|()| this.clone())
            }
            "unpersist" | "setName" => Ok(this.clone()),
            _ => accumulator::settled(vm, |vm| match rdd.transformation(vm, call) {
                Err(Signal::Absent) => rdd.action(vm, this, call),
                transformed => transformed.map(Rdd::into_value),
            }),
        }
    }
}
