//! How a connection to a server is encrypted, and whom it trusts.

use std::{fs, io};

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};
use serde::{Deserialize, Serialize};
use stepwell_connector::{Access, Options, tls};
use stepwell_error::{Context, Result, bail};

/// From the weakest to the strongest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Mode {
    Disable,
    /// Encrypts if the server can.
    Prefer,
    /// Encrypts, and takes any certificate.
    Require,
    /// The certificate must come from a trusted authority.
    VerifyCa,
    /// It must also name the host.
    VerifyFull,
}

impl Mode {
    /// Takes `sslmode`, with the words of any of the JDBC drivers.
    pub fn take(options: &mut Options) -> Result<Option<Self>> {
        let Some(word) = options.text("sslmode") else { return Ok(None) };
        Ok(Some(match word.to_ascii_lowercase().replace('_', "-").as_str() {
            "disable" | "disabled" | "false" => Self::Disable,
            "allow" | "prefer" | "preferred" => Self::Prefer,
            "require" | "required" | "trust" => Self::Require,
            "verify-ca" => Self::VerifyCa,
            "verify-full" | "verify-identity" | "true" => Self::VerifyFull,
            _ => bail!("the option sslmode must be disable, prefer, require, verify-ca or verify-full, not '{word}'"),
        }))
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Tls {
    pub mode: Mode,
    authorities: Option<KeyFile>,
    /// The client's certificate and its key.
    identity: Option<(KeyFile, KeyFile)>,
}

/// The driver reads it, so that a cluster's executors need no copy.
#[derive(Clone, Serialize, Deserialize)]
struct KeyFile {
    path: String,
    content: Vec<u8>,
}

impl KeyFile {
    /// An option holds a path, or the PEM text itself.
    fn new(option: String) -> Self {
        match option.trim_start().starts_with("-----BEGIN") {
            true => Self { path: "the PEM text in the options".into(), content: option.into_bytes() },
            false => Self { path: option, content: Vec::new() },
        }
    }

    fn read(&mut self, access: &Access) -> Result<()> {
        if self.content.is_empty() {
            self.content = fs::read(access.check_local_read(&self.path)?).cannot("read", &self.path)?;
        }
        Ok(())
    }

    fn certificates(&self) -> Result<Vec<CertificateDer<'static>>> {
        let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&self.content).collect();
        match found {
            Ok(certificates) if !certificates.is_empty() => Ok(certificates),
            _ => bail!("{} holds no certificate in PEM form", self.path),
        }
    }

    fn private_key(&self) -> Result<PrivateKeyDer<'static>> {
        let in_pem = PrivateKeyDer::from_pem_slice(&self.content).ok();
        match in_pem.or_else(|| PrivateKeyDer::try_from(self.content.clone()).ok()) {
            Some(key) => Ok(key),
            None => bail!("{} holds no unencrypted private key in PEM or DER form", self.path),
        }
    }
}

impl Tls {
    pub fn take(mode: Mode, options: &mut Options) -> Self {
        let identity = match (options.text("sslcert"), options.text("sslkey")) {
            (None, None) => None,
            (certificate, key) => {
                Some((KeyFile::new(certificate.unwrap_or_default()), KeyFile::new(key.unwrap_or_default())))
            }
        };
        let authorities = options.either("sslrootcert", "serverSslCert").map(KeyFile::new);
        Self { mode, authorities, identity }
    }

    pub fn read_files(&mut self, access: &Access) -> Result<()> {
        if let Some(authorities) = &mut self.authorities
            && self.mode >= Mode::VerifyCa
        {
            authorities.read(access)?;
        }
        if let Some((certificate, key)) = &mut self.identity {
            if certificate.path.is_empty() || key.path.is_empty() {
                bail!("the options sslcert and sslkey go together");
            }
            certificate.read(access)?;
            key.read(access)?;
        }
        Ok(())
    }

    /// The authorities to trust: those given, or else the machine's.
    pub fn authorities(&self) -> Result<Vec<CertificateDer<'static>>> {
        if self.mode < Mode::VerifyCa {
            return Ok(Vec::new());
        }
        if let Some(given) = &self.authorities {
            return given.certificates();
        }
        let mut of_machine = rustls_native_certs::load_native_certs().certs;
        of_machine.retain(|certificate| RootCertStore::empty().add(certificate.clone()).is_ok());
        Ok(of_machine)
    }

    /// The client's certificate and key, as their files have them.
    pub fn identity(&self) -> Option<(Vec<u8>, Vec<u8>)> {
        self.identity.as_ref().map(|(certificate, key)| (certificate.content.clone(), key.content.clone()))
    }

    pub fn client_config(&self) -> Result<ClientConfig> {
        let (checks_issuer, checks_name) = (self.mode >= Mode::VerifyCa, self.mode == Mode::VerifyFull);
        let builder = tls::client(checks_issuer.then_some(self.authorities()?), checks_name).cannot("set up", "TLS")?;
        match &self.identity {
            Some((certificate, key)) => {
                builder.with_client_auth_cert(certificate.certificates()?, key.private_key()?).cannot("use", &key.path)
            }
            None => Ok(builder.with_no_client_auth()),
        }
    }
}

/// Whether TLS itself failed, and not the network under it.
pub fn is_tls_failure(error: &io::Error) -> bool {
    error.get_ref().is_some_and(|cause| cause.is::<rustls::Error>())
}
