//! One step package: its description, and calls into its instances.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use stepwell_flow::{Context, Problem, Response, Stop, Value};

use crate::bindings::steps;
use crate::code::Code;
use crate::description::{self, Description};
use crate::grants::Grants;
use crate::imports::Call;
use crate::instance::Instance;
use crate::{Providers, values};

pub(crate) struct Package {
    pub code: Arc<Code>,
    /// `None` for a bundled package.
    pub path: Option<PathBuf>,
    pub grants: Arc<Grants>,
    description: OnceLock<Result<Description, String>>,
    /// Making an instance costs more than a trivial step does, so they are used again.
    idle: Mutex<Vec<Instance>>,
}

/// What a step's check found.
pub(crate) struct Checked {
    pub problems: Vec<Problem>,
    /// Of the SQL that it looked at: each name, and a message.
    pub unknown_functions: Vec<(String, String)>,
}

impl Package {
    pub fn new(code: Code, path: Option<PathBuf>, grants: Grants) -> Self {
        Self { code: code.into(), path, grants: grants.into(), description: OnceLock::new(), idle: Mutex::default() }
    }

    /// Where the package came from, for a message.
    pub fn origin(&self) -> String {
        self.path
            .as_ref()
            .map_or_else(|| format!("the bundled package {}", self.code.name), |path| path.display().to_string())
    }

    pub fn may_set_global(&self, name: &str) -> bool {
        self.grants.check_setting_global(name).is_ok()
    }

    /// Comes from the cache when it can, so a package that no step uses is never loaded.
    pub fn description(&self) -> Result<&Description, String> {
        let describe = || {
            let entry = format!("{}.{}.json", self.code.hash(), description::FORMAT);
            let json = self.code.runtime.cache.get_or_make(&entry, || {
                self.code.linked()?;
                serde_json::to_vec(&self.with_instance(None, ask_for_description)?).map_err(|error| error.to_string())
            })?;
            let stored: Description = serde_json::from_slice(&json).map_err(|error| error.to_string())?;
            Ok(stored.named(&self.code.name))
        };
        let description = self.description.get_or_init(describe).as_ref();
        description.map_err(|why| format!("cannot load {}: {why}", self.origin()))
    }

    pub fn check(&self, step: &str, arguments: &Value, providers: &Arc<Providers>) -> Result<Checked, String> {
        let session = &providers.session;
        let (problems, sql) = self.with_instance(None, |instance| {
            let arguments = values::lower(instance.state(), arguments)?;
            instance.state().providers_in_check = Some(providers.clone());
            let problems = instance.call(|exports, store| exports.call_check(store, step, &arguments))?;
            Ok((problems, std::mem::take(&mut instance.state().checked_sql)))
        })?;
        let problems =
            problems.into_iter().map(|p| Problem { parameter: p.parameter, message: p.message, is_error: p.is_error });
        let unknown =
            sql.iter().flat_map(|(text, syntax)| session.unknown_functions(&self.grants.caller, text, *syntax));
        Ok(Checked { problems: problems.collect(), unknown_functions: unknown.collect() })
    }

    pub fn run(
        &self,
        step: &str,
        arguments: &Value,
        context: Context,
        providers: &Arc<Providers>,
    ) -> Result<Response, Stop> {
        let call = Call { providers: providers.clone(), grants: self.grants.clone(), context };
        let outcome = self.with_instance(Some(call), |instance| {
            let arguments = values::lower(instance.state(), arguments)?;
            let response = match instance.call(|exports, store| exports.call_run(store, step, &arguments))? {
                Ok(response) => response,
                Err(steps::Stop::Error(why)) => return Ok(Err(Stop::Error(instance.state().http.add_cause(why)))),
                Err(stop) => return Ok(Err(stop.into())),
            };
            let mut lift = |value| {
                values::lift(instance.state(), value)
                    .map_err(|why| format!("package {} returned a bad value: {why}", self.code.name))
            };
            let (primary, named) =
                (response.primary.map(&mut lift).transpose()?, response.named.map(lift).transpose()?);
            named.iter().try_for_each(|named| self.check_named_returns(named))?;
            Ok(Ok(Response { primary, named }))
        });
        outcome.map_err(Stop::Error)?
    }

    fn check_named_returns(&self, named: &Value) -> Result<(), String> {
        let names = named.as_map().ok_or_else(|| format!("the named returns are {}, not a map", named.kind()))?.keys();
        for name in names {
            if let Some(global) = name.strip_prefix("$globals.") {
                self.grants.check_setting_global(global)?;
            }
            // A link is a mapping, which can reach anything in the pipeline.
            if name.starts_with("$globalLink.") || &**name == "$globals.GlobalLinks" {
                self.grants.check_all_globals("set a global link")?;
            }
        }
        Ok(())
    }

    fn with_instance<T>(
        &self,
        call: Option<Call>,
        work: impl FnOnce(&mut Instance) -> Result<T, String>,
    ) -> Result<T, String> {
        let idle = self.idle.lock().pop();
        let mut instance = idle.map_or_else(|| Instance::new(&self.code), Ok)?;
        if let Some(call) = call {
            instance.state().begin_step(call);
        }
        let result = work(&mut instance);
        instance.state().end_call();
        if result.is_ok() && instance.is_worth_keeping() {
            self.idle.lock().push(instance);
        }
        result
    }
}

fn ask_for_description(instance: &mut Instance) -> Result<Description, String> {
    let steps = instance.call(|exports, store| exports.call_describe(store))?;
    if !instance.has_formats() {
        return Ok(Description::new(steps, Vec::new()));
    }
    Ok(Description::new(steps, instance.call_format(|exports, store| exports.call_describe(store).map(Ok))?))
}
