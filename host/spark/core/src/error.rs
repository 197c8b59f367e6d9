//! The one error type of the Spark layer.

use arrow::error::ArrowError;
use datafusion::error::DataFusionError;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Spark rejects this too.
    #[error("{0}")]
    Invalid(String),
    /// Spark would answer, and Stepwell refuses. Holds the name of the construct.
    #[error("{0} is not supported")]
    Unsupported(String),
    #[error("{}", stepwell_error::Error::from(.0.as_ref()))]
    Engine(Box<DataFusionError>),
}

/// An [`Error::Invalid`] from format arguments.
#[macro_export]
macro_rules! invalid {
    ($($format:tt)*) => { $crate::Error::Invalid(format!($($format)*)) };
}

/// An [`Error::Unsupported`] from format arguments that name the construct.
#[macro_export]
macro_rules! unsupported {
    ($($format:tt)*) => { $crate::Error::Unsupported(format!($($format)*)) };
}

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        Self::Engine(Box::new(error))
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        DataFusionError::from(error).into()
    }
}

impl From<stepwell_java::Error> for Error {
    fn from(error: stepwell_java::Error) -> Self {
        match error {
            stepwell_java::Error::Invalid(message) => Self::Invalid(message),
            stepwell_java::Error::Unsupported(construct) => Self::Unsupported(construct),
        }
    }
}

impl From<std::fmt::Error> for Error {
    fn from(error: std::fmt::Error) -> Self {
        Self::Invalid(error.to_string())
    }
}

impl From<Error> for stepwell_error::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid(message) => Self::new(message),
            Error::Unsupported(_) => Self::of(stepwell_error::Kind::Unsupported, error.to_string()),
            Error::Engine(error) => (*error).into(),
        }
    }
}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        match error {
            Error::Engine(error) => *error,
            other => Self::Execution(other.to_string()),
        }
    }
}
