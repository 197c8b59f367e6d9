//! Avro files of fastavro, and ours as fastavro sees them.

use std::process::Command;
use std::sync::LazyLock;

use stepwell_tests::*;

use crate::table::{EVERY_COLUMN, Table, every_type, save};

/// Runs Python in the scratch folder, with the helpers of `avro_peer.py`.
#[track_caller]
fn peer(scratch: &Scratch, code: &str) {
    static PYTHON: LazyLock<std::path::PathBuf> = LazyLock::new(|| tool("fastavro-python"));
    let script = repository().join("tests/e2e/tests/files/avro_peer.py");
    Finished::of(Command::new(&*PYTHON).arg(script).arg(code).current_dir(scratch.path(""))).succeeds();
}

fn table<'a>(scratch: &'a Scratch, path: &'a str) -> Table<'a> {
    Table::new(scratch, path).format("avro")
}

fn record(fields: Value) -> String {
    json!({ "type": "record", "name": "Row", "fields": fields }).to_string()
}

#[test]
fn each_avro_type_becomes_sparks() {
    let scratch = Scratch::new();
    peer(
        &scratch,
        r#"
        from decimal import Decimal
        point = record("Point", x="int", y=["null", "string"])
        schema = record(
            "Row", nothing="null", flag="boolean", f="float", raw={"type": "fixed", "name": "Two", "size": 2},
            suit={"type": "enum", "name": "Suit", "symbols": ["HEARTS", "SPADES"]},
            point=point, others={"type": "map", "values": {"type": "array", "items": ["Point", "null"]}},
            price=logical("bytes", "decimal", precision=5, scale=2), day=logical("int", "date"),
            millis=logical("long", "timestamp-millis"), clock=logical("long", "local-timestamp-micros"),
            time=logical("int", "time-millis"), key=logical("string", "uuid"),
            whole=["int", "long"], real=["null", "float", "double"], either=["null", "int", "string", "Point"],
        )
        row = dict(
            nothing=None, flag=True, f=1.5, raw=b"ab", suit="SPADES", point={"x": 1, "y": None},
            others={"k": [None, {"x": 2, "y": "b"}]}, price=Decimal("-1.28"), day=-1, millis=-1, clock=1_000_001,
            time=5, key="a-b", whole=2**40, real=0.25, either="text",
        )
        write("all.avro", schema, [row, {**row, "whole": 3, "real": None, "either": {"x": 4, "y": "c"}}])
        "#,
    );
    table(&scratch, "all.avro").answers(&[
        (
            "select distinct typeof(struct(*)) from t",
            "struct<nothing:void,flag:boolean,f:float,raw:binary,suit:string,point:struct<x:int,y:string>,\
             others:map<string,array<struct<x:int,y:string>>>,price:decimal(5,2),day:date,millis:timestamp,\
             clock:timestamp_ntz,time:int,key:string,whole:bigint,real:double,\
             either:struct<member0:int,member1:string,member2:struct<x:int,y:string>>>",
        ),
        (
            "select string(struct(*)) from t where whole = 3",
            "{null, true, 1.5, ab, SPADES, {1, null}, {k -> [null, {2, b}]}, -1.28, 1969-12-31, \
             1969-12-31 23:59:59.999, 1970-01-01 00:00:01.000001, 5, a-b, 3, null, {null, null, {4, c}}}",
        ),
        // Everything before these is skipped.
        ("select whole, real, either.member1 from t", "1099511627776|0.25|text; 3|null|null"),
        ("select count(*) from t", "2"),
    ]);
    let stable = table(&scratch, "all.avro").option("enableStableIdentifiersForUnionType", "true");
    stable.answers(&[("select either.member_string, either.member_point.x from t", "null|4; text|null")]);
}

