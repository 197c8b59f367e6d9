//! The running pipeline, as far as the operator granted it. In a kernel only [`log`] works, and in a
//! format also [`credential`], [`secret`] and [`setting`].

use crate::host::context;
pub use crate::host::context::{Level, global_names, log, setting};
use crate::{Error, Result, Value, wire};

#[track_caller]
pub fn global(name: &str) -> Result<Option<Value>> {
    context::global(name)?.map(wire::decode).transpose()
}

/// Pipeline id to its parameters and its steps' responses.
#[track_caller]
pub fn pipeline_parameters() -> Result<Value> {
    wire::decode(context::pipeline_parameters()?)
}

#[track_caller]
pub fn credential(name: &str) -> Result<Option<Value>> {
    context::credential(name)?.map(wire::decode).transpose()
}

/// The text of a credential that must exist: its `value` or, for one with a user, its `password`.
#[track_caller]
pub fn secret(name: &str) -> Result<String> {
    let Some(credential) = credential(name)? else {
        return Err(Error::new(format!(
            "there is no credential `{name}`; give it in a STEPWELL_CREDENTIAL_ variable or with --credentials-file"
        )));
    };
    match credential.get("value").or(credential.get("password")) {
        Some(Value::Text(text)) => Ok(text.clone()),
        Some(other) => Ok(other.to_json()?.to_string()),
        None => Err(Error::new(format!("the credential `{name}` has neither a `value` nor a `password`"))),
    }
}
