//! A table's protocol: which of its features are honoured, and the refusal of the others by name.

use std::collections::BTreeSet;

use delta_kernel::Snapshot;
use delta_kernel::actions::Protocol;
use delta_kernel::schema::{StructField, StructType};
use delta_kernel::table_features::TableFeature;
use serde_json::{Value, json};
use stepwell_error::{Result, bail};

use crate::schema;

const TIMESTAMP_NTZ: &str = "timestampNtz";
const COLUMN_MAPPING: &str = "columnMapping";

/// From these versions on, a protocol lists its features.
const LISTING_READER: i32 = 3;
const LISTING_WRITER: i32 = 7;

/// The features that older writer versions stand for, each with the first version that has it.
const IMPLIED: [(i32, &str); 7] = [
    (2, "appendOnly"),
    (2, "invariants"),
    (3, "checkConstraints"),
    (4, "changeDataFeed"),
    (4, "generatedColumns"),
    (5, COLUMN_MAPPING),
    (6, "identityColumns"),
];

/// A table may list these. Column mapping, deletion vectors and variants are refused where it really uses them.
const KNOWN_TO_READERS: [&str; 9] = [
    COLUMN_MAPPING,
    "deletionVectors",
    TIMESTAMP_NTZ,
    "typeWidening",
    "typeWidening-preview",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
    "variantType-preview",
];

/// Besides those of `IMPLIED` and `KNOWN_TO_READERS`.
const KNOWN_TO_WRITERS: [&str; 2] = ["allowColumnDefaults", "domainMetadata"];

/// How the keys of a column's metadata start that ask a writer for what we cannot do, and the feature of each.
const REFUSED_IN_COLUMNS: [(&str, &str); 3] = [
    ("delta.generationExpression", "generatedColumns"),
    ("delta.identity.", "identityColumns"),
    ("CURRENT_DEFAULT", "allowColumnDefaults"),
];

fn names(features: Option<&[TableFeature]>) -> BTreeSet<String> {
    features.unwrap_or_default().iter().map(ToString::to_string).collect()
}

fn refuse_unknown(listed: BTreeSet<String>, is_known: impl Fn(&str) -> bool, work: &str) -> Result<()> {
    let unknown: Vec<_> = listed.into_iter().filter(|feature| !is_known(feature)).collect();
    match unknown.as_slice() {
        [] => Ok(()),
        [one] => bail!(Unsupported: "it has the table feature {one}, which is not supported for {work}"),
        _ => bail!(Unsupported: "it has the table features {}, which are not supported for {work}", unknown.join(", ")),
    }
}

pub(crate) fn check_for_reading(snapshot: &Snapshot) -> Result<()> {
    check_protocol_for_reading(snapshot)?;
    let properties = snapshot.table_configuration().metadata().configuration();
    match properties.get("delta.columnMapping.mode") {
        Some(mode) if !mode.eq_ignore_ascii_case("none") => {
            bail!(Unsupported: "it uses the table feature {COLUMN_MAPPING} (mode {mode}), which is not supported")
        }
        _ => Ok(()),
    }
}

fn check_protocol_for_reading(snapshot: &Snapshot) -> Result<()> {
    let protocol = snapshot.table_configuration().protocol();
    if protocol.min_reader_version() > LISTING_READER {
        bail!(Unsupported: "it needs a reader of version {}, which is not supported", protocol.min_reader_version());
    }
    refuse_unknown(names(protocol.reader_features()), |feature| KNOWN_TO_READERS.contains(&feature), "reading")
}

pub(crate) fn check_protocol_for_writing(snapshot: &Snapshot) -> Result<()> {
    check_protocol_for_reading(snapshot)?;
    let protocol = snapshot.table_configuration().protocol();
    if protocol.min_writer_version() > LISTING_WRITER {
        bail!(Unsupported: "it needs a writer of version {}, which is not supported", protocol.min_writer_version());
    }
    let is_known = |feature: &str| {
        KNOWN_TO_READERS.contains(&feature)
            || KNOWN_TO_WRITERS.contains(&feature)
            || IMPLIED.iter().any(|(_, implied)| *implied == feature)
    };
    refuse_unknown(names(protocol.writer_features()), is_known, "writing")
}

pub(crate) fn check_columns_for_writing(columns: &StructType) -> Result<()> {
    let refused = |field: &StructField| {
        REFUSED_IN_COLUMNS.into_iter().find(|(start, _)| field.metadata.keys().any(|key| key.starts_with(start)))
    };
    match columns.fields().find_map(|field| Some((field.name(), refused(field)?))) {
        Some((name, (_, feature))) => {
            bail!(Unsupported: "its column {name} uses the table feature {feature}, which is not supported for writing")
        }
        None => Ok(()),
    }
}

/// For a write that takes rows out of the table. One that `copies_rows` also puts some of their neighbours back.
pub(crate) fn check_for_removing(snapshot: &Snapshot, copies_rows: bool) -> Result<()> {
    let properties = snapshot.table_properties();
    if properties.append_only == Some(true) {
        bail!("it takes only new rows, since it has the property delta.appendOnly=true");
    }
    // A reader of the feed works out the changes by itself only where whole files come and go.
    if copies_rows && properties.enable_change_data_feed == Some(true) {
        bail!(Unsupported: "it uses the table feature changeDataFeed, with which changing single rows is not supported");
    }
    Ok(())
}

/// The protocol that a table needs to hold `columns`, unless the one that it has will do.
pub(crate) fn protocol_for(columns: &StructType, current: Option<&Protocol>) -> Option<Value> {
    let has_local_times = schema::has_local_times(columns);
    let (mut reader, mut writer) = match current {
        None if !has_local_times => return Some(json!({ "minReaderVersion": 1, "minWriterVersion": 2 })),
        None => (BTreeSet::new(), implied_by(2)),
        Some(_) if !has_local_times => return None,
        Some(old) if old.min_writer_version() < LISTING_WRITER => {
            (BTreeSet::new(), implied_by(old.min_writer_version()))
        }
        Some(old) => (names(old.reader_features()), names(old.writer_features())),
    };
    if !writer.insert(TIMESTAMP_NTZ.to_owned()) {
        return None;
    }
    reader.insert(TIMESTAMP_NTZ.to_owned());
    reader.extend(writer.get(COLUMN_MAPPING).cloned());
    Some(json!({
        "minReaderVersion": LISTING_READER,
        "minWriterVersion": LISTING_WRITER,
        "readerFeatures": reader,
        "writerFeatures": writer,
    }))
}

fn implied_by(writer_version: i32) -> BTreeSet<String> {
    IMPLIED.into_iter().filter(|(since, _)| *since <= writer_version).map(|(_, feature)| feature.to_owned()).collect()
}