#[test]
fn every_type_is_written_as_spark_writes_it() {
    let scratch = Scratch::new();
    save(&scratch, &every_type(), "avro", "out", json!({ "recordName": "Sale", "recordNamespace": "shop" })).succeeds();
    peer(
        &scratch,
        r#"
        import json, math
        from datetime import date, datetime, timezone
        from decimal import Decimal
        reader = read("out")
        full, empty = reader
        assert math.isnan(full.pop("d"))
        assert full == dict(
            id=0, b=True, y=-128, s=32767, i=-2**31, l=2**63 - 1, f=1.5, m=Decimal("-123456789012345678901234.5"),
            t="ß😀", x=b"\0\xff", day=date(1999, 12, 31), ts=datetime(1969, 12, 31, 1, 2, 3, 456789, timezone.utc),
            ntz=datetime(2024, 2, 29, 23, 59, 59, 123000), ym=14, ds=93_784_500_000, a=[1, None, 3], p={"k": ["v"]},
            r={"u": "x", "v": [{"w": Decimal("1.25")}]},
        ), full
        assert set(empty.values()) == {1, None}
        schema = json.loads(reader.metadata["avro.schema"])
        assert (reader.codec, schema["name"], schema["namespace"]) == ("snappy", "Sale", "shop")
        assert schema["fields"][8]["type"] == [
            logical("fixed", "decimal", name="fixed", namespace="shop.Sale.m", size=13, precision=30, scale=6), "null"
        ]
        "#,
    );
    let as_text = |rows: &str| format!("select string(struct(*)) from (select {EVERY_COLUMN} from {rows})");
    let differences = format!("{} except {}", as_text("t"), as_text(&format!("({})", every_type())));
    table(&scratch, "out").answers(&[(&differences, ""), ("select count(*) from t", "2")]);
}

#[test]
fn every_compression_goes_both_ways() {
    let scratch = Scratch::new();
    for codec in ["uncompressed", "snappy", "deflate", "bzip2", "xz", "zstandard"] {
        save(&scratch, "select id from range(500)", "avro", codec, json!({ "compression": codec })).succeeds();
    }
    peer(
        &scratch,
        r#"
        for codec in ["null", "snappy", "deflate", "bzip2", "xz", "zstandard"]:
            reader = read(codec.replace("null", "uncompressed"))
            assert (reader.codec, [row["id"] for row in reader]) == (codec, list(range(500)))
            write(f"theirs/{codec}", record("Row", id="long"), [{"id": n} for n in range(500)], codec=codec)
        "#,
    );
    table(&scratch, "theirs").answers(&[("select count(*), sum(id) from t", "3000|748500")]);
    save(&scratch, "select 1 a", "avro", "bad", json!({ "compression": "lz4" })).fails(1, &["'lz4' is not supported"]);
}

#[test]
fn files_whose_schemas_differ() {
    let scratch = Scratch::new();
    peer(
        &scratch,
        r#"
        suit = {"type": "enum", "name": "Suit", "symbols": ["HEARTS", "CLUBS"]}
        write("in/1.avro", record("Row", id="int", old="string", suit=suit), [{"id": 1, "old": "a", "suit": "CLUBS"}])
        write("in/2.avro", record("Row", name="string", ID="long"), [{"name": "b", "ID": 2}])
        write("wide.avro", record("Row", id="long", at="long"), [{"id": 2**40, "at": 1500}])
        "#,
    );
    let folder = || table(&scratch, "in");
    folder().answers(&[("select * from t", "1|a|CLUBS; 2|null|null")]);
    folder().option("mergeSchema", "true").answers(&[("select typeof(id), name from t", "bigint|b; bigint|null")]);
    folder().schema("name string, id tinyint, more date").answers(&[("select * from t", "b|2|null; null|1|null")]);
    folder().schema("old int").refuses("select * from t", &["1.avro: its column old is string, not int"]);
    let by_position = table(&scratch, "in/1.avro").option("positionalFieldMatching", "true");
    by_position.schema("a int, b string").answers(&[("select b from t", "a")]);
    let wide = || table(&scratch, "wide.avro").schema("id int, at timestamp");
    wide().answers(&[("select string(at) from t", "1970-01-01 00:00:01.5")]);
    wide().refuses("select id from t", &["wide.avro: column id: a value does not fit the type int"]);

    let evolved = record(json!([
        { "name": "id", "type": ["null", "double"] },
        { "name": "name", "aliases": ["old"], "type": "string" },
        { "name": "suit", "type": { "type": "enum", "name": "Suit", "symbols": ["OTHER"], "default": "OTHER" } },
        { "name": "tags", "type": { "type": "array", "items": "string" }, "default": ["x", "y"] },
    ]));
    let first = table(&scratch, "in/1.avro").option("avroSchema", &evolved);
    first.answers(&[("select string(struct(*)) from t", "{1.0, a, OTHER, [x, y]}")]);
    folder().option("avroSchema", &evolved).refuses("select suit from t", &["2.avro", "lacks the field suit"]);
    folder().option("avroSchemaUrl", "x.avsc").run(&["select 1"]).fails(1, &["avroSchemaUrl is not supported"]);
}

