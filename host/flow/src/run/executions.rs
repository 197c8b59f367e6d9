//! The DAG: starts each execution when its parents are done.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, mpsc};

use super::halt::Halt;
use super::threads::{MAX_THREADS, cores, map_parallel, spawn};
use super::{ExecutionOutcome, Lane, Outcome, Runner};
use crate::mapping::{Mapper, Mapping};
use crate::model::{Execution, ExecutionKind, Name, Pipeline};
use crate::scope::Scope;
use crate::{Event, Failure, Map, Place, Status, Value};

#[derive(Clone)]
struct Ended {
    status: Status,
    /// Missing where the execution did not run.
    scope: Option<Scope>,
    failures: Vec<Failure>,
}

impl Ended {
    fn without_running(status: Status) -> Self {
        Self { status, scope: None, failures: Vec::new() }
    }
}

/// By index of the application's executions.
type Results = BTreeMap<usize, Ended>;

/// The whole application, or a fork's executions for one value.
struct Round<'a> {
    /// All executions that run at all.
    active: &'a BTreeSet<usize>,
    members: &'a BTreeSet<usize>,
    /// The fork, its value and the value's index.
    fork: Option<(usize, &'a Value, usize)>,
    place: Place,
}

impl Runner<'_> {
    pub(super) fn run_executions(&self, active: &[usize]) -> Outcome {
        let active = &active.iter().copied().collect();
        let results =
            self.schedule(&Round { active, members: active, fork: None, place: Place::default() }, &Results::new());
        let mut scope = self.application.initial_scope(&self.base, None).unwrap_or_else(|_| self.base.clone());
        self.inherit(&mut scope, results.keys().copied(), &results);
        let outcome = |(position, execution): (usize, &Execution)| ExecutionOutcome {
            id: execution.id.to_string(),
            status: results.get(&position).map_or(Status::NotRun, |ended| ended.status),
        };
        let applies = |status: &Status| results.values().any(|ended| ended.status == *status);
        Outcome {
            status: [Status::Cancelled, Status::Failed, Status::Paused]
                .into_iter()
                .find(applies)
                .unwrap_or(Status::Finished),
            executions: self.application.executions.iter().enumerate().map(outcome).collect(),
            failures: results.values().flat_map(|ended| ended.failures.clone()).collect(),
            scope,
        }
    }

    fn execution(&self, position: usize) -> &Execution {
        &self.application.executions[position]
    }

    /// The executions that start as one: a fork with its body, or any other execution alone.
    fn unit(&self, position: usize, round: &Round<'_>) -> BTreeSet<usize> {
        let is_own_fork = round.fork.is_some_and(|(fork, ..)| fork == position);
        let body = self.execution(position).body.iter().filter(|member| !is_own_fork && round.members.contains(member));
        body.copied().chain([position]).collect()
    }

    /// Gives the results of the round's members. `earlier` has those of their parents outside it.
    fn schedule(&self, round: &Round<'_>, earlier: &Results) -> Results {
        let inside_forks: BTreeSet<_> = round
            .members
            .iter()
            .flat_map(|head| self.unit(*head, round).into_iter().filter(move |member| member != head))
            .collect();
        let with_needs = |head: &usize| {
            let unit = self.unit(*head, round);
            let parents = unit.iter().flat_map(|member| &self.execution(*member).parents).copied();
            (*head, parents.filter(|parent| round.active.contains(parent) && !unit.contains(parent)).collect())
        };
        let mut waiting: Vec<(usize, Vec<usize>)> = round.members.difference(&inside_forks).map(with_needs).collect();
        let mut results = earlier.clone();
        let (sender, receiver) = mpsc::channel();
        std::thread::scope(|threads| {
            let mut running = 0;
            loop {
                let is_ready =
                    |(_, needs): &mut (usize, Vec<usize>)| needs.iter().all(|parent| results.contains_key(parent));
                let ready: Vec<_> = waiting.extract_if(.., is_ready).take(MAX_THREADS - running).collect();
                running += ready.len();
                for (head, needs) in ready {
                    let parents: Arc<Results> = Arc::new(
                        needs.iter().filter_map(|parent| Some((*parent, results.get(parent)?.clone()))).collect(),
                    );
                    let sender = &sender;
                    // A panic is sent on, or this loop would wait for its result for ever.
                    let work = move || {
                        drop(sender.send(catch_unwind(AssertUnwindSafe(|| self.run_unit(head, round, &parents)))))
                    };
                    if running == 1 || spawn(threads, work.clone()).is_none() {
                        work();
                    }
                }
                let Some(ended) = (running > 0).then(|| receiver.recv().ok()).flatten() else { break };
                results.extend(ended.unwrap_or_else(|panic| resume_unwind(panic)));
                running -= 1;
            }
        });
        if let Some((stuck, _)) = waiting.first() {
            let message = "the fork shares an execution with another fork, and each waits for the other";
            results.insert(*stuck, self.fail_execution(*stuck, round, message.into()));
        }
        results.retain(|position, _| round.members.contains(position));
        results
    }

    fn run_unit(&self, head: usize, round: &Round<'_>, parents: &Results) -> Results {
        let unit = self.unit(head, round);
        let all = |status| unit.iter().map(|member| (*member, Ended::without_running(status))).collect::<Results>();
        let execution = self.execution(head);
        let mut own_parents = execution.parents.iter().filter_map(|parent| parents.get(parent));
        if own_parents.any(|parent| !matches!(parent.status, Status::Finished | Status::Skipped)) {
            return all(Status::NotRun);
        }
        if self.is_cancelled() {
            return all(Status::Cancelled);
        }
        let results = self.starting_scope(execution, round, parents).and_then(|scope| match &execution.kind {
            ExecutionKind::Fork(mapping) if round.fork.is_none_or(|(fork, ..)| fork != head) => {
                let values = fork_values(mapping, &scope)?;
                let rounds = map_parallel(&values, cores(), |index, value| {
                    let place = round.place.inside(format_args!("{}[{index}]", execution.id));
                    self.schedule(&Round { members: &unit, fork: Some((head, value, index)), place, ..*round }, parents)
                });
                Ok(unit.iter().map(|member| (*member, self.join(*member, &rounds))).collect())
            }
            _ => Ok(Results::from([(head, self.run_execution(execution, scope, round))])),
        });
        results.unwrap_or_else(|message| {
            all(Status::NotRun).into_iter().chain([(head, self.fail_execution(head, round, message))]).collect()
        })
    }

    fn starting_scope(&self, execution: &Execution, round: &Round<'_>, parents: &Results) -> Result<Scope, String> {
        let mut scope = self.application.initial_scope(&self.base, Some(execution))?;
        self.inherit(&mut scope, execution.parents.iter().copied(), parents);
        if let Some((_, value, index)) = round.fork {
            scope.set_global("executionForkValue", value.clone());
            scope.set_global("executionForkValueIndex", Value::integer(index as i64));
        }
        Ok(scope)
    }

    /// Adds each parent's results under its id, and its global links under the scope's own.
    fn inherit(&self, scope: &mut Scope, parents: impl Iterator<Item = usize>, results: &Results) {
        let mut links = Map::new();
        for (parent, inherited) in parents.filter_map(|parent| Some((parent, results.get(&parent)?.scope.as_ref()?))) {
            scope.set_global(&self.execution(parent).id.text, inherited.export());
            links.extend(inherited.links().cloned().unwrap_or_default());
        }
        links.retain(|name, _| scope.link(name).is_none());
        scope.add_links(links);
    }

    /// Evaluation pipelines decide whether the others run, and leave nothing behind if they do.
    fn run_execution(&self, execution: &Execution, scope: Scope, round: &Round<'_>) -> Ended {
        let place = Place { execution: execution.id.text.clone(), ..round.place.clone() };
        self.observer.observe(&place, Event::ExecutionStarted);
        let run = |pipelines: &[Arc<Pipeline>], id: String| {
            let mut lane = Lane { scope: scope.clone(), place: place.clone(), messages: Vec::new(), depth: 0 };
            lane.scope.set_global("executionId", id.into());
            let result = pipelines.iter().try_for_each(|pipeline| {
                self.run_pipeline(pipeline, &mut lane)?;
                self.deliver_messages(&mut lane)
            });
            (lane.scope, result.err())
        };
        let (scope, halt) = match run(&execution.evaluation, format!("{}-evaluation", execution.id)) {
            (_, None) => run(&execution.pipelines, execution.id.to_string()),
            stopped => stopped,
        };
        let status = halt.as_ref().map_or(Status::Finished, Halt::status);
        self.observer.observe(&place, Event::ExecutionEnded(status));
        Ended {
            status,
            scope: Some(scope),
            failures: if let Some(Halt::Failed(failures)) = halt { failures } else { Vec::new() },
        }
    }

    fn fail_execution(&self, position: usize, round: &Round<'_>, message: String) -> Ended {
        let place = Place { execution: self.execution(position).id.text.clone(), ..round.place.clone() };
        for event in [
            Event::ExecutionStarted,
            Event::Error { message: &message, handled: false },
            Event::ExecutionEnded(Status::Failed),
        ] {
            self.observer.observe(&place, event);
        }
        Ended { status: Status::Failed, scope: None, failures: vec![Failure { place, message }] }
    }

    /// As in Metalus, the result is the first value's, with lists of all values' results in a global of the same id.
    fn join(&self, member: usize, rounds: &[Results]) -> Ended {
        let all: Vec<_> = rounds.iter().filter_map(|results| results.get(&member)).collect();
        let scopes: Vec<_> = all.iter().filter_map(|ended| ended.scope.as_ref()).collect();
        let scope = scopes.first().map(|first| {
            let mut scope = Scope::clone(first);
            let parameters = scopes.iter().map(|scope| Value::Map(scope.parameters.clone())).collect();
            let globals = scopes.iter().map(|scope| Value::Map(scope.globals.clone())).collect();
            scope.set_global(
                &self.execution(member).id.text,
                Value::map([("pipelineParameters", parameters), ("globals", globals)]),
            );
            scope.add_links(scopes.iter().filter_map(|scope| scope.links().cloned()).flatten().collect());
            scope
        });
        let worst_first = [Status::Cancelled, Status::Failed, Status::Paused, Status::NotRun, Status::Finished];
        Ended {
            status: worst_first
                .into_iter()
                .find(|status| all.iter().any(|ended| ended.status == *status))
                .unwrap_or(Status::Skipped),
            scope,
            failures: all.iter().flat_map(|ended| ended.failures.clone()).collect(),
        }
    }
}

/// `forkByValue` is a path into the globals, with or without its `!`.
fn fork_values(mapping: &Name, scope: &Scope) -> Result<Arc<[Value]>, String> {
    let path = Mapping::parse(&format!("!{}", mapping.text.trim_start_matches('!')));
    match Mapper::new(scope, &Place::default(), None).mapping(&path)?.unwrap_or_default() {
        Value::List(values) => Ok(values),
        other => Err(format!("`forkByValue` must lead to a list, but `{mapping}` is {}", other.kind())),
    }
}
