//! What the end-to-end tests share: a scratch folder to run the real binary in, builders for
//! application JSON, and real servers on loopback. `make test` builds what they need first.

mod application;
mod cluster;
mod databases;
pub mod proxy;
pub mod rest;
mod scratch;
mod servers;
mod sftp;
pub mod streams;

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

pub use application::{application, chain, query, result_of, step};
pub use cluster::{Cluster, Moment, PARTITIONS, Paused};
pub use databases::Database;
pub use scratch::{Finished, Scratch};
pub use serde_json::{Value, json};
pub use servers::{Mongod, Moto, Process, free_port, wait_until};
pub use sftp::SftpServer;

/// The root of the checkout. Cargo starts tests in their package's folder.
pub fn repository() -> PathBuf {
    env::current_dir().unwrap().ancestors().nth(2).unwrap().to_owned()
}

/// The binary under test: `STEPWELL_BIN`, or the one in the test's own target folder.
pub fn binary() -> PathBuf {
    built(env::var_os("STEPWELL_BIN").map_or_else(|| profile_folder().join("stepwell"), PathBuf::from))
}

/// A compiled plugin that is not bundled: one of `plugins/examples` or `tests/plugins`.
pub fn plugin(name: &str) -> PathBuf {
    let usual = || profile_folder().with_file_name("guests").join("wasm32-wasip2/release");
    built(env::var_os("STEPWELL_GUESTS").map_or_else(usual, PathBuf::from).join(format!("{name}.wasm")))
}

/// A program that `scripts/tool.sh` fetches.
pub fn tool(name: &str) -> PathBuf {
    let output = Command::new("bash").arg(repository().join("scripts/tool.sh")).arg(name).output().unwrap();
    assert!(output.status.success(), "cannot get {name}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().into()
}

fn profile_folder() -> PathBuf {
    env::current_exe().unwrap().parent().and_then(Path::parent).unwrap().to_owned()
}

fn built(path: PathBuf) -> PathBuf {
    assert!(path.exists(), "{} is not built; `make test` builds it", path.display());
    path
}
