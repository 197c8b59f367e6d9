//! What the command line adds to an application.

use std::sync::Arc;

use crate::mapping::{Mapper, Template};
use crate::model::Execution;
use crate::scope::{LINKS, Scope};
use crate::{Application, Credentials, Diagnostic, Map, Place, Value};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// Each `--NAME VALUE`. All become globals; `root-executions` and `maxRetryAttempts` also steer the run.
    pub arguments: Map,
    pub credentials: Credentials,
    /// The folder of the application's file, for `!stepwellAppDir`.
    pub application_folder: Option<String>,
    /// For tests: globals that win over the application's own, which `arguments` do not.
    pub overrides: Map,
    /// For tests: the steps of these names do not run, and have these results. See [`Place::is_named`].
    pub results: Map,
}

impl Settings {
    /// Adds an argument as Metalus does: `true` and `false` are booleans, and all else is text.
    pub fn set_argument(&mut self, name: &str, text: &str) {
        self.arguments.insert(name.into(), text.parse().map_or_else(|_| text.into(), Value::Bool));
    }

    /// The result that stands in for the step at `place`. The fullest name wins.
    pub(crate) fn result_for(&self, place: &Place) -> Option<&Value> {
        let named = self.results.iter().filter(|(name, _)| place.is_named(name));
        named.max_by_key(|(name, _)| name.len()).map(|(_, result)| result)
    }

    fn text(&self, name: &str) -> Option<String> {
        self.arguments.get(name).map(Value::to_string)
    }

    /// Whether `--NAME true` was given.
    pub fn is_on(&self, name: &str) -> bool {
        self.text(name).is_some_and(|flag| flag.eq_ignore_ascii_case("true"))
    }

    fn roots(&self) -> Vec<String> {
        let listed = self.text("root-executions").unwrap_or_default();
        listed.split(',').map(str::trim).filter(|id| !id.is_empty()).map(String::from).collect()
    }

    /// How many times in all the application may run.
    pub(super) fn attempts(&self) -> Result<u32, String> {
        let Some(text) = self.text("maxRetryAttempts") else { return Ok(1) };
        let attempts: i32 =
            text.parse().map_err(|_| format!("--maxRetryAttempts must be a whole number, not `{text}`"))?;
        Ok(attempts.max(1).unsigned_abs())
    }
}

impl Application {
    /// Those of the settings, and those that the application's globals define.
    pub fn credentials(&self, settings: &Settings) -> Arc<Credentials> {
        self.base_scope(settings).credentials
    }

    /// Every credential's text that must not show in a log or a report, longest first.
    pub fn secrets(&self, settings: &Settings) -> Vec<String> {
        self.base_scope(settings).credentials.secrets()
    }

    /// Each text in the globals, the pipeline parameters and the steps' own parameters, at any depth, after the name that it stands under.
    pub fn named_texts(&self, settings: &Settings) -> Vec<(String, String)> {
        let (base, mut found) = (self.base_scope(settings), Vec::new());
        let with_their_own = self.executions.iter().filter(|it| it.globals.is_some() || it.parameters.is_some());
        for execution in with_their_own.map(Some).chain([None]) {
            let Ok(scope) = self.initial_scope(&base, execution) else { continue };
            let globals = scope.globals.iter().filter(|(name, _)| &***name != LINKS);
            globals.chain(scope.parameters.iter()).for_each(|(name, value)| collect_texts(name, value, &mut found));
        }
        for parameter in self.own_pipelines().flat_map(|it| &it.steps).flat_map(|step| &step.parameters) {
            collect_texts(&parameter.name.text, &parameter.template.known_part(&Scope::default()), &mut found);
        }
        found
    }

    pub(crate) fn base_scope(&self, settings: &Settings) -> Scope {
        let constants = self.globals.iter().filter_map(|(name, template)| match template {
            Template::Constant(value) => Some((name.clone(), value.clone())),
            _ => None,
        });
        let mut credentials = settings.credentials.clone();
        credentials.add_parameters(&constants.chain(settings.arguments.clone()).collect());
        Scope {
            globals: Arc::new(settings.arguments.clone()),
            parameters: Arc::new(self.parameters.clone()),
            library: self.library.clone(),
            credentials: Arc::new(credentials),
            overrides: Arc::new(settings.overrides.clone()),
            application_folder: settings.application_folder.clone().map(Value::from),
        }
    }

