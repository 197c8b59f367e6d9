//! The `stepwell` binary: it reads the call, joins the flow to the sandbox and the engine, and
//! shows what happens.

mod arguments;
mod commands;
mod config;
mod connectors;
mod console;
mod documents;
mod engine;
mod exit;
mod formats;
mod job;
mod master;
mod print;
mod report;

use std::sync::OnceLock;

use arguments::Command;
use exit::Exit;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

static FIRST_PANIC: OnceLock<String> = OnceLock::new();

fn main() {
    // SAFETY: ignoring a signal installs no handler. A write past `ulimit -f` then fails, and is cleaned up.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    // The allocator asks for huge pages, each of which is cleared and counted whole however little of it is used.
    // Without them, jobs take 50 to 100 MiB less, and start a few milliseconds later.
    #[cfg(target_os = "linux")]
    // SAFETY: this option takes plain integers, and changes only how the kernel backs the process's memory.
    unsafe {
        libc::prctl(libc::PR_SET_THP_DISABLE, 1_u64, 0_u64, 0_u64, 0_u64)
    };
    // The engine and the IPC reader turn their panics into errors, which are reported where they belong.
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(ToString::to_string).unwrap_or_default();
        let message = format!("{} ({place})", panic.payload_as_str().unwrap_or("panic"));
        tracing::debug!("internal error: {message}");
        FIRST_PANIC.get_or_init(|| message);
    }));
    // Dependencies bring two providers of cryptography, and `rustls` will not choose between them.
    #[allow(deprecated, reason = "every build has ring, and only Delta Lake brings the other provider")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    // Guests run on the calling thread, and the main thread's stack is too small for them.
    let outcome = match std::thread::Builder::new().stack_size(stepwell_flow::STACK_BYTES).spawn(dispatch) {
        Ok(thread) => thread.join().unwrap_or_else(|_| {
            Err(Exit::failed(format!("internal error: {}", FIRST_PANIC.get().map_or("panic", String::as_str))))
        }),
        Err(error) => Err(Exit::failed(format!("cannot start a thread: {error}"))),
    };
    match outcome {
        Ok(()) => std::process::exit(0),
        Err(exit) => exit.leave(),
    }
}

fn dispatch() -> Result<(), Exit> {
    let (call, globals) = arguments::parse(std::env::args_os())?;
    console::start(call.log_level, call.log_format);
    match call.command {
        Command::Run(options) => commands::run::run(&options, &globals),
        Command::Validate(options) => commands::run::validate(&options, &globals),
        Command::Explain(options) => commands::explain::explain(&options, &globals),
        Command::Graph(options) => commands::graph(&options),
        Command::Steps(options) => commands::steps::list(&options),
        Command::New(options) => commands::new::create(&options),
        Command::Build { folder } => commands::build::build(&folder),
        Command::ServeFrames => commands::serve_frames::serve(),
        Command::Sql(options) => commands::sql::run(&options),
        Command::Init { folder } => commands::init::create(&folder),
        Command::Test(options) => commands::test::run(&options),
        Command::Schema(options) => commands::schema::print(&options),
        Command::Compile(options) => commands::compile(&options),
        Command::Completions { shell } => commands::completions(shell),
        #[cfg(feature = "cluster")]
        Command::Scheduler(options) => commands::cluster::scheduler(options),
        #[cfg(feature = "cluster")]
        Command::Executor(options) => commands::cluster::executor(options),
    }
}
