//! An application that is loaded, checked and ready to run.

use std::path::Path;
use std::sync::Arc;

use stepwell_flow::{Application, Credentials, Diagnostic, Failure, Observer, Outcome, Place, Settings, Status};
use stepwell_frames::{Caller, Session, watchdog};
use stepwell_sandbox::{FrameObserver, Host, Kernels, Providers};

use crate::arguments::{self, Globals};
use crate::documents::Loaded;
use crate::engine::Engine;
use crate::exit::Exit;
use crate::master::Master;
use crate::{config, connectors, console};

pub struct Job {
    pub application: Application,
    pub host: Host,
    pub session: Session,
    pub engine: Engine,
    pub warnings: usize,
    pub settings: Settings,
    master: Master,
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
        loaded: Loaded,
        options: &arguments::Job,
        globals: &Globals,
        frame_observer: Arc<dyn FrameObserver>,
        is_rehearsal: bool,
    ) -> Result<Self, Exit> {
        let flag_warnings = arguments::misspelt_flags(globals, &loaded.text);
        let mut job = Self::open(loaded, options, globals, frame_observer, is_rehearsal)?;
        job.validate(flag_warnings)?;
        Ok(job)
    }

    /// The first half of [`Self::prepare`], which starts the engine and loads the plugins.
    pub fn open(
        Loaded { application, home, .. }: Loaded,
        options: &arguments::Job,
        globals: &Globals,
        frame_observer: Arc<dyn FrameObserver>,
        is_rehearsal: bool,
    ) -> Result<Self, Exit> {
        let mut settings = settings(options, globals)?;
        let folder = if home.as_os_str().is_empty() { Path::new(".") } else { &home };
        settings.application_folder = Some(folder.display().to_string());
        let spark_conf = [application.spark_options(), &options.compute.conf].concat();
        let written = application.named_texts(&settings);
        let named = globals.iter().chain(&options.set_global).chain(&spark_conf).chain(&written);
        console::hide(application.secrets(&settings), named);

        let master =
            options.compute.master.as_deref().map_or(Ok(Master::Local(None)), Master::parse).map_err(Exit::invalid)?;
        let threads = master.threads();
        let (engine, guests) = (Engine::start(threads)?, config::runtime()?);
        let packages = config::packages(&guests, &options.sandbox, &home)?;
        let kernels = Kernels::new(guests.clone());
        watchdog::watch_memory(options.compute.memory_limit, |runaway| Exit::at_once(&runaway.message));
        let session_settings = stepwell_frames::Settings {
            threads: threads.map(Into::into),
            memory_limit: options.compute.memory_limit,
            spark_conf,
        };
        let (runtime, cancel) = (engine.handle.clone(), engine.cancel.clone());
        let (mut registry, credentials) = (connectors::registry(), application.credentials(&settings));
        packages.add_formats(&mut registry, &kernels, &credentials, is_rehearsal).map_err(Exit::invalid)?;
        let session = Session::new(session_settings, runtime.clone(), cancel, kernels.clone(), registry);
        let session = session.map_err(Exit::invalid)?;
        if is_rehearsal {
            session.rehearse_tables();
        }
        let closing = session.clone();
        engine.cancel_on_signal(
            move || guests.cancel(),
            move || {
                closing.connectors().abandon_writes();
                closing.close();
            },
        )?;

        let providers = Providers { session: session.clone(), runtime, kernels, frame_observer, is_rehearsal };
        let host = Host::new(packages, providers).map_err(Exit::invalid);
        let host = host.inspect_err(|_| session.close())?;
        Ok(Self { application, host, session, engine, warnings: 0, settings, master })
    }

    /// The second half. `diagnostics` are those found so far.
    pub fn validate(&mut self, mut diagnostics: Vec<Diagnostic>) -> Result<(), Exit> {
        diagnostics.extend(self.application.validate(&self.host, &self.settings));
        self.warnings = diagnostics.len();
        if let Some(interruption) = self.engine.interruption() {
            return Err(interruption);
        }
        if diagnostics.iter().any(Diagnostic::is_error) {
            return Err(Exit::Invalid(diagnostics));
        }
        diagnostics.iter().for_each(console::diagnostic);
        Ok(())
    }

    /// Reaches the cluster, if there is one. Call it once, before any frame is computed.
    pub fn connect(&self) -> Result<(), Exit> {
        self.master.connect(&self.session).map_err(Exit::failed)
    }

    pub fn run(&self, observer: &dyn Observer) -> Result<Outcome, Exit> {
        self.connect()?;
        Ok(self.run_again(observer))
    }

    /// Also ends the streaming queries that the steps have left running.
    pub fn run_again(&self, observer: &dyn Observer) -> Outcome {
        let mut outcome = self.application.run(&self.host, &self.settings, observer, &self.engine.cancelled);
        for error in self.session.finish_queries(!matches!(outcome.status, Status::Failed | Status::Cancelled)) {
            outcome.failures.push(Failure { place: Place::default(), message: error.into() });
            outcome.status = Status::Failed;
        }
        outcome
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.session.close();
        self.session.connectors().abandon_writes();
    }
}

/// For work that the command line itself asks of the engine, which needs no grant.
pub fn operator() -> Caller {
    Caller::unrestricted("stepwell")
}
