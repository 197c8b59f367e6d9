//! What Metalus gives a script: `pipelineContext`, `ReflectionUtils` and `PipelineStepResponse`.

use std::cell::RefCell;
use std::rc::Rc;

use stepwell_sdk::context::{self, Level};

use crate::arguments::{Arguments, Entries, members};
use crate::{Object, Result, Value};

pub const RESPONSE_CLASS: &str = "com.acxiom.pipeline.PipelineStepResponse";
pub const DEFAULT_RESPONSE_CLASS: &str = "com.acxiom.pipeline.DefaultPipelineStepResponse";
pub const MESSAGE_CLASS: &str = "com.acxiom.pipeline.PipelineStepMessage";

thread_local! {
    /// What `addStepMessage` was given. It leaves with the step's response.
    static MESSAGES: RefCell<Vec<Value>> = RefCell::default();
}

/// Forgets what an earlier script left, since an instance serves one step after another.
pub fn begin_step() {
    MESSAGES.take();
    crate::session::forget_settings();
    crate::macros::forget_macros();
    crate::streaming::forget_queries();
}

pub fn take_messages() -> Vec<Value> {
    MESSAGES.take()
}

/// Standard output carries the run's result, so what Spark would print goes to the log.
pub fn print(text: &str) {
    context::log(Level::Info, &format!("\n{}", text.trim_end()));
}

fn optional(value: Value) -> Value {
    match value {
        Value::Null | Value::Unit => Value::Option(None),
        Value::Option(_) => value,
        value => Value::some(value),
    }
}

pub fn step_response(primary: Value, named: Value) -> Value {
    Value::record(RESPONSE_CLASS, [("primaryReturn", optional(primary)), ("namedReturns", optional(named))])
}

/// How a `pipelineContext` differs from the step's own. As in Metalus, a change makes a copy and leaves the run alone.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Globals(Rc<[(String, Option<Value>)]>);

impl Globals {
    fn find(&self, name: &str) -> Result<Option<Value>> {
        match self.0.iter().rfind(|(changed, _)| changed == name) {
            Some((_, value)) => Ok(value.clone()),
            None => context::global(name)?.map(Value::from_sdk).transpose(),
        }
    }

    fn get(&self, name: &str) -> Result<Value> {
        Ok(optional(self.find(name)?.unwrap_or_default()))
    }

    fn all(&self) -> Result<Value> {
        let mut names = context::global_names();
        for (name, value) in self.0.iter() {
            names.retain(|other| other != name);
            names.extend(value.as_ref().map(|_| name.clone()));
        }
        let entry = |name: String| Ok((name.as_str().into(), self.find(&name)?.unwrap_or_default()));
        Ok(Value::Map(names.into_iter().map(entry).collect::<Result<_>>()?))
    }

    /// `None` removes a global.
    fn with(&self, changes: impl IntoIterator<Item = (String, Option<Value>)>) -> Object {
        Object::Context(Self(self.0.iter().cloned().chain(changes).collect()))
    }
}

fn pipeline_parameters(pipeline: &str) -> Result<Option<Value>> {
    context::pipeline_parameters()?.get(pipeline).cloned().map(Value::from_sdk).transpose()
}

/// A map's entry, a record's field, or what a getter returns.
fn member(value: &Value, name: &str) -> Result<Option<Value>> {
    Ok(match value.unwrapped() {
        Value::Map(entries) => entries.iter().find(|(key, _)| *key == name.into()).map(|(_, value)| value.clone()),
        Value::Record(record) => record.get(name).cloned(),
        Value::Object(object) if object.has(name) => Some(object.call(name, &[])?),
        _ => None,
    })
}

