//! `Ordering`, `Ordered` and sorting.

use std::cmp::Ordering;

use super::functions::derived;
use super::numbers::{self, Operator};
use super::{decimals, strings, time};
use crate::{Call, Outcome, Signal, Value, Vm, Wrapper};

pub(crate) fn by_nature() -> Value {
    derived("Ordering", "natural", &[])
}

/// The implicit ordering of a library type, or none if the values lack one.
pub(crate) fn natural(a: &Value, b: &Value) -> Option<Ordering> {
    match (a, b) {
        (Value::Int(a), Value::Int(b)) => Some(a.cmp(b)),
        (Value::Str(a), Value::Str(b)) if a.is_ascii() => Some(a.cmp(b)),
        (Value::Str(a), Value::Str(b)) => Some(strings::difference(a, b).cmp(&0)),
        (Value::Bool(a), Value::Bool(b)) => Some(a.cmp(b)),
        (Value::Double(_) | Value::Float(_), Value::Double(_) | Value::Float(_)) => {
            Some(total(a.double().ok()?).cmp(&total(b.double().ok()?)))
        }
        (Value::JavaDecimal(a), Value::JavaDecimal(b)) => Some(a.cmp(b)),
        (Value::None, Value::None) | (Value::Unit, Value::Unit) => Some(Ordering::Equal),
        (Value::None, Value::Wrapped(Wrapper::Some, _)) => Some(Ordering::Less),
        (Value::Wrapped(Wrapper::Some, _), Value::None) => Some(Ordering::Greater),
        (Value::Wrapped(Wrapper::Some, a), Value::Wrapped(Wrapper::Some, b)) => natural(a, b),
        (Value::Tuple(a), Value::Tuple(b)) => lexicographic(a, b),
        (Value::Seq(a), Value::Seq(b)) => {
            let (a, b) = (a.items(), b.items());
            Some(lexicographic(&a, &b)?.then(a.len().cmp(&b.len())))
        }
        (Value::Term(a), Value::Term(b)) if is_ordered_term(&a.class) => lexicographic(&a.parts, &b.parts),
        _ => numbers::compare(a, b),
    }
}

fn is_ordered_term(class: &str) -> bool {
    matches!(class, "Enumeration.Value" | "Duration" | "DayOfWeek" | "Month") || time::Temporal::named(class).is_some()
}

fn lexicographic(a: &[Value], b: &[Value]) -> Option<Ordering> {
    a.iter()
        .zip(b)
        .map(|(a, b)| natural(a, b))
        .find(|order| *order != Some(Ordering::Equal))
        .unwrap_or(Some(Ordering::Equal))
}

