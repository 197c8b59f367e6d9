//! `Random`, with the JVM's generator so that a seed gives the same numbers.

use std::cell::RefCell;

use super::sequences::rebuild;
use crate::runtime::throw;
use crate::{Call, Outcome, Signal, Value, Vm};

const MULTIPLIER: i64 = 0x5_DEEC_E66D;
const MASK: i64 = (1 << 48) - 1;

fn entropy() -> i64 {
    uuid::Uuid::new_v4().as_u64_pair().1 as i64
}

struct Generator<'a>(&'a RefCell<Value>);

impl Generator<'_> {
    fn bits(&self, count: u32) -> i32 {
        let seed = self.0.borrow().long().unwrap_or(0).wrapping_mul(MULTIPLIER).wrapping_add(11) & MASK;
        self.0.replace(seed.into());
        (seed >> (48 - count)) as i32
    }

    fn below(&self, bound: i32) -> i32 {
        loop {
            let bits = self.bits(31);
            if bound.count_ones() == 1 {
                return ((i64::from(bound) * i64::from(bits)) >> 31) as i32;
            }
            if (bits - bits % bound).checked_add(bound - 1).is_some() {
                return bits % bound;
            }
        }
    }

    fn fraction(&self) -> f64 {
        ((i64::from(self.bits(26)) << 27) + i64::from(self.bits(27))) as f64 / (1_u64 << 53) as f64
    }
}

pub(super) fn fraction() -> f64 {
    Generator(&RefCell::new(entropy().into())).fraction()
}

pub(super) fn call(vm: &mut Vm, parts: &[Value], call: Call<'_>) -> Outcome {
    let [Value::Cell(seed)] = parts else { return Err(Signal::Absent) };
    let generator = Generator(seed);
    Ok(match (call.name, call.arguments) {
        ("nextInt", []) => generator.bits(32).into(),
        ("nextInt", [bound]) if bound.int()? <= 0 => {
            return throw("IllegalArgumentException", "bound must be positive");
        }
        ("nextInt", [bound]) => generator.below(bound.int()?).into(),
        ("nextLong", []) => (i64::from(generator.bits(32)) << 32).wrapping_add(generator.bits(32).into()).into(),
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
    let seeded = |seed: i64| [Value::cell(((seed ^ MULTIPLIER) & MASK).into())];
    match (call.name, call.arguments) {
        ("new", []) => Ok(Value::term("Random", seeded(entropy()))),
        ("new", [seed]) => Ok(Value::term("Random", seeded(seed.long()?))),
        _ => self::call(vm, &seeded(entropy()), call),
    }
}
