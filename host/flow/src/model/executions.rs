//! Executions and the graph of their parents.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::{Name, Pipeline};
use crate::mapping::Template;
use crate::{Diagnostic, Map};

#[derive(Debug)]
pub(crate) struct Execution {
    pub id: Name,
    pub kind: ExecutionKind,
    /// From `initialPipelineId` on.
    pub pipelines: Vec<Arc<Pipeline>>,
    pub evaluation: Vec<Arc<Pipeline>>,
    pub globals: Option<Vec<(Arc<str>, Template)>>,
    pub merge_globals: bool,
    pub parameters: Option<Map>,
    pub parent_names: Vec<Name>,
    pub parents: Vec<usize>,
    /// For a fork, the other executions that run once for each value.
    pub body: Vec<usize>,
}

#[derive(Debug)]
pub(crate) enum ExecutionKind {
    Plain,
    /// With its `forkByValue`.
    Fork(Name),
    Join,
}

/// Fills in `parents` and `body`, and gives an order in which parents come first.
pub(crate) fn link_executions(executions: &mut [Execution], findings: &mut Vec<Diagnostic>) -> Vec<usize> {
    let mut positions = HashMap::new();
    for (position, execution) in executions.iter().enumerate() {
        if positions.insert(execution.id.text.clone(), position).is_some() {
            let message = format!("there is more than one execution `{}`", execution.id);
            findings.push(Diagnostic::error(message).at(&execution.id.at));
        }
    }
    let ids: Vec<_> = executions.iter().map(|execution| execution.id.text.clone()).collect();
    let mut children = vec![Vec::new(); executions.len()];
    for (position, execution) in executions.iter_mut().enumerate() {
        for name in &execution.parent_names {
            match positions.get(&name.text) {
                Some(parent) if execution.parents.contains(parent) => {}
                Some(parent) => {
                    execution.parents.push(*parent);
                    children[*parent].push(position);
                }
                None => findings.push(
                    Diagnostic::error(format!("execution `{}` has the unknown parent `{name}`", execution.id))
                        .at(&name.at)
                        .suggest(&name.text, &ids),
                ),
            }
        }
    }
    let order = parents_first(executions, &children);
    match find_cycle(executions, &order) {
        Some(cycle) => findings.push(cycle),
        None => pair_forks(executions, &children, &order, findings),
    }
    order
}

fn parents_first(executions: &[Execution], children: &[Vec<usize>]) -> Vec<usize> {
    let mut awaited: Vec<_> = executions.iter().map(|execution| execution.parents.len()).collect();
    let mut order: Vec<_> = (0..executions.len()).filter(|position| awaited[*position] == 0).collect();
    let mut done = 0;
    while let Some(&parent) = order.get(done) {
        for &child in &children[parent] {
            awaited[child] -= 1;
            order.extend((awaited[child] == 0).then_some(child));
        }
        done += 1;
    }
    order
}

/// Every execution that is left out of the order has a parent that is too, so following those leads into a cycle.
fn find_cycle(executions: &[Execution], order: &[usize]) -> Option<Diagnostic> {
    let ordered: BTreeSet<_> = order.iter().collect();
    let mut trail = indexmap::IndexSet::new();
    let mut current = (0..executions.len()).find(|position| !ordered.contains(position))?;
    while trail.insert(current) {
        current = *executions[current].parents.iter().find(|parent| !ordered.contains(parent))?;
    }
    let cycle: Vec<_> = trail.into_iter().skip_while(|position| *position != current).chain([current]).collect();
    let names: Vec<_> = cycle.iter().map(|position| format!("`{}`", executions[*position].id)).collect();
    let parent = &executions[*cycle.get(1)?].id.text;
    let edge = executions[current].parent_names.iter().find(|name| name.text == *parent)?;
    Some(Diagnostic::error(format!("the executions form a cycle: {}", names.join(" waits for "))).at(&edge.at))
}

fn pair_forks(executions: &mut [Execution], children: &[Vec<usize>], order: &[usize], findings: &mut Vec<Diagnostic>) {
    let mut joins: HashMap<usize, usize> = HashMap::new();
    // Children first, so that a fork knows where the forks inside it end.
    for &fork in order.iter().rev() {
        if !matches!(executions[fork].kind, ExecutionKind::Fork(_)) {
            continue;
        }
        let reached = reach(&children[fork], |position| match executions[position].kind {
            ExecutionKind::Plain => &children[position],
            ExecutionKind::Fork(_) => joins.get(&position).map_or(&[], |join| &children[*join]),
            ExecutionKind::Join => &[],
        });
        let mut found =
            reached.into_iter().filter(|position| matches!(executions[*position].kind, ExecutionKind::Join));
        let id = &executions[fork].id;
        match (found.next(), found.next()) {
            (Some(join), None) => {
                joins.insert(fork, join);
                let after = reach(&[join], |position| &children[position]);
                executions[fork].body =
                    reach(&children[fork], |position| &children[position]).difference(&after).copied().collect();
            }
            (first, _) => {
                let count = if first.is_none() { "no" } else { "more than one" };
                let problem = Diagnostic::error(format!("the fork execution `{id}` leads to {count} join")).at(&id.at);
                findings.push(problem.help("one of its descendants needs \"executionType\": \"join\""));
            }
        }
    }
    for (position, execution) in executions.iter().enumerate() {
        if matches!(execution.kind, ExecutionKind::Join) && !joins.values().any(|join| *join == position) {
            let message = format!("the join execution `{}` closes no fork, so it is an ordinary one", execution.id);
            findings.push(Diagnostic::warning(message).at(&execution.id.at));
        }
    }
}

fn reach<'a>(starts: &[usize], next: impl Fn(usize) -> &'a [usize]) -> BTreeSet<usize> {
    let mut reached = BTreeSet::new();
    let mut waiting = starts.to_vec();
    while let Some(position) = waiting.pop() {
        if reached.insert(position) {
            waiting.extend(next(position));
        }
    }
    reached
}
