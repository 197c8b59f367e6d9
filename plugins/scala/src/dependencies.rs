//! The `.scala` files that a compute step lists as its `dependencies`.

use stepwell_sdk::{Result, bail, files};

/// The paths in a comma-separated list.
pub fn paths(list: &str) -> Result<Vec<&str>> {
    let paths: Vec<&str> = list.split(',').map(str::trim).filter(|path| !path.is_empty()).collect();
    paths.iter().filter(|path| !path.ends_with('*')).try_for_each(|path| check_extension(path))?;
    Ok(paths)
}

fn check_extension(path: &str) -> Result<()> {
    match path.rsplit_once('.') {
        Some((_, "scala")) => Ok(()),
        Some((_, "jar")) => {
            bail!("cannot load {path}: there is no JVM. List the library's .scala files instead, or make it a plugin")
        }
        _ => bail!("the dependency {path} is not a .scala file"),
    }
}

/// Each file's path and text.
pub fn read(list: &str) -> Result<Vec<(String, String)>> {
    let mut paths = Vec::new();
    for path in self::paths(list)? {
        let Some(prefix) = path.strip_suffix('*') else {
            paths.push(path.to_owned());
            continue;
        };
        let folder = prefix.rsplit_once('/').map_or(".", |(folder, _)| if folder.is_empty() { "/" } else { folder });
        let mut found: Vec<String> =
            files::entries(folder)?.into_iter().filter(|entry| !entry.is_directory).map(|entry| entry.path).collect();
        found.retain(|path| path.ends_with(".scala") || path.ends_with(".jar"));
        found.iter().try_for_each(|path| check_extension(path))?;
        found.sort();
        paths.extend(found);
    }
    let unique: indexmap::IndexSet<String> = paths.into_iter().collect();
    unique.into_iter().map(|path| Ok((path.clone(), String::from_utf8(files::read_all(&path)?)?))).collect()
}
