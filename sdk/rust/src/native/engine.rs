//! `stepwell serve-frames`, which computes a native test's frames. Each test's thread starts its own, so that tests
//! share no views.

use std::cell::RefCell;
use std::env;
use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

use serde::de::DeserializeOwned;
use serde_json::{Value as Json, json};

thread_local! {
    static ENGINE: RefCell<Option<Engine>> = const { RefCell::new(None) };
}

struct Engine(Child);

impl Engine {
    fn start() -> Result<Self, String> {
        let mut command = Command::new(env::var_os("STEPWELL_BIN").unwrap_or_else(|| "stepwell".into()));
        let started = command.arg("serve-frames").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        started.map(Self).map_err(|error| {
            format!("frames need the `stepwell` program; put it on the PATH, or name it in STEPWELL_BIN ({error})")
        })
    }

    fn ask(&mut self, call: &Json) -> io::Result<Json> {
        let Child { stdin: Some(input), stdout: Some(output), .. } = &mut self.0 else {
            return Err(io::ErrorKind::BrokenPipe.into());
        };
        input.write_all(format!("{call}\n").as_bytes())?;
        // The answer is one line, so the reader takes nothing that a later call needs.
        let mut answer = String::new();
        BufReader::new(output).read_line(&mut answer)?;
        Ok(serde_json::from_str(&answer)?)
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        // This closes its input, which ends it.
        let _ = self.0.wait();
    }
}

fn with_engine<T>(work: impl FnOnce(&mut Engine) -> Result<T, String>) -> Result<T, String> {
    ENGINE.with_borrow_mut(|engine| match engine {
        Some(engine) => work(engine),
        None => work(engine.insert(Engine::start()?)),
    })
}

pub fn is_available() -> bool {
    with_engine(|_| Ok(())).is_ok()
}

/// `arguments` is a list, or a lone argument without one round it.
pub fn call<T: DeserializeOwned>(name: &str, arguments: Json) -> Result<T, String> {
    let no_answer = |error| format!("the `stepwell` program gave no answer: {error}");
    let mut answer = with_engine(|engine| engine.ask(&json!({ name: arguments })).map_err(no_answer))?;
    match answer["error"].as_str() {
        Some(error) => Err(error.into()),
        None => serde_json::from_value(answer["ok"].take()).map_err(|error| no_answer(error.into())),
    }
}
