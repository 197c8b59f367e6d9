//! MongoSteps.

use stepwell_sdk::{Frame, Result, step};

use crate::options::{ReaderOptions, WriterOptions};

const NAMESPACE: &str = "com.acxiom.metalus.steps.mongo";

/// Reads a collection, and works out its schema from its documents.
#[step("MongoSteps.loadDataFrameFromMongo", namespace = NAMESPACE)]
pub fn load(
    /// `mongodb://HOST/DATABASE`, or `file:FOLDER` for a file of Extended JSON.
    uri: String,
    /// The collection.
    collection_name: String,
) -> Result<Frame> {
    read_collection(uri, Some(collection_name), ReaderOptions::default())
}

/// Adds each row to a collection as a document. One with an `_id` replaces the document that has it.
#[step("MongoSteps.writeDataFrameToMongo", namespace = NAMESPACE)]
pub fn write(
    /// The rows to write.
    data_frame: Frame,
    /// `mongodb://HOST/DATABASE`, or `file:FOLDER` for a file of Extended JSON.
    uri: String,
    /// The collection.
    collection_name: String,
) -> Result<()> {
    append_to_collection(&data_frame, uri, Some(collection_name), WriterOptions::default())
}

pub fn read_collection(uri: String, collection: Option<String>, mut reader: ReaderOptions) -> Result<Frame> {
    reader.format = Some("mongodb".into());
    reader.options.extend(address(uri, collection));
    reader.read(Vec::new())
}

pub fn append_to_collection(
    frame: &Frame,
    uri: String,
    collection: Option<String>,
    mut writer: WriterOptions,
) -> Result<()> {
    writer.format = Some("mongodb".into());
    writer.save_mode = Some("append".into());
    writer.partition_by.clear();
    writer.options.extend(address(uri, collection));
    writer.write(frame, None)
}

fn address(uri: String, collection: Option<String>) -> impl Iterator<Item = (String, String)> {
    [("uri".into(), uri)].into_iter().chain(collection.map(|name| ("collection".into(), name)))
}
