//! Failures, each named after the exception that Spark would throw, so that scripts can catch them.

use std::fmt;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    /// The exception's full class name. `None` is a refusal: the call would not compile, or is not
    /// covered here. A script must not be able to catch one, or it would go on to another answer.
    pub exception: Option<&'static str>,
    pub message: String,
}

impl Error {
    pub fn refused(message: impl Into<String>) -> Self {
        Self { exception: None, message: message.into() }
    }

    pub fn thrown(exception: &'static str, message: impl Into<String>) -> Self {
        Self { exception: Some(exception), message: message.into() }
    }

    pub fn analysis(message: impl Into<String>) -> Self {
        Self::thrown("org.apache.spark.sql.AnalysisException", message)
    }

    /// A failure while rows are computed.
    pub fn in_job(error: stepwell_sdk::Error) -> Self {
        let error = Self::from(error);
        Self { exception: error.exception.and(Some("org.apache.spark.SparkException")), ..error }
    }

    pub fn illegal_argument(message: impl Into<String>) -> Self {
        Self::thrown("java.lang.IllegalArgumentException", message)
    }

    pub(crate) fn no_such_element(message: impl Into<String>) -> Self {
        Self::thrown("java.util.NoSuchElementException", message)
    }

    pub(crate) fn class_cast(message: impl Into<String>) -> Self {
        Self::thrown("java.lang.ClassCastException", message)
    }

    pub(crate) fn out_of_bounds(index: i64, length: usize) -> Self {
        let message = format!("Index {index} out of bounds for length {length}");
        Self::thrown("java.lang.ArrayIndexOutOfBoundsException", message)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<String> for Error {
    fn from(from_host: String) -> Self {
        stepwell_sdk::Error::from(from_host).into()
    }
}

/// The host reports what Spark's analyser would.
impl From<stepwell_sdk::Error> for Error {
    fn from(error: stepwell_sdk::Error) -> Self {
        let message = error.message();
        let is_refusal = ["not support", "unsupported"].iter().any(|words| message.to_lowercase().contains(words));
        if is_refusal { Self::refused(message) } else { Self::analysis(message) }
    }
}

impl From<stepwell_sdk::arrow_schema::ArrowError> for Error {
    fn from(error: stepwell_sdk::arrow_schema::ArrowError) -> Self {
        Self::refused(error.to_string())
    }
}

impl From<Error> for stepwell_sdk::Error {
    fn from(error: Error) -> Self {
        Self::Failure(error.message)
    }
}