#[test]
fn a_given_avro_schema_decides_what_is_written() {
    let scratch = Scratch::new();
    let options = json!({ "avroSchema": record(json!([
        { "name": "suit", "type": { "type": "enum", "name": "Suit", "symbols": ["HEARTS", "CLUBS"] } },
        { "name": "price", "type": ["null", { "type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 3 }] },
        { "name": "at", "type": { "type": "long", "logicalType": "timestamp-millis" } },
        { "name": "either", "type": ["int", "null", "string"] },
        { "name": "spare", "type": ["string", "null"] },
    ])) });
    let rows = |suit: &str| {
        format!(
            "select named_struct('member0', int(null), 'member1', 'b') either, timestamp_micros(1999) at, \
             -1.5BD price, {suit} suit"
        )
    };
    save(&scratch, &rows("'CLUBS'"), "avro", "out", options.clone()).succeeds();
    peer(
        &scratch,
        r#"
        [row] = read("out")
        assert row.pop("at").microsecond == 1000 and str(row.pop("price")) == "-1.500"
        assert row == {"suit": "CLUBS", "either": "b", "spare": None}
        "#,
    );
    for (suit, message) in [
        ("'STARS'", "the column suit holds 'STARS', which is not among: HEARTS, CLUBS"),
        ("string(null)", "the column suit has a null, which avroSchema does not allow"),
        ("1", "the column suit is int, but avroSchema has string for it"),
        ("'CLUBS' extra, 'CLUBS'", "no field of its own for the column extra"),
    ] {
        save(&scratch, &rows(suit), "avro", "bad", options.clone()).fails(1, &[message]);
    }
    save(&scratch, "select 1 `a b`", "avro", "bad", json!({})).fails(1, &["'a b' is not a name in Avro"]);
    save(&scratch, "select map(1, 2) m", "avro", "bad", json!({})).fails(1, &["cannot hold the column m"]);
    assert!(!scratch.path("bad").exists());
}

#[test]
fn the_header_decides_the_calendar_and_then_the_option() {
    let scratch = Scratch::new();
    let legacy = json!({ "datetimeRebaseMode": "LEGACY" });
    save(&scratch, "select array(date'1500-01-01') d", "avro", "ours", legacy).succeeds();
    peer(
        &scratch,
        r#"
        reader = read("ours")
        assert "org.apache.spark.legacyDateTime" in reader.metadata and str(next(reader)["d"][0]) == "1500-01-10"
        # 1500-01-01 in the Julian calendar, which is 1500-01-10 in ours.
        schema, rows = record("Row", d={"type": "array", "items": logical("int", "date")}), [{"d": [-171655]}]
        write("unmarked", schema, rows)
        write("spark-2", schema, rows, metadata={"org.apache.spark.version": "2.4.8"})
        "#,
    );
    let day = |table: Table, expected| table.answers(&[("select day(d[0]) from t", expected)]);
    let with_mode = |path, mode| table(&scratch, path).option("datetimeRebaseMode", mode);
    day(table(&scratch, "ours"), "1");
    day(with_mode("spark-2", "CORRECTED"), "1");
    day(table(&scratch, "unmarked"), "10");
    day(with_mode("unmarked", "LEGACY"), "1");
    with_mode("unmarked", "EXCEPTION").refuses("select * from t", &["column d", "datetimeRebaseMode to LEGACY"]);
}

#[test]
fn a_file_is_split_at_its_blocks_and_damage_is_named() {
    let scratch = Scratch::new();
    peer(
        &scratch,
        r#"
        rows = [{"id": n, "text": "x" * (n % 50)} for n in range(3000)]
        write("whole.avro", record("Row", id="long", text="string"), rows, codec="snappy", sync_interval=700)
        content = Path("whole.avro").read_bytes()
        Path("cut.avro").write_bytes(content[:-20])
        Path("flipped.avro").write_bytes(content[:-30] + bytes([content[-30] ^ 1]) + content[-29:])
        middle = content.index(content[-16:], len(content) // 2 - 16)
        Path("marker.avro").write_bytes(content[:middle] + bytes(16) + content[middle + 16:])
        Path("text.avro").write_text("a,b\n1,2\n")
        write("list.avro", record("Node", next=["null", "Node"]), [{"next": None}])
        "#,
    );
    let split = |path| table(&scratch, path).setting("spark.sql.files.openCostInBytes", "1");
    split("whole.avro")
        .answers(&[("select count(*), count(distinct id), sum(length(text)) from t", "3000|3000|73500")]);
    for (path, message) in [
        ("cut.avro", "it is cut short"),
        ("flipped.avro", "it is damaged"),
        ("marker.avro", "does not end with the file's marker"),
        ("text.avro", "it is not an Avro file"),
        ("list.avro", "the Avro record Node holds itself"),
    ] {
        split(path).refuses("select count(*) from t", &[path, message]);
    }
}
