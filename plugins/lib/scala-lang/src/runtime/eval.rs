//! The evaluator. Rare and bulky cases stay out of line, to keep `eval`'s own stack frame small.

use std::rc::Rc;

use crate::library::numbers::{self, Operator};
use crate::program::{Block, Case, Invoke, Lambda, Node, Slot, Test};
use crate::types::Numeric;
use crate::{Call, Closure, Outcome, SeqKind, Signal, Site, Type, Value, Vm};

pub(super) struct Frame<'a> {
    pub base: usize,
    pub closure: &'a Closure,
}

impl Vm {
    #[inline]
    fn slot<'a>(&'a self, slot: Slot, frame: &Frame<'a>) -> &'a Value {
        match slot {
            Slot::Local(index) => &self.stack[frame.base + index],
            Slot::Captured(index) => &frame.closure.captured[index],
        }
    }

    #[inline]
    fn read(&self, slot: Slot, frame: &Frame<'_>) -> Value {
        match self.slot(slot, frame) {
            Value::Cell(cell) => cell.borrow().clone(),
            value => value.clone(),
        }
    }

    /// Evaluates the commonest nodes in place.
    #[inline]
    pub(super) fn operand(&mut self, node: &Node, frame: &Frame<'_>) -> Outcome {
        match node {
            Node::Read(slot) => Ok(self.read(*slot, frame)),
            Node::Const(value) => Ok(value.clone()),
            _ => self.eval(node, frame),
        }
    }

