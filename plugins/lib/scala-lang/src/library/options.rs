//! `Option`, `Try` and `Either`.

use super::sequences;
use crate::runtime::{OrElse, throw};
use crate::{Call, Outcome, SeqKind, Signal, Value, Vm, Wrapper};

pub(super) fn call(vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
    let (wrapper, inner) = match this {
        Value::Wrapped(wrapper, inner) => (*wrapper, &**inner),
        _ => return biased(vm, this, None, Wrapper::Some, call).or_try(|| option(vm, this, None, call)),
    };
    match wrapper {
        Wrapper::Some => biased(vm, this, Some(inner), wrapper, call).or_try(|| option(vm, this, Some(inner), call)),
        Wrapper::Left | Wrapper::Right => either(vm, this, wrapper == Wrapper::Right, inner, call),
        Wrapper::Success | Wrapper::Failure => attempt(vm, this, wrapper == Wrapper::Success, inner, call),
    }
}

/// What all three do with the value, if there is one.
fn biased(vm: &mut Vm, this: &Value, value: Option<&Value>, wrapper: Wrapper, call: Call<'_>) -> Outcome {
    Ok(match (call.name, call.arguments, value) {
        ("getOrElse", [_], Some(value))
        | ("get" | "value", [], Some(value))
        | ("flatten" | "joinRight", [], Some(value)) => value.clone(),
        ("getOrElse" | "orElse", [default], None) => vm.force(default)?,
        ("orElse", [_], Some(_)) | ("map" | "flatMap", [_], None) | ("flatten" | "joinRight", [], None) => this.clone(),
        ("map", [function], Some(value)) => wrapper.of(vm.call1(function, value)?),
        ("flatMap", [function], Some(value)) => vm.call1(function, value)?,
        ("foreach", [function], _) => value.map(|value| vm.call1(function, value)).transpose().map(drop)?.into(),
        ("exists" | "forall", [predicate], Some(value)) => vm.test(predicate, value)?.into(),
        ("exists" | "forall", [_], None) => (call.name == "forall").into(),
        ("contains", [other], _) => (value == Some(other)).into(),
        ("toOption", [], _) => value.cloned().into(),
        _ => return Err(Signal::Absent),
    })
}

fn option(vm: &mut Vm, this: &Value, value: Option<&Value>, call: Call<'_>) -> Outcome {
    Ok(match (call.name, call.arguments, value) {
        ("get", [], None) => return throw("NoSuchElementException", "None.get"),
        ("isDefined" | "nonEmpty", [], _) => value.is_some().into(),
        ("isEmpty", [], _) => value.is_none().into(),
        ("orNull", [], _) => value.cloned().unwrap_or(Value::Null),
        ("filter" | "withFilter" | "filterNot" | "collect", [_], None) => Value::None,
        ("filter" | "withFilter" | "filterNot", [predicate], Some(value)) => {
            if vm.test(predicate, value)? == (call.name == "filterNot") { Value::None } else { this.clone() }
        }
        ("collect", [function], Some(value)) => vm.lift(function, value)?.into(),
        ("fold", [_, function], Some(value)) => vm.call1(function, value)?,
        ("fold", [default, _], None) => vm.force(default)?,
        ("toRight", [left], _) => {
            value.map_or_else(|| vm.force(left).map(|v| Wrapper::Left.of(v)), |v| Ok(Wrapper::Right.of(v.clone())))?
        }
        ("toLeft", [right], _) => {
            value.map_or_else(|| vm.force(right).map(|v| Wrapper::Right.of(v)), |v| Ok(Wrapper::Left.of(v.clone())))?
        }
        _ => return sequences::call(vm, &SeqKind::List.of(Vec::from_iter(value.cloned())), call),
    })
}

fn either(vm: &mut Vm, this: &Value, is_right: bool, inner: &Value, call: Call<'_>) -> Outcome {
    Ok(match (call.name, call.arguments) {
        ("isRight", []) => is_right.into(),
        ("isLeft", []) => (!is_right).into(),
        ("merge" | "value", []) => inner.clone(),
        ("fold", [left, right]) => vm.call1(if is_right { right } else { left }, inner)?,
        ("swap", []) => if is_right { Wrapper::Left } else { Wrapper::Right }.of(inner.clone()),
        ("toTry", []) => if is_right { Wrapper::Success } else { Wrapper::Failure }.of(inner.clone()),
        ("toSeq", []) => SeqKind::List.of(Vec::from_iter(is_right.then(|| inner.clone()))),
        ("left" | "right", []) => Value::term("Projection", [this.clone(), (call.name == "right").into()]),
        ("filterOrElse", [predicate, zero]) if is_right && !vm.test(predicate, inner)? => {
            Wrapper::Left.of(vm.force(zero)?)
        }
        ("filterOrElse", [_, _]) => this.clone(),
        _ => biased(vm, this, is_right.then_some(inner), Wrapper::Right, call)?,
    })
}

