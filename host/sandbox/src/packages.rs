//! Every package that a run can use, and which of them holds a step.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use stepwell_flow::StepInfo;

use crate::code::{Code, Wasm};
use crate::grants::Grants;
use crate::package::Package;
use crate::{Description, Limits, Policy, Runtime};

/// How the names start of the steps that the first release lacked. A plugin that was written to supply one keeps it.
const YIELDING_STEPS: [&str; 11] = [
    "ApiSteps.",
    "CatalogSteps.",
    "DeltaLakeSteps.",
    "FileManagerSteps.copyStream",
    "HiveSteps.",
    "JDBCSteps.",
    "KafkaSteps.",
    "S3Steps.createFileManager",
    "S3Steps.setupS3Authentication",
    "SFTPSteps.",
    "SparkConfigurationSteps.",
];

/// A package inside the binary. It holds every grant, and is otherwise like any other.
#[derive(Clone, Copy)]
pub struct Bundled {
    pub name: &'static str,
    /// The component, compressed.
    pub zstd: &'static [u8],
    /// Its step objects, such as `QuerySteps`, so that a run compiles only the packages it uses.
    pub objects: &'static [&'static str],
}

pub struct Packages {
    bundled: Vec<(Package, &'static [&'static str])>,
    pub(crate) plugins: Vec<Package>,
}

impl Packages {
    /// `sources` are `.wasm` files or folders of them.
    pub fn load(
        runtime: &Arc<Runtime>,
        bundled: &[Bundled],
        sources: &[PathBuf],
        policy: &Policy,
        limits: Limits,
    ) -> Result<Self, String> {
        let bundled = bundled.iter().map(|bundled| {
            let code = Code::new(runtime.clone(), bundled.name.into(), Wasm::Compressed(bundled.zstd.into()), limits);
            (Package::new(code, None, Grants::everything(bundled.name)), bundled.objects)
        });
        let mut packages = Self { bundled: bundled.collect(), plugins: Vec::new() };
        for path in plugin_files(sources)? {
            let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            if let Some(other) = packages.named(&name) {
                return Err(format!("{} and {} have the same name; rename one", other.origin(), path.display()));
            }
            let wasm = fs::read(&path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
            let grants = policy.grants_of(&name);
            let code = Code::new(runtime.clone(), name, Wasm::Plain(wasm), limits);
            let package = Package::new(code, Some(path), grants);
            package.description()?;
            packages.plugins.push(package);
        }
        for name in policy.packages().filter(|name| !packages.plugins.iter().any(|plugin| plugin.code.name == *name)) {
            tracing::warn!("there are grants for {name}, but no plugin {name}.wasm");
        }
        Ok(packages)
    }

    /// Loads every package.
    pub fn descriptions(&self) -> Result<Vec<&Description>, String> {
        self.all().map(Package::description).collect()
    }

    /// Puts every package in the compile cache, and gives their names.
    pub fn compile(&self) -> Result<Vec<&str>, String> {
        let mut names = Vec::new();
        for package in self.all() {
            package.description()?;
            package.code.linked()?;
            names.push(package.code.name.as_str());
        }
        Ok(names)
    }

    /// Puts the plugins in the compile cache, and gives their paths.
    pub fn compile_plugins(&self) -> Result<Vec<String>, String> {
        self.plugins.iter().map(|plugin| plugin.code.linked().map(|_| plugin.origin())).collect()
    }

    pub(crate) fn named(&self, name: &str) -> Option<&Package> {
        self.all().find(|package| package.code.name == name)
    }

    pub(crate) fn resolve(&self, name: &str, namespaces: &[String]) -> Result<Option<Arc<StepInfo>>, String> {
        let mut claims = Vec::new();
        for package in self.bundled_that_may_hold(name).chain(&self.plugins) {
            let steps = package.description()?.steps.iter();
            claims.extend(steps.filter(|step| step.name == name).map(|step| (package, step)));
        }
        if !namespaces.is_empty() {
            let first =
                namespaces.iter().find(|namespace| claims.iter().any(|(_, step)| step.namespace == **namespace));
            claims.retain(|(_, step)| Some(&step.namespace) == first);
        }
        let is_plugin = |package: &Package| self.plugins.iter().any(|plugin| std::ptr::eq(plugin, package));
        if YIELDING_STEPS.iter().any(|start| name.starts_with(start)) && claims.iter().any(|claim| is_plugin(claim.0)) {
            claims.retain(|(package, _)| is_plugin(package));
        }
        let Some((package, step)) = claims.first() else { return Ok(None) };
        match claims.iter().find(|(other, _)| !std::ptr::eq(*other, *package)) {
            None => Ok(Some(Arc::clone(step))),
            Some((other, other_step)) => {
                let choice = if other_step.namespace == step.namespace {
                    String::new()
                } else {
                    format!(", or choose `{}` or `{}` with engineMeta.pkg", step.namespace, other_step.namespace)
                };
                Err(format!(
                    "both {} and {} hold the step {name}; remove one{choice}",
                    package.origin(),
                    other.origin()
                ))
            }
        }
    }

    fn bundled_that_may_hold(&self, step: &str) -> impl Iterator<Item = &Package> {
        let object = step.split('.').next().unwrap_or_default();
        self.bundled.iter().filter(move |(_, objects)| objects.contains(&object)).map(|(package, _)| package)
    }

    fn all(&self) -> impl Iterator<Item = &Package> {
        self.bundled.iter().map(|(package, _)| package).chain(&self.plugins)
    }
}

fn plugin_files(sources: &[PathBuf]) -> Result<Vec<PathBuf>, String> {
    let (mut files, mut seen) = (Vec::new(), Vec::new());
    for source in sources {
        let unreadable = |error| format!("cannot read the plugins in {}: {error}", source.display());
        for file in files_in(source).map_err(unreadable)? {
            // The folder beside the application may also be named with --plugins.
            let real = fs::canonicalize(&file).map_err(|error| format!("cannot read {}: {error}", file.display()))?;
            if !seen.contains(&real) {
                seen.push(real);
                files.push(file);
            }
        }
    }
    Ok(files)
}

fn files_in(source: &Path) -> std::io::Result<Vec<PathBuf>> {
    if source.is_file() {
        return Ok(vec![source.into()]);
    }
    let mut files = fs::read_dir(source)?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    // macOS leaves `._name.wasm` beside files that it copies.
    let is_hidden = |path: &Path| path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    files.retain(|path| {
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("wasm")) && !is_hidden(path)
    });
    files.sort();
    Ok(files)
}
