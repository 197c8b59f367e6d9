//! Which rows a package's function is called on.

use super::*;

/// `t` has the ids below 30, and `k` is null for the multiples of three, on which `strict` and `wide` fail.
fn world() -> World {
    let world = World::new();
    for (name, kernel_name, count) in [("strict", "strict", 1), ("wide", "strict", 3), ("same", "same", 1)] {
        let parameters = Some(vec!["bigint".to_owned(); count]);
        let function = ScalarFunction { kernel: kernel(kernel_name), parameters, returns: "bigint".into() };
        world.session.register_function(name, function).unwrap();
    }
    let table = "select id, if(id % 3 = 0, null, id) as k, id % 3 <> 0 as ok, id + 1 as next from t";
    let table = world.over(&world.numbers(30), table);
    table.set_cached(true).unwrap();
    table.create_view(&world.caller, "t").unwrap();
    world
}

/// Each query must give what it gives with the argument in the place of each call.
#[test]
fn a_function_sees_only_the_rows_that_reach_it() {
    let queries = [
        "select id from t where k is not null and strict(k) > 7",
        "select id from t where strict(k) > 7 and k is not null",
        "select id from (select * from t where ok) where strict(id) > 7",
        "select id from t where k > 0 and strict(id) > 7 and strict(id) < 20",
        "select id from t where same(id) % 3 > 0 and strict(id) > 7",
        "select id from t where not ok or strict(id) > 7",
        "select id from t where (ok and id > 4 and strict(id) > 7) or (id = 1 and strict(id) > 7)",
        "select id from t where not (k is null or strict(k) > 7)",
        "select ok and strict(id) > 7, not ok or strict(id) > 7 from t",
        "select k > 9 and same(id) > 15, k > 9 or same(id) > 15, same(k) > 9 and same(k) < 20 from t",
        "select case when ok then strict(id) > 7 else false end, if(k is null, true, strict(k) > 7) from t",
        "select case when not ok then 0 when strict(id) > 7 then strict(id) end, if(ok, strict(id), 1) from t",
        "select coalesce(if(ok, null, id), strict(id)), coalesce(same(if(ok, null, id)), strict(id)) from t",
        "select nvl2(k, strict(k), 0), if(id < 0, strict(3), 0) from t",
        "select ok, wide(id, k, next) from t where ok",
        "select n from (select strict(id) as n, ok from t) where ok and n > 7",
        "select n from (select strict(id) as n, id from t) where same(id) % 3 > 0 and n > 7",
        "select id from (select same(id) % 3 > 0 as fit, id from t) where fit and strict(id) > 7",
        "select next, wide(id, k, id) from (select * from t order by next % 3 desc, next limit 5)",
        "select sum(strict(id)) filter (where ok), sum(strict(id)) filter (where same(id) % 3 > 0) from t",
        "select strict(id) % 2, count(*) from t where ok group by strict(id) % 2",
        "select id from t group by id having max(ok) and strict(id) > 7",
        "select filter(array(id, next), x -> x % 3 > 0 and strict(x) > 7) from t",
        "select id from t where ok and exists(array(id), x -> strict(x) > 7)",
        "select id from t lateral view explode(if(ok, array(1), array())) e as x where strict(id) > 7",
        "select a.id from t a join t b on a.id = b.k where strict(a.id) > 7",
        "select a.id from t a join t b on a.id = b.k and strict(a.id) > 7",
        "select a.id from (select * from t where strict(k) > 7) a join t b on a.k = b.id",
        "select a.id from t a, t b where same(a.id) % 3 > 0 and strict(a.id) = b.next",
        "select a.id from t a join t b on a.id < b.k and a.id + 1 = b.k and strict(a.id + b.k - a.id) > 7",
        "select a.id, b.id from t a left join t b on a.ok and a.id < b.id and strict(a.id) > 25",
        "select a.id from t a left join t b on a.id = b.k where b.k is null or strict(b.k) > 7",
        "select id from (select * from t where id in (select k from t)) where strict(id) > 7",
    ];
    let world = world();
    let sorted = |query: &str| {
        let batches = world.session.sql(&world.caller, query, &[]).and_then(|frame| frame.rows());
        batches.and_then(Iterator::collect::<Result<Vec<_>>>).map_err(|error| error.to_string())?;
        let mut rows: Vec<_> = rows(&world.sql(query)).as_array().unwrap().iter().map(Value::to_string).collect();
        rows.sort();
        Ok::<_, String>(rows)
    };
    let differing = queries.into_iter().filter_map(|query| {
        let plain = query.replace("strict(", "(").replace("same(", "(").replace("wide(", "coalesce(");
        let (found, wanted) = (sorted(query), sorted(&plain));
        (found != wanted || found.is_err()).then(|| format!("{query}: {found:?}"))
    });
    assert_eq!(differing.collect::<Vec<_>>(), [""; 0]);
    assert_fails(world.sql("select strict(id) from t").rows(), "called with Some(0)");
}

#[test]
fn a_result_that_is_used_twice_is_computed_once() {
    for query in [
        "select same(id) + 1, same(id) + 2 from t",
        "select coalesce(same(k), id + 1) from t",
        "select id from t where same(id) between 3 and 9",
        "select n from (select same(id) as n from t) where n > 3",
    ] {
        let world = world();
        rows(&world.sql(query));
        assert_eq!(world.rows_seen(), 30, "{query}");
    }
}

#[test]
fn a_call_can_be_the_key_of_a_hash_join() {
    let plan = world().sql("select a.id from t a, t b where same(a.id) > 3 and same(a.id) = b.next").explain().unwrap();
    assert!(plan.contains("HashJoinExec"), "{plan}");
}
