//! A server with the bucket `data`, behind a proxy.

use std::process::Command;

use stepwell_tests::proxy::{Fault, Proxy, Request};
use stepwell_tests::{Finished, Moto, Process, Scratch, Value, application, json, result_of, step};

use crate::steps::{query, read, write};

pub struct Store {
    pub moto: Moto,
    pub proxy: Proxy,
    pub scratch: Scratch,
    /// `fs.s3a.*` options for `run` and `launch`, without that prefix.
    pub options: Vec<(&'static str, &'static str)>,
}

impl Store {
    pub fn start() -> Self {
        let moto = Moto::start();
        moto.request("PUT /data", b"");
        Self { proxy: Proxy::start(moto.port), moto, scratch: Scratch::new(), options: Vec::new() }
    }

    /// Makes the first fault of a request final.
    pub fn without_retries(mut self) -> Self {
        self.options.extend([("retry.limit", "0"), ("retry.throttle.limit", "0")]);
        self
    }

    /// Prints the last step's result. The caller says where the server is.
    pub fn command(&self, steps: &[Value], settings: Value) -> Command {
        let mut application = application(steps.to_vec());
        application["sparkConf"] = json!({ "setOptions": settings });
        let mut command = self.scratch.run_command(&application);
        command.args(["--print", &result_of(steps.last().unwrap()["id"].as_str().unwrap()), "--json"]);
        command.env("AWS_CONFIG_FILE", self.scratch.path("config"));
        command.env("AWS_SHARED_CREDENTIALS_FILE", self.scratch.path("credentials"));
        command
    }

    pub fn through_proxy(&self, steps: &[Value]) -> Command {
        let settings =
            self.options.iter().map(|(name, value)| json!({ "name": format!("fs.s3a.{name}"), "value": value }));
        let mut command = self.command(steps, settings.collect());
        command.envs(self.moto.environment()).env("AWS_ENDPOINT_URL", format!("http://127.0.0.1:{}", self.proxy.port));
        command
    }

    pub fn run(&self, steps: &[Value]) -> Finished {
        Finished::of(&mut self.through_proxy(steps))
    }

    pub fn launch(&self, steps: &[Value]) -> Process {
        Process::start(&mut self.through_proxy(steps))
    }

    /// `key` is percent-escaped, here and in `get` and `keys`.
    pub fn put(&self, key: &str, text: &str) {
        self.moto.request(&format!("PUT /data/{key}"), text.as_bytes());
    }

    pub fn get(&self, key: &str) -> String {
        self.moto.request(&format!("GET /data/{key}"), b"")
    }

    pub fn keys(&self) -> Vec<String> {
        self.keys_in("")
    }

    pub fn keys_in(&self, prefix: &str) -> Vec<String> {
        let listing = self.moto.request(&format!("GET /data?list-type=2&encoding-type=url&prefix={prefix}"), b"");
        listing.split("<Key>").skip(1).map(|rest| rest.split('<').next().unwrap().to_owned()).collect()
    }

    /// The sorted lines of a folder as Stepwell reads them.
    pub fn lines(&self, path: &str) -> Value {
        self.run(&[read("r", "text", path, json!({}))]).sorted_rows()
    }

    /// The same for a program that knows no masks.
    pub fn unmasked_lines(&self, folder: &str) -> Vec<String> {
        let keys = self.keys_in(&format!("{folder}/")).into_iter().filter(|key| !key.contains("/_"));
        let text: String = keys.map(|key| self.get(&key)).collect();
        let mut lines: Vec<_> = text.lines().map(str::to_owned).collect();
        lines.sort();
        lines
    }

    pub fn save(&self, sql: &str, mode: &str) -> Finished {
        self.run(&[query("q", sql), write("q", "s3://data/out", json!({ "format": "text", "saveMode": mode }))])
    }

    /// Runs one of `FileManagerSteps`.
    pub fn manage(&self, function: &str, parameters: Value) -> Finished {
        self.run(&[file_manager(), manage("m", function, parameters)])
    }
}

pub fn file_manager() -> Value {
    step("fs", "HDFSSteps.createFileManager", json!({}))
}

/// One of `FileManagerSteps`, after [`file_manager`].
pub fn manage(id: &str, function: &str, mut parameters: Value) -> Value {
    let names: &[&str] = if function == "copy" { &["srcFS", "destFS"] } else { &["fileManager"] };
    names.iter().for_each(|name| parameters[name] = json!("@fs"));
    step(id, &format!("FileManagerSteps.{function}"), parameters)
}

pub fn answer(status: u16, body: &str) -> Fault {
    Fault::Answer { status, headers: String::new(), body: body.to_owned() }
}

/// With the spaces that S3 sends while it works.
pub fn error(status: u16, code: &str) -> Fault {
    answer(status, &format!("  \n<?xml version=\"1.0\"?>\n<Error><Code>{code}</Code><Message>Sorry.</Message></Error>"))
}

/// The name of a request in S3's API.
pub fn operation(request: &Request) -> &'static str {
    let query = request.target.split_once('?').map_or("", |(_, query)| query);
    let (is_copy, is_multipart) = (request.header("x-amz-copy-source").is_some(), query.contains("uploadId"));
    match request.method.as_str() {
        "HEAD" => "HeadObject",
        "GET" if query.contains("list-type") => "ListObjectsV2",
        "GET" => "GetObject",
        "PUT" if is_copy && is_multipart => "UploadPartCopy",
        "PUT" if is_copy => "CopyObject",
        "PUT" if is_multipart => "UploadPart",
        "PUT" => "PutObject",
        "POST" if is_multipart => "CompleteMultipartUpload",
        "POST" if query.contains("uploads") => "CreateMultipartUpload",
        "POST" => "DeleteObjects",
        _ if is_multipart => "AbortMultipartUpload",
        _ => "DeleteObject",
    }
}
