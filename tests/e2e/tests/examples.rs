//! The examples in `mock_data/`. Their expected values were computed from `orders.csv` in Python.

use mongodb::bson::{Document, doc};
use stepwell_tests::{Finished, Mongod, Scratch, Value, free_port, json, plugin, repository, result_of};

const COLLECTIONS: [&str; 4] = ["products", "customers", "creditCards", "orders"];
const COUNTS: [u64; 4] = [10, 100, 100, 1000];

fn example(scratch: &Scratch, name: &str, input: &str, flags: &[&str]) -> Finished {
    let (folder, mut command) = (repository().join("mock_data"), scratch.command());
    command.arg("run").arg(folder.join(name).join("application.json")).arg("--input_url").arg(folder.join(input));
    Finished::of(command.args(flags))
}

fn result(name: &str, input: &str, flags: &[&str]) -> Value {
    example(&Scratch::new(), name, input, &[flags, &["--print", &result_of("RESULT"), "--json"]].concat()).sorted_rows()
}

#[test]
fn orders_into_files() {
    let scratch = Scratch::new();
    example(&scratch, "orders", "orders.csv", &["--mongoURI", "file:out"]).succeeds().says(&["wrote 1,000 rows"]);
    assert_eq!(COLLECTIONS.map(|name| scratch.read(&format!("out/{name}.jsonl")).lines().count() as u64), COUNTS);
    assert!(scratch.read("out/products.jsonl").contains(r#""product_name":"Pizza 12\" base 1","cost":"58.88""#));
}

#[tokio::test]
async fn orders_into_a_real_mongodb() {
    let mongod = Mongod::start();
    example(&Scratch::new(), "orders", "orders.csv", &["--mongoURI", &mongod.uri("shop")]).succeeds();
    let shop = mongodb::Client::with_uri_str(mongod.uri("shop")).await.unwrap().database("shop");
    for (name, count) in COLLECTIONS.into_iter().zip(COUNTS) {
        assert_eq!(shop.collection::<Document>(name).count_documents(doc! {}).await.unwrap(), count, "{name}");
    }
    let cards = shop.collection::<Document>("creditCards");
    let card = cards.find_one(doc! { "customer_id": "34" }).projection(doc! { "_id": 0 });
    assert_eq!(
        card.await.unwrap(),
        Some(doc! { "customer_id": "34", "cc_num": "2470394096334269", "cc_type": "maestro" })
    );
}

#[test]
fn orders_with_no_server_to_reach() {
    let address = format!("127.0.0.1:{}", free_port());
    example(&Scratch::new(), "orders", "orders.csv", &["--mongoURI", &format!("mongodb://{address}/shop")])
        .fails(1, &["execution `SAVE`, pipeline `WRITE`, step `PRODUCTS`", &address]);
}

#[test]
fn sql() {
    let expected = json!([["jcb", 265, 568935.2], ["maestro", 300, 702329.24], ["visa", 435, 965832.36]]);
    assert_eq!(result("sql", "orders.csv", &[]), expected);
}

#[test]
fn javascript() {
    let totals =
        [("Pizza 12\" base 7", 7339.0), ("Sauce, hot 3", 7436.0), ("Sauce, hot 5", 7802.0), ("Sauce, hot 5", 8778.0)];
    assert_eq!(result("javascript", "orders.csv", &[]), json!(totals.map(|row| [row, row]).concat()));
}

#[test]
fn scala() {
    assert_eq!(result("scala", "orders.csv", &[]), json!([["bulk", 307], ["single", 693]]));
}

#[test]
fn word_count() {
    let expected = json!([["down", 1], ["steps", 2], ["the", 4], ["to", 1], ["up", 1], ["water", 2], ["with", 1]]);
    assert_eq!(result("word-count", "lines.txt", &[]), expected);
}

#[test]
fn from_sqlite_to_a_delta_upsert() {
    let scratch = Scratch::new();
    let orders = std::fs::read_to_string(repository().join("mock_data/orders.csv")).unwrap();
    let first_orders = scratch.write("first.csv", orders.lines().take(6).collect::<Vec<_>>().join("\n"));
    example(&scratch, "delta", first_orders.to_str().unwrap(), &[]).succeeds().says(&["5 inserted, 0 updated"]);

    let finished = example(&scratch, "delta", "orders.csv", &["--print", &result_of("RESULT"), "--json"]);
    let expected = json!([
        ["Crème fraîche 6", 97, 485],
        ["Pizza 12\" base 1", 94, 467],
        ["Pizza 12\" base 7", 98, 457],
        ["Pizza 12\" base 9", 81, 390],
        ["Rice 0", 109, 467],
        ["Rice 4", 100, 478],
        ["Rice 8", 97, 454],
        ["Sauce, hot 3", 118, 594],
        ["Sauce, hot 5", 109, 540],
        ["Tea 2", 97, 491],
    ]);
    assert_eq!(finished.says(&["5 inserted, 5 updated"]).sorted_rows(), expected);
}

#[test]
fn a_plugin() {
    let rows = result("plugin", "orders.csv", &["--plugins", plugin("card_mask").to_str().unwrap()]);
    assert_eq!(rows, json!([[1, "************6263"], [2, "************9717"], [3, "************3544"]]));
}
