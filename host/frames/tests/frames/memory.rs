use std::io::Write;

use serde_json::json;

use super::*;

const ROWS: i64 = 300_000;

/// About 25 MB of rows under a limit of 16 MiB, spilling into a folder that only a spill creates.
fn cramped() -> (World, Frame, TempDir) {
    let spills = TempDir::new().unwrap();
    let spark_conf = vec![("spark.local.dir".into(), spills.path().join("made").display().to_string())];
    let world = World::with(Settings { memory_limit: Some(16 << 20), spark_conf, ..Settings::default() });
    let columns = texts(["id", "concat(string(id * 7919 % 300000), repeat('-', 50)) as text"]);
    let frame = world.map(&world.numbers(ROWS), "same", "id bigint").select(&world.caller, &columns).unwrap();
    (world, frame, spills)
}

fn assert_spilled_and_left_nothing(spills: &TempDir) {
    assert_eq!(std::fs::read_dir(spills.path().join("made")).unwrap().count(), 0);
}

#[test]
fn a_sort_after_an_aggregate_finishes_by_spilling() {
    let (world, frame, spills) = cramped();
    let sorted = world.over(&frame, "select max(id) id, text from t group by text order by id desc");
    let mut next = ROWS;
    for batch in sorted.rows().unwrap() {
        for id in batch.unwrap().column(0).as_any().downcast_ref::<Int64Array>().unwrap().values() {
            next -= 1;
            assert_eq!(*id, next);
        }
    }
    assert_eq!(next, 0);
    assert_spilled_and_left_nothing(&spills);
}

#[test]
fn a_join_too_large_for_memory_finishes_by_spilling() {
    let (world, frame, spills) = cramped();
    let joined = world.over(&frame, "select count(*), sum(a.id - b.id) from t a join t b using (text)");
    assert_eq!(rows(&joined), json!([[ROWS, 0]]));
    assert_spilled_and_left_nothing(&spills);
}

#[test]
fn a_cache_too_large_for_memory_is_still_computed_once() {
    let (world, frame, spills) = cramped();
    frame.set_cached(true).unwrap();
    let ends = world.over(&frame, "select id, left(text, 6) from t where id in (1, 299999)");
    for _ in 0..2 {
        assert_eq!(rows(&ends), json!([[1, "7919--"], [299_999, "292081"]]));
    }
    assert_eq!(world.rows_seen(), ROWS as usize);
    assert_spilled_and_left_nothing(&spills);
}

#[test]
fn jobs_that_read_one_large_file_together_each_get_all_their_columns() {
    const LINES: usize = 20_000;
    let world = World::new();
    let mut file = std::io::BufWriter::new(std::fs::File::create(world.path("wide.csv")).unwrap());
    (0..LINES).for_each(|line| writeln!(file, "{line},{},{}", "x".repeat(900), line % 3).unwrap());
    drop(file);
    let schema = Some("a bigint, filler string, c int");
    let source = world.session.read(&world.caller, "csv", &[world.path("wide.csv")], schema, &[]).unwrap();

    let jobs =
        [("select sum(a) from t", 199_990_000), ("select sum(c) from t", 19_999), ("select count(*) from t", LINES)];
    let together = std::sync::Barrier::new(jobs.len());
    std::thread::scope(|threads| {
        for (query, expected) in jobs {
            let (world, together, frame) = (&world, &together, world.over(&source, query));
            threads.spawn(move || {
                together.wait();
                world.write(&frame, "parquet", &expected.to_string()).unwrap();
                let written = world.sql(&format!("select * from parquet.`{}`", world.path(&expected.to_string())));
                assert_eq!(rows(&written), json!([[expected]]));
            });
        }
    });
}

/// Each value of `n` comes three times, far apart, in columns of every kind that a key can have.
#[test]
fn distinct_rows_are_the_same_with_and_without_spilling() {
    const VALUES: i64 = ROWS / 3;
    let query = "
        with n as (select id * 7919 % 100000 n, id from t),
        once as (select distinct
            if(n % 7 = 0, null, repeat('é', n % 9)) short, concat(n, repeat('-', n % 300)) long, n,
            if(n % 5 = 0, null, n % 2 = 0) flag, if(id % 2 = 0, 0d, -0d) zero, cast(n / 8 as decimal(9, 3)) exact,
            binary(string(n)) bytes from n)
        select count(*), sum(n), count_if(
            short <=> if(n % 7 = 0, null, repeat('é', n % 9)) and long = concat(n, repeat('-', n % 300))
            and flag <=> if(n % 5 = 0, null, n % 2 = 0) and string(zero) = '0.0' and exact * 8 = n
            and string(bytes) = string(n)) from once";
    let expected = json!([[VALUES, VALUES * (VALUES - 1) / 2, VALUES]]);

    let (world, frame, spills) = cramped();
    let checked = world.over(&frame, query);
    assert!(checked.explain().unwrap().contains("Distinct: mode=Final"));
    assert_eq!(rows(&checked), expected);
    assert_spilled_and_left_nothing(&spills);

    let roomy = World::new();
    assert_eq!(rows(&roomy.over(&roomy.numbers(ROWS), query)), expected);
}

