//! Puts the bundled packages, and the files that `stepwell new` writes, into the binary.
//!
//! The packages are built here, unless `STEPWELL_BUNDLE` names a folder that already holds them.

use std::fmt::Write as _;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const TARGET: &str = "wasm32-wasip2";
/// Each bundled package, with its step objects as `stepwell_sandbox::Bundled` takes them.
const PACKAGES: [(&str, &[&str]); 5] = [
    ("common", &[]),
    ("javascript", &["JavascriptSteps"]),
    ("orders", &["GroupingSteps", "InputOutputSteps", "MappingSteps", "SplitSteps"]),
    ("query", &["QuerySteps"]),
    ("scala", &["ScalaSteps", "SparkComputeSteps"]),
];
/// Left in `sdk/` by its languages' tools.
const GENERATED: [&str; 3] = ["target", "node_modules", "__pycache__"];

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() {
    // This fails the build with the message alone, where a bad exit status would bury it in the script's output.
    if let Err(error) = embed() {
        println!("cargo::error={error}");
    }
}

fn embed() -> Result<()> {
    let root = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("../..").canonicalize()?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    println!("cargo::rerun-if-env-changed=STEPWELL_BUNDLE");
    let bundle = match env::var_os("STEPWELL_BUNDLE") {
        Some(folder) => root.join(folder),
        None => build_packages(&root, &out)?,
    };
    let packages = PACKAGES.map(|(name, objects)| {
        let wasm = bundle.join(format!("stepwell_{name}.wasm"));
        format!(r#"Bundled {{ name: "stepwell_{name}", wasm: include_bytes!({wasm:?}), objects: &{objects:?} }}"#)
    });
    fs::write(out.join("packages.rs"), format!("&[{}]", packages.join(",")))?;

    let mut table = String::new();
    for folder in ["sdk", "wit"] {
        println!("cargo::rerun-if-changed=../../{folder}");
        list_files(&root, folder, &mut table)?;
    }
    Ok(fs::write(out.join("project_files.rs"), format!("&[{table}]"))?)
}

fn build_packages(root: &Path, out: &Path) -> Result<PathBuf> {
    for input in ["plugins", "lib"] {
        println!("cargo::rerun-if-changed=../../{input}");
    }
    let found = Command::new("bash").arg(root.join("sdk/rust/wasm-rustc.sh")).arg("--find").output()?;
    if !found.status.success() {
        return Err(String::from_utf8_lossy(&found.stderr).trim().into());
    }
    // OUT_DIR is TARGET/PROFILE/build/CRATE/out. Every profile shares one build of the guests.
    let target_dir = out.ancestors().nth(4).unwrap_or(out).join("guests");
    let mut cargo = Command::new(env::var("CARGO")?);
    cargo.current_dir(root.join("plugins")).env("RUSTC", String::from_utf8(found.stdout)?.trim());
    // These are meant for the host's build.
    for variable in ["CARGO_ENCODED_RUSTFLAGS", "RUSTFLAGS", "RUSTC_WORKSPACE_WRAPPER"] {
        cargo.env_remove(variable);
    }
    cargo.args(["build", "--release", "--locked", "--target", TARGET, "--target-dir"]).arg(&target_dir);
    if !cargo.args(PACKAGES.map(|(name, _)| format!("--package=stepwell-{name}"))).status()?.success() {
        return Err("the bundled packages do not build; run `make guests` to see why".into());
    }
    Ok(target_dir.join(TARGET).join("release"))
}

fn list_files(root: &Path, folder: &str, table: &mut String) -> Result<()> {
    let mut entries = fs::read_dir(root.join(folder))?.collect::<std::io::Result<Vec<_>>>()?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let name = entry.file_name().to_string_lossy().into_owned();
        let path = format!("{folder}/{name}");
        if !entry.path().is_dir() {
            write!(table, "({path:?}, include_str!({:?})),", entry.path())?;
        } else if !GENERATED.contains(&name.as_str()) && !name.ends_with("_cache") {
            list_files(root, &path, table)?;
        }
    }
    Ok(())
}
