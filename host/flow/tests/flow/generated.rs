//! Generated applications, run by the flow and by a direct reading of their structure, which must agree.

use std::collections::BTreeMap;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value as Json, json};
use stepwell_flow::Status;

use crate::support::*;

#[derive(Clone, Debug)]
enum Shape {
    /// Records its id and the values of the forks around it, and fails if those end with the text.
    Call(Option<&'static str>),
    UnknownStep,
    Branch(bool, Vec<Item>, Vec<Item>),
    Fork(usize, Vec<Item>),
    Split(Vec<Vec<Item>>),
    Group(Vec<Item>),
}

/// A handler's steps lead on to whatever follows the item.
#[derive(Clone, Debug)]
struct Item {
    shape: Shape,
    retries: u32,
    handler: Option<Vec<Item>>,
}

fn block() -> impl Strategy<Value = Vec<Item>> {
    let call = prop_oneof![16 => Just(Shape::Call(None)), 4 => Just(Shape::Call(Some("1"))), 2 => Just(Shape::Call(Some("."))), 1 => Just(Shape::UnknownStep)];
    let leaves = vec(call.clone().prop_map(|shape| Item { shape, retries: 0, handler: None }), 1..3);
    leaves.prop_recursive(4, 40, 3, move |inner| {
        let shape = prop_oneof![
            call.clone(),
            (any::<bool>(), inner.clone(), inner.clone()).prop_map(|(choice, yes, no)| Shape::Branch(choice, yes, no)),
            (0..4_usize, inner.clone()).prop_map(|(count, body)| Shape::Fork(count, body)),
            vec(inner.clone(), 2..4).prop_map(Shape::Split),
            inner.clone().prop_map(Shape::Group),
        ];
        vec(
            (shape, 0..2_u32, proptest::option::of(inner)).prop_map(|(shape, retries, handler)| Item {
                shape,
                retries,
                handler,
            }),
            1..3,
        )
    })
}

/// Appends a block's steps. Its items are `{name}_0`, `{name}_1` and so on, and `trail` maps to the forks' values.
fn write(block: &[Item], name: &str, after: Option<&str>, trail: &str, steps: &mut Vec<Json>) {
    for (position, item) in block.iter().enumerate() {
        let id = format!("{name}_{position}");
        let next =
            if position + 1 < block.len() { Some(format!("{name}_{}", position + 1)) } else { after.map(String::from) };
        let (next, end) = (next.as_deref(), format!("{id}end"));
        let mut rest = Vec::new();
        let step = match &item.shape {
            Shape::Call(fail_on) => {
                then(call(&id, "record", json!({"value": format!("{id}:{trail}"), "failOn": fail_on})), next)
            }
            Shape::UnknownStep => then(call(&id, "absent", json!({})), next),
            Shape::Branch(choice, yes, no) => {
                write(yes, &format!("{id}y"), next, trail, &mut rest);
                write(no, &format!("{id}n"), next, trail, &mut rest);
                let outcomes = json!({"value": choice, "true": format!("{id}y_0"), "false": format!("{id}n_0")});
                with(call(&id, "echo", outcomes), json!({"type": "branch"}))
            }
            Shape::Fork(count, body) => {
                write(body, &format!("{id}f"), Some(&end), &format!("@{{{id}}}"), &mut rest);
                rest.push(then(marker(&end, "join"), next));
                then(fork(&id, (0..*count).map(|value| format!("{trail}{value}")).collect()), format!("{id}f_0"))
            }
            Shape::Split(paths) => {
                paths
                    .iter()
                    .enumerate()
                    .for_each(|(n, path)| write(path, &format!("{id}s{n}"), Some(&end), trail, &mut rest));
                rest.push(then(marker(&end, "merge"), next));
                split(&id, &(0..paths.len()).map(|n| format!("{id}s{n}_0")).collect::<Vec<_>>())
            }
            Shape::Group(body) => {
                let mut own = Vec::new();
                write(body, &format!("{id}g"), None, "!{trail}", &mut own);
                then(
                    group(&id, json!({"pipeline": {"id": id, "steps": own}, "pipelineMappings": {"trail": trail}})),
                    next,
                )
            }
        };
        let handler = item.handler.as_ref().map(|_| format!("{id}h_0"));
        steps.push(with(step, json!({"retryLimit": item.retries, "nextStepOnError": handler})));
        steps.append(&mut rest);
        write(item.handler.as_deref().unwrap_or_default(), &format!("{id}h"), next, trail, steps);
    }
}

/// The results of the calls that succeeded, by step id.
type Results = BTreeMap<String, Json>;

/// Gives nothing if the block fails.
fn interpret(block: &[Item], name: &str, trail: &str, records: &mut Vec<String>) -> Option<Results> {
    let mut results = Results::new();
    for (position, item) in block.iter().enumerate() {
        let id = format!("{name}_{position}");
        results.extend(match (&item.shape, &item.handler) {
            // A branch's handler is for the decision alone, which cannot fail here.
            (Shape::Branch(true, yes, _), _) => interpret(yes, &format!("{id}y"), trail, records)?,
            (Shape::Branch(false, _, no), _) => interpret(no, &format!("{id}n"), trail, records)?,
            (shape, handler) => (0..=item.retries)
                .find_map(|_| attempt(shape, &id, trail, records))
                .or_else(|| interpret(handler.as_ref()?, &format!("{id}h"), trail, records))?,
        });
    }
    Some(results)
}

fn attempt(shape: &Shape, id: &str, trail: &str, records: &mut Vec<String>) -> Option<Results> {
    match shape {
        Shape::Call(fail_on) => {
            records.push(format!("{id}:{trail}"));
            fail_on
                .is_none_or(|ending| !trail.ends_with(ending))
                .then(|| Results::from([(id.into(), json!(format!("{id}:{trail}")))]))
        }
        Shape::Fork(count, body) => {
            let rounds: Vec<_> = (0..*count)
                .map(|value| interpret(body, &format!("{id}f"), &format!("{trail}{value}"), records))
                .collect();
            let rounds: Vec<_> = rounds.into_iter().collect::<Option<_>>()?;
            let joined = |id: &String| (id.clone(), rounds.iter().map(|round| json!(round.get(id))).collect());
            Some(rounds.iter().flat_map(Results::keys).map(joined).collect())
        }
        Shape::Split(paths) => {
            let paths: Vec<_> = paths
                .iter()
                .enumerate()
                .map(|(n, path)| interpret(path, &format!("{id}s{n}"), trail, records))
                .collect();
            Some(paths.into_iter().collect::<Option<Vec<_>>>()?.into_iter().flatten().collect())
        }
        Shape::Group(body) => interpret(body, &format!("{id}g"), trail, records).map(|_| Results::new()),
        Shape::UnknownStep | Shape::Branch(..) => None,
    }
}

/// Where the reading has no result, the flow has an exception, or nothing for any value of a fork.
fn agrees(expected: &Json, found: &Json) -> bool {
    match (expected, found) {
        (Json::Array(expected), Json::Array(found)) => {
            expected.len() == found.len() && expected.iter().zip(found).all(|(a, b)| agrees(a, b))
        }
        (Json::Null, Json::Array(found)) => found.iter().all(|item| agrees(expected, item)),
        (Json::Null, Json::Object(exception)) => exception.contains_key("errorType"),
        _ => expected == found,
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn features_work_in_combination(blocks in vec((block(), any::<u8>()), 1..5)) {
        let (mut executions, mut records, mut expected) = (Vec::new(), Vec::new(), Vec::<(Status, Results)>::new());
        for (position, (block, parent_bits)) in blocks.iter().enumerate() {
            let (id, mut steps) = (format!("e{position}"), Vec::new());
            let parents: Vec<_> = (0..position).filter(|parent| parent_bits >> parent & 1 == 1).collect();
            write(block, &id, None, ".", &mut steps);
            let names: Vec<_> = parents.iter().map(|parent| format!("e{parent}")).collect();
            executions.push(json!({"id": id, "parents": names, "pipelines": [{"id": "p", "steps": steps}]}));
            let can_run = parents.iter().all(|parent| expected[*parent].0 == Status::Finished);
            expected.push(match can_run.then(|| interpret(block, &id, ".", &mut records)) {
                Some(Some(results)) => (Status::Finished, results),
                Some(None) => (Status::Failed, Results::new()),
                None => (Status::NotRun, Results::new()),
            });
        }
        let (application, bench) = (load(&json!({"executions": executions})), Bench::default());
        let outcome = application.run(&bench, &bench.settings, &(), &bench.cancel);

        records.sort();
        prop_assert_eq!(bench.sorted_records(), records);
        for (execution, (status, results)) in outcome.executions.iter().zip(expected) {
            prop_assert_eq!(execution.status, status);
            for (step, result) in results {
                let found = bench.print(&outcome, &format!("!{}.pipelineParameters.p.{step}.primaryReturn", execution.id));
                prop_assert!(agrees(&result, &found), "{step}: expected {result}, found {found}");
            }
        }
        for finding in application.validate(&bench, &bench.settings) {
            prop_assert!(finding.message.contains(": unknown step"), "{finding}");
            prop_assert!(!finding.is_error() || outcome.status == Status::Failed, "{finding}");
        }
    }
}