#[test]
fn distinct_rows_that_are_dealt_twice_or_are_larger_than_a_block_come_once() {
    let (world, frame, _spills) = cramped();
    let long = "select distinct concat(id % 40, repeat('x', 1100000)) text from t where id % 8000 < 2";
    let many = "select distinct concat(id, repeat('x', 2000)) text from t";
    let measured = |query| rows(&world.over(&frame, &format!("select count(*), sum(length(text)) from ({query})")));
    assert_eq!(measured(long), json!([[2, 2_200_002]]));
    assert_eq!(measured(many), json!([[ROWS, ROWS * 2006 - 111_110]]));
}

/// A batch of these rows is more than the pool gives a repartition, so both partitions spill into the same queues.
#[test]
fn rows_that_spill_between_partitions_all_arrive() {
    let (world, _, _spills) = cramped();
    let distinct = "select distinct concat(repeat('x', 1100), id) text from t";
    let counted = world.over(&world.numbers(200_000), &format!("select count(*), sum(length(text)) from ({distinct})"));
    assert_eq!(rows(&counted), json!([[200_000, 200_000 * 1106 - 111_110]]));
}

/// The first partition spills, the next few are longer than a batch, and the others lie across the batches' ends.
#[test]
fn windows_over_whole_partitions_agree_with_a_grouping() {
    let sql = "
        WITH t AS (
            SELECT id, repeat('x', 400) || id wide,
                CASE WHEN id < 40000 THEN NULL WHEN id < 70000 THEN -(id % 3) ELSE id div 7 END k
            FROM range(90000)),
        windowed AS (
            SELECT *, sum(id) OVER p total, median(id) OVER p middle, last(wide) OVER whole final,
                row_number() OVER o number, cume_dist() OVER o share
            FROM t WINDOW p AS (PARTITION BY k), o AS (PARTITION BY k ORDER BY id),
                whole AS (PARTITION BY k ORDER BY id ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)),
        grouped AS (SELECT k, sum(id) total, median(id) middle, max(id) final, count(*) rows FROM t GROUP BY k)
        SELECT count(*), count_if(
            w.total = g.total AND w.middle = g.middle AND substr(w.final, 401) = g.final AND share = number / rows
            AND substr(wide, 401) = id)
        FROM grouped g JOIN windowed w ON w.k <=> g.k";
    let (world, _, spills) = cramped();
    assert_eq!(rows(&world.sql(sql)), json!([[90_000, 90_000]]));
    assert_spilled_and_left_nothing(&spills);
}

/// One tie spills. The others have two rows, and there are three in a partition, across the batches' ends.
#[test]
fn running_totals_include_all_rows_that_tie() {
    let sql = "
        WITH t AS (
            SELECT id, repeat('x', 400) || id wide, if(id < 42000, -1, id div 6) k,
                CASE WHEN id = 0 THEN NULL WHEN id < 41999 THEN 0 ELSE id div 2 END day
            FROM range(60000)),
        windowed AS (
            SELECT *, max(id) OVER o latest, count(*) OVER p size, count(*) OVER o so_far, rank() OVER o place
            FROM t WINDOW p AS (PARTITION BY k ORDER BY day ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING),
                o AS (PARTITION BY k ORDER BY day))
        SELECT count(*), count_if(substr(wide, 401) = id AND array(latest, size, so_far, place) = CASE
            WHEN id = 0 THEN array(0, 42000, 1, 1)
            WHEN id < 41999 THEN array(41998, 42000, 41999, 2)
            WHEN id = 41999 THEN array(41999, 42000, 42000, 42000)
            ELSE array(id | 1, 6, (id % 6 | 1) + 1, id % 6 | 1) END)
        FROM windowed";
    let (world, _, spills) = cramped();
    assert_eq!(rows(&world.sql(sql)), json!([[60_000, 60_000]]));
    assert_spilled_and_left_nothing(&spills);
}
