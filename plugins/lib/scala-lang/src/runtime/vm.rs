//! The machine's state and its limits.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use crate::{Class, Closure, Error, Host, Outcome, Program, Signal, Value};

/// How deep calls may nest. A function that calls itself last does not nest.
pub const RECURSION_LIMIT: usize = 10_000;

/// The stack that a script may use, out of the 8 MiB that a guest has.
const STACK_BYTES: usize = if cfg!(target_family = "wasm") { 7 << 20 } else { 200 << 20 };

pub(crate) struct Shared {
    pub program: Program,
    pub host: Rc<dyn Host>,
    /// The latest value of each class, by which objects that arrive as data find their methods.
    pub classes: RefCell<Vec<Option<Rc<Class>>>>,
    depth: Cell<usize>,
    stack_start: Cell<usize>,
    /// What went wrong where no error could be returned.
    failure: RefCell<Option<Error>>,
}

thread_local! {
    /// The latest machine, for the script's own `equals` and `hashCode`, which a map calls with none at hand.
    static RUNNING: RefCell<Weak<Shared>> = RefCell::default();
}

/// Runs one [`Program`]. Natively, deep recursion needs a thread with a 256 MiB stack.
pub struct Vm {
    pub(crate) shared: Rc<Shared>,
    /// The slots of all running functions.
    pub(super) stack: Vec<Value>,
    pub(super) tail_arguments: Vec<Value>,
}

fn stack_address() -> usize {
    let marker = 0_u8;
    std::ptr::from_ref(std::hint::black_box(&marker)).addr()
}

impl Vm {
    pub fn new(program: Program, host: Rc<dyn Host>) -> Self {
        let classes = RefCell::new(vec![None; program.classes.len()]);
        let (depth, stack_start) = (Cell::new(0), Cell::new(stack_address()));
        let shared = Rc::new(Shared { program, host, classes, depth, stack_start, failure: Default::default() });
        RUNNING.set(Rc::downgrade(&shared));
        Self { shared, stack: Vec::new(), tail_arguments: Vec::new() }
    }

    /// Runs `work` for a comparison or a hash, which cannot fail. If it does, so does the next [`Vm::check_stack`].
    pub(crate) fn for_comparison<T: Default>(work: impl FnOnce(&mut Self) -> Outcome<T>) -> T {
        let Some(shared) = RUNNING.with_borrow(Weak::upgrade) else { return T::default() };
        let mut vm = Self { shared, stack: Vec::new(), tail_arguments: Vec::new() };
        work(&mut vm).unwrap_or_else(|signal| {
            let failure = vm.explain(signal);
            vm.shared.failure.borrow_mut().get_or_insert(failure);
            vm.shared.stack_start.set(usize::MAX);
            T::default()
        })
    }

    /// Another handle on the same program and limits, for a callback that cannot borrow this one.
    pub fn fork(&self) -> Self {
        Self { shared: self.shared.clone(), stack: Vec::new(), tail_arguments: Vec::new() }
    }

    pub fn program(&self) -> &Program {
        &self.shared.program
    }

    pub(crate) fn host(&self) -> Rc<dyn Host> {
        self.shared.host.clone()
    }

    /// Runs the script with a value for each of the bindings that it was compiled with.
    pub fn run(&mut self, bindings: &[Value]) -> Outcome {
        let main = Closure { function: self.program().main.clone(), captured: Box::default() };
        let outcome = self.call_closure(&main, None, bindings);
        self.check_stack().and(outcome)
    }

    /// Says why the script stopped.
    pub fn explain(&mut self, signal: Signal) -> Error {
        let message = match signal {
            Signal::Refused(error) => return *error,
            Signal::Thrown(thrown) => {
                let message = self.show(&thrown.0).unwrap_or_else(|_| thrown.0.class_name().into());
                return Error { position: thrown.1, message };
            }
            Signal::Break => "break outside breakable",
            Signal::Return(_) => "return from a method that has already ended",
            Signal::Absent | Signal::TailCall => "the call is not supported",
        };
        Error { position: None, message: message.into() }
    }

    /// Fails when the stack is nearly used up. Anything that recurses over a script's values should call it.
    #[inline]
    pub fn check_stack(&self) -> Outcome<()> {
        let used = self.shared.stack_start.get().saturating_sub(stack_address());
        if used > STACK_BYTES || self.shared.depth.get() > RECURSION_LIMIT { Err(self.overflow()) } else { Ok(()) }
    }

    #[cold]
    fn overflow(&self) -> Signal {
        if let Some(failure) = self.shared.failure.borrow().clone() {
            return Signal::Refused(Box::new(failure));
        }
        let depth = self.shared.depth.get().saturating_sub(1);
        Signal::refuse(format!("stack overflow: the recursion is {depth} calls deep"))
    }

    /// Runs `work` one call deeper.
    #[inline]
    pub(crate) fn deeper<T>(&mut self, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let depth = self.shared.depth.get();
        self.shared.depth.set(depth + 1);
        let outcome = self.check_stack().and_then(|()| work(self));
        self.shared.depth.set(depth);
        outcome
    }
}
