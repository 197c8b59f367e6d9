//! Which of a pipeline's steps run, and which can run before which.

use std::cell::OnceCell;
use std::collections::HashSet;
use std::ops::Range;

use crate::mapping::Template;
use crate::model::{Kind, Name, Pipeline, Step};

/// Whether a fault in some place would fail the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Reach {
    Never,
    /// A pipeline that nothing names, though a mapping might.
    Unknown,
    /// It lies behind a branch, or a handler would take the error.
    Possible,
    Certain,
}

pub(super) struct Order<'a> {
    pipeline: &'a Pipeline,
    /// For each step that can run, its number in a depth-first walk up to that of its last descendant.
    spans: Vec<Option<Range<usize>>>,
    certain: HashSet<usize>,
    /// An edge that closes a loop with no way out.
    pub endless_loop: Option<&'a Name>,
    predecessors: OnceCell<Vec<Vec<usize>>>,
}

impl<'a> Order<'a> {
    pub fn new(pipeline: &'a Pipeline) -> Self {
        let spans = number(pipeline);
        let mut order =
            Self { pipeline, spans, certain: HashSet::new(), endless_loop: None, predecessors: OnceCell::new() };
        order.mark_certain(0);
        order
    }

    pub fn reach(&self, position: usize) -> Reach {
        match self.spans.get(position) {
            _ if self.certain.contains(&position) => Reach::Certain,
            Some(Some(_)) => Reach::Possible,
            _ => Reach::Never,
        }
    }

    /// Follows the steps that leave no choice. Forks and splits recurse, and loading bounds how deeply those nest.
    fn mark_certain(&mut self, start: usize) {
        let pipeline = self.pipeline;
        let mut trail = HashSet::new();
        let mut position = start;
        while let Some(step) =
            pipeline.steps.get(position).filter(|step| !matches!(step.kind, Kind::Join | Kind::Merge))
        {
            trail.insert(position);
            if !self.certain.insert(position) || step.on_error.is_some() || step.kind == Kind::Branch || skips(step) {
                return;
            }
            let next = match step.kind {
                Kind::Fork | Kind::Split if step.execute_if_empty.is_some() => None,
                Kind::Fork | Kind::Split => {
                    if step.kind == Kind::Split || has_values(step) {
                        step.paths.iter().for_each(|path| self.mark_certain(path.start));
                    }
                    self.certain.extend(step.paths.iter().filter_map(|path| path.end));
                    pipeline.after(step)
                }
                _ => step.next.as_ref(),
            };
            let Some((edge, next)) = next.and_then(|edge| Some((edge, pipeline.position(&edge.text)?))) else { return };
            if trail.contains(&next) {
                self.endless_loop = Some(edge);
            }
            position = next;
        }
    }

    /// Whether the step at `earlier` can have run when the one at `later` starts.
    pub fn can_precede(&self, earlier: usize, later: usize) -> bool {
        let (Some(Some(above)), Some(Some(below))) = (self.spans.get(earlier), self.spans.get(later)) else {
            return false;
        };
        // Nearly every mapping names an ancestor in the walk, and answering those at once keeps long chains linear.
        if earlier != later && above.contains(&below.start) {
            return true;
        }
        let predecessors = self.predecessors.get_or_init(|| predecessors(self.pipeline));
        let (mut seen, mut waiting) = (HashSet::new(), vec![later]);
        while let Some(position) = waiting.pop() {
            waiting.extend(predecessors[position].iter().filter(|before| seen.insert(**before)));
            if seen.contains(&earlier) {
                return true;
            }
        }
        false
    }
}

/// Whether the step is the one that ends an execution without failing it.
pub(super) fn skips(step: &Step) -> bool {
    step.label() == "ExceptionSteps.throwSkipExecutionException"
}

fn has_values(fork: &Step) -> bool {
    let values = fork.parameter("forkByValues").map(|values| &values.template);
    matches!(values, Some(Template::List(items)) if items.iter().any(Template::is_constant))
}

fn number(pipeline: &Pipeline) -> Vec<Option<Range<usize>>> {
    let mut spans: Vec<Option<Range<usize>>> = vec![None; pipeline.steps.len()];
    let mut count = 0;
    let mut waiting = vec![(0, true)];
    while let Some((position, is_entering)) = waiting.pop() {
        match (spans.get_mut(position), is_entering) {
            (Some(span @ None), true) => {
                *span = Some(count..count);
                count += 1;
                waiting.push((position, false));
                waiting
                    .extend(pipeline.successors(&pipeline.steps[position]).into_iter().rev().map(|next| (next, true)));
            }
            (Some(Some(span)), false) => span.end = count,
            _ => {}
        }
    }
    spans
}

/// A join or a merge comes after all of its paths' steps, even those that end a path early.
fn predecessors(pipeline: &Pipeline) -> Vec<Vec<usize>> {
    let mut predecessors = vec![Vec::new(); pipeline.steps.len()];
    for (position, step) in pipeline.steps.iter().enumerate() {
        pipeline.successors(step).into_iter().for_each(|next| predecessors[next].push(position));
        for (end, path) in step.paths.iter().filter_map(|path| Some((path.end?, path))) {
            predecessors[end].extend(&path.body);
        }
    }
    predecessors
}
