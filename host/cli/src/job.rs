//! An application that is loaded, checked and ready to run.

use std::sync::Arc;

use stepwell_files::Files;
use stepwell_flow::{Application, Credentials, Diagnostic, Observer, Outcome, Settings};
use stepwell_frames::{Session, watchdog};
use stepwell_sandbox::{Host, Kernels, Providers, Witness};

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
    settings: Settings,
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
        Loaded { application, home, text, .. }: Loaded,
        options: &arguments::Job,
        globals: &Globals,
        witness: Arc<dyn Witness>,
        is_rehearsal: bool,
    ) -> Result<Self, Exit> {
        let settings = settings(options, globals)?;
        let spark_conf = [application.spark_options(), &options.conf].concat();
        let written = application.named_texts(&settings);
        let named = globals.iter().chain(&options.set_global).chain(&spark_conf).chain(&written);
        console::hide(application.secrets(&settings), named);

        let master = options.master.as_deref().map_or(Ok(Master::Local(None)), Master::parse).map_err(Exit::invalid)?;
        let threads = master.threads();
        let (engine, guests) = (Engine::start(threads)?, config::runtime()?);
        let packages = config::packages(&guests, &options.sandbox, &home)?;
        let (kernels, files) = (Kernels::new(guests.clone()), Files::new(spark_conf.clone()));
        watchdog::watch_memory(options.memory_limit, |runaway| Exit::at_once(&runaway.message));
        let session_settings = stepwell_frames::Settings {
            threads: threads.map(Into::into),
            memory_limit: options.memory_limit,
            spark_conf,
        };
        let (runtime, cancel) = (engine.handle.clone(), engine.cancel.clone());
        let session = Session::new(session_settings, runtime.clone(), cancel, kernels.clone(), connectors::registry());
        let session = session.map_err(Exit::invalid)?;
        let closing = session.clone();
        engine.cancel_on_signal(
            move || guests.cancel(),
            move || {
                closing.connectors().abandon_writes();
                closing.close();
            },
        )?;

        let providers = Providers { session: session.clone(), files, runtime, kernels, witness, is_rehearsal };
        let host = Host::new(packages, providers).map_err(Exit::invalid);
        let host = host.inspect_err(|_| session.close())?;
        let mut diagnostics = arguments::misspelt_flags(globals, &text);
        diagnostics.extend(application.validate(&host, &settings));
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
        self.master.connect(&self.session).map_err(Exit::failed)?;
        Ok(self.application.run(&self.host, &self.settings, observer, &self.engine.cancelled))
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.session.close();
        self.session.connectors().abandon_writes();
    }
}
