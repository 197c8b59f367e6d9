//! The recorded cases of `tests/conformance`, each through the binary.

use std::process::Command;

use stepwell_tests::{Finished, binary, repository};

macro_rules! recorded {
    ($($test:ident: $file:literal,)*) => {
        $(
            #[test]
            fn $test() {
                all_are_right($file);
            }
        )*

        #[test]
        fn every_file_of_cases_is_run() {
            let entries = std::fs::read_dir(repository().join("tests/conformance")).unwrap();
            for name in entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()) {
                assert!(!name.ends_with(".jsonl") || [$($file),*].contains(&name.as_str()), "{name} has no test");
            }
        }
    };
}

recorded! {
    catalog: "catalog.jsonl",
    flow: "flow.jsonl",
    steps: "steps.jsonl",
    files_text: "files-text.jsonl",
    sql: "sql.jsonl",
    sql_aggregates: "sql-aggregates.jsonl",
    sql_composites: "sql-composites.jsonl",
    sql_etl: "sql-etl.jsonl",
    sql_found: "sql-found.jsonl",
    spark_api: "spark-api.jsonl",
    sql_scalars: "sql-scalars.jsonl",
    scala: "scala.jsonl",
    scala_more: "scala-more.jsonl",
    scala_rdd: "scala-rdd.jsonl",
    scala_datasets: "scala-datasets.jsonl",
    scripts_found: "scripts-found.jsonl",
    javascript: "js.jsonl",
    compute: "compute.jsonl",
    files_metadata: "files-metadata.jsonl",
    files_parquet: "files-parquet.jsonl",
}

fn all_are_right(file: &str) {
    // A case has a time limit, which compiling the packages must not eat into.
    Finished::of(Command::new(binary()).arg("compile")).succeeds();
    let folder = repository().join("tests/conformance");
    let finished =
        Finished::of(Command::new("python3").arg(folder.join("run.py")).arg(binary()).arg(folder.join(file)));
    assert_eq!(finished.status, Some(0), "{}{}", finished.stdout, finished.stderr);
}
