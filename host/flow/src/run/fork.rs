//! Fork and join: the same steps once for each value of a list.

use indexmap::IndexSet;

use super::halt::Halt;
use super::pipeline::Done;
use super::threads::{cores, map_parallel};
use super::{Lane, Runner};
use crate::model::{Pipeline, Step};
use crate::scope::{named_of, primary_of, response};
use crate::{Event, Map, Value};

impl Runner<'_> {
    /// Every value runs, even after another has failed. Globals that a value's steps set stay with that value.
    pub(super) fn run_fork<'p>(
        &self,
        pipeline: &'p Pipeline,
        fork: &'p Step,
        lane: &mut Lane,
    ) -> Result<Done<'p>, Halt> {
        let values = match self.setting(fork, "forkByValues", lane)?.unwrap_or_default() {
            Value::List(values) | Value::Set(values) => values,
            other => return Err(lane.fail(format!("`forkByValues` must be a list, not {}", other.kind()))),
        };
        let method = self.setting(fork, "forkMethod", lane)?.unwrap_or_default();
        let limit =
            if is_parallel(&method).map_err(|message| lane.fail(message))? { self.fork_limit(fork, lane)? } else { 1 };
        let Some(path) = fork.paths.first() else { return Err(lane.fail("the fork leads back to itself")) };
        let body: Vec<_> = path.body.iter().filter_map(|position| pipeline.steps.get(*position)).collect();

        let results = Halt::gather(map_parallel(&values, limit, |index, value| {
            let mut inner = lane.inner(format_args!("{}[{index}]", fork.id));
            inner.scope.set_global("groupId", uuid::Uuid::new_v4().to_string().into());
            inner.scope.set_parameter(&pipeline.id, &fork.id.text, response(Some(value.clone()), None));
            self.run_steps(pipeline, path.start, &mut inner)?;
            let responses =
                body.iter().map(|step| inner.scope.response_since(&lane.scope, &pipeline.id, &step.id.text).cloned());
            Ok((responses.collect::<Vec<_>>(), inner.messages))
        }))?;

        for (position, step) in body.iter().enumerate().filter(|_| !results.is_empty()) {
            let responses: Vec<_> =
                results.iter().map(|(responses, _)| responses.get(position).and_then(Option::as_ref)).collect();
            lane.scope.set_parameter(&pipeline.id, &step.id.text, join(&responses));
        }
        lane.messages.extend(results.into_iter().flat_map(|(_, messages)| messages));
        Ok(Done::new(None, pipeline.after(fork)))
    }

    fn fork_limit(&self, fork: &Step, lane: &Lane) -> Result<usize, Halt> {
        let Some(limit) = self.setting(fork, "forkLimit", lane)? else { return Ok(cores()) };
        Ok(limit.to_string().trim().parse().ok().filter(|limit| *limit > 0).unwrap_or_else(|| {
            let message = &format!("`forkLimit` is `{limit}`, not a positive whole number, so it is ignored");
            self.observer.observe(&lane.place, Event::Notice { message, is_warning: true });
            cores()
        }))
    }
}

pub(crate) fn is_parallel(method: &Value) -> Result<bool, String> {
    match method.to_string().to_lowercase().as_str() {
        "parallel" => Ok(true),
        "serial" => Ok(false),
        _ => Err(format!("`forkMethod` must be `serial` or `parallel`, not `{method}`")),
    }
}

/// One step's responses as one: each return becomes a list with an `Option` for every value.
fn join(responses: &[Option<&Value>]) -> Value {
    let named: Vec<_> = responses.iter().map(|response| named_of((*response)?)?.as_map()).collect();
    let keys: IndexSet<_> = named.iter().flatten().flat_map(|returns| returns.keys()).collect();
    let optional = |value: Option<&Value>| match value {
        Some(option @ Value::Option(_)) => option.clone(),
        other => Value::option(other.cloned()),
    };
    let list = |key| named.iter().map(|returns| optional(returns.and_then(|returns| returns.get(key)))).collect();
    let named: Map = keys.into_iter().map(|key| (key.clone(), list(key))).collect();
    response(
        Some(responses.iter().map(|response| optional(response.and_then(primary_of))).collect()),
        Some(named.into()),
    )
}
