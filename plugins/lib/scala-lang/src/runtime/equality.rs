//! `==`, `eq` and the JVM's hash codes, which decide the order of hash maps and sets.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use bigdecimal::{BigDecimal, ToPrimitive};
use stepwell_java::hash::{self, finalize, mix, scramble};

use crate::library::{classes, numbers, streams};
use crate::syntax::ast::ClassKind;
use crate::{Items, SeqKind, Value, Vm};

impl Value {
    /// The elements of a value that equals any other sequence of the same elements.
    fn sequence(&self) -> Option<Items> {
        match self {
            Self::Seq(seq) if seq.kind != SeqKind::Array => Some(seq.items()),
            Self::Range(range) => Some((0..range.len()).map(|index| range.get(index)).collect()),
            _ => None,
        }
    }

    fn address(&self) -> Option<*const ()> {
        Some(match self {
            Self::Seq(seq) => Rc::as_ptr(seq).cast(),
            Self::Table(table) => Rc::as_ptr(table).cast(),
            Self::Object(object) => Rc::as_ptr(object).cast(),
            Self::Closure(closure) => Rc::as_ptr(closure).cast(),
            Self::Iterator(iterator) => Rc::as_ptr(iterator).cast(),
            Self::StringBuilder(text) => Rc::as_ptr(text).cast(),
            Self::Native(native) => Rc::as_ptr(native).cast(),
            Self::Cell(cell) => Rc::as_ptr(cell).cast(),
            Self::Tuple(parts) => Rc::as_ptr(parts).cast(),
            Self::Wrapped(_, inner) => Rc::as_ptr(inner).cast(),
            Self::Term(term) => Rc::as_ptr(term).cast(),
            _ => return None,
        })
    }

    /// `eq`.
    pub(crate) fn is_same(&self, other: &Value) -> bool {
        self.address().map_or_else(|| self == other, |address| Some(address) == other.address())
    }

    /// Scala's `##`, which numbers that are equal share.
    pub fn hash_code(&self) -> i32 {
        match *self {
            Self::Long(n) if n == i64::from(n as i32) => n as i32,
            Self::Float(n) => Self::Double(n.into()).hash_code(),
            Self::Double(n) if n == (n as i64) as f64 => Self::Long(n as i64).hash_code(),
            Self::Double(n) if n == f64::from(n as f32) => (n as f32).to_bits() as i32,
            _ => self.java_hash_code(),
        }
    }

