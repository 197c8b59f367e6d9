//! The interpreter's tests, which run whole scripts through the public API.
#![cfg(test)]

mod limits;
mod recorded;
mod travel;

use std::rc::Rc;

use stepwell_scala_lang::{Error, Script, Signal, Vm, compile};

#[derive(Debug, PartialEq)]
enum Ending {
    Value(String),
    Thrown(String),
    Refused(String),
}

fn load(source: &str) -> Result<Vm, Error> {
    let script = Script { sources: vec![source.into()], ..Script::default() };
    Ok(Vm::new(compile(&script, &())?, Rc::new(())))
}

/// An unoptimised build needs far more stack than a guest does.
fn with_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(256 << 20).spawn_scoped(scope, work).unwrap().join().unwrap()
    })
}

fn run(source: &str) -> Ending {
    with_large_stack(|| {
        let mut vm = match load(source) {
            Ok(vm) => vm,
            Err(error) => return Ending::Refused(error.to_string()),
        };
        match vm.run(&[]).and_then(|value| vm.show(&value)) {
            Ok(text) => Ending::Value(text),
            Err(Signal::Thrown(thrown)) => Ending::Thrown(thrown.0.class_name().into()),
            Err(signal) => Ending::Refused(vm.explain(signal).to_string()),
        }
    })
}
