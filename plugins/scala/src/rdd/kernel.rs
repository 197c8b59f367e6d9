//! The kernel that runs one chain on the partitions that it is given.

use std::cell::RefCell;
use std::rc::Rc;

use stepwell_scala_lang::{Iter, Outcome, Signal, Value, Vm};
use stepwell_sdk::{Kernel, RecordBatch, Result, Setup, kernel, partition};

use super::input::{Event, Events, Input};
use super::output::Output;
use super::rows::BATCH_ROWS;
use super::stage::{self, Sink, Step};
use super::whole;
use crate::accumulator;
use crate::code::{Job, Loaded};

pub struct Chain {
    loaded: Loaded,
    work: Work,
}

struct Work {
    job: Job,
    /// The job, until the first partition has used its functions. As in Spark, each partition has its own copies.
    unused: Option<Value>,
    source: Rc<RefCell<Source>>,
    /// The current partition's elements, and the steps that are left for each.
    running: Option<(Rc<Iter>, Vec<Step>)>,
    output: Output,
    /// Whether the only elements to give are the accumulators' updates.
    gives_updates: bool,
    is_done: bool,
}

struct Source {
    input: Input,
    events: Events,
    /// Whether no more batches will come.
    is_over: bool,
}

impl Source {
    fn end(&mut self) {
        if !std::mem::replace(&mut self.is_over, true) {
            self.input.finish(&mut self.events);
        }
    }

    /// Waits for the engine if a script's function wants more than has come.
    fn next_element(&mut self, vm: &mut Vm) -> Outcome<Option<Value>> {
        while self.events.is_empty() && !self.is_over {
            match partition::next_batches().map_err(|error| Signal::refuse(error.to_string()))? {
                Some(batches) => batches.iter().try_for_each(|batch| self.input.read(vm, batch, &mut self.events))?,
                None => self.end(),
            }
        }
        Ok(match self.events.pop_front_if(|event| matches!(event, Event::Element(_))) {
            Some(Event::Element(element)) => Some(element),
            _ => None,
        })
    }
}

/// The input, the output and the stages.
fn parts_of(job: &Value) -> Outcome<(&Value, &Value, &[Value])> {
    let Value::Tuple(parts) = job else { return Err(Signal::Absent) };
    let [input, output, stages @ ..] = &**parts else { return Err(Signal::Absent) };
    Ok((input, output, stages))
}

#[kernel(open)]
pub fn scala_rdd(setup: &Setup) -> Result<Chain> {
    let (mut loaded, job) = Loaded::from_setup(setup)?;
    let work = loaded.run(|vm| {
        let described = job.copy(vm)?;
        let (input, output, _) = parts_of(&described)?;
        let mut events = Events::new();
        let input = Input::new(input, &setup.input, &mut events)?;
        let source = Rc::new(RefCell::new(Source { input, events, is_over: false }));
        let (gives_updates, output) = (output.parts("updates").is_some(), Output::new(vm, output)?);
        Ok(Work { job, unused: Some(described), source, running: None, output, gives_updates, is_done: false })
    })?;
    Ok(Chain { loaded, work })
}

impl Work {
    /// Runs until it needs a batch, or has one to give and room for another.
    fn advance(&mut self, vm: &mut Vm) -> Outcome<Vec<RecordBatch>> {
        while !self.is_done {
            let source = self.source.borrow();
            let (waiting, is_over) = (source.events.len(), source.is_over);
            drop(source);
            if waiting == 0 && !is_over {
                self.output.close_batch()?;
                break;
            }
            if !self.output.ready.is_empty() && (is_over || waiting < BATCH_ROWS) {
                break;
            }
            self.step(vm)?;
        }
        if !self.gives_updates {
            accumulator::post_updates(vm)?;
        }
        Ok(std::mem::take(&mut self.output.ready))
    }

    #[inline]
    fn step(&mut self, vm: &mut Vm) -> Outcome<()> {
        if let Some((elements, steps)) = &mut self.running {
            match elements.next(vm)? {
                Some(element) => stage::push(vm, steps, &mut self.output, element)?,
                None => self.running = None,
            }
            return Ok(());
        }
        let event = self.source.borrow_mut().events.pop_front();
        match event {
            Some(Event::Start(part)) => self.start_partition(vm, part),
            // The partition's function did not read this far.
            Some(Event::Element(_)) => Ok(()),
            None => self.finish(vm),
        }
    }

    fn start_partition(&mut self, vm: &mut Vm, part: i64) -> Outcome<()> {
        self.output.start_partition(vm, part)?;
        let job = self.unused.take().map_or_else(|| self.job.copy(vm), Ok)?;
        let source = self.source.clone();
        let (mut elements, mut steps) = (Iter::new(move |vm| source.borrow_mut().next_element(vm)), Vec::new());
        for described in parts_of(&job)?.2 {
            let step = Step::new(described)?;
            if step.stage.takes_partition() {
                elements = whole::apply(vm, &step, part, stage::through(std::mem::take(&mut steps), elements))?;
            } else {
                steps.push(step);
            }
        }
        self.running = Some((elements, steps));
        Ok(())
    }

    fn finish(&mut self, vm: &mut Vm) -> Outcome<()> {
        self.is_done = true;
        if self.gives_updates {
            for update in accumulator::take_updates(vm)? {
                self.output.accept(vm, update)?;
            }
        }
        self.output.finish(vm)
    }
}

impl Kernel for Chain {
    fn process(&mut self, batch: RecordBatch) -> Result<Vec<RecordBatch>> {
        let work = &mut self.work;
        self.loaded.run(|vm| {
            let mut source = work.source.borrow_mut();
            let Source { input, events, .. } = &mut *source;
            input.read(vm, &batch, events)?;
            drop(source);
            work.advance(vm)
        })
    }

    fn finish(&mut self) -> Result<Option<RecordBatch>> {
        let work = &mut self.work;
        work.source.borrow_mut().end();
        let mut batches = self.loaded.run(|vm| work.advance(vm))?;
        work.output.ready = batches.split_off(batches.len().min(1));
        Ok(batches.pop())
    }
}
