//! Jobs under a memory limit: they give the answers that they give with room to spare, or fail with a clear message.

use stepwell_tests::*;

/// Operators are let have 8 MiB however low the limit is, so that is what the rows here must outgrow.
const CRAMPED: [&str; 6] = ["--memory-limit", "16MiB", "--master", "local[2]", "--log-level", "debug"];

/// The columns that `tests/bench/aggregates.txt` describes, with the rows of a key `k` far apart.
fn table(rows: usize, keys: usize) -> String {
    format!(
        "WITH t AS (
            SELECT id, id % {keys} k, n, n / 4 x, cast(n / 4 AS decimal(12, 2)) d, concat('customer-number-', n) s,
                int(n % 7) few, n % 3 = 0 b
            FROM (SELECT id, id * 7919 % 100000007 n FROM range({rows})))"
    )
}

fn run(sql: &str, flags: &[&str]) -> Finished {
    Scratch::new().run_steps([query("Q", sql)], flags)
}

/// `spilled` is the purpose that the log must give for a spill file.
#[track_caller]
fn same_when_cramped(table: &str, select: &str, spilled: &str) {
    let sql = format!("{table} SELECT count(*), sum(hash(*)) FROM ({select})");
    let cramped = run(&sql, &CRAMPED);
    assert_eq!(cramped.rows(), run(&sql, &[]).rows(), "{select}");
    cramped.says(&[&format!("spilling to disk: {spilled}")]);
}

#[test]
fn every_aggregate_gives_the_same_when_its_groups_spill() {
    let list = std::fs::read_to_string(repository().join("tests/bench/aggregates.txt")).unwrap();
    let calls: Vec<_> = list.lines().filter(|line| !line.starts_with('#')).collect();
    let select = format!("SELECT k, {} FROM t GROUP BY k", calls.join(", "));
    same_when_cramped(&table(12_000, 4_000), &select, "groups");
}

#[test]
fn distinct_counts_beside_other_aggregates_stay_near_the_limit() {
    let sql = "SELECT count(*), sum(kinds) FROM (
        SELECT id % 100000, count(*) n, count(DISTINCT 'k' || id % 3) kinds FROM range(300000) GROUP BY 1 HAVING n > 0)";
    // Past twice the limit, the job would fail.
    assert_eq!(run(sql, &["--memory-limit", "256MiB"]).rows(), json!([[100_000, 300_000]]));
}

#[test]
fn the_values_of_one_huge_group_spill() {
    // Each value comes twice, far apart. Only 7 comes once more.
    let values = "SELECT id * 0 k, if(id = 300000, 7, id * 7919 % 150000) n FROM range(300001)";
    let calls = "count(DISTINCT repeat('-', 30) || n), sum(DISTINCT n), mode(n), percentile(n, array(0, 0.5, 1)),
        median(DISTINCT n), size(collect_set(n)), size(collect_list(n))";
    let expected = json!([[150_000, 11_249_925_000_i64, 7, [0.0, 74_999.0, 149_999.0], 74_999.5, 150_000, 300_001]]);
    for grouping in ["", "GROUP BY k"] {
        let finished = run(&format!("SELECT {calls} FROM ({values}) {grouping}"), &CRAMPED);
        assert_eq!(finished.says(&["spilling to disk: the values of a large group"]).rows(), expected, "{grouping}");
    }
}

#[test]
fn a_list_that_spills_keeps_its_order() {
    let sql = "SELECT collect_list(id) = sequence(399999L, 0L) FROM (SELECT id FROM range(400000) ORDER BY id DESC)";
    assert_eq!(run(sql, &CRAMPED).says(&["the values of a large group"]).rows(), json!([[true]]));
}

#[test]
fn one_huge_group_among_many_small_ones_spills() {
    let select = "SELECT if(few < 5, NULL, id), count(DISTINCT s, id), percentile(x, 0.3), min(s) FROM t GROUP BY 1";
    same_when_cramped(&table(200_000, 1), select, "the values of a large group");
}

#[test]
fn an_array_that_cannot_fit_is_refused() {
    let sql = "SELECT size(collect_list(repeat('x', 500) || id)) FROM range(60000)";
    run(sql, &CRAMPED).fails(1, &["raise --memory-limit", "one array of collect_list takes more than 8 MiB"]);
}

#[test]
fn a_window_that_needs_too_many_rows_at_once_is_refused() {
    let sql = "SELECT max(tile) FROM (SELECT ntile(4) OVER (ORDER BY id) tile FROM range(600000))";
    run(sql, &CRAMPED).fails(1, &["raise --memory-limit", "needs all 600000 rows of a partition at once"]);
}

#[test]
fn a_generator_makes_its_arrays_a_few_rows_at_a_time() {
    // All at once, these would be 800 MB.
    let sql = "SELECT count(*), sum(length(part)) FROM (
        SELECT explode(split(repeat(repeat('x', 999) || ',', 100) || id, ',')) part FROM range(8000))";
    assert_eq!(run(sql, &CRAMPED).rows(), json!([[808_000, 8000 * 99_900 + 30_890]]));
}

#[cfg(target_os = "linux")]
#[test]
fn memory_that_no_operator_reports_ends_in_a_clear_error() {
    // One batch of these takes as much as the process is let have on this machine, and half as much again.
    let cores = std::thread::available_parallelism().unwrap().get();
    let width = (256 + 96 * cores) * 3 / 2 * 128;
    let sql = format!("SELECT max(repeat(string(id % 10), {width})) IS NULL FROM range(50000)");
    run(&sql, &CRAMPED).fails(1, &["raise --memory-limit", "the process took"]);
}

#[test]
fn an_executor_spills_groups_and_windows_under_its_own_limit() {
    let (home, port) = (Scratch::new(), free_port().to_string());
    let master = format!("df://127.0.0.1:{port}");
    let mut scheduler = Process::start(home.command().args(["scheduler", "--port", &port]));
    scheduler.wait_for("the scheduler listens", |it| it.stderr().contains("listening on"));
    let flags = ["executor", "--master", &master, "--threads", "2", "--memory-limit", "16MiB", "--log-level", "debug"];
    let mut executor = Process::start(home.command().args(flags));
    executor.wait_for("the executor joins", |it| it.stderr().contains("joined"));

    let sql = format!(
        "{} SELECT count(*), sum(hash(*)) FROM (
            SELECT if(few < 5, -1, id) k, count(DISTINCT s, id) kinds, median(x), size(collect_set(few)), max(total)
            FROM (SELECT *, sum(n) OVER (PARTITION BY b ORDER BY few) total FROM t) GROUP BY 1)",
        table(200_000, 1)
    );
    assert_eq!(run(&sql, &["--master", &master]).rows(), run(&sql, &[]).rows());
    assert!(executor.stderr().contains("spilling to disk: the values of a large group"), "{}", executor.stderr());
}
