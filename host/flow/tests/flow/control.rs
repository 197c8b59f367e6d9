//! Forks, splits, step groups, handlers and messages.

use serde_json::{Value as Json, json};
use stepwell_flow::Status;

use crate::support::*;

fn respond(id: &str, named: Json) -> Json {
    call(id, "respond", json!({"value": id, "named": named}))
}

fn record(id: &str, value: &str) -> Json {
    call(id, "record", json!({"value": value}))
}

#[test]
fn a_fork_keeps_trailing_gaps_and_joins_named_returns() {
    let risky = with(call("risky", "record", json!({"value": "@f", "failOn": "b"})), json!({"nextStepOnError": "j"}));
    let steps = [
        fork("f", json!(["a", "b"])),
        risky,
        respond("late", json!({"k": "@f"})),
        marker("j", "JOIN"),
        echo("z", json!(["@late", "#late.k"])),
    ];
    assert_eq!(result(&single(&steps), "z"), Ok(json!([["late", null], ["a", null]])));
}

#[test]
fn a_step_between_nested_joins_runs_for_each_outer_value() {
    let steps = [
        fork("outer", json!(["a", "b"])),
        fork("inner", json!(["@{outer}1", "@{outer}2"])),
        echo("leaf", "@inner"),
        marker("j2", "join"),
        echo("between", "@leaf[1]"),
        marker("j1", "join"),
    ];
    assert_eq!(result(&single(&steps), "between"), Ok(json!(["a2", "b2"])));
}

#[test]
fn one_join_may_close_two_forks() {
    let bench = Bench::default();
    let steps = [
        fork("outer", json!([1, 2])),
        fork("inner", json!([3])),
        echo("leaf", "@{outer}@{inner}"),
        marker("j", "join"),
        record("z", "once"),
    ];
    assert_eq!(bench.result(&single(&steps), "leaf"), Ok(json!([["13"], ["23"]])));
    assert_eq!(bench.sorted_records(), ["once"]);
}

#[test]
fn a_fork_over_nothing_goes_on_after_its_join() {
    let steps = [fork("f", json!([])), call("a", "fail", json!({})), marker("j", "join"), echo("z", "@a || none ran")];
    assert_eq!(result(&single(&steps), "z"), Ok(json!("none ran")));
}

#[test]
fn each_failing_value_is_reported_with_its_index() {
    let outcome = Bench::default().run(&single(&[
        fork("f", json!(["ax", "b", "cx"])),
        call("a", "record", json!({"value": "@f", "failOn": "x"})),
    ]));
    let failures: Vec<_> = outcome.failures.iter().map(ToString::to_string).collect();
    assert_eq!(
        failures,
        [
            "execution `main`, pipeline `p`, step `a` (in f[0]): ax",
            "execution `main`, pipeline `p`, step `a` (in f[2]): cx"
        ]
    );
}

#[test]
fn globals_leave_a_split_and_a_group_but_not_a_fork() {
    let steps = [
        fork("f", json!([1])),
        respond("in_fork", json!({"$globals.a": "fork"})),
        marker("j", "join"),
        split("s", &["left", "right"]),
        then(respond("left", json!({"$globals.b": "split"})), "m"),
        echo("right", 1),
        marker("m", "merge"),
        group("g", json!({"pipeline": chain("inner", &[respond("in_group", json!({"$globals.c": "group"}))])})),
        echo("z", "!{a} !{b} !{c}"),
    ];
    assert_eq!(result(&single(&steps), "z"), Ok(json!("None split group")));
}

#[test]
fn steps_after_a_merge_do_not_see_a_path_that_does_not_merge() {
    let steps = [
        split("s", &["open", "a", "b"]),
        then(echo("open", "o"), ""),
        then(echo("a", "a"), "m"),
        echo("b", "b"),
        marker("m", "merge"),
        echo("z", "@{open}@{a}@{b}"),
    ];
    assert_eq!(result(&single(&steps), "z"), Ok(json!("Noneab")));
    assert_eq!(result(&single(&steps), "open"), Ok(json!("o")));
}

#[test]
fn paths_of_a_split_may_not_share_steps() {
    let steps = [split("s", &["a", "b"]), echo("a", 1), echo("b", 2)];
    assert!(
        result(&single(&steps), "a").unwrap_err().ends_with("the split `s` has more than one path through step `b`")
    );
}

