//! What a step asks of a connector, and on whose behalf.

use arrow::datatypes::SchemaRef;
use stepwell_error::{Result, bail};
use stepwell_spark_core::Zone;
use tokio_util::sync::CancellationToken;

use crate::{Access, Settings};

/// The circumstances of one read or write.
#[derive(Clone)]
pub struct CallContext {
    /// What the calling package was granted.
    pub access: Access,
    pub settings: Settings,
    pub zone: Zone,
    /// Whether plans run on a cluster, where a task may run twice.
    pub on_cluster: bool,
    /// Fires when the operator stops the run.
    pub cancel: CancellationToken,
}

#[derive(Clone)]
pub struct ReadRequest {
    pub format: String,
    pub paths: Vec<String>,
    pub schema: Option<SchemaRef>,
    pub options: Vec<(String, String)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Read,
    Write,
}

/// Something other than a read or a write of a frame, such as one SQL statement.
pub struct Command {
    pub format: String,
    pub name: String,
    pub arguments: serde_json::Value,
    /// In `stepwell test` and `stepwell explain`, where nothing may be changed.
    pub is_rehearsal: bool,
}

/// Where and how to write a frame.
#[derive(Clone)]
pub struct Destination {
    pub format: String,
    pub path: Option<String>,
    pub mode: SaveMode,
    pub partition_by: Vec<String>,
    pub options: Vec<(String, String)>,
}

impl Destination {
    /// Takes out the options that look like a save mode. Spark passes over them, and so overwrites data that was meant
    /// to be added to.
    pub fn refuse_stray_mode(&mut self) -> Result<()> {
        let is_any = |text: &str, names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(text.trim()));
        for (name, value) in self.options.extract_if(.., |(name, _)| is_any(name, &["mode", "saveMode"])) {
            // Applications often pass one set of options to both the reader and the writer.
            let is_for_reading = is_any(&value, &["PERMISSIVE", "DROPMALFORMED", "FAILFAST"]);
            if !is_for_reading && SaveMode::parse(&value).ok() != Some(self.mode) {
                let mode = format!("{:?}", self.mode).to_lowercase();
                bail!(
                    "the writer's options have {name}={value}, but the save mode is {mode}; set the save mode with \
                     the field saveMode, beside format and options, or with .mode(...) in a script"
                );
            }
        }
        Ok(())
    }
}

/// What a write does when its target exists.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SaveMode {
    Append,
    Overwrite,
    Ignore,
    ErrorIfExists,
}

impl SaveMode {
    pub fn name(self) -> &'static str {
        match self {
            Self::Append => "append",
            Self::Overwrite => "overwrite",
            Self::Ignore => "ignore",
            Self::ErrorIfExists => "errorifexists",
        }
    }

    pub fn parse(text: &str) -> Result<Self> {
        Ok(match text.trim().to_ascii_lowercase().as_str() {
            "append" => Self::Append,
            "overwrite" => Self::Overwrite,
            "ignore" => Self::Ignore,
            "error" | "errorifexists" | "default" => Self::ErrorIfExists,
            _ => bail!("the save mode must be overwrite, append, ignore or errorifexists, not '{text}'"),
        })
    }
}
