//! FlowUtilsSteps, ExceptionSteps, LoggingSteps and CredentialSteps, which steer a pipeline or talk to its run.

use stepwell_sdk::context::{self, Level};
use stepwell_sdk::{Error, FromValue, Response, Result, Value, step};

/// Tells whether a mapping has no value. Empty text and empty lists are values.
#[step("FlowUtilsSteps.isEmpty", branch)]
pub fn is_empty(
    /// The value.
    value: Option<Value>,
) -> Result<bool> {
    Ok(value.is_none())
}

/// Counts the rounds of a loop in a global, and gives `retry` until they reach the limit, then `stop`.
#[step("FlowUtilsSteps.simpleRetry", branch, returns = "String")]
pub fn simple_retry(
    /// The global that holds the count.
    counter_name: String,
    /// How many times to give `retry`.
    max_retries: i32,
) -> Result<Response> {
    let count = context::global(&counter_name)?.map_or(Ok(0), i32::from_value);
    let count = count.map_err(|error| format!("the counter `{counter_name}`: {error}"))?;
    let (decision, count) = if count < max_retries { ("retry", count + 1) } else { ("stop", count) };
    Ok(Response::new(decision).with_global(&counter_name, count))
}

/// Fails the pipeline.
#[step("ExceptionSteps.throwPipelineException")]
pub fn throw_pipeline_exception(
    /// The error's message.
    message: String,
    /// An earlier error, such as `@LastStepId` in a handler. Its message is logged.
    cause: Option<Value>,
    /// The step to blame, which is logged with the cause.
    step_id_override: Option<String>,
) -> Result<()> {
    let cause = cause.as_ref().and_then(|cause| String::from_value(cause.get("message")?.clone()).ok());
    let parts: Vec<_> = step_id_override.map(|id| format!("step `{id}`")).into_iter().chain(cause).collect();
    if !parts.is_empty() {
        context::log(Level::Warn, &format!("caused by {}", parts.join(": ")));
    }
    Err(Error::Failure(message))
}

/// Skips the rest of the execution. Its children still run.
#[step("ExceptionSteps.throwSkipExecutionException")]
pub fn throw_skip_exception(
    /// The reason, for the log.
    message: String,
) -> Result<()> {
    Err(Error::Skip(message))
}

/// Writes a line to the log.
#[step("LoggingSteps.logMessage")]
pub fn log_message(
    /// The line.
    message: String,
    /// `TRACE`, `DEBUG`, `INFO`, `WARN`, `ERROR` or `FATAL`. Anything else is `INFO`.
    level: String,
) -> Result<()> {
    let level = match level.to_uppercase().as_str() {
        "TRACE" => Level::Trace,
        "DEBUG" => Level::Debug,
        "WARN" => Level::Warn,
        "ERROR" | "FATAL" | "OFF" => Level::Error,
        _ => Level::Info,
    };
    context::log(level, &message);
    Ok(())
}

/// Gives a credential, as `%name` does, or nothing if there is none of that name.
#[step("CredentialSteps.getCredential", returns = "Credential")]
pub fn get_credential(
    /// The credential's name.
    credential_name: String,
) -> Result<Option<Value>> {
    context::credential(&credential_name)
}