#[test]
fn a_group_takes_its_pipeline_from_a_global() {
    let sub = with(chain("sub", &[echo("a", "!x")]), json!({"stepGroupResult": "@a"}));
    let globals = json!({"globals": {"sub": {"className": "com.acxiom.pipeline.DefaultPipeline", "object": sub}}});
    let application = with(single(&[group("g", json!({"pipeline": "!sub", "pipelineMappings": {"x": 7}}))]), globals);
    assert_eq!(result(&application, "g"), Ok(json!(7)));
}

#[test]
fn a_group_that_runs_itself_is_an_error_and_not_a_crash() {
    let application =
        json!({"pipelines": [chain("p", &[group("g", json!({"pipelineId": "p"}))])], "executions": [{"id": "main"}]});
    let run =
        std::thread::Builder::new().stack_size(stepwell_flow::STACK_BYTES).spawn(move || result(&application, "g"));
    assert!(run.unwrap().join().unwrap().unwrap_err().ends_with("nest more than 100 deep"));
}

#[test]
fn a_message_lets_its_pipeline_finish_and_stops_the_next() {
    for (kind, status) in
        [("error", Status::Failed), ("pause", Status::Paused), ("skip", Status::Skipped), ("warn", Status::Finished)]
    {
        let first = chain(
            "p",
            &[respond("a", json!({"$messages": [{"messageType": kind, "message": "why"}]})), record("b", "rest")],
        );
        let bench = Bench::default();
        let outcome = bench
            .run(&json!({"executions": [{"id": "main", "pipelines": [first, chain("q", &[record("c", "next")])]}]}));
        assert_eq!(outcome.executions[0].status, status);
        assert_eq!(*bench.records.lock().unwrap(), if kind == "warn" { &["rest", "next"][..] } else { &["rest"] });
    }
}

#[test]
fn the_observer_hears_everything_in_order() {
    let failing = with(call("a", "fail", json!({"value": "no"})), json!({"retryLimit": 1, "nextStepOnError": "b"}));
    let bench = Bench::default();
    bench.run(&single(&[failing, respond("b", json!({"$metrics.rows": 3}))]));
    let expected = [
        "main: ExecutionStarted",
        r#"a: StepStarted { function: "Test.fail" }"#,
        r#"a: Retry { attempt: 1, limit: 1, message: "no" }"#,
        r#"a: Error { message: "no", handled: true }"#,
        "a: StepEnded { status: Failed",
        r#"b: StepStarted { function: "Test.respond" }"#,
        r#"b: Metric { name: "rows", value: Int(3) }"#,
        r#"b: StepEnded { status: Finished, primary: Some(Text("b")) }"#,
        "main: ExecutionEnded(Finished)",
    ];
    let events = bench.events.lock().unwrap();
    assert!(
        events.len() == expected.len() && events.iter().zip(expected).all(|(event, start)| event.starts_with(start)),
        "{events:#?}"
    );
}

#[test]
fn no_step_starts_after_a_cancel() {
    let bench = Bench::default();
    let outcome = bench.run(&single(&[
        call("a", "cancel", json!({})),
        with(record("b", "b"), json!({"nextStepOnError": "c"})),
        record("c", "c"),
    ]));
    assert_eq!((outcome.status, bench.sorted_records().len()), (Status::Cancelled, 0));
}

#[test]
fn a_long_chain_needs_no_stack() {
    let steps: Vec<_> = (0..3000)
        .map(|n| echo(&format!("s{n}"), if n == 0 { "first".into() } else { format!("@s{}", n - 1) }))
        .collect();
    let (application, bench) = (load(&single(&steps)), Bench::default());
    assert!(application.validate(&bench, &bench.settings).is_empty());
    let outcome = application.run(&bench, &bench.settings, &(), &bench.cancel);
    assert_eq!(bench.print(&outcome, "!main.pipelineParameters.p.s2999.primaryReturn"), "first");
}

#[test]
fn forks_splits_and_executions_run_side_by_side_within_their_limit() {
    let meet = |id: &str| then(call(id, "meet", json!({})), "");
    let limited = params(json!({"forkByValues": [1, 2, 3, 4, 5, 6], "forkMethod": "Parallel", "forkLimit": "3"}));
    for application in [
        single(&[with(marker("f", "fork"), json!({"params": limited})), meet("a")]),
        single(&[split("s", &["a", "b", "c"]), meet("a"), meet("b"), meet("c")]),
        json!({"pipelines": [chain("p", &[meet("a")])], "executions": [{"id": "x"}, {"id": "y"}, {"id": "z"}]}),
    ] {
        let bench = Bench::default();
        assert_eq!(bench.run(&application).status, Status::Finished);
        assert_eq!(bench.visitors.lock().unwrap().len(), 3);
    }
}
