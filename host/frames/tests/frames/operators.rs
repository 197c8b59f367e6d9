//! Our operators against DataFusion's, on seeded rows.

use std::fmt;
use std::sync::Arc;

use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::{Result, resources_err};
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::memory_pool::{MemoryPool, MemoryReservation};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::physical_plan::{collect, displayable};
use datafusion::prelude::SessionConfig;
use stepwell_frames::plan::bound_memory;
use stepwell_spark::{Catalog, Relation, Settings, Statement};

struct NoViews;

impl Catalog for NoViews {
    fn settings(&self) -> Settings {
        Settings::default()
    }

    fn view(&self, _: &str) -> Result<Option<Relation>, String> {
        Ok(None)
    }

    fn view_names(&self) -> Vec<String> {
        Vec::new()
    }
}

/// Has no end of memory, except perhaps for the operators that can do without.
#[derive(Debug)]
struct Pool {
    is_short: bool,
}

impl fmt::Display for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl MemoryPool for Pool {
    fn name(&self) -> &str {
        "test"
    }

    fn grow(&self, _: &MemoryReservation, _: usize) {}

    fn shrink(&self, _: &MemoryReservation, _: usize) {}

    fn try_grow(&self, reservation: &MemoryReservation, _: usize) -> Result<()> {
        let can_do_without = ["a sort", "first rows", "a window's answers"].contains(&reservation.consumer().name());
        if self.is_short && can_do_without { resources_err!("short") } else { Ok(()) }
    }

    fn reserved(&self) -> usize {
        0
    }
}

#[derive(Clone, Copy, Debug)]
struct Case {
    seed: u32,
    rows: u32,
    keys: u32,
    batch_size: usize,
    is_short: bool,
}

/// Many short partitions, a few that are longer than a batch, and those again with no memory to hold them.
const CASES: [Case; 3] = [
    Case { seed: 1, rows: 300, keys: 60, batch_size: 32, is_short: false },
    Case { seed: 2, rows: 400, keys: 2, batch_size: 32, is_short: false },
    Case { seed: 3, rows: 200, keys: 3, batch_size: 16, is_short: true },
];

impl Case {
    /// `query` reads the table `t`. The plan must have `operator` in it.
    fn check(self, query: &str, operator: &str) {
        self.check_with(SessionConfig::new(), query, operator);
    }

    fn check_with(self, config: SessionConfig, query: &str, operator: &str) {
        let Self { seed, rows, keys, .. } = self;
        let draw = |column: u32, count: u32| format!("nullif(pmod(hash(id, {seed}, {column}), {count} + 1), {count})");
        let query = format!(
            "WITH t AS (SELECT id, {} AS k, bigint({} - 7) AS o, {} - 4 AS n, {} / 10 AS d, \
             cast({} / 4 AS decimal(9, 2)) AS m, concat(repeat('ab', {} * 9), string({})) AS s FROM range({rows})) {query}",
            draw(0, keys),
            draw(1, 15),
            draw(2, 9),
            draw(3, 30),
            draw(4, 50),
            draw(5, 6),
            draw(6, 12)
        );
        let Statement::Query(relation) = stepwell_spark::sql(&query, &NoViews).unwrap() else { panic!("no query") };
        let environment = RuntimeEnvBuilder::new().with_memory_pool(Arc::new(Pool { is_short: self.is_short }));
        let builder = SessionStateBuilder::new()
            .with_config(config.with_target_partitions(2).with_batch_size(self.batch_size))
            .with_runtime_env(environment.build_arc().unwrap());
        let state = stepwell_spark::configure(builder).build();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let [theirs, ours] = [false, true].map(|is_ours| {
            runtime.block_on(async {
                let mut plan = state.create_physical_plan(&relation.plan().unwrap()).await.unwrap();
                if is_ours {
                    plan = bound_memory(plan).unwrap();
                    let shown = displayable(plan.as_ref()).indent(false).to_string();
                    assert!(shown.contains(operator), "{shown}");
                }
                lines(&collect(plan, state.task_ctx()).await.unwrap())
            })
        });
        assert!(!theirs.is_empty(), "{query}");
        assert_eq!(ours.len(), theirs.len(), "{self:?}: {query}");
        for (ours, theirs) in ours.iter().zip(&theirs) {
            assert_eq!(ours, theirs, "{self:?}: {query}");
        }
    }
}

