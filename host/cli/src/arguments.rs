//! The command line.
//!
//! Every flag of a command that takes an application hides a global of that name, and Metalus
//! applications own the short, common words. So ours are long or Metalus's own.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};
use stepwell_flow::{Diagnostic, near_miss};
use stepwell_sandbox::parse_size;

use crate::console::redact;
use crate::exit::Exit;

const ABOUT_GLOBALS: &str = "Any other --NAME VALUE is a global, which the application reads as !NAME.";

/// Runs Metalus applications from one binary, with every step a WebAssembly component.
#[derive(Parser)]
#[command(name = "stepwell", version)]
pub struct Call {
    #[command(subcommand)]
    pub command: Command,
    /// How much to log
    #[arg(
        long = "logLevel",
        alias = "log-level",
        global = true,
        ignore_case = true,
        default_value = "info",
        value_name = "LEVEL",
        display_order = 900
    )]
    pub log_level: LogLevel,
    /// The form of the log on standard error
    #[arg(long, global = true, default_value = "text", value_name = "FORM", display_order = 901)]
    pub log_format: LogFormat,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run an application
    #[command(after_help = ABOUT_GLOBALS)]
    Run(Run),
    /// Check an application, without reading data or connecting anywhere
    #[command(after_help = ABOUT_GLOBALS)]
    Validate(Run),
    /// Query files, or start a SQL shell
    Sql(Sql),
    /// Start an application, with data and a test
    Init {
        /// A new or empty folder
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    /// Run the tests in *.test.json files, writing nothing
    Test(Test),
    /// List and describe the steps
    Steps(Steps),
    /// Print an application's DAG
    Graph(Graph),
    /// Show the plan behind a step, writing nothing
    #[command(after_help = ABOUT_GLOBALS)]
    Explain(Explain),
    /// Start a plugin project
    New(New),
    /// Build a plugin project, and compile its plugin so that no run has to
    Build {
        #[arg(value_name = "DIR", default_value = ".")]
        folder: PathBuf,
    },
    /// Compute frames for a plugin's native tests
    #[command(hide = true)]
    ServeFrames,
    /// Print the JSON Schema of applications, for editors
    Schema(Sandbox),
    /// Compile every package now, so that no later run has to
    Compile(Sandbox),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Start a cluster's scheduler
    #[cfg(feature = "cluster")]
    Scheduler(Scheduler),
    /// Start one of a cluster's executors
    #[cfg(feature = "cluster")]
    Executor(Executor),
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LogLevel {
    #[value(alias = "all")]
    Trace,
    Debug,
    Info,
    Warn,
    #[value(alias = "fatal")]
    Error,
    Off,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Args, Clone, Default)]
pub struct Documents {
    /// The application's JSON file
    #[arg(value_name = "APP.json")]
    pub application: Option<PathBuf>,
    /// The same, as Metalus names it
    #[arg(long = "applicationConfigPath", value_name = "FILE")]
    pub application_config_path: Option<PathBuf>,
    /// The application itself, as JSON text
    #[arg(long = "applicationJson", value_name = "JSON")]
    pub application_json: Option<String>,
    /// A folder of pipelines, besides pipelines/ and metadata/pipelines/ beside the application
    #[arg(long, value_name = "DIR")]
    pub pipelines: Vec<PathBuf>,
    /// More pipelines, as a file or as JSON text
    #[arg(long = "pipelinesJson", value_name = "FILE")]
    pub pipelines_json: Option<String>,
}

#[derive(Args, Clone, Default)]
pub struct Sandbox {
    /// A folder of .wasm plugins, or one of them, besides plugins/ beside the application
    #[arg(long, value_name = "DIR")]
    pub plugins: Vec<PathBuf>,
    /// Let a plugin reach something: read=PATH, write=PATH, host=HOST, globals, views, credentials
    #[arg(long, value_name = "PLUGIN:GRANT")]
    pub grant: Vec<String>,
    /// Change a limit on steps, such as guest-memory=2GiB or cpu-time=5m
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_pair)]
    pub guest_limit: Vec<(String, String)>,
    /// Grants and limits [default: stepwell.toml beside the application]
    #[arg(long, value_name = "FILE")]
    pub stepwell_toml: Option<PathBuf>,
}

#[derive(Args, Clone, Default)]
pub struct Compute {
    /// Where frames are computed: local, local[THREADS] or df://HOST:PORT
    #[arg(long, value_name = "URL")]
    pub master: Option<String>,
    /// Memory for sorts, joins, groups and caches before they spill [default: follows the machine]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub memory_limit: Option<usize>,
    /// Set a Spark option, over the application's sparkConf
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_pair)]
    pub conf: Vec<(String, String)>,
}

