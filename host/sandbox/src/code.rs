//! One component's portable bytes, compiled when they are first needed.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use crate::imports::partition::Mailboxes;
use crate::runtime::Linked;
use crate::{Limits, Runtime};

pub(crate) struct Code {
    pub runtime: Arc<Runtime>,
    /// The package's name in messages and grants.
    pub name: String,
    pub limits: Limits,
    pub mailboxes: Mailboxes,
    /// Whether it came from a driver in another process.
    pub is_imported: bool,
    wasm: Cow<'static, [u8]>,
    hash: OnceLock<blake3::Hash>,
    exported: OnceLock<Arc<[u8]>>,
    linked: OnceLock<Result<Linked, String>>,
}

impl Code {
    pub fn new(runtime: Arc<Runtime>, name: String, wasm: Cow<'static, [u8]>, limits: Limits) -> Self {
        Self {
            runtime,
            name,
            limits,
            mailboxes: Mailboxes::default(),
            is_imported: false,
            wasm,
            hash: OnceLock::new(),
            exported: OnceLock::new(),
            linked: OnceLock::new(),
        }
    }

    pub fn hash(&self) -> &blake3::Hash {
        self.hash.get_or_init(|| blake3::hash(&self.wasm))
    }

    pub fn linked(&self) -> Result<&Linked, String> {
        self.linked
            .get_or_init(|| self.runtime.link(&self.name, self.hash(), &self.wasm))
            .as_ref()
            .map_err(Clone::clone)
    }

    /// What plans call this code. It covers the limits, since one executor serves many drivers.
    pub fn id(&self) -> String {
        blake3::Hasher::new().update(self.hash().as_bytes()).update(&self.header()).finalize().to_string()
    }

    /// One line of JSON with the name and the limits, then the portable component. Never machine code.
    pub fn export(&self) -> Arc<[u8]> {
        self.exported.get_or_init(|| [&self.header()[..], b"\n", &self.wasm].concat().into()).clone()
    }

    pub fn import(runtime: Arc<Runtime>, id: &str, exported: &[u8]) -> Result<Self, String> {
        let mut parts = exported.splitn(2, |byte| *byte == b'\n');
        let header = parts.next().and_then(|header| serde_json::from_slice(header).ok());
        let code = header.zip(parts.next()).map(|((name, limits), wasm)| Self {
            is_imported: true,
            ..Self::new(runtime, name, wasm.to_vec().into(), limits)
        });
        code.filter(|code| code.id() == id).ok_or_else(|| format!("the component sent as {id} does not have that hash"))
    }

    fn header(&self) -> Vec<u8> {
        serde_json::json!([self.name, self.limits]).to_string().into_bytes()
    }
}
