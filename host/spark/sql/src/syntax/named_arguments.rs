//! `f(name => value)`, for the functions that take names in Spark 3.5.

use stepwell_spark_core::Typed;

use super::ast::{Expr, Name};
use super::parser::Parser;
use crate::error::{Error, Result};

/// A parameter's name, and its value if it is left out.
type Parameter = (&'static str, Option<Typed>);

fn parameters(function: &str) -> Vec<Parameter> {
    let required = |names: &[&'static str]| names.iter().map(|name| (*name, None)).collect();
    match function {
        "explode" | "explode_outer" | "posexplode" | "posexplode_outer" => required(&["collection"]),
        "inline" | "inline_outer" => required(&["input"]),
        "count_min_sketch" => required(&["column", "epsilon", "confidence", "seed"]),
        "mask" => vec![
            ("str", None),
            ("upperChar", Some(Typed::string("X"))),
            ("lowerChar", Some(Typed::string("x"))),
            ("digitChar", Some(Typed::string("n"))),
            ("otherChar", Some(Typed::void())),
        ],
        _ => Vec::new(),
    }
}

impl Parser {
    /// The arguments of `function` in the order of its parameters.
    pub fn argument_list(&mut self, function: &str) -> Result<Vec<Expr>> {
        let start = self.here();
        let (mut positional, mut named) = (Vec::new(), Vec::new());
        self.list(|parser| {
            if parser.is_at(1, "=>") {
                let name = parser.placed_name()?;
                parser.skip(1);
                named.push((name, parser.expression()?));
            } else if named.is_empty() {
                positional.push(parser.expression()?);
            } else {
                return Err(parser.here().error("an argument without a name cannot follow one with a name"));
            }
            Ok(())
        })?;
        if named.is_empty() {
            return Ok(positional);
        }
        let parameters = parameters(function);
        let mut arguments: Vec<Option<Expr>> = positional.into_iter().map(Some).collect();
        arguments.resize(parameters.len().max(arguments.len()), None);
        for (name, value) in named {
            let slot = arguments.get_mut(position(function, &parameters, &name)?);
            if slot.is_some_and(|slot| slot.replace(value).is_some()) {
                return Err(name.place.error(format!("the argument `{}` is given twice", name.text)));
            }
        }
        let place = self.since(&start);
        let or_default = |(given, (name, default)): (Option<Expr>, Parameter)| {
            let value = given.or_else(|| default.map(|value| Expr::literal(value, place.clone())));
            value.ok_or_else(|| place.error(format!("{function} needs the argument `{name}`")))
        };
        arguments.into_iter().zip(parameters).map(or_default).collect()
    }
}

fn position(function: &str, parameters: &[Parameter], name: &Name) -> Result<usize> {
    if parameters.is_empty() {
        return Err(name.place.error(format!("{function} does not take named arguments")));
    }
    let names = || parameters.iter().map(|(name, _)| *name);
    let unknown = || Error::unknown("parameter", &name.text, names()).at(&name.place);
    names().position(|known| known == name.text).ok_or_else(unknown)
}
