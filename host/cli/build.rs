//! Puts the bundled packages, and the files that `stepwell new` writes, into the binary.
//!
//! The packages are built here, unless `STEPWELL_BUNDLE` names a folder that already holds them.

use std::collections::BTreeSet;
use std::fmt::Write as _;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const TARGET: &str = "wasm32-wasip2";
/// The packages that a Cargo feature of the same name can leave out. The scripts take most of the guests' build.
const OPTIONAL: [&str; 3] = ["delta", "javascript", "scala"];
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
    let names = package_names(&root)?;
    let bundle = match env::var_os("STEPWELL_BUNDLE") {
        Some(folder) => root.join(folder),
        None => build_packages(&root, &out, &names)?,
    };
    let mut packages = Vec::new();
    for name in &names {
        let compressed = out.join(format!("stepwell_{name}.wasm.zst"));
        let wasm = bundle.join(format!("stepwell_{name}.wasm"));
        if env::var_os("STEPWELL_BUNDLE").is_some() {
            println!("cargo::rerun-if-changed={}", wasm.display());
        }
        fs::write(&compressed, zstd::bulk::compress(&fs::read(wasm)?, zstd::DEFAULT_COMPRESSION_LEVEL)?)?;
        let objects = Vec::from_iter(step_objects(&root, name)?);
        packages.push(format!(
            r#"Bundled {{ name: "stepwell_{name}", zstd: include_bytes!({compressed:?}), objects: &{objects:?} }}"#
        ));
    }
    fs::write(out.join("packages.rs"), format!("&[{}]", packages.join(",")))?;

    let mut table = String::new();
    for folder in ["sdk", "wit"] {
        println!("cargo::rerun-if-changed=../../{folder}");
        for path in files_below(&root.join(folder))? {
            write!(table, "({:?}, include_str!({path:?})),", path.strip_prefix(&root)?)?;
        }
    }
    Ok(fs::write(out.join("project_files.rs"), format!("&[{table}]"))?)
}

/// Each crate directly below `plugins/` is a bundled package.
fn package_names(root: &Path) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(root.join("plugins"))? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let has_feature = env::var_os(format!("CARGO_FEATURE_{}", name.to_uppercase())).is_some();
        if entry.path().join("Cargo.toml").exists() && (has_feature || !OPTIONAL.contains(&name.as_str())) {
            names.push(name);
        }
    }
    names.sort();
    Ok(names)
}

/// The objects that a package's `#[step("Object.function")]` and `older_name!` name. Only running a component tells its
/// steps for certain, and this lets a run leave alone the packages that it does not use.
fn step_objects(root: &Path, package: &str) -> Result<BTreeSet<String>> {
    let source = root.join("plugins").join(package).join("src");
    println!("cargo::rerun-if-changed={}", source.display());
    let mut objects = BTreeSet::new();
    for path in files_below(&source)? {
        let text = fs::read_to_string(path)?;
        for attribute in ["#[step(", "older_name!("].iter().flat_map(|start| text.split(start).skip(1)) {
            let name = attribute.trim_start().trim_start_matches('"');
            objects.extend(name.split_once('.').map(|(object, _)| object.to_owned()));
        }
    }
    Ok(objects)
}

fn build_packages(root: &Path, out: &Path, names: &[String]) -> Result<PathBuf> {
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
    if !cargo.args(names.iter().map(|name| format!("--package=stepwell-{name}"))).status()?.success() {
        return Err("the bundled packages do not build; `cargo build -vv` shows why".into());
    }
    Ok(target_dir.join(TARGET).join("release"))
}

fn files_below(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if !entry.path().is_dir() {
            files.push(entry.path());
        } else if !GENERATED.contains(&name.as_str()) && !name.ends_with("_cache") {
            files.extend(files_below(&entry.path())?);
        }
    }
    files.sort();
    Ok(files)
}