#[derive(Args, Default)]
pub struct Job {
    #[command(flatten)]
    pub documents: Documents,
    #[command(flatten)]
    pub sandbox: Sandbox,
    /// Run only these executions and what follows them
    #[arg(long, value_name = "ID,ID")]
    pub root_executions: Option<String>,
    #[command(flatten)]
    pub compute: Compute,
    /// A JSON object of the credentials that %NAME reads
    #[arg(long, value_name = "FILE", env = "STEPWELL_CREDENTIALS_FILE")]
    pub credentials_file: Option<PathBuf>,
    /// Set a global whose name is one of these flags
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_pair)]
    pub set_global: Vec<(String, String)>,
    /// These choose JVM code, so they are accepted and unused.
    #[arg(long = "driverSetupClass", aliases = ["class", "jars", "deploy-mode"], hide = true)]
    pub _unused: Vec<String>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub job: Job,
    /// Show a mapping's value after the run, such as @STEP
    #[arg(long, value_name = "MAPPING")]
    pub print: Option<String>,
    /// Print that value as JSON, with every row
    #[arg(long)]
    pub json: bool,
    /// The most rows in a printed table
    #[arg(long, default_value_t = 100, value_name = "N")]
    pub print_rows: u64,
    /// Record the run in FILE.json or FILE.html
    #[arg(long, value_name = "FILE")]
    pub report: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Sql {
    /// Spark SQL, with ; between statements [default: a shell, or what standard input holds]
    pub query: Option<String>,
    /// A file or folder to query. Without NAME=, the table is named after it
    #[arg(long, short, value_name = "NAME=PATH")]
    pub table: Vec<String>,
    /// A reader option of one table, or its format or schema, such as orders:sep=;
    #[arg(long, value_name = "NAME:KEY=VALUE", value_parser = parse_pair)]
    pub table_option: Vec<(String, String)>,
    /// Write the result: one file if PATH is local and has an extension, or else a folder of files
    #[arg(long, short, value_name = "PATH", conflicts_with = "json", requires = "query")]
    pub output: Option<String>,
    /// A writer option, or the format, such as compression=zstd
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_pair, requires = "output")]
    pub output_option: Vec<(String, String)>,
    /// Replace the output if it exists
    #[arg(long, requires = "output")]
    pub overwrite: bool,
    /// Print each result as one line of JSON, with every row
    #[arg(long)]
    pub json: bool,
    /// The most rows in a printed table
    #[arg(long, default_value_t = 100, value_name = "N")]
    pub print_rows: u64,
    #[command(flatten)]
    pub sandbox: Sandbox,
    #[command(flatten)]
    pub compute: Compute,
}

#[derive(Args)]
pub struct Test {
    /// Test files, or folders to search for them
    #[arg(value_name = "DIR", default_value = ".")]
    pub paths: Vec<PathBuf>,
    /// Run only the tests whose names contain this
    #[arg(long, value_name = "TEXT")]
    pub only: Option<String>,
    /// Record the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    pub junit: Option<PathBuf>,
    /// A folder of pipelines, besides pipelines/ and metadata/pipelines/ beside the application
    #[arg(long, value_name = "DIR")]
    pub pipelines: Vec<PathBuf>,
    #[command(flatten)]
    pub sandbox: Sandbox,
    #[command(flatten)]
    pub compute: Compute,
}

#[derive(Args)]
pub struct Explain {
    #[command(flatten)]
    pub job: Job,
    /// STEP, PIPELINE.STEP or EXECUTION.PIPELINE.STEP [default: every step that writes]
    pub step: Option<String>,
}

#[derive(Args)]
pub struct Steps {
    /// Describe the steps whose names contain this
    pub pattern: Option<String>,
    /// Print Metalus step templates
    #[arg(long)]
    pub json: bool,
    /// Print a reference page
    #[arg(long, conflicts_with = "json")]
    pub markdown: bool,
    #[command(flatten)]
    pub sandbox: Sandbox,
}

