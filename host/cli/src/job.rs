//! An application that is loaded, checked and ready to run.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use stepwell_files::Files;
use stepwell_flow::{Application, Credentials, Diagnostic, Observer, Outcome, Settings, Source, Sources};
use stepwell_frames::Session;
use stepwell_sandbox::{Host, Kernels, Providers, Witness};

use crate::arguments::{self, Documents, Globals};
use crate::engine::{Engine, Master};
use crate::exit::Exit;
use crate::{config, console};

pub struct Job {
    pub application: Application,
    pub host: Host,
    pub session: Session,
    pub engine: Engine,
    pub warnings: usize,
    settings: Settings,
    master: Master,
}

/// The application's documents, which are not yet checked.
pub struct Loaded {
    pub application: Application,
    /// The application's file name, for people.
    pub name: String,
    /// Where `plugins/`, `pipelines/` and `stepwell.toml` are looked for.
    home: PathBuf,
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
    Ok(Loaded { application: Application::load(&sources).map_err(Exit::Invalid)?, name, home })
}

fn settings(options: &arguments::Job, globals: &Globals) -> Result<Settings, Exit> {
    let mut settings = Settings { credentials: Credentials::from_environment(), ..Settings::default() };
    if let Some(path) = &options.credentials_file {
        settings.credentials.add_file(path)?;
    }
    for (name, value) in globals.iter().chain(&options.set_global) {
        settings.set_argument(name, value);
    }
    if let Some(roots) = &options.root_executions {
        settings.set_argument("root-executions", roots);
    }
    Ok(settings)
}

impl Job {
    /// Reads no data and connects nowhere. Shows the warnings; the errors come back.
    pub fn prepare(
        Loaded { application, home, .. }: Loaded,
        options: &arguments::Job,
        globals: &Globals,
        witness: Arc<dyn Witness>,
        is_rehearsal: bool,
    ) -> Result<Self, Exit> {
        let settings = settings(options, globals)?;
        let spark_conf = [application.spark_options(), &options.conf].concat();
        console::hide(application.secrets(&settings), globals.iter().chain(&options.set_global).chain(&spark_conf));

        let master = options.master.as_deref().map_or(Ok(Master::Local(None)), Master::parse).map_err(Exit::invalid)?;
        let threads = if let Master::Local(threads) = master { threads } else { None };
        let (engine, guests) = (Engine::start(threads)?, config::runtime()?);
        let packages = config::packages(&guests, &options.sandbox, &home)?;
        let (kernels, files) = (Kernels::new(guests.clone()), Files::new(spark_conf.clone()));
        let session_settings = stepwell_frames::Settings {
            threads: threads.map(Into::into),
            memory_limit: options.memory_limit,
            spark_conf,
        };
        let session = Session::new(session_settings, engine.handle.clone(), engine.cancel.clone(), kernels.clone());
        let session = session.map_err(Exit::invalid)?;
        let closing = session.clone();
        engine.cancel_on_signal(guests, move || closing.close())?;

        let runtime = engine.handle.clone();
        let providers = Providers { session: session.clone(), files, runtime, kernels, witness, is_rehearsal };
        let host = Host::new(packages, providers).map_err(Exit::invalid);
        let host = host.inspect_err(|_| session.close())?;
        let diagnostics = application.validate(&host, &settings);
        let job = Self { application, host, session, engine, warnings: diagnostics.len(), settings, master };
        if let Some(interruption) = job.engine.interruption() {
            return Err(interruption);
        }
        if diagnostics.iter().any(Diagnostic::is_error) {
            return Err(Exit::Invalid(diagnostics));
        }
        diagnostics.iter().for_each(console::diagnostic);
        Ok(job)
    }

    pub fn run(&self, observer: &dyn Observer) -> Result<Outcome, Exit> {
        if let Master::Cluster(url) = &self.master {
            stepwell_cluster::connect(&self.session, url).map_err(Exit::failed)?;
        }
        Ok(self.application.run(&self.host, &self.settings, observer, &self.engine.cancelled))
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.session.close();
        stepwell_files::abandon_writes();
    }
}
