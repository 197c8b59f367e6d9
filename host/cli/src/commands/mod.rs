//! One module for each command that takes more than a few lines.

pub mod build;
#[cfg(feature = "cluster")]
pub mod cluster;
pub mod explain;
pub mod init;
pub mod new;
pub mod run;
pub mod schema;
pub mod serve_frames;
pub mod sql;
pub mod steps;
pub mod test;

use std::path::Path;

use clap::CommandFactory;
use stepwell_flow::{Diagnostic, GraphFormat, Severity};

use crate::exit::Exit;
use crate::{arguments, config, console, documents, print};

pub fn graph(options: &arguments::Graph) -> Result<(), Exit> {
    let format = match options.format {
        arguments::GraphFormat::Mermaid => GraphFormat::Mermaid,
        arguments::GraphFormat::Dot => GraphFormat::Dot,
    };
    let application = documents::load(&options.documents)?.application;
    // An unknown pipeline or parent is missing from the drawing, which is still of use in mending it.
    for fault in application.faults() {
        console::diagnostic(&Diagnostic { severity: Severity::Warning, ..fault.clone() });
    }
    print::text(&application.graph(format))
}

pub fn compile(options: &arguments::Sandbox) -> Result<(), Exit> {
    let packages = config::packages(&config::runtime()?, options, Path::new(""))?;
    print::text(&format!("compiled {}", packages.compile().map_err(Exit::invalid)?.join(", ")))
}

pub fn completions(shell: clap_complete::Shell) -> Result<(), Exit> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut arguments::Call::command(), "stepwell", &mut script);
    print::text(&String::from_utf8_lossy(&script))
}