    pub(super) fn eval<'a>(&mut self, mut node: &'a Node, frame: &Frame<'a>) -> Outcome {
        loop {
            return match node {
                Node::Const(value) => Ok(value.clone()),
                Node::Read(slot) => Ok(self.read(*slot, frame)),
                Node::If(parts, at) => {
                    let chosen = self.eval(&parts[0], frame)?.bool().map_err(|signal| signal.at(*at))?;
                    node = &parts[if chosen { 1 } else { 2 }];
                    continue;
                }
                Node::Block(block) if block.cells.is_empty() => {
                    for statement in &block.statements {
                        self.eval(statement, frame)?;
                    }
                    node = &block.result;
                    continue;
                }
                Node::Block(block) => self.block_with_cells(block, frame),
                Node::Write(slot, value) => self.write(*slot, value, frame),
                Node::Binary(operator, operands, site) => self.binary(*operator, operands, site, frame),
                Node::Logical(decides, operands, site) => self.logical(*decides, operands, site, frame),
                Node::Invoke(invoke) => self.eval_invoke(invoke, frame),
                Node::Call { callee, arguments, is_tail, at } => {
                    self.eval_call(callee, arguments, *is_tail, frame).map_err(|signal| signal.at(*at))
                }
                Node::Tuple(parts) => self.tuple(parts, frame),
                Node::Part(index, invoke) => self.part(*index, invoke, frame),
                Node::Unbox(zero, value) => self.eval(value, frame).map(|v| if v.is_null() { zero.clone() } else { v }),
                Node::Match(value, cases, at) => {
                    let value = self.operand(value, frame)?;
                    self.eval_match(&value, cases, frame).map_err(|signal| signal.at(*at))
                }
                _ => self.eval_rare(node, frame),
            };
        }
    }

    #[inline(never)]
    fn eval_rare(&mut self, node: &Node, frame: &Frame<'_>) -> Outcome {
        Ok(match node {
            Node::Lazy(slot) => self.lazy(*slot, frame)?,
            Node::Force(value) => {
                let value = self.operand(value, frame)?;
                self.force(&value)?
            }
            Node::Singleton(name) => self.shared.host.singleton(name).unwrap_or_else(|| Value::Static(name.clone())),
            Node::While { parts, body_first, at } => {
                let mut skip_test = *body_first;
                while std::mem::take(&mut skip_test) || self.eval(&parts[0], frame)?.bool().map_err(|s| s.at(*at))? {
                    self.eval(&parts[1], frame)?;
                }
                Value::Unit
            }
            Node::Closure(lambda) => Value::Closure(self.close(lambda, frame)),
            Node::Thunk(lambda) => Value::Thunk(self.close(lambda, frame)),
            Node::Concat(parts, at) => {
                let mut text = String::new();
                for part in parts {
                    let value = self.operand(part, frame)?;
                    self.show_into(&mut text, &value).map_err(|signal| signal.at(*at))?;
                }
                text.into()
            }
            Node::Try(body, cases, finally) => {
                let outcome = self.eval_try(body, cases, frame);
                if let Some(finally) = finally {
                    let cleanup = self.eval(finally, frame);
                    // A `throw` or a `return` there must not replace a refusal.
                    if !matches!(outcome, Err(Signal::Refused(_))) {
                        cleanup?;
                    }
                }
                outcome?
            }
            Node::Throw(value, at) => {
                let value = self.eval(value, frame)?;
                let thrown = value.is_instance("Throwable");
                return Err(if thrown { Signal::raise(value) } else { Signal::mismatch("a Throwable", &value) }.at(*at));
            }
            Node::Return(function, value) => {
                return Err(Signal::Return(Box::new((*function, self.eval(value, frame)?, false))));
            }
            Node::Widen(numeric, value) => numbers::widen(self.operand(value, frame)?, *numeric)?,
            Node::AtMost(bound, value, at) => match self.operand(value, frame)? {
                wider if numbers::kind(&wider).is_some_and(|kind| kind > *bound && kind <= Numeric::Double) => {
                    let (found, others) = (wider.class_name(), bound.to_type());
                    let message = format!("this gives a {found} or a {others}; declare which type it has");
                    return Err(Signal::refuse(message).at(*at));
                }
                value => value,
            },
            Node::Cast { value, to, from_unknown, at } => {
                cast(self.operand(value, frame)?, to, *from_unknown).map_err(|signal| signal.at(*at))?
            }
            Node::Is(value, test) => self.operand(value, frame)?.passes(test).into(),
            Node::Named(name, value) => Value::Named(Rc::new((name.clone(), self.eval(value, frame)?))),
            Node::Repeated(values) => Value::Repeated(Rc::new(match &values[..] {
                [Node::Spread(all)] => self.eval(all, frame).and_then(|all| self.send(&all, "toSeq", &[]))?,
                [] => SeqKind::List.of(Vec::new()),
                _ => SeqKind::WrappedArray.of(self.arguments(values, frame)?),
            })),
            Node::Spread(_) => return Err(Signal::refuse("`: _*` is allowed only on a repeated argument")),
            _ => self.eval_object(node, frame)?,
        })
    }

    pub(super) fn close(&self, lambda: &Lambda, frame: &Frame<'_>) -> Rc<Closure> {
        let captured = lambda.captures.iter().map(|slot| self.slot(*slot, frame).clone()).collect();
        Rc::new(Closure { function: lambda.function.clone(), captured })
    }

    #[inline(never)]
    fn write(&mut self, slot: Slot, value: &Node, frame: &Frame<'_>) -> Outcome {
        let value = self.operand(value, frame)?;
        match (self.slot(slot, frame), slot) {
            (Value::Cell(cell), _) => drop(cell.replace(value)),
            (_, Slot::Local(index)) => self.stack[frame.base + index] = value,
            _ => {}
        }
        Ok(Value::Unit)
    }

    fn lazy(&mut self, slot: Slot, frame: &Frame<'_>) -> Outcome {
        let Value::Cell(cell) = self.slot(slot, frame).clone() else { return Ok(self.read(slot, frame)) };
        let pending = cell.borrow().clone();
        self.initialize(pending, |value| drop(cell.replace(value)))
    }

    #[inline(never)]
    fn block_with_cells(&mut self, block: &Block, frame: &Frame<'_>) -> Outcome {
        for slot in &block.cells {
            self.stack[frame.base + slot] = Value::cell(Value::Null);
        }
        let outcome = block.statements.iter().try_for_each(|statement| self.eval(statement, frame).map(drop));
        let outcome = outcome.and_then(|()| self.eval(&block.result, frame));
        // A recursive `def` and its cell hold each other. When nothing else holds either, free them.
        for slot in block.cells.iter().rev() {
            if let Value::Cell(cell) = std::mem::take(&mut self.stack[frame.base + slot])
                && Rc::strong_count(&cell) == 2
            {
                let holds_cell = |value: &Value| matches!(value, Value::Cell(held) if Rc::ptr_eq(held, &cell));
                let is_garbage = matches!(&*cell.borrow(), Value::Closure(closure)
                    if Rc::strong_count(closure) == 1 && closure.captured.iter().any(holds_cell));
                if is_garbage {
                    cell.take();
                }
            }
        }
        outcome
    }

    #[inline(never)]
    fn binary(&mut self, operator: Operator, operands: &[Node; 2], site: &Site, frame: &Frame<'_>) -> Outcome {
        let (left, right) = (self.operand(&operands[0], frame)?, self.operand(&operands[1], frame)?);
        match numbers::operate(operator, &left, &right) {
            Err(Signal::Absent) => self.invoke(&left, Call { name: &site.name, arguments: &[right], site }),
            outcome => outcome,
        }
        .map_err(|signal| signal.at(site.at))
    }

    #[inline(never)]
    fn logical(&mut self, decides: bool, operands: &[Node; 2], site: &Site, frame: &Frame<'_>) -> Outcome {
        match self.operand(&operands[0], frame)? {
            Value::Bool(left) if left == decides => Ok(Value::Bool(left)),
            Value::Bool(_) => self.operand(&operands[1], frame),
            left => {
                let arguments = &[self.operand(&operands[1], frame)?];
                self.invoke(&left, Call { name: &site.name, arguments, site }).map_err(|signal| signal.at(site.at))
            }
        }
    }

    #[inline(never)]
    fn tuple(&mut self, parts: &[Node], frame: &Frame<'_>) -> Outcome {
        Ok(match parts {
            [first, second] => Value::pair(self.operand(first, frame)?, self.operand(second, frame)?),
            _ => Value::Tuple(self.arguments(parts, frame)?.into()),
        })
    }

    #[inline(never)]
    fn part(&mut self, index: usize, invoke: &Invoke, frame: &Frame<'_>) -> Outcome {
        match self.operand(&invoke.receiver, frame)? {
            Value::Tuple(parts) if index < parts.len() => Ok(parts[index].clone()),
            other => self.invoke(&other, invoke.call(&[])).map_err(|signal| signal.at(invoke.site.at)),
        }
    }

    pub(super) fn arguments(&mut self, nodes: &[Node], frame: &Frame<'_>) -> Outcome<Vec<Value>> {
        let mut values = Vec::with_capacity(nodes.len());
        for node in nodes {
            if let Node::Spread(all) = node {
                let all = self.eval(all, frame)?;
                values.extend_from_slice(&self.items(&all)?);
            } else {
                values.push(self.operand(node, frame)?);
            }
        }
        Ok(values)
    }

    #[inline(never)]
    fn eval_invoke(&mut self, invoke: &Invoke, frame: &Frame<'_>) -> Outcome {
        let receiver = self.operand(&invoke.receiver, frame)?;
        match &invoke.arguments[..] {
            _ if !invoke.is_plain || invoke.is_tail => self.eval_any_invoke(&receiver, invoke, frame),
            [] => self.invoke(&receiver, invoke.call(&[])),
            [only] => {
                let arguments = [self.operand(only, frame)?];
                self.invoke(&receiver, invoke.call(&arguments))
            }
            [first, second] => {
                let arguments = [self.operand(first, frame)?, self.operand(second, frame)?];
                self.invoke(&receiver, invoke.call(&arguments))
            }
            _ => self.eval_any_invoke(&receiver, invoke, frame),
        }
        .map_err(|signal| signal.at(invoke.site.at))
    }

    #[inline(never)]
    fn eval_any_invoke(&mut self, receiver: &Value, invoke: &Invoke, frame: &Frame<'_>) -> Outcome {
        let mut arguments = self.arguments(&invoke.arguments, frame)?;
        match receiver {
            Value::Object(object) if invoke.is_tail && object.resolves_to(invoke.call(&arguments), frame.closure) => {
                arguments.insert(0, receiver.clone());
                self.tail_arguments = arguments;
                return Err(Signal::TailCall);
            }
            Value::Native(_) => {
                for argument in &mut arguments {
                    *argument = self.force(argument)?;
                }
            }
            Value::Object(_) | Value::Static(_) => {}
            _ => crate::library::refuse_named(invoke.call(&arguments))?,
        }
        self.invoke(receiver, invoke.call(&arguments))
    }

    #[inline(never)]
    fn eval_call(&mut self, callee: &Node, arguments: &[Node], is_tail: bool, frame: &Frame<'_>) -> Outcome {
        let callee = self.operand(callee, frame)?;
        let Value::Closure(closure) = &callee else {
            let arguments = self.arguments(arguments, frame)?;
            return self.call(&callee, &arguments);
        };
        let base = self.stack.len();
        for argument in arguments {
            let value = self.operand(argument, frame).inspect_err(|_| self.stack.truncate(base))?;
            self.stack.push(value);
        }
        if is_tail && std::ptr::eq(&**closure, frame.closure) {
            self.tail_arguments.extend(self.stack.drain(base..));
            return Err(Signal::TailCall);
        }
        self.enter(closure, base)
    }

    fn eval_try(&mut self, body: &Node, cases: &[Case], frame: &Frame<'_>) -> Outcome {
        match self.eval(body, frame) {
            Err(Signal::Thrown(thrown)) => match self.select_case(&thrown.0, cases, frame)? {
                Some(handler) => self.eval(handler, frame),
                None => Err(Signal::Thrown(thrown)),
            },
            // On the JVM these are exceptions too.
            Err(jump) if matches!(&jump, Signal::Break) || matches!(&jump, Signal::Return(leave) if leave.2) => {
                match self.select_case(&Value::term("ControlThrowable", [Value::Null, Value::Null]), cases, frame)? {
                    Some(_) => Err(Signal::refuse("this catch would stop a break or a return; catch NonFatal instead")),
                    None => Err(jump),
                }
            }
            outcome => outcome,
        }
    }
}

impl Invoke {
    pub(super) fn call<'a>(&'a self, arguments: &'a [Value]) -> Call<'a> {
        Call { name: &self.site.name, arguments, site: &self.site }
    }
}

/// `asInstanceOf` on a boxed value.
fn cast(value: Value, to: &Type, from_unknown: bool) -> Outcome {
    match &value {
        Value::Null => Ok(numbers::zero(to)),
        _ if value.class_name() == &*to.name || value.passes(&Test::of(to)) => Ok(value),
        // On an unboxed number it would convert, and on a boxed one fail.
        _ if from_unknown && to.is_primitive() && value.double().is_ok() => {
            Err(Signal::refuse(format!("cannot tell whether asInstanceOf[{to}] converts or fails here; write .to{to}")))
        }
        _ => Err(cast_error(&value, to)),
    }
}

fn cast_error(value: &Value, to: &Type) -> Signal {
    let name = |class: &str| crate::library::classes::jvm_name(class);
    let (from, to) = (name(value.class_name()), name(&Type::named(&to.name).to_string()));
    Signal::throw("ClassCastException", format!("class {from} cannot be cast to class {to}"))
}
