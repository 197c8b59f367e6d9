use std::fmt::Display;

use arrow::error::ArrowError;
use datafusion::error::DataFusionError;

/// A message for the user, complete as it stands.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(crate) String);

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::Execution(error.0)
    }
}

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        Self(error.message().into_owned())
    }
}

macro_rules! keep_message {
    ($($source:ty),*) => {$(
        impl From<$source> for Error {
            fn from(error: $source) -> Self {
                Self(error.to_string())
            }
        }
    )*};
}
keep_message!(ArrowError, stepwell_java::Error, stepwell_spark_core::Error, stepwell_spark_json::JsonError);

/// Returns an [`Error`] with a formatted message.
macro_rules! fail {
    ($($message:tt)*) => { return Err($crate::Error(format!($($message)*))) };
}
pub(crate) use fail;

pub(crate) trait Context<T> {
    /// Words a failure as "cannot VERB SUBJECT: CAUSE".
    fn cannot(self, verb: &str, subject: impl Display) -> Result<T>;
}

impl<T, E: Display> Context<T> for Result<T, E> {
    fn cannot(self, verb: &str, subject: impl Display) -> Result<T> {
        self.map_err(|cause| Error(format!("cannot {verb} {subject}: {cause}")))
    }
}

/// Runs work that waits for a store off the async threads, within the caller's log span.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let span = tracing::Span::current();
    tokio::task::spawn_blocking(move || span.in_scope(work)).await.cannot("finish", "a file operation")?
}

/// Runs work inside a plan. Local files keep the thread as busy as any operator does, but a wait for the network
/// lets other tasks move to another thread.
pub(crate) fn in_plan<T>(is_local: bool, work: impl FnOnce() -> T) -> T {
    use tokio::runtime::{Handle, RuntimeFlavor};
    if !is_local && Handle::try_current().is_ok_and(|runtime| runtime.runtime_flavor() == RuntimeFlavor::MultiThread) {
        tokio::task::block_in_place(work)
    } else {
        work()
    }
}
