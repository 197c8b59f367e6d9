//! Sets up the sandbox: its packages, and the operator's grants and limits from `stepwell.toml` and then from flags.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;
use stepwell_flow::{Diagnostic, Location, Source};
use stepwell_sandbox::{Bundled, Limits, Packages, Policy, Runtime};
use toml::Spanned;

use crate::arguments;
use crate::exit::Exit;

/// The packages inside the binary, which the build script lists.
static BUNDLED: &[Bundled] = include!(concat!(env!("OUT_DIR"), "/packages.rs"));

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    grants: BTreeMap<String, Vec<Spanned<String>>>,
    #[serde(default)]
    limits: BTreeMap<String, Spanned<toml::Value>>,
}

pub fn runtime() -> Result<Arc<Runtime>, Exit> {
    let chosen = std::env::var_os("STEPWELL_CACHE_DIR").map(PathBuf::from);
    let cache = chosen.or_else(|| Some(dirs::cache_dir()?.join("stepwell")));
    Runtime::new(cache.map(|cache| cache.join("components"))).map_err(Exit::failed)
}

/// Loads the plugins of `options` and those beside the application in `home`.
pub fn packages(runtime: &Arc<Runtime>, options: &arguments::Sandbox, home: &Path) -> Result<Packages, Exit> {
    let (mut policy, mut limits) = (Policy::default(), Limits::default());
    let beside = Some(home.join("stepwell.toml")).filter(|path| path.exists());
    if let Some(path) = options.stepwell_toml.clone().or(beside) {
        apply_file(&path, &mut policy, &mut limits)?;
    }
    for text in &options.grant {
        let (package, grant) = (text.split_once(':')).ok_or_else(|| {
            Exit::invalid(format!("--grant {text}: write it as PLUGIN:GRANT, such as card_mask:read=data"))
        })?;
        policy.grant(package, grant, Path::new("")).map_err(|why| Exit::invalid(format!("--grant {text}: {why}")))?;
    }
    for (name, value) in &options.guest_limit {
        limits.set(name, value).map_err(|why| Exit::invalid(format!("--guest-limit: {why}")))?;
    }
    let beside = Some(home.join("plugins")).filter(|path| path.is_dir());
    let sources: Vec<_> = options.plugins.iter().cloned().chain(beside).collect();
    Packages::load(runtime, BUNDLED, &sources, &policy, limits).map_err(Exit::invalid)
}

fn apply_file(path: &Path, policy: &mut Policy, limits: &mut Limits) -> Result<(), Diagnostic> {
    let source = Arc::new(Source::read(path)?);
    let at = |span, message: String| Diagnostic {
        location: Some(Location { source: source.clone(), span }),
        ..Diagnostic::error(message)
    };
    let file: File =
        toml::from_str(&source.text).map_err(|error| at(error.span().unwrap_or(0..0), error.message().into()))?;
    let base = path.parent().unwrap_or(Path::new(""));
    for (package, grants) in &file.grants {
        for grant in grants {
            policy.grant(package, grant.get_ref(), base).map_err(|why| at(grant.span(), why))?;
        }
    }
    for (name, value) in &file.limits {
        let text = value.get_ref().as_str().map_or_else(|| value.get_ref().to_string(), str::to_owned);
        limits.set(name, &text).map_err(|why| at(value.span(), why))?;
    }
    Ok(())
}
