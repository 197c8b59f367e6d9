//! A real SFTP server on loopback, which misbehaves on request.

use std::fs;
use std::net::TcpStream;
use std::process::Command;

use serde_json::{Value, json};

use crate::{Process, Scratch, free_port, repository, tool};

pub struct SftpServer {
    pub port: u16,
    _process: Process,
    /// Holds `root`, which is served, and `keys`.
    pub folder: Scratch,
}

impl SftpServer {
    pub const PASSWORD: &str = "open sesame/@:";

    pub fn start() -> Self {
        let (port, folder) = (free_port(), Scratch::new());
        fs::create_dir_all(folder.path("root/home")).unwrap();
        folder.write("fault", "");
        let mut command = Command::new(tool("asyncssh-python"));
        command.arg(repository().join("tests/e2e/src/sftp_server.py")).arg(folder.path("")).arg(port.to_string());
        let mut process = Process::start(&mut command);
        process.wait_for("the server listens", |_| TcpStream::connect(("127.0.0.1", port)).is_ok());
        Self { port, _process: process, folder }
    }

    /// One of the words that `sftp_server.py` knows, or none.
    pub fn set_fault(&self, fault: &str) {
        self.folder.write("fault", fault);
    }

    pub fn url(&self, path: &str) -> String {
        format!("sftp://127.0.0.1:{}{path}", self.port)
    }

    /// For a reader or a writer.
    pub fn options(&self) -> Value {
        json!({
            "fs.sftp.user": "etl",
            "fs.sftp.keyfile": self.folder.path("keys/ed25519"),
            "fs.sftp.known.hosts": self.folder.path("keys/known_hosts"),
        })
    }

    /// An `SFTPFileConnector` that logs in with the password.
    pub fn connector(&self) -> Value {
        let parameters = json!({ "parameters": { "username": "etl", "password": Self::PASSWORD } });
        let fields = json!({
            "name": "partner",
            "hostName": "127.0.0.1",
            "port": self.port,
            "knownHosts": self.folder.path("keys/known_hosts"),
            "credential": { "className": "com.acxiom.pipeline.UserNameCredential", "object": parameters },
        });
        json!({ "className": "com.acxiom.pipeline.connectors.SFTPFileConnector", "object": fields })
    }
}
