//! `stepwell new`: a plugin project that builds anywhere, since it gets its own SDK and WIT.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::arguments::{self, Language};
use crate::exit::Exit;
use crate::print;

/// Each file of `sdk/` and `wit/`, by its path in the repository.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/project_files.rs"));

pub fn create(options: &arguments::New) -> Result<(), Exit> {
    let (folder, name) = (&options.name, options.name.file_name().and_then(|name| name.to_str()).unwrap_or_default());
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || !name.chars().all(is_plain) {
        return Err(Exit::invalid(format!(
            "`{name}` cannot name a project; start with a letter, and use letters, digits, - and _"
        )));
    }
    write_project(folder, project_files(options.lang, name))?;
    let folder = folder.display();
    print::text(&format!(
        "Created {folder}. To build it and run its example:\n\n  cd {folder}\n  stepwell build\n  stepwell run application.json --print @GREET"
    ))
}

/// Writes files, by their relative paths, into a folder that is new or empty.
pub(super) fn write_project(folder: &Path, files: impl IntoIterator<Item = (String, String)>) -> Result<(), Exit> {
    if folder.exists() && !fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_none()) {
        return Err(Exit::invalid(format!("{} already exists", folder.display())));
    }
    for (path, text) in files {
        let path = folder.join(path);
        write(&path, &text).map_err(|error| Exit::failed(format!("cannot write {}: {error}", path.display())))?;
    }
    Ok(())
}

fn project_files(language: Language, name: &str) -> impl Iterator<Item = (String, String)> {
    // The Rust SDK finds the WIT and its macros where they are in the repository.
    let folders: &[(&str, &str)] = match language {
        Language::Rust => &[("sdk/rust/", "sdk/rust/"), ("sdk/rust-macros/", "sdk/rust-macros/")],
        Language::Python => &[("sdk/python/", "sdk/")],
        Language::Js => &[("sdk/js/", "sdk/")],
        Language::C => &[("sdk/c/", "sdk/")],
    };
    FILES.iter().filter_map(move |(path, text)| {
        if path.starts_with("wit/") {
            return Some(((*path).to_owned(), (*text).to_owned()));
        }
        let (path, target) = folders.iter().find_map(|(source, target)| Some((path.strip_prefix(source)?, target)))?;
        Some(match path.strip_prefix("template/") {
            // `.in` keeps tools from taking a template for a project of ours.
            Some(path) => (fill(path.strip_suffix(".in").unwrap_or(path), name), fill(text, name)),
            None if path.ends_with("Cargo.toml") => (format!("{target}{path}"), without_workspace(text)),
            None => (format!("{target}{path}"), (*text).to_owned()),
        })
    })
}

fn fill(template: &str, name: &str) -> String {
    let capitalised = |word: &str| word.get(..1).unwrap_or_default().to_uppercase() + word.get(1..).unwrap_or_default();
    let pascal: String = name.split(['-', '_']).map(capitalised).collect();
    let snake = name.replace('-', "_").to_lowercase();
    template.replace("__NAME__", name).replace("__SNAKE__", &snake).replace("__PASCAL__", &pascal)
}

fn without_workspace(manifest: &str) -> String {
    manifest.split_inclusive('\n').filter(|line| !line.starts_with("workspace = ")).collect()
}

fn write(path: &Path, text: &str) -> std::io::Result<()> {
    path.parent().map(fs::create_dir_all).transpose()?;
    fs::write(path, text)?;
    if text.starts_with("#!/") {
        fs::set_permissions(path, fs::Permissions::from_mode(0o755))?;
    }
    Ok(())
}