    pub(crate) fn java_hash_code(&self) -> i32 {
        let fold = |bits: u64| (bits ^ (bits >> 32)) as i32;
        match self {
            Self::Bool(value) => [1237, 1231][usize::from(*value)],
            Self::Byte(_) | Self::Short(_) | Self::Char(_) | Self::Int(_) => self.int().unwrap_or(0),
            Self::Long(n) => fold(*n as u64),
            Self::Float(n) => n.to_bits() as i32,
            Self::Double(n) => fold(n.to_bits()),
            Self::Str(text) | Self::Static(text) => hash::of_string(text),
            Self::BigInt(n) => {
                n.to_i64().map_or_else(|| hash::of_string(&n.to_string()), |n| Self::Long(n).hash_code())
            }
            Self::Decimal(n) | Self::JavaDecimal(n) => decimal_hash(n),
            Self::None => hash::of_string("None"),
            Self::Wrapped(_, inner) => ordered_hash(PRODUCT_SEED, std::slice::from_ref(inner)),
            Self::Tuple(parts) => ordered_hash(PRODUCT_SEED, parts),
            Self::Table(table) => {
                unordered_hash(hash::of_string(if table.is_set { "Set" } else { "Map" }), &table.items())
            }
            Self::Object(object) if object.class.layout.overrides_hash_code => {
                Vm::for_comparison(|vm| vm.send(self, "hashCode", &[])?.int())
            }
            _ if streams::is_stream(self) => Vm::for_comparison(|vm| Ok(SeqKind::List.of(vm.items(self)?).hash_code())),
            Self::Object(object) if object.class.layout.is_case => match &object.case_values()[..] {
                [] => hash::of_string(object.class_name()),
                values => ordered_hash(PRODUCT_SEED, values),
            },
            Self::Term(term) => crate::library::time::hash_code(term).unwrap_or_else(|| ordered_hash(0, &term.parts)),
            Self::Native(native) => native.hash_code(),
            _ => self.sequence().map_or(0, |items| ordered_hash(hash::of_string("Seq"), &items)),
        }
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        match (self, other) {
            (Self::Str(a), Self::Str(b)) | (Self::Static(a), Self::Static(b)) => a == b,
            (Self::Int(a), Self::Int(b)) => a == b,
            (Self::Unit, Self::Unit) | (Self::Null, Self::Null) | (Self::None, Self::None) => true,
            (Self::Null, _) | (_, Self::Null) => false,
            (Self::Bool(a), Self::Bool(b)) => a == b,
            (Self::JavaDecimal(a), Self::JavaDecimal(b)) => a.as_bigint_and_scale() == b.as_bigint_and_scale(),
            (Self::Wrapped(kind, a), Self::Wrapped(other_kind, b)) => kind == other_kind && a == b,
            (Self::Tuple(a), Self::Tuple(b)) => a == b,
            (Self::Object(a), _) if a.class.layout.overrides_equals => {
                Vm::for_comparison(|vm| vm.send(self, "equals", std::slice::from_ref(other))?.bool())
            }
            (Self::Term(a), Self::Term(b)) if Rc::ptr_eq(a, b) => true,
            _ if streams::is_stream(self) || streams::is_stream(other) => {
                Vm::for_comparison(|vm| streams::equals(vm, self, other))
            }
            (Self::Term(a), Self::Term(b)) => a.class == b.class && a.parts == b.parts && !has_identity(&a.class),
            (Self::Table(a), Self::Table(b)) => a.equals(b),
            _ if self.address().is_some() && self.address() == other.address() => true,
            (Self::Object(a), Self::Object(b)) => {
                let layout = &a.class.layout;
                layout.id == b.class.layout.id
                    && (layout.kind == ClassKind::Object || layout.is_case && a.case_values() == b.case_values())
            }
            (Self::Native(a), Self::Native(b)) => a.equals(&**b),
            (Self::Seq(_) | Self::Range(_), _) => self.sequence().zip(other.sequence()).is_some_and(|(a, b)| *a == *b),
            _ => numbers::compare(self, other).is_some_and(|order| order.is_eq()),
        }
    }
}

/// Whether two objects of a library class differ even when their contents are the same.
fn has_identity(class: &str) -> bool {
    matches!(class, "Regex" | "Pattern" | "Match") || classes::extends(class, "Throwable")
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Str(text) => state.write(text.as_bytes()),
            Self::Tuple(parts) => parts.iter().for_each(|part| part.hash(state)),
            _ => state.write_i32(self.hash_code()),
        }
    }
}

fn decimal_hash(number: &BigDecimal) -> i32 {
    let whole = number.to_i64().filter(|_| number.is_integer());
    whole.map_or_else(|| Value::Double(numbers::decimal_to_double(number)), Value::Long).hash_code()
}

const PRODUCT_SEED: i32 = 0xcafe_babe_u32 as i32;

fn ordered_hash(seed: i32, values: &[Value]) -> i32 {
    finalize(values.iter().fold(seed as u32, |hash, value| mix(hash, value.hash_code() as u32)), values.len())
}

fn unordered_hash(seed: i32, values: &[Value]) -> i32 {
    let (mut sum, mut xor, mut product) = (0_u32, 0, 1_u32);
    for hash in values.iter().map(|value| value.hash_code() as u32) {
        (sum, xor, product) = (sum.wrapping_add(hash), xor ^ hash, product.wrapping_mul(hash.max(1)));
    }
    finalize(mix(mix(seed as u32, sum), xor) ^ scramble(product), values.len())
}
