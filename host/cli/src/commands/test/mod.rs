//! `stepwell test`: runs an application with some steps' results given and every write left out, and compares other
//! steps' results with what a test file expects.

mod case;
mod compare;
mod file;
mod junit;
mod rows;
mod watcher;

use std::time::{Duration, Instant};

use self::file::{Test, TestFile};
use crate::console::{printable, redact};
use crate::exit::Exit;
use crate::{arguments, print};

struct TestResult {
    file: String,
    name: String,
    duration: Duration,
    verdict: Verdict,
}

enum Verdict {
    Passed,
    Failed(String),
    /// The test or its application is wrong, and nothing ran.
    Invalid(String),
}

pub fn run(options: &arguments::Test) -> Result<(), Exit> {
    let mut results = Vec::new();
    for file in read_files(options)? {
        for test in file.tests.iter().filter(|test| test.name.contains(options.only.as_deref().unwrap_or_default())) {
            let result = run_one(test, &file, options)?;
            show(&result)?;
            results.push(result);
        }
    }
    if results.is_empty() {
        return Err(Exit::invalid("there is no test to run; tests are in files named *.test.json"));
    }
    if let Some(path) = &options.junit {
        let written = path.parent().map_or(Ok(()), std::fs::create_dir_all);
        let written = written.and_then(|()| std::fs::write(path, junit::xml(&results)));
        written.map_err(|error| Exit::failed(format!("cannot write {}: {error}", path.display())))?;
    }
    let passed = results.iter().filter(|result| matches!(result.verdict, Verdict::Passed)).count();
    print::text(&format!("{passed} passed, {} failed", results.len() - passed))?;
    // Each cause has been shown beside its test.
    if results.iter().any(|result| matches!(result.verdict, Verdict::Invalid(_))) {
        Err(Exit::Invalid(Vec::new()))
    } else if passed < results.len() {
        Err(Exit::Failed(Vec::new()))
    } else {
        Ok(())
    }
}

fn read_files(options: &arguments::Test) -> Result<Vec<TestFile>, Exit> {
    let mut files = Vec::new();
    for path in &options.paths {
        let found =
            file::find(path).map_err(|error| Exit::invalid(format!("cannot read {}: {error}", path.display())))?;
        for path in found {
            files.push(TestFile::read(path.strip_prefix(".").unwrap_or(&path))?);
        }
    }
    Ok(files)
}

/// An error ends all tests.
fn run_one(test: &Test, file: &TestFile, options: &arguments::Test) -> Result<TestResult, Exit> {
    let started = Instant::now();
    let shown = |lines: Vec<String>| printable(&redact(&lines.join("\n"))).into_owned();
    let verdict = match case::run(test, file, options) {
        Ok(problems) if problems.is_empty() => Verdict::Passed,
        Ok(problems) | Err(Exit::Failed(problems)) => Verdict::Failed(shown(problems)),
        Err(Exit::Invalid(diagnostics)) => {
            Verdict::Invalid(shown(diagnostics.iter().map(ToString::to_string).collect()))
        }
        Err(interruption) => return Err(interruption),
    };
    let (file, name) = (file.path.display().to_string(), test.name.clone());
    Ok(TestResult { file: shown(vec![file]), name: shown(vec![name]), duration: started.elapsed(), verdict })
}

fn show(TestResult { file, name, verdict, .. }: &TestResult) -> Result<(), Exit> {
    let (word, why) = match verdict {
        Verdict::Passed => ("ok", ""),
        Verdict::Failed(why) => ("FAILED", why.as_str()),
        Verdict::Invalid(why) => ("INVALID", why.as_str()),
    };
    let details: String = why.lines().map(|line| format!("\n    {line}")).collect();
    print::text(&format!("{word}  {file}: {name}{details}"))
}
