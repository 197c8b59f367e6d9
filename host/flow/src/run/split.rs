//! Split and merge: different steps side by side.

use super::halt::Halt;
use super::pipeline::Done;
use super::threads::{MAX_THREADS, map_parallel};
use super::{Lane, Runner};
use crate::model::{Path, Pipeline, Step};

impl Runner<'_> {
    pub(super) fn run_split<'p>(
        &self,
        pipeline: &'p Pipeline,
        split: &'p Step,
        lane: &mut Lane,
    ) -> Result<Done<'p>, Halt> {
        let (merging, open): (Vec<_>, Vec<_>) = split.paths.iter().partition(|path| path.end.is_some());
        if merging.is_empty() || open.is_empty() {
            self.run_paths(pipeline, split, &[merging, open].concat(), lane)?;
            return Ok(Done::new(None, pipeline.after(split)));
        }
        // The steps after the merge neither wait for the paths that do not merge, nor see their results.
        let lanes = Halt::gather(map_parallel(&[merging, open], 2, |index, paths| {
            let mut inner = lane.inner(format_args!("{}", split.id));
            self.run_paths(pipeline, split, paths, &mut inner)?;
            if let Some(next) = pipeline.after(split).filter(|_| index == 0) {
                self.run_steps(pipeline, self.follow(pipeline, next, &inner)?, &mut inner)?;
            }
            Ok(inner)
        }))?;
        merge(pipeline, lanes.into_iter().map(|inner| (inner, pipeline.steps.iter().collect())), lane);
        Ok(Done::new(None, None))
    }

    fn run_paths(&self, pipeline: &Pipeline, split: &Step, paths: &[&Path], lane: &mut Lane) -> Result<(), Halt> {
        let lanes = Halt::gather(map_parallel(paths, MAX_THREADS, |_, path| {
            let body: Vec<_> = path.body.iter().filter_map(|position| pipeline.steps.get(*position)).collect();
            let mut inner =
                lane.inner(format_args!("{}[{}]", split.id, body.first().map_or("", |first| &first.id.text)));
            self.run_steps(pipeline, path.start, &mut inner)?;
            Ok((inner, body))
        }))?;
        merge(pipeline, lanes.into_iter(), lane);
        Ok(())
    }
}

/// Takes over the responses that each lane's steps gave, and the globals that those set.
fn merge<'p>(pipeline: &Pipeline, lanes: impl Iterator<Item = (Lane, Vec<&'p Step>)>, into: &mut Lane) {
    let mut responses = Vec::new();
    for (lane, steps) in lanes {
        let given =
            |step: &'p Step| Some((step, lane.scope.response_since(&into.scope, &pipeline.id, &step.id.text)?.clone()));
        responses.extend(steps.into_iter().filter_map(given));
        into.messages.extend(lane.messages);
    }
    for (step, response) in responses {
        into.scope.publish(&response);
        into.scope.set_parameter(&pipeline.id, &step.id.text, response);
    }
}
