//! A test plugin that misbehaves in whichever way it is asked to. It uses the raw contract, since
//! the SDK would not let it lie.

#![allow(clippy::panic, clippy::unwrap_used, reason = "misbehaving is its job")]
#![cfg_attr(not(target_arch = "wasm32"), allow(dead_code, reason = "only the component exports anything"))]

mod excess;
mod formats;
mod kernels;
mod reach;

use std::cell::RefCell;

use serde_json::{Value as Json, json};
use stepwell_sdk::Column;
use stepwell_sdk::bindings::exports::stepwell::plugin::steps::{
    Description, Guest, Kernel, Parameter, Problem, Response, SqlFunction, Step, Stop,
};
use stepwell_sdk::bindings::stepwell::plugin::frames::{self, Frame};
use stepwell_sdk::bindings::stepwell::plugin::values::Value;

/// `describe` takes no argument, so a test asks for a fault by overwriting this in the file.
static IN_DESCRIBE: [u8; 20] = *b"in-describe:nothing ";

thread_local! {
    static KEPT: RefCell<Option<Frame>> = const { RefCell::new(None) };
}

struct Misbehaving;

#[cfg(target_arch = "wasm32")]
stepwell_sdk::bindings::export!(Misbehaving with_types_in stepwell_sdk::bindings);

impl Guest for Misbehaving {
    type Kernel = kernels::Misbehaving;

    fn describe() -> Description {
        let request = String::from_utf8_lossy(std::hint::black_box(&IN_DESCRIBE)).into_owned();
        excess::commit(request.split(':').nth(1).unwrap().trim());

        let parameter = |name: &str| Parameter {
            name: name.into(),
            type_name: "Any".into(),
            required: false,
            default_json: None,
            doc: String::new(),
        };
        let step = |name: &str| Step {
            name: format!("BadSteps.{name}"),
            namespace: "test.bad".into(),
            doc: String::new(),
            parameters: ["way", "target", "dataFrame"].map(parameter).into(),
            returns: "Any".into(),
            is_branch: false,
        };
        let function = |way: &str| SqlFunction {
            name: way.replace('-', "_"),
            doc: String::new(),
            function: kernels::call(way).into_function(&["bigint"], "bigint"),
        };
        Description {
            // It claims a bundled package's name, which must gain it nothing.
            name: "stepwell_common".into(),
            version: "0".into(),
            steps: ["inRun", "inCheck", "inKernel"].map(step).into(),
            functions: ["drop-a-row", "loop"].map(function).into(),
            wants: vec!["globals".into()],
        }
    }

    fn check(step: String, arguments: Value) -> Vec<Problem> {
        if step == "BadSteps.inCheck" {
            let way = text(&arguments, "way");
            excess::commit(&way);
            if let Err(message) = reach::reach(&way, &text(&arguments, "target")) {
                return vec![Problem { parameter: None, message, is_error: true }];
            }
        }
        Vec::new()
    }

    fn run(step: String, mut arguments: Value) -> Result<Response, Stop> {
        let (way, target) = (text(&arguments, "way"), text(&arguments, "target"));
        if step == "BadSteps.inKernel" {
            let frame = arguments.frames.pop().unwrap();
            return frame
                .map_batches(&kernels::call(&way), "id bigint", &[], &[])
                .map(returning_frame)
                .map_err(Stop::Error);
        }
        excess::commit(&way);
        in_run(&way, &target).map_err(Stop::Error)
    }

    fn open_kernel(way: String, _: Vec<u8>, _: Vec<Column>, _: Vec<Column>) -> Result<Kernel, String> {
        Ok(Kernel::new(kernels::Misbehaving(way)))
    }
}

fn in_run(way: &str, target: &str) -> Result<Response, String> {
    let raw = |json: String| Response { primary: Some(Value { json, frames: Vec::new() }), named: None };
    let named =
        |key: String| Response { primary: None, named: returning(&json!({ key: "!secret", "and": 1 })).primary };
    Ok(match way {
        "count-calls" => returning(&excess::calls_so_far().into()),
        "keep-frame" => {
            KEPT.set(Some(frames::sql("select 1", &[])?));
            returning(&Json::Null)
        }
        "use-kept-frame" => returning(&KEPT.take().unwrap().count()?.into()),
        "return-kept-frame" => returning_frame(KEPT.take().unwrap()),
        "hoard-handles" => {
            let frame = frames::sql("select 1", &[])?;
            loop {
                std::mem::forget(frame.duplicate());
            }
        }
        "deep-value" => raw("[".repeat(100_000) + &"]".repeat(100_000)),
        "large-value" => returning(&"x".repeat(4 << 20).into()),
        "broken-json" => raw("{".into()),
        "absent-frame" => raw(r#"{"$frame": 7}"#.into()),
        "deep-schema" => {
            let schema = format!("a {}int{}", "array<".repeat(100_000), ">".repeat(100_000));
            returning_frame(frames::from_batches(&schema, stepwell_sdk::Encoding::Arrow, &[])?)
        }
        "set-global" => named(format!("$globals.{target}")),
        "link-global" => named(format!("$globalLink.{target}")),
        _ => returning(&reach::reach(way, target)?),
    })
}

fn text(arguments: &Value, name: &str) -> String {
    let arguments: Json = serde_json::from_str(&arguments.json).unwrap();
    arguments[name].as_str().unwrap_or_default().into()
}

fn returning(json: &Json) -> Response {
    Response { primary: Some(Value { json: json.to_string(), frames: Vec::new() }), named: None }
}

fn returning_frame(frame: Frame) -> Response {
    Response { primary: Some(Value { json: r#"{"$frame": 0}"#.into(), frames: vec![frame] }), named: None }
}
