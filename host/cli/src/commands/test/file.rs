//! Test files: finding them, and their format.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use stepwell_flow::{Diagnostic, Location, Source};

const SUFFIX: &str = ".test.json";
const VERSION: u32 = 1;
/// Folders that hold other tools' files.
const PASSED_OVER: [&str; 2] = ["node_modules", "target"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    #[serde(rename = "version")]
    _version: Option<u32>,
    application: Option<PathBuf>,
    tests: Vec<Test>,
}

pub(super) struct TestFile {
    pub path: PathBuf,
    pub application: PathBuf,
    pub tests: Vec<Test>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Test {
    pub name: String,
    #[serde(default)]
    pub globals: serde_json::Map<String, serde_json::Value>,
    /// By step: the result that it has without running.
    #[serde(default)]
    pub given: BTreeMap<String, StepResult>,
    /// By step.
    pub expect: BTreeMap<String, StepResult>,
}

#[derive(Deserialize)]
#[serde(try_from = "Fields")]
pub(super) enum StepResult {
    Rows(Rows),
    Value(serde_json::Value),
    /// A part of the message.
    Error(String),
}

pub(super) struct Rows {
    pub source: RowSource,
    /// DDL.
    pub schema: Option<String>,
    pub is_ordered: bool,
}

pub(super) enum RowSource {
    /// JSON objects, kept as text so that decimals keep every digit.
    Listed(Vec<Box<RawValue>>),
    File {
        path: PathBuf,
        format: Option<String>,
        options: BTreeMap<String, serde_json::Value>,
    },
}

/// A [`StepResult`] as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fields {
    rows: Option<Vec<Box<RawValue>>>,
    file: Option<PathBuf>,
    #[serde(default, deserialize_with = "null_is_a_value")]
    value: Option<serde_json::Value>,
    error: Option<String>,
    schema: Option<String>,
    format: Option<String>,
    #[serde(default)]
    options: BTreeMap<String, serde_json::Value>,
    #[serde(default)]
    ordered: bool,
}

fn null_is_a_value<'de, D: Deserializer<'de>>(input: D) -> Result<Option<serde_json::Value>, D::Error> {
    Deserialize::deserialize(input).map(Some)
}

impl TryFrom<Fields> for StepResult {
    type Error = &'static str;

    fn try_from(fields: Fields) -> Result<Self, &'static str> {
        let Fields { rows, file, value, error, schema, format, options, ordered } = fields;
        if file.is_none() && (format.is_some() || !options.is_empty()) {
            return Err("`format` and `options` go with `file`");
        }
        let source = match (rows, file, value, error) {
            (Some(rows), None, None, None) => RowSource::Listed(rows),
            (None, Some(path), None, None) => RowSource::File { path, format, options },
            (None, None, ..) if schema.is_some() || ordered => {
                return Err("`schema` and `ordered` go with `rows` or `file`");
            }
            (None, None, Some(value), None) => return Ok(Self::Value(value)),
            (None, None, None, Some(error)) => return Ok(Self::Error(error)),
            _ => return Err("give one of `rows`, `file`, `value` and `error`"),
        };
        Ok(Self::Rows(Rows { source, schema, is_ordered: ordered }))
    }
}

impl TestFile {
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        #[derive(Deserialize)]
        struct Versioned {
            version: Option<u32>,
        }
        let source = Arc::new(Source::read(path)?);
        let problem = |message: String| Diagnostic::error(format!("{}: {message}", path.display()));
        let versioned: Versioned = serde_json::from_str(&source.text).map_err(|error| located(&error, &source))?;
        if let Some(version) = versioned.version.filter(|version| *version != VERSION) {
            return Err(problem(format!("its version is {version}, and this Stepwell reads version {VERSION}")));
        }
        let Document { application, tests, .. } =
            serde_json::from_str(&source.text).map_err(|error| located(&error, &source))?;
        for Test { name, given, expect, .. } in &tests {
            if expect.is_empty() {
                return Err(problem(format!("the test `{name}` expects nothing")));
            }
            if given.values().any(|result| matches!(result, StepResult::Error(_))) {
                return Err(problem(format!("the test `{name}` has an `error` under `given`; it goes under `expect`")));
            }
        }
        let folder = path.parent().unwrap_or(Path::new(""));
        let nearby = ["application.json", "../application.json"].map(|name| folder.join(name));
        let application = application.map(|name| folder.join(name)).or(nearby.into_iter().find(|path| path.exists()));
        let application = application.ok_or_else(|| problem("name the file that it tests, as `application`".into()))?;
        Ok(Self { path: path.to_owned(), application, tests })
    }

    /// Paths in a test file start here.
    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }
}

fn located(error: &serde_json::Error, source: &Arc<Source>) -> Diagnostic {
    let line_start: usize = source.text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    let at = source.text.floor_char_boundary(line_start + error.column().saturating_sub(1));
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(message.as_str(), |(cause, _)| cause);
    Diagnostic { location: Some(Location { source: source.clone(), span: at..at }), ..Diagnostic::error(cause) }
}

/// `path` itself if it is a file, or else the test files below it, in order.
pub(super) fn find(path: &Path) -> std::io::Result<Vec<PathBuf>> {
    if path.is_file() {
        return Ok(vec![path.to_owned()]);
    }
    let mut found = Vec::new();
    for entry in path.read_dir()? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') || PASSED_OVER.contains(&name.as_str()) {
            continue;
        }
        // A link to a folder is not followed, since it may form a loop.
        if entry.file_type()?.is_dir() || name.ends_with(SUFFIX) {
            found.extend(find(&entry.path())?);
        }
    }
    found.sort();
    Ok(found)
}
