//! Exceptions: the library's are the term `[message, cause]`, and the script's own keep those in their first fields.

use super::classes;
use crate::syntax::ast::ClassKind;
use crate::{Call, Outcome, Signal, Value, Vm};

fn message_and_cause(vm: &mut Vm, arguments: &[Value]) -> Outcome<[Value; 2]> {
    Ok(match arguments {
        [] => [Value::Null, Value::Null],
        [cause] if cause.is_instance("Throwable") => [vm.show(cause)?.into(), cause.clone()],
        [Value::Null] => [Value::Null, Value::Null],
        [message] => [vm.show(message)?.into(), Value::Null],
        [message, cause] => [message.clone(), cause.clone()],
        _ => return Err(Signal::Absent),
    })
}

pub(super) fn create(vm: &mut Vm, class: &str, arguments: &[Value]) -> Outcome {
    Ok(Value::term(class, message_and_cause(vm, arguments)?))
}

pub(crate) fn show(vm: &mut Vm, this: &Value) -> Outcome<String> {
    let (class, message) = (classes::jvm_name(this.class_name()), vm.send(this, "getMessage", &[])?);
    Ok(if message.is_null() { class } else { format!("{class}: {}", message.str()?) })
}

pub(crate) fn call(vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
    let part = |index: usize| match this {
        Value::Term(term) => term.parts.get(index).cloned().ok_or(Signal::Absent),
        Value::Object(object) => object.fields.borrow().get(index).cloned().ok_or(Signal::Absent),
        _ => Err(Signal::Absent),
    };
    match (call.name, call.arguments, this) {
        ("getMessage" | "getLocalizedMessage", [], _) => part(0),
        ("getCause", [], _) => part(1),
        ("printStackTrace", [], _) => show(vm, this).map(|text| vm.host().print(&text)).map(Value::from),
        ("`throwable", arguments, Value::Object(object)) => {
            let parts = message_and_cause(vm, arguments)?;
            object.fields.borrow_mut().iter_mut().zip(parts).for_each(|(field, part)| *field = part);
            Ok(Value::Unit)
        }
        _ => Err(Signal::Absent),
    }
}

/// What `getClass` gives: the class, and the name it has on the JVM if it is one of the script's.
pub(super) fn class_of(value: &Value) -> Value {
    let declared = match value {
        Value::Object(object) if object.class.layout.kind == ClassKind::Object => {
            format!("{}$", value.class_name()).into()
        }
        Value::Object(_) => value.class_name().into(),
        _ => Value::Unit,
    };
    Value::term("Class", [value.class_name().into(), declared])
}

/// Only classes whose JVM name is certain tell it.
pub(super) fn call_class(parts: &[Value], call: Call<'_>) -> Outcome {
    let class = parts[0].str()?;
    let full = classes::jvm_name(class);
    let is_certain = classes::extends(class, "Throwable")
        || ["java.lang.", "java.time.", "java.sql.", "scala.math."].iter().any(|root| full.starts_with(root));
    match call.name {
        "getName" | "getCanonicalName" if is_certain => Ok(full.into()),
        "getSimpleName" if is_certain => Ok(full.rsplit('.').next().unwrap_or_default().into()),
        "getName" | "getCanonicalName" | "getSimpleName" if matches!(parts[1], Value::Str(_)) => Ok(parts[1].clone()),
        "getName" | "getCanonicalName" | "getSimpleName" => {
            Err(Signal::refuse(format!("the JVM's name for the class of a {class} is not known")))
        }
        _ => Err(Signal::Absent),
    }
}
