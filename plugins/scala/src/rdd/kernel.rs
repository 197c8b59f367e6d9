//! The kernel that runs one chain on one partition.

use stepwell_scala_lang::{Signal, Value};
use stepwell_sdk::{Kernel, RecordBatch, Result, Setup, kernel};

use super::input::Input;
use super::output::Output;
use super::stage::{self, Step};
use crate::code::Loaded;

pub struct Chain {
    loaded: Loaded,
    input: Input,
    steps: Vec<Step>,
    output: Output,
    /// What is left to hand over after the last batch.
    last: Option<std::vec::IntoIter<RecordBatch>>,
}

/// The job is the tuple `(input, output, stages..)`.
#[kernel(open)]
pub fn scala_rdd(setup: &Setup) -> Result<Chain> {
    let (mut loaded, job) = Loaded::from_setup(setup)?;
    let (input, output, steps) = loaded.run(|vm| {
        let Value::Tuple(parts) = &job else { return Err(Signal::Absent) };
        let [input, output, stages @ ..] = &**parts else { return Err(Signal::Absent) };
        Ok((
            Input::new(input, &setup.input)?,
            Output::new(vm, output)?,
            stages.iter().map(Step::new).collect::<Result<_, _>>()?,
        ))
    })?;
    Ok(Chain { loaded, input, steps, output, last: None })
}

impl Chain {
    /// Runs a batch through the chain, or with none, what the chain still holds.
    fn advance(&mut self, batch: Option<&RecordBatch>) -> Result<Vec<RecordBatch>> {
        let Self { loaded, input, steps, output, .. } = self;
        loaded.run(|vm| {
            let next = &mut |vm: &mut _, item| stage::push(vm, steps, output, item);
            match batch {
                Some(batch) => input.read(vm, batch, next)?,
                None => input.finish(vm, next)?,
            }
            stage::flush(vm, steps, output)?;
            if batch.is_some() { output.close_batch() } else { output.finish(vm) }
        })?;
        Ok(std::mem::take(&mut output.ready))
    }
}

impl Kernel for Chain {
    fn process(&mut self, batch: RecordBatch) -> Result<Vec<RecordBatch>> {
        self.advance(Some(&batch))
    }

    fn finish(&mut self) -> Result<Option<RecordBatch>> {
        if self.last.is_none() {
            self.last = Some(self.advance(None)?.into_iter());
        }
        Ok(self.last.as_mut().and_then(Iterator::next))
    }
}
