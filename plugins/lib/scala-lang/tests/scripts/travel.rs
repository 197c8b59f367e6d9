//! Closures and data run the same on a second machine that has only the source and some bytes.

use stepwell_scala_lang::{Outcome, Value, Vm, sort_key};

use crate::load;

fn ok<T>(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> Outcome<T>) -> T {
    work(vm).unwrap_or_else(|signal| panic!("{}", vm.explain(signal)))
}

/// Calls the script's result with 3, on another machine.
fn elsewhere(source: &str) -> Result<String, String> {
    let bytes = ok(&mut load(source).unwrap(), |vm| vm.run(&[]).and_then(|function| vm.pickle_closure(&function)));
    let mut there = load(source).unwrap();
    let outcome = there.unpickle_closure(&bytes).and_then(|function| there.call1(&function, &Value::Int(3)));
    outcome.and_then(|result| there.show(&result)).map_err(|signal| there.explain(signal).message)
}

#[test]
fn closures_take_what_they_capture() {
    let cases = [
        ("val k = 2L; var v = 1; v += 1; (n: Int) => n * k + v", "8"),
        (
            "def even(n: Int): Boolean = n == 0 || odd(n - 1); def odd(n: Int): Boolean = n != 0 && even(n - 1); odd _",
            "true",
        ),
        (
            "case class K(n: Int) { def twice = n * 2 }; val m = Map(K(3) -> \"hit\"); (n: Int) => (m(K(n)), K(n).twice)",
            "(hit,6)",
        ),
        (
            "object U { val r = \"(\\\\d)\".r; var calls = 0; def f(n: Int) = { calls += 1; r.findFirstIn(s\"a$n\") -> calls } }; U.f(1); U.f _",
            "(Some(3),2)",
        ),
        ("class Ring(var next: Ring); val a = new Ring(null); a.next = a; (n: Int) => a.next eq a", "true"),
        ("lazy val d = java.time.LocalDate.of(2024, 1, 1); ((n: Int) => n + 1) andThen (d.plusDays(_))", "2024-01-05"),
        (
            "val s = Set(9, 8, 7, 6, 5) - 9 - 8; val m = Map(1 -> 2).withDefaultValue(0); (n: Int) => (s, m(n), BigDecimal(\"1.50\"))",
            "(Set(5, 6, 7),0,1.50)",
        ),
        ("val unused = Iterator(1); def f(n: Int) = if (n > 5) unused.next() else n; f _", "3"),
    ];
    for (source, expected) in cases {
        assert_eq!(elsewhere(source).as_deref(), Ok(expected), "{source}");
    }
}

#[test]
fn what_cannot_travel_fails_where_it_is_used() {
    assert!(elsewhere("val it = Iterator(1); (n: Int) => it.next()").unwrap_err().starts_with("task not serializable"));
}

#[test]
fn damaged_bytes_are_refused() {
    let mut vm = load("case class P(s: String); (P(\"a\"), List(1.5), Map(1 -> None), 1 to 3)").unwrap();
    let (value, mut bytes) = (ok(&mut vm, |vm| vm.run(&[])), Vec::new());
    ok(&mut vm, |vm| vm.pickle(&value, &mut bytes));
    assert!(ok(&mut vm, |vm| vm.unpickle(&bytes)) == value);
    assert!((0..bytes.len()).all(|length| vm.unpickle(&bytes[..length]).is_err()));
}

#[test]
fn equal_keys_have_equal_bytes() {
    let mut vm =
        load("((List(1), Set(1, 2), BigDecimal(\"1.0\")), (Vector(1), Set(2, 1), BigDecimal(\"1.00\")))").unwrap();
    let (mut first, mut second) = (Vec::new(), Vec::new());
    ok(&mut vm, |vm| {
        let pair = vm.run(&[])?;
        vm.pickle_key(pair.as_pair()?.0, &mut first).and(vm.pickle_key(pair.as_pair()?.1, &mut second))
    });
    assert_eq!(first, second);
}

#[test]
fn sort_keys_order_as_their_values_do() {
    let lists = [
        "List(Int.MinValue, -1, 0, 7)",
        "List(-1e9, -0.0, 0.0, 1e-9, Double.NaN)",
        "List(\"\", \"a\", \"a\\u0000\", \"ab\", \"é\", \"þ\", \"😀\", \"\\uffff\")",
        "List(\"-10\", \"-9.5\", \"-9\", \"0\", \"0.01\", \"1\", \"1.5\", \"10\").map(BigDecimal(_))",
        "List((None, \"z\"), (Some(\"a\"), \"z\"), (Some(\"ab\"), \"a\"))",
    ];
    for source in lists {
        let key = |item| {
            let mut bytes = Vec::new();
            sort_key(&item, &mut bytes).map(|()| bytes)
        };
        let keys: Vec<_> = ok(&mut load(source).unwrap(), |vm| {
            vm.run(&[]).and_then(|list| vm.items(&list))?.iter().cloned().map(key).collect()
        });
        assert!(keys.is_sorted_by(|a, b| a < b), "{source}");
    }
}
