//! Calling functions: binding arguments to slots, tail calls and partial functions.

use super::eval::Frame;
use crate::library::{functions, numbers};
use crate::program::{Body, Function};
use crate::{Closure, Outcome, SeqKind, Signal, Value, Vm};

impl Vm {
    /// Applies a function, or anything else that has an `apply`.
    #[inline]
    pub fn call(&mut self, function: &Value, arguments: &[Value]) -> Outcome {
        match function {
            Value::Closure(closure) => self.call_closure(closure, None, arguments),
            _ => self.send(function, "apply", arguments),
        }
    }

    #[inline]
    pub fn call1(&mut self, function: &Value, argument: &Value) -> Outcome {
        self.call(function, std::slice::from_ref(argument))
    }

    #[inline]
    pub fn call2(&mut self, function: &Value, first: Value, second: Value) -> Outcome {
        self.call(function, &[first, second])
    }

    pub fn test(&mut self, predicate: &Value, argument: &Value) -> Outcome<bool> {
        self.call1(predicate, argument)?.bool()
    }

    /// Evaluates a by-name argument.
    pub(crate) fn force(&mut self, value: &Value) -> Outcome {
        if let Value::Thunk(closure) = value { self.call_closure(closure, None, &[]) } else { Ok(value.clone()) }
    }

    pub(crate) fn call_closure(&mut self, closure: &Closure, this: Option<&Value>, arguments: &[Value]) -> Outcome {
        let base = self.stack.len();
        self.stack.extend(this.cloned());
        self.stack.extend_from_slice(arguments);
        self.enter(closure, base)
    }

    /// Runs a closure whose arguments lie on the stack from `base`.
    pub(super) fn enter(&mut self, closure: &Closure, base: usize) -> Outcome {
        let (function, frame) = (&*closure.function, Frame { base, closure });
        let outcome = self.deeper(|vm| {
            loop {
                if !function.is_plain || vm.stack.len() - base != function.parameters.len() {
                    vm.bind(function, &frame)?;
                }
                vm.stack.resize(base + function.slots, Value::Unit);
                let outcome = match &function.body {
                    Body::Node(body) => vm.eval(body, &frame),
                    Body::Cases(cases) => vm.eval_match(&vm.stack[base].clone(), cases, &frame),
                };
                match outcome {
                    Ok(value) => return Ok(value),
                    Err(Signal::Return(leave)) if leave.0 == function.id => return Ok(leave.1),
                    Err(Signal::Return(leave)) => return Err(Signal::Return(Box::new((leave.0, leave.1, true)))),
                    Err(Signal::TailCall) => {
                        vm.stack.truncate(base);
                        vm.stack.append(&mut vm.tail_arguments);
                    }
                    Err(signal) => return Err(signal.at(function.at)),
                }
            }
        });
        self.stack.truncate(base);
        outcome
    }

    /// Rearranges the arguments on the stack to one for each parameter.
    #[inline(never)]
    fn bind(&mut self, function: &Function, frame: &Frame<'_>) -> Outcome<()> {
        let parameters = &function.parameters;
        let given = self.stack.len() - frame.base;
        let is_special = |value: &Value| matches!(value, Value::Named(_));
        if matches!(function.body, Body::Cases(_)) && given > 1 {
            let tuple = self.stack.drain(frame.base..).collect();
            self.stack.push(Value::Tuple(tuple));
        } else if given != parameters.len()
            || parameters.last().is_some_and(|last| last.repeated)
            || self.stack[frame.base..].iter().any(is_special)
        {
            let arguments = self.stack.split_off(frame.base);
            self.stack.extend(arrange(function, arguments)?);
        }
        self.stack.resize(frame.base + function.slots, Value::Unit);
        for (index, parameter) in parameters.iter().enumerate() {
            let value = match (std::mem::take(&mut self.stack[frame.base + index]), &parameter.default) {
                (Value::Missing, Some(default)) => self.eval(default, frame)?,
                (Value::Missing, None) if parameter.repeated => SeqKind::List.of(Vec::new()),
                (Value::Missing, None) => return Err(Signal::refuse("not enough arguments in a call")),
                (Value::Repeated(values), _) => Value::clone(&values),
                (thunk @ Value::Thunk(_), _) if !parameter.by_name => self.force(&thunk)?,
                (value, _) => value,
            };
            self.stack[frame.base + index] = match parameter.widen {
                Some(numeric) => numbers::widen(value, numeric)?,
                None => value,
            };
        }
        Ok(())
    }

    /// Applies a partial function where it is defined.
    pub fn lift(&mut self, function: &Value, argument: &Value) -> Outcome<Option<Value>> {
        self.attempt(function, argument, true)
    }

    /// Tests whether a partial function is defined, and with `apply` also runs it.
    pub(crate) fn attempt(&mut self, function: &Value, argument: &Value, apply: bool) -> Outcome<Option<Value>> {
        let Value::Closure(closure) = function else { return functions::attempt(self, function, argument, apply) };
        let Body::Cases(cases) = &closure.function.body else { return self.call1(function, argument).map(Some) };
        let frame = Frame { base: self.stack.len(), closure };
        self.stack.resize(frame.base + closure.function.slots, Value::Unit);
        let outcome = self.deeper(|vm| match vm.select_case(argument, cases, &frame)? {
            Some(body) if apply => vm.eval(body, &frame).map(Some),
            found => Ok(found.map(|_| Value::Unit)),
        });
        self.stack.truncate(frame.base);
        outcome
    }
}

/// Puts named arguments in their places and gathers repeated ones, for a call whose callee was not known in advance.
fn arrange(function: &Function, mut arguments: Vec<Value>) -> Outcome<Vec<Value>> {
    let parameters = &function.parameters;
    if parameters.last().is_some_and(|last| last.repeated)
        && arguments.len() >= parameters.len()
        && !matches!(arguments.last(), Some(Value::Repeated(_) | Value::Missing))
    {
        let rest = arguments.split_off(parameters.len() - 1);
        arguments.push(SeqKind::WrappedArray.of(rest));
    }
    let mut arranged = vec![Value::Missing; parameters.len()];
    for (position, argument) in arguments.into_iter().enumerate() {
        let (index, value) = match argument {
            Value::Named(named) => (parameters.iter().position(|p| p.name == named.0), named.1.clone()),
            value => (Some(position), value),
        };
        let slot = index.and_then(|index| arranged.get_mut(index));
        *slot.ok_or_else(|| Signal::refuse("too many arguments, or an unknown parameter name, in a call"))? = value;
    }
    Ok(arranged)
}
