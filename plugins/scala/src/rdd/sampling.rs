//! Samples of an RDD. With a seed and the same partitions, they hold the elements that Spark's hold.

use std::hash::{BuildHasher, RandomState};
use std::rc::Rc;

use stepwell_java::random::{Generator, Lcg, Well, XorShift};
use stepwell_scala_lang::{Iter, Outcome, SeqKind, Signal, Value, Vm};

use super::{Rdd, Stage};

/// Up to this fraction, Spark draws the gaps between the elements that it keeps.
const MOST_FOR_GAPS: f64 = 0.4;
/// From this mean on, Spark draws Poisson numbers in another way.
const MOST_REPEATS: f64 = 40.0;

pub fn entropy() -> i64 {
    RandomState::new().hash_one(()) as i64
}

impl Rdd {
    /// `kind` describes the sampler, and `seed_of` gives each partition's seed.
    fn sampled(&self, vm: &Vm, kind: Value, seed_of: impl FnMut(usize) -> i64) -> Outcome<Self> {
        let (numbered, count) = self.numbered(vm)?;
        let seeds = SeqKind::Array.of((0..count).map(seed_of).map(Value::Long).collect::<Vec<_>>());
        Ok(numbered.then(Stage::Sample, &Value::pair(kind, seeds)))
    }

    pub(super) fn sample(&self, vm: &Vm, with_replacement: bool, fraction: f64, seed: Option<i64>) -> Outcome<Self> {
        if fraction < 0.0 || !with_replacement && fraction > 1.0 {
            return Err(Signal::throw("IllegalArgumentException", format!("the fraction {fraction} is out of range")));
        }
        if fraction >= MOST_REPEATS {
            return Err(Signal::refuse(format!("a sample's fraction must be below {MOST_REPEATS}")));
        }
        let kind = Value::term(if with_replacement { "repeating" } else { "once" }, [fraction.into()]);
        let mut seeds = Lcg::new(seed.unwrap_or_else(entropy));
        self.sampled(vm, kind, |_| seeds.long())
    }

    pub(super) fn sample_by_key(&self, vm: &Vm, fractions: &Value, seed: Option<i64>) -> Outcome<Self> {
        let seed = seed.unwrap_or_else(entropy);
        self.sampled(vm, Value::term("by key", [fractions.clone()]), |part| seed.wrapping_add(part as i64))
    }

    pub(super) fn random_split(&self, vm: &Vm, weights: &[Value], seed: Option<i64>) -> Outcome {
        let weights = weights.iter().map(Value::double).collect::<Outcome<Vec<_>>>()?;
        let bounds = stepwell_spark_api::split_bounds(&weights);
        let bounds = bounds.ok_or_else(|| Signal::throw("IllegalArgumentException", "the weights must be positive"))?;
        let (seed, (numbered, _)) = (seed.unwrap_or_else(entropy), self.numbered(vm)?);
        let split = |(low, high): (f64, f64)| {
            let kind = Value::term("between", [low.into(), high.into()]);
            numbered.sampled(vm, kind, |part| seed.wrapping_add(part as i64)).map(Self::into_value)
        };
        Ok(SeqKind::Array.of(bounds.into_iter().map(split).collect::<Outcome<Vec<_>>>()?))
    }

    pub(super) fn take_sample(&self, vm: &mut Vm, with_replacement: bool, wanted: usize, seed: Option<i64>) -> Outcome {
        let (numbered, _) = self.numbered(vm)?;
        let (total, mut random) = (numbered.count(vm)?, Lcg::new(seed.unwrap_or_else(entropy)));
        let mut taken = Vec::new();
        if !with_replacement && wanted as i64 >= total {
            taken = numbered.take(vm, None)?;
        } else if total > 0 {
            let fraction = ample_fraction(wanted as f64, total as f64, with_replacement);
            while taken.len() < wanted {
                taken =
                    numbered.sample(vm, with_replacement, fraction, Some(random.bits(32).into()))?.take(vm, None)?;
            }
        }
        (1..taken.len()).rev().for_each(|last| taken.swap(last, random.below(last as i32 + 1) as usize));
        taken.truncate(wanted);
        Ok(SeqKind::Array.of(taken))
    }
}

