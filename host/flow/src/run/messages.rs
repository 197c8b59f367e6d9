//! Step messages, which let a pipeline finish and then stop its execution.

use super::halt::Halt;
use super::{Lane, Runner};
use crate::{Event, Map, Place, Stop, Value};

const MESSAGES: &str = "$messages";

pub(super) struct Message {
    place: Place,
    stop: Stop,
}

impl Runner<'_> {
    /// Reports the metrics among a step's named returns, and takes its messages out of them.
    pub(super) fn take_reports(&self, named: Value, lane: &mut Lane) -> Result<Option<Value>, Halt> {
        let Some(named) = named.present() else { return Ok(None) };
        let returns =
            named.as_map().ok_or_else(|| lane.fail(format!("the named returns are {}, not a map", named.kind())))?;
        for (name, value) in returns.iter().filter_map(|(key, value)| Some((key.strip_prefix("$metrics.")?, value))) {
            self.observer.observe(&lane.place, Event::Metric { name, value });
        }
        let Some(Value::List(messages)) = returns.get(MESSAGES) else { return Ok(Some(named.clone())) };
        for fields in messages.iter().filter_map(Value::as_map) {
            let text = |name| fields.get(name).and_then(Value::present).map(Value::to_string).unwrap_or_default();
            let stop = match text("messageType").as_str() {
                "error" => Stop::Error,
                "pause" => Stop::Pause,
                "skip" => Stop::Skip,
                other => {
                    self.observer
                        .observe(&lane.place, Event::Notice { message: &text("message"), is_warning: other == "warn" });
                    continue;
                }
            };
            lane.messages.push(Message { place: lane.place.clone(), stop: stop(text("message")) });
        }
        let rest: Map = returns
            .iter()
            .filter(|(key, _)| &***key != MESSAGES)
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect();
        Ok((!rest.is_empty()).then(|| rest.into()))
    }

    /// The first message that stops the execution takes effect.
    pub(super) fn deliver_messages(&self, lane: &mut Lane) -> Result<(), Halt> {
        match lane.messages.drain(..).next() {
            Some(Message { place, stop }) => Err(self.announce(Halt::from_stop(stop, &place), &place)),
            None => Ok(()),
        }
    }

    /// Tells the observer of a halt, if `place` is where it arose.
    pub(super) fn announce(&self, halt: Halt, place: &Place) -> Halt {
        for cause in halt.causes().iter().filter(|cause| cause.place == *place) {
            let event = match halt {
                Halt::Failed(_) => Event::Error { message: &cause.message, handled: false },
                _ => Event::Notice { message: &cause.message, is_warning: false },
            };
            self.observer.observe(place, event);
        }
        halt
    }
}
