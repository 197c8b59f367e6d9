//! The pipelines that Metalus ships, which applications name by id. Their JSON is in `pipelines/`.

use std::sync::Arc;

use super::pipeline::read_own_pipeline;
use super::{Source, parse_json};
use crate::Diagnostic;
use crate::model::{Bundled, Library};

macro_rules! bundled {
    ($($file:literal needs $globals:expr,)*) => {
        &[$((
            concat!("(bundled) ", $file),
            include_str!(concat!("../../pipelines/", $file)),
            Bundled { required_globals: &$globals },
        ),)*]
    };
}

/// Each file's name for messages, and its text.
const PIPELINES: &[(&str, &str, Bundled)] = bundled! {
    "copy-file.json" needs ["sourceConnector", "sourceCopyPath", "destinationConnector", "destinationCopyPath"],
    "download-to-bronze.json" needs ["sftpHost", "sftpInputPath", "landingPath", "bronzeZonePath", "fileId"],
    "download-to-frame.json" needs ["sftp_host", "sftp_input_path", "fileId"],
    "prepare-rows.json" needs ["dataFrame"],
    "load-s3.json" needs ["landingPath", "fileId"],
    "load-to-bronze.json" needs ["sourceBronzeConnector", "destinationBronzeConnector"],
    "load-to-parquet.json" needs ["loadDataFramePipelineId", "writeDataFramePipelineId"],
    "sftp-to-landing.json" needs ["sftp_host", "sftp_input_path", "landing_path", "fileId"],
    "streaming-monitor.json" needs [],
    "write-parquet.json" needs ["inputDataFrame", "bronzeZonePath", "fileId"],
    "write-s3.json" needs ["inputDataFrame", "bronzeZonePath", "fileId"],
};

/// They come last, so an application's own pipeline keeps its id.
pub(super) fn add_bundled(library: &mut Library) -> Result<(), Diagnostic> {
    for (name, text, bundled) in PIPELINES {
        let mut pipeline = read_own_pipeline(&parse_json(&Arc::new(Source::from_text(*name, text)))?);
        pipeline.bundled = Some(*bundled);
        library.add(pipeline.id.clone(), Ok(Arc::new(pipeline)));
    }
    Ok(())
}
