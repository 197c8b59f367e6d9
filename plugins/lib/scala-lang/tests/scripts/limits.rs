//! Bad scripts end in an error with a place, and never in a panic.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use stepwell_scala_lang::{NESTING_LIMIT, RECURSION_LIMIT};

use crate::{Ending, load, run, with_large_stack};

const TOKENS: &str = "val var def class object trait case match if else for yield while do try catch finally throw new \
    extends with import type lazy implicit return this super _ _* = => <- : :: ; , . @ | + - * ! += ( ) [ ] { } ( ) { } \n \n \
    x y f T List Some Int apply map 1 2.5 0x 1e 9999999999 'a' ' '' \"s\" \" \"\"\" s\"$x\" s\"${ f\"$x%d\" $\" \\ \\u ` /* */ // é";

fn refusal(source: &str) -> String {
    match run(source) {
        Ending::Refused(message) => message,
        other => panic!("{source} ended in {other:?}"),
    }
}

fn never_panics(sources: impl Strategy<Value = String>, cases: u32) {
    let config = Config { cases, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let has_place = |source: String| {
        prop_assert!(
            load(&source).err().is_none_or(|error| error.position.is_some_and(|at| at.line > 0 && at.column > 0))
        );
        Ok(())
    };
    runner.run(&sources, has_place).unwrap();
}

#[test]
fn no_sequence_of_tokens_panics() {
    let tokens =
        prop::collection::vec((prop::sample::select(TOKENS.split(' ').collect::<Vec<_>>()), any::<bool>()), 0..14);
    never_panics(
        tokens.prop_map(|tokens| {
            tokens.iter().map(|(token, gap)| format!("{token}{}", if *gap { " " } else { "" })).collect()
        }),
        20_000,
    );
}

#[test]
fn no_text_panics() {
    never_panics(prop::collection::vec(any::<char>(), 0..30).prop_map(String::from_iter), 5000);
}

#[test]
fn no_damaged_script_panics() {
    let scripts: Vec<&str> = include_str!("../recorded/language.scala").split("\n\n").collect();
    let damage = (
        prop::sample::select(scripts),
        any::<prop::sample::Index>(),
        0..4_usize,
        prop::sample::select(TOKENS.split(' ').collect::<Vec<_>>()),
    );
    let damaged = damage.prop_map(|(script, index, removed, token)| {
        let mut words: Vec<&str> = script.split_inclusive(|c: char| !c.is_alphanumeric()).collect();
        let at = index.index(words.len());
        words.splice(at..words.len().min(at + removed), [token].into_iter().take(removed % 2));
        words.concat()
    });
    never_panics(damaged, 3000);
}

#[test]
fn nesting_has_a_limit() {
    let shapes = [
        ("(", "1", ")"),
        ("{", "1", "}"),
        ("List(", "1", ")"),
        ("", "1", " + 1"),
        ("1 :: ", "Nil", ""),
        ("", "1", ".abs"),
        ("if (true) 1 else ", "2", ""),
    ];
    for (open, middle, close) in shapes {
        let nested = |depth| format!("{}{middle}{}", open.repeat(depth), close.repeat(depth));
        assert!(with_large_stack(|| load(&nested(NESTING_LIMIT / 3)).is_ok()), "{open}{middle}{close}");
        assert!(
            refusal(&nested(NESTING_LIMIT * 20)).contains("nests more than 600 levels deep"),
            "{open}{middle}{close}"
        );
    }
    assert!(refusal(&format!("val x: {}Int = 1", "List[".repeat(10_000))).contains("nests"));
    assert!(refusal(&format!("1 match {{ case {}x => 1 }}", "Some(".repeat(10_000))).contains("nests"));
    assert!(refusal(&"s\"${".repeat(10_000)).contains("nest"));
}

#[test]
fn endless_recursion_cannot_be_caught() {
    let message = refusal("def f(n: Int): Int = 1 + f(n + 1)\nscala.util.Try(f(0)).getOrElse(-1)");
    assert_eq!(message, format!("line 1, column 26: stack overflow: the recursion is {RECURSION_LIMIT} calls deep"));
}

#[test]
fn finally_cannot_replace_a_refusal() {
    assert!(
        refusal("def f(): Int = try (1 to 2000000000).toList.size finally return 0\nf()").contains("out of memory")
    );
}

#[test]
fn what_cannot_fit_in_memory_is_refused() {
    for source in
        ["\"ab\" * 2000000000", "(1 to 2000000000).toList", "new Array[Int](2000000000)", "BigInt(7).pow(2000000000)"]
    {
        assert!(refusal(source).starts_with("line 1, column "), "{source}");
    }
}

#[test]
fn refusals_name_the_construct_and_its_place() {
    let cases = [
        ("val total = 10\ntotl + 1", "line 2, column 1: not found: value totl; did you mean total?"),
        ("val xs = List(1, 2\nval n = 1", "line 2, column 1: expected ')' but found 'val'"),
        ("val n = 1\nn = 2", "line 2, column 1: reassignment to val n"),
        ("if (false) \"a\".nosuch", "line 1, column 16: nosuch is not a member of String"),
        (
            "new java.io.File(\"x\")",
            "line 1, column 5: File is part of the standard library, but Stepwell does not support it",
        ),
        (
            "scala.io.Source.fromFile(\"x\")",
            "line 1, column 17: scala.io.Source.fromFile is outside the Scala that Stepwell runs",
        ),
        ("List(1).fliter(_ > 0)", "line 1, column 9: fliter is not a member of List[Int]; did you mean filter?"),
        ("Seq(1).fliter(_ > 0)", "line 1, column 8: fliter is not a member of Seq[Int]; did you mean filter?"),
        (
            "Seq(1).copyToArray(null)",
            "line 1, column 8: copyToArray is part of the standard library, but Stepwell does not support it",
        ),
        ("Future(1)", "line 1, column 1: Future is part of the standard library, but Stepwell does not support it"),
        ("Vectr(1)", "line 1, column 1: not found: value Vectr; did you mean Vector?"),
        ("Try(1)", "line 1, column 1: not found: value Try; is an import missing?"),
        ("val s: Strng = null", "line 1, column 5: not found: type Strng; did you mean String?"),
        ("val x = <a/>", "line 1, column 9: an XML literal is outside the Scala that Stepwell runs"),
        ("List(1).format('csv')", "line 1, column 16: unclosed character literal; a string takes double quotes"),
    ];
    for (source, message) in cases {
        assert_eq!(refusal(source), message);
    }
}