/// A fraction whose sample is almost sure to have the wanted size.
fn ample_fraction(wanted: f64, total: f64, with_replacement: bool) -> f64 {
    if with_replacement {
        let deviations = match wanted {
            ..6.0 => 12.0,
            ..16.0 => 9.0,
            _ => 6.0,
        };
        return (wanted + deviations * wanted.sqrt()).max(1e-10) / total;
    }
    let (fraction, margin) = (wanted / total, -(1e-4_f64.ln()) / total);
    (fraction + margin + (margin * margin + 2.0 * margin * fraction).sqrt()).clamp(1e-10, 1.0)
}

/// Says how often the next element is in the sample.
type Sampler = Box<dyn FnMut(&mut Vm, &Value) -> Outcome<u64>>;

pub fn sample(vm: &mut Vm, operand: &Value, part: i64, elements: Rc<Iter>) -> Outcome<Rc<Iter>> {
    let (kind, seeds) = operand.as_pair()?;
    let mut sampler = sampler(kind, vm.call1(seeds, &Value::Int(part as i32))?.long()?)?;
    let (mut current, mut repeats) = (Value::Unit, 0);
    Ok(Iter::new(move |vm| {
        while repeats == 0 {
            let Some(element) = elements.next(vm)? else { return Ok(None) };
            (repeats, current) = (sampler(vm, &element)?, element);
        }
        repeats -= 1;
        Ok(Some(current.clone()))
    }))
}

fn sampler(kind: &Value, seed: i64) -> Outcome<Sampler> {
    let Value::Term(kind) = kind else { return Err(Signal::Absent) };
    let mut random = XorShift::new(seed);
    Ok(match (&*kind.class, &*kind.parts) {
        ("by key", [fractions]) => {
            let fractions = fractions.clone();
            Box::new(
                move |vm, pair| Ok((random.fraction() < vm.call1(&fractions, pair.as_pair()?.0)?.double()?).into()),
            )
        }
        ("between", &[Value::Double(low), Value::Double(high)]) => {
            Box::new(move |_, _| Ok((low..high).contains(&random.fraction()).into()))
        }
        (_, &[Value::Double(fraction)]) if fraction <= 0.0 => Box::new(|_, _| Ok(0)),
        (class, &[Value::Double(fraction)]) if fraction <= MOST_FOR_GAPS => by_gaps(random, fraction, class != "once"),
        ("once", &[Value::Double(fraction)]) => Box::new(move |_, _| Ok((random.fraction() <= fraction).into())),
        (_, &[Value::Double(mean)]) => {
            let mut random = Well::new(seed);
            Box::new(move |_, _| Ok(draws_above((-mean).exp(), 1.0, || random.fraction())))
        }
        _ => return Err(Signal::Absent),
    })
}

/// How many draws `product` can be multiplied by and stay above `floor`, which is a Poisson number.
fn draws_above(floor: f64, mut product: f64, mut draw: impl FnMut() -> f64) -> u64 {
    let stays_above = |_: &u64| {
        product *= draw();
        product > floor
    };
    (0..).take_while(stays_above).count() as u64
}

fn by_gaps(mut random: XorShift, fraction: f64, with_replacement: bool) -> Sampler {
    let log_of_miss = if with_replacement { -fraction } else { (-fraction).ln_1p() };
    let next_gap = move |random: &mut XorShift| (random.fraction().max(5e-11).ln() / log_of_miss) as i32;
    let mut gap = next_gap(&mut random);
    Box::new(move |_, _| {
        if gap > 0 {
            gap -= 1;
            return Ok(0);
        }
        let mut repeats = 1;
        if with_replacement {
            let miss = (-fraction).exp();
            repeats += draws_above(miss, miss + (1.0 - miss) * random.fraction(), || random.fraction());
        }
        gap = next_gap(&mut random);
        Ok(repeats)
    })
}
