//! The arguments of Spark's methods, which scripts give by position or by name.

use stepwell_scala_lang::{Call, Outcome, Signal, Value};

/// The argument for each of the parameters, if the call gives one.
pub fn named<const N: usize>(call: Call<'_>, parameters: [&str; N]) -> Outcome<[Option<Value>; N]> {
    let mut arranged = [const { None }; N];
    for (position, argument) in call.arguments.iter().enumerate() {
        let (index, value) = match argument {
            Value::Named(named) => (parameters.iter().position(|name| **name == *named.0), &named.1),
            value => (Some(position), value),
        };
        *index.and_then(|index| arranged.get_mut(index)).ok_or(Signal::Absent)? = Some(value.clone());
    }
    Ok(arranged)
}

pub fn optional_long(argument: Option<Value>) -> Outcome<Option<i64>> {
    argument.map(|number| number.long()).transpose()
}
