//! Finds a step's function and fits its arguments to that function's parameters.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use crate::credentials::{single_value, variable_name};
use crate::diagnostic::nearest;
use crate::mapping::{Alternative, Mapper, Parameter, ParameterType, Template};
use crate::model::{Name, Step};
use crate::{Diagnostic, Map, ParameterInfo, StepInfo, Steps, Value};

/// Metalus's steps that have no counterpart here, by object.
const UNSUPPORTED: &[&str] = &["BigQuerySteps", "GCSSteps", "KinesisSteps", "PubSubSteps"];

type FunctionAndPackage = (Arc<str>, Option<String>);
type Resolved = Result<Arc<StepInfo>, Diagnostic>;

/// Looks each function up once.
pub(crate) struct Catalog<'a> {
    pub steps: &'a dyn Steps,
    step_packages: &'a [String],
    known: RwLock<HashMap<FunctionAndPackage, Resolved>>,
}

impl<'a> Catalog<'a> {
    pub fn new(steps: &'a dyn Steps, step_packages: &'a [String]) -> Self {
        Self { steps, step_packages, known: RwLock::default() }
    }

    pub fn resolve(&self, step: &Step, function: &Name) -> Resolved {
        let key = (function.text.clone(), step.package.clone());
        let known = self.known.read().unwrap_or_else(PoisonError::into_inner).get(&key).cloned();
        let resolved = known.unwrap_or_else(|| {
            let resolved = self.search(&function.text, step.package.as_ref());
            self.known.write().unwrap_or_else(PoisonError::into_inner).insert(key, resolved.clone());
            resolved
        });
        resolved.map_err(|problem| problem.at(&function.at))
    }

    fn search(&self, name: &str, package: Option<&String>) -> Resolved {
        let namespaces = package.map_or(self.step_packages, std::slice::from_ref);
        if let Some(found) = self.steps.resolve(name, namespaces).map_err(Diagnostic::error)? {
            return Ok(found);
        }
        if is_unsupported(name) {
            let problem = Diagnostic::error(format!("the Metalus step `{name}` is not supported"));
            return Err(problem.help("`stepwell steps` lists those that are, and a plugin can add it"));
        }
        let problem = Diagnostic::error(format!("unknown step `{name}`"));
        Err(match (self.steps.resolve(name, &[]), package) {
            (Ok(Some(found)), Some(package)) => {
                problem.help(format!("it is in `{}`, but `engineMeta.pkg` is `{package}`", found.namespace))
            }
            (Ok(Some(found)), None) => problem.help(format!("add `{}` to `stepPackages`", found.namespace)),
            _ => {
                let names = self.steps.names();
                let function = name.rsplit('.').next();
                let moved = || names.iter().find(|other| other.rsplit('.').next() == function).cloned();
                problem.help(match nearest(name, &names).or_else(moved) {
                    Some(meant) => format!("did you mean `{meant}`?"),
                    None => "`stepwell steps` lists the steps; plugins are found in --plugins and in plugins/ beside the application".into(),
                })
            }
        })
    }
}

pub(crate) fn is_unsupported(name: &str) -> bool {
    name.split_once('.').is_some_and(|(object, _)| UNSUPPORTED.contains(&object))
}

/// As in Metalus, arguments that the function does not take are dropped.
pub(crate) fn bind(step: &Step, function: &StepInfo, mapper: &Mapper<'_>) -> Result<Value, String> {
    let mut arguments = Map::with_capacity(function.parameters.len());
    for declared in &function.parameters {
        let given = step.parameter(&declared.name);
        let value =
            given.map(|given| Ok::<_, String>(mapper.parameter(given)?.map(|value| fit(value, given, declared))));
        let value = match (value.transpose()?.flatten(), &declared.default_json) {
            (Some(value), _) => value,
            (None, Some(json)) => {
                Value::from_wire(json, &[]).map_err(|error| format!("the default of `{}`: {error}", declared.name))?
            }
            (None, None) if needs_value(declared) => return Err(missing(function, declared, given)),
            (None, None) if declared.required => Value::Option(None),
            (None, None) => continue,
        };
        arguments.insert(given.map_or_else(|| declared.name.as_str().into(), |given| given.name.text.clone()), value);
    }
    Ok(arguments.into())
}

/// A parameter of type `Any` takes `None` as a value like any other.
pub(crate) fn needs_value(declared: &ParameterInfo) -> bool {
    declared.required && declared.default_json.is_none() && declared.type_name != "Any"
}

pub(crate) fn fit(value: Value, given: &Parameter, declared: &ParameterInfo) -> Value {
    let type_name = declared.type_name.as_str();
    let type_name = type_name.strip_prefix("Option[").and_then(|inner| inner.strip_suffix(']')).unwrap_or(type_name);
    let is_list = ["List", "Seq", "Array"].contains(&type_name.split('[').next().unwrap_or_default());
    let value = match value {
        Value::Set(items) if is_list => Value::List(items),
        Value::List(_) if is_list => value,
        one if is_list => Value::List([one].into()),
        Value::Object(_) if type_name == "String" => single_value(&value).cloned().unwrap_or(value),
        Value::List(_) | Value::Map(_) | Value::Tuple(_)
            if given.kind == ParameterType::String && matches!(type_name, "String" | "Any") =>
        {
            value.to_string().into()
        }
        other => other,
    };
    if type_name.contains("Any") || type_name.contains("Option[") { value } else { value.without_options() }
}

pub(crate) fn missing(function: &StepInfo, declared: &ParameterInfo, given: Option<&Parameter>) -> String {
    let needs = format!("{} needs the parameter `{}`", function.name, declared.name);
    let (Some(Template::Mapped(mapping, _)), Some(written)) =
        (given.map(|p| &p.template), given.and_then(|p| p.target.as_ref()))
    else {
        return needs;
    };
    let hint = match &mapping.alternatives[..] {
        [Alternative::Reference(only)] if only.sigil == '!' && !only.path.contains(['.', '[']) => {
            format!("; pass it with --{} VALUE", only.path)
        }
        [Alternative::Reference(only)] if only.sigil == '%' => {
            format!("; is {} set?", variable_name(only.path.split('.').next().unwrap_or_default()))
        }
        _ => String::new(),
    };
    format!("{needs}, but `{written}` has no value{hint}")
}
