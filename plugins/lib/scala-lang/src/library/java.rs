//! The JVM's value classes: times, decimals and encodings. None calls back into a script, so they need no [`Vm`], and
//! the JavaScript steps use them too.
//!
//! [`Vm`]: crate::Vm

use super::{classes, decimals, encodings, ordering, time};
use crate::runtime::OrElse;
use crate::{Call, Outcome, Signal, Site, Term, Value};

pub use super::encodings::{decode, encode};

const DECIMALS: [&str; 3] = ["java.math.BigDecimal", "MathContext", "RoundingMode"];
const ENCODINGS: [&str; 8] =
    ["Base64", "Charset", "Locale", "MessageDigest", "StandardCharsets", "URLDecoder", "URLEncoder", "UUID"];
const TIME_PACKAGES: [&str; 5] =
    ["java.time.", "java.sql.", "java.text.SimpleDateFormat", "java.util.Date", "java.util.TimeZone"];

/// The short name of the value class at a full path.
pub fn class_at(path: &str) -> Option<&'static str> {
    let class = classes::at_path(path).filter(|class| !classes::extends(class, "Throwable"))?;
    let is_time = TIME_PACKAGES.iter().any(|package| path.starts_with(package));
    (is_time || DECIMALS.contains(&class) || ENCODINGS.contains(&class)).then_some(class)
}

/// The full path of a class, given its short name.
pub fn path_of(class: &str) -> String {
    classes::jvm_name(class)
}

/// The short name of the class that this one extends, if that is a value class.
pub fn parent_of(class: &str) -> Option<&'static str> {
    classes::ancestors(class).get(1).and_then(|parent| class_at(&path_of(parent)))
}

/// The names that `signatures.txt` lists for the instances of a class, or for the class itself.
pub fn member_names(class: &str, are_static: bool) -> Vec<&'static str> {
    let type_name = format!("{class}.type");
    let owners = if are_static { vec![type_name.as_str()] } else { classes::ancestors(class) };
    let (mut names, mut is_owned) = (Vec::new(), false);
    for line in super::SIGNATURES.lines() {
        if let Some(section) = line.strip_prefix('[').and_then(|line| line.strip_suffix(']')) {
            is_owned = section.split(' ').any(|owner| owners.contains(&owner));
        } else if let Some((listed, _)) = line.split_once(" = ").filter(|_| is_owned) {
            names.extend(listed.split(' ').filter(|name| name.starts_with(char::is_alphabetic)));
        }
    }
    names.sort_unstable();
    names.dedup();
    names
}

pub(super) fn call_term(this: &Value, term: &Term, call: Call<'_>) -> Outcome {
    match &*term.class {
        "MessageDigest" => encodings::digest(&term.parts, call),
        "Base64" => encodings::base64(&term.parts, call),
        _ => time::call(this, term, call),
    }
}

pub(super) fn call_class(class: &str, call: Call<'_>) -> Outcome {
    match class {
        _ if DECIMALS.contains(&class) => decimals::call_static(class, call),
        _ if ENCODINGS.contains(&class) => encodings::call_static(class, call),
        _ => time::call_static(class, call),
    }
}

/// Calls a method of an instance.
pub fn call(this: &Value, name: &str, arguments: &[Value]) -> Outcome {
    let call = Call { name, arguments, site: &Site::default() };
    let own = match this {
        Value::Term(term) => call_term(this, term, call),
        _ => decimals::call(this, call),
    };
    own.or_try(|| match (name, arguments) {
        ("compareTo", [other]) => {
            ordering::natural(this, other).map(|order| (order as i32).into()).ok_or(Signal::Absent)
        }
        _ => Err(Signal::Absent),
    })
    .or_try(|| Err(super::no_member(this, call)))
}

/// Calls a static method or `new`, or reads a constant.
pub fn call_static(class: &str, name: &str, arguments: &[Value]) -> Outcome {
    let call = Call { name, arguments, site: &Site::default() };
    call_class(class, call).or_try(|| Err(super::no_member(&Value::Static(class.into()), call)))
}

/// `toString`, for the classes whose text does not hold an address.
pub fn show(this: &Value) -> Option<String> {
    match this {
        Value::JavaDecimal(number) => Some(decimals::show(number)),
        Value::Term(term) if ["UUID", "Locale", "Charset", "RoundingMode"].contains(&&*term.class) => {
            term.parts.first()?.str().ok().map(str::to_owned)
        }
        Value::Term(term) => time::show(this, term),
        _ => None,
    }
}
