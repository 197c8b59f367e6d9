//! Serves a package's steps and kernels as the contract's exports.

use std::marker::PhantomData;

pub use crate::bindings::exports::stepwell::plugin::steps::Problem;
use crate::bindings::exports::stepwell::plugin::steps::{self, Description, Guest, Parameter, SqlFunction, Step, Stop};
use crate::bindings::stepwell::plugin::values;
use crate::kernel::{Definition, Opened};
use crate::{Column, Error, FromValue, Map, Response, Result, Setup, Value, wire};

/// Exports the crate as a step package. Every list may be left out.
///
/// `functions` are the `#[sql_function]`s, `formats` are [`crate::format::Format`]s, and `wants` the grants that the package would like.
#[macro_export]
macro_rules! package {
    (
        namespace: $namespace:expr
        $(, steps: [$($step:ty),* $(,)?])?
        $(, kernels: [$($kernel:ty),* $(,)?])?
        $(, functions: [$($function:ty),* $(,)?])?
        $(, formats: [$($format:expr),* $(,)?])?
        $(, wants: [$($want:expr),* $(,)?])?
        $(,)?
    ) => {
        #[doc(hidden)]
        pub struct StepwellPackage;

        impl $crate::__private::Package for StepwellPackage {
            const CONTENTS: $crate::__private::Contents = $crate::__private::Contents {
                name: env!("CARGO_PKG_NAME"),
                version: env!("CARGO_PKG_VERSION"),
                namespace: $namespace,
                steps: &[$($(<$step>::STEP),*)?],
                kernels: &[$($(<$kernel>::KERNEL,)*)? $($(<$function>::KERNEL,)*)?],
                functions: &[$($(<$function>::describe),*)?],
                wants: &[$($($want),*)?],
            };
        }

        #[cfg(target_arch = "wasm32")]
        const _: () = {
            type Component = $crate::__private::Exports<StepwellPackage>;
            $crate::bindings::export!(Component with_types_in $crate::bindings);
        };

        $(
            impl $crate::__private::HasFormats for StepwellPackage {
                const FORMATS: &'static [$crate::format::Format] = &[$($format),*];
            }

            #[cfg(target_arch = "wasm32")]
            const _: () = {
                type Component = $crate::__private::Exports<StepwellPackage>;
                $crate::format_bindings::export_formats!(Component with_types_in $crate::format_bindings);
            };
        )?
    };
}

impl Problem {
    /// The step would fail for certain.
    pub fn error(parameter: &str, message: impl ToString) -> Self {
        Self { parameter: Some(parameter.into()), message: message.to_string(), is_error: true }
    }

    pub fn warning(parameter: &str, message: impl ToString) -> Self {
        Self { is_error: false, ..Self::error(parameter, message) }
    }
}

#[derive(Clone, Copy)]
pub struct StepDefinition {
    pub name: &'static str,
    /// Takes the package's namespace.
    pub describe: fn(&str) -> Step,
    pub check: fn(&Map) -> Vec<Problem>,
    pub run: fn(&mut Map) -> Result<Response>,
}

pub struct Contents {
    pub name: &'static str,
    pub version: &'static str,
    pub namespace: &'static str,
    pub steps: &'static [StepDefinition],
    pub kernels: &'static [Definition],
    pub functions: &'static [fn() -> SqlFunction],
    pub wants: &'static [&'static str],
}

pub trait Package: 'static {
    const CONTENTS: Contents;
}

pub fn parameter<T: FromValue>(name: &str, doc: &str, default: Option<serde_json::Value>) -> Parameter {
    Parameter {
        name: name.into(),
        type_name: T::type_name(),
        required: T::REQUIRED && default.is_none(),
        default_json: default.map(|default| default.to_string()),
        doc: doc.into(),
    }
}

pub fn take_argument<T: FromValue>(arguments: &mut Map, name: &str) -> Result<T> {
    let value = arguments.swap_remove(name).unwrap_or_default();
    T::from_value(value).map_err(|error| Error::new(format!("parameter `{name}`: {error}")))
}

/// Words an error of `package` for the host.
pub(crate) fn failure(package: &str) -> impl Fn(Error) -> String {
    move |error| error.with_place(package).to_string()
}

pub struct Exports<P>(PhantomData<P>);

impl<P: Package> Exports<P> {
    fn prepare(name: &str, arguments: values::Value) -> Result<(&'static StepDefinition, Map)> {
        let step = P::CONTENTS.steps.iter().find(|step| step.name == name);
        let step = step.ok_or_else(|| format!("this package has no step `{name}`"))?;
        match wire::decode(arguments)? {
            Value::Map(arguments) => Ok((step, arguments)),
            other => Err(format!("the arguments are {}, not a map", other.kind()).into()),
        }
    }
}

impl<P: Package> Guest for Exports<P> {
    type Kernel = Opened;

    fn describe() -> Description {
        let contents = P::CONTENTS;
        Description {
            name: contents.name.into(),
            version: contents.version.into(),
            steps: contents.steps.iter().map(|step| (step.describe)(contents.namespace)).collect(),
            functions: contents.functions.iter().map(|describe| describe()).collect(),
            wants: crate::frame::strings(contents.wants),
        }
    }

    fn check(step: String, arguments: values::Value) -> Vec<Problem> {
        match Self::prepare(&step, arguments) {
            Ok((step, arguments)) => (step.check)(&arguments),
            Err(error) => vec![Problem { parameter: None, message: error.to_string(), is_error: true }],
        }
    }

    fn run(step: String, arguments: values::Value) -> Result<steps::Response, Stop> {
        let (step, mut arguments) = Self::prepare(&step, arguments)?;
        Ok((step.run)(&mut arguments).map_err(|error| error.with_place(P::CONTENTS.name))?.into())
    }

    fn open_kernel(
        name: String,
        config: Vec<u8>,
        input: Vec<Column>,
        output: Vec<Column>,
    ) -> Result<steps::Kernel, String> {
        let definition = P::CONTENTS.kernels.iter().find(|kernel| kernel.name == name);
        let definition = definition.ok_or_else(|| format!("`{name}` is not among the `kernels` of `package!`"))?;
        let kernel = (definition.open)(&Setup { config, input, output }).map_err(failure(P::CONTENTS.name))?;
        Ok(steps::Kernel::new(Opened::new(kernel, P::CONTENTS.name)))
    }
}