fn lines(batches: &[arrow::array::RecordBatch]) -> Vec<Vec<String>> {
    let options = FormatOptions::new().with_null("null");
    let mut lines = Vec::new();
    for batch in batches {
        let columns = Vec::from_iter(batch.columns().iter().map(|it| ArrayFormatter::try_new(it, &options).unwrap()));
        lines.extend((0..batch.num_rows()).map(|row| columns.iter().map(|it| it.value(row).to_string()).collect()));
    }
    lines
}

#[test]
fn sorts_agree() {
    let orders =
        ["s", "s DESC NULLS FIRST, o", "k, o DESC, s", "d DESC, m", "array(k, n), s", "struct(s, o)", "m, k, m DESC"];
    for case in CASES.into_iter().chain([Case { seed: 4, rows: 9000, keys: 500, batch_size: 10_000, is_short: false }])
    {
        for order in orders {
            case.check(&format!("SELECT * FROM t ORDER BY {order}, id"), "Sort: ");
        }
    }
}

#[test]
fn ranks_and_shifts_agree() {
    for case in CASES {
        case.check(
            "SELECT id, rank() OVER ties, dense_rank() OVER ties, row_number() OVER w, lag(s) OVER w, \
             lead(n, 2, -1) OVER w, lag(n, 3, o) OVER w, lag(n) IGNORE NULLS OVER w, lead(s) IGNORE NULLS OVER w, \
             lag(s, 2, 'none') OVER back, lead(d) OVER back FROM t \
             WINDOW ties AS (PARTITION BY k ORDER BY o), w AS (PARTITION BY k ORDER BY o, id), \
             back AS (PARTITION BY k ORDER BY o DESC, id DESC) ORDER BY id",
            "Windows: reach=Partition",
        );
        // These two need a whole partition in memory.
        Case { is_short: false, ..case }.check(
            "SELECT id, percent_rank() OVER w, cume_dist() OVER w FROM t WINDOW w AS (PARTITION BY k ORDER BY o) ORDER BY id",
            "Windows: reach=Partition",
        );
    }
}

#[test]
fn aggregates_over_frames_agree() {
    let of_any_order = ["count(*)", "count(n)", "sum(n)", "sum(m)", "min(s)", "max(n)", "max(d)", "bit_xor(n)"];
    let of_one_order = ["sum(d)", "avg(d)", "first(s)", "last(n, true)", "collect_list(n)", "stddev(d)"];
    let frames = [
        "o",
        "o DESC RANGE BETWEEN 2 PRECEDING AND CURRENT ROW",
        "o NULLS LAST RANGE BETWEEN 1 FOLLOWING AND 3 FOLLOWING",
        "o RANGE BETWEEN UNBOUNDED PRECEDING AND 2 PRECEDING",
        "s RANGE BETWEEN CURRENT ROW AND CURRENT ROW",
        "o, id ROWS UNBOUNDED PRECEDING",
        "o, id ROWS BETWEEN 2 PRECEDING AND 1 FOLLOWING",
        "o, id ROWS BETWEEN 4 PRECEDING AND 2 PRECEDING",
        "o, id ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING",
    ];
    for case in CASES {
        for frame in frames {
            let functions = of_any_order.iter().chain(of_one_order.iter().filter(|_| frame.contains("ROWS")));
            let columns = Vec::from_iter(functions.map(|function| format!("{function} OVER w"))).join(", ");
            let query =
                format!("SELECT id, {columns} FROM t WINDOW w AS (PARTITION BY k ORDER BY {frame}) ORDER BY id");
            let is_short = case.is_short && !frame.ends_with("UNBOUNDED FOLLOWING");
            Case { is_short, ..case }.check(&query, "Windows: reach=Partition");
        }
    }
}

