//! Tells what a file is before anything is compiled or linked.

use wasmparser::{Encoding, Parser, Payload};

/// The newest contract that this host serves. It also serves every older one of the same major.
pub const CONTRACT_VERSION: &str = "1.1.0";

const STEPS_EXPORT: &str = "stepwell:plugin/steps@";

/// Says what the bytes are and how to fix them, unless they are a package that this host can serve.
pub(crate) fn check_package(bytes: &[u8]) -> Result<(), String> {
    if bytes.is_empty() {
        return Err("it is empty; copy or build it again".into());
    }
    if !bytes.starts_with(b"\0asm") {
        return Err("it is not WebAssembly; a plugin is a component built for wasm32-wasip2".into());
    }
    match exported_contract(bytes)? {
        Some(version) if can_serve(&version) => Ok(()),
        Some(version) => Err(format!(
            "it was built for version {version} of the plugin contract, and this Stepwell serves {CONTRACT_VERSION}; \
             upgrade Stepwell, or rebuild the plugin against the wit/ that `stepwell new` writes"
        )),
        None => Err(format!(
            "it is a component, but does not export {STEPS_EXPORT}{CONTRACT_VERSION}; build it for the `plugin` world \
             of the wit/ that `stepwell new` writes"
        )),
    }
}

fn exported_contract(bytes: &[u8]) -> Result<Option<String>, String> {
    let damaged = |error| format!("it is truncated or damaged ({error}); copy or build it again");
    let (mut depth, mut version) = (0_usize, None);
    for payload in Parser::new(0).parse_all(bytes) {
        match payload.map_err(damaged)? {
            Payload::Version { encoding: Encoding::Module, .. } if depth == 0 => {
                return Err(
                    "it is a core WebAssembly module, not a component; build it for wasm32-wasip2, or wrap it \
                            with `wasm-tools component new`"
                        .into(),
                );
            }
            Payload::Version { .. } => depth += 1,
            Payload::End(_) => depth = depth.saturating_sub(1),
            Payload::ComponentExportSection(exports) if depth == 1 => {
                for export in exports {
                    let name = export.map_err(damaged)?.name.name;
                    version = version.or(name.strip_prefix(STEPS_EXPORT).map(str::to_owned));
                }
            }
            _ => {}
        }
    }
    Ok(version)
}

fn can_serve(version: &str) -> bool {
    let major_and_minor = |version: &str| {
        let mut numbers = version.split('.').map(|number| number.parse::<u32>().ok());
        Some((numbers.next()??, numbers.next()??))
    };
    let both = major_and_minor(version).zip(major_and_minor(CONTRACT_VERSION));
    both.is_some_and(|(theirs, ours)| theirs.0 == ours.0 && theirs.1 <= ours.1)
}
