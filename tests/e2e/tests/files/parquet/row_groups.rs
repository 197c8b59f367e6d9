//! A large row group is read on several cores, with each row once and in its place.

use stepwell_tests::*;

use super::peer;
use crate::steps::write;

const ROWS: i64 = 300_001;

fn large_groups() -> Scratch {
    let scratch = Scratch::new();
    peer(
        &scratch,
        &format!(
            "columns = {{'id': range({ROWS}), 'tags': [[str(n) * 4] * (n % 3) for n in range({ROWS})]}}
write('one.parquet', columns, compression='none')
write('indexed.parquet', columns, rows_in_group=280_000, compression='none', write_page_index=True)"
        ),
    );
    scratch
}

#[test]
fn each_row_is_read_once_on_any_number_of_cores() {
    let scratch = large_groups();
    for (file, master) in [("one", "local[3]"), ("one", "local[16]"), ("indexed", "local[5]")] {
        let sql = format!(
            "select count(*), sum(id), sum(size(tags)), count_if(id <> _metadata.row_index), \
               (select count(*) from parquet.`{file}.parquet` where id between 90000 and 290000), \
               (select count(id) from (select id from parquet.`{file}.parquet` limit 299999)) \
             from parquet.`{file}.parquet`"
        );
        let rows = scratch.run_steps([query("Q", &sql)], &["--master", master]).rows();
        assert_eq!(rows, json!([[ROWS, ROWS * (ROWS - 1) / 2, ROWS - 1, 0, 200_001, 299_999]]), "{file} {master}");
    }
}

#[test]
fn every_core_gets_rows_and_their_order_is_kept() {
    let scratch = large_groups();
    let steps = [query("Q", "select * from parquet.`one.parquet`"), write("Q", "out", json!({}))];
    scratch.run_steps(steps, &["--master", "local[3]"]).succeeds();
    peer(
        &scratch,
        &format!(
            "parts = [pq.read_table(file)['id'].to_pylist() for file in sorted(Path('out').glob('part-*'))]
assert len(parts) == 3 and min(map(len, parts)) > 50_000, list(map(len, parts))
assert sum(parts, []) == list(range({ROWS}))"
        ),
    );
}
