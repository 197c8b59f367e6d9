use crate::bindings::exports::stepwell::plugin::steps;
use crate::{Map, Value, wire};

/// What a step returns when it has more to say than one value.
#[derive(Clone, Debug, Default)]
pub struct Response {
    /// `@step` in a mapping.
    pub primary: Option<Value>,
    /// `#step.name` in a mapping.
    pub named: Option<Map>,
}

impl Response {
    pub fn new(primary: impl Into<Value>) -> Self {
        Self { primary: Some(primary.into()), named: None }
    }

    pub fn with_named(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.named.get_or_insert_default().insert(name.into(), value.into());
        self
    }

    /// Sets a global for the steps that follow.
    pub fn with_global(self, name: &str, value: impl Into<Value>) -> Self {
        self.with_named(&format!("$globals.{name}"), value)
    }

    /// Records a figure in the run's report.
    pub fn with_metric(self, name: &str, value: impl Into<Value>) -> Self {
        self.with_named(&format!("$metrics.{name}"), value)
    }
}

/// A type that a step can return.
pub trait IntoResponse {
    fn into_response(self) -> Response;
}

impl IntoResponse for Response {
    fn into_response(self) -> Response {
        self
    }
}

impl IntoResponse for () {
    fn into_response(self) -> Response {
        Response::default()
    }
}

impl<T: Into<Value>> IntoResponse for T {
    fn into_response(self) -> Response {
        Response { primary: Some(self.into()).filter(|value| !matches!(value, Value::Null)), named: None }
    }
}

impl From<Response> for steps::Response {
    fn from(response: Response) -> Self {
        Self {
            primary: response.primary.as_ref().map(wire::encode),
            named: response.named.map(|named| wire::encode(&Value::Map(named))),
        }
    }
}
