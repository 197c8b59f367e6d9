//! Errors that cross Ballista, which keeps only their text and buries it in its own debugging text.
//!
//! This is the one place that reads Ballista's messages.

use std::fmt;

use ballista_core::error::BallistaError;
use datafusion::common::DataFusionError;
use stepwell_frames::Error;

const ERROR_MARK: &str = "stepwell-error-";
const LOSS_MARK: &str = "stepwell-loss-";
const CODE_MARK: &str = "stepwell-code-wanted";
/// Ballista's whole account of a job that was cancelled. A driver never waits for one that it cancelled itself.
const CANCELLED: &str = "Cancelled";

/// An executor has gone with work or results on it, so running the job again may help.
#[derive(Debug)]
pub(crate) struct Loss(String);

impl Loss {
    pub fn error(cause: impl fmt::Display) -> DataFusionError {
        DataFusionError::External(Box::new(Self(cause.to_string())))
    }

    pub fn behind(error: &DataFusionError) -> Option<&Self> {
        match error.find_root() {
            DataFusionError::External(cause) => cause.downcast_ref(),
            _ => None,
        }
    }
}

impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "an executor was lost ({})", self.0)
    }
}

impl std::error::Error for Loss {}

/// On an executor. An error of the file system stays as it is, since Ballista then tries the task again.
pub(crate) fn pack(error: DataFusionError) -> DataFusionError {
    let (mark, failure) = match (Loss::behind(&error), error.find_root()) {
        (Some(Loss(cause)), _) => (LOSS_MARK, Error::new(cause)),
        (_, DataFusionError::IoError(_)) => return error,
        // Of Ballista's own nodes, only the reader of a shuffle is ever inside a task's plan.
        (_, DataFusionError::External(cause)) if cause.is::<BallistaError>() => {
            tracing::warn!("{cause}");
            (LOSS_MARK, Error::new("the rows of a shuffle cannot be fetched from it"))
        }
        _ => (ERROR_MARK, Error::from(&error)),
    };
    tracing::warn!("a task failed: {failure}");
    match serde_json::to_vec(&failure) {
        Ok(json) => DataFusionError::Execution(format!("{mark}{}", hex::encode(json))),
        Err(_) => error,
    }
}

/// In the driver, from the scheduler's account of a failed job.
pub(crate) fn unpack(account: &str) -> DataFusionError {
    let error_after = |mark: &str| {
        let digits = account.split_once(mark)?.1.split(|c: char| !c.is_ascii_hexdigit()).next()?;
        serde_json::from_slice::<Error>(&hex::decode(digits).ok()?).ok()
    };
    if account == CANCELLED {
        Loss::error("the scheduler gave it up")
    } else if let Some(cause) = error_after(LOSS_MARK) {
        Loss::error(cause)
    } else if let Some(error) = error_after(ERROR_MARK) {
        error.into()
    } else {
        Error::new(format!("the cluster could not run the job: {}", account.trim())).into()
    }
}

/// In the scheduler, for a job that names a component whose code it lacks.
pub(crate) fn code_wanted() -> DataFusionError {
    DataFusionError::Execution(CODE_MARK.to_owned())
}

/// In the driver, from the scheduler's reason for refusing a job.
pub(crate) fn wants_code(reason: &str) -> bool {
    reason.contains(CODE_MARK)
}

#[cfg(test)]
mod tests {
    use ballista_core::serde::protobuf::FailedTask;
    use ballista_core::serde::protobuf::failed_task::FailedReason;
    use stepwell_frames::Kind;

    use super::*;

    /// What the driver makes of a task's error, once Ballista has reported it.
    fn in_the_driver(error: DataFusionError) -> DataFusionError {
        let report = FailedTask::from(BallistaError::from(pack(error)));
        // After any other reason, Ballista would run a part of the job again.
        assert!(matches!(report.failed_reason, Some(FailedReason::ExecutionError(_))), "{report:?}");
        unpack(&format!("Job failed due to stage 2 failed: {}\n", report.error))
    }

    #[test]
    fn an_error_arrives_whole_and_is_never_taken_for_a_loss() {
        let imitation = format!("{LOSS_MARK}00 an executor was lost");
        for message in ["a \"bad\"\nrow: é\\", CANCELLED, &imitation] {
            let error = in_the_driver(Error::of(Kind::BadData, message).into());
            assert!(Loss::behind(&error).is_none());
            assert_eq!(Error::from(error), Error::of(Kind::BadData, message));
        }
    }

    #[test]
    fn a_shuffle_or_a_cache_that_cannot_be_fetched_is_a_loss() {
        let shuffle = BallistaError::FetchFailed("executor".into(), 1, 0, "refused".into());
        for error in [DataFusionError::External(Box::new(shuffle)), Loss::error("refused").context("reading")] {
            assert!(Loss::behind(&in_the_driver(error)).is_some());
        }
    }
}
