//! Pairs each fork with its join and each split with its merge.

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;

use super::{Kind, Pipeline, Step};
use crate::Diagnostic;

const MAX_NESTING: usize = 64;

/// The steps that a fork runs for each value, or one of the paths of a split. All are indexes of the pipeline's steps.
#[derive(Clone, Debug)]
pub(crate) struct Path {
    pub start: usize,
    /// Every step that can run before the end, those of nested paths included.
    pub body: IndexSet<usize>,
    /// The join or the merge.
    pub end: Option<usize>,
    /// The join also closes a fork around this one, which is the one that goes on from it.
    pub end_is_shared: bool,
}

type Traced = Result<Vec<Path>, Diagnostic>;

pub(super) fn trace(pipeline: &mut Pipeline) {
    let mut tracer = Tracer { pipeline, traced: HashMap::new(), depth: 0 };
    for (position, step) in pipeline.steps.iter().enumerate() {
        if matches!(step.kind, Kind::Fork | Kind::Split) {
            tracer.paths_of(position, step);
        }
    }
    for (position, traced) in tracer.traced {
        match (pipeline.steps.get_mut(position), traced) {
            (Some(step), Ok(paths)) => step.paths = paths,
            (Some(step), Err(fault)) => step.fault = Some(fault),
            (None, _) => {}
        }
    }
}

struct Tracer<'a> {
    pipeline: &'a Pipeline,
    traced: HashMap<usize, Traced>,
    depth: usize,
}

impl Tracer<'_> {
    fn paths_of(&mut self, position: usize, step: &Step) -> Vec<Path> {
        if !self.traced.contains_key(&position) {
            // A loop that comes back here while the step is being traced finds no paths.
            self.traced.insert(position, Ok(Vec::new()));
            self.depth += 1;
            let traced = match step.kind {
                _ if self.depth > MAX_NESTING => Err(fault(step, &format!("is nested more than {MAX_NESTING} deep"))),
                Kind::Fork => self.trace_fork(step),
                _ => self.trace_split(step),
            };
            self.depth -= 1;
            self.traced.insert(position, traced);
        }
        self.traced.get(&position).and_then(|traced| traced.as_ref().ok()).cloned().unwrap_or_default()
    }

    fn trace_fork(&mut self, fork: &Step) -> Traced {
        let start = self.pipeline.follow(fork.next.as_ref().ok_or_else(|| fault(fork, "needs a `nextStepId`"))?)?;
        let path = self.walk(start, Kind::Join, true);
        let is_fork = |position: &usize| self.pipeline.steps.get(*position).is_some_and(|step| step.kind == Kind::Fork);
        let Some(inner) = path.body.iter().copied().find(is_fork).filter(|_| path.end.is_none()) else {
            return Ok(vec![path]);
        };
        // With no join of its own, a fork ends at the join of the fork inside it.
        let shared = self.traced.get_mut(&inner).and_then(|traced| traced.as_mut().ok()?.first_mut());
        let Some((end, shared)) = shared.and_then(|shared| Some((shared.end?, shared))) else {
            return Err(fault(fork, "holds another fork, so each needs a join"));
        };
        shared.end_is_shared = true;
        Ok(vec![Path { end: Some(end), ..self.walk(start, Kind::Join, true) }])
    }

    fn trace_split(&mut self, split: &Step) -> Traced {
        let starts: Vec<_> =
            self.pipeline.edges(split).iter().map(|(_, edge)| self.pipeline.follow(edge)).collect::<Result<_, _>>()?;
        if starts.len() < 2 {
            return Err(fault(split, "needs at least two parameters of type `result`"));
        }
        let paths: Vec<_> = starts.iter().map(|start| self.walk(*start, Kind::Merge, true)).collect();
        let merges: HashSet<_> = paths.iter().filter_map(|path| path.end).collect();
        if merges.len() > 1 {
            return Err(fault(split, "has paths that end at different merges"));
        }
        // Paths may share an error handler, but nothing else.
        let (pipeline, mut taken) = (self.pipeline, merges);
        for position in starts.iter().flat_map(|start| self.walk(*start, Kind::Merge, false).body) {
            if let Some(step) = pipeline.steps.get(position).filter(|_| !taken.insert(position)) {
                return Err(fault(split, &format!("has more than one path through step `{}`", step.id)));
            }
        }
        Ok(paths)
    }

    fn walk(&mut self, start: usize, closer: Kind, with_handlers: bool) -> Path {
        let pipeline = self.pipeline;
        let mut path = Path { start, body: IndexSet::new(), end: None, end_is_shared: false };
        let mut waiting = vec![start];
        while let Some((position, step)) =
            waiting.pop().and_then(|position| Some((position, pipeline.steps.get(position)?)))
        {
            if matches!(step.kind, Kind::Join | Kind::Merge) {
                path.end = path.end.or((step.kind == closer).then_some(position));
                continue;
            }
            if !path.body.insert(position) {
                continue;
            }
            waiting.extend(
                step.on_error.iter().filter(|_| with_handlers).filter_map(|edge| pipeline.position(&edge.text)),
            );
            if matches!(step.kind, Kind::Fork | Kind::Split) {
                for inner in self.paths_of(position, step) {
                    path.body.extend(inner.body.iter().chain(&inner.end));
                    let end = inner.end.filter(|_| !inner.end_is_shared).and_then(|end| pipeline.steps.get(end));
                    waiting.extend(end.and_then(|end| pipeline.position(&end.next.as_ref()?.text)));
                }
            } else {
                waiting.extend(pipeline.edges(step).iter().rev().filter_map(|(_, edge)| pipeline.position(&edge.text)));
            }
        }
        path
    }
}

fn fault(step: &Step, what: &str) -> Diagnostic {
    Diagnostic::error(format!("the {} `{}` {what}", step.label(), step.id)).at(&step.id.at)
}