/// `either.left` or `either.right`.
pub(super) fn projection(vm: &mut Vm, parts: &[Value], call: Call<'_>) -> Outcome {
    let [this @ Value::Wrapped(actual, inner), is_right] = parts else { return Err(Signal::Absent) };
    let (side, name) = if is_right.bool()? { (Wrapper::Right, "right") } else { (Wrapper::Left, "left") };
    if call.name == "get" && side != *actual {
        return throw("NoSuchElementException", format!("Either.{name}.get on {}", actual.name()));
    }
    biased(vm, this, (side == *actual).then_some(inner), side, call)
}

/// Turns an exception into a `Failure`.
fn caught(outcome: Outcome) -> Outcome {
    match outcome {
        Err(Signal::Thrown(thrown)) if !thrown.0.is_instance("InterruptedException") => {
            Ok(Wrapper::Failure.of(thrown.0))
        }
        outcome => outcome,
    }
}

fn success(value: Value) -> Value {
    Wrapper::Success.of(value)
}

fn attempt(vm: &mut Vm, this: &Value, is_success: bool, inner: &Value, call: Call<'_>) -> Outcome {
    let value = is_success.then_some(inner);
    let rejected =
        |vm: &mut Vm| throw("NoSuchElementException", format!("Predicate does not hold for {}", vm.show(inner)?));
    Ok(match (call.name, call.arguments, is_success) {
        ("isSuccess", [], _) => is_success.into(),
        ("isFailure", [], _) => (!is_success).into(),
        ("get", [], false) => return Err(Signal::raise(inner.clone())),
        ("exception", [], false) => inner.clone(),
        ("failed", [], false) => success(inner.clone()),
        ("failed", [], true) => caught(throw("UnsupportedOperationException", "Success.failed"))?,
        ("toEither", [], _) => if is_success { Wrapper::Right } else { Wrapper::Left }.of(inner.clone()),
        ("recover" | "recoverWith", [_], true) | ("filter" | "withFilter" | "collect", [_], false) => this.clone(),
        ("recover", [handler], false) => {
            caught(vm.lift(handler, inner).map(|found| found.map_or_else(|| this.clone(), success)))?
        }
        ("recoverWith", [handler], false) => {
            caught(vm.lift(handler, inner).map(|found| found.unwrap_or_else(|| this.clone())))?
        }
        ("filter" | "withFilter", [predicate], true) => {
            caught(vm.test(predicate, inner).and_then(|holds| if holds { Ok(this.clone()) } else { rejected(vm) }))?
        }
        ("collect", [function], true) => {
            caught(vm.lift(function, inner).and_then(|found| found.map_or_else(|| rejected(vm), |v| Ok(success(v)))))?
        }
        ("fold", [on_failure, _], false) => vm.call1(on_failure, inner)?,
        ("fold", [on_failure, on_success], true) => match vm.call1(on_success, inner) {
            Err(Signal::Thrown(thrown)) => vm.call1(on_failure, &thrown.0)?,
            outcome => outcome?,
        },
        ("transform", [on_success, on_failure], _) => {
            caught(vm.call1(if is_success { on_success } else { on_failure }, inner))?
        }
        ("map" | "flatMap" | "orElse", ..) => caught(biased(vm, this, value, Wrapper::Success, call))?,
        _ => biased(vm, this, value, Wrapper::Success, call)?,
    })
}

pub(super) fn call_static(vm: &mut Vm, class: &str, call: Call<'_>) -> Outcome {
    Ok(match (class, call.name, call.arguments) {
        ("Option", "apply", [Value::Null]) | ("Option", "empty", []) => Value::None,
        ("Option", "apply", [value]) => Wrapper::Some.of(value.clone()),
        ("Try", "apply", [body]) => caught(vm.force(body).map(success))?,
        ("Either", "cond", [test, right, _]) if test.bool()? => Wrapper::Right.of(vm.force(right)?),
        ("Either", "cond", [_, _, left]) => Wrapper::Left.of(vm.force(left)?),
        (_, "apply" | "new", [value]) => {
            Wrapper::ALL.iter().find(|wrapper| wrapper.name() == class).ok_or(Signal::Absent)?.of(value.clone())
        }
        _ => return Err(Signal::Absent),
    })
}
