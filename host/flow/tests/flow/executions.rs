use serde_json::{Value as Json, json};
use stepwell_flow::{Outcome, Status};

use crate::support::*;

fn execution(id: &str, parents: &[&str], function: &str, arguments: Json) -> Json {
    json!({"id": id, "parents": parents, "pipelines": [chain("p", &[call("a", function, arguments)])]})
}

fn recording(id: &str, parents: &[&str], value: &str) -> Json {
    execution(id, parents, "record", json!({"value": value}))
}

fn forking(execution: Json, values: &str) -> Json {
    with(execution, json!({"executionType": "fork", "forkByValue": values}))
}

fn joining(execution: Json) -> Json {
    with(execution, json!({"executionType": "Join"}))
}

fn statuses(outcome: &Outcome) -> Vec<Status> {
    outcome.executions.iter().map(|execution| execution.status).collect()
}

#[test]
fn a_pause_stops_children_and_a_skip_does_not() {
    let executions = [
        execution("paused", &[], "pause", json!({})),
        recording("a", &["paused"], "a"),
        execution("skipped", &[], "skip", json!({})),
        recording("b", &["skipped"], "b"),
    ];
    let outcome = Bench::default().run(&json!({"executions": executions}));
    assert_eq!(statuses(&outcome), [Status::Paused, Status::NotRun, Status::Skipped, Status::Finished]);
    assert_eq!((outcome.status, outcome.failures.len()), (Status::Paused, 0));
}

#[test]
fn links_come_from_every_parent() {
    let linking = |id: &str| {
        let link = format!("\\!{id}.pipelineParameters.p.a.primaryReturn");
        execution(id, &[], "respond", json!({"value": id, "named": {format!("$globalLink.to_{id}"): link}}))
    };
    let bench = Bench::default();
    bench.run(&json!({"executions": [linking("x"), linking("y"), recording("z", &["x", "y"], "!{to_x}!{to_y}")]}));
    assert_eq!(bench.sorted_records(), ["xy"]);
}

#[test]
fn forks_nest_and_wait_for_parents_outside_them() {
    let executions = [
        forking(
            execution("outer", &[], "echo", json!({"value": ["!{executionForkValue}1", "!{executionForkValue}2"]})),
            "!letters",
        ),
        recording("side", &[], "side"),
        forking(recording("inner", &["outer"], "!executionForkValue"), "outer.pipelineParameters.p.a.primaryReturn"),
        recording("body", &["inner", "side"], "!{executionForkValue}+!{side.pipelineParameters.p.a.primaryReturn}"),
        joining(recording("inner_join", &["body"], "joined !{executionForkValueIndex}")),
        joining(recording(
            "outer_join",
            &["inner_join"],
            "!inner_join.globals.inner_join.pipelineParameters[1].p.a.primaryReturn",
        )),
    ];
    let bench = Bench::default();
    let outcome = bench.run(&json!({"globals": {"letters": ["a", "b"]}, "executions": executions}));
    assert_eq!(statuses(&outcome), [Status::Finished; 6]);
    let expected = [
        "a1", "a1+side", "a2", "a2+side", "b1", "b1+side", "b2", "b2+side", "joined 0", "joined 1", "joined 1", "side",
    ];
    assert_eq!(bench.sorted_records(), expected);
}

#[test]
fn a_join_runs_after_no_values_but_not_after_a_failed_one() {
    let fork =
        forking(execution("fan", &[], "record", json!({"value": "!executionForkValue", "failOn": "b"})), "values");
    for (values, expected) in [
        (json!([]), [Status::Skipped, Status::Finished]),
        (json!(["a", "b"]), [Status::Failed, Status::NotRun]),
        (json!("a"), [Status::Failed, Status::NotRun]),
    ] {
        let application =
            json!({"globals": {"values": values}, "executions": [fork, joining(recording("join", &["fan"], "j"))]});
        assert_eq!(statuses(&Bench::default().run(&application)), expected);
    }
}

#[test]
fn a_failed_application_runs_again_up_to_its_limit() {
    let bench = Bench::with(&[("maxRetryAttempts", "3")]);
    let outcome =
        bench.run(&json!({"executions": [execution("a", &[], "record", json!({"value": "x", "failOn": "x"}))]}));
    assert_eq!((outcome.failures.len(), bench.sorted_records().len()), (1, 3));
}

#[test]
fn a_root_waits_for_a_parent_that_also_runs() {
    let executions = [
        recording("a", &[], "a"),
        recording("b", &["a"], "b"),
        recording("c", &["b"], "after !{b.pipelineParameters.p.a.primaryReturn}"),
    ];
    let bench = Bench::with(&[("root-executions", "c, b")]);
    bench.run(&json!({"executions": executions}));
    assert_eq!(bench.sorted_records(), ["after b", "b"]);
}

#[test]
fn an_invalid_application_runs_nothing() {
    let bench = Bench::default();
    let outcome = bench.run(&json!({"executions": [recording("a", &[], "a"), recording("b", &["b"], "b")]}));
    assert_eq!(outcome.failures[0].message, "the executions form a cycle: `b` waits for `b`");
    assert_eq!((outcome.status, bench.sorted_records().len()), (Status::Failed, 0));
}
