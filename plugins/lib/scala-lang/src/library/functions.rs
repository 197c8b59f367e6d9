//! Functions made from functions. Each is a term of the method that made it and that method's operands.

use crate::{Call, Outcome, Signal, Value, Vm};

pub(super) fn derived(class: &str, method: &str, operands: &[Value]) -> Value {
    Value::term(class, [&[method.into()], operands].concat())
}

/// The function `(x, rest..) => x.name(rest..)`, for a host that needs one of its own.
pub fn method_function(name: &str) -> Value {
    derived("Function", "method", &[name.into()])
}

fn derivation(function: &Value) -> Option<(&str, &[Value])> {
    let (method, operands) = function.parts("Function").or(function.parts("PartialFunction"))?.split_first()?;
    Some((method.str().ok()?, operands))
}

fn apply(vm: &mut Vm, this: &Value, arguments: &[Value]) -> Outcome {
    let Some(derivation) = derivation(this) else { return vm.call(this, arguments) };
    vm.deeper(|vm| match (derivation, arguments) {
        (("andThen", [first, second]) | ("compose", [second, first]), _) => {
            vm.call(first, arguments).and_then(|v| vm.call1(second, &v))
        }
        (("const", [value]), _) | (("identity", _), [value]) => Ok(value.clone()),
        (("method", [name]), [receiver, rest @ ..]) => vm.send(receiver, name.str()?, rest),
        (("lift", [function]), [argument]) => Ok(vm.lift(function, argument)?.into()),
        (("tupled", [function]), [Value::Tuple(parts)]) => vm.call(function, parts),
        (("tupled", [function]), _) => vm.call(function, arguments),
        (("orElse", _), [argument]) => vm.lift(this, argument)?.ok_or_else(|| vm.match_error(argument)),
        (("curried", [function @ Value::Closure(closure), given @ ..]), [_]) => {
            let all = [given, arguments].concat();
            if all.len() == closure.function.parameters.len() {
                return vm.call(function, &all);
            }
            Ok(derived("Function", "curried", &[std::slice::from_ref(function), &all].concat()))
        }
        _ => Err(Signal::Absent),
    })
}

/// [`Vm::attempt`] for what is not a closure.
pub(crate) fn attempt(vm: &mut Vm, function: &Value, argument: &Value, apply: bool) -> Outcome<Option<Value>> {
    let arguments = std::slice::from_ref(argument);
    vm.deeper(|vm| match derivation(function) {
        Some(("orElse", [first, second])) => {
            vm.attempt(first, argument, apply)?.map_or_else(|| vm.attempt(second, argument, apply), |v| Ok(Some(v)))
        }
        Some(("andThen", [first, second])) if apply => {
            vm.lift(first, argument)?.map(|value| vm.call1(second, &value)).transpose()
        }
        Some(("andThen", [first, _])) => vm.attempt(first, argument, false),
        None if !vm.send(function, "isDefinedAt", arguments)?.bool()? => Ok(None),
        _ => vm.call(function, arguments).map(Some),
    })
}

pub(super) fn call(vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
    match (call.name, call.arguments) {
        ("apply", arguments) => apply(vm, this, arguments),
        ("andThen" | "orElse", [other]) => Ok(derived("PartialFunction", call.name, &[this.clone(), vm.force(other)?])),
        ("compose", [other]) => Ok(derived("Function", call.name, &[this.clone(), other.clone()])),
        ("lift" | "tupled" | "curried", []) => Ok(derived("Function", call.name, std::slice::from_ref(this))),
        ("lift", [argument]) => Ok(vm.lift(this, argument)?.into()),
        ("isDefinedAt", [argument]) => Ok(vm.attempt(this, argument, false)?.is_some().into()),
        ("applyOrElse", [argument, default]) => {
            vm.lift(this, argument)?.map_or_else(|| vm.call1(default, argument), Ok)
        }
        _ => Err(Signal::Absent),
    }
}

pub(super) fn call_static(call: Call<'_>) -> Outcome {
    match (call.name, call.arguments) {
        ("const" | "tupled", [_]) => Ok(derived("Function", call.name, call.arguments)),
        ("chain", [Value::Seq(seq)]) => {
            let chained =
                seq.items().iter().cloned().reduce(|first, second| derived("Function", "andThen", &[first, second]));
            Ok(chained.unwrap_or_else(|| derived("Function", "identity", &[])))
        }
        _ => Err(Signal::Absent),
    }
}
