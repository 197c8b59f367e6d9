//! A server to look into, and the steps that read and write the collection `c`.

use mongodb::bson::{Bson, Document, doc};
use stepwell_tests::*;

pub struct Server {
    pub mongod: Mongod,
    client: mongodb::Client,
    runtime: tokio::runtime::Runtime,
}

impl Server {
    pub fn start() -> Self {
        Self::start_with(&[])
    }

    pub fn start_with(flags: &[&str]) -> Self {
        let (mongod, runtime) = (Mongod::start_with(flags), tokio::runtime::Runtime::new().unwrap());
        let uri = format!("{}?directConnection=true", mongod.uri("db"));
        let client = runtime.block_on(mongodb::Client::with_uri_str(uri)).unwrap();
        Self { mongod, client, runtime }
    }

    pub fn uri(&self) -> String {
        self.mongod.uri("db")
    }

    #[track_caller]
    pub fn run(&self, database: &str, command: Document) -> Document {
        let reply = self.runtime.block_on(async { self.client.database(database).run_command(command).await }).unwrap();
        assert!(!reply.contains_key("writeErrors"), "{reply}");
        reply
    }

    pub fn list(&self, command: Document) -> Vec<Document> {
        let reply = self.run("db", command);
        let batch = reply.get_document("cursor").unwrap().get_array("firstBatch").unwrap();
        batch.iter().filter_map(Bson::as_document).cloned().collect()
    }

    pub fn names(&self, command: Document) -> Vec<String> {
        let mut names: Vec<_> = self.list(command).iter().map(|it| it.get_str("name").unwrap().to_owned()).collect();
        names.sort();
        names
    }

    pub fn collections(&self) -> Vec<String> {
        self.names(doc! { "listCollections": 1 })
    }

    pub fn count(&self) -> i32 {
        self.run("db", doc! { "count": "c", "query": { "_id": { "$exists": true } } }).get_i32("n").unwrap()
    }

    /// Those of `c`, by `_id`.
    pub fn documents(&self) -> Vec<Document> {
        self.list(doc! { "find": "c", "sort": { "_id": 1 }, "batchSize": 10_000 })
    }

    /// Makes `c` a plain collection of these.
    #[track_caller]
    pub fn fill(&self, documents: &[Document]) {
        self.clear();
        self.run("db", doc! { "insert": "c", "documents": documents });
    }

    pub fn clear(&self) {
        self.run("db", doc! { "dropDatabase": 1 });
    }

    pub fn fail_inserts(&self, mode: Bson, mut how: Document) {
        how.insert("failCommands", vec!["insert"]);
        self.run("admin", doc! { "configureFailPoint": "failCommand", "mode": mode, "data": how });
    }
}

pub fn query(text: &str) -> Value {
    stepwell_tests::query("QUERY", text)
}

pub fn save(uri: &str, mode: &str, mut options: Value) -> Value {
    (options["uri"], options["collection"]) = (uri.into(), "c".into());
    let options = json!({ "format": "mongo", "saveMode": mode, "options": options });
    step("SAVE", "DataFrameSteps.saveDataFrame", json!({ "dataFrame": "@QUERY", "dataFrameWriterOptions": options }))
}

pub fn load(uri: &str) -> Value {
    step("LOAD", "MongoSteps.loadDataFrameFromMongo", json!({ "uri": uri, "collectionName": "c" }))
}

/// `schema` is DDL, or null.
pub fn load_with(options: Value, schema: Value) -> Value {
    let options = json!({ "format": "mongodb", "options": options, "schema": schema });
    step("LOAD", "DataFrameSteps.loadDataFrame", json!({ "dataFrameReaderOptions": options }))
}

pub fn over_loaded(text: &str) -> Value {
    let parameters = json!({ "dataFrame": "@LOAD", "query": text, "inputViewName": "c" });
    step("QUERY", "QuerySteps.dataFrameQueryToDataFrame", parameters)
}

pub fn write(scratch: &Scratch, uri: &str, mode: &str, text: &str) -> Finished {
    scratch.run_steps([query(text), save(uri, mode, json!({ "maxBatchSize": "100" }))], &[])
}

pub fn read(scratch: &Scratch, uri: &str, text: &str) -> Value {
    scratch.run_steps([load(uri), over_loaded(text)], &[]).rows()
}

/// Reads `c`, and writes the result of a query over it back.
pub fn write_back(scratch: &Scratch, uri: &str, mode: &str, text: &str) -> Finished {
    scratch.run_steps([load(uri), over_loaded(text), save(uri, mode, json!({}))], &[])
}