#[test]
fn first_rows_agree() {
    // The last has enough rows for the losers to be freed on the way.
    for case in CASES.into_iter().chain([Case { seed: 5, rows: 150_000, keys: 50, batch_size: 8192, is_short: false }])
    {
        let windows = [("k", "o DESC, id", "place = 1"), ("s, k", "n NULLS LAST, id DESC", "place < 2 AND n > 0")];
        for (keys, order, condition) in &windows[..if case.rows < 1000 { 2 } else { 1 }] {
            let numbered =
                format!("SELECT id, n, row_number() OVER (PARTITION BY {keys} ORDER BY {order}) AS place FROM t");
            case.check(&format!("SELECT * FROM ({numbered}) WHERE {condition} ORDER BY id"), "FirstRows");
        }
    }
}

/// `few` has few keys, so that its filter drops most rows of `t`. Some of them have no match.
const FEW: &str = "(SELECT id * 2 AS f_id, int(id div 37 * 9) AS f_k, o AS f_o, if(id % 2 = 0, s, 'other') AS f_s \
                   FROM t WHERE id % 37 = 5) few";

fn check_join(query: &str) {
    let shuffling = SessionConfig::new()
        .set_usize("datafusion.optimizer.hash_join_single_partition_threshold", 0)
        .set_usize("datafusion.optimizer.hash_join_single_partition_threshold_rows", 0);
    for config in [SessionConfig::new(), shuffling] {
        // The sides stay as they are written.
        let config = config.set_bool("datafusion.optimizer.join_reordering", false);
        CASES[0].check_with(config, &format!("{query} ORDER BY ALL"), "KeepKeys");
    }
}

#[test]
fn joins_that_filter_early_agree() {
    for kind in ["INNER", "LEFT", "LEFT SEMI", "LEFT ANTI"] {
        for keys in ["f_k = k", "f_s = s", "f_k = k AND f_o = o", "f_id * 4611686018427387 = id * 4611686018427387"] {
            check_join(&format!("SELECT * FROM {FEW} {kind} JOIN t ON {keys}"));
        }
    }
}

#[test]
fn a_join_filters_through_other_operators_only_where_their_answers_stay_the_same() {
    let mut others = [
        "SELECT k, count(*) AS x FROM t GROUP BY k",
        "SELECT max(k) AS k, id % 100 AS x FROM t GROUP BY 2",
        "SELECT k, count(*) AS x FROM t GROUP BY ROLLUP(k, n)",
        "SELECT DISTINCT k, s AS x FROM t",
        "SELECT k, id AS x FROM t WHERE n > 0",
        "SELECT k, id AS x FROM t ORDER BY id LIMIT 100",
        "SELECT k, row_number() OVER (ORDER BY id) AS x FROM t",
        "SELECT k, id AS x FROM t WHERE k NOT IN (SELECT n FROM t WHERE n > 0)",
        "SELECT a.k, b.id AS x FROM t a JOIN t b ON a.k <=> b.n",
    ]
    .map(String::from)
    .to_vec();
    for kind in ["INNER", "LEFT", "RIGHT", "FULL"] {
        for side in ["a", "b"] {
            others.push(format!("SELECT {side}.k, a.id + b.id AS x FROM t a {kind} JOIN t b ON a.id = b.id * 2"));
        }
    }
    for other in others {
        check_join(&format!("SELECT f_id, k, x FROM {FEW} JOIN ({other}) ON f_k = k"));
    }
}

#[test]
fn distinct_rows_and_groups_by_one_number_agree() {
    // In the last, the steps before the shuffle give up their tables.
    let many = Case { seed: 6, rows: 300_000, keys: 50, batch_size: 8192, is_short: false };
    for case in [CASES[0], CASES[1]] {
        case.check("SELECT DISTINCT s, k, d FROM t ORDER BY ALL", "Distinct: mode=Partial");
        case.check("SELECT k, count(s), sum(m), max(s) FROM t GROUP BY k ORDER BY k", "Grouping: mode=Partial");
    }
    let distinct = "SELECT DISTINCT repeat(string(id % 70000), 20) AS text, id % 2 FROM t";
    many.check(&format!("SELECT count(*), sum(hash(*)) FROM ({distinct})"), "Distinct: mode=Partial");
}
