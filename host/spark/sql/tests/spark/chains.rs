//! Long chains of DataFrame methods: their answers, and the size of their plans.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::Expr;
use datafusion_proto::logical_plan::DefaultLogicalExtensionCodec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;
use stepwell_spark::{Relation, codec};

use crate::harness::{TABLES, explain, query, rows};

fn with_column(relation: &Relation, name: &str, expression: &str) -> Relation {
    relation.with_columns(&[(name.to_owned(), expression.to_owned())], &*TABLES).unwrap()
}

fn chain(start: &str, steps: usize, step: impl Fn(&Relation, usize) -> Relation) -> Relation {
    (0..steps).fold(query(start).unwrap(), |relation, number| step(&relation, number))
}

fn recoding(number: usize) -> String {
    format!("CASE WHEN v = {number} THEN {} ELSE v END", number + 1)
}

/// Ten times the steps give an optimised plan whose text is at most fifteen times as long.
fn assert_linear(steps: usize, build: impl Fn(usize) -> Relation) {
    let (short, long) = (explain(&build(steps / 10)).len(), explain(&build(steps)).len());
    assert!(long <= 15 * short, "the plan grows from {short} to {long} bytes");
}

#[test]
fn independent_columns_make_one_projection() {
    let added =
        chain("SELECT id FROM range(2)", 300, |rows, n| with_column(rows, &format!("c{n}"), &format!("id + {n}")));
    assert!(explain(&added).matches("Projection").count() <= 2);
    assert_eq!(rows(&added).unwrap()[1][300], json!(300));
}

#[test]
fn columns_that_build_on_each_other_are_each_computed_once() {
    let step = |rows: &Relation, n| with_column(rows, &format!("c{}", n + 1), &format!("c{n} + c{n} % 2 + 1"));
    let build = |steps| chain("SELECT id AS c0 FROM range(2)", steps, step);
    assert_linear(400, build);
    let answer = rows(&build(400)).unwrap();
    assert_eq!((&answer[0][400], &answer[1][200]), (&json!(799), &json!(401)));
}

#[test]
fn renaming_adds_nothing_to_the_plan() {
    let renamed = chain("SELECT id FROM range(2)", 300, |rows, n| rows.with_names(&[format!("c{n}")]).unwrap());
    let nodes = |relation: &Relation| explain(relation).lines().count();
    let once = query("SELECT id AS c299 FROM range(2)").unwrap();
    assert!(nodes(&renamed) <= nodes(&once) + 1, "{}", explain(&renamed));
    assert_eq!(json!(rows(&renamed.filter("c298 = 1", &*TABLES).unwrap()).unwrap()), json!([[1]]));
}

#[test]
fn a_filter_does_not_copy_the_recodings_before_it() {
    for steps in [30, 500] {
        let recoded =
            chain("SELECT id * 1000 AS v FROM range(3)", steps, |rows, n| with_column(rows, "v", &recoding(n)));
        let filtered = recoded.filter("v <> 1000", &*TABLES).unwrap();
        assert!(explain(&filtered).len() < 50_000);
        assert_eq!(json!(rows(&filtered).unwrap()), json!([[steps], [2000]]));
    }
}

#[test]
fn filters_between_recodings_and_nested_queries_stay_small_too() {
    let step = |rows: &Relation, n| with_column(rows, "v", &recoding(n)).filter("v <> 1000", &*TABLES).unwrap();
    let filtered = chain("SELECT id * 1000 AS v FROM range(3)", 24, step);
    let nested = (0..24).fold("SELECT id * 1000 AS v FROM range(3)".to_owned(), |inner, number| {
        format!("SELECT {} AS v FROM ({inner})", recoding(number))
    });
    for relation in [filtered, query(&format!("SELECT * FROM ({nested}) WHERE v <> 1000")).unwrap()] {
        assert!(explain(&relation).len() < 200_000);
        assert_eq!(json!(rows(&relation).unwrap()), json!([[24], [2000]]));
    }
}

#[test]
fn a_filter_still_moves_below_a_short_chain() {
    let priced = with_column(&with_column(&query("TABLE orders").unwrap(), "a", "units + 1"), "b", "a * a");
    let plan = explain(&priced.filter("b > 4", &*TABLES).unwrap());
    assert!(plan.contains("Filter: ") && !plan.contains("Filter: b__"), "{plan}");
}

#[test]
fn a_deep_chain_computes_only_what_is_used() {
    let deep = chain("SELECT id AS v FROM range(2)", 40, |rows, _| with_column(rows, "v", "v + 1"));
    let failing = with_column(&deep, "unused", "element_at(array(v), int(v - v))");
    assert!(rows(&failing).is_err());
    let ranked = with_column(&failing, "place", "rank() OVER (ORDER BY v)");
    let total = ranked.select(&["sum(v * place)".to_owned()], &*TABLES).unwrap();
    assert_eq!(json!(rows(&total).unwrap()), json!([[122]]));
}

#[test]
fn a_deep_chain_can_travel_to_a_cluster() {
    let deep = chain("SELECT id AS v FROM range(2)", 40, |rows, _| with_column(rows, "v", "v + 1"));
    let mut programs = Vec::new();
    let mut find = |part: &Expr| {
        if let Expr::ScalarFunction(call) = part {
            programs.extend((call.name() == "stepwell_program").then(|| call.func.clone()));
        }
        Ok(TreeNodeRecursion::Continue)
    };
    deep.plan().unwrap().apply(|node| node.apply_expressions(|expr| expr.apply(&mut find))).unwrap();
    let [program] = programs.as_slice() else { panic!("{} programs", programs.len()) };
    let plain = DefaultLogicalExtensionCodec {};
    let bytes = codec::encode_scalar(program, &plain).unwrap().unwrap();
    assert_eq!(codec::decode_scalar(program.name(), &bytes, &plain).unwrap().as_ref(), Some(program));
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::with_cases(24) })]

    /// Each step gives one of three columns a new value, or swaps two names. Some chains are deep enough to be packed.
    #[test]
    fn a_chain_gives_what_its_steps_give_one_by_one(
        steps in prop::collection::vec((0..3_usize, 0..3_usize, 0..4_u8), 0..120),
    ) {
        let mut names = ["a", "b", "c"].map(str::to_owned);
        let mut relation = query("VALUES (1, 2, 3) t(a, b, c)").unwrap();
        let mut row = [1, 2, 3];
        for (target, other, operation) in steps {
            let (x, y) = (row[target], row[other]);
            let (a, b) = (&names[target], &names[other]);
            let (expression, value) = match operation {
                0 => (format!("({a} + {b} + 1) % 97"), (x + y + 1) % 97),
                1 => (format!("IF({a} > {b}, {a} - {b}, {b} + 2)"), if x > y { x - y } else { y + 2 }),
                2 => (format!("transform(array({a}), e -> e * 3 + {b})[0] % 89"), (x * 3 + y) % 89),
                _ => {
                    names.swap(target, other);
                    relation = relation.with_names(&names).unwrap();
                    continue;
                }
            };
            relation = with_column(&relation, a, &expression);
            row[target] = value;
        }
        prop_assert_eq!(json!(rows(&relation).unwrap()), json!([row]));
    }
}
