use std::cell::RefCell;
use std::fmt;
use std::panic::Location;

use crate::bindings::exports::stepwell::plugin::steps::Stop;

pub type Result<T, E = Error> = std::result::Result<T, E>;

thread_local! {
    /// The latest failure that the package's own code made or got from the SDK, and where. An [`Error`] has no room for
    /// the place, since packages build and match its variants.
    static LATEST: RefCell<Option<(String, &'static Location<'static>)>> = const { RefCell::new(None) };
}

/// Why a step or a kernel stopped. A failure is shown with the line of the `?` or the `bail!` that made it.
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
    #[track_caller]
    pub fn new(message: impl fmt::Display) -> Self {
        let (message, place) = (message.to_string(), Location::caller());
        let sdk = file!().trim_end_matches("error.rs");
        if !place.file().starts_with(sdk) && !place.file().contains("library/core/") {
            LATEST.set(Some((message.clone(), place)));
        }
        Self::Failure(message)
    }

    /// Adds the place, as the error leaves `package`. The users of Stepwell's own packages have no source to look at.
    pub(crate) fn with_place(self, package: &str) -> Self {
        match (self, LATEST.take()) {
            (Self::Failure(message), Some((made, place)))
                if message.contains(&made) && !package.starts_with("stepwell-") =>
            {
                Self::Failure(format!("{message} ({}:{})", place.file(), place.line()))
            }
            (error, _) => error,
        }
    }

    pub fn message(&self) -> &str {
        let (Self::Failure(message) | Self::Pause(message) | Self::Skip(message)) = self;
        message
    }
}

/// Returns a failure with a formatted message.
#[macro_export]
macro_rules! bail {
    ($($message:tt)*) => { return Err($crate::Error::new(format!($($message)*)).into()) };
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
            #[track_caller]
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
    chrono::ParseError,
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_within_the_sdk_is_not_shown() {
        assert_eq!(Error::new("no luck").with_place("acme").message(), "no luck");
    }
}
