//! The error of the engine and its connectors: a message for the user, and a [`Kind`] for the code.
//!
//! Code that must tell failures apart, to try again for example, looks at the kind and never at the message. The
//! kind survives a trip through DataFusion's operators.
//!
//! ```
//! use datafusion::error::DataFusionError;
//! use stepwell_error::{Error, Kind};
//!
//! let in_plan = DataFusionError::from(Error::of(Kind::Transient, "the server is restarting")).context("in a join");
//! let error = Error::from(in_plan);
//! assert_eq!((error.kind(), error.message()), (Kind::Transient, "the server is restarting"));
//! ```

mod engine;

use std::any::Any;
use std::{fmt, io};

use serde::{Deserialize, Serialize};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    /// The same work may succeed later.
    Transient,
    /// The caller lacks a grant.
    Denied,
    /// Spark would do this, and Stepwell refuses.
    Unsupported,
    /// The work does not fit in the memory limit.
    OutOfMemory,
    /// What was read is malformed, or does not fit its schema.
    BadData,
    /// The operator stopped the run.
    Cancelled,
    /// A fault in Stepwell itself.
    Bug,
    /// Anything else, such as a bad option or a missing file.
    Other,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Error {
    kind: Kind,
    message: String,
}

impl Error {
    /// An error of the kind [`Kind::Other`].
    pub fn new(message: impl Into<String>) -> Self {
        Self::of(Kind::Other, message)
    }

    pub fn of(kind: Kind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub fn cancelled() -> Self {
        Self::of(Kind::Cancelled, "the run was cancelled")
    }

    pub fn kind(&self) -> Kind {
        self.kind
    }

    pub fn message(&self) -> &str {
        &self.message
    }

    /// The same kind of error, with a message that `reword` makes from this one's.
    pub fn reworded(self, reword: impl FnOnce(&str) -> String) -> Self {
        Self::of(self.kind, reword(&self.message))
    }
}

/// Returns an [`Error`] with a formatted message, and a kind if one comes first: `bail!(Denied: "...")`.
#[macro_export]
macro_rules! bail {
    ($kind:ident: $($message:tt)*) => {
        return Err($crate::Error::of($crate::Kind::$kind, format!($($message)*)))
    };
    ($($message:tt)*) => {
        return Err($crate::Error::new(format!($($message)*)))
    };
}

pub trait Context<T> {
    /// Words a failure as "cannot VERB SUBJECT: CAUSE". An [`Error`] keeps its kind, also inside an `io::Error`.
    fn cannot(self, verb: &str, subject: impl fmt::Display) -> Result<T>;
}

impl<T, E: fmt::Display + 'static> Context<T> for Result<T, E> {
    fn cannot(self, verb: &str, subject: impl fmt::Display) -> Result<T> {
        self.map_err(|cause| {
            let any: &dyn Any = &cause;
            let wrapped = || any.downcast_ref::<io::Error>()?.get_ref()?.downcast_ref::<Error>();
            let kind = any.downcast_ref::<Error>().or_else(wrapped).map_or(Kind::Other, Error::kind);
            Error::of(kind, format!("cannot {verb} {subject}: {cause}"))
        })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<String> for Error {
    fn from(message: String) -> Self {
        Self::new(message)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

impl From<Error> for String {
    fn from(error: Error) -> Self {
        error.message
    }
}

impl From<stepwell_java::Error> for Error {
    fn from(error: stepwell_java::Error) -> Self {
        let kind = match error {
            stepwell_java::Error::Invalid(_) => Kind::Other,
            stepwell_java::Error::Unsupported(_) => Kind::Unsupported,
        };
        Self::of(kind, error.to_string())
    }
}
