//! The packages, as the flow sees them.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use parking_lot::Mutex;
use stepwell_flow::{Context, Place, Problem, Response, StepInfo, Steps, Stop, Value};
use stepwell_frames::{Frame, ScalarFunction, Session};

use crate::package::{Checked, Package};
use crate::permit::Permit;
use crate::{Kernels, Packages};

/// What running steps work on.
pub struct Providers {
    pub session: Session,
    pub runtime: tokio::runtime::Handle,
    /// The provider that `session` was made with.
    pub kernels: Arc<Kernels>,
    pub frame_observer: Arc<dyn FrameObserver>,
    /// Steps run, but nothing is written, renamed or deleted.
    pub is_rehearsal: bool,
}

/// Hears what steps do with frames.
pub trait FrameObserver: Send + Sync {
    /// The count of rows that the step at `place` has written, counted or pulled.
    fn rows(&self, place: &Place) -> Arc<AtomicU64>;

    /// The step at `place` is about to write `frame`, or would be if this were no rehearsal. An error fails the step.
    fn writing(&self, _place: &Place, _frame: &Frame) -> stepwell_frames::Result<()> {
        Ok(())
    }
}

pub struct Host {
    packages: Packages,
    providers: Arc<Providers>,
    /// The checked arguments, in lower case, that may be scripts which register functions.
    registering: Mutex<Vec<String>>,
}

impl Host {
    /// Also makes the plugins' SQL functions callable from every query.
    pub fn new(packages: Packages, providers: Providers) -> Result<Self, String> {
        let mut owners = HashMap::new();
        for plugin in &packages.plugins {
            for function in &plugin.description()?.functions {
                let (name, origin) = (&function.name, plugin.origin());
                if let Some(other) = owners.insert(name.to_lowercase(), origin.clone()) {
                    return Err(format!("both {other} and {origin} hold the SQL function {name}; remove one"));
                }
                let (kernel, config) = (function.kernel.clone(), function.config.clone());
                let permit = Permit::new(&plugin.grants.caller.access, providers.is_rehearsal);
                let kernel = providers.kernels.reference(&plugin.code, kernel, config, function.encoding, &permit)?;
                let scalar = ScalarFunction {
                    kernel,
                    parameters: function.parameters.clone(),
                    returns: function.returns.clone(),
                };
                providers
                    .session
                    .register_function(name, scalar)
                    .map_err(|why| format!("cannot load {origin}: {why}"))?;
            }
        }
        Ok(Self { packages, providers: providers.into(), registering: Mutex::default() })
    }

    /// Only warnings, since a step may register a function before the query runs. One that an earlier script seems
    /// to register gets none.
    fn function_warnings(&self, unknown: Vec<(String, String)>, arguments: &Value) -> Vec<Problem> {
        let arguments = arguments.as_map().into_iter().flatten();
        let texts: Vec<_> = arguments.map(|(name, value)| (name, value.to_string().to_lowercase())).collect();
        let mut registering = self.registering.lock();
        registering.extend(texts.iter().map(|(_, text)| text).filter(|text| text.contains("register(")).cloned());
        let mut warnings = Vec::new();
        for (function, message) in unknown {
            if !registering.iter().any(|script| script.contains(&function)) {
                let holder = texts.iter().find(|(_, text)| text.contains(&function));
                warnings.push(Problem {
                    parameter: holder.map(|(name, _)| name.to_string()),
                    message,
                    is_error: false,
                });
            }
        }
        warnings
    }

    fn package_of(&self, step: &StepInfo) -> Result<&Package, String> {
        self.packages.named(&step.package).ok_or_else(|| format!("there is no package {}", step.package))
    }
}

impl Steps for Host {
    fn resolve(&self, name: &str, namespaces: &[String]) -> Result<Option<Arc<StepInfo>>, String> {
        self.packages.resolve(name, namespaces)
    }

    fn names(&self) -> Vec<String> {
        let descriptions = self.packages.descriptions().unwrap_or_default();
        descriptions.iter().flat_map(|description| &description.steps).map(|step| step.name.clone()).collect()
    }

    fn check(&self, step: &StepInfo, arguments: &Value) -> Vec<Problem> {
        match self.package_of(step).and_then(|package| package.check(&step.name, arguments, &self.providers)) {
            Ok(Checked { mut problems, unknown_functions }) => {
                problems.extend(self.function_warnings(unknown_functions, arguments));
                problems
            }
            Err(why) => {
                let message = format!("{} cannot be checked: {why}", step.name);
                vec![Problem { parameter: None, message, is_error: true }]
            }
        }
    }

    fn lets_a_plugin_set(&self, global: &str) -> bool {
        self.packages.plugins.iter().any(|plugin| plugin.may_set_global(global))
    }

    fn run(&self, step: &StepInfo, arguments: Value, context: Context) -> Result<Response, Stop> {
        self.package_of(step).map_err(Stop::Error)?.run(&step.name, &arguments, context, &self.providers)
    }
}