    /// What an execution starts with, before its parents' results. Globals in the JSON beat the command line's.
    pub(crate) fn initial_scope(&self, base: &Scope, execution: Option<&Execution>) -> Result<Scope, String> {
        let place = Place::default();
        let mapper = Mapper::new(base, &place, None);
        let over_arguments = |globals: &[(Arc<str>, Template)]| {
            let values = globals.iter().map(|(name, template)| {
                Ok((name.clone(), mapper.template(template).map_err(|message| format!("global `{name}`: {message}"))?))
            });
            Map::clone(&base.globals).into_iter().map(Ok).chain(values).collect::<Result<Map, String>>()
        };
        let mut globals: Map =
            match execution.and_then(|execution| Some((execution.globals.as_ref()?, execution.merge_globals))) {
                Some((own, true)) => over_arguments(&self.globals)?.into_iter().chain(over_arguments(own)?).collect(),
                Some((own, false)) => over_arguments(own)?,
                None => over_arguments(&self.globals)?,
            };
        globals.extend(Map::clone(&base.overrides));
        let parameters = execution
            .and_then(|execution| execution.parameters.clone())
            .map_or_else(|| base.parameters.clone(), Arc::new);
        Ok(Scope { globals: Arc::new(globals), parameters, ..base.clone() })
    }

    /// The roots, and each execution whose parents are all among these, parents first.
    pub(crate) fn active_executions(&self, settings: &Settings) -> Vec<usize> {
        let roots = settings.roots();
        let mut is_active = vec![false; self.executions.len()];
        for &position in &self.order {
            let execution = &self.executions[position];
            is_active[position] = roots.iter().any(|root| **root == *execution.id.text)
                || (roots.is_empty() || !execution.parents.is_empty())
                    && execution.parents.iter().all(|parent| is_active[*parent]);
        }
        self.order.iter().copied().filter(|position| is_active[*position]).collect()
    }

    /// What is wrong with the application as a whole, or with the way it is called.
    pub(crate) fn check_call(&self, settings: &Settings) -> Vec<Diagnostic> {
        let mut findings = self.findings.clone();
        for name in self.required.iter().filter(|name| !settings.arguments.contains_key(&name.text)) {
            let problem = Diagnostic::error(format!("the required parameter `{name}` is missing"));
            findings.push(problem.at(&name.at).help(format!("pass it with --{name} VALUE")));
        }
        let ids = || self.executions.iter().map(|execution| &*execution.id.text);
        for root in settings.roots().iter().filter(|root| !ids().any(|id| id == *root)) {
            findings.push(
                Diagnostic::error(format!("--root-executions names the unknown execution `{root}`"))
                    .suggest(root, ids()),
            );
        }
        findings.extend(settings.attempts().err().map(Diagnostic::error));
        if let Some(class) =
            settings.text("credential-provider").filter(|class| !class.ends_with(".DefaultCredentialProvider"))
        {
            let warning = Diagnostic::warning(format!("the credential provider `{class}` needs a JVM and is ignored"));
            findings
                .push(warning.help("credentials come from STEPWELL_CREDENTIAL_NAME variables or a credentials file"));
        }
        findings
    }
}

/// A list's own texts have no name.
fn collect_texts(name: &str, value: &Value, found: &mut Vec<(String, String)>) {
    match value.present() {
        Some(Value::Text(text)) if !name.is_empty() => found.push((name.into(), text.to_string())),
        Some(Value::List(items)) => items.iter().for_each(|item| collect_texts("", item, found)),
        other => {
            let entries = other.and_then(Value::as_map).into_iter().flatten();
            entries.for_each(|(name, value)| collect_texts(name, value, found));
        }
    }
}
