//! The credentials that `%name` reads.

use std::collections::HashMap;
use std::fmt;
use std::path::Path;

use crate::load::parse_json;
use crate::{Diagnostic, Map, Source, Value, aws};

const VARIABLE_PREFIX: &str = "STEPWELL_CREDENTIAL_";
const SINGLE_VALUE_CLASS: &str = "com.acxiom.pipeline.DefaultCredential";
const USER_CLASS: &str = "com.acxiom.pipeline.UserNameCredential";
/// Fields that say whose a credential is, and so need not be hidden.
const PUBLIC_FIELDS: [&str; 9] =
    ["name", "username", "user", "region", "endpoint", "host", "keyFile", "awsRole", "awsAccountId"];

/// Named secrets. Each is either one text, read as `%name.value`, or an object such as
/// `{"username": "etl", "password": "..."}`. Names ignore letter case, and any punctuation matches `_`.
#[derive(Clone, Default)]
pub struct Credentials(HashMap<String, Map>);

impl Credentials {
    /// Takes each `STEPWELL_CREDENTIAL_NAME` of the process's environment.
    pub fn from_environment() -> Self {
        let variables = std::env::vars_os();
        Self::from_variables(
            variables.filter_map(|(name, text)| Some((name.into_string().ok()?, text.into_string().ok()?))),
        )
    }

    pub fn from_variables(variables: impl IntoIterator<Item = (String, String)>) -> Self {
        let mut credentials = Self::default();
        for (variable, text) in variables {
            if let Some(name) = variable.strip_prefix(VARIABLE_PREFIX) {
                let parsed = parse_json(&Source::from_text(&variable, &text).into()).map(|node| node.to_value());
                credentials.insert(name, &parsed.ok().filter(|value| value.as_map().is_some()).unwrap_or(text.into()));
            }
        }
        credentials
    }

    /// Adds those of a JSON file that maps names to credentials. An error never quotes the file.
    pub fn add_file(&mut self, path: &Path) -> Result<(), Diagnostic> {
        let without_quote = |mut problem: Diagnostic| {
            if let Some((line, column)) = problem.location.take().map(|location| location.line_and_column()) {
                problem.message = format!("{}:{line}:{column}: {}", path.display(), problem.message);
            }
            problem
        };
        let file = parse_json(&Source::read(path)?.into()).map_err(without_quote)?.to_value();
        let entries = file.as_map().ok_or_else(|| {
            Diagnostic::error(format!("{} must hold an object that maps names to credentials", path.display()))
        })?;
        entries.iter().for_each(|(name, credential)| self.insert(name, credential));
        Ok(())
    }

    /// Adds those that Metalus's own provider builds from parameters such as `credential-classes`.
    pub(crate) fn add_parameters(&mut self, parameters: &Map) {
        let text = |name: &str| parameters.get(name).and_then(Value::present).map(Value::to_string);
        let classes = [text("credential-classes"), text("credential-parsers")].map(Option::unwrap_or_default).join(",");
        let fields = |names: &[(&str, &str)]| {
            Value::map(names.iter().filter_map(|(field, parameter)| Some((*field, text(parameter)?.into()))))
        };
        if let (true, Some(name)) = (classes.contains(SINGLE_VALUE_CLASS), text("credentialName")) {
            self.insert(&name, &fields(&[("value", "credentialValue")]));
        }
        if let (true, Some(name)) = (classes.contains(USER_CLASS), text("username")) {
            self.insert(&name, &fields(&[("username", "username"), ("password", "password")]));
        }
        if let (true, Some(name)) = (classes.contains(aws::JSON_CLASS), text("credentialName")) {
            self.insert_if_any(&name, aws::fields_of_json(parameters));
        }
        if classes.contains(aws::PACKAGE) {
            for (_, name, prefix) in aws::CLASSES {
                let fields = aws::fields(parameters, prefix);
                // `role` and `accountId` alone are common names for other things.
                self.insert_if_any(name, if fields.contains_key("awsAccessKey") { fields } else { Map::new() });
            }
        }
    }

    fn insert_if_any(&mut self, name: &str, fields: Map) {
        if !fields.is_empty() {
            self.0.insert(key(name), fields);
        }
    }

    fn insert(&mut self, name: &str, credential: &Value) {
        let fields = credential.as_map().cloned().unwrap_or_else(|| Map::from([("value".into(), credential.clone())]));
        self.0.insert(key(name), fields);
    }

    pub fn get(&self, name: &str) -> Option<Value> {
        let fields = self.0.get(&key(name))?;
        let class = if fields.contains_key("password") { USER_CLASS } else { SINGLE_VALUE_CLASS };
        let for_aws = if fields.contains_key("accessKeyId") { aws::fields(fields, "") } else { Map::new() };
        Some(Value::object(class, [("name".into(), name.into())].into_iter().chain(for_aws).chain(fields.clone())))
    }

    /// Those that `names` mean, or all, as a map that [`Self::from_value`] reads in another process.
    pub fn to_value(&self, names: Option<&[String]>) -> Value {
        let is_wanted = |stored: &str| names.is_none_or(|names| names.iter().any(|name| key(name) == stored));
        let wanted = self.0.iter().filter(|(stored, _)| is_wanted(stored));
        Value::map(wanted.map(|(stored, fields)| (stored.as_str(), Value::from(fields.clone()))))
    }

    pub fn from_value(value: &Value) -> Self {
        let mut credentials = Self::default();
        value.as_map().into_iter().flatten().for_each(|(name, credential)| credentials.insert(name, credential));
        credentials
    }

    /// Every text that must not show in a log or a report, longest first.
    pub fn secrets(&self) -> Vec<String> {
        let mut secrets = Vec::new();
        self.0.values().for_each(|fields| collect_fields(fields, &mut secrets));
        secrets.retain(|secret| !secret.is_empty());
        secrets.sort_by(|a, b| b.len().cmp(&a.len()).then_with(|| a.cmp(b)));
        secrets.dedup();
        secrets
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_set().entries(self.0.keys()).finish()
    }
}

/// The secret of a credential that is one text, for places that want text.
pub(crate) fn single_value(value: &Value) -> Option<&Value> {
    match value {
        Value::Object(object) if &*object.class == SINGLE_VALUE_CLASS => object.fields.get("value"),
        _ => None,
    }
}

/// The variable that would define a credential.
pub(crate) fn variable_name(name: &str) -> String {
    format!("{VARIABLE_PREFIX}{}", key(name))
}

fn key(name: &str) -> String {
    name.to_uppercase().replace(|c: char| !c.is_alphanumeric(), "_")
}

fn collect_fields(fields: &Map, secrets: &mut Vec<String>) {
    let hidden = fields.iter().filter(|(name, _)| !PUBLIC_FIELDS.contains(&&***name));
    hidden.for_each(|(_, value)| collect(value, secrets));
}

fn collect(value: &Value, secrets: &mut Vec<String>) {
    match value {
        Value::Map(fields) => collect_fields(fields, secrets),
        Value::List(items) => items.iter().for_each(|item| collect(item, secrets)),
        Value::Null | Value::Bool(_) => {}
        other => secrets.push(other.to_string()),
    }
}
