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
            DataFusionError::Execution(message) | DataFusionError::Plan(message) => {
                Self::new(message.split(DataFusionError::BACK_TRACE_SEP).next().unwrap_or_default())
            }
            DataFusionError::External(cause) => match cause.downcast_ref::<Self>() {
                Some(own) => own.clone(),
                None => Self::new(cause.to_string()),
            },
            DataFusionError::ResourcesExhausted(message) => Self::of(
                Kind::OutOfMemory,
                format!("the job needs more memory than its limit; raise --memory-limit ({message})"),
            ),
            DataFusionError::ArrowError(cause, _) => Self::of_arrow(cause),
            DataFusionError::IoError(cause) => Self::new(cause.to_string()),
            DataFusionError::NotImplemented(message) => Self::not_implemented(message),
            DataFusionError::Internal(message) => Self::bug(message),
            DataFusionError::SchemaError(cause, _) => Self::bug(&cause.to_string()),
            other => Self::new(other.strip_backtrace()),
        }
    }
}

impl Error {
    /// Arrow's own wording starts with the name of its error type, which means nothing to a user.
    fn of_arrow(error: &ArrowError) -> Self {
        match error {
            ArrowError::DivideByZero => Self::new("a number is divided by zero"),
            ArrowError::ArithmeticOverflow(_) => Self::new("the result of a calculation overflows its type"),
            ArrowError::OffsetOverflowError(_) => Self::new("a column holds more than 2 GiB in one batch of rows"),
            ArrowError::IoError(_, cause) => Self::new(cause.to_string()),
            ArrowError::NotYetImplemented(message) => Self::not_implemented(message),
            ArrowError::CastError(message) => Self::new(format!("a value cannot be converted: {message}")),
            ArrowError::ComputeError(message)
            | ArrowError::InvalidArgumentError(message)
            | ArrowError::ParseError(message)
            | ArrowError::SchemaError(message) => Self::new(message),
            other => Self::new(other.to_string()),
        }
    }

    fn not_implemented(detail: &str) -> Self {
        Self::of(Kind::Unsupported, format!("the job needs something that the engine does not support: {detail}"))
    }

    fn bug(detail: &str) -> Self {
        Self::of(Kind::Bug, format!("the engine failed, which is a bug in Stepwell: {detail}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_do_not_name_the_libraries() {
        let message = |error: DataFusionError| Error::from(error.context("in a projection")).to_string();
        let overflow = ArrowError::ArithmeticOverflow("Overflow happened on: 1 + 2".into());
        assert_eq!(message(overflow.into()), "the result of a calculation overflows its type");
        assert_eq!(
            message(DataFusionError::Internal("no such field".into())),
            "the engine failed, which is a bug in Stepwell: no such field"
        );
    }
}
