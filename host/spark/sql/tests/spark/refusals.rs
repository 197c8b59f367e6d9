//! Each bad query beside the message that it gets, and the limits on what is parsed.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;
use stepwell_spark::{Statement, Syntax, check_syntax, sql};

use crate::harness::{TABLES, query, rows};

#[test]
fn an_error_marks_its_place() {
    let message = query("SELECT order_id,\n  unit * 2\nFROM orders").unwrap_err();
    assert_eq!(
        message,
        "there is no column `unit`; did you mean `units`? (line 2, column 3)\n  |\n2 |   unit * 2\n  |   ^^^^"
    );
}

#[test]
fn errors_name_their_cause() {
    let cases = [
        ("SELECT * FROM order", "there is no view `order`; did you mean `orders`? (line 1, column 15)"),
        ("SELECT uper(product) FROM orders", "there is no function `uper`; did you mean `upper`? (line 1, column 8)"),
        ("SELECT java_method('a', 'b')", "Spark's function java_method is not supported (line 1, column 8)"),
        ("SELECT CURRENT_USER", "Spark's function current_user is not supported (line 1, column 8)"),
        (
            "SELECT CAST(struct(2, 3) AS struct<a: interval day, b: interval hour>)",
            "a cast to a type that holds intervals with different fields is not supported (line 1, column 8)",
        ),
        (
            "SELECT 1 FROM orders o WHERE EXISTS (SELECT 1 FROM events WHERE event_id = units GROUP BY CUBE (kind))",
            "a subquery cannot refer to the outer query below ROLLUP, CUBE or GROUPING SETS (line 1, column 30)",
        ),
        ("SELECT upper(text => 'a')", "upper does not take named arguments (line 1, column 14)"),
        (
            "SELECT mask('a', lowerchar => '*')",
            "there is no parameter `lowerchar`; did you mean `lowerChar`? (line 1, column 18)",
        ),
        ("SELECT mask('a', str => 'b')", "the argument `str` is given twice (line 1, column 18)"),
        ("SELECT mask(digitChar => '0')", "mask needs the argument `str` (line 1, column 13)"),
        (
            "SELECT IDENTIFIER(product) FROM orders",
            "IDENTIFIER takes a string, or strings joined by `||` or concat (line 1, column 19)",
        ),
        ("SELECT rand(units) FROM orders", "the seed of rand must be a constant int or bigint (line 1, column 8)"),
        ("SELECT o.prize FROM orders o", "there is no column `o.prize`; did you mean `o.price`? (line 1, column 8)"),
        (
            "SELECT z FROM (SELECT 1 AS a, 2 AS b)",
            "there is no column `z`; the columns are `a`, `b` (line 1, column 8)",
        ),
        (
            "SELECT customer_id FROM orders o, events e",
            "the column `customer_id` is ambiguous: it may mean `o.customer_id` or `e.customer_id` (line 1, column 8)",
        ),
        (
            "SELECT 1, units + 1 FROM orders GROUP BY product",
            "the column `units` must be in the GROUP BY or inside an aggregate (line 1, column 11)",
        ),
        ("SELECT 1 FROM orders WHERE sum(units) > 1", "the aggregate sum cannot be used in WHERE (line 1, column 28)"),
        ("SELECT 1 FROM orders WHERE units", "WHERE needs a boolean, but this is int (line 1, column 28)"),
        (
            "SELECT transform(tags, t -> tag) FROM events",
            "there is no column `tag`; did you mean `tags`? (line 1, column 29)",
        ),
        ("SELECT rank() OVER () FROM orders", "rank needs an ORDER BY in its window (line 1, column 8)"),
        ("SELECT 1 UNION SELECT 1, 2", "the first table has 1 columns, but the second has 2 (line 1, column 10)"),
        ("SELECT units, FROM orders", "syntax error: expected an expression, found `FROM` (line 1, column 15)"),
        ("SELECT (1 +", "syntax error: expected an expression, but the text ends (line 1, column 12)"),
        ("SELECT 'é', 'open", "this string is never closed (line 1, column 13)"),
        ("SELECT 128Y", "the number 128 does not fit in a tinyint (line 1, column 8)"),
        ("SELECT DATE '2024-02-30'", "'2024-02-30' is not a date (line 1, column 8)"),
        ("SELECT units::int FROM orders", "Spark 3.5 has no `::`; write CAST(value AS type) (line 1, column 13)"),
        ("SELECT 1; SELECT 2", "only one statement can be run at a time (line 1, column 11)"),
        ("UPDATE orders SET units = 1", "the statement UPDATE is not supported (line 1, column 1)"),
    ];
    let first_lines = cases.map(|(text, _)| query(text).map(drop).unwrap_err().lines().next().unwrap().to_owned());
    let mismatches: Vec<_> = first_lines.iter().zip(cases).filter(|(found, (_, wanted))| found != wanted).collect();
    assert!(mismatches.is_empty(), "{mismatches:#?}");
}

