//! Parameter mappings: `!global`, `@step`, `a || b`, `text-!{embedded}` and the rest.
//!
//! Loading turns each parameter into a [`Template`], which a [`Mapper`] evaluates whenever the step runs.

mod cast;
mod evaluate;
mod known;
mod members;
mod script;
mod syntax;
mod template;

pub(crate) use cast::ParameterType;
pub(crate) use evaluate::Mapper;
pub(crate) use script::{SCALA_NAMESPACE, SCALA_STEP, Script};
pub(crate) use syntax::{Alternative, Mapping, Reference};
pub(crate) use template::{Parameter, Template};
