//! One component's portable bytes, compiled when they are first needed.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use crate::imports::partition::Mailboxes;
use crate::runtime::Linked;
use crate::{Limits, Runtime};

pub(crate) enum Wasm {
    Plain(Vec<u8>),
    /// With zstd, as the bundled packages are. Only compiling needs them whole.
    Compressed(Cow<'static, [u8]>),
}

impl Wasm {
    fn stored(&self) -> &[u8] {
        match self {
            Self::Plain(bytes) => bytes,
            Self::Compressed(bytes) => bytes,
        }
    }

    pub fn component(&self) -> Result<Cow<'_, [u8]>, String> {
        match self {
            Self::Plain(bytes) => Ok(bytes.into()),
            Self::Compressed(bytes) => {
                zstd::decode_all(&bytes[..]).map(Cow::from).map_err(|error| format!("it is damaged: {error}"))
            }
        }
    }
}

pub(crate) struct Code {
    pub runtime: Arc<Runtime>,
    /// The package's name in messages and grants.
    pub name: String,
    pub limits: Limits,
    pub mailboxes: Mailboxes,
    /// Whether it came from a driver in another process.
    pub is_imported: bool,
    wasm: Wasm,
    hash: OnceLock<blake3::Hash>,
    exported: OnceLock<Arc<[u8]>>,
    linked: OnceLock<Result<Linked, String>>,
}

impl Code {
    pub fn new(runtime: Arc<Runtime>, name: String, wasm: Wasm, limits: Limits) -> Self {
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
        self.hash.get_or_init(|| blake3::hash(self.wasm.stored()))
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

    /// One line of JSON with the name, the limits and whether it is compressed, then the portable component. Never machine code.
    pub fn export(&self) -> Arc<[u8]> {
        self.exported.get_or_init(|| [&self.header()[..], b"\n", self.wasm.stored()].concat().into()).clone()
    }

    pub fn import(runtime: Arc<Runtime>, id: &str, exported: &[u8]) -> Result<Self, String> {
        let mut parts = exported.splitn(2, |byte| *byte == b'\n');
        let header = parts.next().and_then(|header| serde_json::from_slice(header).ok());
        let code = header.zip(parts.next()).map(|((name, limits, is_compressed), bytes)| {
            let wasm = if is_compressed { Wasm::Compressed(bytes.to_vec().into()) } else { Wasm::Plain(bytes.into()) };
            Self { is_imported: true, ..Self::new(runtime, name, wasm, limits) }
        });
        code.filter(|code| code.id() == id).ok_or_else(|| format!("the component sent as {id} does not have that hash"))
    }

    fn header(&self) -> Vec<u8> {
        serde_json::json!([self.name, self.limits, matches!(self.wasm, Wasm::Compressed(_))]).to_string().into_bytes()
    }
}
