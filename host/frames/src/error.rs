pub(crate) use stepwell_error::bail;
pub use stepwell_error::{Error, Kind, Result};
