//! RDDs: lazy, partitioned, and run by the engine.
//!
//! An RDD is a frame, a way to read its rows as elements, and the stages that the elements have yet to pass. Narrow
//! operations only add a stage, so a whole chain is one kernel. A shuffle ends the chain with a kernel that writes
//! `(key, number, value)` rows, which the engine partitions and sorts for the kernel that starts the next chain.
//!
//! ```text
//! rows -> [read, stages.., combine] -> partition by key, sort by key and number -> [merge, stages.., write] -> rows
//! ```

mod actions;
mod input;
pub mod kernel;
mod output;
mod stage;
mod transformations;

use stepwell_scala_lang::{Call, Native, Outcome, Signal, Type, Value, Vm};
use stepwell_sdk::{Frame, session};
use stepwell_spark_api::{DataFrame, StructType};

use crate::bridge::{Lift, from_api};
use crate::code::kernel_call;
use crate::encoder::{self, type_to_value};
use output::{KEYED, PICKLED, Pickles};
pub use stage::Stage;

#[derive(Clone)]
pub struct Rdd {
    frame: Frame,
    /// Describes an [`input::Input`].
    input: Value,
    stages: Vec<Value>,
}

impl Rdd {
    /// How many elements stand in for a static type that inference did not find.
    pub const SAMPLE: u64 = 1000;

    fn new(frame: Frame, input: &str, parts: &[Value]) -> Self {
        Self { frame, input: Value::term(input, parts), stages: Vec::new() }
    }

    /// Rows, or the values of `element` that they hold.
    pub fn of_typed(frame: Frame, element: &Type) -> Self {
        Self::new(frame, "rows", &[type_to_value(element)])
    }

    fn of_pickles(frame: Frame) -> Self {
        Self::new(frame, "pickled", &[])
    }

    /// `StructuredRecord`s of a schema.
    pub fn of_records(frame: Frame, schema: Value) -> Value {
        Value::native(Self::new(frame, "records", &[schema]))
    }

    pub fn of_items(vm: &mut Vm, items: &[Value]) -> Outcome {
        let mut batches = Vec::new();
        for chunk in items.chunks(output::BATCH_ROWS) {
            let mut pickles = Pickles::default();
            chunk.iter().try_for_each(|item| pickles.push(|bytes| vm.pickle(item, bytes)))?;
            batches.push(pickles.into_batch()?);
        }
        Ok(Value::native(Self::of_pickles(session::from_batches(PICKLED, &batches).lift()?)))
    }

    pub fn then(&self, stage: Stage, function: &Value) -> Self {
        let mut longer = self.clone();
        longer.stages.push(stage.with(function));
        longer
    }

    /// Ends the chain with a kernel that writes `schema`. `output` and `parts` describe an [`output::Output`].
    fn run(&self, vm: &Vm, output: &str, parts: &[Value], schema: &str) -> Outcome<Frame> {
        let job = Value::Tuple(
            [self.input.clone(), Value::term(output, parts)].into_iter().chain(self.stages.clone()).collect(),
        );
        let (partition_by, sort_by) = match input::is_shuffled(&self.input) {
            true => (vec!["key".into()], vec!["key".into(), "number".into()]),
            false => Default::default(),
        };
        self.frame
            .map_groups(&kernel_call(vm, kernel::scala_rdd::KERNEL, &job)?, schema, &partition_by, &sort_by)
            .lift()
    }

    /// A frame with one pickled element a row.
    fn pickled(&self, vm: &Vm) -> Outcome<Frame> {
        if self.stages.is_empty() && self.input.parts("pickled").is_some() {
            Ok(self.frame.clone())
        } else {
            self.run(vm, "pickled", &[], PICKLED)
        }
    }

    /// The map side of a shuffle of pairs. With `combine`, the values of a key are first reduced in each partition.
    fn keyed(&self, vm: &Vm, combine: &[Value]) -> Outcome<Frame> {
        self.run(vm, "keyed", combine, KEYED)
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
        self.run(vm, "rows", &[from_api(schema.clone().into()), is_product.into()], &schema.ddl()).map(DataFrame::new)
    }
}

impl Native for Rdd {
    fn class(&self) -> &str {
        "RDD"
    }

    fn call(&self, vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
        match self.transformation(vm, call) {
            Err(Signal::Absent) => self.action(vm, this, call),
            transformed => transformed.map(Value::native),
        }
    }
}
