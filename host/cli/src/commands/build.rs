//! `stepwell build`: a plugin project's own script, and then the compilation that its first run would wait for.

use std::io;
use std::path::Path;
use std::process::Command;

use crate::exit::Exit;
use crate::{arguments, config, print};

const SCRIPT: &str = "build.sh";

pub fn build(folder: &Path) -> Result<(), Exit> {
    let script = folder.join(SCRIPT);
    if !script.is_file() {
        let folder = folder.display();
        return Err(Exit::invalid(format!("{folder} has no {SCRIPT}, so it is not a project from `stepwell new`")));
    }
    let status = Command::new("bash").arg(SCRIPT).current_dir(folder).stdout(io::stderr()).status();
    let status = status.map_err(|error| Exit::failed(format!("cannot start bash: {error}")))?;
    if !status.success() {
        return Err(Exit::failed(format!("{} failed ({status})", script.display())));
    }

    let packages = config::packages(&config::runtime()?, &arguments::Sandbox::default(), folder)?;
    let plugins = packages.compile_plugins().map_err(Exit::invalid)?;
    if plugins.is_empty() {
        return Err(Exit::failed(format!("{} left no .wasm file in plugins/", script.display())));
    }
    print::text(&plugins.iter().map(|path| format!("built {path}\n")).collect::<String>())
}
