//! Finds and reads the application and its pipelines.

use std::path::{Path, PathBuf};

use stepwell_flow::{Application, Source, Sources};

use crate::arguments::Documents;
use crate::exit::Exit;

/// The application's documents, which are not yet checked.
pub struct Loaded {
    pub application: Application,
    /// The application's file name, for people.
    pub name: String,
    /// Where `plugins/`, `pipelines/` and `stepwell.toml` are looked for.
    pub home: PathBuf,
    /// The application's own JSON.
    pub text: String,
}

pub fn load(documents: &Documents) -> Result<Loaded, Exit> {
    // A spark-submit line has its jar where the application goes.
    let positional =
        documents.application.as_ref().filter(|path| path.extension().is_none_or(|extension| extension != "jar"));
    let (source, home) = match (positional, &documents.application_config_path, &documents.application_json) {
        (Some(path), None, None) | (None, Some(path), None) => {
            let path = path.to_str().and_then(|path| path.strip_prefix("file://")).map_or(path.as_path(), Path::new);
            (Source::read(path)?, path.parent().unwrap_or(Path::new("")).to_owned())
        }
        (None, None, Some(json)) => (Source::from_text("--applicationJson", json), PathBuf::new()),
        _ => {
            return Err(Exit::invalid(
                "give one application: APP.json, --applicationConfigPath FILE or --applicationJson JSON",
            ));
        }
    };
    let name = source.name.to_string();
    let mut sources = Sources::new(source);
    sources.pipelines_json = match documents.pipelines_json.as_deref() {
        Some(json) if json.trim_start().starts_with(['[', '{']) => Some(Source::from_text("--pipelinesJson", json)),
        Some(path) => Some(Source::read(Path::new(path))?),
        None => None,
    };
    if let Some(missing) = documents.pipelines.iter().find(|folder| !folder.is_dir()) {
        return Err(Exit::invalid(format!("--pipelines {} is not a folder", missing.display())));
    }
    sources.pipeline_folders = documents.pipelines.clone();
    sources.pipeline_folders.extend([home.join("pipelines"), home.join("metadata/pipelines")]);
    let application = Application::load(&sources).map_err(Exit::Invalid)?;
    Ok(Loaded { application, name, home, text: sources.application.text })
}
