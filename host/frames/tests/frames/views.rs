use serde_json::json;

use super::*;

#[test]
fn a_cached_view_is_computed_once_even_by_jobs_that_start_together() {
    let world = World::new();
    world.map(&world.numbers(20_000), "same", "id bigint").create_view(&world.caller, "Numbers").unwrap();
    world.sql("cache table numbers");
    assert!(world.sql("select * from numbers").explain().unwrap().contains("MapBatches"));
    assert_eq!(world.rows_seen(), 0);
    let joined = world.sql("select count(*), max(a.id) from numbers a join NUMBERS b using (id)");
    std::thread::scope(|threads| {
        for _ in 0..3 {
            threads.spawn(|| assert_eq!(rows(&joined), json!([[20_000, 19_999]])));
        }
    });
    assert_eq!(world.rows_seen(), 20_000);

    world.session.view(&world.caller, "numbers").unwrap().set_cached(false).unwrap();
    assert_eq!(rows(&joined), json!([[20_000, 19_999]]));
    assert_eq!(world.rows_seen(), 60_000);
}

#[test]
fn statements_make_and_drop_views() {
    let world = World::new();
    assert_eq!(world.sql("create temp view Totals as select 1 n").columns(), []);
    assert_fails(world.session.sql(&world.caller, "create temp view totals as select 2", &[]), "already exists");
    world.sql("create or replace temp view Totals as select n + 1 n from totals");
    assert_eq!(rows(&world.sql("select n from totals")), json!([[2]]));
    assert_fails(world.session.view(&world.caller, "total"), "the nearest is `Totals`");
    world.sql("drop view totals");
    assert_fails(world.session.sql(&world.caller, "drop view totals", &[]), "no view `totals`");
}

#[test]
fn a_stranger_reaches_only_what_it_was_granted() {
    let world = World::new();
    let (session, frame) = (&world.session, world.numbers(1));
    world.write(&frame, "parquet", "data").unwrap();
    ["open", "secret"].iter().for_each(|name| frame.create_view(&world.caller, name).unwrap());
    let function = || ScalarFunction { kernel: kernel("same"), parameters: None, returns: "bigint".into() };
    session.define_function(&world.caller, Some("lookup"), function()).unwrap();
    let unnamed = session.define_function(&world.caller, None, function()).unwrap();

    let guest =
        Caller { package: "guest".into(), access: Access::nothing("guest"), views: Allowed::Only(texts(["OPEN"])) };
    assert_eq!(session.view_names(&guest), ["open"]);
    assert_eq!(
        session.sql(&guest, "with secret as (select * from open) select * from secret", &[]).unwrap().count(),
        Ok(1)
    );
    let grant = "--grant guest:views=secret";
    for query in
        ["select * from secret", "drop view secret", "cache table secret", "create temp view secret as select 1"]
    {
        assert_fails(session.sql(&guest, query, &[]), grant);
    }
    assert_fails(frame.filter(&guest, "id in (select id from secret)"), grant);
    assert_fails(frame.create_view(&guest, "secret"), grant);
    assert_fails(session.define_function(&guest, Some("upper"), function()), "--grant guest:views");
    assert_fails(frame.select(&guest, &texts(["lookup(id)"])), "--grant guest:views");
    assert_fails(frame.select(&guest, &[format!("{unnamed}(id)")]), &unnamed);
    assert_fails(session.sql(&guest, &format!("select * from parquet.`{}`", world.path("data")), &[]), "guest:read=");

    let mongo = |uri: &str| {
        session.read(&guest, "mongodb", &[], None, &[("uri".into(), uri.into()), ("collection".into(), "c".into())])
    };
    assert_fails(mongo("mongodb://127.0.0.1:1/db"), "guest:host");
    assert_fails(mongo(&format!("file:{}", world.path("data"))), "guest:read=");
}

#[test]
fn options_take_effect_or_are_refused() {
    let conf =
        |name: &str, value: &str| Settings { spark_conf: vec![(name.into(), value.into())], ..Settings::default() };
    let world = World::with(conf("spark.sql.session.timeZone", "Asia/Tokyo"));
    assert_eq!(rows(&world.sql("select timestamp_seconds(0)")), json!([["1970-01-01 09:00:00"]]));
    assert_eq!(
        World::with(conf("spark.hadoop.fs.s3a.secret.key", "x")).session.setting("spark.hadoop.fs.s3a.secret.key"),
        None
    );
    for (name, value) in [("spark.sql.ansi.enabled", "true"), ("spark.sql.groupByOrdinal", "false")] {
        let kernels = Arc::new(Natives(Arc::default(), CancellationToken::new()));
        assert_fails(
            Session::new(
                conf(name, value),
                world._runtime.handle().clone(),
                world.cancel.clone(),
                kernels,
                connectors(),
            ),
            name,
        );
    }
}
