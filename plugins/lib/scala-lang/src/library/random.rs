//! `Random`, with the JVM's generator so that a seed gives the same numbers.

use stepwell_java::random::{Generator, Lcg};

use super::sequences::rebuild;
use crate::runtime::throw;
use crate::{Call, Outcome, Signal, Value, Vm};

fn entropy() -> i64 {
    uuid::Uuid::new_v4().as_u64_pair().1 as i64
}

pub(super) fn fraction() -> f64 {
    Lcg::new(entropy()).fraction()
}

pub(super) fn call(vm: &mut Vm, parts: &[Value], call: Call<'_>) -> Outcome {
    let [Value::Cell(state)] = parts else { return Err(Signal::Absent) };
    let mut generator = Lcg { state: state.borrow().long()? };
    let drawn = draw(vm, &mut generator, call);
    state.replace(generator.state.into());
    drawn
}

fn draw(vm: &mut Vm, generator: &mut Lcg, call: Call<'_>) -> Outcome {
    Ok(match (call.name, call.arguments) {
        ("nextInt", []) => generator.bits(32).into(),
        ("nextInt", [bound]) if bound.int()? <= 0 => {
            return throw("IllegalArgumentException", "bound must be positive");
        }
        ("nextInt", [bound]) => generator.below(bound.int()?).into(),
        ("nextLong", []) => generator.long().into(),
        ("nextBoolean", []) => (generator.bits(1) != 0).into(),
        ("nextFloat", []) => Value::Float(generator.bits(24) as f32 / (1 << 24) as f32),
        ("nextDouble", []) => generator.fraction().into(),
        ("shuffle", [collection]) => {
            let mut items = vm.items(collection)?.to_vec();
            (1..items.len()).rev().for_each(|last| items.swap(last, generator.below(last as i32 + 1) as usize));
            rebuild(collection, items)?
        }
        _ => return Err(Signal::Absent),
    })
}

pub(super) fn call_static(vm: &mut Vm, call: Call<'_>) -> Outcome {
    let seeded = |seed: i64| Value::term("Random", [Value::cell(Lcg::new(seed).state.into())]);
    match (call.name, call.arguments) {
        ("new", []) => Ok(seeded(entropy())),
        ("new", [seed]) => Ok(seeded(seed.long()?)),
        _ => draw(vm, &mut Lcg::new(entropy()), call),
    }
}
