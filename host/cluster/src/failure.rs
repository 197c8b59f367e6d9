//! Error messages that cross Ballista, which would bury them in its own debugging text.

use ballista_core::error::BallistaError;
use datafusion::common::DataFusionError;
use stepwell_frames::Error;

const MARK: &str = "stepwell-message-";

/// Starts the message of a job that could not read results which were kept for it.
pub(crate) const LOST: &str = "results were lost with an executor";

/// On an executor. Errors after which Ballista runs a task again stay as they are.
pub(crate) fn pack(error: DataFusionError) -> DataFusionError {
    match error.find_root() {
        DataFusionError::IoError(_) => error,
        DataFusionError::External(cause) if cause.is::<BallistaError>() => error,
        _ => {
            let message = Error::from(error).to_string();
            tracing::warn!("a task failed: {message}");
            DataFusionError::Execution(format!("{MARK}{}", hex::encode(message)))
        }
    }
}

/// In the driver, from the scheduler's account of a failed job.
pub(crate) fn unpack(account: &str) -> Error {
    let packed = account.split_once(MARK).and_then(|(_, rest)| rest.split(|c: char| !c.is_ascii_hexdigit()).next());
    match packed.and_then(|packed| String::from_utf8(hex::decode(packed).ok()?).ok()) {
        Some(message) => Error::new(message),
        None => Error::new(format!("the cluster could not run the job: {}", account.trim())),
    }
}