/// Follows a path such as `a.b[0].c`. What is missing is `None`.
fn extract_field(arguments: &mut Arguments) -> Result<Value> {
    let (mut value, path) = (arguments.take::<Value>()?, arguments.take::<String>()?);
    let unwrap = arguments.optional().unwrap_or(true);
    let _apply_method = arguments.optional::<Value>();
    if path.is_empty() {
        return Ok(value);
    }
    for step in path.split('.') {
        let indexed = step.strip_suffix(']').and_then(|step| step.split_once('['));
        let found = match (member(&value, step)?, indexed) {
            (None, Some((name, index))) => member(&value, name)?
                .and_then(|list| list.unwrapped().items()?.get(index.parse::<usize>().ok()?).cloned()),
            (found, _) => found,
        };
        let Some(found) = found else { return Ok(Value::Option(None)) };
        value = found;
    }
    Ok(match value {
        Value::Option(Some(inner)) if unwrap => (*inner).clone(),
        value => value,
    })
}

members!(pub CONTEXT(this: &Globals, arguments) {
    "sparkSession" => Value::some(Object::Session),
    "sparkConf" => Value::some(Object::Conf),
    "getGlobal" | "getGlobalAs" => this.get(&arguments.take::<String>()?)?,
    "getGlobalString" => {
        let value = this.get(&arguments.take::<String>()?)?;
        if matches!(value.unwrapped(), Value::Str(_)) { value } else { Value::Option(None) }
    },
    "globals" => Value::some(this.all()?),
    "isGlobalLink" => member(&this.get("GlobalLinks")?, &arguments.take::<String>()?)?.is_some(),
    "getParameterByPipelineId" => {
        let parameters = pipeline_parameters(&arguments.take::<String>()?)?.unwrap_or_default();
        Value::option(member(&parameters, &arguments.take::<String>()?)?)
    },
    "addStepMessage" => match arguments.only()? {
        Value::Record(message) if message.class == MESSAGE_CLASS => {
            let entries = message.fields.iter().map(|(name, value)| (name.as_str().into(), value.clone()));
            MESSAGES.with_borrow_mut(|messages| messages.push(Value::Map(entries.collect())))
        }
        _ => return Err(arguments.mismatch()),
    },
    "parameters" => Object::Parameters,
    "credentialProvider" => Value::some(Object::Credentials),
    "setGlobal" => this.with([(arguments.take()?, Some(arguments.take()?))]),
    "setGlobals" => this.with(arguments.take::<Entries<String, Value>>()?.0.into_iter().map(|(name, it)| (name, Some(it)))),
    "removeGlobal" => this.with([(arguments.take()?, None)]),
});

members!(pub PARAMETERS(_: &(), arguments) {
    "getParametersByPipelineId" => {
        let pipeline: String = arguments.take()?;
        Value::option(pipeline_parameters(&pipeline)?.map(|parameters| {
            let fields = [("pipelineId", pipeline.into()), ("parameters", parameters)];
            Value::record("com.acxiom.pipeline.PipelineParameter", fields)
        }))
    },
    "hasPipelineParameters" => pipeline_parameters(&arguments.take::<String>()?)?.is_some(),
});

members!(pub CREDENTIALS(_: &(), arguments) {
    "getNamedCredential" => {
        Value::option(context::credential(&arguments.take::<String>()?)?.map(Value::from_sdk).transpose()?)
    },
});

members!(pub REFLECTION_CLASS(_: &(), arguments) { "extractField" => extract_field(arguments)?, });

members!(pub MESSAGE(_: &(), arguments) {
    "apply" => {
        let fields = ["message", "stepId", "pipelineId", "messageType"].map(|name| Ok((name, arguments.take()?)));
        Value::record(MESSAGE_CLASS, fields.into_iter().collect::<Result<Vec<_>>>()?)
    },
});

members!(pub MESSAGE_TYPE(_: &(), arguments) { "error" | "pause" | "skip" | "warn" | "info" => arguments.member, });

members!(pub RESPONSE(_: &(), arguments) {
    "apply" => step_response(arguments.take()?, arguments.optional().unwrap_or_default()),
});
