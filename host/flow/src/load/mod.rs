//! From files to an [`Application`].

mod application;
mod bundled;
mod fields;
mod json;
mod pipeline;
mod source;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use json::{Json, Node, parse_json};
pub(crate) use pipeline::read_pipeline;
pub use source::{MAX_DOCUMENT_BYTES, Source};

use crate::model::{Library, Pipeline};
use crate::{Application, Diagnostic};

/// Everything that an application is read from.
#[derive(Clone, Debug)]
pub struct Sources {
    pub application: Source,
    /// One pipeline or a list of them, from `--pipelinesJson`.
    pub pipelines_json: Option<Source>,
    /// Folders of `ID.json` files, the first with an id winning. One that does not exist is passed over.
    pub pipeline_folders: Vec<PathBuf>,
}

impl Sources {
    pub fn new(application: Source) -> Self {
        Self { application, pipelines_json: None, pipeline_folders: Vec::new() }
    }
}

impl Application {
    /// Fails only if there is no application to speak of. [`Application::validate`] reports all other faults.
    pub fn load(sources: &Sources) -> Result<Self, Vec<Diagnostic>> {
        let document = parse_json(&Arc::new(sources.application.clone())).map_err(|problem| vec![problem])?;
        let given = sources.pipelines_json.clone().map(read_pipelines).transpose().map_err(|problem| vec![problem])?;
        let mut stored = Library::default();
        for folder in &sources.pipeline_folders {
            add_folder(folder, &mut stored).map_err(|problem| vec![problem])?;
        }
        bundled::add_bundled(&mut stored).map_err(|problem| vec![problem])?;
        application::read_application(&document, given.unwrap_or_default(), stored)
    }
}

fn read_pipelines(source: Source) -> Result<Vec<Arc<Pipeline>>, Diagnostic> {
    let document = parse_json(&Arc::new(source))?;
    Ok(match &document.json {
        Json::Array(pipelines) => pipelines.iter().map(read_pipeline).collect(),
        _ => vec![read_pipeline(&document)],
    })
}

/// A file that cannot be read stands under its name, so that it only matters to an application that wants it.
fn add_folder(folder: &Path, library: &mut Library) -> Result<(), Diagnostic> {
    if !folder.is_dir() {
        return Ok(());
    }
    let entries = folder.read_dir().map_err(|e| Diagnostic::error(format!("cannot read {}: {e}", folder.display())))?;
    let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "json") && path.is_file());
    paths.sort();
    let mut by_id = Vec::new();
    for path in paths {
        let pipelines = Source::read(&path).and_then(read_pipelines);
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        if let Some(first) = pipelines.clone().map(|pipelines| pipelines.into_iter().next()).transpose() {
            library.add(name.into(), first);
        }
        by_id.extend(pipelines.unwrap_or_default());
    }
    by_id.into_iter().for_each(|pipeline| library.add(pipeline.id.clone(), Ok(pipeline)));
    Ok(())
}
