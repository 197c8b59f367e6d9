//! The one error of this crate: a message for the user.

use std::fmt;

use arrow::error::ArrowError;
use datafusion::error::DataFusionError;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Returns an error with a formatted message.
macro_rules! bail {
    ($($message:tt)*) => {
        return Err($crate::Error::new(format!($($message)*)))
    };
}
pub(crate) use bail;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error(String);

impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

impl From<String> for Error {
    fn from(message: String) -> Self {
        Self(message)
    }
}

macro_rules! from_message {
    ($($source:ty),*) => {$(
        impl From<$source> for Error {
            fn from(error: $source) -> Self {
                Self(error.to_string())
            }
        }
    )*};
}

from_message!(bson::error::Error, stepwell_files::Error, stepwell_spark::Error, stepwell_spark_core::Error);

impl From<Error> for String {
    fn from(error: Error) -> Self {
        error.0
    }
}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::Execution(error.0)
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        DataFusionError::from(error).into()
    }
}

impl From<DataFusionError> for Error {
    /// Keeps the cause, without the layers of context that the engine wraps it in.
    fn from(error: DataFusionError) -> Self {
        Self(match error.find_root() {
            DataFusionError::Execution(message) | DataFusionError::Plan(message) => message.clone(),
            DataFusionError::External(cause) => cause.to_string(),
            DataFusionError::ResourcesExhausted(message) => {
                format!("the job needs more memory than its limit; raise --memory-limit ({message})")
            }
            other => other.strip_backtrace(),
        })
    }
}