#[test]
fn failures_at_run_time_name_their_cause() {
    let cases = [
        (
            "SELECT count(*) OVER (ORDER BY x RANGE BETWEEN CURRENT ROW AND 2 FOLLOWING) FROM VALUES (2147483646) t(x)",
            "the RANGE frame around 2147483646 overflows the type of its key",
        ),
        (
            "SELECT count(*) OVER (ORDER BY x DESC RANGE BETWEEN CURRENT ROW AND 2 FOLLOWING) FROM VALUES (-127Y) t(x)",
            "the RANGE frame around -127 overflows the type of its key",
        ),
        ("SELECT make_ym_interval(0, m) + INTERVAL 1 MONTH FROM VALUES (2147483647) t(m)", "an interval overflows"),
        ("SELECT -make_ym_interval(0, m) FROM VALUES (-2147483648) t(m)", "an interval overflows"),
        (
            "SELECT (SELECT count(*) FROM orders WHERE customer_id = CustomerId GROUP BY status) FROM customers",
            "a subquery that is used as a value gave more than one row",
        ),
    ];
    for (text, cause) in cases {
        let message = rows(&query(text).unwrap()).unwrap_err();
        assert!(message.contains(cause), "{text}: {message}");
    }
}

#[test]
fn statements_are_handed_to_the_caller() {
    let statement = |text| sql(text, &*TABLES).unwrap();
    let Statement::CreateView { name, relation, replace: true, if_not_exists: false, .. } =
        statement("CREATE OR REPLACE GLOBAL TEMPORARY VIEW v (n COMMENT 'one') AS SELECT 1;")
    else {
        panic!("not a view");
    };
    assert_eq!((name.as_str(), relation.columns()[0].name.as_str()), ("global_temp.v", "n"));
    assert!(matches!(statement("drop view if exists V"), Statement::Drop { name, if_exists: true, .. } if name == "V"));
    assert!(matches!(
        statement("CACHE LAZY TABLE t OPTIONS ('a' 'b') SELECT 1"),
        Statement::Cache { relation: Some(_), .. }
    ));
    assert!(matches!(statement("CACHE TABLE orders"), Statement::Cache { relation: None, .. }));
    assert!(matches!(statement("UNCACHE TABLE orders"), Statement::Uncache { if_exists: false, .. }));
}

#[test]
fn deep_nesting_is_refused() {
    let nested = |open: &str, core: &str, close: &str| format!("{}{core}{}", open.repeat(5000), close.repeat(5000));
    for text in [
        format!("SELECT {}", nested("(", "1", ")")),
        format!("SELECT {}", nested("NOT ", "true", "")),
        format!("SELECT {}", nested("- ", "a", "")),
        format!("SELECT {}", nested("", "1", " + 1")),
        format!("SELECT {}", nested("a[", "1", "]")),
        format!("SELECT * FROM {}", nested("(", "t", ")")),
        nested("SELECT * FROM (", "SELECT 1", ")"),
    ] {
        let message = check_syntax(&text, Syntax::Query).unwrap_err().to_string();
        assert!(message.starts_with("the query nests more than 256 levels deep"), "{message}");
        assert!(message.len() < 1000);
    }
}

#[test]
fn long_chains_and_deep_nesting_within_the_limit_run() {
    // DataFusion recurses unguarded, so Stepwell runs it on large stacks.
    std::thread::Builder::new().stack_size(64 << 20).spawn(run_large_queries).unwrap().join().unwrap();
}

fn run_large_queries() {
    let answer = |text: String| json!(rows(&query(&text).unwrap()).unwrap());
    let alternatives: String = (0..300).map(|number| format!(" OR units > {number} + 99")).collect();
    assert_eq!(answer(format!("SELECT count(*) FROM orders WHERE false{alternatives}")), json!([[1]]));
    assert_eq!(answer(format!("SELECT sum(n) FROM (SELECT 1 n{})", " UNION ALL SELECT 1".repeat(300))), json!([[301]]));
    assert_eq!(answer(format!("SELECT max({}units{}) FROM orders", "abs(".repeat(60), ")".repeat(60))), json!([[100]]));
    assert_eq!(answer(format!("{}SELECT 1 n{}", "SELECT n + 1 n FROM (".repeat(60), ")".repeat(60))), json!([[61]]));
}

const WORDS: &str = "SELECT SELECT FROM FROM WHERE GROUP BY ORDER HAVING orders events units tags device * , , ( ( ) ) \
    [ ] . 1 -2 1.5 'a' `b` NULL + || = IN NOT EXISTS AND CASE WHEN THEN END AS OVER sum( explode( CAST( INTERVAL DAY \
    JOIN ON USING LATERAL VIEW UNION VALUES PIVOT FOR ROLLUP( -> LIMIT WITH é ' /* \\";
const SURROUNDINGS: &[&str] = &["SELECT _ FROM events", "SELECT units FROM orders _", "SELECT * FROM _", "_"];

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::with_cases(2000) })]

    #[test]
    fn any_text_gives_a_relation_or_a_message(
        words in prop::collection::vec(prop::sample::select(WORDS.split(' ').collect::<Vec<_>>()), 0..8),
        around in prop::sample::select(SURROUNDINGS),
    ) {
        if let Err(message) = query(&around.replace('_', &words.join(" "))) {
            prop_assert!(message.contains("(line 1, column "), "{message}");
        }
    }
}
