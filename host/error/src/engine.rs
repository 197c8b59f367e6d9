//! Errors to and from DataFusion and Arrow.

use arrow::error::ArrowError;
use datafusion::error::DataFusionError;

use crate::{Error, Kind};

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        DataFusionError::from(error).into()
    }
}

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        Self::from(&error)
    }
}

impl From<&DataFusionError> for Error {
    /// Keeps the cause, without the layers of context that the engine wraps it in.
    fn from(error: &DataFusionError) -> Self {
        match error.find_root() {
            DataFusionError::Execution(message) | DataFusionError::Plan(message) => Self::new(message),
            DataFusionError::External(cause) => match cause.downcast_ref::<Self>() {
                Some(own) => own.clone(),
                None => Self::new(cause.to_string()),
            },
            DataFusionError::ResourcesExhausted(message) => Self::of(
                Kind::OutOfMemory,
                format!("the job needs more memory than its limit; raise --memory-limit ({message})"),
            ),
            other @ DataFusionError::NotImplemented(_) => Self::of(Kind::Unsupported, other.strip_backtrace()),
            other @ DataFusionError::Internal(_) => Self::of(Kind::Bug, other.strip_backtrace()),
            other => Self::new(other.strip_backtrace()),
        }
    }
}
