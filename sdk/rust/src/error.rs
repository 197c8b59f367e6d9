use std::fmt;

use crate::bindings::exports::stepwell::plugin::steps::Stop;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a step or a kernel stopped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// The step fails; `retryLimit` and `nextStepOnError` apply.
    Failure(String),
    /// The execution ends without failing.
    Pause(String),
    /// The execution is skipped.
    Skip(String),
}

impl Error {
    /// A failure. Suits `map_err`.
    pub fn new(message: impl fmt::Display) -> Self {
        Self::Failure(message.to_string())
    }

    pub fn message(&self) -> &str {
        let (Self::Failure(message) | Self::Pause(message) | Self::Skip(message)) = self;
        message
    }
}

/// Returns a failure with a formatted message.
#[macro_export]
macro_rules! bail {
    ($($message:tt)*) => { return Err($crate::Error::Failure(format!($($message)*)).into()) };
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.message())
    }
}

impl std::error::Error for Error {}

macro_rules! failures_from {
    ($($source:ty),*) => {$(
        impl From<$source> for Error {
            fn from(source: $source) -> Self {
                Self::new(source)
            }
        }
    )*};
}

failures_from!(
    String,
    &str,
    Box<dyn std::error::Error>,
    arrow_schema::ArrowError,
    serde_json::Error,
    std::io::Error,
    std::num::ParseFloatError,
    std::num::ParseIntError,
    std::num::TryFromIntError,
    std::string::FromUtf8Error
);

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        match error {
            Error::Failure(message) => Self::Error(message),
            Error::Pause(message) => Self::Pause(message),
            Error::Skip(message) => Self::Skip(message),
        }
    }
}
