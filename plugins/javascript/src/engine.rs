//! One JavaScript realm, and errors that name the script's line.

use std::path::Path;

use boa_engine::optimizer::OptimizerOptions;
use boa_engine::property::Attribute;
use boa_engine::{Context, EngineError, JsError, JsResult, JsString, JsValue, Script, Source, js_string};
use stepwell_sdk::{Error, Result};
use stepwell_spark_api::{Object, Value};

use crate::{convert, dialect, host};

/// How Boa's backtraces tell the user's script from the library.
const SCRIPT_PATH: &str = "step-script";
const MAX_CALL_DEPTH: usize = 10_000;
const MAX_STACK_VALUES: usize = 4_000_000;

pub struct Engine(Context);

fn parse(script: &str, context: &mut Context) -> Result<Script> {
    let standard = dialect::standardize(script)?;
    Script::parse(Source::from_bytes(&standard).with_path(Path::new(SCRIPT_PATH)), None, context).map_err(|error| {
        let text = error.to_string();
        let (cause, line) = match text.rsplit_once(" at line ") {
            Some((cause, place)) => (cause, leading_number(place)),
            None => (text.as_str(), text.contains("abrupt end").then(|| script.lines().count())),
        };
        located(cause, line, script)
    })
}

pub fn check_syntax(script: &str) -> Result<()> {
    parse(script, &mut Context::default()).map(drop)
}

fn leading_number(text: &str) -> Option<usize> {
    text.split(|letter: char| !letter.is_ascii_digit()).next()?.parse().ok()
}

fn located(cause: &str, line: Option<usize>, script: &str) -> Error {
    let Some(line) = line else { return Error::new(cause) };
    let text = script.lines().nth(line.saturating_sub(1)).unwrap_or_default().trim();
    Error::new(format!("line {line}: {cause}\n    {}", text.chars().take(200).collect::<String>()).trim_end())
}

/// Boa places a name that is not defined only at the call or function around it, if at all.
fn line_of_unknown_name(cause: &str, from: Option<usize>, script: &str) -> Option<usize> {
    let name = cause.strip_prefix("ReferenceError: ")?.strip_suffix(" is not defined")?;
    let uses_name = |line: &str| {
        let code = line.split("//").next().unwrap_or(line);
        code.match_indices(name).any(|(at, _)| {
            !code[..at].ends_with(|letter| dialect::is_word(letter) || ".'\"".contains(letter))
                && !code[at + name.len()..].starts_with(dialect::is_word)
        })
    };
    let mut lines = (1..).zip(script.lines()).skip(from.unwrap_or(1).saturating_sub(1));
    lines.find(|(_, line)| uses_name(line)).map(|(number, _)| number)
}

/// Keeps the script's text, for messages.
struct ScriptText(String);

impl Engine {
    pub fn new() -> Result<Self> {
        convert::forget_longs();
        let mut engine = Self(Context::default());
        // Folding constants would turn doubles into integers.
        engine.0.set_optimizer_options(OptimizerOptions::empty());
        engine.0.runtime_limits_mut().set_recursion_limit(MAX_CALL_DEPTH);
        engine.0.runtime_limits_mut().set_stack_size_limit(MAX_STACK_VALUES);
        engine.attempt(host::install)?;
        engine.bind("logger", &Object::Logger.into())?;
        Ok(engine)
    }

    pub fn bind(&mut self, name: &str, value: &Value) -> Result<()> {
        self.attempt(|context| {
            let value = convert::to_js(value, context)?;
            context.register_global_property(JsString::from(name), value, Attribute::all())
        })
    }

    pub fn evaluate(&mut self, script: &str) -> Result<JsValue> {
        self.0.insert_data(ScriptText(script.into()));
        let parsed = parse(script, &mut self.0)?;
        if script.contains("RegExp.") || script.contains("RegExp[") {
            self.attempt(|context| host::call_core(js_string!("rememberMatches"), &[], context))?;
        }
        self.attempt(|context| parsed.evaluate(context))
    }

    pub fn attempt<T>(&mut self, work: impl FnOnce(&mut Context) -> JsResult<T>) -> Result<T> {
        work(&mut self.0).map_err(|error| describe(&error, &mut self.0))
    }
}

pub fn describe(error: &JsError, context: &mut Context) -> Error {
    let cause = match (error.as_engine(), error.as_native(), error.as_opaque()) {
        (Some(EngineError::Panic(refusal)), ..) => refusal.message().to_owned(),
        (Some(_), ..) => format!("calls are nested more than {MAX_CALL_DEPTH} deep: is a recursion endless?"),
        (_, Some(native), _) => format!("{}: {}", native.kind(), native.message()),
        (.., Some(thrown)) => match thrown.to_string(context).map(|text| text.to_std_string_lossy()) {
            Ok(text) if text != "[object Object]" => text,
            _ => thrown.display().to_string(),
        },
        _ => error.to_string(),
    };
    // Boa shows its backtrace only as text, innermost call first.
    let trace = error.to_string();
    let frames = trace.lines().filter(|line| line.starts_with("    at "));
    let line = frames.filter_map(|frame| leading_number(frame.split_once(&format!("({SCRIPT_PATH}:"))?.1)).next();
    let script = context.get_data::<ScriptText>().map_or("", |text| &text.0);
    located(&cause, line_of_unknown_name(&cause, line, script).or(line), script)
}
