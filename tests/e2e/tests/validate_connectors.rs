//! What `validate` says of connectors, formats and options, wherever the application keeps them.

use stepwell_tests::{Finished, Scratch, Value, application, json, query, step};

const LOAD_TO_BRONZE: &str = "a9f62840-2827-11ec-9c0c-cbf3549779e5";
const REFUSAL: &str = "the connector BigQueryDataConnector is not supported";

fn connector(class: &str) -> Value {
    json!({ "className": format!("com.acxiom.{class}"), "object": { "name": "c" } })
}

fn validate(mut application: Value, globals: Value) -> Finished {
    let scratch = Scratch::new();
    application["globals"] = globals;
    scratch.write("application.json", format!("{application:#}"));
    scratch.stepwell(&["validate", "application.json"])
}

fn load(parameters: Value) -> Value {
    step("LOAD", "DataConnectorSteps.loadDataFrame", parameters)
}

#[test]
fn an_unsupported_connector_is_found_in_globals_groups_and_mapped_objects() {
    let unsupported = connector("BigQueryDataConnector");
    let globals = json!({ "good": connector("HDFSDataConnector"), "bad": unsupported });
    validate(application([load(json!({ "connector": "!bad" }))]), globals.clone()).fails(2, &[REFUSAL]);
    validate(application([load(json!({ "connector": "!good" }))]), globals.clone()).succeeds();

    let mut oracle = connector("JDBCDataConnector");
    oracle["object"]["url"] = "jdbc:oracle:thin:@127.0.0.1:1:shop".into();
    validate(application([load(json!({ "connector": "!db" }))]), json!({ "db": oracle })).fails(2, &["oracle"]);

    let mut mapped = unsupported.clone();
    mapped["object"]["credential"] = "%google".into();
    validate(application([load(json!({ "connector": mapped }))]), json!({})).fails(2, &[REFUSAL]);

    let group = |id: &str, destination: &str| {
        let mappings = json!({ "sourceBronzeConnector": "!good", "destinationBronzeConnector": destination });
        let mut group = step(id, "", json!({ "pipelineId": LOAD_TO_BRONZE, "pipelineMappings": mappings }));
        group["type"] = "step-group".into();
        group
    };
    let groups = application([group("FIRST", "!good"), group("SECOND", "!bad")]);
    validate(groups, globals).fails(2, &[REFUSAL, "destinationBronzeConnector"]);

    let copying = json!({ "executions": [{ "id": "MAIN", "pipelineIds": ["43bc9450-2689-11ec-9c0c-cbf3549779e5"] }] });
    let globals = json!({ "sourceConnector": connector("GCSFileConnector") });
    validate(copying, globals).fails(2, &["GCSFileConnector is not supported"]);
}

#[test]
fn what_may_still_change_is_not_refused() {
    let globals = json!({ "source": connector("BigQueryDataConnector") });
    let loading = load(json!({ "connector": "!source" }));
    let script = json!({ "script": "({ primaryReturn: 1, namedReturns: { '$globals.source': null } })" });
    validate(application([step("SET", "JavascriptSteps.processScript", script), loading.clone()]), globals.clone())
        .succeeds();

    let mut linked = globals;
    linked["GlobalLinks"] = json!({ "source": "!other" });
    validate(application([loading.clone()]), linked).succeeds();

    // Its `uri` comes with the run's arguments.
    let mut mongo = connector("MongoDataConnector");
    mongo["object"]["uri"] = "!uri".into();
    mongo["mapEmbeddedVariables"] = true.into();
    validate(application([loading]), json!({ "source": mongo })).succeeds();
}

#[test]
fn formats_and_options_that_must_fail_are_found() {
    let read = |function: &str, options: Value| {
        let reading = step("READ", function, json!({ "path": "in", "options": options }));
        validate(application([reading]), json!({ "excel": { "format": "com.crealytics.spark.excel" } }))
    };
    let csv = |options: Value| json!({ "format": "csv", "options": options });
    read("S3Steps.readFromPath", "!excel".into()).fails(2, &["'com.crealytics.spark.excel' is not supported"]);
    read("HDFSSteps.readFromPath", csv(json!({ "header": "perhaps" }))).fails(2, &["header must be true or false"]);
    read("HDFSSteps.readFromPath", csv(json!({ "header": "!header", "sep": ";" }))).succeeds();
    read("HDFSSteps.readFromPath", json!({ "format": "!format", "options": { "compression": "?" } })).succeeds();

    let agreeing = json!({ "format": "csv", "saveMode": "append", "options": { "mode": "append" } });
    let writing =
        step("WRITE", "HDFSSteps.writeToPath", json!({ "dataFrame": "@ROWS", "path": "out", "options": agreeing }));
    validate(application([query("ROWS", "select 1"), writing]), json!({})).succeeds();

    let options = json!({ "format": "parquet", "options": { "compression": "zip" } });
    let parameters =
        json!({ "dataFrame": "@ROWS", "connector": connector("HDFSDataConnector"), "writeOptions": options });
    let writing = [query("ROWS", "select 1"), step("WRITE", "DataConnectorSteps.writeDataFrame", parameters)];
    validate(application(writing), json!({})).fails(2, &["parameter `writeOptions`", "zip"]);
}

#[test]
fn a_run_leaves_a_bad_format_to_its_step() {
    let reading = step("READ", "HDFSSteps.readFromPath", json!({ "path": "in", "options": { "format": "xml" } }));
    Scratch::new().run(&application([reading]), &[]).fails(1, &["'xml' is not supported"]);
}
