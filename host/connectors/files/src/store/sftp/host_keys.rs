//! Whether a server is the one that was meant: OpenSSH's `known_hosts`, or one key that was given.

use std::fs;
use std::path::PathBuf;

use hmac::{Hmac, KeyInit, Mac};
use russh::keys::ssh_key::known_hosts::{Entry, HostPatterns, Marker};
use russh::keys::{Algorithm, HashAlg, PublicKey};
use serde::{Deserialize, Serialize};
use sha1::Sha1;
use stepwell_error::{Result, bail};

use super::url::DEFAULT_PORT;

/// OpenSSH's `StrictHostKeyChecking`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Strictness {
    Strict,
    /// Takes any key from a host that is not listed.
    AcceptNew,
    Off,
}

impl Strictness {
    pub fn parse(word: &str) -> Result<Self> {
        Ok(match word.trim().to_ascii_lowercase().as_str() {
            // There is nobody to ask.
            "yes" | "true" | "ask" => Self::Strict,
            "accept-new" => Self::AcceptNew,
            "no" | "false" | "off" => Self::Off,
            _ => bail!("strict host key checking must be yes, no or accept-new, not '{word}'"),
        })
    }
}

/// What is known of one server's keys, as SHA-256 fingerprints.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct HostKeys {
    strictness: Strictness,
    trusted: Vec<String>,
    /// The types of the trusted keys.
    algorithms: Vec<String>,
    revoked: Vec<String>,
}

impl HostKeys {
    pub fn new(strictness: Strictness) -> Self {
        Self { strictness, trusted: Vec::new(), algorithms: Vec::new(), revoked: Vec::new() }
    }

    /// Trusts a public key or a fingerprint. Whoever gives one wants it checked, whatever the strictness.
    pub fn pin(&mut self, key: &str) -> Result<()> {
        let key = key.trim();
        self.strictness = Strictness::Strict;
        match PublicKey::from_openssh(key) {
            Ok(key) => self.trust(&key),
            Err(_) if key.starts_with("SHA256:") => self.trusted.push(key.trim_end_matches('=').to_owned()),
            Err(_) => {
                bail!("a host key is a fingerprint such as SHA256:nThbg..., or a key such as ssh-ed25519 AAAAC...")
            }
        }
        Ok(())
    }

    pub fn add_usual_files(&mut self, host: &str, port: u16) {
        let own = dirs::home_dir().map(|home| home.join(".ssh/known_hosts"));
        for path in own.into_iter().chain([PathBuf::from("/etc/ssh/ssh_known_hosts")]) {
            self.add_file(&fs::read(path).unwrap_or_default(), host, port);
        }
    }

    /// Passes over the lines that it cannot read, as OpenSSH does.
    pub fn add_file(&mut self, contents: &[u8], host: &str, port: u16) {
        let name = if port == DEFAULT_PORT { host.to_owned() } else { format!("[{host}]:{port}") };
        let text = String::from_utf8_lossy(contents);
        let lines = text.trim_start_matches('\u{feff}').lines().filter(|line| !line.trim_start().starts_with('#'));
        let entries = lines.filter_map(|line| line.parse::<Entry>().ok());
        for entry in entries.filter(|entry| is_listed(&name, entry.host_patterns())) {
            match entry.marker() {
                None => self.trust(entry.public_key()),
                Some(Marker::Revoked) => self.revoked.push(fingerprint(entry.public_key())),
                Some(Marker::CertAuthority) => {}
            }
        }
    }

    fn trust(&mut self, key: &PublicKey) {
        self.trusted.push(fingerprint(key));
        self.algorithms.push(key_type(&key.algorithm()));
    }

    /// A server has keys of several types, and must be asked for one that is known.
    pub fn knows_type(&self, algorithm: &Algorithm) -> bool {
        self.algorithms.contains(&key_type(algorithm))
    }

    /// Whether `key` is known to be the server's. `false` lets the connection go on unchecked.
    pub fn check(&self, key: &PublicKey) -> Result<bool> {
        let (shown, kind) = (fingerprint(key), key_type(&key.algorithm()));
        if self.revoked.contains(&shown) {
            bail!("its host key {shown} is marked @revoked among the known hosts");
        }
        match self.strictness {
            _ if self.trusted.contains(&shown) => Ok(true),
            Strictness::Off => Ok(false),
            _ if !self.trusted.is_empty() => bail!(
                "its host key is {shown} ({kind}), not the known {}; the key has changed, or this is another server",
                self.trusted.join(" or ")
            ),
            Strictness::AcceptNew => Ok(false),
            Strictness::Strict => bail!(
                "its host key {shown} ({kind}) is not known; if the server's owner confirms it, give it as `hostKey` \
                 (the option fs.sftp.host.key), or add the server to ~/.ssh/known_hosts or the file `knownHosts`"
            ),
        }
    }
}

pub(super) fn fingerprint(key: &PublicKey) -> String {
    key.fingerprint(HashAlg::Sha256).to_string()
}

/// One RSA key signs under three names.
fn key_type(algorithm: &Algorithm) -> String {
    if matches!(algorithm, Algorithm::Rsa { .. }) { "ssh-rsa".to_owned() } else { algorithm.to_string() }
}

fn is_listed(name: &str, hosts: &HostPatterns) -> bool {
    match hosts {
        HostPatterns::HashedName { salt, hash } => {
            Hmac::<Sha1>::new_from_slice(salt).is_ok_and(|mac| mac.chain_update(name).verify_slice(hash).is_ok())
        }
        HostPatterns::Patterns(patterns) => {
            let is_excluded = patterns.iter().filter_map(|it| it.strip_prefix('!')).any(|it| fits(name, it));
            !is_excluded && patterns.iter().any(|pattern| fits(name, pattern))
        }
    }
}

/// Only `*` and `?` are wildcards; brackets go around a host that has a port.
fn fits(name: &str, pattern: &str) -> bool {
    let escaped = glob::Pattern::escape(&pattern.to_ascii_lowercase()).replace("[*]", "*").replace("[?]", "?");
    glob::Pattern::new(&escaped).is_ok_and(|pattern| pattern.matches(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_are_those_of_openssh() {
        let lists = |name: &str, hosts: &str| is_listed(name, &hosts.parse().unwrap());
        assert!(lists("[files.example]:2222", "other,[*.Example]:22??"));
        assert!(!lists("[files.example]:2222", "files.example"));
        assert!(!lists("f", "[files]:22"));
        assert!(!lists("test.example", "*.example,!test.*"));
    }
}
