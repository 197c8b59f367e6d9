//! DataConnectorSteps.

use stepwell_sdk::streams::Query;
use stepwell_sdk::{Frame, Result, step};

use crate::checks;
use crate::connectors::DataConnector;
use crate::options::{ReaderOptions, WriterOptions};

/// Reads through a connector.
#[step("DataConnectorSteps.loadDataFrame", check = checks::data_connector)]
pub fn load_data_frame(
    /// An object of one of the `DataConnector` classes, such as `HDFSDataConnector`.
    connector: DataConnector,
    /// Paths with commas between them, or a table or a collection.
    source: Option<String>,
    /// The `format` (`parquet` if none), a `schema`, Spark's reader `options`, and whether it is `streaming`.
    read_options: Option<ReaderOptions>,
) -> Result<Frame> {
    connector.0.read(source, read_options.unwrap_or_default())
}

/// Writes through a connector. As in Metalus, the MongoDB connector always adds to the collection. For a stream
/// it starts a query, and gives that.
#[step("DataConnectorSteps.writeDataFrame", check = checks::data_connector, returns = "StreamingQuery")]
pub fn write_data_frame(
    /// The rows to write.
    data_frame: Frame,
    /// An object of one of the `DataConnector` classes, such as `HDFSDataConnector`.
    connector: DataConnector,
    /// A path, a table or a collection.
    destination: Option<String>,
    /// The `format` (`parquet` if none), `saveMode` (`Overwrite` if none), `partitionBy`, and Spark's writer `options`.
    /// For a stream also `triggerOptions`.
    write_options: Option<WriterOptions>,
) -> Result<Option<Query>> {
    write_options.unwrap_or_default().allowing_streams(|writer| connector.0.write(&data_frame, destination, writer))
}