/// `Double.compare` as an integer: -0.0 before 0.0, and NaN last.
fn total(number: f64) -> i64 {
    let bits = if number.is_nan() { i64::MAX } else { number.to_bits() as i64 };
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// Appends bytes that sort as the key does in its implicit ordering.
pub fn sort_key(key: &Value, out: &mut Vec<u8>) -> Outcome<()> {
    let mut number = |number: i64| out.extend((number ^ i64::MIN).to_be_bytes());
    match key {
        Value::Bool(value) => out.push((*value).into()),
        Value::Float(_) | Value::Double(_) => number(total(key.double()?)),
        Value::Byte(_) | Value::Short(_) | Value::Char(_) | Value::Int(_) | Value::Long(_) => number(key.long()?),
        Value::BigInt(_) | Value::Decimal(_) | Value::JavaDecimal(_) => {
            let (digits, scale) = decimals::decimal(key)?.normalized().into_bigint_and_scale();
            let (sign, text) = (digits.sign() as u8, digits.magnitude().to_string());
            let magnitude =
                ((text.len() as i64 - scale) ^ i64::MIN).to_be_bytes().into_iter().chain(text.bytes()).chain([0]);
            out.extend([sign].into_iter().chain(magnitude.map(|byte| if sign == 0 { !byte } else { byte })));
        }
        Value::Str(text) => {
            for unit in crate::runtime::halves::units(text) {
                if unit < 0xfe { out.push(unit as u8 + 1) } else { out.extend([0xff, (unit >> 8) as u8, unit as u8]) }
            }
            out.push(0);
        }
        Value::None => out.push(0),
        Value::Wrapped(Wrapper::Some, inner) => {
            out.push(1);
            sort_key(inner, out)?;
        }
        Value::Tuple(parts) => parts.iter().try_for_each(|part| sort_key(part, out))?,
        Value::Term(term) if is_ordered_term(&term.class) => {
            term.parts.iter().try_for_each(|part| sort_key(part, out))?
        }
        _ => return Err(unordered(key)),
    }
    Ok(())
}

fn unordered(value: &Value) -> Signal {
    match value {
        Value::Null => Signal::mismatch("a value to compare", value),
        _ => Signal::refuse(format!("no implicit Ordering is defined for {}", value.class_name())),
    }
}

impl Vm {
    /// Compares by an `Ordering`, or without one by the implicit ordering.
    pub(crate) fn compare(&mut self, ordering: Option<&Value>, a: &Value, b: &Value) -> Outcome<Ordering> {
        let Some(ordering) = ordering else { return self.compare_naturally(a, b) };
        let Some([method, operands @ ..]) = ordering.parts("Ordering") else {
            let name = if matches!(ordering, Value::Closure(_)) { "apply" } else { "compare" };
            return Ok(self.send(ordering, name, &[a.clone(), b.clone()])?.int()?.cmp(&0));
        };
        match (method.str()?, operands, a, b) {
            ("reverse", [inner], ..) => self.compare(Some(inner), b, a),
            ("by", [key, inner @ ..], ..) => {
                let (a, b) = (self.call1(key, a)?, self.call1(key, b)?);
                self.compare(inner.first(), &a, &b)
            }
            ("fromLessThan", [less], ..) if self.call2(less, a.clone(), b.clone())?.bool()? => Ok(Ordering::Less),
            ("fromLessThan", [less], ..) => Ok(self.call2(less, b.clone(), a.clone())?.bool()?.cmp(&false)),
            ("tuple", _, Value::Tuple(a), Value::Tuple(b)) => self.compare_parts(operands, a, b),
            _ => self.compare_naturally(a, b),
        }
    }

    fn compare_naturally(&mut self, a: &Value, b: &Value) -> Outcome<Ordering> {
        match (natural(a, b), a, b) {
            (Some(order), ..) => Ok(order),
            (_, Value::Tuple(a), Value::Tuple(b)) => self.compare_parts(&[], a, b),
            (_, Value::Object(object), _) if a.is_instance("Ordered") => {
                let name = if object.defines("compare") { "compare" } else { "compareTo" };
                Ok(self.send(a, name, std::slice::from_ref(b))?.int()?.cmp(&0))
            }
            _ => Err(unordered(if b.is_null() { b } else { a })),
        }
    }

    fn compare_parts(&mut self, orderings: &[Value], a: &[Value], b: &[Value]) -> Outcome<Ordering> {
        for (index, (a, b)) in a.iter().zip(b).enumerate() {
            match self.compare(orderings.get(index), a, b)? {
                Ordering::Equal => {}
                order => return Ok(order),
            }
        }
        Ok(Ordering::Equal)
    }

    /// A stable sort of `(key, value)` pairs that survives any comparison a script may write. Below 32 elements it
    /// takes the JVM's steps, so that even `sortWith(_ <= _)` gives the same order.
    pub(crate) fn sort(
        &mut self,
        mut pairs: Vec<(Value, Value)>,
        ordering: Option<&Value>,
    ) -> Outcome<Vec<(Value, Value)>> {
        if pairs.len() >= 32 {
            let right = self.sort(pairs.split_off(pairs.len() / 2), ordering)?;
            let (mut merged, mut right) = (Vec::with_capacity(pairs.len() + right.len()), right.into_iter().peekable());
            for pair in self.sort(pairs, ordering)? {
                while let Some(next) = right.peek()
                    && self.compare(ordering, &next.0, &pair.0)?.is_lt()
                {
                    merged.extend(right.next());
                }
                merged.push(pair);
            }
            merged.extend(right);
            return Ok(merged);
        }
        let mut less = |pairs: &[(Value, Value)], a: usize, b: usize| {
            self.compare(ordering, &pairs[a].0, &pairs[b].0).map(Ordering::is_lt)
        };
        let (mut run, descends) = (pairs.len().min(2), pairs.len() > 1 && less(&pairs, 1, 0)?);
        while run < pairs.len() && less(&pairs, run, run - 1)? == descends {
            run += 1;
        }
        pairs[..if descends { run } else { 0 }].reverse();
        for next in run..pairs.len() {
            let (mut low, mut high) = (0, next);
            while low < high {
                let middle = (low + high) / 2;
                if less(&pairs, next, middle)? { high = middle } else { low = middle + 1 }
            }
            pairs[low..=next].rotate_right(1);
        }
        Ok(pairs)
    }
}

/// `<`, `compareTo` and the like on anything that has an implicit ordering.
pub(super) fn compare_methods(vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
    let [other] = call.arguments else { return Err(Signal::Absent) };
    let is_ordered =
        natural(this, this).is_some() || matches!(this, Value::Object(object) if object.defines("compare"));
    match (call.name, Operator::named(call.name)) {
        _ if !is_ordered => Err(Signal::Absent),
        ("compare" | "compareTo", _) => match (this, other) {
            (Value::Char(a), Value::Char(b)) if call.name == "compareTo" => Ok((i32::from(*a) - i32::from(*b)).into()),
            _ => Ok((vm.compare(None, this, other)? as i32).into()),
        },
        (_, Some(operator)) if operator.compares() => Ok(operator.holds(Some(vm.compare(None, this, other)?)).into()),
        _ => Err(Signal::Absent),
    }
}

pub(super) fn call(vm: &mut Vm, this: &Value, call: Call<'_>) -> Outcome {
    let (a, b) = match (call.name, call.arguments) {
        ("reverse", []) => return Ok(derived("Ordering", "reverse", std::slice::from_ref(this))),
        ("on", [key]) => return Ok(derived("Ordering", "by", &[key.clone(), this.clone()])),
        (_, [a, b]) => (a, b),
        _ => return Err(Signal::Absent),
    };
    let order = vm.compare(Some(this), a, b)?;
    Ok(match call.name {
        "compare" => (order as i32).into(),
        "lt" => order.is_lt().into(),
        "lteq" => order.is_le().into(),
        "gt" => order.is_gt().into(),
        "gteq" => order.is_ge().into(),
        "equiv" => order.is_eq().into(),
        "max" => if order.is_ge() { a } else { b }.clone(),
        "min" => if order.is_le() { a } else { b }.clone(),
        _ => return Err(Signal::Absent),
    })
}

pub(super) fn call_static(call: Call<'_>) -> Outcome {
    match (call.name, call.arguments) {
        ("by", [_] | [_, _]) | ("fromLessThan", [_]) => Ok(derived("Ordering", call.name, call.arguments)),
        ("Tuple2" | "Tuple3", orderings) => Ok(derived("Ordering", "tuple", orderings)),
        ("apply", [ordering]) => Ok(ordering.clone()),
        (_, []) => Ok(by_nature()),
        _ => Err(Signal::Absent),
    }
}
