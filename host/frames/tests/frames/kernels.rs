use serde_json::json;

use super::*;

fn function(name: &str) -> ScalarFunction {
    ScalarFunction { kernel: kernel(name), parameters: Some(texts(["bigint"])), returns: "bigint".into() }
}

#[test]
fn each_partition_has_a_kernel_of_its_own() {
    let world = World::new();
    assert_eq!(rows(&world.map(&world.numbers(32_768), "count", "n bigint")), json!([[16_384], [16_384]]));
    assert_eq!(rows(&world.map(&world.numbers(0), "count", "n bigint")), json!([[0]]));
}

#[test]
fn filters_and_limits_stay_above_a_kernel() {
    let world = World::new();
    let counts = world.map(&world.numbers(100), "count", "id bigint");
    assert_eq!(rows(&world.over(&counts, "select * from t where id > 50 and rand() < 2 limit 1")), json!([[100]]));
    assert_eq!(counts.count().unwrap(), 1);
}

#[test]
fn a_kernel_gets_whole_groups_in_order() {
    let world = World::new();
    let (keys, orders) = (texts(["id % 7"]), texts(["id % 7", "id desc"]));
    let mapped = world.numbers(20_000).map_batches(&world.caller, kernel("same"), "id bigint", &keys, &orders).unwrap();
    let ids: Vec<(i64,)> = serde_json::from_value(rows(&mapped)).unwrap();
    let groups: Vec<_> = ids.chunk_by(|a, b| a.0 % 7 == b.0 % 7).collect();
    assert_eq!((groups.len(), ids.len()), (7, 20_000));
    assert!(groups.iter().all(|group| group.is_sorted_by(|a, b| a > b)));
}

#[test]
fn a_kernel_only_runs_as_far_ahead_as_its_reader() {
    let world = World::new();
    let mapped = world.map(&world.numbers(2_000_000), "same", "id bigint");
    assert_eq!(rows(&mapped.limit(0, Some(2)).unwrap()), json!([[0], [1]]));
    assert!(world.rows_seen() < 200_000, "{}", world.rows_seen());
}

#[test]
fn a_function_works_in_joins_and_aggregates_and_reuses_its_kernels() {
    let world = World::new();
    world.session.register_function("Same_Id", function("same")).unwrap();
    let query = "select sum(same_id(a.id)), count(*) from t a join t b on same_id(a.id) = b.id + 1";
    assert_eq!(rows(&world.over(&world.numbers(100_000), query)), json!([[4_999_950_000_i64, 99_999]]));
    assert!(world.seen.opened.load(Ordering::Relaxed) <= 2);
}

#[test]
fn a_function_must_return_a_row_for_each() {
    let world = World::new();
    let name = world.session.define_function(&world.caller, None, function("first")).unwrap();
    assert_fails(world.over(&world.numbers(3), &format!("select {name}(id) from t")).rows(), "returned 1 rows for 3");
}

#[test]
fn a_package_cannot_take_a_functions_name() {
    let world = World::new();
    assert_fails(world.session.register_function("UPPER", function("same")), "one of Spark's");
    world.session.register_function("mine", function("same")).unwrap();
    let theirs = ScalarFunction { kernel: KernelRef { package: "other".into(), ..kernel("same") }, ..function("same") };
    assert_fails(world.session.register_function("mine", theirs), "packages own and other both offer");
}

#[test]
fn a_failure_a_panic_or_a_cancellation_is_an_error_and_leaves_no_output() {
    let cases =
        [("odd", "kernel `odd` of package own: no kernel odd"), ("panic", "on purpose"), ("cancel", "cancelled")];
    for (name, message) in cases {
        let world = World::new();
        assert_fails(world.write(&world.map(&world.numbers(10), name, "id bigint"), "parquet", "out"), message);
        assert_eq!(world.cancel.is_cancelled(), name == "cancel");
        assert_eq!(std::fs::read_dir(world.folder.path()).unwrap().count(), 0, "{name}");
        assert_eq!(world.session.written(), []);
    }
}
