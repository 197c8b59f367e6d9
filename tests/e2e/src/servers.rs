//! Real servers on loopback, each of which ends with its test.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::{Finished, Scratch, tool};

/// Long enough for a loaded machine. It only keeps a broken test from hanging.
const PATIENCE: Duration = Duration::from_secs(180);

/// A loopback port that nothing listens on.
pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A process in the background, which is killed when this is dropped.
pub struct Process {
    child: Child,
    logs: Scratch,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let logs = Scratch::new();
        let log = |name| File::create(logs.path(name)).unwrap();
        let child = command.stdin(Stdio::null()).stdout(log("stdout")).stderr(log("stderr")).spawn().unwrap();
        Self { child, logs }
    }

    /// Standard error so far.
    pub fn stderr(&self) -> String {
        self.logs.read("stderr")
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    /// Waits while the process lives, and fails with its output if it ends first.
    #[track_caller]
    pub fn wait_for(&mut self, what: &str, mut condition: impl FnMut(&Self) -> bool) {
        wait_until(what, || {
            let (has_ended, holds) = (self.has_ended(), condition(self));
            assert!(holds || !has_ended, "it ended before {what}:\n{}{}", self.logs.read("stdout"), self.stderr());
            holds
        });
    }

    /// Sends a signal, such as `libc::SIGINT`.
    pub fn signal(&mut self, signal: i32) {
        assert!(!self.has_ended(), "the process ended before the signal:\n{}", self.stderr());
        // SAFETY: kill only takes numbers, and the child is not yet reaped, so the id is still its own.
        assert_eq!(unsafe { libc::kill(self.child.id().cast_signed(), signal) }, 0);
    }

    pub fn finish(mut self) -> Finished {
        wait_until("the process ends", || self.has_ended());
        Finished { status: self.child.wait().unwrap().code(), stdout: self.logs.read("stdout"), stderr: self.stderr() }
    }

    fn serve(command: &mut Command, port: u16) -> Self {
        let mut process = Self::start(command);
        process.wait_for("the server listens", |_| TcpStream::connect(("127.0.0.1", port)).is_ok());
        process
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only when it has already ended.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// A real MongoDB server, with its fail points enabled.
pub struct Mongod {
    pub port: u16,
    pub process: Process,
    _data: Scratch,
}

impl Mongod {
    pub fn start() -> Self {
        Self::start_with(&[])
    }

    pub fn start_with(flags: &[&str]) -> Self {
        let (port, data) = (free_port(), Scratch::new());
        let mut command = Command::new(tool("mongod"));
        command.args(flags);
        command
            .args(["--bind_ip", "127.0.0.1", "--port", &port.to_string(), "--nounixsocket", "--dbpath"])
            .arg(data.path(""));
        command.args(["--wiredTigerCacheSizeGB", "0.5", "--setParameter", "enableTestCommands=1"]);
        command.args(["--setParameter", "diagnosticDataCollectionEnabled=false", "--enableFreeMonitoring", "off"]);
        Self { port, process: Process::serve(&mut command, port), _data: data }
    }

    pub fn uri(&self, database: &str) -> String {
        format!("mongodb://127.0.0.1:{}/{database}", self.port)
    }
}

/// An S3 server, which takes any credentials.
pub struct Moto {
    pub port: u16,
    pub process: Process,
}

impl Moto {
    pub fn start() -> Self {
        let port = free_port();
        let mut command = Command::new(tool("moto_server"));
        command.args(["--host", "127.0.0.1", "--port", &port.to_string()]).env("AWS_EC2_METADATA_DISABLED", "true");
        Self { port, process: Process::serve(&mut command, port) }
    }

    pub fn endpoint(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    /// Explicit dummy credentials and the endpoint, for `Command::envs`.
    pub fn environment(&self) -> [(&'static str, String); 4] {
        [
            ("AWS_ACCESS_KEY_ID", "dummy-key".into()),
            ("AWS_SECRET_ACCESS_KEY", "dummy-secret".into()),
            ("AWS_REGION", "us-east-1".into()),
            ("AWS_ENDPOINT_URL", self.endpoint()),
        ]
    }

    /// Sends one request, such as `PUT /bucket`, and returns the body of its 2xx response.
    pub fn request(&self, method_and_path: &str, body: &[u8]) -> String {
        let mut stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        let authorization =
            "AWS4-HMAC-SHA256 Credential=dummy-key/20240101/us-east-1/s3/aws4_request, SignedHeaders=host, Signature=0";
        let (port, length) = (self.port, body.len());
        let head = format!(
            "{method_and_path} HTTP/1.0\r\nHost: 127.0.0.1:{port}\r\nAuthorization: {authorization}\r\n\
             Content-Type: application/octet-stream\r\nContent-Length: {length}\r\n\r\n"
        );
        stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
        let mut response = Vec::new();
        stream.read_to_end(&mut response).unwrap();
        let response = String::from_utf8_lossy(&response);
        assert!(response.split(' ').nth(1).is_some_and(|status| status.starts_with('2')), "{response}");
        response.split_once("\r\n\r\n").unwrap().1.into()
    }
}
