//! What every connector promises, checked the same way for each. A new connector adds a line to `contract!`.

use stepwell_tests::{Cluster, Finished, Mongod, Moto, Scratch, Value, json, query, step};

/// Somewhere to write, with the server behind it.
struct Store {
    format: &'static str,
    /// Names the table, for reading and for writing.
    options: Value,
    environment: Vec<(&'static str, String)>,
    /// Whether it can hold arrays, maps, structs and bytes.
    has_nested_types: bool,
    scratch: Scratch,
    _server: Box<dyn std::any::Any>,
}

fn folder(format: &'static str) -> Store {
    let scratch = Scratch::new();
    let options = json!({ "path": scratch.path("out") });
    Store {
        format,
        options,
        environment: Vec::new(),
        has_nested_types: format != "csv",
        scratch,
        _server: Box::new(()),
    }
}

fn bucket() -> Store {
    let server = Moto::start();
    server.request("PUT /contract", b"");
    let (options, environment) = (json!({ "path": "s3://contract/out" }), server.environment().to_vec());
    Store { options, environment, _server: Box::new(server), ..folder("parquet") }
}

fn sftp_folder() -> Store {
    let server = stepwell_tests::SftpServer::start();
    let mut options = server.options();
    options["path"] = server.url("/contract/out").into();
    Store { options, _server: Box::new(server), ..folder("parquet") }
}

fn mongodb_folder() -> Store {
    let store = folder("mongodb");
    let uri = format!("file:{}", store.scratch.path("out").display());
    Store { options: json!({ "uri": uri, "collection": "rows" }), ..store }
}

fn mongodb_server() -> Store {
    let server = Mongod::start();
    let options = json!({ "uri": server.uri("contract"), "collection": "rows" });
    Store { options, _server: Box::new(server), ..folder("mongodb") }
}

/// The tests overwrite a table with other columns.
fn delta(mut store: Store) -> Store {
    store.options["overwriteSchema"] = json!(true);
    Store { format: "delta", ..store }
}

fn database(server: stepwell_tests::Database) -> Store {
    let options = json!({ "url": server.url(), "dbtable": "contract" });
    Store { options, has_nested_types: false, _server: Box::new(server), ..folder("jdbc") }
}

macro_rules! contract {
    ($($test:ident: $store:expr,)*) => {$(
        #[test]
        fn $test() {
            let store = $store;
            follows_the_save_modes(&store);
            keeps_the_old_rows_when_a_write_fails(&store);
            gives_back_every_type(&store);
            works_on_a_cluster(&store);
        }
    )*};
}

contract! {
    csv: folder("csv"),
    json_lines: folder("json"),
    parquet: folder("parquet"),
    parquet_on_s3: bucket(),
    avro: folder("avro"),
    orc: folder("orc"),
    orc_on_s3: Store { format: "orc", ..bucket() },
    delta_in_a_folder: delta(folder("delta")),
    delta_on_s3: delta(bucket()),
    parquet_on_sftp: sftp_folder(),
    postgresql: database(stepwell_tests::Database::postgres()),
    mariadb: database(stepwell_tests::Database::mariadb()),
    sqlite: database(stepwell_tests::Database::sqlite()),
    mongodb_in_a_folder: mongodb_folder(),
    mongodb: mongodb_server(),
}

impl Store {
    fn run(&self, steps: Vec<Value>, flags: &[&str]) -> Finished {
        let last = steps.last().unwrap()["id"].as_str().unwrap().to_owned();
        let mut command = self.scratch.run_command(&stepwell_tests::application(steps));
        command.envs(self.environment.clone()).args(["--json", "--print", &stepwell_tests::result_of(&last)]);
        Finished::of(command.args(flags))
    }

    fn write(&self, rows: &str, mode: &str, flags: &[&str]) -> Finished {
        let options = json!({ "format": self.format, "saveMode": mode, "options": self.options });
        let parameters = json!({ "dataFrame": "@ROWS", "dataFrameWriterOptions": options });
        self.run(vec![query("ROWS", rows), step("WRITE", "DataFrameSteps.saveDataFrame", parameters)], flags)
    }

    fn read(&self, schema: &str, flags: &[&str]) -> Value {
        let options = json!({ "format": self.format, "schema": schema, "options": self.options });
        let read = step("READ", "DataFrameSteps.loadDataFrame", json!({ "dataFrameReaderOptions": options }));
        self.run(vec![read], flags).sorted_rows()
    }

    fn numbers(&self) -> Value {
        self.read("n int", &[])
    }
}

fn follows_the_save_modes(store: &Store) {
    store.write("select 1 as n", "errorifexists", &[]).succeeds();
    store.write("select 2 as n", "errorifexists", &[]).fails(1, &["already exists"]);
    store.write("select 3 as n", "ignore", &[]).succeeds();
    store.write("select 4 as n", "append", &[]).succeeds();
    assert_eq!(store.numbers(), json!([[1], [4]]));
    store.write("select 5 as n", "overwrite", &[]).succeeds();
    assert_eq!(store.numbers(), json!([[5]]));
}

fn keeps_the_old_rows_when_a_write_fails(store: &Store) {
    store.write("select 6 as n", "overwrite", &[]).succeeds();
    // Late enough for earlier batches to have reached the writer.
    let failing = "select int(if(id < 20000, id, raise_error('a bad row'))) as n from range(20001)";
    store.write(failing, "overwrite", &[]).fails(1, &["a bad row"]);
    assert_eq!(store.numbers(), json!([[6]]));
}

fn gives_back_every_type(store: &Store) {
    let mut columns = vec![
        ("boolean", "true"),
        ("tinyint", "-128"),
        ("smallint", "32767"),
        ("int", "-2147483648"),
        ("bigint", "9223372036854775807"),
        ("float", "1.1"),
        ("double", "0.1d + 0.2d"),
        ("decimal(30,6)", "'-123456789012345678901234.000001'"),
        ("string", r#"'a "b", ß 😀'"#),
        ("date", "'1999-12-31'"),
        ("timestamp", "'2024-02-29 23:59:59.123'"),
        ("timestamp_ntz", "'1969-12-31 01:02:03.004'"),
    ];
    if store.has_nested_types {
        columns.extend([
            ("binary", "X'00ff10'"),
            ("array<int>", "array(1, null, 3)"),
            ("map<string,double>", "map('k', 1.5)"),
            ("struct<a:string,b:array<date>>", "named_struct('a', 'x', 'b', array(date'2020-01-02'))"),
        ]);
    }
    let (mut schema, mut values) = (vec!["id bigint".to_owned()], vec!["id".to_owned()]);
    for (at, (data_type, value)) in columns.iter().enumerate() {
        schema.push(format!("c{at} {data_type}"));
        values.push(format!("if(id = 0, cast({value} as {data_type}), null) as c{at}"));
    }
    let rows = format!("select {} from range(2)", values.join(", "));
    store.write(&rows, "overwrite", &[]).succeeds();
    assert_eq!(store.read(&schema.join(", "), &[]), store.run(vec![query("ROWS", &rows)], &[]).sorted_rows());
}

fn works_on_a_cluster(store: &Store) {
    let cluster = Cluster::start();
    let flags = cluster.flags();
    store.write("select int(id % 3) as n from range(30) group by 1", "overwrite", &flags).succeeds();
    store.write("select 7 as n", "append", &flags).succeeds();
    assert_eq!(store.read("n int", &flags), json!([[0], [1], [2], [7]]));
}
