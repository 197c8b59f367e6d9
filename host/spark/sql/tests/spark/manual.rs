//! The generated page of the manual. `UPDATE_DOCS=1` rewrites it.

use std::{env, fs};

use crate::harness;

#[test]
fn the_list_of_unsupported_functions_is_current() {
    let names = stepwell_spark::unsupported_functions();
    let page = format!(
        "# Spark functions that are not supported\n\n\
         A query that calls one of these {} functions of Spark 3.5 is refused by name. See [Spark SQL](sql.md) for the rest.\n\n\
         {}\n\
         This page is generated: `UPDATE_DOCS=1 cargo test -p stepwell-spark manual` rewrites it.\n",
        names.len(),
        names.iter().map(|name| format!("- `{name}`\n")).collect::<String>()
    );
    let path = harness::repository().join("docs/sql-unsupported.md");
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, &page).unwrap();
    }
    assert_eq!(fs::read_to_string(path).unwrap(), page, "run this test with UPDATE_DOCS=1");
}
