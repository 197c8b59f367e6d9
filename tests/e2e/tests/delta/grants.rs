//! A plugin reaches a table, and what its log names, only as far as it was granted.

use std::net::TcpListener;

use stepwell_tests::{Finished, json, step};

use crate::support::Table;

fn as_plugin(table: &Table, way: &str, target: &str, grants: &[&str]) -> Finished {
    let mut command = table.command(vec![step("BAD", "BadSteps.inRun", json!({ "way": way, "target": target }))]);
    for grant in grants {
        command.args(["--grant", &format!("misbehaving:{grant}")]);
    }
    Finished::of(&mut command)
}

fn table_with_plugin() -> Table {
    let table = Table::holding("select 7 as n", json!({}));
    Table { scratch: table.scratch.with_plugin("misbehaving"), ..table }
}

const READ: &str = "select * from delta.`t`";

#[test]
fn reading_and_writing_each_take_their_grant() {
    let table = table_with_plugin();
    as_plugin(&table, "sql", READ, &["write=t"]).fails(1, &["--grant misbehaving:read="]);
    as_plugin(&table, "write-delta", "t", &["read=t"]).fails(1, &["--grant misbehaving:write="]);
    assert_eq!(as_plugin(&table, "sql", READ, &["read=t"]).json(), json!(1));
    as_plugin(&table, "write-delta", "t", &["write=t"]).succeeds();
    assert_eq!(table.rows(), json!([[1]]));
}

#[test]
fn a_log_cannot_lead_out_of_the_grant() {
    let table = table_with_plugin();
    let mut file = table.actions(0, "add").remove(0);
    let outside = table.scratch.path("outside.parquet");
    std::fs::copy(table.scratch.path(&format!("t/{}", table.data_files()[0])), &outside).unwrap();
    std::os::unix::fs::symlink(&outside, table.scratch.path("t/link.parquet")).unwrap();
    for path in ["../outside.parquet", "link.parquet", &format!("file://{}", outside.display())] {
        file["path"] = json!(path);
        table.commit(1, &[json!({ "add": file })]);
        as_plugin(&table, "sql", READ, &["read=t"]).fails(1, &["may not read", "outside.parquet"]);
    }
    assert_eq!(as_plugin(&table, "sql", READ, &["read=t", "read=outside.parquet"]).json(), json!(2));
}

#[test]
fn a_checkpoint_cannot_lead_to_a_server() {
    let (table, server) = (Table::holding("select 7 as n", json!({})), TcpListener::bind("127.0.0.1:0").unwrap());
    let url = format!("http://{}/part.parquet?X-Amz-Signature=0", server.local_addr().unwrap());
    let features = ["v2Checkpoint"];
    let checkpoint = [
        json!({ "checkpointMetadata": { "version": 0 } }),
        json!({ "protocol": { "minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": features, "writerFeatures": features } }),
        json!({ "metaData": table.actions(0, "metaData")[0] }),
        json!({ "sidecar": { "path": url, "sizeInBytes": 9, "modificationTime": 0 } }),
    ];
    let name = "t/_delta_log/00000000000000000000.checkpoint.00000000-0000-4000-8000-000000000000.json";
    table.scratch.write(name, checkpoint.map(|action| action.to_string()).join("\n"));
    // It ends the first connection, so that a request fails the test and does not hang it.
    std::thread::spawn(move || drop(server.accept()));
    table.run(table.query("select count(*) from {t}"), &[]).fails(1, &["a sidecar file outside the table's folder"]);
}
