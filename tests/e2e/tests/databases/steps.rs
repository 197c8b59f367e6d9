//! Each way for an application to name a database.

use stepwell_tests::{Database, Scratch, Value, application, json, query, step};

use crate::results;

#[test]
fn a_table_goes_from_postgresql_to_mariadb() {
    let (postgres, mariadb) = (Database::postgres(), Database::mariadb());
    postgres.sql(
        "create table orders as select n as id, 'café ' || n as name, (n / 100.0)::numeric(8,2) as price, n % 2 = 0 as paid, \
         timestamp '1960-01-01 00:00:00.5' + n * interval '2 days' as placed from generate_series(1, 20000) n",
    );
    let connector = |url: String| {
        let login = json!({ "parameters": { "username": "etl", "password": Database::PASSWORD } });
        json!({ "className": "com.acxiom.pipeline.connectors.JDBCDataConnector", "object": { "name": "db", "url": url, "credential": login } })
    };
    let ranges =
        json!({ "options": { "partitionColumn": "id", "lowerBound": 1, "upperBound": 20000, "numPartitions": 4 } });
    let load =
        json!({ "connector": connector(postgres.url_at("127.0.0.1")), "source": "orders", "readOptions": ranges });
    let new_table = json!({ "options": { "createTableColumnTypes": "name VARCHAR(20)", "createTableOptions": "COLLATE utf8mb4_bin" } });
    let target = connector(mariadb.url_at("127.0.0.1").replace("mysql", "mariadb"));
    let save = json!({ "dataFrame": "@LOAD", "connector": target, "destination": "orders", "writeOptions": new_table });
    let steps = [
        step("LOAD", "DataConnectorSteps.loadDataFrame", load),
        step("SAVE", "DataConnectorSteps.writeDataFrame", save),
    ];

    let scratch = Scratch::new();
    let run = scratch.run(&application(steps), &["--logLevel", "trace", "--report", "report.json"]);
    run.succeeds().says(&["orders in mariadb://127.0.0.1"]);
    assert!(!run.stderr.contains(Database::PASSWORD) && !scratch.read("report.json").contains(Database::PASSWORD));
    let totals =
        mariadb.sql("select count(*), sum(price), sum(paid), max(name), min(placed), collation(max(name)) from orders");
    assert_eq!(totals, "20000\t2000100.00\t10000\tcafé 9999\t1960-01-03 00:00:00.500000\tutf8mb4_bin");
}

#[test]
fn every_step_honours_the_save_mode() {
    let database = Database::sqlite();
    let url = database.url();
    let objects = json!({ "url": url, "table": "t", "writerOptions": { "saveMode": "Append" } });
    let sparks = json!({ "url": url, "dbtable": "t" });
    let some = json!({ "url": url, "table": "t", "predicates": ["rowid < 3"], "readerOptions": { "options": { "customSchema": "n string" } } });
    let steps = [
        query("ROWS", "select 1 as n"),
        step("A", "JDBCSteps.writeWithProperties", json!({ "dataFrame": "@ROWS", "url": url, "table": "t" })),
        step("B", "JDBCSteps.writeWithJDBCOptions", json!({ "dataFrame": "@ROWS", "jdbcOptions": sparks })),
        step("C", "JDBCSteps.writeWithStepOptions", json!({ "dataFrame": "@ROWS", "jDBCStepsOptions": objects })),
        step(
            "D",
            "JDBCSteps.writeWithJDBCOptions",
            json!({ "dataFrame": "@ROWS", "jdbcOptions": sparks, "saveMode": "Append" }),
        ),
        step("READ", "JDBCSteps.readWithStepOptions", json!({ "jDBCStepsOptions": some })),
    ];
    assert_eq!(results(steps, &["READ"], &[])[0]["rows"], json!([["1"], ["1"]]));
    assert_eq!(database.sql("select count(*) from t"), "3");
}

/// Metalus would let each micro-batch replace the table.
#[test]
fn a_stream_adds_each_batch_to_the_table() {
    let (database, scratch) = (Database::sqlite(), Scratch::new());
    scratch.write("in/a.csv", "1\n");
    scratch.write("in/b.csv", "2\n");
    let reader =
        json!({ "format": "csv", "schema": "n int", "streaming": true, "options": { "maxFilesPerTrigger": 1 } });
    let connector =
        json!({ "className": "com.acxiom.pipeline.connectors.JDBCDataConnector", "object": { "url": database.url() } });
    let writer =
        json!({ "options": { "checkpointLocation": "checkpoint" }, "triggerOptions": { "availableNow": true } });
    let steps = [
        step("IN", "HDFSSteps.readFromPath", json!({ "path": "in", "options": reader })),
        step(
            "OUT",
            "DataConnectorSteps.writeDataFrame",
            json!({ "dataFrame": "@IN", "connector": connector, "destination": "t", "writeOptions": writer }),
        ),
        step("WAIT", "FlowUtilsSteps.monitorStreamingQuery", json!({ "query": "@OUT" })),
    ];
    let mut whole = application(steps);
    // A parameter called `query` is otherwise taken for SQL.
    whole["executions"][0]["pipelines"][0]["steps"][2]["params"][0]["type"] = "text".into();
    scratch.run(&whole, &[]).succeeds();
    assert_eq!(database.sql("select n from t order by n"), "1\n2");
}

#[test]
fn scripts_read_and_write() {
    let database = Database::sqlite();
    let script = |id: &str, function: &str, code: &str| -> Value {
        step(id, function, json!({ "script": code.replace("URL", &format!("{:?}", database.url())) }))
    };
    let scala = r#"
        import java.util.Properties
        import org.apache.spark.sql.execution.datasources.jdbc.JDBCOptions
        val spark = pipelineContext.sparkSession.get
        val properties = new Properties()
        properties.setProperty("user", "etl")
        properties.put("driver", "org.sqlite.JDBC")
        spark.range(10).write.mode("overwrite").jdbc(URL, "t", properties)
        val low = spark.read.jdbc(URL, "t", Array("id < 2", "id = 9"), properties)
        val all = spark.read.jdbc(URL, "t", "id", 0L, 10L, 3, properties)
        low.union(all).write.jdbc(URL, "u", properties)
        new JDBCOptions(URL, "u", Map("user" -> properties.getProperty("user").toUpperCase))"#;
    let javascript = r#"
        var properties = new java.util.Properties();
        properties.setProperty("user", "etl");
        var frame = pipelineContext.sparkSession().get().read().jdbc(URL, "t", properties);
        frame.write().mode("append").jdbc(URL, "u", properties);
        frame.count();"#;
    let steps = [
        script("SCALA", "ScalaSteps.processScript", scala),
        script("JS", "JavascriptSteps.processScript", javascript),
        step("READ", "JDBCSteps.readWithJDBCOptions", json!({ "jdbcOptions": "@SCALA" })),
        crate::select("COUNT", "READ", "select count(*) from t"),
    ];
    let found = results(steps, &["JS", "COUNT"], &[]);
    assert_eq!((&found[0], &found[1]["rows"]), (&json!(10), &json!([[23]])));
}
