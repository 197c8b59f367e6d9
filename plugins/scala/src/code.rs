//! A step's Scala code, and how it travels to a kernel.

use std::cell::RefCell;
use std::rc::Rc;

use serde::{Deserialize, Serialize};
use stepwell_scala_lang::{Error, Outcome, Script, Signal, Value, Vm, compile};
use stepwell_sdk::kernel::Definition;
use stepwell_sdk::{KernelCall, Result, Setup};

use crate::accumulator;
use crate::host::SparkHost;

/// An error quotes at most this much of its line.
const QUOTED_CHARACTERS: usize = 160;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Code {
    /// Each source with its file name, which is empty for the step's own script.
    pub sources: Vec<(String, String)>,
    pub bindings: Vec<(String, String)>,
    pub entry: Option<String>,
    /// The input and the output schema of a compute step, by which its records travel without theirs.
    pub schemas: Vec<String>,
}

thread_local! {
    /// What this instance is running.
    static CURRENT: RefCell<Rc<Code>> = RefCell::default();
}

impl Code {
    pub fn current() -> Rc<Self> {
        CURRENT.with_borrow(Rc::clone)
    }

    /// Compiles the code and gives a machine that is ready to run it.
    pub fn load(self) -> Result<Loaded> {
        let code = Rc::new(self);
        accumulator::forget_all();
        CURRENT.set(code.clone());
        let sources = code.sources.iter().map(|(_, text)| text.clone()).collect();
        let script = Script { sources, bindings: code.bindings.clone(), entry: code.entry.clone() };
        let program = compile(&script, &SparkHost).map_err(|error| code.describe(&error))?;
        Ok(Loaded { vm: Vm::new(program, Rc::new(SparkHost)), code })
    }

    /// The cause, with its place and the line there.
    pub fn describe(&self, error: &Error) -> String {
        let source = error.position.and_then(|at| Some((at, self.sources.get(usize::from(at.source))?)));
        let Some((at, (file, text))) = source else { return error.to_string() };
        let line = text.lines().nth((at.line as usize).saturating_sub(1)).unwrap_or_default();
        let quoted: String = line.trim().chars().take(QUOTED_CHARACTERS).collect();
        let file = if file.is_empty() { String::new() } else { format!("{file}, ") };
        format!("{file}{error}\n  {} | {quoted}", at.line)
    }
}

pub struct Loaded {
    pub vm: Vm,
    code: Rc<Code>,
}

impl Loaded {
    /// Runs `work`, and turns whatever stops it into a failure that shows the script's line.
    pub fn run<T>(&mut self, work: impl FnOnce(&mut Vm) -> Outcome<T>) -> Result<T> {
        CURRENT.set(self.code.clone());
        let outcome = work(&mut self.vm);
        self.vm.check_stack().and(outcome).map_err(|signal| self.code.describe(&self.vm.explain(signal)).into())
    }

    /// Compiles a kernel's code again, and gives the job that [`kernel_call`] sent along.
    pub fn from_setup(setup: &Setup) -> Result<(Self, Job)> {
        let end = setup.config.iter().position(|byte| *byte == 0).ok_or("the kernel's configuration is damaged")?;
        Ok((serde_json::from_slice::<Code>(&setup.config[..end])?.load()?, Job(setup.config[end + 1..].into())))
    }
}

/// What a kernel is to do, pickled.
pub struct Job(Vec<u8>);

impl Job {
    /// The job, with its own copy of all that its functions captured.
    pub fn copy(&self, vm: &mut Vm) -> Outcome {
        let sent = vm.unpickle_closure(&self.0)?;
        let (job, accumulators) = sent.as_pair()?;
        accumulator::adopt(vm, accumulators).map(|()| job.clone())
    }
}

/// The configuration is the code as JSON, a zero byte, and the pickled job.
pub fn kernel_call(vm: &Vm, kernel: Definition, job: &Value) -> Outcome<KernelCall> {
    let code = serde_json::to_vec(&*Code::current()).map_err(|error| Signal::refuse(error.to_string()))?;
    let sent = vm.pickle_closure(&Value::pair(job.clone(), accumulator::for_kernel()?))?;
    Ok(kernel.with_bytes([code, vec![0], sent].concat()))
}