#[derive(Args)]
pub struct Graph {
    #[command(flatten)]
    pub documents: Documents,
    #[arg(long, default_value = "mermaid")]
    pub format: GraphFormat,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum GraphFormat {
    Mermaid,
    Dot,
}

#[derive(Args)]
pub struct New {
    /// The project's folder and name, such as my-steps
    pub name: PathBuf,
    #[arg(long, default_value = "rust")]
    pub lang: Language,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Language {
    Rust,
    Python,
    #[value(alias = "javascript")]
    Js,
    C,
}

#[cfg(feature = "cluster")]
#[derive(Args)]
pub struct Scheduler {
    /// The address to listen on. Whoever can reach it can run jobs
    #[arg(long, default_value = "127.0.0.1")]
    pub bind: String,
    /// 0 picks a free port
    #[arg(long, default_value_t = 50050)]
    pub port: u16,
}

#[cfg(feature = "cluster")]
#[derive(Args)]
pub struct Executor {
    /// The scheduler
    #[arg(long, default_value = "df://127.0.0.1:50050", value_name = "URL")]
    pub master: String,
    /// The address to listen on
    #[arg(long, default_value = "127.0.0.1")]
    pub bind: String,
    /// 0 picks a free port
    #[arg(long, default_value_t = 0)]
    pub port: u16,
    /// The name by which the scheduler, the drivers and other executors reach this one
    #[arg(long, value_name = "HOST")]
    pub advertise: Option<String>,
    /// Tasks at a time [default: the number of cores]
    #[arg(long)]
    pub threads: Option<std::num::NonZeroUsize>,
    /// Memory before tasks spill [default: follows the machine]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub memory_limit: Option<usize>,
    /// Where shuffle and spill files go [default: a temporary folder]
    #[arg(long, value_name = "DIR")]
    pub work_dir: Option<PathBuf>,
}

pub type Globals = Vec<(String, String)>;

fn parse_pair(text: &str) -> Result<(String, String), String> {
    text.split_once('=').map(|(name, value)| (name.into(), value.into())).ok_or_else(|| "write it as NAME=VALUE".into())
}

/// Exits by itself for `--help`, and with status 2 for a call that clap refuses.
pub fn parse(arguments: impl Iterator<Item = OsString>) -> Result<(Call, Globals), Exit> {
    let (own, globals) = take_globals(arguments.collect())?;
    let call = Call::try_parse_from(own).map_err(|error| {
        // clap quotes the argument that it refuses, which may be a URI with a password.
        let text = error.render().to_string();
        if !error.use_stderr() || redact(&text) == text {
            error.exit();
        }
        Exit::invalid(text.trim_start_matches("error: ").trim_end())
    })?;
    Ok((call, globals))
}

/// A misspelt flag is a global, and would pass without a word. `application` is JSON text that may read it as one.
pub fn misspelt_flags(globals: &Globals, application: &str) -> Vec<Diagnostic> {
    let run = Run::augment_args(Call::command());
    let flags = || run.get_arguments().filter_map(clap::Arg::get_long);
    let warning = |(name, _): &(String, String)| {
        let meant = near_miss(name, flags()).filter(|_| !application.contains(name.as_str()))?;
        let warning = Diagnostic::warning(format!("--{name} is not one of Stepwell's flags, so it is a global"));
        Some(warning.help(format!("did you mean `--{meant}`?")))
    };
    globals.iter().filter_map(warning).collect()
}

fn take_globals(arguments: Vec<OsString>) -> Result<(Vec<OsString>, Globals), Exit> {
    let mut command = Call::command();
    command.build();
    let subcommand = arguments.iter().skip(1).find_map(|argument| command.find_subcommand(argument));
    let Some(subcommand) = subcommand.filter(|subcommand| subcommand.get_after_help().is_some()) else {
        return Ok((arguments, Vec::new()));
    };
    let is_own = |name: &str| {
        let mut flags = subcommand.get_arguments();
        flags.any(|flag| {
            flag.get_long() == Some(name) || flag.get_all_aliases().is_some_and(|aliases| aliases.contains(&name))
        })
    };
    let (mut own, mut globals) = (Vec::new(), Vec::new());
    let mut arguments = arguments.into_iter();
    while let Some(argument) = arguments.next() {
        let flag = argument.to_str().and_then(|argument| argument.strip_prefix("--")).unwrap_or_default();
        let (name, joined) = flag.split_once('=').map_or((flag, None), |(name, value)| (name, Some(value.to_owned())));
        if name.is_empty() || is_own(name) {
            own.push(argument);
            continue;
        }
        let following =
            || arguments.next()?.into_string().ok().filter(|value| !value.strip_prefix("--").is_some_and(is_own));
        let value = joined.or_else(following).ok_or_else(|| {
            Exit::invalid(format!(
                "--{name} is not one of Stepwell's flags, so it is a global and needs a value: --{name} VALUE"
            ))
        })?;
        globals.push((name.into(), value));
    }
    Ok((own, globals))
}
