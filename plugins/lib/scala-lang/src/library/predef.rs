//! `Predef` and the few members of `System`, `sys` and the like that need nothing from outside the sandbox.

use std::time::{Duration, SystemTime};

use super::strings;
use crate::runtime::throw;
use crate::{Call, Outcome, Signal, Value, Vm};

pub(super) fn now() -> Duration {
    SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
}

fn print(vm: &mut Vm, values: &[Value]) -> Outcome {
    let text = if let [_, _, ..] = values {
        vm.show(&Value::Tuple(values.into()))
    } else {
        vm.show(values.first().unwrap_or(&"".into()))
    };
    vm.host().print(&text?);
    Ok(Value::Unit)
}

pub(super) fn call(vm: &mut Vm, class: &str, call: Call<'_>) -> Outcome {
    Ok(match (call.name, call.arguments) {
        ("println" | "print", values) => print(vm, values)?,
        ("printf", [template, values @ ..]) => {
            strings::format(vm, template.str()?, values).and_then(|text| print(vm, &[text]))?
        }
        ("out" | "err", []) => Value::term("PrintStream", []),
        ("identity" | "locally", [value]) => value.clone(),
        ("require" | "assert" | "assume", [condition, ..]) if condition.bool()? => Value::Unit,
        ("require" | "assert" | "assume", [_, message @ ..]) => {
            let (class, mut text) = match call.name {
                "require" => ("IllegalArgumentException", "requirement failed".to_owned()),
                "assert" => ("AssertionError", "assertion failed".to_owned()),
                _ => ("AssertionError", "assumption failed".to_owned()),
            };
            if let [message] = message {
                text = format!("{text}: {}", vm.force(message).and_then(|message| vm.show(&message))?);
            }
            return throw(class, text);
        }
        ("???", []) => return throw("NotImplementedError", "an implementation is missing"),
        ("error", [message]) => return throw("RuntimeException", message.str()?),
        ("apply", [name]) if class == "Symbol" => Value::term(class, [name.clone()]),
        ("currentTimeMillis", []) => Value::Long(now().as_millis() as i64),
        ("nanoTime", []) => Value::Long(now().as_nanos() as i64),
        ("lineSeparator", []) => "\n".into(),
        ("sleep", [millis]) => {
            std::thread::sleep(Duration::from_millis(millis.long()?.max(0) as u64));
            Value::Unit
        }
        ("isNull", [value]) => value.is_null().into(),
        ("nonNull", [value]) => (!value.is_null()).into(),
        ("break", []) => return Err(Signal::Break),
        ("new", []) if class == "Breaks" => Value::Static(class.into()),
        ("breakable", [body]) => match vm.force(body) {
            Ok(_) | Err(Signal::Break) => Value::Unit,
            failure => return failure,
        },
        _ => return Err(Signal::Absent),
    })
}
