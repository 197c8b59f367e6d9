use serde_json::json;

use super::*;

fn part_files(world: &World, name: &str) -> usize {
    let names = std::fs::read_dir(world.path(name)).unwrap().map(|entry| entry.unwrap().file_name());
    names.filter(|name| name.to_string_lossy().starts_with("part-")).count()
}

#[test]
fn rows_come_in_the_order_of_their_source() {
    let world = World::new();
    let numbers = world.numbers(40_000).filter(&world.caller, "id % 10000 = 1").unwrap();
    let all = json!([[1], [10_001], [20_001], [30_001]]);
    assert_eq!(rows(&numbers), all);
    assert_eq!(rows(&numbers.repartition(&world.caller, Some(1), &[]).unwrap()), all);
    assert_eq!(rows(&numbers.limit(1, Some(2)).unwrap()), json!([[10_001], [20_001]]));
}

#[test]
fn a_sort_lasts_through_kernels_caches_and_one_partition() {
    let world = World::new();
    let sorted = world.numbers(40_000).sort(&world.caller, &texts(["-id"]), false).unwrap();
    let top = |frame: &Frame| rows(&frame.limit(0, Some(2)).unwrap());
    assert_eq!(top(&world.map(&sorted, "same", "id bigint")), json!([[39_999], [39_998]]));
    assert_eq!(top(&sorted.repartition(&world.caller, Some(1), &[]).unwrap()), json!([[39_999], [39_998]]));
    sorted.set_cached(true).unwrap();
    assert_eq!(top(&sorted), json!([[39_999], [39_998]]));
}

#[test]
fn repartition_and_its_hint_set_the_number_of_files() {
    let world = World::new();
    let sorted = world.numbers(40_000).sort(&world.caller, &texts(["id"]), false).unwrap();
    let hinted = world.over(&world.numbers(40_000), "select /*+ REPARTITION(3) */ * from t");
    let repartitioned = |frame: &Frame, count| frame.repartition(&world.caller, Some(count), &[]).unwrap();
    for (frame, files) in [(repartitioned(&sorted, 5), 5), (repartitioned(&hinted, 1), 1), (hinted, 3)] {
        world.write(&frame, "parquet", "out").unwrap();
        assert_eq!(part_files(&world, "out"), files);
        assert_eq!(world.session.written().last().unwrap().rows, 40_000);
    }
    assert_fails(sorted.repartition(&world.caller, Some(0), &[]), "from 1 to");
}

#[test]
fn partitions_can_be_sorted_apart() {
    let world = World::new();
    let sorted = world.numbers(32_768).sort(&world.caller, &texts(["id desc"]), true).unwrap();
    assert_eq!(rows(&sorted.filter(&world.caller, "id % 16384 < 2").unwrap()), json!([[1], [0], [16_385], [16_384]]));
}

#[test]
fn lines_are_parsed_and_pivots_find_their_values() {
    let world = World::new();
    let lines = world.sql(r#"select * from values ('{"k":"b","n":1}'), ('{"k":"a","n":2}'), ('{"k":"b","n":4}')"#);
    let (parsed, pivot) = (lines.parse("json", None, &[]).unwrap(), Pivot { column: "k".into(), values: vec![] });
    let sums = parsed.aggregate(&world.caller, &[], &texts(["sum(n)"]), Grouping::Plain, Some(pivot)).unwrap();
    assert_eq!(sums.columns().iter().map(|column| &column.name).collect::<Vec<_>>(), ["a", "b"]);
    assert_eq!(rows(&sums), json!([[2, 5]]));
    assert_fails(parsed.parse("csv", None, &[]), "one string column");
}

#[test]
fn distinct_rows_keep_null_empty_and_shifted_text_apart() {
    let world = World::new();
    let table =
        "values ('ab', 'c'), ('a', 'bc'), ('', null), (null, ''), ('a', 'bc'), (null, null), ('', null) v(a, b)";
    let expected = json!([[null, null], [null, ""], ["", null], ["a", "bc"], ["ab", "c"]]);
    assert_eq!(rows(&world.sql(&format!("select distinct a, b from {table} order by a, b"))), expected);
}

/// A union of two distinct inputs is interleaved, which holds only while both are partitioned by the same hash.
#[test]
fn distinct_rows_stay_partitioned_for_what_follows() {
    let world = World::new();
    let side = |modulus| format!("select distinct string(id % {modulus}) k from t");
    let query =
        format!("select n, count(*) from (select count(*) n from ({} union all {}) group by k)", side(3), side(5));
    let counts = world.over(&world.numbers(40_000), &format!("{query} group by n order by n"));
    assert_eq!(rows(&counts), json!([[1, 2], [2, 3]]));
}
