//! What the operator lets each package reach.

use std::collections::BTreeMap;
use std::path::Path;

use stepwell_connector::Access;
use stepwell_frames::{Allowed, Caller};

const KINDS: &str =
    "read=PATH, write=PATH, host=HOST[:PORT], http=HOST[:PORT], globals[=NAME], views[=NAME] or credentials[=NAME]";

/// The grants of every dropped-in package, by the name of its file without `.wasm`. A package's
/// own idea of its name plays no part, so it cannot pose as another.
#[derive(Debug, Default)]
pub struct Policy(BTreeMap<String, Grants>);

impl Policy {
    /// Adds one grant as the operator writes it, such as `read=data`. Relative paths start at `base`.
    pub fn grant(&mut self, package: &str, grant: &str, base: &Path) -> Result<(), String> {
        self.0.entry(package.into()).or_insert_with(|| Grants::nothing(package)).add(grant, base)
    }

    pub(crate) fn packages(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub(crate) fn grants_of(&self, package: &str) -> Grants {
        self.0.get(package).cloned().unwrap_or_else(|| Grants::nothing(package))
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Grants {
    /// Paths, hosts, credentials and views, which the providers check.
    pub caller: Caller,
    globals: Allowed,
}

impl Grants {
    pub fn everything(package: &str) -> Self {
        let caller = Caller::unrestricted(package);
        Self { caller, globals: Allowed::All }
    }

    fn nothing(package: &str) -> Self {
        let none = || Allowed::Only(Vec::new());
        let caller = Caller { package: package.into(), access: Access::nothing(package), views: none() };
        Self { caller, globals: none() }
    }

    fn add(&mut self, grant: &str, base: &Path) -> Result<(), String> {
        let (kind, target) = grant.split_once('=').map_or((grant, None), |(kind, target)| (kind, Some(target)));
        let access = &mut self.caller.access;
        match (kind, target) {
            (_, Some("")) => return Err(format!("the grant `{grant}` names nothing")),
            ("read", Some(path)) => access.allow_read(&anchored(path, base)).map_err(|error| error.to_string())?,
            ("write", Some(path)) => access.allow_write(&anchored(path, base)).map_err(|error| error.to_string())?,
            ("host", Some(host)) => access.allow_host(host),
            ("http", Some(host)) => access.allow_http(http_host(host)?),
            ("views", name) => widen(&mut self.caller.views, name),
            ("globals", name) => widen(&mut self.globals, name),
            ("credentials", name) => access.allow_credential(name.unwrap_or("*")),
            _ => return Err(format!("`{grant}` is not a grant; write {KINDS}")),
        }
        Ok(())
    }

    pub fn may_read_global(&self, name: &str) -> bool {
        allows(&self.globals, name)
    }

    pub fn check_global(&self, name: &str) -> Result<(), String> {
        self.check_one_global("read", name)
    }

    /// Setting a global changes what later steps are given, paths and queries included.
    pub fn check_setting_global(&self, name: &str) -> Result<(), String> {
        self.check_one_global("set", name)
    }

    pub fn check_all_globals(&self, action: &str) -> Result<(), String> {
        Ok(self.caller.require(self.globals == Allowed::All, action, "globals")?)
    }

    fn check_one_global(&self, verb: &str, name: &str) -> Result<(), String> {
        let (action, grant) = (format_args!("{verb} the global `{name}`"), format_args!("globals={name}"));
        Ok(self.caller.require(self.may_read_global(name), action, grant)?)
    }
}

/// Unlike views, globals that differ in case are different things.
fn allows(allowed: &Allowed, name: &str) -> bool {
    match allowed {
        Allowed::All => true,
        Allowed::Only(names) => names.iter().any(|allowed| allowed == name),
    }
}

fn widen(allowed: &mut Allowed, name: Option<&str>) {
    match (&mut *allowed, name) {
        (_, None | Some("*")) => *allowed = Allowed::All,
        (Allowed::Only(names), Some(name)) => names.push(name.into()),
        (Allowed::All, Some(_)) => {}
    }
}

/// A URL or a pattern would never match, and the refusal would then seem to ask for what was given.
fn http_host(host: &str) -> Result<&str, String> {
    if host != "*" && host.contains(['/', '*', '@', '?', ',']) {
        return Err(
            "an http grant names one host, as in http=api.example.com or http=localhost:8080, or is http=*".into()
        );
    }
    Ok(host)
}

fn anchored(path: &str, base: &Path) -> String {
    let is_local = path != "*" && !path.contains("://") && !path.starts_with("file:");
    if is_local { base.join(path).to_string_lossy().into_owned() } else { path.into() }
}
