//! SFTPSteps.

use stepwell_sdk::{Map, Result, Value, step};

use crate::file_managers::{FileManager, SFTP_CLASS};

/// Gives the file manager of an SFTP server, which logs in when a step first uses it.
#[step("SFTPSteps.createFileManager", returns = "FileManager")]
pub fn create_file_manager(
    /// The server's name or address.
    host_name: String,
    /// Who logs in.
    username: Option<String>,
    /// The user's password.
    password: Option<String>,
    /// The server's port.
    #[default(22)]
    port: i32,
    /// Whether the server's key must be known, as it must by default. Without the check, anyone can pose as the server.
    strict_host_checking: Option<bool>,
    /// The server's public key or its `SHA256:` fingerprint, in place of the known hosts.
    host_key: Option<String>,
    /// A file to use in place of `~/.ssh/known_hosts`.
    known_hosts: Option<String>,
    /// The text of the user's private key.
    private_key: Option<String>,
    /// A file that holds the user's private key.
    key_file: Option<String>,
    /// The private key's passphrase.
    passphrase: Option<String>,
    /// How many milliseconds the server may stay silent: two minutes by default, and for ever at 0.
    timeout: Option<i32>,
) -> Result<Value> {
    let config = strict_host_checking.map(|is_strict| Map::from([("StrictHostKeyChecking".to_owned(), is_strict)]));
    let fields = [
        ("hostName", host_name.into()),
        ("port", port.into()),
        ("username", username.into()),
        ("password", password.into()),
        ("config", config.into()),
        ("hostKey", host_key.into()),
        ("knownHosts", known_hosts.into()),
        ("privateKey", private_key.into()),
        ("keyFile", key_file.into()),
        ("passphrase", passphrase.into()),
        ("timeout", timeout.into()),
    ];
    Ok(FileManager::new(SFTP_CLASS, fields)?.into())
}
