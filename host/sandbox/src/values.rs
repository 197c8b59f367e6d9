//! The flow's values to and from a guest. Whatever a guest returns enters the flow through [`lift`].

use std::sync::Arc;

use stepwell_flow::{self as flow, Value};
use stepwell_frames::Frame;

use crate::bindings::values;
use crate::handles::Held;
use crate::imports::State;
use crate::limits::exceeded;

/// The plan behind one of the flow's opaque frames.
pub fn frame_of(frame: &flow::Frame) -> Result<&Frame, String> {
    frame.0.downcast_ref().ok_or_else(|| "a frame came from another engine".into())
}

pub(crate) fn lower(state: &mut State, value: &Value) -> Result<values::Value, String> {
    let wire = value.to_wire()?;
    let handle = |frame| state.handles.add(Held::Frame(frame_of(frame)?.clone())).map_err(|error| error.to_string());
    Ok(values::Value { frames: wire.frames.iter().map(handle).collect::<Result<_, String>>()?, json: wire.json })
}

pub(crate) fn lift(state: &mut State, value: values::Value) -> Result<Value, String> {
    let mut frames = Vec::with_capacity(value.frames.len());
    for handle in &value.frames {
        frames.push(flow::Frame(Arc::new(state.handles.frame(handle).map_err(|error| error.to_string())?.clone())));
        state.handles.remove(handle);
    }
    let limit = state.code.limits.value_depth;
    if nesting(&value.json) > limit {
        return Err(exceeded(format!("it nests more than {limit} deep"), "value-depth"));
    }
    Value::from_wire(&value.json, &frames)
}

/// The deepest nesting of JSON text, found without recursion.
fn nesting(json: &str) -> usize {
    let (mut depth, mut deepest, mut in_string) = (0_usize, 0, false);
    let mut bytes = json.bytes();
    while let Some(byte) = bytes.next() {
        match (byte, in_string) {
            (b'\\', true) => drop(bytes.next()),
            (b'"', _) => in_string = !in_string,
            (b'[' | b'{', false) => depth += 1,
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}

#[cfg(test)]
mod tests {
    #[test]
    fn brackets_in_strings_do_not_nest() {
        assert_eq!(super::nesting(r#"[{"a\"[[": "\\"}, [[]], []]"#), 3);
    }
}
